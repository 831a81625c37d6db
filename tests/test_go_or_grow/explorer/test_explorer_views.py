"""The views without a browser: their controls are set as a user sets them, and their work is done at once."""

import io
import math
import threading
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import DATA, Z

import lgca
import validation
from go_or_grow.explorer import questions, tasks, widgets
from go_or_grow.explorer.fit_view import FitView
from go_or_grow.explorer.schedules import Event, Schedule, trial_script
from go_or_grow.explorer.script import Script
from go_or_grow.explorer.tab import Lane, Tab
from go_or_grow.explorer.treat_view import TreatView
from go_or_grow.explorer.tumour_view import TumourView
from go_or_grow.explorer.tumours import Fitted, Tumour
from lgca._support.checks import collected_warnings

HOURS = np.arange(0, 97, 12.0)
RATE = 0.03  # of untreated cells, an hour


@pytest.fixture
def tab(monkeypatch):
    def at_once(self, label, on_result, task, *arguments):
        with collected_warnings() as warnings:
            result = task(*arguments)
        on_result(result, warnings)

    monkeypatch.setattr(widgets.LongWork, "start", at_once)
    monkeypatch.setattr(tasks, "_picture", lambda figure: "")
    made = Tab(None)
    yield made
    made.close()


@pytest.fixture
def view(tab):
    carried = []
    made = FitView(tab, carried.append)
    made.carried = carried
    return made


def wells(rates, count=3, **labels):
    """Exponential growth, in so many wells for each rate. Rates may vary in time."""
    rng, curves = np.random.default_rng(1), []
    for index, rate in enumerate(rates):
        own = {name: entries[index] for name, entries in labels.items()}
        for well in range(count):
            growth = np.cumsum(np.broadcast_to(rate, HOURS.shape) * np.diff(HOURS, prepend=0))
            cells = 500 * np.exp(growth) * rng.lognormal(0, 0.01, len(HOURS))
            curves.append(pd.DataFrame({"Time (h)": HOURS, "well": f"{'ABCDEFGH'[index]}{well + 1}", "cells": cells}))
            curves[-1] = curves[-1].assign(**own)
    return pd.concat(curves, ignore_index=True)


def drop(view, table, name="plate.csv"):
    view._take_file(view._tab.keep(name, table.to_csv(index=False).encode()))


def fitted_table(view):
    """The input of the fit that the button would start."""
    with collected_warnings():
        values = Script(view._script().lines[:-1]).run()
    return values.get("wells", values["data"])


def saved_table(report):
    return pd.read_csv(io.BytesIO(zipfile.ZipFile(io.BytesIO(report.archive)).read("report/table.csv")))


def assert_holds(row, name, truth):
    assert abs(row[name] - truth) <= Z * (row["high"] - row["low"]) / 4


def test_the_dose_that_halves_growth_is_for_the_period_that_is_typed_in(view):
    """The drug wears off after 48 h. Until then GR = 1/(1 + dose), so that the GR50 is 1."""
    doses = [0, 0.1, 0.3, 1, 3, 10]
    rates = [np.where(HOURS <= 48, RATE * math.log2(1 + 1 / (1 + dose)), RATE) for dose in doses]
    drop(view, wells(rates, **{"dose (µM)": doses}))
    view._period["until"].value = "two days"
    view._ask()
    assert "must be a number, not &#39;two days&#39;" in view._message.pane.object
    view._period["until"].value = "48"
    view._ask()
    assert_holds(saved_table(view._takeaway._report).set_index("metric").loc["GR50"], "estimate", 1)
    assert not view._outdated.pane.visible
    view._period["until"].value = ""
    assert "earlier file or question" in view._outdated.pane.object


def test_arms_are_held_against_the_reference_that_is_chosen(view):
    drop(view, wells([RATE / 2, RATE], group=["drug", "vehicle"]))
    assert view._choice.value == "group vehicle"
    view._choice.value = "group drug"
    view._ask()
    table = saved_table(view._takeaway._report).set_index(["group", "parameter"])
    assert_holds(table.loc["vehicle", "r"], "ratio", 2)


@pytest.mark.parametrize(
    ("labels", "choices"),
    [
        ({"group": ["treated", None]}, ["group treated", "group not given"]),
        ({"group": ["a", "a"], "dose (nM)": [5, None]}, ["dose 5", "dose not given"]),
        ({"line": ["HeLa", "U87"], "group": ["a", None]}, ["line HeLa, group a", "line U87, group not given"]),
    ],
)
def test_wells_without_a_label_are_a_set_of_their_own(view, labels, choices):
    drop(view, wells([RATE / 2, RATE], **labels))
    view._question.value = "Which law describes the growth?"
    assert view._choice.options == [*choices, "all wells, pooled although they differ"]
    for choice, row in zip(choices, "AB", strict=True):
        view._choice.value = choice
        table = fitted_table(view)
        assert ({name[-2] for name in table["replicate"]}, table.attrs["time_unit"]) == ({row}, "hours")


def test_a_treatment_of_unknown_name_is_not_pooled_in_silence(view):
    drop(view, wells([RATE, RATE / 2], alectinib=[0, 1], operator=["x", "x"]))
    assert "differ in &#39;alectinib&#39; are pooled" in view._pooling.pane.object
    field = view._fields["where"]
    assert field.visible
    field.value = "alectinib"
    assert ("as in plate = 1" in view._message.pane.object, view._asking.visible) == (True, False)
    field.value = "alectinib = 1"
    assert (set(fitted_table(view)["replicate"]), view._pooling.pane.visible) == ({"B1", "B2", "B3"}, False)


def test_animals_that_are_numbered_within_their_arm_are_no_treatment(view):
    table = wells([RATE, RATE / 2], Group=["vehicle", "drug"])
    drop(view, table.assign(Mouse=table["well"].str[1]).drop(columns="well"))
    assert (fitted_table(view)["replicate"].nunique(), view._pooling.pane.visible) == (6, False)


def test_a_fit_goes_on_while_another_file_is_read(view, monkeypatch):
    drop(view, wells([RATE]), "monday.csv")
    started = []
    monkeypatch.setattr(view.work, "start", lambda label, *_: started.append(label))
    monkeypatch.setattr(view.work, "stop", lambda: started.append("stopped"))
    view._ask()
    view.work._running = threading.Event()
    drop(view, wells([RATE]), "friday.csv")
    view._fields["where"].value = "nonsense"
    assert (started, "friday.csv" in view._table.object) == (["Fitting"], True)


def test_what_was_settled_for_a_file_outlasts_a_wrong_one(view):
    table = wells([RATE, RATE / 2])
    drop(view, table, "monday.csv")
    view._fields["wells"].value = "B*"
    drop(view, table, "friday.csv")
    assert fitted_table(view)["replicate"].nunique() == 6
    drop(view, table, "monday.csv")
    assert (set(fitted_table(view)["replicate"]), view._period["until"].placeholder) == ({"B1", "B2", "B3"}, "in hours")


def test_a_plate_map_is_not_passed_on_to_another_file_in_silence(view):
    table = wells([RATE, RATE / 2])
    view._take_map(view._tab.keep("map.csv", b"well,group\nA1:A3,control\nB1:B3,drug\n"))
    drop(view, table, "monday.csv")
    assert not view._outdated.pane.visible
    drop(view, table, "friday.csv")
    assert "plate map was here with monday.csv" in view._outdated.pane.object
    view._take_map(None)
    assert not view._outdated.pane.visible


@pytest.fixture(scope="module")
def fit():
    return validation.Fit(validation.load(DATA / "release-0.2/fit-go-or-grow.nc"))


@pytest.mark.parametrize("unit", ["hours", ""])
def test_a_model_is_carried_over_only_with_its_unit_of_time(view, fit, unit, monkeypatch):
    monkeypatch.setattr(validation, "fit", lambda *_, **__: validation.Fit(fit.data.assign_attrs(time_unit=unit)))
    monkeypatch.setattr(tasks, "_report", lambda *_: tasks.Report("", b"", ""))
    drop(view, wells([RATE] * 4, group=["control", "drug"] * 2, serum=["low", "low", "high", "high"]))
    view._question.value = "What are κ and θ of these cells?"
    view._choice.value = "group drug"
    view._ask()
    view._carry_over()
    if unit:
        assert [(one.source, one.time_step) for one in view.carried] == [("plate.csv (group drug)", 1)]
        assert "differ in 'serum' are pooled" in view.carried[0].doubts[-1]
    else:
        assert (view.carried, view._fields["time_unit"].visible) == ([], True)
        assert "names no unit of time" in view._message.pane.object


def test_a_trial_from_a_fit_keeps_its_hours_and_its_doubts(tab, fit):
    """The fit's step of 1 is taken as a day here."""
    high = fit.data["high"].where(fit.data["quantity"] != "capacity", np.inf)
    in_days = validation.Fit(fit.data.assign_attrs(time_unit="days").assign(high=high))
    ranking = SimpleNamespace(best=None, fits={questions.AUTOMATON: in_days}, table=pd.DataFrame(index=["gompertz"]))
    automaton = tasks._automaton(ranking)
    assert "leave capacity open" in automaton.doubts[-1]
    fitted = Fitted(tab.keep("fit.nc", automaton.stored), "plate.csv", *automaton[1:])
    tumour = Tumour(model=fitted.model, radius=3, size=20, fitted=fitted)
    wipe_out = Schedule("all", [Event("Chemotherapy", {"at": 72, "kills": 100, "every": 24, "times": 1})])
    with collected_warnings() as warnings:
        trial = trial_script(tumour, [wipe_out], 240, 4).run()["result"]
    cells = trial.data["cells"].sel(arm="all").max("run")
    assert (int(cells["step"][-1]), int(cells["step"][cells > 0][-1])) == (10, 3)
    assert any("gompertz ranks above" in warning for warning in warnings)

    assert "print(fit)" in tasks.tumour_python(tumour, 1)
    treat = TreatView(tab)
    treat.take(tumour)
    assert (treat._duration.label, "a step lasts 24 h" in treat._origin.pane.object) == ("Follow for (hours)", True)
    treat.take(Tumour())
    assert "now count steps and not hours" in treat._origin.pane.object


def test_where_everything_dies_the_threshold_is_not_called_none():
    assert tasks.predictions(lgca.Model(r_d=0.1))[0][:2] == ("Dies out below this density", "any")
    assert tasks.predictions(lgca.Model(kappa=-4))[0][1] == "none"


def test_the_theory_waits_while_another_view_is_shown(tab):
    view, asked = TumourView(tab, lambda tumour: None), []
    view._worker = SimpleNamespace(run=lambda task, *_: asked.append(task) or ([], []))
    view.is_shown, theory = False, view._predicted(Tumour())
    next(theory)
    assert asked == []
    view.is_shown = True
    next(theory)
    assert asked == [tasks.predictions]


def test_the_count_of_one_case_is_not_left_beside_another(tab, monkeypatch):
    monkeypatch.setattr(Lane, "submit", lambda self, work: None)  # as while the first frame compiles
    tumour = TumourView(tab, lambda tumour: None)
    for update in tumour._simulated(Tumour(), None, goes_on=False):
        update()
    assert "10,056 cells" in tumour._clock.object
    tumour.sliders._case.value = "A starved core"
    assert ("cells" in tumour._clock.object, tumour._lattice._source.data["image"][0].size) == (False, 1)
