"""Dose and response against published figures, closed forms and a plain profile."""

import numpy as np
import pandas as pd
import plates
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import lgca
import validation
from validation._experiments.doses.hill import fit_hill
from validation._experiments.doses.responses import Response

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
INTERVAL = ["estimate", "low", "high"]
IN_DOSES = ["GR50", "GEC50", "IC50", "EC50", "DIP_IC50", "DIP_EC50"]
PLATE = plates.drug_plate(1, wells=2, time=np.arange(0, 73, 8.0))


def exact_plate(**options):
    return plates.drug_plate(1, wells=2, spread=1e-7, noise=1e-7, **options)


def end_points(doses, gr):
    return pd.DataFrame({"dose": doses, "value": 500 * 4 ** np.log2(np.add(gr, 1)), "control": 2000, "initial": 500})


def test_the_example_of_gr_metrics():
    table = validation.dose_response(end_points(np.geomspace(1e-3, 10, 5), [0.965, 0.953, 0.533, 0.0976, 0.0188])).table
    expected = {"GR50": 0.11403, "GEC50": 0.11041, "h_GR": 1.1453, "GR_AOC": 0.481125, "GRmax": 0.0188}
    assert table["estimate"][list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)


def test_an_exact_plate(tmp_path):
    drug = validation.dose_response(exact_plate())
    doublings = plates.CONTROL_RATE / np.log(2)
    expected = {"GR50": plates.GR50, "GEC50": plates.GEC50, "GRinf": plates.GR_INF, "DIP0": doublings}
    assert drug.table["estimate"][list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)
    assert drug.doses["DIP"].values == pytest.approx(doublings * np.log2(1 + plates.true_gr(plates.DOSES)), abs=1e-6)
    assert drug.doubts == []
    drug.save(tmp_path)
    assert validation.load(tmp_path)["table_estimate"].values == pytest.approx(drug.table["estimate"].values)
    assert len(drug.plot().axes) == 2


@pytest.mark.parametrize("noise", [0.002, 0.05, 0.15])
def test_an_interval_is_that_of_a_plain_profile(noise):
    dose = np.repeat(plates.DOSES[1:], 2)
    values = plates.true_gr(dose) + np.random.default_rng(1).normal(0, noise, len(dose))
    fit = fit_hill(Response(dose, values, [], 2, -np.inf))
    found = fit.half_effect_dose()

    def squares(gr50):
        def misses(p):
            return 1 - p[0] / (1 + (2 * p[0] - 1) * (gr50 / dose) ** p[1]) - values

        return 2 * optimize.least_squares(misses, [1.3, 1.2], bounds=([0.5, 0.1], [2, 5])).cost

    weights = fit._influence @ fit.best.slopes(np.array([found.estimate]))[0]
    rise = fit.scatter.margin(weights) ** 2 / (weights @ weights)
    assert [squares(end) - fit.squares for end in found[1:]] == pytest.approx([rise, rise], rel=0.02)


def test_intervals_hold_the_truth():
    tables = [
        validation.dose_response(plates.drug_plate(seed, 2, time=np.array([0, 72.0]))).table for seed in range(25)
    ]
    misses = sum(not table["low"]["GR50"] <= plates.GR50 <= table["high"]["GR50"] for table in tables)
    assert misses <= stats.binom.isf(1e-4, 25, 0.05)


@settings(max_examples=6)
@given(st.floats(-12, 6), st.floats(-6, 6), st.integers(0, 99))
def test_units_and_order(log_dose, log_value, order):
    changed = PLATE.assign(dose=PLATE["dose"] * 10**log_dose, value=PLATE["value"] * 10**log_value)
    changed = changed.assign(time=changed["time"] / 24).sample(frac=1, random_state=order)
    changed.attrs["time_unit"] = "days"
    table = validation.dose_response(changed).table[INTERVAL]
    table.loc[IN_DOSES] /= 10**log_dose
    pd.testing.assert_frame_equal(table, validation.dose_response(PLATE).table[INTERVAL], rtol=0.005)


@settings(max_examples=5)
@given(st.integers(0, 99))
def test_readings_that_are_left_out(seed):
    data = exact_plate()
    table = validation.dose_response(data.sample(frac=0.85, random_state=seed)).table
    assert table["estimate"]["GR50"] == pytest.approx(plates.GR50, rel=1e-3)


def test_each_plate_line_and_seeding_has_its_own_controls():
    parts = []
    for number, (line, seeding, plate) in enumerate([(a, b, c) for a in "XY" for b in (1, 2) for c in (1, 2)]):
        part = exact_plate(time=np.array([0, 36, 72.0]))
        part["value"] **= 1 + number / 10  # every rate is so much faster, which GR does not see
        part["dose"] *= seeding * (10 if line == "Y" else 1)
        parts.append(part.assign(line=line, cells=seeding, plate=plate, replicate=part["replicate"] + f" {number}"))
    table = validation.dose_response(pd.concat(parts)).table
    assert table.index.names == ["line", "cells", "metric"]
    assert table.xs("GR50", level="metric")["estimate"].values == pytest.approx(
        plates.GR50 * np.array([1, 2, 10, 20]), rel=1e-3
    )


def test_drugs_share_the_vehicle():
    first = exact_plate().assign(drug=lambda rows: np.where(rows["dose"] > 0, "z", "DMSO"))
    second = first.query("dose > 0").assign(drug="a", dose=lambda rows: rows["dose"] * 3)
    table = validation.dose_response(pd.concat([first, second.assign(replicate=second["replicate"] + "a")])).table
    assert [table.loc[drug].loc["GR50", "estimate"] for drug in "za"] == pytest.approx(
        [plates.GR50, 3 * plates.GR50], rel=1e-3
    )


def test_wells_that_were_read_once():
    data = plates.drug_plate(1, 2, 1e-7, 1e-7, np.array([0, 72.0]))
    data["value"] *= 500 / data.groupby("replicate")["value"].transform("first")
    data = data[(data["time"] > 0) | (data["dose"] == 0)].assign(replicate=lambda rows: rows.index.astype(str))
    assert validation.dose_response(data).table["estimate"]["GR50"] == pytest.approx(plates.GR50, rel=1e-3)
    with pytest.warns(lgca.ReliabilityWarning, match="no count from the start"):
        table = validation.dose_response(data[data["time"] > 0].drop(columns="time")).table
    assert np.isnan(table["estimate"]["GR50"])
    assert table["low"]["IC50"] < table["estimate"]["IC50"] < plates.GR50


@pytest.mark.parametrize(
    ("scale", "message", "limits"),
    [
        (1e-9, "does nothing", (1e-8, np.inf)),
        (0.01, "beyond the highest", (0.1, np.inf)),
        (100, "beyond the lowest", (-np.inf, 0.3)),
    ],
)
def test_it_says_when_the_doses_miss_the_response(scale, message, limits):
    doses = scale * np.repeat(plates.DOSES[1:], 2)
    noise = np.tile([0.005, -0.005], len(doses) // 2)
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        row = validation.dose_response(end_points(doses, plates.true_gr(doses) + noise)).table.loc["GR50"]
    assert (row["low"], row["high"]) == pytest.approx(limits)
    assert row["note"]


def test_the_dip_rate_waits_for_a_drug_that_acts_late():
    data = exact_plate(time=np.arange(0, 121, 4.0))
    start = data.groupby("replicate")["value"].transform("first")
    rate = np.log(data["value"] / start) / data["time"].clip(1e-9)
    delay = np.minimum(data["time"], 48)
    data["value"] = start * np.exp(plates.CONTROL_RATE * delay + rate * (data["time"] - delay))
    doses = validation.dose_response(data).doses
    assert doses["DIP"][10] == pytest.approx(
        plates.CONTROL_RATE * np.log2(1 + plates.true_gr(10)) / np.log(2), rel=0.02
    )
    assert doses["DIP_from"][0] == 24 < doses["DIP_from"][10]


def test_crowded_controls_are_named_and_until_ends_the_assay():
    data = exact_plate(time=np.arange(0, 201, 4.0))
    data["value"] = np.minimum(data["value"], 15000)
    with pytest.warns(lgca.ReliabilityWarning, match="until="):
        validation.dose_response(data)
    early = validation.dose_response(data, until=90)
    assert (early.table["estimate"]["GR50"], early.doubts) == (pytest.approx(plates.GR50, rel=1e-3), [])


def test_a_response_that_turns_back_is_named():
    doses = np.repeat(plates.DOSES[1:], 2)
    gr = np.repeat([1, 0.9, 0.5, 0.1, 0.1, 0.3, 0.7, 0.9], 2) + np.tile([0.01, -0.01], 8)
    with pytest.warns(lgca.ReliabilityWarning, match="not a falling S"):
        validation.dose_response(end_points(doses, gr))


def test_the_assay_begins_when_the_drug_is_added():
    data = exact_plate(time=np.arange(-24, 73, 8.0))
    at_dosing = data["value"].where(data["time"] == 0).groupby(data["replicate"]).transform("max")
    data["value"] = data["value"].mask(data["time"] < 0, at_dosing * np.exp(plates.CONTROL_RATE * data["time"]))
    later = data.assign(time=data["time"] + 24)
    for drug in (validation.dose_response(data), validation.dose_response(later, since=24)):
        assert (drug.table["estimate"]["GR50"], drug.doubts) == (pytest.approx(plates.GR50, rel=1e-3), [])
    with pytest.warns(lgca.ReliabilityWarning, match="since="):
        validation.dose_response(later[later["time"] <= 80])


def test_conditions_that_share_their_controls_are_not_pooled():
    first = exact_plate().assign(radiation="none")
    second = first.query("dose > 0").assign(radiation="2 Gy", dose=lambda rows: rows["dose"] / 10)
    with pytest.warns(lgca.ReliabilityWarning, match="no controls with the same 'radiation'"):
        table = validation.dose_response(pd.concat([first, second.assign(replicate=second["replicate"] + "b")])).table
    assert table.xs("GR50", level="metric")["estimate"].values == pytest.approx(
        [plates.GR50, plates.GR50 / 10], rel=1e-3
    )


@pytest.mark.parametrize(
    ("rows", "factor", "message"),
    [
        ("time == 0", 0.5, "the first reading of most wells"),
        ("time == 72", 0.3, "the last reading of most wells"),
        ("replicate == '1 #1' and time > 0", 8, "'1 #1'"),
        ("replicate == '0 #2' and time > 0", 0.1, "'0 #2'"),
        ("dose > 0", 4, "start from other sizes"),
        ("dose > 1 and time > 40", np.nan, "left out the wells '3 #1'"),
    ],
)
def test_faults_of_a_plate_are_named(rows, factor, message):
    data = plates.drug_plate(1, time=np.arange(0, 73, 8.0))
    assert validation.dose_response(data).doubts == []
    data.loc[data.eval(rows), "value"] *= factor
    assert message in " ".join(validation.dose_response(data).doubts)


def test_an_end_between_readings_is_named():
    with pytest.warns(lgca.ReliabilityWarning, match="no reading near time 48"):
        validation.dose_response(exact_plate(time=np.array([0, 24, 96.0])), until=48)


def test_experiments_that_disagree_are_named():
    first = plates.drug_plate(1, time=np.array([0, 72.0])).assign(experiment=1)
    weaker = first.assign(experiment=2, replicate=first["replicate"] + "b")
    assert validation.dose_response(pd.concat([first, weaker])).doubts == []
    weaker["dose"] = (weaker["dose"] * 10).round(6)
    with pytest.warns(lgca.ReliabilityWarning, match="experiments disagree"):
        validation.dose_response(pd.concat([first, weaker]))


def test_controls_that_lack_their_last_reading_end_the_assay():
    drug = validation.dose_response(exact_plate().query("dose > 0 or time <= 56"))
    assert drug.table["estimate"]["GR50"] == pytest.approx(plates.GR50, rel=1e-3)
    assert "from time 0 to 56 hours" in repr(drug)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PLATE.drop(columns="dose"), {}, "column 'dose'"),
        (PLATE.query("dose > 0"), {}, "untreated wells"),
        (PLATE.assign(dose=PLATE["dose"] - 1), {}, "dose"),
        (PLATE, {"until": 500}, "until must lie within"),
        (PLATE, {"law": "logistic"}, "go-or-grow"),
        (end_points([1, 2, 3, 4], [1, 0.7, 0.3, 0]), {"law": "go-or-grow"}, "followed in time"),
    ],
)
def test_refuses(data, options, message):
    with pytest.raises(ValueError, match=message):
        validation.dose_response(data, **options)
