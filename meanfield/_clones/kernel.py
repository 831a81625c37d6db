"""The one compiled loop of the equations for clones."""

from __future__ import annotations

from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import in_place


@in_place
def add_products(rows: Ints, weights: Floats, first: Floats, factors: Floats, sums: Floats) -> None:
    """Each of `rows` names a row of `sums`, one of `first` and two of `factors`. Columns are nodes."""
    for term in range(len(rows)):
        total, weight = sums[rows[term, 0]], weights[term]
        x, y, z = first[rows[term, 1]], factors[rows[term, 2]], factors[rows[term, 3]]
        for node in range(len(total)):
            total[node] += weight * x[node] * y[node] * z[node]
