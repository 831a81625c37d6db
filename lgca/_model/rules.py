"""The three reactions on one node, written once for floats and for SymPy expressions.

A node with m moving and r resting cells is state number m · (a + 1) + r.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

REACTIONS = ("switch", "death", "birth")

# One way for a reaction to go: the new m and r, the number of orderings, the successes and the failures.
Transition = tuple[int, int, int, int, int]


def _switch(m: int, r: int, b: int, a: int) -> Iterator[Transition]:
    """A success is a cell that ends up resting, whether it settles or stays."""
    may_settle, may_leave = min(m, a - r), min(r, b - m)
    for settle, leave in product(range(may_settle + 1), range(may_leave + 1)):
        ways = comb(may_settle, settle) * comb(may_leave, leave)
        resting = settle + may_leave - leave
        yield m - settle + leave, r + settle - leave, ways, resting, may_settle + may_leave - resting


def _death(m: int, r: int, b: int, a: int) -> Iterator[Transition]:
    for i, j in product(range(m + 1), range(r + 1)):
        yield m - i, r - j, comb(m, i) * comb(r, j), i + j, m + r - i - j


def _birth(m: int, r: int, b: int, a: int) -> Iterator[Transition]:
    may_divide = min(r, a - r)
    for born in range(may_divide + 1):
        yield m, r + born, comb(may_divide, born), born, may_divide - born


@lru_cache(maxsize=48)
def _terms(reaction: str, b: int, a: int) -> NDArray[np.int64]:
    """Rows: state before, state after, cells before, orderings, successes, failures."""
    rule = {"switch": _switch, "death": _death, "birth": _birth}[reaction]
    return np.array(
        [
            (m * (a + 1) + r, new_m * (a + 1) + new_r, m + r, *counts)
            for m, r in product(range(b + 1), range(a + 1))
            for new_m, new_r, *counts in rule(m, r, b, a)
        ]
    ).T.copy()


def reaction_matrix(reaction: str, b: int, a: int, yes: NDArray[Any], no: NDArray[Any]) -> NDArray[Any]:
    """The matrix of one reaction whose trials succeed with chance `yes[n]` on a node of n cells.

    `no` is 1 − `yes`, passed apart so that it keeps its precision when `yes` is close to 1.
    """
    before, after, n, ways, successes, failures = _terms(reaction, b, a)
    size, powers = (b + 1) * (a + 1), np.arange(max(successes.max(), failures.max()) + 1)
    terms = ways * (yes[..., None] ** powers)[..., n, successes] * (no[..., None] ** powers)[..., n, failures]
    if yes.ndim > 1:  # many models at once
        from scipy.sparse import csr_array

        places = csr_array((np.ones(len(n)), (np.arange(len(n)), before * size + after)), shape=(len(n), size**2))
        return np.ascontiguousarray(terms @ places).reshape(-1, size, size)
    if yes.dtype == float:
        return np.bincount(before * size + after, terms, size**2).reshape(size, size)
    matrix = np.zeros(size**2, dtype=yes.dtype)
    np.add.at(matrix, before * size + after, terms)
    return matrix.reshape(size, size)


def reaction_matrices(
    b: int, order: tuple[str, ...], rest: NDArray[Any], go: NDArray[Any], r_b: Any, r_d: Any
) -> list[NDArray[Any]]:
    """The factors of the transition matrix, given r_s(n/K) and its complement for n = 0..K.

    With a leading axis on those, or with rates in a column, they are the factors of many models.
    """
    a = rest.shape[-1] - 1 - b
    if rest.ndim == 1 and rest.dtype == float:
        factors = {"switch": _cached_switch(b, a, rest.tobytes(), go.tobytes())}
    else:
        factors = {"switch": reaction_matrix("switch", b, a, rest, go)}
    for name, rate in (("death", r_d), ("birth", r_b)):
        factors[name] = (_cached_at_rate if isinstance(rate, float) else _at_rate)(name, b, a, rate)
    return [factors[name] for name in order]


@lru_cache(maxsize=4)  # treatments and fits often change the rates alone
def _cached_switch(b: int, a: int, rest: bytes, go: bytes) -> NDArray[Any]:
    return reaction_matrix("switch", b, a, np.frombuffer(rest), np.frombuffer(go))


def _at_rate(reaction: str, b: int, a: int, rate: Any) -> NDArray[Any]:
    yes = np.full((*np.shape(rate)[:1], a + b + 1), rate)
    return reaction_matrix(reaction, b, a, yes, 1 - yes)


_cached_at_rate = lru_cache(maxsize=8)(_at_rate)


def binomial_distribution(n: int, p: Any) -> NDArray[Any]:
    """The chances of 0..n successes."""
    return np.array([comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)])
