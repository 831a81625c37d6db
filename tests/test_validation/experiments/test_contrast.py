"""Contrasts against Welch's test over the wells. The long versions are in benchmarks/experiments.py."""

import numpy as np
import pandas as pd
import plates
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import assert_mean

import lgca
import validation
from validation._experiments.arms import welch
from validation._experiments.arms.contrast import control_among

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
SPARSE = np.arange(0, 121, 12.0)


def slopes(data):
    return data.groupby(["group", "replicate"]).apply(
        lambda well: np.polyfit(well["time"], np.log(well["value"]), 1)[0]
    )


def measured(sample):
    low, high = stats.t.interval(0.95, len(sample) - 1, np.mean(sample), stats.sem(sample))
    return welch.Measured(np.mean(sample), low, high, len(sample) - 1)


def test_from_t_intervals_it_is_welchs_test():
    rng = np.random.default_rng(1)
    arm, reference = rng.normal(3, 1, 4), rng.normal(4, 0.3, 9)
    test = stats.ttest_ind(arm, reference, equal_var=False)
    expected = [arm.mean() - reference.mean(), *test.confidence_interval(), test.pvalue]
    assert list(welch.difference(measured(arm), measured(reference))) == pytest.approx(expected)
    for end in welch.signed_ratio(measured(arm), measured(reference))[1:3]:
        assert stats.ttest_ind(arm, end * reference, equal_var=False).pvalue == pytest.approx(0.05)


def test_holm():
    assert welch.holm(np.array([0.04, np.nan, 0.01, 0.03])) == pytest.approx([0.06, np.nan, 0.03, 0.06], nan_ok=True)


def test_the_well_is_the_unit(tmp_path):
    data = plates.arms(1, {"drug": 0.7, "Control": 1, "sham": 1}, law="exponential", spread=0.2, time=SPARSE)
    arms, rates = validation.contrast(data, "exponential", seed=1), slopes(data)
    for name in ("drug", "sham"):
        row = arms.table.loc[(name, "r")]
        assert row["ratio"] == pytest.approx(rates[name].mean() / rates["Control"].mean(), rel=0.01)
        p = stats.ttest_ind(rates[name], rates["Control"], equal_var=False).pvalue
        assert stats.norm.isf(row["p_alone"] / 2) == pytest.approx(stats.norm.isf(p / 2), abs=0.15)
    assert arms.table["p"].min() == pytest.approx(2 * arms.table["p_alone"].min())
    assert arms.doubling_times["estimate"]["drug"] == pytest.approx(np.log(2) / rates["drug"].mean(), rel=0.01)
    arms.save(tmp_path)
    assert validation.load(tmp_path)["table_ratio"].values == pytest.approx(arms.table["ratio"].values)
    assert len(arms.plot().axes) == 2


def test_animals_that_leave_do_not_bias_it():
    tables = [
        validation.contrast(plates.mice(seed, {"control": 1, "drug": 0.5}), "exponential", seed=1).table
        for seed in range(8)
    ]
    assert_mean([np.log(table["ratio"].iloc[0]) for table in tables], np.log(0.5))


@settings(max_examples=3)
@given(st.floats(-3, 3), st.floats(-6, 6), st.integers(0, 99))
def test_units_order_and_the_choice_of_reference(log_time, log_value, order):
    data = plates.arms(1, {"a": 1, "b": 0.7}, wells=3, time=SPARSE)
    changed = data.assign(time=data["time"] * 10**log_time, value=data["value"] * 10**log_value)
    one = validation.contrast(data, "logistic", reference="a", seed=1).table
    other = validation.contrast(changed.sample(frac=1, random_state=order), "logistic", reference="b", seed=1).table
    assert 1 / other[["ratio", "high", "low"]].values == pytest.approx(one[["ratio", "low", "high"]].values, rel=0.005)


def test_by_default_an_arm_that_shrinks_has_a_negative_rate():
    data = plates.arms(1, {"control": 1, "drug": -0.5}, law="exponential", wells=4, spread=0.05, time=SPARSE)
    arms = validation.contrast(data, seed=1)
    assert arms.table["ratio"].tolist() == pytest.approx([-0.5], abs=0.1)
    assert "'drug' does not grow" in repr(arms)


def test_an_arrested_arm_is_not_called_alike():
    flat = plates.arms(1, {"drug": 1e-6}, wells=3, time=SPARSE)
    arms = validation.contrast(
        pd.concat([plates.arms(2, {"control": 1}, wells=3, time=SPARSE), flat]), "logistic", seed=1
    )
    assert repr(arms).startswith("'drug' does not grow, while 'control' does")


@pytest.mark.parametrize(
    "names", [("siKRAS", "siCtrl"), ("positive control", "negative control"), ("a", "Vehicle (DMSO)"), ("5", "0")]
)
def test_the_control_is_known_by_its_name(names):
    assert control_among(list(names)) == names[1]
    assert control_among([names[0], "contrast agent"]) is None


def test_one_well_is_no_evidence():
    data = plates.arms(1, {"control": 1, "drug": 0.5}, law="exponential", wells=1, time=SPARSE)
    with pytest.warns(lgca.ReliabilityWarning, match="only one well"):
        row = validation.contrast(data, "exponential", seed=1).table.iloc[0]
    assert row[["low", "high", "p"]].isna().all()


def test_arms_on_plates_of_their_own_are_confounded():
    data = plates.arms(1, {"control": 1, "drug": 0.5}, law="exponential", wells=3, time=SPARSE)
    with pytest.warns(lgca.ReliabilityWarning, match="shares no plate"):
        validation.contrast(data.assign(plate=data["group"]), "exponential", seed=1)


def test_dilutions():
    cells = np.array([10, 40, 160])
    parts = [
        pd.DataFrame({"cells": cells, "tested": 10**4, "positive": np.rint(-1e4 * np.expm1(-cells / a)), "group": name})
        for name, a in (("control", 50), ("drug", 150))
    ]
    arms = validation.contrast(pd.concat(parts), seed=1)
    assert arms.table["ratio"].tolist() == pytest.approx([3], rel=0.002)
    assert arms.plot("curves").lines


@pytest.mark.parametrize(
    ("options", "message"),
    [({"reference": "contrl"}, "did you mean 'control'"), ({"by": "arm"}, "by"), ({"until": -1}, "until")],
)
def test_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        validation.contrast(plates.arms(1, {"control": 1, "drug": 1}), "logistic", **options)
