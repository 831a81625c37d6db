"""Polynomials as lists of terms, which are then worked out for many nodes at once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lgca._model import Ints
from lgca._support.checks import Floats

Term = tuple[int, int, int, int, float]  # the row that it adds to, the rows of its three factors, and its weight


class Terms(NamedTuple):
    rows: Ints
    weights: Floats
    size: int  # the rows of the result

    def summed(self, first: Floats, factors: Floats) -> Floats:
        """A term takes its first factor from `first`, and the other two from `factors`."""
        from .kernel import add_products

        sums = np.zeros((self.size, first.shape[1]))
        add_products(self.rows, self.weights, np.ascontiguousarray(first), np.ascontiguousarray(factors), sums)
        return sums

    def transposed(self) -> Terms:
        """Of a square matrix that acts on `first`."""
        return self._replace(rows=np.ascontiguousarray(self.rows[:, [1, 0, 2, 3]]))


def collected(terms: Iterable[Term], size: int) -> Terms:
    table = np.array(list(terms), float)
    return Terms(table[:, :4].astype(np.int64), table[:, 4].copy(), size)
