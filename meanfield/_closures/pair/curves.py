"""Growth curves of the pair closure for fitting: many starts in one call, and smooth in every parameter.

The step is that of `kernel`. Where that one switches to `node`, this one scales the covariances down, just enough to
keep the expansion within its range. A switch, however softened, leaves a cliff between the starts that nearly diverge
and those that do, and a fit seeks that cliff out.
"""

from __future__ import annotations

import math

import numpy as np

from lgca._support.checks import Floats
from lgca._support.jit import inlined, jit

from ..channel_kernel import TINY
from .kernel import NEGATIVE, binomials, empty_parts, jacobian, make_possible, react
from .unrolled import carry_half, mix_arrivals, pin_half
from .zone import POINTS

_ROUNDED = 0.01  # of about the occupied nodes: a negative chance below this counts less, so that it has no kink
CLUMPED = 0.15  # the excess chance that a channel is occupied, given that another is, from which it is held back
_FAR_BEYOND = 1e3  # times a limit: from here nothing is kept, and powers must not overflow
_LINE = 64  # bytes
_LINEAR = 1e-30  # cells on a node. The step is linear to round-off far above this, so the state may be rescaled
_RESCALED = 1e-25  # cells on a node, to which a thinner state is raised


@inlined
def _negative_share(u: Floats, c: Floats, distributions: Floats, cells: float) -> float:
    """The chances of a node's states that are below 0, as a share of those of the occupied states."""
    rest, shift = empty_parts(u, c)
    corner = (_ROUNDED * cells / (1 + cells)) ** 2 + TINY
    negative = occupied = 0.0
    for m in range(distributions.shape[1]):
        arrivals = distributions[0, m] + distributions[2, m] * c[0]
        for r in range(len(u)):
            w = arrivals * (u[r] if r else rest) + distributions[1, m] * (c[r] if r else shift)
            deficit = -w * w * w / (w * w + corner) if w < 0 else 0.0
            negative += deficit
            occupied += w + 2 * deficit if m or r else 0.0
    return negative / max(occupied, TINY)


@inlined
def _kept(u: Floats, c: Floats, distributions: Floats, cells: float, clumped: float) -> float:
    """The share of the covariances that a step keeps. The fourth powers start without a kink."""
    clumping = abs(c[0]) / max(u[0], TINY)
    too_clumped = min(max(clumping / clumped - 1, 0.0), _FAR_BEYOND)
    too_negative = min(_negative_share(u, c, distributions, cells) / NEGATIVE, _FAR_BEYOND)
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


@jit
def log_curves(
    densities: Floats,
    outcomes: Floats,
    g: Floats,
    weights: Floats,
    steps: int,
    movers: tuple[int, ...],
    rests: tuple[int, ...],
    clumped: float,
) -> tuple[Floats, Floats]:
    """ln ρ over (start, step), and for each start the mean over its steps of the share of the covariances let go.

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

    logs = np.empty((len(densities), steps + 1))
    node_weights = np.zeros(len(densities))
    for start in range(len(densities)):
        _seed(densities[start], rest_chances, u, c)
        M[:] = 0.0
        logs[start, 0] = math.log(densities[start])
        log_scale = 0.0
        kept_so_far = 1.0
        for step in range(1, steps + 1):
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
            node_weights[start] += 1 - kept_so_far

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
    return logs, node_weights / max(steps, 1)
