"""Growth curves of the pair closure for fitting: many starts in one call, and smooth in every parameter.

The step is that of `kernel`. Where that one switches to `node`, this one fades the pair correction out. The full
expansion runs on beside the faded state, and it alone decides how far it is trusted. Were the faded state to decide,
a little fading would often call for more, and the blend would be as abrupt as a switch.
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

_SPENT = 36.0  # the distrust at which e^−distrust is round-off, and the covariances are dropped
_ROUNDED = (
    0.01  # of about the occupied nodes: a negative chance below this counts less, so that it enters without a kink
)
_LINE = 64  # bytes
_LINEAR = 1e-30  # cells on a node. The step is linear to round-off far above this, so the state may be rescaled
_RESCALED = 1e-25  # cells on a node, to which a thinner state is raised


@inlined
def _distrust_gained(u: Floats, c: Floats, distributions: Floats, cells: float) -> float:
    """0 while the negative share is within `NEGATIVE`, and 1 where it is twice that.

    The fourth power starts without a kink, and lets the worst steps decide rather than the number of steps.
    """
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
    if negative <= NEGATIVE * occupied:
        return 0.0
    excess = negative / (NEGATIVE * occupied + TINY) - 1
    return min(excess, _SPENT) ** 4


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
) -> tuple[Floats, Floats]:
    """ln ρ over (start, step), and for each start the mean over its steps of the share of the correction left out.

    `movers` and `rests` are tuples of b + 1 and a + 1 zeros. Their lengths are part of their types, so the compiler
    knows the length of every loop, and writes the loops out. That is most of the speed.
    """
    b, n = len(movers) - 1, len(rests)
    table = outcomes.reshape((b + 1, 2 * n * n))
    rule = np.stack((weights, (b * b * g * g - b) / 2 * weights, b * g * weights))
    distributions, rest_chances = np.empty((3, b + 1)), np.empty((3, n))
    means, A, M = np.empty((3, 2 * n * n)), np.empty((n, n)), _aligned(n)
    u, c = np.empty(n), np.empty(n)  # of the full expansion
    faded_u, faded_c = np.empty(n), np.empty(n)
    new = np.empty(2 * n)
    own = new[n:]

    logs = np.empty((len(densities), steps + 1))
    node_weights = np.zeros(len(densities))
    for start in range(len(densities)):
        _seed(densities[start], rest_chances, u, c)
        M[:] = 0.0
        logs[start, 0] = math.log(densities[start])
        distrust = log_scale = 0.0
        for step in range(1, steps + 1):
            if not distrust:
                for i in range(n):
                    faded_u[i] = u[i]
            if distrust < _SPENT:
                binomials(u[0], distributions)
                distrust += _distrust_gained(u, c, distributions, _cells(u, b))
            strength = math.exp(-distrust) if distrust < _SPENT else 0.0
            node_weights[start] += 1 - strength
            for i in range(n):
                faded_c[i] = strength * c[i] if strength else 0.0

            if strength:
                mix_arrivals(distributions, table, means, movers, rests)
                react(u, c, means, new)
                jacobian(u, means, b, A)
                carry_half(M, A, g, rests)
                pin_half(M, own, rule, c, rests)
                for i in range(n):
                    u[i] = new[i]
            if distrust:
                make_possible(faded_u, 1 - strength)
                binomials(faded_u[0], distributions)
                mix_arrivals(distributions, table, means, movers, rests)
                react(faded_u, faded_c, means, new)
                for i in range(n):
                    faded_u[i] = new[i]

            cells = _cells(faded_u if distrust else u, b)
            logs[start, step] = log_scale + math.log(max(cells, TINY) / (b + n - 1))
            if cells > TINY and (cells < _LINEAR or log_scale < 0):
                change = min(math.log(cells / _RESCALED), -log_scale)
                factor = math.exp(-change)
                log_scale += change
                for part in (u, c, M, faded_u):
                    part *= factor
    return logs, node_weights / max(steps, 1)
