"""What the plots of clones, substances and regions show."""

import numpy as np
import pytest

import lgca
from lgca import initial, plot

FROZEN = lgca.Model(switch="1 + 0*kappa", r_b=0, r_d=0)
CLONES = lgca.Clones(FROZEN, {"$core": {"kappa": 4}, "_rim": {"kappa": -2}})
R = np.hypot(*np.ogrid[-12:19, -15:16])  # from a centre that is not the lattice's


@pytest.fixture(scope="module")
def runs():
    core, rim = (initial.from_counts(0 * where, 4 * where) for where in (R < 4.5, (R >= 4.5) & (R < 9.5)))
    world = lgca.Environment(lgca.Substance("oxygen", 10, "rho*oxygen"))
    options = {"environment": world, "tissue": lgca.Tissue(R > 20, {1: {"r_d": 0.5}}), "record": "field"}
    plan = lgca.Protocol().kill(1, 1, clones="_rim")
    with pytest.warns(lgca.ReliabilityWarning, match="differ in kappa"):  # it only marks them
        return lgca.simulate(CLONES, initial.placed({"$core": core, "_rim": rim}), 2, runs=2, protocol=plan, **options)


def test_snapshots_show_clones_traits_substances_and_regions(runs, tmp_path):
    for colour, core, rim in (("clone", 0, 1), ("kappa", 4, -2), ("density", 0.5, 0.5)):
        ax = plot.snapshot(runs, colour=colour, step=1)
        assert ax.images[0].get_array()[15, [12, 19]].tolist() == [core, rim]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["region 1 has r_d = 0.5"]
    assert np.array_equal(plot.snapshot(runs, colour="oxygen").images[0].get_array().T, runs["final_oxygen"][0])
    plot.animate(runs, tmp_path / "film.gif", colour="clone")
    with pytest.raises(ValueError, match="did you mean 'oxygen'"):
        plot.snapshot(runs, colour="oxigen")


def test_profiles_run_from_the_tumours_own_centre(runs):
    kappa = plot.radial(runs, "kappa", step=0).lines[0].get_ydata()
    assert np.array_equal(kappa[1:11], [4] * 4 + [-2] * 5 + [np.nan], equal_nan=True)
    assert plot.radial(runs, "oxygen").lines[0].get_ydata()[0] == runs["final_oxygen"][0, 12, 15]
    assert [line.get_ydata()[2] for line in plot.radial(runs, "clone", step=0).lines] == [1, 0]
    strip = lgca.simulate(FROZEN.replace(switch=None), initial.strip((21, 40), 5), 0)
    assert plot.radial(strip).lines[0].get_ydata().tolist() == [1] * 3 + [0] * 8


def test_shares_follow_the_cells(runs):
    ax = plot.shares(runs)
    assert ax.lines[0].get_ydata().tolist() == pytest.approx([(R < 4.5).sum() / (R < 9.5).sum()] * 2 + [1])
    assert len(ax.get_legend().get_texts()) == 2


def test_any_slice_of_a_ball_can_be_shown():
    ball = lgca.simulate(lgca.Model(lattice="cubic"), initial.disc((9, 9, 9), 3), 0)
    assert [np.count_nonzero(plot.snapshot(ball, z=z).images[0].get_array()) for z in (None, 1, 0)] == [29, 1, 0]
