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


def series(shares, count=3):
    """Growth as a share of the controls', at the doses 0, 1, 3, 9 and so on."""
    doses = [0, *3.0 ** np.arange(len(shares))]
    return pd.concat(
        wells(f"at {c}", RATE * share, count, dose=c) for c, share in zip(doses, [1, *shares], strict=True)
    )


@pytest.mark.parametrize("shares", [[0, 0.1, 0.5, 0.9, 1, 1], [1, 0.6, 0, 0.6, 1, 1]], ids=["reversed", "U"])
def test_a_drug_that_acts_only_at_lower_doses(shares):
    drug = validation.dose_response(series(shares))
    assert "does more at a lower dose" in str(drug)
    assert "does nothing" not in str(drug)


def test_a_response_in_two_steps():
    assert told(validation.dose_response(series([0.92, 0.7, 0.61, 0.6, 0.57, 0.3, -0.35])), "not a falling S")


def test_blanks_are_to_be_subtracted():
    assert told(validation.dose_response(plate(wells("blank", 0, dose=0, drug="blank"))), "with background=")


@pytest.mark.parametrize("factor", [1, 3, 0])
def test_an_odd_well_at_time_0(factor):
    starts = wells("start", 0, dose=0, drug="DMSO").query("time == 0")
    starts["value"] *= [factor, 1, 1]
    drug = validation.dose_response(pd.concat([starts, plate().query("time == 72")]))
    assert told(drug, "'start 0', far from the others at time 0") == (factor != 1)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        (lambda arm: arm.assign(value=4 * arm["value"]), "sizes that differ"),
        (lambda arm: arm[arm["time"] > 30], "different times, 0 and 36"),
        (lambda arm: arm.assign(time=arm["time"] - 18), "before time 0"),
        (lambda arm: arm.assign(value=wells("control", RATE)["value"]), "copies of another arm's"),
    ],
)
def test_arms_that_do_not_compare(changed, words):
    control, drug = (wells(name, RATE, group=name) for name in ("control", "drug"))
    assert told(validation.contrast(pd.concat([control, changed(drug)]), "exponential", seed=1), words)


def test_a_delayed_effect_that_passes_for_crowding():
    drug = wells("drug", RATE, group="drug")
    drug["value"] *= np.exp(-RATE * np.maximum(drug["time"] - 36, 0))
    arms = validation.contrast(pd.concat([wells("control", RATE, group="control"), drug]), "logistic", seed=1)
    assert told(arms, "'drug' slows while 'control' does not")


@pytest.mark.parametrize("second", [0.7, 1])
def test_an_effect_that_changes_between_experiments(second):
    shares = {("control", 1): 1, ("control", 2): 1, ("drug", 1): 0.7, ("drug", 2): second}
    data = pd.concat(wells(f"{arm} {n}", RATE * share, group=arm, experiment=n) for (arm, n), share in shares.items())
    assert told(validation.contrast(data, "exponential", seed=1), "changes with 'experiment'") == (second == 1)


def test_the_command_contrasts_doses_from_time_0():
    treated = wells("taxol", RATE / 3, dose=1, drug="taxol")
    treated["value"] *= np.exp(2 / 3 * RATE * np.minimum(treated["time"], 36))
    data = pd.concat([wells("DMSO", RATE, dose=0, drug="DMSO"), treated])
    plan = _planned(validation.read_data(data.eval("time = time - 36"), quiet=True), Questions(["exponential"]), seed=1)
    error = 0.02 / np.sqrt(3 * 5 * np.var(HOURS[4:]))
    assert plan.analyses["contrast"].table["ratio"].item() == pytest.approx(1 / 3, abs=4 * error / RATE)
