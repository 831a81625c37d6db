"""Growth curves of the pair closure for fitting: many starts in one call, and smooth in every parameter.

The step is that of `kernel`. Where that one switches to `node`, this one scales the covariances down, just enough to
keep the expansion within its range. A switch, however softened, leaves a cliff between the starts that nearly diverge
and those that do, and a fit seeks that cliff out.
"""

from __future__ import annotations

import math

import numpy as np

from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import inlined, jit

from ..channel_kernel import TINY
from .kernel import NEGATIVE, binomials, jacobian, make_possible, negative_share, react
from .unrolled import carry_half, mix_arrivals, pin_half
from .zone import POINTS

_ROUNDED = 0.01  # of about the occupied nodes: a negative chance below this counts less, so that it has no kink
CLUMPED = 0.15  # the excess chance that a channel is occupied, given that another is, from which it is held back
_FAR_BEYOND = 1e3  # times a limit: from here nothing is kept, and powers must not overflow
_LINE = 64  # bytes
_LINEAR = 1e-30  # cells on a node. The step is linear to round-off far above this, so the state may be rescaled
_RESCALED = 1e-25  # cells on a node, to which a thinner state is raised
_TALLIES = 3  # at the head of a state: ln of its scale, the share of the covariances kept so far, and that let go


def empty_states(count: int, n: int) -> Floats:
    """Room for where each curve stands: the tallies, u, c and M."""
    return np.empty((count, _TALLIES + 2 * n + n * n * POINTS))


def shares_let_go(states: Floats) -> Floats:
    """Of the covariances, summed over the steps of each curve."""
    return states[:, _TALLIES - 1]


@inlined
def _kept(u: Floats, c: Floats, distributions: Floats, cells: float, clumped: float) -> float:
    """The share of the covariances that a step keeps. The fourth powers start without a kink."""
    clumping = abs(c[0]) / max(u[0], TINY)
    too_clumped = min(max(clumping / clumped - 1, 0.0), _FAR_BEYOND)
    corner = _ROUNDED * cells / (1 + cells)
    too_negative = min(negative_share(u, c, distributions, corner) / NEGATIVE, _FAR_BEYOND)
    return 1 / (1 + too_clumped**4 + too_negative**4)


@jit
def _aligned(n: int) -> Floats:
    """Room for M that starts on a cache line, as a vector that straddles two is loaded at half the speed."""
    room = np.empty(n * n * POINTS + _LINE // 8)
    first = (-np.int64(room.ctypes.data) % _LINE) // 8
    return room[first : first + n * n * POINTS]


@inlined
def _seed(density: float, rest_chances: Floats, u: Floats, c: Floats) -> None:
    """Independent channels, each occupied with the chance `density`."""
    binomials(density, rest_chances)
    for r in range(len(u)):
        u[r] = rest_chances[0, r] if r else density
        c[r] = 0.0


@inlined
def _cells(u: Floats, b: int) -> float:
    cells = b * u[0]
    for r in range(1, len(u)):
        cells += r * u[r]
    return cells


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@jit
def extend(
    densities: Floats,
    states: Floats,
    logs: Floats,
    done: Ints,
    wanted: Ints,
    outcomes: Floats,
    g: Floats,
    weights: Floats,
    movers: tuple[int, ...],
    rests: tuple[int, ...],
    clumped: float,
) -> None:
    """Fill in `logs`, ln ρ over (start, step), from step `done` to step `wanted`. A new curve has done −1 steps.

    `movers` and `rests` are tuples of b + 1 and a + 1 zeros. Their lengths are part of their types, so the compiler
    knows the length of every loop, and writes the loops out. That is most of the speed.
    """
    b, n = len(movers) - 1, len(rests)
    table = outcomes.reshape((b + 1, 2 * n * n))
    rule = np.stack((weights, (b * b * g * g - b) / 2 * weights, b * g * weights))
    distributions, rest_chances = np.empty((3, b + 1)), np.empty((3, n))
    means, A, M = np.empty((3, 2 * n * n)), np.empty((n, n)), _aligned(n)
    u, c = np.empty(n), np.empty(n)
    new = np.empty(2 * n)
    own = new[n:]

    for start in range(len(densities)):
        if wanted[start] <= done[start]:
            continue
        tallies, rest = states[start, :_TALLIES], states[start, _TALLIES:]
        if done[start] < 0:
            _seed(densities[start], rest_chances, u, c)
            M[:] = 0.0
            logs[start, 0] = math.log(densities[start])
            log_scale, kept_so_far, let_go = 0.0, 1.0, 0.0
        else:
            _copy(rest[:n], u)
            _copy(rest[n : 2 * n], c)
            _copy(rest[2 * n :], M)
            log_scale, kept_so_far, let_go = tallies[0], tallies[1], tallies[2]

        for step in range(max(done[start], 0) + 1, wanted[start] + 1):
            binomials(u[0], distributions)
            kept = _kept(u, c, distributions, _cells(u, b), clumped)
            if kept < 1:
                for i in range(len(M)):
                    M[i] *= kept
                for i in range(n):
                    c[i] *= kept
                make_possible(u, 1 - kept)
                binomials(u[0], distributions)
            kept_so_far *= kept
            let_go += 1 - kept_so_far

            mix_arrivals(distributions, table, means, movers, rests)
            react(u, c, means, new)
            jacobian(u, means, b, A)
            carry_half(M, A, g, rests)
            pin_half(M, own, rule, c, rests)
            for i in range(n):
                u[i] = new[i]

            cells = _cells(u, b)
            logs[start, step] = log_scale + math.log(max(cells, TINY) / (b + n - 1))
            if cells > TINY and (cells < _LINEAR or log_scale < 0):
                change = min(math.log(cells / _RESCALED), -log_scale)
                factor = math.exp(-change)
                log_scale += change
                for part in (u, c, M):
                    part *= factor

        _copy(u, rest[:n])
        _copy(c, rest[n : 2 * n])
        _copy(M, rest[2 * n :])
        tallies[0], tallies[1], tallies[2] = log_scale, kept_so_far, let_go
        done[start] = wanted[start]
