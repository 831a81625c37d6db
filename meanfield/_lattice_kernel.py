"""One step of the lattice equations, in compiled code.

A state has one column for each node. Row 0 is the chance that any one velocity channel carries a cell away.
The other rows describe what stays: the law of r (`node`), its mean (`boltzmann`), or a density (`fast-switch`).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lgca._checks import Floats
from lgca._jit import jit

from ._horner import find_panel, horner

_CHUNK = 256  # nodes that are worked on together, so that the inner loops vectorise
_TINY = 1e-150  # smaller numbers are dropped: their products would be subnormal, and slow


@jit
def _trials(law: Floats, chances: Floats, n: int) -> None:
    """The law of the number of successes in independent trials, for each of n nodes."""
    for i in range(n):
        law[0, i] = 1.0
    for trial in range(len(law) - 1):
        for i in range(n):
            law[trial + 1, i] = law[trial, i] * chances[trial, i]
        for k in range(trial, 0, -1):
            for i in range(n):
                law[k, i] += chances[trial, i] * (law[k - 1, i] - law[k, i])
        for i in range(n):
            law[0, i] *= 1 - chances[trial, i]


@jit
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


@jit
def step_channels(old: Floats, new: Floats, sources: NDArray[np.int32], outcomes: Floats) -> None:
    """`node` and `boltzmann`. `outcomes[m, r]` is the new column of a node that is in state (m, r)."""
    b, a, rows = outcomes.shape[0] - 1, outcomes.shape[1] - 1, outcomes.shape[2]
    movers, rests, result = np.empty((b + 1, _CHUNK)), np.empty((a + 1, _CHUNK)), np.empty((rows, _CHUNK))
    chances, scratch = np.empty((max(a, b), _CHUNK)), np.empty(_CHUNK)
    for first in range(0, old.shape[1], _CHUNK):
        n = min(_CHUNK, old.shape[1] - first)
        for channel in range(b):
            for i in range(n):
                chances[channel, i] = old[0, np.uint32(sources[channel, np.uint64(first + i)])]
        _trials(movers, chances, n)
        if rows > 2:  # the whole law of r; without renormalising, round-off grows from step to step
            for i in range(n):
                scratch[i] = 0.0
            for r in range(a + 1):
                for i in range(n):
                    scratch[i] += old[1 + r, np.uint64(first + i)]
            for r in range(a + 1):
                for i in range(n):
                    rests[r, i] = old[1 + r, np.uint64(first + i)] / scratch[i]
        else:
            for channel in range(a):
                for i in range(n):
                    chances[channel, i] = old[1, np.uint64(first + i)] / a
            _trials(rests, chances, n)
        _mix(result, outcomes, movers, rests, scratch, n)
        for row in range(rows):
            for i in range(n):
                new[row, np.uint64(first + i)] = result[row, i] if result[row, i] > _TINY else 0.0


@jit
def step_densities(
    old: Floats, new: Floats, sources: NDArray[np.int32], edges: Floats, powers: Floats, r_b: float, r_d: float
) -> None:
    """`fast-switch`: the jump equation plus F. `edges` and `powers` tabulate r_s.

    Losses beyond the cells that stay are taken from those that leave. Charged to the node itself, they would
    make densities negative, and a checkerboard would grow wherever r_s is below about r_d/2.
    """
    b = len(sources)
    for node in range(old.shape[1]):
        rho = old[1, node]
        for channel in range(b):
            rho += old[0, sources[channel, node]]
        rho = rho if rho > _TINY else 0.0
        panel, t = find_panel(edges, rho)
        rest = min(max(horner(powers, 0, panel, t), 0.0), 1.0)
        leaving = (1 - rest) * rho
        staying = rest * rho + rho * (r_b * rest * (1 - rho) - r_d)
        new[0, node], new[1, node] = max(leaving + min(staying, 0.0), 0.0) / b, max(staying, 0.0)
