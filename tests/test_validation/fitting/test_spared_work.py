"""The short cuts of a fit, each against the long way."""

import mpmath
import numpy as np
import plates
import pytest
from scipy.optimize import least_squares

import validation
from validation._fitting import evidence, search
from validation._fitting.laws import LAWS, chosen_law
from validation._fitting.laws.curve_solver import richards_curves
from validation._fitting.noise import Additive, Drift, Relative
from validation._fitting.request import requested
from validation._fitting.tables import selected

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
PLATE = plates.plate(1, wells=3, time=np.arange(0, 121, 12.0))
DATA = selected(PLATE).data


def test_misses_are_those_of_arcsinh():
    values = np.geomspace(1e-9, 1e30, len(DATA.value)) * np.resize([1, -1], len(DATA.value))
    values[:4] = 0.0099, 0.0101, -0.0099, 0
    assert Relative(DATA, {"floor": 0.0})._transformed(values) == pytest.approx(np.arcsinh(values), rel=1e-13, abs=0)


@pytest.mark.parametrize("beta", [1e-6, 0.3, 1, 2.5, 100])
@pytest.mark.parametrize("log_start", [-300, -30, -2, 0, 0.5, 30])
def test_richards_curves_at_any_gap_to_the_capacity(beta, log_start):
    times = np.append(0, np.geomspace(1e-12, 1e9, 64))
    rate, capacity, *own = np.array([[1], [1], [beta], [log_start]], float)
    with mpmath.workdps(50):
        gap, decays = -mpmath.mpf(beta) * log_start, [mpmath.mpf(beta) * time for time in times]
        exact = [float((mpmath.exp(gap - decay) - mpmath.expm1(-decay)) ** (-1 / beta)) for decay in decays]
    values = richards_curves(rate, capacity, *own, np.zeros(len(times), int), times)
    assert values == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize("noise", [Additive(DATA), Relative(DATA), Relative(DATA, {"floor": 2.0}), Drift(DATA)])
def test_slopes_are_differences_of_residuals(noise):
    values, nudges = 1.1 * DATA.value, np.array([1e-5, -1e-5])
    nudged = [values * (1 + nudges[0]), values + nudges[1] * DATA.time]
    differences = np.column_stack([noise.residuals(each) - noise.residuals(values) for each in nudged])
    assert noise.slopes(values, nudged, nudges) == pytest.approx(differences / nudges, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("bounds", [{}, {"beta": (2, 5)}], ids=["inside", "at a bound"])
def test_a_descent_ends_where_scipy_does_with_all_unknowns_at_once(bounds):
    problem = requested(DATA, chosen_law("richards", DATA.kind), bounds=bounds).problem
    space, free = problem.space, np.full(len(DATA.names), np.inf)
    start = problem.point((space.usual.low + space.usual.high) / 2, problem.first_starts)
    plain = least_squares(
        lambda x: problem.noise.residuals(problem.values(space.values(x[:3]), x[3:, None])),
        np.append(start.z, start.own),
        bounds=(np.append(space.box.low, -free), np.append(space.box.high, free)),
    )
    found = search.descend(problem, start)
    assert problem.deviance(found) == pytest.approx(problem.noise.deviance(2 * plain.cost), abs=0.01)
    assert space.at_bounds(found.z) == list(bounds)


def test_a_search_on_fewer_readings_finds_the_same_fit(monkeypatch):
    table = plates.plate(1, wells=12, time=np.linspace(0, 120, 550))
    data = selected(table).data
    fewer = search.thinned(requested(data, chosen_law("logistic", data.kind)).problem).data
    assert len(fewer.well) < 0.51 * len(data.well)
    assert (fewer.time[fewer.first_rows] == 0).all() and (fewer.time[fewer.first_rows - 1] == 120).all()
    quick = validation.fit(table, "logistic", seed=1).table
    monkeypatch.setattr(search, "thinned", lambda problem: problem)
    plain = validation.fit(table, "logistic", seed=1).table
    ends = ["estimate", "low", "high"]
    assert (quick[ends] - plain[ends]).abs().max(axis=1).lt(0.01 * (plain["high"] - plain["low"])).all()


def test_a_descent_that_is_cut_short_has_settled_its_wells():
    problem = requested(DATA, chosen_law("logistic", DATA.kind)).problem
    point = search.descend(problem, problem.point(problem.space.usual.low, problem.first_starts, rounds=0), steps=2)
    assert problem.deviance(problem.point(point.z, point.own)) == pytest.approx(problem.deviance(point), abs=1e-3)


@pytest.mark.parametrize("options", [{}, {"noise": "additive"}])
def test_a_ranking_has_the_evidence_of_allee_evidence(options, monkeypatch):
    for name in ("go-or-grow", "logistic", "gompertz", "richards"):  # two laws are enough
        monkeypatch.delitem(LAWS, name)
    monkeypatch.setattr(evidence, "_RIVALS", ("exponential",))
    ranking = validation.rank_laws(PLATE, seed=1, **options)
    assert ranking.evidence.table.equals(validation.allee_evidence(PLATE, seed=1).table)
