"""The short cuts of a fit, each against the long way."""

import mpmath
import numpy as np
import plates
import pytest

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


@pytest.mark.parametrize("steps", [3, 60])
def test_a_descent_ends_where_it_would_with_its_last_slopes(steps, monkeypatch):
    problem = requested(DATA, chosen_law("richards", DATA.kind)).problem
    start = problem.point(problem.space.usual.low, problem.first_starts)
    spared = search.descend(problem, start, steps=steps)
    monkeypatch.setattr(search._Descent, "_is_at_the_end", lambda *_: False)
    assert (search.descend(problem, start, steps=steps).z == spared.z).all()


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
