"""What must not change a fit: units, the order of the rows, the times asked for, and readings that are left out."""

from functools import cache

import numpy as np
import pandas as pd
import plates
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import meanfield
import validation

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
INTERVAL = ["estimate", "low", "high"]
PLATE = plates.plate(1, wells=4, spread=0.15, time=np.arange(0, 121, 8.0))
LAWS = {"logistic": "logistic", "allee": "allee", "custom": meanfield.custom("g*rho - d*rho^2", g=0.1, d=0.001)}


@cache
def fitted(law):
    return validation.fit(PLATE, LAWS[law], seed=1)


@settings(max_examples=5)
@given(st.floats(-4, 5), st.floats(-9, 9), st.randoms(use_true_random=False))
def test_units_and_order(log_time, log_value, random):
    data = PLATE.assign(time=PLATE["time"] * 10**log_time, value=PLATE["value"] * 10**log_value)
    table = validation.fit(data.sample(frac=1, random_state=random.getrandbits(32)), "logistic", seed=2).table
    in_first_units = table[INTERVAL].mul([10**log_time, 10**-log_value], axis=0)
    pd.testing.assert_frame_equal(in_first_units, fitted("logistic").table[INTERVAL], rtol=0.003)


@settings(max_examples=10)
@given(st.sampled_from(list(LAWS)), st.lists(st.floats(0, 1e4), max_size=4), st.sampled_from(PLATE["time"].unique()))
def test_the_times_asked_for(law, others, time):
    at_the_data = fitted(law).predict().query("time == @time")
    asked = fitted(law).predict([*others, time]).query("time == @time").drop_duplicates("replicate")
    for column in ("fitted", "low", "high"):
        assert asked[column].values == pytest.approx(at_the_data[column].values, rel=1e-6)


@pytest.mark.parametrize("law", ["allee", "custom"])
def test_far_beyond_the_data_a_curve_follows_its_law(law):
    early = plates.plate(1, wells=1, noise=1e-5, time=np.arange(0, 20.0))
    fixed = {"allee": {"capacity": 1e5, "threshold": -2e4}, "custom": {"d": 1e-7}}[law]
    fit, times = validation.fit(early, LAWS[law], fixed=fixed, seed=1), [0, 100, 200, 400, 4000]
    found = fit.predict(times)["fitted"].values
    exact = solve_ivp(lambda _, rho: fit.theory.F(rho), (0, 4000), found[:1], "LSODA", times, rtol=1e-10).y[0]
    assert found == pytest.approx(exact, rel=1e-4)


@settings(max_examples=4)
@given(st.lists(st.integers(0, 5), min_size=3, max_size=3))
def test_a_well_that_lacks_its_first_readings_keeps_its_clock(missing):
    lag, time = 12.0, np.arange(0, 121, 4.0)
    data = plates.plate(1, wells=4, spread=0, noise=1e-4, time=time + lag * np.expm1(-time / lag))
    data["time"] = np.tile(time, 4)
    is_kept = data["time"] >= 4 * np.repeat([0, *missing], len(time))
    table = validation.fit(data[is_kept], "logistic", lag=True, seed=1).table
    assert table["estimate"].tolist() == pytest.approx([0.07, 100, lag], rel=0.005)


def test_missing_first_readings_are_no_allee_effect():
    data = plates.plate(1, "exponential", 12, spread=0, noise=0.01, time=np.maximum(plates.HOURS - 30, 0))
    data["time"] = np.tile(plates.HOURS, 12)
    is_late = data["replicate"].isin([f"well {well}" for well in range(7, 13)])
    data = data[~is_late | (data["time"] >= 64)]
    assert validation.allee_evidence(data, seed=1).verdict in ("none", "undetermined")
