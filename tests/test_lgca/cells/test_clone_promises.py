"""What must not change a result with clones or substances, and what is refused."""

import pickle
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHAPES

import lgca
import meanfield
import validation
from lgca import Clones, Environment, Model, Protocol, Substance, initial
from lgca._cells import run as cell_run

MODEL = Model(-4, 0.5, r_d=0.03)
CLONES = Clones(MODEL, {"wild": {}, "slow": {"r_b": "0.5*r_b", "kappa": 3}}, {("wild", "slow"): 0.05})
DISC = initial.disc((12, 12), 3)
WORLD = Environment(
    [
        Substance("oxygen", 50, uptake="4*rho*oxygen/(0.1 + oxygen)"),
        Substance("drug", 2, uptake="0.1*rho*drug*oxygen", decay=0.1, supply="edge", level=0),
    ],
    r_b="r_b*oxygen",
    r_d="r_d + 0.1*drug/(1 + drug)",
)


@settings(max_examples=25)
@given(
    lattice=st.sampled_from(list(SHAPES)), has_clones=st.booleans(), has_world=st.booleans(), cut=st.integers(0, 14),
    every=st.integers(1, 5), record=st.sampled_from(["totals", "profile", "field"]), seed=st.integers(0, 99),
)  # fmt: skip
def test_cuts_files_records_and_threads_change_nothing(
    tmp_path, lattice, has_clones, has_world, cut, every, record, seed
):
    model = (CLONES if has_clones else MODEL).replace(lattice=lattice, K=9)
    plan = (
        Protocol().kill(3, 0.2, every=4).adapt(1, 12, on=40, off=35, r_d=0.2, clones=["wild"] if has_clones else None)
    )
    if has_world:
        plan = plan.dose(2, drug=1, half_life=3, every=5, times=2).irradiate(6, 2, pressure="40*oxygen")
    start = initial.uniform(SHAPES[lattice], 0.2)
    options = {"runs": 2, "seed": seed, "protocol": plan, "environment": WORLD if has_world else None}
    with lgca._support.checks.collected_warnings():  # of events that the first part does not reach
        whole = lgca.simulate(model, start, 14, threads=2, **options)
        validation.save(lgca.simulate(model, start, cut, every=every, threads=1, **options), tmp_path / "part.nc")
        stored = validation.load(tmp_path / "part.nc")
        rest = lgca.simulate(Clones.from_attrs(stored) or model, stored, 14 - cut, every=every, record=record)
    xr.testing.assert_equal(
        rest[list(whole)].drop_vars(set("xyz") | {"x_shift"}, errors="ignore"), whole.sel(step=rest["step"])
    )
    assert rest.attrs.get("before_treatment") == whole.attrs["before_treatment"]
    if has_clones:
        assert np.array_equal(rest["clone_cells"].sum("clone"), rest["cells"])
    if has_clones and record != "totals":
        assert np.allclose(rest["clone_profile"].sum("clone"), rest["profile"])
    if has_clones and record == "field":
        assert np.array_equal((rest["clones_field"] > 0).sum("channel"), rest["moving_field"] + rest["resting_field"])


def test_threads_that_share_a_run_change_nothing(monkeypatch):
    monkeypatch.setattr(cell_run, "_SHARE", 2)
    one, two = (lgca.simulate(CLONES, initial.disc((60, 50), 20), 25, seed=1, threads=n) for n in (1, 2))
    xr.testing.assert_identical(one, two)


def test_continuing_matches_clones_by_name():
    earlier = lgca.simulate(CLONES, DISC, 30, seed=1)
    wild, slow = earlier["clone_cells"].values[0, -1]
    later = lgca.simulate(Clones(MODEL, {"new": {}, "slow": {}, "wild": {}}), earlier, 0)
    assert later["clone_cells"].values.tolist() == [[[0, slow, wild]]]
    plain = lgca.simulate(MODEL, DISC, 5, seed=1)
    assert lgca.simulate(CLONES, plain, 0)["clone_cells"].values.tolist() == [[[plain["cells"][0, -1], 0]]]
    for model, start, message in [
        (MODEL, earlier, "start has clones"),
        (Clones(MODEL, {"wild": {}}), earlier, "the clone 'slow'"),
        (CLONES.replace(K=9), earlier, "8 channels"),
        (CLONES, earlier.assign(final_resting=0 * earlier["final_resting"]), "does not match"),
    ]:
        with pytest.raises(ValueError, match=message):
            lgca.simulate(model, start, 1)


def test_clones_and_environments_are_values():
    graded = Clones.graded(MODEL, kappa=np.linspace(-1, 1, 21), r_b=np.linspace(0.1, 0.3, 21), mutation=0.1)
    start = initial.mixed(DISC, {0.3: 0.5, "-0.7": 0.5})
    runs = lgca.simulate(graded, start, 1, seed=1, environment=WORLD)
    assert np.flatnonzero(runs["clone_cells"][0, 0]).tolist() == [3, 13]
    assert {Clones.from_attrs(runs), Environment.from_attrs(runs)} == set(pickle.loads(pickle.dumps([graded, WORLD])))
    assert CLONES.replace(r_b=0.4).models["slow"] == MODEL.replace(r_b=0.2, kappa=3)


def test_a_node_takes_at_most_2k_plus_4_bytes():
    lgca.simulate(CLONES, DISC, 3, protocol=Protocol().kill(1, 0.5))
    start = initial.mixed(initial.uniform((700, 700), 0.9), {"wild": 0.5, "slow": 0.5})
    tracemalloc.start()
    lgca.simulate(CLONES, start, 3, protocol=Protocol().kill(1, 0.5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak / 700**2 <= 2 * MODEL.K + 4


def run(model=CLONES, start=DISC, **options):
    return lgca.simulate(model, start, 3, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Clones(MODEL, {"a": {"K": 9}}), "parameter of the clone 'a'.*'K'"),
        (lambda: Clones(MODEL, {"a": {"r_b": "6*r_b"}}), "clone 'a': r_b.*1.2"),
        (lambda: Clones(MODEL, {str(i): {} for i in range(256)}), "1 to 255"),
        (lambda: Clones(MODEL, {"a": {}}, {("a", "b"): 0.1}), "mutation names the clone 'b'"),
        (lambda: Clones(MODEL, {"a": {}, "b": {}, "c": {}}, {("a", "b"): 0.6, ("a", "c"): 0.6}), "from 'a'.*1.2"),
        (lambda: Clones.graded(MODEL, kappa=[0, 2, 1]), "rise or fall"),
        (lambda: Clones.graded(MODEL, kappa=[0, 1], mutation=2), "mutation.*0 to 1"),
        (lambda: initial.mixed(DISC, {"wild": 0.5, "slow": 0.6}), "add up to 1, not 1.1"),
        (lambda: run(start=initial.mixed(DISC, {"wilde": 1})), "did you mean 'wild'"),
        (lambda: run(MODEL, initial.mixed(DISC, {"wild": 1})), "needs lgca.Clones"),
        (
            lambda: run(start=initial.placed({"wild": DISC, "slow": initial.strip((12, 12), 1)})),
            "wild and slow overfill",
        ),
        (lambda: run(protocol=Protocol().kill(99, 0.5, clones="fast")), "the clone 'fast'"),
        (lambda: run(MODEL, protocol=Protocol().treat(0, r_d=0.1, clones="wild")), "singles out clones"),
        (lambda: Protocol().treat(0, r_d=0.1, clones="a").adapt(5, on=9, off=1, r_d=0.2), "overlap"),
        (lambda: Protocol().adapt(0, on=5, off=5, r_d=0.1), "off must be fewer"),
        (lambda: run(MODEL, protocol=Protocol().dose(1, drug=1)), "needs an environment"),
        (lambda: run(protocol=Protocol().kill(1, "oxygen", clones="wild")), "needs an environment"),
        (lambda: run(protocol=Protocol().dose(1, drag=1), environment=WORLD), "did you mean 'drug'"),
        (lambda: run(protocol=Protocol().kill(1, "oxigen"), environment=WORLD), "unknown name 'oxigen'"),
        (lambda: run(protocol=Protocol().kill(1, "9*oxygen"), environment=WORLD), r"9\*oxygen must stay from 0 to 1"),
        (lambda: run(environment=Environment(WORLD.substances, r_d="r_d - oxygen")), "r_d - oxygen must.*but is -0"),
        (lambda: Environment(WORLD.substances, r_b="glucose"), "unknown name 'glucose'"),
        (lambda: Environment([WORLD.substances[1]]), "unknown name 'oxygen'"),
        (lambda: Substance("cells", 1), "cannot be 'cells'"),
        (lambda: run(environment=Environment(Substance("s", 1, supply=np.eye(3)))), r"shape \(12, 12\), not \(3, 3\)"),
        (lambda: run(environment=Environment(Substance("acid", 1, "-rho", supply=None))), "acid"),
        (
            lambda: meanfield.solve(
                meanfield.derive(MODEL, "node"), DISC, 9, protocol=Protocol().adapt(0, on=9, off=1, r_d=1)
            ),
            "follows the number of cells",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_what_an_environment_makes_idle_is_said():
    with pytest.warns(lgca.ReliabilityWarning, match="replaces every r_b of the clones"):
        run(environment=Environment(WORLD.substances, r_b="0.2*oxygen"))
    with pytest.warns(lgca.ReliabilityWarning, match="takes no notice of oxygen"):
        run(environment=WORLD, protocol=Protocol().irradiate(1, 2))
    with pytest.warns(lgca.ReliabilityWarning, match="no medium is left"):
        run(start=initial.uniform((5, 5), 1), environment=WORLD)
