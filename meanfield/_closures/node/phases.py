"""Whole phase diagrams of `node` at once. Points that are near any edge are left to the careful general method."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lgca._model import Ints, Model
from lgca._support.checks import Floats
from lgca._support.jit import jit
from lgca._support.work import Job, thread_count

from ..._core.curve import D_GROWTH, D_RHO, GROWTH, RHO
from .chain import chain_and_gain
from .kernel import moments, room_for

_ENTRIES = 2**18  # of the matrices that are built together, so that they stay in the cache
_EVEN = 24  # steps in q. F is a ratio of polynomials, of degree b in each arrival, and bends slowly but near q = 0
_ON_THE_EDGE = 1e-9  # of the largest |F|: a slope at 0 or a turn this small is as good as a bifurcation
_NEARLY_FLAT = 0.2  # dρ/dq, as a share of its part from the movers, below which ρ(q) may fall between the samples
_STEEPEST = 1e30  # dρ/dq at 0, as a multiple of its part from the movers, beyond which the samples would be too many
_LEFT, _EXTINCT, _MULTISTABLE = -1, 0, 3  # regimes count the stable states, as `REGIMES` does; -1 is undecided


def fill_phases(model: Model, values: dict[str, Floats], columns: dict[str, Any]) -> Ints:
    """Fill in the columns of a phase diagram, and return the points that are left."""
    size = len(columns["regime"])
    together = max(_ENTRIES // len(model.states) ** 2, 1)
    parts = math.ceil(size / together)
    found = np.empty((size, 3))

    def part(i: int) -> None:
        rows = slice(i * together, (i + 1) * together)
        chains, gains = chain_and_gain(model, {name: column[rows] for name, column in values.items()})
        _phases(chains, gains, found[rows])

    with Job("phase diagram", parts) as job:
        job.map(part, range(parts), thread_count(None))
    regime, threshold_cells, bulk_cells = found.T
    done = regime != _LEFT
    columns["regime"][done] = regime[done]
    columns["well_posed"][done] = True
    columns["threshold"][done] = threshold_cells[done] / model.K
    columns["bulk_density"][done] = bulk_cells[done] / model.K
    return np.flatnonzero(~done)


@jit
def _phases(chains: Floats, gains: Floats, found: Floats) -> None:
    """Each row of `found` gets the regime, and the cells on a node at the threshold and in the bulk."""
    for i in range(len(chains)):
        found[i, 0], found[i, 1], found[i, 2] = _phase(chains[i], gains[i])


@jit
def _at(q: float, chain: Floats, gain: Floats) -> Floats:
    values = np.empty((4, 1))
    moments(np.full(1, q), chain, gain, values, *room_for(chain))
    return values[:, 0]


@jit
def _phase(chain: Floats, gain: Floats) -> tuple[int, float, float]:
    b = len(chain) - 1
    undecided = (_LEFT, np.nan, np.nan)
    steepness = _at(0.0, chain, gain)[D_RHO] / b
    if not 1 <= steepness < _STEEPEST:
        return undecided

    q = _samples(steepness)
    values = np.empty((4, len(q)))
    moments(q, chain, gain, values, *room_for(chain))
    growth, slope = values[GROWTH], values[D_GROWTH]
    small = _ON_THE_EDGE * np.abs(growth).max()
    rises_throughout = values[D_RHO].min() > _NEARLY_FLAT * b
    ends_are_clear = abs(slope[0]) > small * steepness and growth[-1] < -small
    if not (rises_throughout and ends_are_clear):
        return undecided

    growth[0] = slope[0]  # F is 0 there, and this has the sign that it takes next
    brackets, is_clear = _brackets(q, growth, slope, small, chain, gain)
    if not is_clear:
        return undecided
    return _classify(brackets, slope[0] < 0, chain, gain)


@jit
def _samples(steepness: float) -> Floats:
    """Even steps in q, of which the first is halved until it resolves the rise of ρ."""
    halvings = 6 + int(math.log2(steepness))
    near_zero = 2.0 ** np.arange(-halvings, 0) / _EVEN
    even = np.arange(1, _EVEN + 1) / _EVEN
    return np.concatenate((np.zeros(1), near_zero, even))


@jit
def _brackets(
    q: Floats, growth: Floats, slope: Floats, small: float, chain: Floats, gain: Floats
) -> tuple[list[tuple[float, float]], bool]:
    """Intervals of q that hold one zero of F each; and False if F all but touches zero somewhere."""
    brackets = []
    for i in range(len(q) - 1):
        low, high = q[i], q[i + 1]
        if (growth[i] > 0) != (growth[i + 1] > 0):
            brackets.append((low, high))
        elif growth[i] * slope[i] < 0 < growth[i + 1] * slope[i + 1]:  # F turns back, perhaps beyond zero
            turn = _zero(low, high, D_GROWTH, chain, gain)
            depth = _at(turn, chain, gain)[GROWTH]
            if abs(depth) < small:
                return brackets, False
            if (depth > 0) != (growth[i] > 0):
                brackets.append((low, turn))
                brackets.append((turn, high))
    return brackets, True


@jit
def _classify(
    brackets: list[tuple[float, float]], empty_is_stable: bool, chain: Floats, gain: Floats
) -> tuple[int, float, float]:
    """The regime, and the cells on a node at the threshold and in the bulk."""
    living, threshold, bulk = 0, np.nan, 0.0
    for low, high in brackets:
        off_zero = max(low, 1e-9 * high)  # q = 0 is a root too, but not the one sought
        root = _at(_zero(off_zero, high, GROWTH, chain, gain), chain, gain)
        if root[D_GROWTH] < 0:
            living += 1
            bulk = root[RHO]
        elif empty_is_stable and not living:
            threshold = root[RHO]
    if not living:
        return _EXTINCT, threshold, bulk
    stable_states = living + 1 if empty_is_stable else living
    return min(stable_states, _MULTISTABLE), threshold, bulk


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
