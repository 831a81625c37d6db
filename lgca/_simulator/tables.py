"""Alias tables that turn one 32-bit random number into a node's reaction and shuffle.

An outcome is (resting cells << b) | (occupied velocity channels). The low `bits` bits of the random number
pick a column; the other bits are held against the column's threshold, and choose between the column itself
and its alias. An entry is (threshold << bits) | alias. All arithmetic is on integers, so each probability
is a multiple of 2^-32 within 2^-32 of its true value, and what is impossible stays impossible.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Ints, Model, step_matrix
from .._support.checks import Floats
from .._support.jit import in_place

_SMALL_K = 12  # up to which a table has at most 100 kB


class AliasTable(NamedTuple):
    entries: NDArray[np.uint32]
    channels: int
    bits: int
    rows: int  # of one region's table; those of the next follow


def reaction_table(model: Model, survival: tuple[float, float] = (1.0, 1.0)) -> AliasTable:
    """One row for each node state, at r · (b + 1) + m."""
    return (_small_table if model.K <= _SMALL_K else _large_table)(model, survival)


def _reaction_table(model: Model, survival: tuple[float, float]) -> AliasTable:
    return _table(step_matrix(model, survival).swapaxes(0, 1).reshape(-1, model.b + 1, model.a + 1))


# Enough small ones are kept for all the doses of a protocol that is run again and again.
_small_table, _large_table = lru_cache(maxsize=128)(_reaction_table), lru_cache(maxsize=8)(_reaction_table)


def start_table(distribution: Floats) -> AliasTable:
    """Turns a node marked with one resting cell into a draw from `distribution[m, r]`; others stay empty."""
    distributions = np.zeros((len(distribution) + 1, *distribution.shape))
    distributions[:-1, 0, 0] = 1
    distributions[-1] = distribution
    return _table(distributions)


def _table(distributions: Floats) -> AliasTable:
    b, a = distributions.shape[1] - 1, distributions.shape[2] - 1
    bits = b + a.bit_length()
    cumulative = distributions.reshape(len(distributions), -1).cumsum(axis=1)
    edges = np.rint(cumulative / cumulative[:, -1:] * 2.0**32).astype(np.int64)
    edges[:, 1:] -= edges[:, :-1].copy()
    weights = edges.reshape(distributions.shape)
    movers, patterns = _channel_patterns(b)
    entries = np.empty((len(distributions), 2**bits), np.uint32)
    _fill(entries, weights, movers, patterns, bits, np.empty((2, 2**bits), np.int64), np.empty_like(patterns))
    return AliasTable(entries.ravel(), b, bits, len(distributions))


@cache
def _channel_patterns(b: int) -> tuple[Ints, Ints]:
    """The cells in each pattern of velocity channels, and the number of patterns with 0..b cells."""
    movers = np.bitwise_count(np.arange(2**b)).astype(np.int64)
    return movers, np.bincount(movers)


@in_place
def _fill(
    entries: NDArray[np.uint32], weights: Ints, movers: Ints, patterns: Ints, bits: int, work: Ints, waiting: Ints
) -> None:
    """Vose's construction. Each (m, r) shares its weight among the patterns of m occupied channels."""
    columns, full, b = 1 << bits, 1 << (32 - bits), len(patterns) - 1
    weight, stack = work[0], work[1]  # the stack has light columns from the bottom, and heavy ones from the top
    for row in range(len(entries)):
        light, heavy = 0, columns
        for m in range(len(patterns)):
            waiting[m] = 0
        for column in range(columns):
            r, m = column >> b, movers[column & (len(movers) - 1)]
            weight[column] = 0
            if r < weights.shape[2]:
                waiting[m] = waiting[m] + 1 if waiting[m] + 1 < patterns[m] else 0
                weight[column] = (weights[row, m, r] + waiting[m]) // patterns[m]
            entries[row, column] = column
            if weight[column] < full:
                stack[light] = column
                light += 1
            else:
                heavy -= 1
                stack[heavy] = column
        while light:
            column, alias = stack[light - 1], stack[heavy]
            entries[row, column] = (weight[column] << bits) | alias
            weight[alias] -= full - weight[column]
            if weight[alias] < full:
                stack[light - 1] = alias
                heavy += 1
            else:
                light -= 1
