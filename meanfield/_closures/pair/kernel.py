"""One step of the pair closure, in compiled code.

A state is one flat array: u, then the steps since the expansion diverged, then C as (row, column, g).
`outcomes[m, r]` holds, for a node in state (m, r), the mean after its reactions of u, of m′(m′ − 1)/(b(b − 1)),
and of m′/b where r′ = 1..a.
"""

from __future__ import annotations

import numpy as np

from lgca._support.checks import Floats
from lgca._support.jit import in_place, inlined

from ..channel_kernel import TINY
from .vector import combine
from .zone import POINTS

# A node's distribution may have negative entries, as it is cut after its second cumulants. Up to this share of the
# occupied nodes, the densities stay closer to the automaton's than those of `node` do.
NEGATIVE = 0.1


@inlined
def binomials(q: float, distributions: Floats) -> None:
    """Bin(b, q), ΔBin(b − 1, q) and Δ²Bin(b − 2, q) as rows, where (Δf)(m) = f(m − 1) − f(m)."""
    b = distributions.shape[1] - 1
    for row in range(3):
        for m in range(b + 1):
            distributions[row, m] = 1.0 if m == 0 else 0.0
        for trial in range(b):
            up, stay = (1.0, -1.0) if trial < row else (q, 1 - q)
            for m in range(b, 0, -1):
                distributions[row, m] = up * distributions[row, m - 1] + stay * distributions[row, m]
            distributions[row, 0] *= stay


@inlined
def negative_share(u: Floats, c: Floats, distributions: Floats, corner: float) -> float:
    """Of the distribution w(m, r) before the reactions, from u and c = (c_qq, c₁..c_a), among the occupied nodes.

    A negative chance below `corner` counts less, so that it sets in without a kink.
    """
    rest, shift = empty_parts(u, c)
    rounding = corner * corner + TINY
    negative = occupied = 0.0
    for m in range(distributions.shape[1]):
        arrivals = distributions[0, m] + distributions[2, m] * c[0]
        for r in range(len(u)):
            w = arrivals * (u[r] if r else rest) + distributions[1, m] * (c[r] if r else shift)
            deficit = max(-w, 0.0)
            if corner and w < 0:
                deficit *= w * w / (w * w + rounding)
            negative += deficit
            occupied += w + 2 * deficit if m or r else 0.0
    return negative / max(occupied, TINY)


@inlined
def empty_parts(u: Floats, c: Floats) -> tuple[float, float]:
    """R₀ and c₀."""
    rest, shift = 1.0, 0.0
    for j in range(1, len(u)):
        rest -= u[j]
        shift -= c[j]
    return rest, shift


@inlined
def make_possible(u: Floats, share: float) -> None:
    """Go this share of the way to chances within [0, 1]. The expansion can leave them, and `node` would blow up."""
    u[0] += share * (min(max(u[0], 0.0), 1.0) - u[0])
    clumps = 0.0
    for r in range(1, len(u)):
        u[r] -= share * min(u[r], 0.0)
        clumps += u[r]
    if clumps > 1:
        for r in range(1, len(u)):
            u[r] *= 1 - share + share / clumps


@inlined
def over_arrivals(distributions: Floats, table: Floats, means: Floats) -> None:
    """Into `means`: the mean of the table over m, under each of the three `distributions`."""
    for i in range(table.shape[1]):
        means[0, i] = means[1, i] = means[2, i] = 0.0
    for m in range(len(table)):
        plain, first, second = distributions[0, m], distributions[1, m], distributions[2, m]
        for i in range(table.shape[1]):
            means[0, i] += plain * table[m, i]
            means[1, i] += first * table[m, i]
            means[2, i] += second * table[m, i]


@inlined
def jacobian(u: Floats, means: Floats, b: int, A: Floats) -> None:
    """Of the step of `node` in u, at g = 1."""
    n = np.uint64(len(u))
    rest, _ = empty_parts(u, u)
    for i in range(n):
        by_q = means[1, i] * rest
        for r in range(np.uint64(1), n):
            at = (n + n) * r + i
            by_q += means[1, at] * u[r]
            A[i, r] = means[0, at] - means[0, i]
        A[i, 0] = b * by_q


@inlined
def react(u: Floats, c: Floats, means: Floats, new: Floats) -> None:
    """Into `new`: u after the reactions, and then the column of q in the node's own covariance C⁰."""
    n = np.uint64(len(u))
    rest, shift = empty_parts(u, c)
    for i in range(n + n):
        total = (means[0, i] + c[0] * means[2, i]) * rest + means[1, i] * shift
        for r in range(np.uint64(1), n):
            at = (n + n) * r + i
            total += (means[0, at] + c[0] * means[2, at]) * u[r] + means[1, at] * c[r]
        new[i] = total
    for i in range(n):
        new[n + i] -= new[0] * new[i]


@inlined
def pin(C: Floats, own: Floats, weights: Floats) -> None:
    """Make the mean of C over the zone the node's own covariance. In the R–R block that mean is never used."""
    for j in range(len(C)):
        shift = own[j]
        for k in range(POINTS):
            shift -= weights[k] * C[0, j, k]
        for k in range(POINTS):
            C[0, j, k] += shift
        for k in range(POINTS):
            C[j, 0, k] = C[0, j, k]


@inlined
def _carry(A: Floats, g: Floats, C: Floats, work: Floats) -> None:
    """C ← A C Aᵀ, with the column of q in A multiplied by g."""
    n = len(A)
    for i in range(n):
        for j in range(n):
            combine(work, i * n + j, C, j, n, A, i, g)
    for i in range(n):
        for j in range(n):
            combine(C, i * n + j, work, i * n, 1, A, j, g)


@in_place
def _arriving_covariances(C: Floats, g: Floats, weights: Floats, b: int, c: Floats) -> None:
    """Into c: the covariances among the channels that arrive on a node, and then between them and its clumps."""
    for j in range(len(c)):
        total = 0.0
        for k in range(POINTS):
            reach = b * g[k] if j else (b * b * g[k] * g[k] - b) / 2  # to each neighbour, or between each two
            total += weights[k] * C[0, j, k] * reach
        c[j] = total


def begin(w: Floats, outcomes: Floats) -> Floats:
    """The state after the first reactions, for independent nodes of distribution w."""
    n = w.shape[1]
    u, products = np.tensordot(w, outcomes).reshape(2, n)
    C = np.zeros((n, n, POINTS))
    C[0] = C[:, 0] = (products - u[0] * u)[:, None]
    return np.concatenate([u, [0.0], C.ravel()])


def advance(state: Floats, outcomes: Floats, g: Floats, weights: Floats, history: Floats) -> None:
    """Step in place, once for each column of `history`, which receives u. After a divergence, `node` carries on."""
    b, n = len(outcomes) - 1, outcomes.shape[1]
    C = state[n + 1 :].reshape(n, n, POINTS)
    room = np.empty((3, b + 1)), np.empty((3, 2 * n * n)), np.empty((n, n)), np.empty_like(C), np.zeros(n)
    new = np.empty(2 * n)
    table = outcomes.reshape(b + 1, -1)
    lived = _advance(state[:n], state[n : n + 1], C, table, g, weights, history, *room, new, new[n:])
    if lived < history.shape[1]:
        state[:] = history[:, lived:] = 0.0


@in_place
def _advance(
    u: Floats, since_divergence: Floats, C: Floats, table: Floats, g: Floats, weights: Floats, history: Floats,
    distributions: Floats, means: Floats, A: Floats, work: Floats, c: Floats, new: Floats, own: Floats,
) -> int:  # fmt: skip
    """Returns the steps that the cells outlive.

    The arrays from `distributions` on are room to work in; `own` is the second half of `new`.
    """
    b, n = len(table) - 1, len(u)
    for step in range(history.shape[1]):
        binomials(u[0], distributions)
        holds = since_divergence[0] == 0
        if holds:
            _arriving_covariances(C, g, weights, b, c)
            holds = negative_share(u, c, distributions, 0.0) <= NEGATIVE
        if not holds:
            since_divergence[0] += 1
            for i in range(n):
                c[i] = 0.0
        if since_divergence[0] == 1:
            make_possible(u, 1.0)
            binomials(u[0], distributions)

        over_arrivals(distributions, table, means)
        react(u, c, means, new)
        if holds:
            jacobian(u, means, b, A)
            _carry(A, g, C, work)
            pin(C, own, weights)
        for i in range(n):
            u[i] = new[i]
        if holds and abs(u[0]) + abs(u[1]) + abs(u[n - 1]) < TINY:  # extinct
            return step
        for i in range(n):
            history[i, step] = u[i] if u[i] > TINY else 0.0
    return history.shape[1]
