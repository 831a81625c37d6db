"""When the search for the best fit stops."""

import numpy as np
import pytest

from validation._fitting.problem import Point
from validation._fitting.search import by_squares, in_rounds


@pytest.mark.parametrize(
    ("depths", "searches", "best", "agreeing"),
    [([3] * 7 + [9] * 17, 8, 3, 7), ([8, 8, 8, 12, 12, 17, 22, 32] * 2 + [0] * 2 + [12] * 6, 24, 0, 2)],
)
def test_it_goes_on_while_the_searches_scatter(depths, searches, best, agreeing):
    """Each start lies at the bottom of a valley of its own."""
    starts = [Point(np.zeros(1), np.zeros(0), depth) for depth in depths]
    found, count = in_rounds(starts, list, by_squares)
    assert (len(found), found[0].squares, count) == (searches, best, agreeing)
