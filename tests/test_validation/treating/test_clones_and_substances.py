"""Outcomes, trials and sweeps with clones, substances and adaptive treatment."""

import math
from functools import partial

import numpy as np
import pytest
import xarray as xr

import lgca
import meanfield
import validation
from validation import measures

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
MODEL = lgca.Model(-4, 0.5)
CLONES = lgca.Clones(MODEL, {"Wild": {}, "Tough": {"r_b": 0.15}}, mutation={("Wild", "Tough"): 1e-3})
DISC = lgca.initial.disc((24, 24), 4, 4, 4)
MIXED = lgca.initial.mixed(DISC, {"Wild": 0.9, "Tough": 0.1})
OXYGEN = lgca.Substance("oxygen", 50, uptake="5*rho*oxygen", supply="edge")
DRUG = lgca.Substance("drug", 50, decay=0.2, supply="edge", level=0)
WORLD = lgca.Environment([OXYGEN, DRUG], r_b="r_b*oxygen/(0.1 + oxygen)", r_d="r_d + 0.2*drug/(1 + drug)")
ADAPT = lgca.Protocol().adapt(2, on=400, off=200, r_d=0.2)


def test_an_outcome_holds_the_runs_that_simulate_gives(tmp_path):
    plan = ADAPT.dose(3, drug=1, half_life=4).irradiate(5, 2, pressure="100*oxygen").kill(7, 0.5, clones="Wild")
    options = {"protocol": plan, "environment": WORLD, "runs": 3, "seed": 1}
    result = validation.outcome(CLONES, MIXED, 12, untreated=True, **options)
    runs = lgca.simulate(CLONES, MIXED, 12, **options)
    for name in ("cells", "clone_cells", "oxygen", "drug", "dose_used"):
        np.testing.assert_array_equal(result.data[name], runs[name])
    assert result["dose_used"] == runs["dose_used"][:, -1].mean() > 0

    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert all(text in page for text in ("a disc of radius 4", "Tough has r_b = 0.15", "drug: diffusion 50"))
    assert dict(validation.Outcome(validation.load(tmp_path))) == pytest.approx(dict(result), nan_ok=True)


@pytest.mark.parametrize(
    ("model", "options"), [(CLONES, {}), (MODEL, {"environment": WORLD}), (MODEL, {"protocol": ADAPT})]
)
def test_no_theory_is_shown_that_leaves_something_out(model, options):
    assert "predicted" not in validation.outcome(model, DISC, 4, runs=2, seed=1, **options).burden


def test_the_clone_that_is_spared_recurs():
    start = lgca.initial.placed({"Wild": DISC, "Tough": lgca.initial.disc((24, 24), 2, 4, 4, centre=(4, 4))})
    plans = {name: lgca.Protocol().kill(1, 1.0, clones=name) for name in CLONES.names}
    result = validation.trial(CLONES, start, 60, plans, runs=6, seed=1)
    assert result.table["recurs_as_Tough"].to_dict() == {"untreated": 0, "Wild": 1, "Tough": 0}
    assert "Arm Wild: Judged by its largest clone at the end, the tumour is back as Tough in 100%" in repr(result)
    assert "for Wild and a disc of radius 2 node spacings for Tough" in repr(result)


def test_a_graded_trait_is_followed_to_the_end():
    graded = lgca.Clones.graded(MODEL, kappa=[-4, -3, -2])
    start, plan = lgca.initial.mixed(DISC, {-4: 0.5, -2: 0.5}), lgca.Protocol().kill(1, 1.0, clones=-4)
    assert validation.outcome(graded, start, 5, protocol=plan, runs=2, seed=1)["final_kappa"] == -2


def test_a_trial_counts_each_kind_of_dose():
    plans = {
        "rays": lgca.Protocol().irradiate(1, 2, pressure="100*oxygen", every=2, times=9),
        "drug": lgca.Protocol().dose([1, 3], drug=0.75).irradiate(1, 2, pressure=1e9),
        "always": lgca.Protocol().adapt(2, on=1, off=0, r_d=0.02),
    }
    result = validation.trial(MODEL, DISC, 6, plans, environment=WORLD, units=meanfield.Units(3, 20), runs=2, seed=1)
    table = result.table
    assert table["total_gray"].tolist() == [0, 6, 2, 0]
    assert table["amount_drug"].tolist() == [0, 0, 1.5, 0]
    assert table["total_dose"].tolist() == pytest.approx([0, math.nan, 0.12 * 2 + 0.015 * 4, 0], nan_ok=True)
    assert (table["dose_used"].tolist(), table["time_treated"].sum()) == ([0, 0, 0, 12], 0)
    assert table["dose_used_low"]["always"] < table["dose_used_high"]["always"] == 12
    assert "varies" in repr(result)


def test_a_course_may_be_cut_while_an_adaptive_treatment_is_on():
    whole = lgca.simulate(CLONES, MIXED, 30, protocol=ADAPT, runs=4, seed=1)
    is_between = (whole["cells"] < 400) & (whole["dose_used"].diff("step", label="lower") > 0)
    cut = int(is_between.any("run").idxmax())  # some run is treated only because it was so before
    assert cut > 2
    start = lgca.simulate(CLONES, MIXED, cut, protocol=ADAPT, runs=4, seed=1)
    rest = validation.outcome(CLONES, start, 30 - cut, runs=4, untreated=True).data
    np.testing.assert_array_equal(rest["cells"], whole["cells"][:, cut:])
    np.testing.assert_array_equal(rest["dose_used"], whole["dose_used"][:, cut:] - whole["dose_used"][:, cut])
    assert not rest["untreated_dose_used"].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protocol": lgca.Protocol().irradiate(1, 2), "environment": WORLD}, "takes no notice of oxygen"),
        ({"protocol": lgca.Protocol().treat(1, r_b="9*r_b", clones="Tough")}, "would take r_b beyond 1"),
        ({"protocol": lgca.Protocol().kill(9, 0.5, clones="Wild")}, "no event of the protocol happens"),
    ],
)
def test_warnings_of_the_runs_are_passed_on_once(options, message):
    assert repr(validation.outcome(CLONES, MIXED, 4, runs=2, seed=1, **options)).count(message) == 1


@pytest.mark.parametrize(
    ("model", "plan", "message"),
    [
        (MODEL, lgca.Protocol().kill(1, 0.5, clones="Wild"), "needs lgca.Clones"),
        (CLONES, lgca.Protocol().kill(1, 0.5, clones="wild"), "did you mean 'Wild'"),
        (CLONES, lgca.Protocol().dose(1, drug=1), "needs an environment"),
    ],
)
def test_events_that_lack_their_setting_are_refused(model, plan, message):
    with pytest.raises(ValueError, match=message):
        validation.trial(model, DISC, 10**8, {"arm": plan})


def test_the_least_dose_of_radiation_for_one_clone():
    """All N cells must die, each with the chance 1 − exp(−αd)."""
    clones = lgca.Clones(MODEL.replace(r_d=0), {"Wild": {}, "Tough": {}})

    def plan(gray):
        return lgca.Protocol().irradiate(0, gray, alpha=1, beta=0, clones="Wild")

    start = lgca.initial.scatter((12, 12), 20)
    least = validation.least_treatment(clones, start, 1, plan, (0, 8), cure=0.5, runs=24, seed=1)
    assert least.low < -math.log(1 - 0.5 ** (1 / 20)) < least.high < 8


def test_a_store_knows_its_clones_and_its_environment(tmp_path):
    def study(clones=CLONES, world=WORLD):
        measure = partial(measures.final_density, start=MIXED, steps=3, runs=2, environment=world)
        return validation.sweep(measure, clones, r_d=[0, 1], seed=1, store=tmp_path)

    first = study()
    assert first["final_density"][0] > 0.05
    assert lgca.Clones.from_attrs(validation.load(tmp_path)) == CLONES
    xr.testing.assert_identical(study(lgca.Clones.from_attrs(first)), first)
    for changed in ({"clones": MODEL}, {"clones": lgca.Clones(MODEL, {"Wild": {}, "Tough": {}})}):
        with pytest.raises(ValueError, match="differ in model, clones"):
            study(**changed)
    with pytest.raises(ValueError, match="environment"):
        study(world=lgca.Environment([OXYGEN, DRUG]))


def test_measures_follow_clones_or_refuse_them():
    dying = lgca.Clones(MODEL, {"doomed": {"r_b": 0, "r_d": 0.1}})
    rate = measures.growth_rate(dying, 1, shape=(40, 40), steps=5)
    assert rate["growth_rate"] == pytest.approx(math.log(0.9), abs=0.01)  # five standard errors
    assert "recurs_as_Tough" in measures.outcome(CLONES, 1, start=MIXED, steps=2, runs=2, environment=WORLD)
    with pytest.raises(TypeError, match=r"not lgca\.Clones"):
        measures.front_speed(CLONES, 1)


@pytest.mark.parametrize("end", ["low", "high"])
def test_a_clones_name_does_not_overwrite_the_interval_of_another(end):
    clashing = lgca.Clones(MODEL, {"egfr": {}, f"egfr_{end}": {}})
    with pytest.raises(ValueError, match=f"the clone 'egfr_{end}' needs another name"):
        validation.outcome(clashing, DISC, 2, runs=2)
    with pytest.raises(ValueError, match="needs another name"):
        validation.trial(clashing, DISC, 2, {"drug": ADAPT}, runs=2)
