"""Protocols side by side, and treatments of a fitted model."""

import json
import math
import pickle

import numpy as np
import pytest
from support import DATA, Z

import lgca
import meanfield
import validation
from go_or_grow.cli import main
from lgca import Protocol, initial
from validation._measuring import shares
from validation._treating.cohort import REPEATS
from validation._treating.intervals import Limits, bounded_mean, with_fit

pytestmark = pytest.mark.filterwarnings("ignore:.*(undecided|wall|from the fit):lgca.ReliabilityWarning")
STILL, TEN_CELLS = lgca.Model(r_b=0, r_d=0), initial.scatter((6, 6), 10)
PLANS = {"once": Protocol().kill(1, 0.96), "<b>$twice^": Protocol().kill([1, 3], 0.7).treat(2, 9, kappa=1)}
FITTED = DATA / "release-0.2/fit-go-or-grow.nc"  # with steps of one hour


def test_a_trial_has_a_closed_form(tmp_path):
    result = validation.trial(STILL, TEN_CELLS, 5, PLANS, units=meanfield.Units(2, 30), runs=100, seed=1)
    table, exact = result.table, [0, 0.96**10, 0.91**10]
    assert table.index.tolist() == ["untreated", *PLANS]
    assert table["cure"].values == pytest.approx(exact, abs=Z * math.sqrt(0.25 / 100))
    assert table["total_dose"].values == pytest.approx([0, -math.log(0.04), -math.log(0.09)])
    assert (table["time_treated"].tolist(), set(table["time_free"])) == ([0, 0, 6], {8})
    assert result.differences.loc[("<b>$twice^", "once"), "cure_difference"] == pytest.approx(np.diff(table["cure"])[1])
    alone = validation.outcome(STILL, TEN_CELLS, 5, protocol=PLANS["once"], runs=100, seed=1)
    assert alone.cure.named("cure") == table.loc["once", ["cure", "cure_low", "cure_high"]].to_dict()

    result.save(tmp_path)
    for again in (validation.Trial(validation.load(tmp_path)), pickle.loads(pickle.dumps(result))):
        assert (again.table.equals(table), repr(again)) == (True, repr(result))
    assert "<b>$" not in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("protocols", "message"),
    [
        (PLANS["once"], "must be a dict"),
        ({}, "1 to 24 arms"),
        ({"untreated": PLANS["once"]}, "another name"),
        ({"a": None}, r"protocols\['a'\]"),
        ({"a": Protocol().kill(0.5, 1)}, "between steps"),
    ],
)
def test_a_trial_refuses(protocols, message):
    with pytest.raises((TypeError, ValueError), match=message):
        validation.trial(STILL, TEN_CELLS, 5, protocols)


def assert_covers(hits, least=0.95):
    assert np.mean(hits) > least - Z * math.sqrt(least * (1 - least) / len(hits))


@pytest.mark.parametrize("chances", [(0.02, 0), (0.3, 0.1), (0.9, 0.01)])
def test_the_interval_of_a_paired_difference_holds_the_truth(chances):
    gain, loss = chances
    samples = np.random.default_rng(1).choice([1, -1, 0], (1000, 40), p=[gain, loss, 1 - gain - loss])
    assert_covers([low <= gain - loss <= high for _, low, high in (bounded_mean(each, -1, 1) for each in samples)])


@pytest.mark.parametrize("shape", [(300, 300), (8, 8), (9, 1), (0.5, 0.5), (2, 0.2)])
def test_the_interval_of_cure_holds_that_of_the_true_model(shape):
    # The chances of the true model and of the drawn ones all come from one distribution.
    rng, fits = np.random.default_rng(1), 2000
    truth, chances = rng.beta(*shape, fits), rng.beta(*shape, (200, fits))
    runs = rng.random(chances.shape) < chances
    cured, repeats = runs.sum(axis=0), rng.random((25, REPEATS, fits)) < chances[:25, None]
    _, low, high = with_fit(Limits(cured / 200, *shares(cured, 200)), runs, repeats, 0, 1)
    assert_covers((low <= truth) & (truth <= high))


def flagged_fit():
    return validation.Fit(validation.load(FITTED).assign_attrs(doubts='["it misses wells"]', flags='["misfit"]'))


def test_each_run_of_a_fit_has_its_own_parameters(monkeypatch):
    # Every other drawn model dies at once, so the fit leaves it open whether there is a cure.
    fit = flagged_fit()
    drawn = [fit.model.replace(r_d=r_d) for r_d in (0, 1) * 10]
    monkeypatch.setattr(validation._treating.cohort, "draws_of", lambda *_: list(map(validation._fitting.Draw, drawn)))
    plan = Protocol().treat(0, None, r_d="r_d^2")
    with pytest.warns(lgca.ReliabilityWarning, match="it misses wells"):
        result = validation.outcome(fit, initial.uniform((12, 12), 0.3), 1, protocol=plan, runs=20, seed=1)
    assert ((result.data["fate"] == "cured") == result.data["r_d"]).all()
    assert (result.cure.value, result.cure.low, result.cure.high) == (0.5, 0, 1)
    assert repr(result).startswith("These figures rest on a fit that is flagged")


def test_from_a_fit_to_a_treatment_in_hours(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit = flagged_fit()
    hours = fit.units.time_step
    best = validation.load(DATA / "release-0.2/fit-growth.nc")
    validation.save(best, "fitted/data.nc")
    validation.save(fit, "fitted/laws/go-or-grow/data.nc")
    assert main(["analyze", "--fit", "fitted"]) == 2  # the automaton's fit is left from an earlier report
    validation.save(best.assign_attrs(rivals=json.dumps([("go-or-grow", fit.aic, 9, "")])), "fitted/data.nc")
    common = f"--fit fitted --spacing 20 --shape 16x16 --radius 60 --hours {4 * hours} --runs 2 --seed 1"
    plan = Protocol().resect(2, radius=2)

    assert main(f"simulate {common} --resect {2 * hours},radius=40 --out runs.nc".split()) == 0
    direct = lgca.simulate(fit.model, initial.disc((16, 16), 3), 4, protocol=plan, runs=2, seed=1)
    assert np.array_equal(validation.load("runs.nc")["cells"], direct["cells"])
    assert main([*f"treat {common} --out trial --arm".split(), f"surgery=resect {2 * hours},radius=40"]) == 0
    stored = validation.Trial(validation.load("trial"))
    assert Protocol.from_attrs({"protocol": stored.data["protocol"].values[1]}) == plan
    assert stored.data["r_b"][0] != stored.data["r_b"][1]
    assert stored.table["fit_is_flagged"].all()
    for text in (capsys.readouterr().out, repr(stored), (tmp_path / "trial/report.html").read_text("utf-8")):
        assert ("flagged" in text, "logistic ranks above" in text, "hours" in text) == (True, True, True)

    assert main(["analyze", "--fit", "fitted", "--spacing", "20", "--closure", "node", "--json"]) == 0
    analysis = json.loads(capsys.readouterr().out)
    speed = meanfield.front(meanfield.derive(fit.model, "node")).speed * 20 / hours
    assert (analysis["closures"]["node"]["front"]["speed"], analysis["fit"]["flagged"]) == (pytest.approx(speed), True)


def test_a_report_on_a_flagged_fit_says_so():
    report = validation.compare(flagged_fit(), seed=1, closures="node", quantities="bulk density")
    assert "flagged" in repr(validation.Report(report.data))


def test_a_fit_is_refused_where_it_cannot_serve():
    with pytest.raises(ValueError, match="one of logistic"):
        validation.outcome(validation.Fit(validation.load(DATA / "release-0.2/fit-growth.nc")), TEN_CELLS, 5)
    with pytest.raises(ValueError, match="fit's time_step"):
        validation.outcome(flagged_fit(), TEN_CELLS, 5, units=meanfield.Units(77, 1))
    with pytest.raises(TypeError, match="fit.model"):
        validation.least_treatment(flagged_fit(), TEN_CELLS, 5, lambda share: Protocol().kill(1, share), (0, 1))


def test_a_cure_that_comes_by_itself_is_not_the_treatments(tmp_path, capsys):
    assert main(f"treat --r-d 1 --shape 8x8 --kill 2,fraction=0.1 --steps 4 --runs 20 --out {tmp_path}".split()) == 0
    text, result = capsys.readouterr().out, validation.Outcome(validation.load(tmp_path))
    assert ("no cure can be put down to it" in text, "The start is an even density of 0.25" in text) == (True, True)
    assert (result["untreated_cure"], result["cure_difference"]) == (1, 0)
