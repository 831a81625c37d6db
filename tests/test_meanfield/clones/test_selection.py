"""Fitness, invasibility and the contest."""

import numpy as np
import pytest
import xarray as xr

import lgca
import meanfield
import validation
from lgca import Clones, Model, initial
from meanfield import contest, fitness, invasibility, iterate


def rivals(resident, mutant):
    own = {name: getattr(mutant, name) for name in ("kappa", "theta", "r_b", "r_d")}
    return Clones(resident, {"resident": {}, "mutant": own})


@pytest.mark.filterwarnings("ignore:.*on a line")
@pytest.mark.parametrize(
    ("resident", "changes"),
    [
        (Model(0, 0.5), {"kappa": 2}),
        (Model(-4, 0.5, K=9, lattice="hex", order="birth switch death"), {"r_b": 0.15}),
        (Model(2, 0.4, K=5, lattice="line"), {"theta": 0.6, "r_d": 0.02}),
    ],
)
def test_fitness_is_the_rate_at_which_a_rare_mutant_grows(resident, changes):
    mutant = resident.replace(**changes)
    start = initial.mixed(initial.uniform((4,) * resident.dimension, 0.9), {"resident": 1 - 1e-9, "mutant": 1e-9})
    cells = iterate(rivals(resident, mutant), start, 801, every=800)["clone_cells"].sel(clone="mutant").values
    assert fitness(resident, mutant) == pytest.approx(np.log(cells[2] / cells[1]), rel=1e-4)
    assert fitness(resident, resident) == 0


def test_fitness_against_the_automaton():
    resident, mutant = Model(-4, 0.5), Model(-4, 0.5, r_b=0.15)
    start = initial.mixed(initial.uniform((100, 100), 0.86), {"resident": 0.98, "mutant": 0.02})
    runs = lgca.simulate(rivals(resident, mutant), start, 250, every=50, runs=8, seed=1, threads=1)
    cells = runs["clone_cells"].sel(clone="mutant").values
    rates = np.log(cells[:, -1] / cells[:, 1]) / 200
    error = rates.std(ddof=1) / np.sqrt(len(rates))
    assert abs(rates.mean() - fitness(resident, mutant)) < 4 * error < abs(rates.mean())


def test_residents_that_are_dead_or_in_doubt_are_named():
    with pytest.raises(ValueError, match="no living uniform state"):
        fitness(Model(r_b=0.01, r_d=0.1), Model())
    with pytest.warns(lgca.ReliabilityWarning, match="forms a pattern"):
        fitness(Model(-4, 0.98), Model())
    with pytest.warns(lgca.ReliabilityWarning, match="checkerboard"):
        fitness(cubic := Model(-4.1, 0.77, 0.11, 0.013, 9, "cubic"), cubic)
    with pytest.warns(lgca.ReliabilityWarning, match="on a line"):
        contest(rivals(line := Model(-4, 0.5, lattice="line"), line), 40)
    with pytest.raises(ValueError, match="the resident's K, 8"):
        fitness(Model(), Model(K=9))
    with pytest.warns(lgca.ReliabilityWarning, match="residents with r_d = 0.3 to 0.4"):
        found = invasibility(Model(-4, 0.5), r_d=[0.4, 0.01, 0.3, 0.02])
    assert found["reliable"].values.tolist() == [True, True, False, False]
    assert found["fitness"].sel(resident=0.3).isnull().all()
    assert meanfield.plot.invasibility(found).get_legend().get_texts()[0].get_text() == "no living resident"


@pytest.mark.parametrize(
    ("model", "values", "kind"),
    [(Model(theta=0.75), [-2, 0, 3], "branching"), (Model(theta=0.9, r_d=0.03), [-6, -2], "stable")],
)
def test_singular_points_do_what_their_kind_says(model, values, kind, tmp_path):
    found = invasibility(model, kappa=values)
    assert found["kind"].values.tolist() == [kind]
    below, point, above = (model.replace(kappa=found["singular"].item() + shift) for shift in (-0.3, 0, 0.3))
    assert fitness(below, point) > 0 < fitness(above, point)
    assert (fitness(point, below) > 0) == (fitness(point, above) > 0) == (kind == "branching")
    other_grid = invasibility(model, kappa=np.linspace(values[-1], values[0], 5))
    assert other_grid["singular"].item() == pytest.approx(found["singular"].item(), abs=1e-5)

    validation.save(found, tmp_path / "pairs.nc")
    xr.testing.assert_equal(loaded := validation.load(tmp_path / "pairs.nc"), found)
    assert meanfield.plot.invasibility(loaded).lines[0].get_xdata() == found["singular"].values


def test_clones_that_invade_each_other_both_stay():
    found = invasibility(Model(theta=0.75), kappa=[-4, -3, 4.4])
    assert found["coexist"].sel(resident=-4).values.tolist() == [False, False, True]
    assert found["fitness"].sel(resident=4.4, mutant=-4) == pytest.approx(fitness(Model(4.4), Model(-4)))
    for rare, common in (("resident", "mutant"), ("mutant", "resident")):
        start = initial.mixed(initial.uniform((4, 4), 0.8), {rare: 0.02, common: 0.98})
        cells = iterate(rivals(Model(4.4), Model(-4)), start, 200, every=100)["clone_cells"].sel(clone=rare)
        assert cells[2] > cells[1]


@pytest.mark.parametrize(
    ("trait", "complaint"),
    [({}, "not of none"), ({"K": [8, 9]}, "the trait"), ({"theta": [0, 2]}, "theta must"), ({"kappa": 1}, "2 to 1000")],
)
def test_bad_traits(trait, complaint):
    with pytest.raises(ValueError, match=complaint):
        invasibility(Model(), **trait)


def test_a_contest_of_equals_is_a_draw_and_one_of_the_dead_has_no_winner():
    np.testing.assert_allclose(contest(rivals(Model(-4, 0.5), Model(-4, 0.5)), 40), 0.5)
    dying = Model(r_d=0.5)
    with pytest.warns(lgca.ReliabilityWarning) as caught:
        assert contest(rivals(dying, dying), 40).isna().all(axis=None)
    assert len(caught) == 2
