"""`validation.answer`, against a separate simulator, plain simulations and exact results."""

import json
import math
import os
import signal
import threading
import time
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from support import DATA, Z, assert_mean, model_of, reference, sem

import lgca
import meanfield
import validation
from go_or_grow.cli import main
from lgca._support.checks import collected_warnings
from lgca._support.work import Job
from validation._answering import colonies, densities, speed
from validation._answering.effort import Effort
from validation._answering.theory import from_theory
from validation._answering.window import Track, follow_fronts
from validation._measuring import Estimate, last_densities

answering = import_module("validation._answering.answer")  # the package has the function under that name

SIMULATED = reference("simulated")
FITTED = DATA / "release-0.2/fit-go-or-grow.nc"  # with steps of one hour
DOOMED = lgca.Model(12, 0.9)
BRITTLE = lgca.Model(6.257, 0.8351, 0.3954, 0.02056, 11, "hex")  # its fronts retreat fast


def effort(quantity, precision, budget=1e10, threads=1):
    return Effort(quantity, precision, budget, 1, threads, Job(quantity, 0, progress=False))


def case(kind, kappa, theta):
    return next(each for each in SIMULATED[kind] if (each["kappa"], each["theta"]) == (kappa, theta))


def assert_near(found, expected, error=0.0):
    """An interval is about two standard errors wide on each side."""
    assert abs(found.value - expected) <= Z * math.hypot((found.high - found.low) / 4, error)


@pytest.fixture(scope="module")
def paper():
    return validation.answer(lgca.Model(4.4, 0.75), 0.05, seed=1)


def test_the_papers_model_agrees_with_a_separate_simulator(paper):
    front = case("fronts", 4.4, 0.75)
    assert_near(paper.bulk_density, front["bulk_density"])
    assert_near(paper.front_speed, front["front_speed"], front["front_speed_sem"])
    assert_near(paper.allee_threshold, case("thresholds", 4.4, 0.75)["threshold"], 0.0025)
    table = paper.table
    assert list(table["method"]) == ["pair", "simulation", "simulation", "branching process"]
    assert table["reliable"].all()
    allowed = 0.05 * np.maximum(table["value"], [0.1, 0.02, 0.1, 1])
    assert (np.maximum(table["high"] - table["value"], table["value"] - table["low"]) <= allowed).all()


def test_a_pulled_front_is_measured_where_theory_is_too_fast():
    front = case("fronts", 0, 0.5)
    found = validation.answer(model_of(front), 0.06, seed=1).front_speed
    assert_near(found, front["front_speed"], front["front_speed_sem"])
    assert found.high < meanfield.predict(model_of(front)).front_speed.value


@pytest.mark.parametrize(
    ("model", "section"),
    [
        (lgca.Model(-3, 0.5, lattice="line", K=6), ()),
        (lgca.Model(-3, 0.5, lattice="hex", K=10, order="birth,switch,death"), (16,)),
        (lgca.Model(lattice="cubic", K=10, switch="0.7 - 0.5*rho"), (4, 4)),
        (lgca.Model(6, 0.8), (16,)),
    ],
    ids=["line", "hex", "cubic", "retreating"],
)
def test_windows_do_not_change_the_speed(model, section):
    """Against the growth of a plain strip, divided by the density at its centre."""
    start = lgca.initial.strip((800, *section), 240)
    runs = lgca.simulate(model, start, 1200, runs=8 if section else 64, seed=1, every=600, record="profile")
    profile = runs["profile"].values
    bulk = profile[:, 1:, 380:420].mean()
    plain = (profile[:, 2] - profile[:, 1]).sum(axis=1) / (2 * 600 * bulk)
    speeds = follow_fronts(model, bulk, section, 8 if section else 64, 1200, seed=1).speeds
    assert abs(plain.mean()) > Z * sem(plain)
    assert_mean(speeds, plain.mean(), sem(plain))


def test_a_population_that_breaks_up_has_no_speed():
    found = speed.front_speed(lgca.Model(r_b=0.01, r_d=0.5, lattice="line"), 0.5, effort("front_speed", 0.1))
    assert (found.exists, "breaks up" in found.doubt) == (False, True)


@pytest.mark.parametrize("lattice", ["line", "square", "cubic"])
def test_the_lag_in_time_and_width_is_taken_out(lattice, monkeypatch):
    """Made-up fronts, whose speed tends to 0.1."""

    def lagging(model, bulk, section, pairs, steps, seed):
        narrowness = {0: 0, 1: 1 / math.prod(section), 2: math.prod(section) ** -0.61 / 5}[len(section)]
        noise = np.random.default_rng(seed).normal(0, 1e-5, 2 * pairs)
        return Track(0.1 - 10 / steps - narrowness + noise, 1.0)

    monkeypatch.setattr(speed, "follow_fronts", lagging)
    model = lgca.Model(lattice=lattice)
    found = speed.front_speed(model, 1, effort("front_speed", 0.01))
    assert (found.value, found.doubt) == (pytest.approx(0.1, abs=1e-4), "")
    assert found.margin <= 0.001
    hurried = speed.front_speed(model, 1, effort("front_speed", 0.01, budget=1))
    assert "still changing its pace; raise budget" in hurried.doubt
    assert hurried.low < 0.1 < hurried.high


def test_the_interval_holds_a_front_that_needed_no_correction(monkeypatch):
    """Made-up fronts that have settled at 0.1 by the larger scale. The correction is then all error."""

    def settling(model, bulk, section, pairs, steps, seed):
        noise = np.random.default_rng(seed).normal(0, 3e-4, 2 * pairs)
        return Track(0.1 - 0.003 * (steps < 3200) + noise, 1.0)

    monkeypatch.setattr(speed, "follow_fronts", settling)
    efforts = [replace(effort("front_speed", 0.02), seed=seed) for seed in range(100)]
    answers = [speed.front_speed(lgca.Model(), 1, one) for one in efforts]
    held = np.mean([found.low <= 0.1 <= found.high for found in answers])
    assert held >= 0.95 - Z * math.sqrt(0.95 * 0.05 / len(efforts))


def test_the_threshold_falls_as_the_area_grows(paper):
    small = densities.allee_threshold(paper.model, 0.86, 400, effort("allee_threshold", 0.03))
    assert ("20 × 20" in small.note, small.low > paper.allee_threshold.value) == (True, True)
    assert densities.allee_threshold(paper.model, 0.86, 400, effort("allee_threshold", 0.03, threads=3)) == small


def test_the_bulk_density_and_one_cell_agree_with_a_separate_simulator():
    front, cell = case("fronts", 0, 0.5), case("extinction", 0, 0.5)
    assert_near(densities.bulk_density(model_of(front), effort("bulk_density", 0.02)), front["bulk_density"], 1e-4)
    found = colonies.one_cell_extinction(model_of(cell), effort("one_cell_extinction", 0.02))
    assert_near(found, cell["extinct"], cell["sem"])
    assert (found.margin <= 0.02, found.doubt) == (True, "")


def test_a_slow_decline_is_not_taken_for_a_steady_state():
    """No cell divides, so all die in the end. In the first round only one in 500 does."""
    model = lgca.Model(r_b=0, r_d=1e-7, lattice="line")
    found = densities.bulk_density(model, effort("bulk_density", 0.02, budget=1))
    assert (found.low, "may yet die out" in found.doubt) == (0, True)


@pytest.mark.parametrize(("model", "is_reliable"), [(lgca.Model(8, 0.6), True), (lgca.Model(switch="1"), False)])
def test_a_bulk_whose_gaps_never_close(model, is_reliable, monkeypatch):
    """Where every cell rests, each node is on its own, and is sure to die out at some time."""
    monkeypatch.setattr(answering, "allee_threshold", lambda *_, **__: Estimate(math.nan))
    monkeypatch.setattr(answering, "one_cell_extinction", lambda *_: Estimate(1, 1, 1))
    monkeypatch.setattr(speed, "_SIDE", {2: 16})
    with collected_warnings() as warnings:
        bulk = validation.answer(model, 0.5, seed=1).bulk_density
    assert (bulk.reliable, not warnings, "may never close" in bulk.note) == (is_reliable, is_reliable, True)


def test_a_bulk_that_theory_keeps_and_one_gap_destroys(monkeypatch):
    monkeypatch.setattr(speed, "_SIDE", {2: 16})
    predicted = meanfield.predict(BRITTLE).bulk_density
    assert (predicted.value > 0.79, predicted.reliable, "gap" in predicted.note) == (True, False, True)
    assert not last_densities(BRITTLE, lgca.initial.uniform((100, 100), 1), 5000, 2, seed=2).any()
    table = validation.answer(BRITTLE, seed=1).table
    np.testing.assert_array_equal(table["value"], [0, np.nan, np.nan, 1])


def test_a_threshold_from_which_nothing_survives_is_doubted():
    found = densities.allee_threshold(DOOMED, 0.5, 100, effort("allee_threshold", 0.1))
    assert (found.high, "may be higher or not exist" in found.doubt) == (1, True)


def test_a_rise_that_does_not_last_is_no_survival(monkeypatch):
    """Made-up runs, which rise from 0.3 on, but from below 0.5 are then eaten up."""

    def follow(self, density, steps, looks, tag, job):
        return [0.8 * (density > 0.3)] * 5 + [0.8 * (density > 0.5)] * (looks - 5)

    monkeypatch.setattr(densities.System, "follow", follow)
    monkeypatch.setattr(answering, "bulk_density", lambda *_: Estimate(0.8, 0.8, 0.8))
    monkeypatch.setattr(answering, "front_speed", lambda *_: Estimate(-0.03, -0.031, -0.029))
    with pytest.warns(lgca.ReliabilityWarning, match="may never close"):
        found = validation.answer(lgca.Model(6, 0.8), seed=1).allee_threshold
    assert found.low <= 0.5 <= found.high < 0.51


def test_a_colony_is_not_safe_while_larger_ones_still_die(monkeypatch):
    monkeypatch.setattr(colonies, "_ESTABLISHED", 2)
    model = lgca.Model(2, 0.75)
    found = colonies.one_cell_extinction(model, effort("one_cell_extinction", 0.05))
    assert "a colony of 2 " not in found.note
    assert_near(found, meanfield.extinction_probability(model), 0.01)


def test_theory_answers_only_where_its_error_is_known_and_small():
    prediction = meanfield.predict(lgca.Model(-4, 0.5))
    assert from_theory(prediction, "front_speed", 0.02, 10_000) is None
    found = from_theory(prediction, "front_speed", 0.06, 10_000)
    assert (found.low, found.high) == pytest.approx((0.94 * found.value, 1.06 * found.value))
    for change in ({"order": "birth,switch,death"}, {"switch": "1 - rho/2"}, {"r_b": 0.6}, {"K": 14}):
        assert from_theory(meanfield.predict(prediction.model.replace(**change)), "bulk_density", 0.5, 10_000) is None
    assert from_theory(meanfield.predict(lgca.Model(r_d=0)), "one_cell_extinction", 0.001, 10_000).high == 0
    assert math.isnan(from_theory(meanfield.predict(lgca.Model(12, 0.9, r_d=0)), "allee_threshold", 0.001, 900).value)
    allee = meanfield.predict(lgca.Model())
    assert from_theory(allee, "allee_threshold", 0.2, 10_000).value == allee.allee_threshold.value
    assert from_theory(allee, "allee_threshold", 0.2, 900) is None


@pytest.mark.parametrize(("model", "method"), [(DOOMED, "node"), (lgca.Model(r_b=0, r_d=0.1), "simulation")])
def test_where_nothing_lives(model, method):
    table = validation.answer(model, seed=1).table
    np.testing.assert_array_equal(table["value"], [0, np.nan, np.nan, 1])
    assert (set(table["method"]), table["reliable"].all()) == ({method}, True)


def test_a_small_budget_is_owned_up_to_and_threads_change_nothing():
    model, tables = lgca.Model(-3, 0.5, lattice="line", K=6), []
    for threads in (1, 3):
        with pytest.warns(lgca.ReliabilityWarning, match="too small for a precision of 0.003.*raise budget"):
            tables.append(validation.answer(model, 0.003, seed=5, budget=1, threads=threads).table)
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert not tables[0].loc["one_cell_extinction", "reliable"]


def test_ctrl_c_and_progress(capsys):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    meanfield.predict(lgca.Model(0))
    timer, start = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)), time.monotonic()
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            validation.answer(lgca.Model(0), 0.001, budget=1e12, threads=2, progress=True)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert time.monotonic() - start < 20
    assert "bulk density" in capsys.readouterr().err


def test_save_and_load(paper, tmp_path):
    validation.save(paper, tmp_path / "answers.nc")
    stored = validation.load(tmp_path / "answers.nc")
    pd.testing.assert_frame_equal(stored.set_index("quantity"), paper.table)
    assert lgca.Model.from_attrs(stored.attrs) == paper.model
    assert (stored.attrs["seed"], stored.attrs["precision"]) == (1, 0.05)
    assert "<td>front speed</td>" in paper._repr_html_()


def test_a_fit_keeps_its_units_and_flags():
    fit = validation.Fit(validation.load(FITTED).assign_attrs(doubts='["it misses wells"]', flags='["misfit"]'))
    units = meanfield.Units(fit.units.time_step, spacing=20)
    with pytest.warns(lgca.ReliabilityWarning, match="from the fit"):
        found = validation.answer(fit, 0.3, seed=1, units=units)
    assert repr(found).startswith("These figures rest on a fit that is flagged")
    assert found.data.attrs["fit_is_flagged"]
    plain = validation.answer(fit.model, 0.3, seed=1).front_speed
    assert found.front_speed.high == pytest.approx(plain.high * 20 / units.time_step)
    assert found.table.loc["front_speed", "unit"] == "µm per hour"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"model": lgca.Clones(DOOMED, {"a": {}, "b": {"r_b": 0.1}})}, "not Clones"),
        ({"model": "square"}, "model must be an lgca.Model"),
        ({"model": lgca.Model(r_b=0, r_d=0)}, "both 0"),
        ({"precision": 2}, "precision must"),
        ({"area": (100, 100)}, "area must"),
        ({"budget": 0}, "budget must"),
        ({"seed": -1}, "seed must"),
        ({"threads": 0}, "threads must"),
    ],
)
def test_bad_input(arguments, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        validation.answer(**{"model": DOOMED} | arguments)


def test_the_command(capsys):
    line = "analyze --kappa -4 --theta 0.5 --measure --precision 0.1 --seed 1 --json"
    assert main(line.split()) == 0
    answers = json.loads(capsys.readouterr().out)["answers"]
    assert answers["front_speed"]["low"] < case("fronts", -4, 0.5)["front_speed"] < answers["front_speed"]["high"]
    assert answers["allee_threshold"]["value"] is None
    for line, complaint in [
        ("--precision 0.1", "--precision needs --measure"),
        ("--measure --closure node", "does not go with --measure"),
        ("--measure --area 3", "--area must"),
    ]:
        assert (main(["analyze", *line.split()]), complaint in capsys.readouterr().err) == (2, True)
