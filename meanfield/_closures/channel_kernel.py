"""One step of the lattice equations of `node` and `boltzmann`, in compiled code."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import in_place

_CHUNK = 256  # nodes that are worked on together, so that the inner loops vectorise
TINY = 1e-150  # smaller numbers are dropped: their products would be subnormal, and slow


@in_place
def _trials(distribution: Floats, chances: Floats, n: int) -> None:
    """The distribution of the number of successes in independent trials, for each of n nodes."""
    for i in range(n):
        distribution[0, i] = 1.0
    for trial in range(len(distribution) - 1):
        for i in range(n):
            distribution[trial + 1, i] = distribution[trial, i] * chances[trial, i]
        for k in range(trial, 0, -1):
            for i in range(n):
                distribution[k, i] += chances[trial, i] * (distribution[k - 1, i] - distribution[k, i])
        for i in range(n):
            distribution[0, i] *= 1 - chances[trial, i]


@in_place
def _mix(result: Floats, outcomes: Floats, movers: Floats, rests: Floats, joint: Floats, n: int) -> None:
    """The mean of `outcomes[m, r]` over independent m and r."""
    for row in range(len(result)):
        for i in range(n):
            result[row, i] = 0.0
    for m in range(len(movers)):
        for r in range(len(rests)):
            for i in range(n):
                joint[i] = movers[m, i] * rests[r, i]
            for row in range(len(result)):
                share = outcomes[m, r, row]
                for i in range(n):
                    result[row, i] += share * joint[i]


@in_place
def _resting_distribution(rests: Floats, chances: Floats, old: Floats, first: int, n: int) -> None:
    """The distribution of r on n nodes, from the chances of r = 1..a or else from the mean of r."""
    a = len(rests) - 1
    if len(old) == a + 1:
        for i in range(n):
            rests[0, i] = 1.0
        for r in range(1, a + 1):
            for i in range(n):
                rests[r, i] = old[r, np.uint64(first + i)]
                rests[0, i] -= rests[r, i]
    else:
        for channel in range(a):
            for i in range(n):
                chances[channel, i] = old[1, np.uint64(first + i)] / a
        _trials(rests, chances, n)


@in_place
def _steps(
    old: Floats, new: Floats, sources: NDArray[np.int32], spans: Ints, outcomes: Floats, steps: int, history: Floats,
    movers: Floats, rests: Floats, result: Floats, chances: Floats, scratch: Floats,
) -> None:  # fmt: skip
    """The arrays from `movers` on are room to work in."""
    # Indices are made unsigned, or Numba would test each for a negative value, and not vectorise.
    for step in range(steps):
        for span in range(len(spans)):
            for first in range(spans[span, 0], spans[span, 1], _CHUNK):
                n = min(_CHUNK, spans[span, 1] - first)
                for channel in range(len(sources)):
                    for i in range(n):
                        chances[channel, i] = old[0, np.uint32(sources[channel, np.uint64(first + i)])]
                _trials(movers, chances, n)
                _resting_distribution(rests, chances, old, first, n)
                _mix(result, outcomes, movers, rests, scratch, n)
                for row in range(len(result)):
                    for i in range(n):
                        new[row, np.uint64(first + i)] = result[row, i] if abs(result[row, i]) > TINY else 0.0
        old, new = new, old
        if step < history.shape[1]:
            for row in range(len(old)):
                history[row, step] = old[row, 0]


def step_channels(
    old: Floats, new: Floats, sources: NDArray[np.int32], spans: Ints, outcomes: Floats, steps: int, history: Floats
) -> Floats:
    """Step from `old` to `new`, back again and so on, and return the one that holds the last state.

    `outcomes[m, r]` is the new column of a node that is in state (m, r). As far as `history` has columns, they
    receive the first node after each step.
    """
    width = min(_CHUNK, old.shape[1])
    movers, rests, rows = outcomes.shape
    room = [np.empty((length, width)) for length in (movers, rests, rows, max(movers, rests))]
    _steps(old, new, sources, spans, outcomes, steps, history, *room, np.empty(width))
    return new if steps % 2 else old
