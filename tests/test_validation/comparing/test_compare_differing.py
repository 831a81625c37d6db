"""`compare` with clones, and with substances."""

import numpy as np
import pandas as pd
import pytest

import lgca
import meanfield
import validation
from lgca import Clones, Environment, Model, Substance, initial
from validation import compare
from validation._comparing.differing import CloneComparison

MODEL = Model(-4, 0.5)
RIVALS = Clones(MODEL, {"<b>stays</b> $x^": {"kappa": 4}, "goes": {}})


def reopened(report, folder):
    report.save(folder)
    again = validation.Report(validation.load(folder))
    pd.testing.assert_frame_equal(again.table, report.table)
    assert (repr(again), again.model) == (repr(report), report.model)
    assert len(again.plot().axes) == len(report.table)
    assert "node-lattice" in again._repr_html_()
    return (folder / "report.html").read_text("utf-8")


def test_one_clone_wins_the_bulk_and_the_other_the_front(tmp_path):
    report = compare(RIVALS, seed=1, steps=80)
    assert report.table["verdict"].tolist() == ["agrees"] * 3
    assert (report.data["bulk_simulated"].values.argmax(), report.data["front_simulated"].values.argmax()) == (0, 1)
    predicted = np.c_[report.data["bulk_predicted"], report.data["front_predicted"]]
    np.testing.assert_allclose(predicted, meanfield.contest(RIVALS, 80))
    assert "<b>stays" not in reopened(report, tmp_path)


def test_a_mutant_that_is_too_rare_to_arise_shows_as_a_disagreement():
    """The equations grow it from a fraction of a cell."""
    clones = Clones(Model(-4, 0.5, r_d=0.1), {"wild": {}, "fit": {"r_d": 0.0}}, mutation={("wild", "fit"): 1e-9})
    report = compare(clones, seed=1, start=initial.uniform((20, 20), 0.6), steps=300, quantities="bulk winner")
    assert report.table["verdict"].item() == "disagrees"


@pytest.mark.parametrize(
    ("firsts", "predicted", "verdict"),
    [
        ([0.6, 0.62, 0.61], 0.9, "agrees"),
        ([0.6, 0.62, 0.61], 0.4, "disagrees"),
        ([0.5, 0.51, 0.49], 0.5, "agrees"),
        ([0.2, 0.9, 0.6], 0.9, "inconclusive"),
        ([0.9, np.nan, 0.9], 0.9, "inconclusive"),
        ([np.nan] * 3, 0.9, "disagrees"),
        ([np.nan] * 3, np.nan, "agrees"),
    ],
)
def test_verdicts_on_a_winner(firsts, predicted, verdict):
    sheet = CloneComparison(RIVALS, None, None, None, 1, 1, CloneComparison.tolerances)
    sheet.names = ["a", "b"]
    runs = np.c_[firsts, 1 - np.array(firsts)]
    sheet._add_winner("bulk winner", runs, np.array([predicted, 1 - predicted]), "it has died")
    assert sheet.rows[0]["verdict"] == verdict


def test_the_rim_of_a_frozen_slab_is_where_the_exact_level_lets_cells_grow():
    """c = exp(−x/ℓ) with ℓ = 10 falls to r_d/r_b = 1/4 at 13.9 nodes from the medium, so that 13 can grow."""
    food = Substance("food", diffusion=100, uptake="2*rho*food", supply="medium")
    frozen = Model(100, 0, r_b=4e-9, r_d=1e-9, K=4, lattice="line")
    world = Environment([food], r_b="r_b*food")
    report = compare(frozen, seed=1, environment=world, start=initial.disc((200,), 80, 0, 2), steps=1)
    assert report.table["simulated"].tolist() == pytest.approx([80.5, 13])
    assert report.table["predicted"].tolist() == pytest.approx([80.5, 13])


def test_a_tumour_is_followed_until_it_nears_the_edge(tmp_path):
    oxygen = Substance("oxygen", diffusion=100, uptake="10*rho*oxygen/(0.05 + oxygen)", supply="medium")
    world = Environment([oxygen], r_b="r_b*oxygen")
    report = compare(MODEL, seed=1, environment=world, start=initial.disc((48, 48), 12, 4, 4))
    radius, rim = report.table["simulated"]
    assert report.table["verdict"].tolist() == ["agrees"] * 2
    assert 0 < rim < 12 < radius < 24
    assert "r_b*oxygen" in reopened(report, tmp_path)


def test_a_tumour_that_dies_has_no_rim():
    world = Environment([Substance("food", diffusion=1, supply="edge")], r_b="r_b*food")
    report = compare(Model(4, r_b=0.6, r_d=0.5), seed=1, environment=world, start=initial.disc((20, 20), 2))
    assert report.table["verdict"].iloc[1] == "inconclusive"
    assert "has died out" in repr(report)


@pytest.mark.parametrize(
    ("model", "options", "complaint"),
    [
        (RIVALS, {"closures": "paper"}, "must be one of node-lattice"),
        (RIVALS, {"quantities": "front speed"}, "front winner"),
        (Clones(MODEL, {"a": {}}), {}, "at least two clones"),
        (lgca.Clones.graded(MODEL, kappa=np.arange(9.0)), {}, "at most 4"),
        (MODEL, {"steps": 10}, "go with clones or an environment"),
    ],
)
def test_refusals(model, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        compare(model, seed=1, **options)


def test_a_clone_without_a_rival_is_not_called_a_winner():
    with pytest.raises(ValueError, match="start has only the clone goes, and no other arises"):
        compare(RIVALS, start=initial.mixed(initial.disc((12, 12), 3), {"goes": 1}), steps=2, seed=1)
