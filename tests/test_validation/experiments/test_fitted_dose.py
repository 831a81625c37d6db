"""A dose as a treatment, from a stored fit. The notebook on a drug plate runs the search for the mechanism itself.

The plate was simulated with κ = −2, θ = 0.5, r_b = 0.25 and r_d = 0.01 + 0.25 c/(1 + c) at the dose c.
"""

import json
import shutil

import numpy as np
import pytest
from support import DATA

import lgca
import validation
from go_or_grow.cli import main
from lgca._model import events_of, treated
from lgca._substances import responded
from validation._fitting import draws_of, responses_of, treatment_of

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
FOLDER = DATA / "format-3/doses"
TMZ = lgca.Substance("TMZ", diffusion=100, supply="edge", level=0)


def stored_fit():
    return validation.Fit(validation.load(FOLDER / "fits/1-drug"))


def added_death(model, plan):
    return treated(model, events_of(plan)[0].effect).r_d - model.r_d


@pytest.mark.parametrize("dose", [0.1, 1, 3])
def test_a_dose_does_what_it_did_on_the_plate(dose):
    fit = stored_fit()
    plan = lgca.Protocol().treat(0, 10, **treatment_of(fit, dose))
    assert added_death(fit.model, plan) == pytest.approx(0.25 * dose / (1 + dose), rel=0.15)


def death_at(levels, model, world):
    return responded(world, {"r_d": model.r_d}, {"TMZ": np.array(levels, float)})["r_d"] - model.r_d


def test_a_level_does_what_that_dose_does():
    fit = stored_fit()
    world = lgca.Environment([TMZ], **responses_of(fit, "TMZ"))
    doses = [added_death(fit.model, lgca.Protocol().treat(0, **treatment_of(fit, dose))) for dose in (0.1, 1, 3)]
    assert death_at([0, 0.1, 1, 3], fit.model, world) == pytest.approx([0, *doses])


def test_a_dose_that_was_not_tried_is_named():
    with pytest.warns(lgca.ReliabilityWarning, match="outside those tried"):
        treatment_of(stored_fit(), 30)


def test_each_run_draws_the_effect_of_a_dose_and_no_other_formula():
    fit = stored_fit()
    fitted, own = lgca.Protocol().treat(0, 10, **treatment_of(fit, 1)), lgca.Protocol().treat(0, 10, r_d="r_d + 0.1")
    draws = draws_of(fit, 4, seed=1)
    effects = [added_death(draw.model, draw.protocol(fitted)) for draw in draws]
    assert 0 < np.ptp(effects) < 0.03
    assert all(draw.protocol(own) == own for draw in draws)

    world = lgca.Environment([TMZ], **responses_of(fit, "TMZ"))
    assert [death_at([1], draw.model, draw.environment(world))[0] for draw in draws] == pytest.approx(effects)
    adaptive = lgca.Protocol().adapt(0, on=2, off=1, **treatment_of(fit, 1))
    assert events_of(draws[0].protocol(adaptive))[0].changes == events_of(draws[0].protocol(fitted))[0].changes


def test_the_command_takes_a_dose(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FOLDER, "fitted")
    line = "simulate --fit fitted --shape 8x8 --hours 5 --seed 1 --out runs.nc --treat 0:4,dose=3"
    assert main(line.split()) == 0
    plan = lgca.Protocol().treat(0, 4, **treatment_of(stored_fit(), 3))
    assert lgca.Protocol.from_attrs(validation.load("runs.nc")) == plan
    assert main(line.replace("--fit fitted", "").replace("hours", "steps").split()) == 2


def test_the_stored_verdict_is_the_true_mechanism():
    stored = validation.load(FOLDER)
    assert stored["mechanism_verdict"].values.tolist() == ["death"]
    assert json.loads(stored_fit().data.attrs["acts_on"]) == ["death"]
