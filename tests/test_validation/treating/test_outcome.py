"""Cure, recurrence and the least treatment, against closed forms and the figures of a separate prototype."""

from functools import partial

import numpy as np
import pytest
from support import Z

import lgca
import validation
from go_or_grow.cli import main
from lgca import Protocol, initial

REPULSION = lgca.Model(-4, 0.5)
STILL = lgca.Model(r_b=0, r_d=0)
TEN_CELLS = initial.scatter((12, 12), 10)
pytestmark = pytest.mark.filterwarnings("ignore:.*(undecided|wall):lgca.ReliabilityWarning")


def dose(fraction):
    return Protocol().kill(1, fraction)


def test_cure_by_one_dose_has_a_closed_form():
    cure = validation.outcome(STILL, TEN_CELLS, 3, protocol=dose(0.9), runs=1000, seed=1).cure
    assert abs(cure.value - 0.9**10) < Z * np.sqrt(0.25 / 1000)
    assert (cure.low < cure.value, cure.high) == (True, 1)  # the remnants are undecided


@pytest.mark.parametrize(("radius", "duration", "cured"), [(20, 1600, 0), (24, 1600, 1), (26, 800, 0.52), (28, 0, 0)])
def test_the_papers_therapy(radius, duration, cured):
    plan = Protocol().resect(150, radius)
    plan = plan.treat(150, 150 + duration, kappa=4.4, theta=0.75) if duration else plan
    start = initial.disc((160, 160), 3, 4, 4)
    result = validation.outcome(REPULSION, start, 250 + duration, protocol=plan, runs=60, seed=1)
    assert abs(result.cure.value - cured) < Z * np.sqrt(2 * max(cured * (1 - cured), 1 / 60) / 60)


def test_recurrence_and_burden(tmp_path):
    plan, start = Protocol().kill(30, 0.9), initial.disc((70, 70), 4, 4, 4)
    result = validation.outcome(REPULSION, start, 70, protocol=plan, runs=40, seed=1)
    cells = lgca.simulate(REPULSION, start, 70, protocol=plan, runs=40, seed=1)["cells"].values
    back = 31 + (cells[:, 31:] >= cells[:, [30]]).argmax(axis=1)
    assert np.array_equal(result.data["cells"], cells)
    assert np.median(result.data["recurrence"] - back) == 0
    assert result.recurrence["free"].iloc[[0, -1]].tolist() == [1, 0]
    assert (result.cure.value, result.undecided.value, result.at_wall.value) == (0, 0, 0)
    assert result.burden["predicted"].values == pytest.approx(result.burden["mean"].values, rel=0.25)
    result.save(tmp_path)
    again = validation.Outcome(validation.load(tmp_path))
    assert (dict(again), repr(again), len(again.plot().axes)) == (dict(result), repr(result), 3)
    assert Protocol.from_attrs(again.data.attrs) == plan


def test_a_grown_tumour_branches():
    grown = lgca.simulate(REPULSION, initial.disc((50, 50), 3), 20, seed=1)
    result = validation.outcome(REPULSION, grown, 10, protocol=Protocol().kill(22, 0.5), runs=30, seed=1)
    assert result.burden["predicted"].values == pytest.approx(result.burden["mean"].values, rel=0.15)
    assert result.burden["band_low"][20] == result.burden["band_high"][20] == grown["cells"][0, -1]


@pytest.mark.parametrize(
    ("model", "shape", "plan", "message"),
    [
        (REPULSION, (60, 14), None, "reached the wall"),
        (lgca.Model(), (60, 60), None, "undecided"),
        (REPULSION, (60, 60), Protocol().kill(1, 0.1, every=40, times=3), "events after step 60"),
    ],
)
def test_doubts(model, shape, plan, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        assert message in repr(validation.outcome(model, initial.disc(shape, 3), 60, protocol=plan, runs=4, seed=1))


def test_the_least_dose_has_a_closed_form():
    found = validation.least_treatment(STILL, TEN_CELLS, 2, dose, (0, 1), cure=0.5, runs=300, seed=1)
    exact = 0.5**0.1
    error = np.sqrt(0.25 / 300) / (10 * exact**9)
    assert abs(found.value - exact) < Z * error + 1 / 128
    assert found.low <= found.value <= found.high < found.low + 3 * Z * error


def test_durations_are_whole_steps():
    def poison(steps):
        return Protocol().treat(0, steps, r_d=0.2)

    found = validation.least_treatment(STILL, TEN_CELLS, 41, poison, (0, 40), cure=0.5, runs=100, seed=1)
    assert abs(found.value - np.log(1 - 0.5**0.1) / np.log(0.8)) < Z * 0.65 + 1


def test_none_will_do_and_more_is_not_better():
    with pytest.warns(lgca.ReliabilityWarning, match="no amount"):
        assert np.isnan(validation.least_treatment(STILL, TEN_CELLS, 2, dose, (0, 0.5), seed=1).value)
    with pytest.warns(lgca.ReliabilityWarning, match="not always better"):
        found = validation.least_treatment(
            STILL, TEN_CELLS, 2, lambda x: dose(float(0.4 < x < 0.7)), (0, 1), runs=80, seed=1
        )
    assert found.low <= 0.4 <= found.value <= found.high < 0.42


def test_a_map_of_cure_resumes(tmp_path):
    def two(first, second):
        return Protocol().kill(0, first).kill(1, second)

    measure = partial(validation.measures.outcome, start=TEN_CELLS, steps=2, protocol=two, runs=8)
    for _ in range(2):
        cure = validation.sweep(measure, STILL, first=[0, 1], second=[0, 1], seed=1, store=tmp_path)["cure"]
        assert cure.values.tolist() == [[0, 1], [1, 1]]
    direct = partial(validation.outcome, start=TEN_CELLS, steps=2, protocol=dose(0), runs=8)
    assert validation.sweep(direct, STILL, r_d=[0, 1], seed=1)["cure"].values.tolist() == [0, 1]


FILE = """
[units]
time_step = 2
spacing = 10

[[resect]]
step = 20
radius = 40  # µm

[[kill]]
step = 24
fraction = 0.5
cells = "resting"
every = 4
times = 2

[[treat]]
start = 20
stop = 60
kappa = 4.4
"""
PLAN = Protocol().resect(10, 4).treat(10, 30, kappa=4.4).kill(12, 0.5, cells="resting", every=2, times=2)
LINE = "--kappa -4 --theta 0.5 --shape 40x40 --radius 3 --full --runs 4 --steps 35 --seed 1"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_command_line(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.toml").write_text(FILE, encoding, newline="\r\n")
    assert main(f"simulate {LINE} --protocol plan.toml --out runs.nc".split()) == 0
    runs = validation.load("runs.nc")
    assert Protocol.from_attrs(runs.attrs) == PLAN
    if encoding == "utf-8":
        events = "--resect 10,radius=4 --treat 10:30,kappa=4.4 --kill 12,fraction=.5,cells=resting,every=2,times=2"
        assert main(f"treat {LINE} {events} --out report".split()) == 0
        assert np.array_equal(validation.load("report")["cells"], runs["cells"])
        assert "chance of cure" in (tmp_path / "report/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fraction", "fracton", "[[kill]] number 1: each key must be one of"),
        ("0.5", "50", "fraction must be"),
        ("0.5", "0,5", "line 12"),
        ("step = 20", "", "the key step is missing"),
        ("[[treat]]", "[[treats]]", "did you mean 'treat'"),
        ("spacing = 10", "spacing = 'ten'", "[units]: spacing"),
    ],
)
def test_a_mistake_is_named_with_its_key(old, new, message, tmp_path, capsys):
    (tmp_path / "plan.toml").write_text(FILE.replace(old, new), "utf-8")
    assert main(["treat", "--protocol", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "report")]) == 2
    assert (message in capsys.readouterr().err, (tmp_path / "report").exists()) == (True, False)


def test_branches_of_a_few_unlike_tumours_are_not_passed_off_as_many():
    model = lgca.Model(-4, 0.5)
    few = lgca.simulate(model, lgca.initial.disc((70, 70), 0, 0, 4, fill=0.5), 0, runs=20, seed=1)
    with pytest.warns(lgca.ReliabilityWarning, match="20 tumours differ.*from 0% to 100%.*200 runs"):
        validation.outcome(model, few, 60, regrown=40)
