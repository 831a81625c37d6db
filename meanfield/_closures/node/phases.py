"""Whole phase diagrams of `node` at once. Points that are near any edge are left to the careful general method."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lgca._model import Ints, Model
from lgca._support.checks import Floats
from lgca._support.jit import jit
from lgca._support.work import Job, thread_count

from .chain import chain_and_gain
from .kernel import moments

_ENTRIES = 2**18  # of the matrices that are built together, so that they stay in the cache
_EVEN = 24  # steps in q. F is a ratio of polynomials, of degree b in each arrival, and bends slowly but near q = 0
_ON_THE_EDGE = 1e-9  # of the largest |F|: a slope at 0 or a turn this small is as good as a bifurcation
_NEARLY_FLAT = 0.2  # dρ/dq, as a share of its part from the movers, below which ρ(q) may fall between the samples
_LEFT, _EXTINCT = -1, 0  # the others count the stable states, as `REGIMES` does


def fill_phases(model: Model, values: dict[str, Floats], columns: dict[str, Any]) -> Ints:
    """Fill in the columns of a phase diagram, and return the points that are left."""
    size = len(columns["regime"])
    together = max(_ENTRIES // len(model.states) ** 2, 1)
    found = np.empty((size, 3))

    def part(i: int) -> None:
        rows = slice(i * together, (i + 1) * together)
        _phases(*chain_and_gain(model, {name: own[rows] for name, own in values.items()}), found[rows])

    with Job("phase diagram", parts := math.ceil(size / together)) as job:
        job.map(part, range(parts), thread_count(None))
    done = found[:, 0] != _LEFT
    columns["regime"][done], columns["well_posed"][done] = found[done, 0], True
    columns["threshold"][done], columns["bulk_density"][done] = found[done, 1:].T / model.K
    return np.flatnonzero(~done)


@jit
def _phases(chains: Floats, gains: Floats, found: Floats) -> None:
    """Each row of `found` gets the regime, and the cells on a node at the threshold and in the bulk."""
    for i in range(len(chains)):
        found[i, 0], found[i, 1], found[i, 2] = _phase(chains[i], gains[i])


@jit
def _at(q: float, chain: Floats, gain: Floats) -> Floats:
    values = np.empty((4, 1))
    moments(np.full(1, q), chain, gain, values)
    return values[:, 0]


@jit
def _phase(chain: Floats, gain: Floats) -> tuple[int, float, float]:
    b, left = len(chain) - 1, (_LEFT, np.nan, np.nan)
    steepness = _at(0.0, chain, gain)[1] / b
    if not 1 <= steepness < 1e30:
        return left
    halvings = 6 + int(math.log2(steepness))
    q = np.concatenate((np.zeros(1), 2.0 ** np.arange(-halvings, 0) / _EVEN, np.arange(1, _EVEN + 1) / _EVEN))
    values = np.empty((4, len(q)))
    moments(q, chain, gain, values)
    growth, slope = values[2], values[3]
    small = _ON_THE_EDGE * np.abs(growth).max()
    if not (values[1].min() > _NEARLY_FLAT * b and abs(slope[0]) > small * steepness and growth[-1] < -small):
        return left
    growth[0] = slope[0]  # for its sign
    empty_is_stable, living, threshold, bulk = slope[0] < 0, 0, np.nan, 0.0
    for i in range(len(q) - 1):
        low, high = q[i], q[i + 1]
        ends = [(low, high)] * int((growth[i] > 0) != (growth[i + 1] > 0))
        if not ends and growth[i] * slope[i] < 0 < growth[i + 1] * slope[i + 1]:  # F turns back, perhaps beyond zero
            turn = _zero(low, high, 3, chain, gain)
            depth = _at(turn, chain, gain)[2]
            if abs(depth) < small:
                return left
            if (depth > 0) != (growth[i] > 0):
                ends = [(low, turn), (turn, high)]
        for start, end in ends:
            cells, _, _, rate = _at(_zero(max(start, 1e-9 * end), end, 2, chain, gain), chain, gain)
            if rate < 0:
                living, bulk = living + 1, cells
            elif empty_is_stable and not living:
                threshold = cells
    return (min(living + empty_is_stable, 3) if living else _EXTINCT), threshold, bulk


@jit
def _zero(low: float, high: float, row: int, chain: Floats, gain: Floats) -> float:
    """Of one row of `moments`, by the Illinois method. SciPy's root finders cannot be called from compiled code."""
    at_low, at_high = _at(low, chain, gain)[row], _at(high, chain, gain)[row]
    for _ in range(100):
        middle = (low * at_high - high * at_low) / (at_high - at_low)
        value = _at(middle, chain, gain)[row]
        if value == 0 or abs(middle - high) < 1e-13 * middle:
            break
        if (value > 0) == (at_high > 0):
            at_low /= 2
        else:
            low, at_low = high, at_high
        high, at_high = middle, value
    return middle
