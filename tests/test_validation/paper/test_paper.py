"""The claims of the paper, at reduced size. docs/paper.md has them at full size."""

import numpy as np
import pytest
from support import Z

import lgca
import meanfield
import validation
from go_or_grow.cli import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("figures")
    assert main(["reproduce", "--quick", "--seed", "1", "--out", str(place)]) == 0
    return place


def test_the_figures_are_drawn(folder):
    assert sorted(path.stem for path in folder.glob("*.png")) == ["fig1", "fig2", "fig3", "fig4", "figS1"]


def test_repulsion_persists_and_attraction_may_not(folder):
    plane = validation.load(folder / "fig2.nc")
    assert (plane["growth_rate_low"].sel(kappa=slice(-8, 0)) > 0).all()
    assert plane["resting_gain_high"].sel(kappa=8, theta=0.8) < 0 < plane["resting_gain_low"].sel(kappa=4, theta=0.2)


def test_repulsion_does_not_always_persist():
    found = validation.measures.extinction_frequency(lgca.Model(-50, 0.05), 1, radius=10, shape=(50, 50), steps=3000)
    assert found["extinction_frequency_low"] > 0.5


@pytest.mark.parametrize("edge", ["paper_edge", "node_edge"])
def test_the_predicted_boundary_of_decline(folder, edge):
    plane = validation.load(folder / "fig2.nc").sel(kappa=[4, 8])
    clear = abs(plane["theta"] - plane[edge]) > 0.1
    assert clear.sum() >= 10
    assert ((plane["resting_gain"] > 0) == (plane["theta"] < plane[edge])).where(clear, True).all()


def test_extinction_falls_with_density_and_the_outcome_is_bimodal(folder):
    fates = validation.load(folder / "fig3.nc")
    assert fates["extinct_low"][0] > 0.5 > fates["extinct_high"][-1]
    near = fates["final_density"].sel(density=slice(0.26, 0.3)).values.ravel()
    dead, between, full = np.histogram(near, [0, 0.1, 0.76, 1])[0]
    # Per unit of density, both ends are far likelier than the middle.
    for count, width in ((dead, 0.1), (full, 0.24)):
        assert count / width - between / 0.66 > Z * np.sqrt(count / width**2 + between / 0.66**2)


def test_the_papers_discs_all_die(folder):
    assert validation.load(folder / "fig3.nc")["disc_final_density"].max() < 1e-3


def test_growth_per_head():
    kinds = [meanfield.derive(lgca.Model(*pair), "paper").allee for pair in ((-4, 0.5), (2, 0.5), (4.4, 0.75))]
    assert kinds == ["none", "weak", "strong"]
