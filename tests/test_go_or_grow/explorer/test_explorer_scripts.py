"""What the page asks of the library, and that its printed Python asks the same."""

import io
import runpy
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import lgca
from go_or_grow.explorer import charts, questions, tasks
from go_or_grow.explorer.schedules import TREATMENTS, Event, Schedule, in_labels, trial_script
from go_or_grow.explorer.script import Script
from go_or_grow.explorer.tumours import CASES, Tumour
from lgca._support.checks import collected_warnings

VALUES = st.recursive(
    st.text() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.booleans(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=4),
    max_leaves=8,
)


def executed(script):
    names = {}
    exec(script.text(), names)
    return names


def small(case):
    return Tumour(case, case.model, dial=case.dial.value if case.dial else 0, radius=4, size=20, steps=6)


@given(VALUES)
def test_whatever_is_typed_stays_a_value(value):
    script = Script().let(value=value)
    assert executed(script)["value"] == script.run()["value"] == value


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_run_shown_in_pieces_is_that_of_the_script(case):
    tumour = small(case)
    whole = executed(tumour.run_script(6))
    pieces = tumour.script().let(none=tumour.simulation(0), some=tumour.simulation(2, "none"))
    last = pieces.let(last=tumour.simulation(4, "some")).run()["last"]
    xr.testing.assert_equal(last, whole["runs"].sel(step=slice(2, None)))
    theory = tasks.expected(tumour, tasks.expected(tumour, None, 2), 4)
    assert theory["cells"].values == pytest.approx(whole["expected"]["cells"].values[2:], rel=1e-5)
    assert charts.lattice_picture(last, 8).shape == (20, 20)


def test_the_picture_has_x_to_the_right_and_y_upwards():
    resting = np.zeros((5, 3), int)
    resting[4, 1] = 4
    runs = lgca.simulate(lgca.Model(), lgca.initial.from_counts(0 * resting, resting), 0)
    picture = charts.lattice_picture(runs, 8)
    assert np.argwhere(picture != picture[0, 0]).tolist() == [[1, 4]]


def with_defaults(treatment, **changes):
    return Event(treatment, {key: field.value for key, field in TREATMENTS[treatment].fields.items()} | changes)


def test_each_treatment_is_the_event_that_its_fields_describe():
    events = [with_defaults(treatment) for treatment in TREATMENTS]
    schedules = [Schedule(str(number), [event]) for number, event in enumerate(events)]
    script = trial_script(small(CASES["Two clones"]), schedules, "30", "2")
    plans = executed(Script(script.lines[:-1]))["plans"]
    empty, only = lgca.Protocol(), {"clones": ["sensitive"]}
    assert list(plans.values()) == [
        empty.kill(20, 0.2, every=20, times=3, **only),
        empty.resect(20, radius=18),
        empty.irradiate(20, 2, every=20, times=3),
        empty.treat(20, 200, r_b="0.2*r_b", **only),
        empty.treat(20, 200, kappa=4.4, theta=0.9, **only),
        empty.adapt(20, on=8000, off=4000, r_d="r_d + 0.1", **only),
    ]


@pytest.mark.parametrize(
    ("schedules", "message"),
    [
        ([], "nothing to compare"),
        ([Schedule("a", [])], "'a' is empty"),
        ([Schedule("a", [with_defaults("Surgery")])] * 2, "a name of its own"),
        ([Schedule("a", [with_defaults("Surgery", at="nan")])], "“At step” must be a number"),
    ],
)
def test_a_bad_schedule_is_named(schedules, message):
    with pytest.raises(ValueError, match=message):
        trial_script(Tumour(), schedules, 100, 10)


@pytest.mark.parametrize(
    ("event", "duration", "label"),
    [
        (with_defaults("Surgery"), 60.5, "Follow for"),
        (with_defaults("Chemotherapy", times=2.5), 60, "Times"),
        (with_defaults("Chemotherapy", every=0), 60, "Every"),
        (with_defaults("A drug that slows division", until=10), 60, "Until"),
        (with_defaults("A drug only while the tumour is large", off=9000), 60, "Off at"),
    ],
)
def test_what_the_library_refuses_is_told_by_the_label_of_its_field(event, duration, label):
    with pytest.raises(ValueError) as refusal:
        trial_script(Tumour(), [Schedule("a", [event])], duration, 2).run()
    assert in_labels(str(refusal.value)).startswith(f"“{label}” must be")


def plate(**labels):
    """Two wells for each entry of the labels."""
    arms = pd.DataFrame(labels)
    wells = pd.concat([arms, arms], ignore_index=True).rename_axis("replicate").reset_index()
    table = wells.merge(pd.DataFrame({"time": [0.0, 12, 24, 36, 48]}), how="cross")
    noise = np.random.default_rng(1).lognormal(0, 0.02, len(table))
    rate = 0.03 / (1 + table.get("dose", 0))
    return table.assign(
        replicate="w" + table["replicate"].astype(str), value=100 * np.exp(rate * table["time"]) * noise
    )


def test_laws_are_fitted_to_the_untreated_wells_unless_others_are_chosen(tmp_path):
    plate(drug=["taxol"] * 3 + ["DMSO"], dose=[0.3, 1, 3, 0]).to_csv(tmp_path / "plate.csv", index=False)
    reading = questions.reading_script(tmp_path / "plate.csv", None, {"time_unit": "hours", "sheet": " "})
    asked = tasks.read(reading).questions
    assert next(iter(asked.values())).function == "validation.dose_response"
    laws = asked["Which law describes the growth?"]
    script = questions.asking_script(reading, laws, next(iter(laws.choices)), seed=1)
    wells = Script(script.lines[:-1]).run()["wells"]
    assert set(wells["replicate"]) == {"w3", "w7"}
    assert wells.attrs["time_unit"] == "hours"


def test_the_reference_is_the_arm_that_is_named_like_a_control():
    arms = questions.questions_for(plate(group=["drug", "vehicle"]))["Do the arms differ?"]
    assert next(iter(arms.choices.values())) == {"by": "group", "reference": "vehicle"}


def test_the_archive_of_a_fit_reproduces_its_report(tmp_path, monkeypatch):
    (tmp_path / "it's.csv").write_text("cells,tested,positive\n10,24,4\n40,24,13\n160,24,23\n")
    reading = questions.reading_script(tmp_path / "it's.csv", None, {})
    (laws,) = tasks.read(reading).questions.values()
    with collected_warnings():
        report = tasks.answer(questions.asking_script(reading, laws, "all wells", seed=1)).report
        archive = zipfile.ZipFile(io.BytesIO(report.archive))
        archive.extractall(tmp_path / "elsewhere", ["reproduce.py", "it's.csv"])
        monkeypatch.chdir(tmp_path / "elsewhere")
        runpy.run_path("reproduce.py")
    assert (tmp_path / "elsewhere/report/table.csv").read_bytes() == archive.read("report/table.csv")


def test_the_advice_of_the_reader_becomes_fields_and_buttons(tmp_path):
    sheet = pd.DataFrame({"Time (h)": [0, 1, 2], "A1": [1, 2, 4]})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name in ("Monday", "Friday"):
            sheet.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(ValueError) as refusal:
        questions.reading_script(tmp_path / "book.xlsx", None, {}).run()
    message = str(refusal.value)
    assert (questions.mentioned(message), questions.offered(message)) == (["sheet"], ["Monday", "Friday"])
    assert questions.in_labels(message).endswith("choose one with “Sheet”")
