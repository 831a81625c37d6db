import html.parser
import math
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import Z, model_of, reference

import lgca
import validation
from go_or_grow.cli import arguments as _arguments
from lgca._support.work import Job
from validation._comparing.comparison import verdict
from validation._measuring import System
from validation._measuring import fronts as _fronts
from validation._measuring import uniform as _uniform

SIMULATED = reference("simulated")


@pytest.fixture(scope="module")
def report():
    return validation.compare(lgca.Model(), seed=1)


def rows(report, closure):
    return report.table[report.table["closure"] == closure].set_index("quantity")


def assert_speed(speed, case):
    assert abs(speed.value - case["front_speed"]) < Z * math.hypot(speed.margin / 2, case["front_speed_sem"])


def test_the_measurements_match_the_reference(report):
    table, case = rows(report, "node"), SIMULATED["fronts"][8]
    error = (table["high"] - table["simulated"]) / 2
    assert (
        abs(table["simulated"]["bulk density"] - case["bulk_density"]) < Z * math.sqrt(2) * error["bulk density"] + 5e-4
    )
    assert abs(table["simulated"]["front speed"] - case["front_speed"]) < Z * math.hypot(
        error["front speed"], case["front_speed_sem"]
    )
    assert abs(table["simulated"]["Allee threshold"] - 0.278) < Z * error["Allee threshold"] + 0.005
    assert ((table["low"] < table["simulated"]) & (table["simulated"] < table["high"])).all()


def test_the_verdicts(report):
    assert set(rows(report, "node")["verdict"]) == set(rows(report, "node-lattice")["verdict"]) == {"agrees"}
    assert set(rows(report, "paper")["verdict"][["bulk density", "front speed", "Allee threshold"]]) == {"disagrees"}
    speed = rows(report, "fast-switch").loc["front speed"]
    assert (speed["verdict"], "fast-switch-lattice" in speed["note"]) == ("ill-posed", True)
    assert "one-cell extinction" in rows(report, "node-lattice").index


def test_a_verdict_weighs_the_uncertainty():
    cases = [(0.5, 0.1, False), (1.2, 0.1, False), (1.05, 0.1, False), (0.1, 2, False), (0, 0, True)]
    assert [verdict(error, margin, 1, doubt) for error, margin, doubt in cases] == [
        "agrees",
        "disagrees",
        *["inconclusive"] * 3,
    ]


def test_one_cell_extinction_matches_the_reference():
    case = SIMULATED["extinction"][6]
    found = _uniform.one_cell_extinction(System(model_of(case), seed=1))
    assert abs(found.value - case["extinct"]) < Z * math.sqrt(2) * case["sem"]


def test_a_front_gets_the_room_and_the_time_that_it_needs():
    case = SIMULATED["fronts"][1]
    assert_speed(_fronts.measure_front(System(model_of(case), seed=1), 0.95, room=120).speed, case)
    system = System(lgca.Model(0), "node")
    hasty, patient = (_fronts.measure_front(system, 0.9, steps=steps).speed.value for steps in (40, 2000))
    assert hasty == pytest.approx(patient, rel=0.04)


def test_an_unsettled_measurement_says_so(monkeypatch):
    monkeypatch.setattr(_fronts, "LONGEST", 40)
    monkeypatch.setattr(_uniform, "LONGEST", 1000)
    assert "not settled" in _fronts.measure_front(System(lgca.Model(2, 0.5), "node"), 0.85, steps=40).speed.doubt
    slow = validation.compare(lgca.Model(r_b=0, r_d=1e-4), seed=1, closures="node", quantities="bulk density")
    assert (slow.table["verdict"][0], "not settled" in str(slow)) == ("inconclusive", True)


def test_a_retreating_front():
    table = validation.compare(lgca.Model(r_d=0.015), seed=1, closures="node", quantities="front speed").table
    assert table["high"][0] < 0
    assert table["predicted"][0] < 0


@pytest.mark.parametrize("kappa", [-8, -12])
def test_a_second_living_state_is_neither_death_nor_the_height_of_the_front(kappa):
    model = lgca.Model(kappa, 0.1)
    table = validation.compare(model, seed=1, closures="node", quantities=["front speed", "Allee threshold"]).table
    runs = lgca.simulate(model, lgca.initial.strip((1000, 256), 20), 2000, runs=8, seed=2, every=1000, record="profile")
    extent = (runs["profile"] > 0.1).sum("x").values
    by_extent = (extent[:, 2] - extent[:, 1]) / 2000
    error = math.hypot(by_extent.std(ddof=1) / math.sqrt(8), (table["high"][0] - table["low"][0]) / 4)
    assert abs(table["simulated"][0] - by_extent.mean()) < 2 * Z * error  # few runs: Student's tails
    assert "ahead of a denser core" in table["simulation_note"][0]
    assert (table["simulated"][1], table["verdict"][1]) == (0, "agrees")


def test_a_population_that_dies(tmp_path):
    report = validation.compare(lgca.Model(12, 0.7, lattice="line", K=6), seed=1, closures=["paper", "node"])
    assert set(rows(report, "node")["verdict"]) == {"agrees"}
    assert rows(report, "paper")["verdict"]["Allee threshold"] == "disagrees"
    assert np.isnan(rows(report, "node")["simulated"]["front speed"])
    report.save(tmp_path)
    assert "every population dies" in (tmp_path / "report.html").read_text()


def test_assert_agrees():
    model = lgca.Model(-12, 0.25)
    with pytest.raises(AssertionError, match=r"(?s)bulk density: simulated 0\.93.*paper +0\.3533 .* disagrees"):
        validation.assert_agrees(model, "paper", seed=1)
    assert len(validation.assert_agrees(model, "node", seed=1).table) == 5
    with pytest.raises(AssertionError, match="ill-posed"):
        validation.assert_agrees(lgca.Model(-50, 0.25), "node", seed=1, quantities="bulk density")


def test_a_seed_fixes_the_report(report):
    again = validation.compare(lgca.Model(), seed=1, threads=1, closures="node", quantities=["bulk density"])
    pd.testing.assert_frame_equal(again.table, rows(report, "node").reset_index()[:1], check_dtype=False)


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_the_saved_report(report, tmp_path):
    report.save(tmp_path / "new")
    page = Page((tmp_path / "new/report.html").read_text())
    assert page.tags.isdisjoint({"script", "link", "code"})  # <code> would be a formula that was not typeset
    assert len(page.sources) == 22
    text = " ".join(page.text)
    assert (
        text.index("can survive") < text.index("critical density") < text.index("how sharply") < text.index("boltzmann")
    )
    assert "curves 0.5" in text
    assert all(source.startswith("data:") for source in page.sources)
    command = _arguments.parse(
        shlex.split(next(text for text in page.text if text.startswith("go-or-grow validate")))[1:]
    )
    assert (lgca.Model(**_arguments.given(command, *_arguments.MODEL_FLAGS)), command.seed) == (report.model, "1")
    assert pd.read_csv(tmp_path / "new/table.csv")["predicted"].values == pytest.approx(
        report.table["predicted"].values, nan_ok=True
    )
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "new/data.nc"), report.data)
    assert str(validation.Report(validation.load(tmp_path / "new"))) == str(report)


def test_text_stays_text(report):
    data = report.data.copy(deep=True)
    data["note"] = ("row", ["<script>x</script>"] * data.sizes["row"])
    page = Page(validation.Report(data)._repr_html_())
    assert ("script" in page.tags, "<script>x</script>" in page.text) == (False, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"closures": "nod"}, "did you mean 'node'"),
        ({"quantities": []}, "at least one"),
        ({"tolerances": {"front speed": -1}}, "tolerance"),
        ({"tolerances": {"speed": 1}}, "front speed"),
    ],
)
def test_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        validation.compare(lgca.Model(), **options)


def test_a_run_that_is_followed_is_the_run_that_is_simulated():
    system = System(lgca.Model(), seed=1)
    with Job("test", 0) as job:
        followed = list(system.follow(0.3, 100, 4, "tag", job))
    assert followed == pytest.approx(system.from_uniform(0.3, 100, runs=1, every=25, tag="tag")[0, 1:], rel=1e-12)
