"""Ranking laws, and the one report of the command `fit`."""

import numpy as np
import pandas as pd
import plates
import pytest

import lgca
import validation
from go_or_grow.cli import main
from validation._fitting.laws import GoOrGrow
from validation._fitting.laws.classic import Logistic

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
SPARSE = np.arange(0, 121, 12.0)


def test_the_true_law_wins_and_each_fit_is_that_of_fit(tmp_path):
    data = plates.plate(1, "gompertz", 4, time=SPARSE)
    laws = validation.rank_laws(data, ["exponential", "logistic", "gompertz"], fixed={"capacity": 100}, seed=1)
    assert list(laws.table.index) == list(laws.fits) == ["gompertz", "logistic", "exponential"]
    assert laws.table["flaws"]["exponential"] == "does not fit"
    alone = validation.fit(data, "gompertz", fixed={"capacity": 100}, seed=1)
    pd.testing.assert_frame_equal(laws.best.table, alone.table)
    laws.save(tmp_path)
    assert validation.Fit(validation.load(tmp_path)).aic == alone.aic < validation.load(tmp_path / "laws/logistic").aic


def test_a_best_law_that_fails_is_not_called_best():
    time = np.arange(0, 121, 6.0)
    data = plates.plate(1, wells=6, spread=0.02, time=time)
    data["value"] *= np.exp(-np.maximum(data["time"] - 70, 0) / 40)  # the wells starve, which no law allows
    with pytest.warns(lgca.ReliabilityWarning, match="does not fit"):
        headline = repr(validation.rank_laws(data, ["logistic", "gompertz"], seed=1)).split("\n")[0]
    assert "does not fit" in headline
    assert "describes these data best" not in headline


def test_quick_laws_are_written_before_the_slow_one(tmp_path, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(GoOrGrow, "values", interrupted)
    with pytest.raises(KeyboardInterrupt):
        validation.rank_laws(plates.plate(1, time=SPARSE), ["go-or-grow", "logistic"], folder=tmp_path, seed=1)
    assert validation.load(tmp_path).attrs["law"] == "logistic"
    assert "not yet fitted" in (tmp_path / "report.html").read_text("utf-8")


def test_groups_are_ranked_on_their_own():
    data = plates.arms(1, {"a": 1, "b": 0.5}, law="exponential", wells=3, spread=0, time=SPARSE)
    laws = validation.rank_laws(data, "exponential", by="group", seed=1)
    assert [fit.table["estimate"]["r"] for fit in laws.best.values()] == pytest.approx([0.025, 0.0125], rel=0.05)
    assert list(laws.table.index) == [("a", "exponential"), ("b", "exponential")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"laws": ["logistik"]}, "did you mean 'logistic'"),
        ({"laws": []}, "at least one law"),
        ({"fixed": {"K": 1}}, "each name in fixed"),
        ({"by": "arm"}, "by"),
        ({"laws": ["logistic"], "model": lgca.Model()}, "model goes with"),
    ],
)
def test_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        validation.rank_laws(plates.plate(1), **options)


def as_files(data, columns, folder):
    """A plate as an instrument exports it, and its map."""
    names = {name: f"{'ABCDEFGH'[i % 8]}{i // 8 + 1}" for i, name in enumerate(data["replicate"].unique())}
    data = data.assign(well=data["replicate"].map(names))
    data.pivot(index="time", columns="well", values="value").to_csv(folder / "plate.csv", index_label="Time (h)")
    data.drop_duplicates("well")[["well", *columns]].rename(columns=columns).to_csv(folder / "map.csv", index=False)
    return ["fit", str(folder / "plate.csv"), "--map", str(folder / "map.csv"), "--seed", "1", "--out", str(folder)]


def opening(folder):
    return (folder / "report.html").read_text("utf-8").split('<div class="answers">')[1].split("</p>")[0]


def test_the_command_finds_doses(tmp_path):
    words = as_files(plates.drug_plate(1, wells=2, time=SPARSE[:7]), {"dose": "dose (µM)"}, tmp_path)
    assert main([*words, "--law", "exponential"]) == 0
    assert "halves growth at 0.1" in opening(tmp_path)
    assert "µM" in opening(tmp_path)
    assert "GR50" in pd.read_csv(tmp_path / "doses/table.csv")["metric"].values
    assert len(validation.Fit(validation.load(tmp_path)).wells) == 2  # the controls


def test_the_command_finds_arms_and_their_names_stay_text(tmp_path):
    data = plates.arms(1, {"<b>$x": 0.5, "vehicle": 1}, law="exponential", wells=4, time=SPARSE)
    assert main([*as_files(data, {"group": "arm"}, tmp_path), "--law", "exponential"]) == 0
    assert "&lt;b&gt;$x&#39; differs from &#39;vehicle" in opening(tmp_path)
    assert "<b>$x" not in (tmp_path / "report.html").read_text("utf-8")


def test_laws_are_written_once_but_again_when_asked(tmp_path, monkeypatch):
    monkeypatch.setattr(Logistic, "is_costly", True)
    monkeypatch.setattr("validation._output.pages.panel", lambda *_: "")
    written, save = [], validation.Fit.save
    monkeypatch.setattr(validation.Fit, "save", lambda fit, folder: (written.append(folder.name), save(fit, folder)))
    laws = validation.rank_laws(plates.plate(1, time=SPARSE), ["exponential", "logistic"], folder=tmp_path, seed=1)
    assert written == ["exponential", "logistic"]
    assert "not yet fitted" not in (tmp_path / "report.html").read_text("utf-8")
    laws.save(tmp_path)
    assert written[2:] == ["logistic", "exponential"]
