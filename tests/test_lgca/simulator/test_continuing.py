"""Results that are handed back in."""

import numpy as np
import pytest
import xarray as xr

import lgca
from lgca import initial

MODEL = lgca.Model(-4, 0.5)


@pytest.fixture(scope="module")
def runs():
    return lgca.simulate(MODEL, initial.disc((30, 20), 5), 20, runs=4, seed=1, record="field")


def test_axes_are_read_by_name(runs):
    core = np.hypot(runs["x"] - 15, runs["y"] - 10) < 4
    cut = runs.assign({name: xr.where(core, 0, runs[name]) for name in ("final_moving", "final_resting")})
    assert cut["final_moving"].dims == ("x", "y", "run")
    expected = lgca.simulate(MODEL, cut.transpose("run", ...), 9)
    xr.testing.assert_identical(lgca.simulate(MODEL, cut, 9), expected)
    xr.testing.assert_identical(lgca.simulate(MODEL, cut.transpose("y", ...), 9), expected)
    start = initial.from_counts(runs["final_moving"][1].T, runs["final_resting"][1])
    assert np.array_equal(start.moving, runs["final_moving"][1])
    with pytest.raises(ValueError, match="4 entries along 'run'"):
        initial.from_counts(runs["final_moving"], runs["final_resting"])


def test_one_tumour_branches_into_independent_futures(runs):
    thrice = lgca.simulate(MODEL, runs.isel(run=[2, 2, 2]), 30)
    twenty = lgca.simulate(MODEL, runs.isel(run=2), 30, runs=20)
    assert len({tuple(run) for run in twenty["cells"].values}) == 20
    assert (twenty["parent"] == 2).all()
    assert (twenty["cells"][:, 0] == runs["cells"][2, -1].item()).all()
    assert np.array_equal(thrice["cells"], twenty["cells"][:3])
    assert np.array_equal(twenty["cells"][0], lgca.simulate(MODEL, runs, 30)["cells"][2])
    everyone = lgca.simulate(MODEL, runs, 1, runs=80)
    assert (len(set(everyone["stream"].values)), everyone["parent"].values.tolist()) == (80, [0, 1, 2, 3] * 20)
    with pytest.raises(ValueError, match="multiple of 4"):
        lgca.simulate(MODEL, runs, 1, runs=6)


def test_branches_continue_and_branch_again(runs):
    half, whole = (lgca.simulate(MODEL, runs.isel(run=[0]), steps, runs=3) for steps in (10, 20))
    assert np.array_equal(lgca.simulate(MODEL, half.isel(run=1), 10)["final_resting"][0], whole["final_resting"][1])
    assert len(set(lgca.simulate(MODEL, half, 1, runs=9)["stream"].values)) == 9
