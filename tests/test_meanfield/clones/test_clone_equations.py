"""`iterate` with clones, substances and adaptive treatments."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import lgca
import meanfield
import validation
from lgca import Clones, Environment, Model, Protocol, Substance, initial
from meanfield import iterate

SHAPES = {"line": (12,), "square": (8, 6), "hex": (8, 6), "cubic": (5, 4, 4)}
ORDERS = list(permutations(("switch", "death", "birth")))
TOTALS = ["density", "moving", "resting", "cells", "radius", "profile", "moving_field", "resting_field"]
MODEL = Model(-4, 0.5)
RIVALS = {"a": {}, "b": {"kappa": 5, "r_b": 0.7, "r_d": 0.2}, "c": {"theta": 0.1, "r_d": 0.4}}
OXYGEN = Substance("oxygen", diffusion=50, uptake="4*rho*oxygen/(0.1 + oxygen)", supply="medium")
DRUG = Substance("drug", diffusion=5, decay=0.1, supply="edge", level=0)


def starts(shape):
    densities = np.random.default_rng(1).random(shape)
    counts = (3 * densities).astype(int)
    plain = [initial.uniform(shape, 0.4), initial.strip(shape, 2), initial.disc(shape, 1.5, 1, 2, fill=0.7)]
    return [*plain, initial.from_density(densities), initial.from_counts(counts, 2 - counts)]


def within_errors(runs, theory, names):
    for name in names:
        error = runs[name].std("run") / np.sqrt(runs.sizes["run"])
        assert (abs(runs[name].mean("run") - theory[name]) <= 4.5 * error + 1e-9).all(), name


@settings(max_examples=30)
@given(
    st.sampled_from(list(SHAPES)), st.sampled_from(ORDERS), st.sampled_from(["periodic", "reflecting"]),
    st.integers(0, 4), st.booleans(), st.booleans(),
)  # fmt: skip
def test_equal_clones_are_the_plain_equations(lattice, order, boundary, start, is_treated, has_tissue):
    shape = SHAPES[lattice]
    model = Model(3, 0.4, 0.3, 0.05, K=Model(lattice=lattice).b + 3, lattice=lattice, order=order)
    options = {"record": "field", "boundary": boundary, "every": 2}
    if is_treated:
        plan = Protocol().kill(0, 0.3, cells="resting").treat(2, 5, r_b="r_b/2")
        options["protocol"] = plan.kill(3, 0.5, radius=1).resect(4, radius=1) if start % 2 else plan
    if has_tissue and start in (0, 2):
        x = np.indices(shape)[0]
        options["tissue"] = lgca.Tissue(np.minimum(x, 3), {0: "wall", 3: {"kappa": -2}})
    clones = Clones(model, {"a": {}, "b": {}}, mutation={("a", "b"): 0.2})
    both = iterate(clones, initial.mixed(starts(shape)[start], {"a": 0.7, "b": 0.3}), 7, **options)
    plain = iterate(model, starts(shape)[start], 7, **options)
    xr.testing.assert_allclose(both[TOTALS], plain[TOTALS], rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(both["clone_profile"].sum("clone"), plain["profile"], atol=1e-12)


@pytest.mark.parametrize("order", ORDERS[::2])
def test_the_first_step_is_the_automatons_mean(order):
    """No closure is needed for it, so it checks who acts, mutation and selective events exactly."""
    clones = Clones(Model(-3, 0.6, 0.4, 0.05, order=order), RIVALS, mutation={("a", "c"): 0.3, ("b", "a"): 0.5})
    plan = Protocol().kill(0, 0.4, cells="moving", clones=["a"]).treat(0, 1, r_b="r_b/3", clones=["b"])
    start = initial.mixed(initial.uniform((100, 100), 0.6), {"a": 0.5, "b": 0.3, "c": 0.2})
    runs = lgca.simulate(clones, start, 1, runs=40, seed=1, protocol=plan, threads=1)
    within_errors(runs, iterate(clones, start, 1, protocol=plan), ["clone_cells", "moving", "resting"])


def test_clones_that_are_placed_on_the_same_nodes():
    shape = (3, 3000)
    ones = np.ones(shape, int) * [[0], [1], [0]]
    start = initial.placed({"b": initial.from_counts(2 * ones, ones), "a": initial.from_counts(ones, 2 * ones)})
    clones = Clones(MODEL, RIVALS)
    runs = lgca.simulate(clones, start, 1, runs=40, seed=1, record="profile", threads=1)
    within_errors(runs, iterate(clones, start, 1, record="profile"), ["clone_profile", "resting"])


def test_a_cell_reads_its_own_nodes_density():
    world = Environment([Substance("food", diffusion=1, supply="edge")], r_b="food*rho", kappa="-8*rho")
    options = {"environment": world, "protocol": Protocol().kill(0, "rho*food")}
    start = initial.uniform((60, 60), 0.15)
    runs = lgca.simulate(MODEL, start, 1, runs=40, seed=1, threads=1, **options)
    within_errors(runs, iterate(MODEL, start, 1, **options), ["moving", "resting"])


def test_a_level_that_is_the_same_everywhere_is_a_change_of_parameters():
    food = Substance("food", diffusion=1, supply="edge", level=0.5)
    start = initial.mixed(initial.disc((9, 8), 2), {"a": 0.5, "b": 0.5})
    clones = Clones(MODEL, {name: RIVALS[name] for name in "ab"}, mutation={("a", "b"): 0.1})
    world = Environment([food], r_b="r_b*food", theta="theta*food")
    fed = iterate(clones, start, 10, environment=world, protocol=Protocol().kill(4, "food/2", clones=["b"]))
    plan = Protocol().treat(0, 10, r_b="r_b/2", theta="theta/2").kill(4, 0.25, clones=["b"])
    np.testing.assert_allclose(fed["clone_cells"], iterate(clones, start, 10, protocol=plan)["clone_cells"], rtol=1e-5)


@pytest.mark.parametrize("lattice", SHAPES)
def test_substances_around_frozen_cells_are_the_simulators(lattice):
    model = Model(100, 0, 0, 0, lattice=lattice)
    start = initial.disc((12,) * model.dimension, 4, 0, model.a)
    options = {"environment": Environment([OXYGEN, DRUG]), "protocol": Protocol().dose(1, drug=1, half_life=2)}
    theory = iterate(model, start, 4, record="field", **options)
    run = lgca.simulate(model, start, 4, seed=1, record="field", **options).isel(run=0, drop=True)
    names = ["oxygen", "drug", "oxygen_field", "final_drug"]
    xr.testing.assert_allclose(theory[names], run[names], atol=1e-5)
    assert set(run) - set(theory) == {"final_moving", "final_resting"}
    assert 0 < theory["oxygen"][-1] < 0.99


@pytest.mark.filterwarnings("ignore:the protocol has events after")
@settings(max_examples=8)
@given(st.integers(1, 15), st.booleans(), st.booleans())
def test_where_a_run_is_cut_changes_nothing(tmp_path_factory, cut, has_clones, has_substances):
    model, start, options = MODEL, initial.disc((14, 14), 3, 4, 4), {}
    plan = Protocol().adapt(0, on=200, off=150, r_d=0.15)
    if has_clones:
        model, start = Clones(MODEL, {"a": {}, "b": {"r_b": 0.3}}), initial.mixed(start, {"a": 0.8, "b": 0.2})
        plan = plan.kill(7, 0.2, clones=["a"])
    if has_substances:
        options["environment"] = Environment([OXYGEN, DRUG], r_b="r_b*oxygen", r_d="r_d + drug/20")
        plan = plan.dose(2, drug=1, half_life=4)
    whole = iterate(model, start, 16, protocol=plan, **options)
    path = tmp_path_factory.mktemp("cut") / "first.nc"
    validation.save(iterate(model, start, cut, protocol=plan, **options), path)
    rest = iterate(model, validation.load(path), 16 - cut)
    xr.testing.assert_allclose(rest, whole.sel(step=rest["step"]), rtol=1e-9)
    assert 0 < whole["dose_used"][-1] < 16


def test_an_adaptive_treatment_is_the_fixed_one_that_it_turned_out_to_be():
    start = initial.uniform((10, 10), 0.3)
    adapted = iterate(MODEL, start, 60, protocol=Protocol().adapt(0, on=400, off=200, r_d=0.2))
    cells, is_on = adapted["cells"].values, np.diff(adapted["dose_used"]) > 0
    switches = np.flatnonzero(np.diff(is_on, prepend=False))
    assert len(switches) > 2
    assert switches[0] == np.argmax(cells >= 400)
    assert cells[switches[1]] <= 200 < cells[switches[1] - 1]
    plan = Protocol()
    for step in np.flatnonzero(is_on):
        plan = plan.treat(step, step + 1, r_d=0.2)
    np.testing.assert_allclose(cells, iterate(MODEL, start, 60, protocol=plan)["cells"])


def test_clones_are_matched_by_name_and_an_environment_ends_only_when_told():
    world = Environment([OXYGEN], r_b="r_b*oxygen")
    plain = iterate(MODEL, initial.disc((12, 12), 2), 2)
    fed = iterate(MODEL, plain, 2, environment=world)
    assert "oxygen" in iterate(MODEL, fed, 1)
    assert "oxygen" not in iterate(MODEL, fed, 1, environment=Environment([]))

    two = Clones(MODEL, {"a": {}, "b": RIVALS["b"]}, mutation={("a", "b"): 0.3})
    three = Clones(MODEL, dict(reversed(RIVALS.items())), mutation={("a", "b"): 0.3})
    first = iterate(two, fed, 3)
    same, more = iterate(two, first, 3), iterate(three, first, 3)
    xr.testing.assert_allclose(more["clone_cells"].sel(clone=["a", "b"]), same["clone_cells"])
    with pytest.raises(ValueError, match="start has clones"):
        iterate(MODEL, first, 1)
    with pytest.raises(ValueError, match="in which b lives"):
        iterate(Clones(MODEL, {"a": {}}), first, 1)


def test_what_the_equations_cannot_do_is_refused_with_advice():
    start, clones = initial.uniform((8, 8), 0.5), Clones(MODEL, RIVALS)
    with pytest.raises(ValueError, match=r"at most 4 clone.*not 65.*invasibility"):
        iterate(Clones.graded(MODEL, kappa=np.linspace(-8, 8, 65)), start, 1)
    with pytest.raises(ValueError, match="'pair' cannot follow clones; take 'node'"):
        iterate(clones, start, 1, closure="pair")
    with pytest.raises(ValueError, match="cannot follow an environment"):
        iterate(MODEL, start, 1, closure="boltzmann", environment=Environment([DRUG]))
    with pytest.raises(ValueError, match="the response r_b"):
        iterate(MODEL, start, 1, environment=Environment([DRUG], r_b="drug + 2"))
    with pytest.warns(lgca.ReliabilityWarning, match="not linear in rho"):
        iterate(
            MODEL, start, 1, environment=Environment([Substance("s", diffusion=1, uptake="s*rho^2", supply="edge")])
        )


@pytest.mark.parametrize(
    "name",
    ["derive", "predict", "invasion", "extinction_probability", "BirthDeathChain", "dispersion", "phase_diagram"],
)
def test_theories_of_one_kind_of_cell_refuse_clones(name):
    with pytest.raises(TypeError, match=r"clones\.models\['a'\].*iterate"):
        getattr(meanfield, name)(Clones(MODEL, RIVALS), *["node"] * (name in ("derive", "phase_diagram")))
