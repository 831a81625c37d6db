"""Plates whose layout would put something else into the drug's effect. All numbers are simulated."""

import numpy as np
import pandas as pd
import pytest

import validation
from validation._experiments.survey import Questions, _planned

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
HOURS = np.arange(0, 73, 9.0)
RATE = 0.03


def wells(name, rate, count=3, **labels):
    rng = np.random.default_rng(list(name.encode()))
    values = 500 * np.exp(rate * HOURS) * rng.lognormal(0, 0.02, (count, len(HOURS)))
    names = np.repeat([f"{name} {well}" for well in range(count)], len(HOURS))
    return pd.DataFrame({"time": np.tile(HOURS, count), "replicate": names, "value": values.ravel(), **labels})


def plate(*others):
    treated = [wells(f"taxol {dose}", RATE / (1 + dose), dose=dose, drug="taxol") for dose in (0.1, 0.3, 1, 3, 10)]
    return pd.concat([wells("DMSO", RATE, dose=0, drug="DMSO"), *treated, *others], ignore_index=True)


def told(result, words):
    return any(words in doubt for doubt in result.doubts)


@pytest.mark.parametrize(("share", "is_told"), [(1.2, True), (1, False)])
def test_controls_that_differ(share, is_told):
    drug = validation.dose_response(plate(wells("water", share * RATE, dose=0, drug="water")))
    assert told(drug, "those with 'DMSO' in 'drug' lie below those with 'water'") == is_told


def test_a_reader_at_its_limit():
    data = plate()
    assert told(validation.dose_response(data.assign(value=data["value"].clip(upper=2200))), "repeat one value")
    late = data.assign(value=data["value"].clip(upper=3900))
    assert told(validation.dose_response(late), "3 wells end at exactly 3900")
    assert validation.dose_response(late, until=63).doubts == []


@pytest.mark.parametrize(("on_first", "is_told"), [(5, True), (3, False)])
def test_arms_on_different_plates(on_first, is_told):
    counts = {("control", 1): on_first, ("control", 2): 6 - on_first, ("drug", 1): 6 - on_first, ("drug", 2): on_first}
    data = pd.concat(wells(f"{arm} {at}", RATE * at, n, group=arm, plate=at) for (arm, at), n in counts.items())
    arms = validation.contrast(data, "exponential", seed=1)
    assert told(arms, "also differ in 'plate'") == is_told


@pytest.mark.parametrize(
    ("names", "reference", "is_told"),
    [(["vehicle + RT", "vehicle"], "vehicle", False), (["vehicle male", "vehicle female"], "vehicle male", True)],
)
def test_the_reference_among_several_controls(names, reference, is_told):
    arms = validation.contrast(pd.concat(wells(name, RATE, group=name) for name in names), "exponential", seed=1)
    assert (arms.attrs["reference"], told(arms, "may be a control too")) == (reference, is_told)


def test_the_command_fits_only_untreated_cells_within_the_assay():
    treated = wells("taxol", RATE / 3, dose=1, drug="taxol")
    treated["value"] *= np.exp(2 / 3 * RATE * np.minimum(treated["time"], 18))  # as the controls, until it is added
    data = pd.concat([wells("DMSO", RATE, dose=0, drug="DMSO"), wells("blank", 0, dose=0, drug="blank"), treated])
    data["value"] *= np.where(data["time"] > 54, 0.3, 1)  # scans out of focus
    plan = _planned(validation.read_data(data, quiet=True), Questions(["exponential"], since=18, until=54), seed=1)
    assert (set(plan.rows["replicate"]), plan.rows["time"].max()) == ({"DMSO 0", "DMSO 1", "DMSO 2"}, 54)
    error = 0.02 / np.sqrt(3 * 5 * np.var(HOURS[2:7]))  # of a slope through three wells, from 18 to 54 hours
    assert plan.analyses["contrast"].table["ratio"].item() == pytest.approx(1 / 3, abs=4 * error / RATE)
