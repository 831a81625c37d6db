"""What must not change the answers about a treatment: units, records, stopping and continuing."""

import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import DATA

import lgca
import meanfield
import validation
from lgca import Protocol, initial

pytestmark = pytest.mark.filterwarnings("ignore:.*(undecided|wall|cannot confirm|no event):lgca.ReliabilityWarning")
GROWING, STILL = lgca.Model(-4, 0.5), lgca.Model(r_b=0, r_d=0)
DISC, TEN_CELLS = initial.disc((50, 50), 4, 4, 4), initial.scatter((6, 6), 10)
SURGERY = Protocol().resect(10, radius=6)
FATES = ["fate", "recurrence", "regrown", "may_die"]


@cache
def unbroken():
    return validation.outcome(GROWING, DISC, 40, protocol=SURGERY, runs=6, seed=1)


@settings(max_examples=5)
@given(st.lists(st.integers(1, 39), min_size=1, max_size=2, unique=True))
@example([11])
@example([12, 14])
@example([38])
def test_stopping_and_continuing_changes_no_fate(stops):
    runs, step = DISC, 0
    for stop in sorted(stops):
        runs, step = lgca.simulate(GROWING, runs, stop - step, protocol=SURGERY, runs=6, seed=1), stop
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*back already")
        continued = validation.outcome(GROWING, runs, 40 - step, runs=6)
    assert unbroken().cure.value == 0 < unbroken()["median_recurrence"] < 38
    for name in ["fate", "regrown"] if caught else FATES:
        assert continued.data[name].equals(unbroken().data[name]), name
    assert not caught or (len(stops) == 2 and min(stops) >= unbroken().data["recurrence"].min())


def test_the_former_size_outlasts_sparse_records_selection_and_a_new_protocol():
    operated = lgca.simulate(GROWING, DISC, 13, protocol=SURGERY, runs=6, seed=1, every=13)
    former = unbroken().data["regrown"].values
    for plan in (None, Protocol(), Protocol().kill(14, 0.1)):
        result = validation.outcome(GROWING, operated.isel(run=[4, 1]), 3, protocol=plan, runs=4)
        assert result._trial["regrown"].values.tolist() == former[[4, 1, 4, 1]].tolist()
    del operated.attrs["before_treatment"]  # as release 0.2 stored it
    with pytest.warns(lgca.ReliabilityWarning, match="no record of its size"):
        validation.outcome(GROWING, operated, 3, runs=6)


@settings(max_examples=4)
@given(st.integers(2, 45))
def test_every_changes_neither_the_prediction_nor_a_fate(every):
    sparse = validation.outcome(GROWING, DISC, 40, protocol=SURGERY, runs=6, seed=1, every=every)
    exact = meanfield.iterate(GROWING, DISC, 40, protocol=SURGERY)["cells"]
    assert sparse.burden["predicted"].values == pytest.approx(exact.sel(step=sparse.burden.index.values).values)
    assert sparse.data[FATES].equals(unbroken().data[FATES])
    assert dict(sparse) == dict(unbroken())


@pytest.mark.parametrize("tumours", [3, 40])
def test_the_prediction_is_for_all_the_tumours_of_a_start(tumours):
    grown = lgca.simulate(lgca.Model(r_b=0, r_d=0.3), TEN_CELLS, 5, runs=tumours, seed=1)
    result = validation.outcome(STILL, grown, 2, protocol=Protocol().kill(6, 0.5), runs=tumours)
    mean = float(grown["cells"].isel(step=-1).mean())
    assert result.burden["predicted"].values == pytest.approx([mean, mean, mean / 2])


def test_an_old_prediction_is_not_interpolated_across_a_kill():
    old = validation.load(DATA / "release-0.2/outcome.nc").isel(predicted_step=slice(None, None, 10))
    predicted = validation.Outcome(old).burden["predicted"]
    assert predicted.index[predicted.isna()].tolist() == list(range(1, 10))


def least(plan, interval, steps, **options):
    return validation.least_treatment(STILL, TEN_CELLS, steps, plan, interval, cure=0.5, runs=8, seed=1, **options)


def cures_from_step_29(duration):
    return Protocol().treat(0, duration, kappa=1) + Protocol().kill(0, float(duration >= 29))


@settings(max_examples=3)
@given(st.sampled_from([1, 7, 1 / 24, 0.3, 168]), st.floats(0, 28), st.floats(30, 5000))
@example(168, 0.1 * 168, 0.8 * 168)
def test_the_least_duration_has_no_unit_and_no_range(steps_in_a_unit, low, high):
    interval = low / steps_in_a_unit, high / steps_in_a_unit
    found = least(lambda amount: cures_from_step_29(round(amount * steps_in_a_unit, 11)), interval, 1)
    assert [found.low, found.value, found.high] == pytest.approx(np.array([28, 29, 29]) / steps_in_a_unit)


def test_a_seed_gives_the_same_least_dose_in_any_unit():
    share = least(lambda share: Protocol().kill(0, share), (0.7, 1), 1)
    percent = least(lambda percent: Protocol().kill(0, percent / 100), (70, 100), 1)
    assert percent.table.reset_index(drop=True).equals(share.table.reset_index(drop=True))
    assert percent.value == pytest.approx(100 * share.value)


def test_a_wide_interval_leaves_the_limits_of_a_dose_narrow():
    def radiation(gray):
        return Protocol().kill(0, 1 - np.exp(-0.3 * gray))

    found = validation.least_treatment(STILL, TEN_CELLS, 1, radiation, (0, 2000), cure=0.5, runs=24, seed=1)
    # Doses of 3 and 20 cure with chances of 0.005 and 0.975, which 24 runs do not mistake for a half.
    assert 3 < found.low <= found.value <= found.high < 20


def test_least_treatment_names_what_it_cannot_try_or_reach():
    with pytest.raises(ValueError, match="interval must hold"):
        least(lambda times: Protocol().kill(0, 0.5, every=1, times=times), (0.2, 0.8), 5)
    with pytest.warns(lgca.ReliabilityWarning, match="at step 7; 'resect radius 1 about the centre' at step 9"):
        least(lambda times: Protocol().kill(0, 1, every=1, times=times).kill(7, 0.5).resect(9, 1), (1, 2), 5)
