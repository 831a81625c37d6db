"""When the search for the best fit stops."""

from dataclasses import replace

import numpy as np
import plates
import pytest

from validation._fitting.laws import chosen_law
from validation._fitting.problem import Point
from validation._fitting.request import requested
from validation._fitting.search import by_squares, descend, in_rounds
from validation._fitting.tables import selected
from validation._fitting.variances import off_the_plateau, polished


@pytest.mark.parametrize(
    ("depths", "searches", "best", "agreeing"),
    [([3] * 7 + [9] * 17, 8, 3, 7), ([8, 8, 8, 12, 12, 17, 22, 32] * 2 + [0] * 2 + [12] * 6, 24, 0, 2)],
)
def test_it_goes_on_while_the_searches_scatter(depths, searches, best, agreeing):
    """Each start lies at the bottom of a valley of its own."""
    starts = [Point(np.zeros(1), np.zeros(0), depth) for depth in depths]
    found, count = in_rounds(starts, list, by_squares)
    assert (len(found), found[0].squares, count) == (searches, best, agreeing)


def test_a_floor_that_has_sunk_below_all_readings_comes_back():
    """The errors have a floor of 0.1 ÷ 0.01, and start from one that has no bearing on any reading."""
    table = plates.plate(1, wells=6, spread=0, noise=0.01)
    table["value"] += np.random.default_rng(1).normal(0, 0.1, len(table))
    data = selected(table).data
    problem = requested(data, chosen_law("logistic", data.kind)).problem
    lowest = {name: low for name, (low, _) in problem.noise.shape_bounds().items()}
    problem = replace(problem, noise=problem.noise.reshaped(lowest))
    start = problem.point(problem.space.coordinates(plates.TRUTH["logistic"]), problem.first_starts)
    sunk = polished(problem, descend(problem, start), scan=False)
    assert sunk.problem.noise.floor < 0.1
    assert 5 < off_the_plateau(sunk).problem.noise.floor < 20


def test_it_also_sets_out_from_the_rate_of_wells_that_level_off_early():
    """Their rate is 200 ÷ the duration."""
    data = selected(plates.plate(1, wells=3, time=np.arange(0, 200 / plates.TRUTH["logistic"]["r"], 8))).data
    rate = chosen_law("logistic", data.kind).parameters(data, {})[0]
    assert rate.usual[0] < plates.TRUTH["logistic"]["r"] < rate.usual[1]
