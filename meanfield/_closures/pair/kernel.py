"""One step of the pair closure, in compiled code.

A state is one flat array: u, then the steps since the expansion diverged, then C as (row, column, g).
`outcomes[m, r]` holds, for a node in state (m, r), the mean after its reactions of u, of m′(m′ − 1)/(b(b − 1)),
and of m′/b where r′ = 1..a.
"""

from __future__ import annotations

import numpy as np

from lgca._support.checks import Floats
from lgca._support.jit import jit

from ..channel_kernel import TINY
from .zone import POINTS

# A law may have negative entries, as it is cut after its second cumulants. Up to this share of the occupied nodes,
# the densities stay closer to the automaton's than those of `node` do.
NEGATIVE = 0.1


@jit
def binomials(q: float, laws: Floats) -> None:
    """Bin(b, q), ΔBin(b − 1, q) and Δ²Bin(b − 2, q) as rows, where (Δf)(m) = f(m − 1) − f(m)."""
    b = laws.shape[1] - 1
    for row in range(3):
        for m in range(b + 1):
            laws[row, m] = 1.0 if m == 0 else 0.0
        for trial in range(b):
            up, stay = (1.0, -1.0) if trial < row else (q, 1 - q)
            for m in range(b, 0, -1):
                laws[row, m] = up * laws[row, m - 1] + stay * laws[row, m]
            laws[row, 0] *= stay


@jit
def node_law(u: Floats, c: Floats, laws: Floats, w: Floats) -> float:
    """The law w(m, r) before the reactions, from u and c = (c_qq, c₁..c_a). Returns its negative share."""
    rest, shift = 1.0, 0.0
    for j in range(1, len(u)):
        rest -= u[j]
        shift -= c[j]
    negative = occupied = 0.0
    for m in range(len(w)):
        arrivals = laws[0, m] + laws[2, m] * c[0]
        for r in range(len(u)):
            w[m, r] = arrivals * (u[r] if r else rest) + laws[1, m] * (c[r] if r else shift)
            negative -= min(w[m, r], 0.0)
            occupied += abs(w[m, r]) if m or r else 0.0
    return negative / (occupied + TINY)


@jit
def jacobian(u: Floats, laws: Floats, outcomes: Floats, A: Floats) -> None:
    """Of the step of `node` in u, at g = 1."""
    b, n = len(outcomes) - 1, len(u)
    rest = 1.0
    for j in range(1, n):
        rest -= u[j]
    for i in range(n):
        A[i, 0] = 0.0
        for r in range(n):
            by_q = by_r = 0.0
            for m in range(b + 1):
                by_q += laws[1, m] * outcomes[m, r, i]
                by_r += laws[0, m] * (outcomes[m, r, i] - outcomes[m, 0, i])
            A[i, 0] += b * by_q * (u[r] if r else rest)
            if r:
                A[i, r] = by_r


@jit
def react(w: Floats, outcomes: Floats, u: Floats, own: Floats) -> None:
    """u after the reactions, and the column of q in the node's own covariance C⁰."""
    n = len(u)
    for i in range(n):
        u[i] = own[i] = 0.0
    for m in range(len(w)):
        for r in range(n):
            for i in range(n):
                u[i] += w[m, r] * outcomes[m, r, i]
                own[i] += w[m, r] * outcomes[m, r, n + i]
    for i in range(n):
        own[i] -= u[0] * u[i]


@jit
def pin(C: Floats, own: Floats, weights: Floats) -> None:
    """Make the mean of C over the zone the node's own covariance. Its R–R block is never used, and is set to 0."""
    for i in range(len(C)):
        for j in range(len(C)):
            shift = own[i + j] if i * j == 0 else 0.0
            for k in range(POINTS):
                shift -= weights[k] * C[i, j, k]
            for k in range(POINTS):
                C[i, j, k] += shift


@jit
def _carry(A: Floats, g: Floats, C: Floats, work: Floats) -> None:
    """C ← A C Aᵀ, with the column of q in A multiplied by g."""
    n = len(A)
    for i in range(n):
        for j in range(n):
            for k in range(POINTS):
                work[i, j, k] = A[i, 0] * g[k] * C[0, j, k]
            for s in range(1, n):
                factor = A[i, s]
                for k in range(POINTS):
                    work[i, j, k] += factor * C[s, j, k]
    for i in range(n):
        for j in range(i + 1):
            for k in range(POINTS):
                C[i, j, k] = A[j, 0] * g[k] * work[i, 0, k]
            for s in range(1, n):
                factor = A[j, s]
                for k in range(POINTS):
                    C[i, j, k] += factor * work[i, s, k]
            for k in range(POINTS):
                C[j, i, k] = C[i, j, k]


@jit
def begin(w: Floats, outcomes: Floats, weights: Floats) -> Floats:
    """The state after the first reactions, for independent nodes of law w."""
    n = w.shape[1]
    state, own = np.zeros(n + 1 + n * n * POINTS), np.empty(n)
    react(w, outcomes, state[:n], own)
    pin(state[n + 1 :].reshape((n, n, POINTS)), own, weights)
    return state


@jit
def advance(state: Floats, outcomes: Floats, g: Floats, weights: Floats, history: Floats) -> None:
    """Step in place, once for each column of `history`, which receives u. After a divergence, `node` carries on."""
    b, n = len(outcomes) - 1, outcomes.shape[1]
    u, C = state[:n], state[n + 1 :].reshape((n, n, POINTS))
    laws, w, A, work = np.empty((3, b + 1)), np.empty((b + 1, n)), np.empty((n, n)), np.empty_like(C)
    c, own = np.zeros(n), np.empty(n)
    for step in range(history.shape[1]):
        binomials(u[0], laws)
        if not state[n]:
            for j in range(n):
                total = 0.0
                for k in range(POINTS):
                    total += weights[k] * C[0, j, k] * (b * g[k] if j else (b * b * g[k] * g[k] - b) / 2)
                c[j] = total
        if state[n] or not node_law(u, c, laws, w) <= NEGATIVE:
            state[n] += 1
            c[:] = 0.0
            node_law(u, c, laws, w)
            react(w, outcomes, u, own)
        else:
            jacobian(u, laws, outcomes, A)
            _carry(A, g, C, work)
            react(w, outcomes, u, own)
            pin(C, own, weights)
        if abs(u[0]) + abs(u[1]) + abs(u[n - 1]) < TINY and not state[n]:
            state[:] = 0.0
        for i in range(n):
            history[i, step] = u[i] if u[i] > TINY else 0.0


@jit
def curve(density: float, outcomes: Floats, g: Floats, weights: Floats, steps: int) -> tuple[Floats, bool]:
    """The density at steps 0..`steps` from a uniform start, and whether the expansion diverged."""
    b, n = len(outcomes) - 1, outcomes.shape[1]
    movers, rests, history = np.empty((3, b + 1)), np.empty((3, n)), np.empty((n, steps - 1))
    binomials(density, movers)
    binomials(density, rests)
    state, cells = begin(np.outer(movers[0], rests[0]), outcomes, weights), np.zeros(steps + 1)
    for i in range(n):
        cells[1] += (i or b) * state[i]
    advance(state, outcomes, g, weights, history)
    for i in range(n):
        for step in range(steps - 1):
            cells[step + 2] += (i or b) * history[i, step]
    cells /= b + n - 1
    cells[0] = density
    return cells, state[n] > 0
