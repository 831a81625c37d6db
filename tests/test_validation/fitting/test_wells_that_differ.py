"""Random effects, the noise near 0, and laws that fail. The long versions are in benchmarks/experiments.py."""

import numpy as np
import pandas as pd
import plates
import pytest
import wells
from experiments import t_half_widths
from scipy import stats
from support import Z

import lgca
import validation

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")


@pytest.mark.parametrize(("law", "count"), [("exponential", 3), ("logistic", 6), ("gompertz", 24)])
def test_an_interval_is_that_of_the_wells_fitted_alone(law, count):
    data = plates.plate(1, law, count, spread=0.2)
    table = validation.fit(data, law, seed=1).table
    half_widths = (table["high"] - table["low"]) / (2 * table["estimate"])
    assert half_widths.values == pytest.approx(np.sinh(t_half_widths(data, law)), rel=0.15)


def test_intervals_hold_the_truth_with_few_wells():
    tables = [
        validation.fit(plates.plate(seed, "exponential", 3, 0.15), "exponential", seed=1).table for seed in range(20)
    ]
    misses = sum(not table["low"]["r"] <= 0.025 <= table["high"]["r"] for table in tables)
    assert misses <= stats.binom.isf(1e-4, 20, 0.05)


def test_the_spread_is_found_and_each_well_has_its_own_curve(tmp_path):
    data = plates.plate(1, wells=24, spread=0.15)
    fit = validation.fit(data, "logistic", seed=1)
    assert fit.spread["estimate"].tolist() == pytest.approx([0.15, 0.1], rel=Z / np.sqrt(2 * 23))
    assert ((fit.spread["low"] < fit.spread["estimate"]) & (fit.spread["estimate"] < fit.spread["high"])).all()
    curves = fit.predict()
    assert np.log(curves["fitted"] / curves["value"]).std() == pytest.approx(0.02, rel=0.3)
    fit.save(tmp_path)
    again = validation.Fit(validation.load(tmp_path))
    pd.testing.assert_frame_equal(again.wells, fit.wells)
    assert "The wells differ" in (tmp_path / "report.html").read_text("utf-8")


def test_vary_says_what_differs():
    data = plates.plate(1, spread=0.15)
    assert list(validation.fit(data, "logistic", vary=("r",), seed=1).spread.index) == ["r"]
    with pytest.warns(lgca.ReliabilityWarning, match="the wells differ"):
        assert validation.fit(data, "logistic", vary=(), noise="relative", seed=1).spread.empty
    with pytest.raises(ValueError, match="each entry of vary.*r, capacity"):
        validation.fit(data, "logistic", vary=("beta",))


def test_two_tumours_of_one_mouse_count_once():
    one_each = plates.plate(1, "exponential", 4, spread=0.2).rename(columns={"replicate": "mouse"})
    flanks = [
        one_each.assign(replicate=one_each["mouse"] + side, value=one_each["value"] * noise)
        for side, noise in zip("LR", np.random.default_rng(1).lognormal(0, 0.02, (2, len(one_each))), strict=True)
    ]
    single, double = (validation.fit(data, "exponential", seed=1).table for data in (flanks[0], pd.concat(flanks)))
    assert (double["high"] - double["low"]).values == pytest.approx((single["high"] - single["low"]).values, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_readings_below_the_blank_do_no_harm(seed):
    rng, time = np.random.default_rng(seed), np.arange(0, 41, 2.0)
    clean = np.concatenate([plates.curve("logistic", start, time, 0.3, 1) for start in (0.001, 0.002, 0.004)])
    values = clean * rng.lognormal(0, 0.01, len(clean)) + rng.normal(0, 0.003, len(clean))
    values[0] = -0.002
    data = pd.DataFrame({"time": np.tile(time, 3), "replicate": np.repeat(list("abc"), len(time)), "value": values})
    table = validation.fit(data, "logistic", seed=1).table
    assert (abs(table["estimate"] - [0.3, 1]) < Z * (table["high"] - table["low"]) / 4).all()
    assert (table["high"] < 1.15 * table["low"]).all()


def test_chance_while_a_well_is_small_does_not_move_its_capacity():
    """Each well is lucky at first: it gains a factor of 2 to 4 within the first hours, and then follows the law."""
    rng, time, parts = np.random.default_rng(1), plates.HOURS, []
    for well in range(6):
        values = plates.curve("logistic", 0.05, time, 0.1, 100) * rng.lognormal(0, 0.02, len(time))
        values[:4] *= np.geomspace(1 / rng.uniform(2, 4), 1, 4) * rng.lognormal(0, 0.3, 4)
        parts.append(pd.DataFrame({"time": time, "replicate": str(well), "value": values}))
    table = validation.fit(pd.concat(parts), "logistic", seed=1).table
    assert table["estimate"]["capacity"] == pytest.approx(100, rel=0.05)


def test_a_rate_for_each_seeding_density_is_a_misfit():
    parts = [
        plates.plate(seed, "exponential", 5, 0.05, pace=pace).assign(size=size)
        for seed, (size, pace) in enumerate([(1, 0.5), (10, 1), (100, 1.5)])
    ]
    data = pd.concat(parts)
    data = data.assign(value=data["value"] * data["size"], replicate=data["replicate"] + data["size"].astype(str))
    fit = validation.fit(data[["time", "replicate", "value"]], "exponential", seed=1)
    assert "another r for each seeding density" in fit.doubts[0]
    assert "does not fit" in repr(fit).split("\n")[0]


def test_the_automaton_in_days_has_its_step_in_hours():
    data = wells.automaton(lgca.Model(2, 0.5), 1, densities=(0.1, 0.5), wells=3)
    data = data.assign(time=data["time"] / 24)
    data.attrs["time_unit"] = "days"
    fixed = {"theta": 0.5, "capacity": 1, "cycle_time": 5 / 24, "lifetime": 100 / 24}
    fit = validation.fit(data, "go-or-grow", fixed=fixed, seed=1)
    kappa = fit.table.loc["kappa"]
    assert abs(kappa["estimate"] - 2) < Z * (kappa["high"] - kappa["low"]) / 4 < 1
    assert (fit.units.time_step, fit.model.r_b) == pytest.approx((1, 0.2))


@pytest.mark.parametrize("has_columns", [True, False])
def test_the_images_of_a_well_count_once(has_columns):
    def imaged(data):
        images = [data.assign(well=data["replicate"], field=field) for field in (1, 2, 3)]
        images = [part.assign(replicate=part["well"] + f", Image {part['field'].iloc[0]}") for part in images]
        return pd.concat(images).drop(columns=[] if has_columns else ["well", "field"])

    arms = plates.arms(1, {"control": 1, "drug": 0.8}, law="exponential", wells=3, time=plates.HOURS[::4])
    assert validation.contrast(imaged(arms), "exponential", seed=1).doubling_times["units"].tolist() == [3, 3]
    doses = plates.drug_plate(1, wells=2, time=plates.HOURS[:19:6])
    pd.testing.assert_frame_equal(*(validation.dose_response(each).table for each in (imaged(doses), doses)), rtol=1e-4)


def test_zeros_for_a_dead_animal_are_named():
    data = plates.plate(1, "exponential", 4, time=plates.HOURS[::4])
    data.loc[data.eval("replicate == 'well 2' and time > 85"), "value"] = 0
    assert "'well 2' drop to 0 at once" in " ".join(validation.fit(data, "exponential", seed=1).doubts)


def test_a_blank_among_the_wells_is_named():
    data = plates.plate(1, "exponential", 3, time=plates.HOURS[::4]).replace({"replicate": {"well 3": "Blank"}})
    assert "'Blank' was fitted as if" in " ".join(validation.fit(data, "exponential", seed=1).doubts)


@pytest.mark.parametrize("vary", [None, ("r",)])
@pytest.mark.parametrize("slow", [1, 2, 3])
def test_slow_wells_do_not_pass_for_drift(slow, vary):
    rng, hours = np.random.default_rng(1), np.arange(0, 73, 8.0)
    rates = np.repeat([0.005, 0.028], [slow, 6 - slow]) * rng.normal(1, 0.08, 6)
    counts = 500 * np.exp(np.outer(hours, rates)) * rng.lognormal(0, 0.04, (len(hours), 6))
    slopes = np.polyfit(hours, np.log(counts), 1)[0]
    data = pd.DataFrame(counts, columns=[f"A{well}" for well in range(1, 7)]).assign(time=hours)
    rate = validation.fit(data, "exponential", vary=vary, seed=1).table.loc["r"]
    assert rate["estimate"] == pytest.approx(slopes.mean(), abs=stats.sem(slopes) / 4)
    assert (rate["high"] - rate["low"]) / 2 == pytest.approx(stats.t.ppf(0.975, 5) * stats.sem(slopes), rel=0.15)
