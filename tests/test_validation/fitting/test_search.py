"""When the search for the best fit stops."""

from types import SimpleNamespace

import numpy as np
import pytest

from lgca._support.work import Job
from validation._fitting.search import Point, Problem


class Valleys(Problem):
    """Each start lies at the bottom of a valley of its own."""

    def __init__(self):
        self.law = SimpleNamespace(is_costly=False)

    def descend(self, point, steps):
        return point

    def deviance(self, point):
        return point.squares


@pytest.mark.parametrize(
    ("depths", "searches", "best", "agreeing"),
    [([3] * 7 + [9] * 17, 8, 3, 7), ([8, 8, 8, 12, 12, 17, 22, 32] * 2 + [0] * 2 + [12] * 6, 24, 0, 2)],
)
def test_it_goes_on_while_the_searches_scatter(depths, searches, best, agreeing):
    with Job("search", 8, progress=False) as job:
        found, count = Valleys()._search([Point(np.zeros(1), np.zeros(0), depth) for depth in depths], job)
    assert (len(found), found[0].squares, count) == (searches, best, agreeing)
