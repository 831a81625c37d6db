"""Protocols, tissue and the starts that a biologist has."""

import pickle
import random
import sys
from contextlib import nullcontext

import numpy as np
import pytest
import twin
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFilter
from support import SHAPES, assert_mean, sem

import lgca
import meanfield
import validation
from lgca import Protocol, Tissue, initial
from lgca._model import stages
from lgca._simulator import run as _run

MODEL = lgca.Model(-2, 0.5)
DISC = initial.disc((40, 30), 6)


def patchwork(shape):
    labels = np.random.default_rng(1).choice(4, shape, p=[0.4, 0.2, 0.2, 0.2])
    return labels, Tissue(labels, {1: "wall", 2: {"r_d": 0.3}, 3: {"kappa": 5, "r_b": 0.6}})


@pytest.mark.parametrize("lattice", SHAPES)
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_against_the_plain_twin(lattice, boundary):
    model, shape = MODEL.replace(lattice=lattice, K=9), SHAPES[lattice]
    labels, tissue = patchwork(shape)
    cut = np.indices(shape)[0] == 1
    plan = Protocol().treat(1, 2, r_d=0.1, every=2).kill(2, 0.5, cells="moving").kill(3, 0.3).resect(2, region=cut)
    beam = np.indices(shape)[0] >= 2
    plan += Protocol().kill([0, 3], 0.6, cells="resting", region=beam)

    def local(step, node):
        own = {2: {"r_d": 0.3}, 3: {"kappa": 5, "r_b": 0.6}}.get(labels[node], {})
        kill = (1, 1) if step == 2 and cut[node] else {2: (0.5, 0), 3: (0.3, 0.3)}.get(step, (0, 0))
        if step in (0, 3) and beam[node]:
            kill = (kill[0], 1 - 0.4 * (1 - kill[1]))
        return own | {"kill": kill} | ({"r_d": 0.1} if step % 2 else {})

    counts, walls = 2 * (labels != 1), set(map(tuple, np.argwhere(labels == 1).tolist()))
    plain = np.array(list(twin.runs(model, counts, counts, 4, boundary, 300, random.Random(1), walls, local)))
    options = {"boundary": boundary, "protocol": plan, "tissue": tissue}
    runs = lgca.simulate(model, initial.from_counts(counts, counts), 4, runs=1500, seed=1, **options)
    ours = np.stack([runs[name].values.reshape(1500, -1) for name in ("final_moving", "final_resting")], -1)
    assert_mean(ours, plain.mean(axis=0), np.maximum(sem(plain), sem(ours) * np.sqrt(5)))


@pytest.mark.parametrize("lattice", SHAPES)
@pytest.mark.parametrize("closure", ["node", "boltzmann"])
@pytest.mark.filterwarnings("ignore:the start is clipped:lgca.ReliabilityWarning")
def test_lattice_equations_are_exact_for_cells_that_ignore_each_other(lattice, closure):
    # With r_s = 0 nothing rests, so every mean obeys a linear equation.
    model, shape = lgca.Model(lattice=lattice, switch="0"), SHAPES[lattice]
    plan = Protocol().kill(0, 0.2, cells="moving", every=2).treat(3, r_d=0.1).resect(1, 1)
    options = {"protocol": plan, "tissue": patchwork(shape)[1], "record": "field"}
    start = initial.disc(shape, 9, moving=2, resting=0, fill=0.8)
    runs = lgca.simulate(model, start, 5, runs=2000, seed=1, **options)
    means = meanfield.iterate(model, start, 5, closure=closure, **options)
    assert_mean(runs["moving_field"].values, means["moving_field"].values, 1e-3)


@pytest.mark.parametrize("lattice", SHAPES)
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_walls_lose_and_make_no_cell(lattice, boundary):
    model, shape = lgca.Model(1, r_b=0, r_d=0, lattice=lattice), tuple(3 * n + 1 for n in SHAPES[lattice])
    tissue = Tissue(patchwork(shape)[0], {1: "wall"})
    start, options = initial.scatter(shape, 99), {"tissue": tissue, "boundary": boundary}
    runs = lgca.simulate(model, start, 200, runs=2, seed=1, **options)
    assert (runs["cells"] == 99).all()
    assert not (runs["final_moving"] + runs["final_resting"]).values[:, tissue.walls].any()
    assert meanfield.iterate(model, start, 30, **options)["cells"].values == pytest.approx(99)


def test_treat_and_resect_equal_the_chained_calls():
    plan = Protocol().treat(10, 25, kappa=4.4, theta=0.75).resect(15, 4, centre=(22, 15))
    whole = lgca.simulate(MODEL, DISC, 40, runs=3, seed=1, protocol=plan)
    treated = MODEL.replace(kappa=4.4, theta=0.75)
    runs = lgca.simulate(treated, lgca.simulate(MODEL, DISC, 10, runs=3, seed=1), 5)
    assert np.array_equal(whole["cells"].sel(step=15), runs["cells"].sel(step=15))  # recorded before the cut
    x, y = np.indices((40, 30))
    for name in ("final_moving", "final_resting"):
        runs[name].values[:, np.hypot(x - 22, y - 15) <= 4] = 0
    xr.testing.assert_equal(lgca.simulate(MODEL, lgca.simulate(treated, runs, 10), 15), whole.sel(step=slice(25, 40)))


@pytest.mark.parametrize("stop", [5, 8, 9, 12])
@pytest.mark.filterwarnings("ignore:(the start is clipped|.*event):lgca.ReliabilityWarning")
def test_a_saved_run_goes_on_with_its_protocol_and_its_tissue(stop, tmp_path):
    plan = Protocol().kill(2, 0.2, every=3).resect(8, region=np.eye(40, 30)).treat(7, 12, r_d=0.2)
    options = {"protocol": plan, "tissue": patchwork((40, 30))[1]}
    for run in (lgca.simulate, meanfield.iterate):
        seed = {"seed": 1, "runs": 2} if run is lgca.simulate else {}
        validation.save(run(MODEL, DISC, stop, **options, **seed), tmp_path / "half.nc")
        half, whole = validation.load(tmp_path / "half.nc"), run(MODEL, DISC, 20, **options, **seed)
        xr.testing.assert_allclose(run(MODEL, half, 20 - stop), whole.sel(step=slice(stop, 20)), atol=1e-12)
        assert (Protocol.from_attrs(half.attrs), Tissue.from_attrs(half.attrs)) == tuple(options.values())


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(_run, "_SHARE", 30)
    monkeypatch.setattr(_run, "_WAKE", 0)
    monkeypatch.setattr(sys.modules["lgca._simulator.simulate"], "thread_count", lambda threads: threads or 4)
    options = {"protocol": Protocol().kill(3, 0.3, every=5).resect(9, 50), "tissue": patchwork((400, 300))[1]}
    start = initial.uniform((400, 300), 0.5)
    xr.testing.assert_identical(*(lgca.simulate(MODEL, start, 30, seed=1, threads=n, **options) for n in (1, 4)))


@pytest.mark.filterwarnings("ignore:the front")
@pytest.mark.parametrize("boundary", [None, "periodic"])
def test_the_pde_follows_a_protocol(boundary):
    theory, start = meanfield.derive(lgca.Model(0, r_b=0, r_d=0.1), "fast-switch"), initial.disc((40, 40), 8, 4, 4)
    plan = Protocol().resect(0, 4).kill(1, 0.5, every=1.5, times=2).treat(2, 3.5, r_d=0.3)
    density = meanfield.solve(theory, start, 4, every=1, protocol=plan, boundary=boundary)["density"].values
    decay = np.exp([-0.1, -0.2, -0.5, -0.7]) * [1, 0.5, 0.25, 0.25]
    assert density[1:] / density[0] == pytest.approx(0.75 * decay, rel=0.01)


def test_a_theory_says_what_it_cannot_represent():
    plan = Protocol().kill(0, 0.5, cells="resting")
    for call, message in (
        (lambda: meanfield.solve(meanfield.derive(MODEL, "node"), DISC, 1, protocol=plan), "one kind"),
        (lambda: meanfield.iterate(MODEL, DISC, 1, protocol=plan, closure="fast-switch"), "one kind"),
        (lambda: meanfield.solve(meanfield.custom("-rho"), [1], 1, protocol=Protocol().treat(0, r_d=0)), "lacks"),
        (lambda: meanfield.iterate(MODEL, DISC, 1, closure="pair"), "same everywhere"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_a_protocol_is_frozen_data():
    plan = Protocol().kill(48, 0.5, every=24, times=2).resect(10, 300, centre=(600, 30))
    assert {pickle.loads(pickle.dumps(plan)), plan.treat(0, r_b=0)} > {plan}
    converted = meanfield.Units(2, 30).protocol(plan)
    assert converted == Protocol().resect(5, 10, centre=(20, 1)).kill(24, 0.5, every=12, times=2)
    assert [label.get_text() for label in converted.plot().get_yticklabels()][1] == "kill 50% of all cells"
    with pytest.warns(lgca.ReliabilityWarning, match="becomes 4"):
        meanfield.Units(2, 30).protocol(Protocol().kill(3, 0.5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Protocol().treat(0, 10, kappa=1).treat(9, kappa=2, r_d=0), "overlap at time 9.*kappa"),
        (lambda: Protocol().treat(0, 1, kappa=1, every=7).treat(3, 4, kappa=2, every=5), "overlap at time 28"),
        (lambda: Protocol().treat(0, 10, kappa=1, every=5), "cycles overlap"),
        (lambda: Protocol().treat(10, 10, kappa=1), "never happens"),
        (lambda: Protocol().treat(0, kapa=1), "did you mean 'kappa'"),
        (lambda: Protocol().kill(0, 60), "fraction.*from 0 to 1"),
        (lambda: Protocol().kill(0, 0.5, times=3), "needs every"),
        (lambda: Protocol().kill(0, 0.5, centre=(1, 1)), "either radius"),
        (lambda: Protocol().kill([1, 1], 0.5), "different ones"),
        (lambda: Protocol().treat([0, 9], 12, r_b=0), "one entry for each"),
        (lambda: Protocol().treat(0, 9, r_b=0) + Protocol().treat(5, r_b=1), "overlap at time 5"),
        (lambda: Tissue([0, 255], {255: "wall", "#ffffff": {"r_d": 1}}), "one label twice"),
        (lambda: Protocol().resect(0), "either radius"),
        (lambda: Protocol().resect(0, region=np.zeros((3, 3))), "true somewhere"),
        (lambda: lgca.simulate(MODEL, DISC, 5, protocol=Protocol().kill(1.5, 1)), "between steps"),
        (lambda: lgca.simulate(MODEL, DISC, 5, protocol=Protocol().resect(1, 2, centre=(50, 1))), "centre must"),
        (lambda: lgca.simulate(MODEL, DISC, 5, tissue=Tissue([[0, 1]], {1: "wall"})), "shape of the start"),
        (lambda: Tissue([0, 1], {2: "wall"}), "no node has"),
        (lambda: Tissue([0, 1], {1: {"K": 9}}), "must be one of kappa"),
        (lambda: Tissue(range(40), dict.fromkeys(range(33), "wall")), "at most 32"),
        (
            lambda: lgca.simulate(
                MODEL, initial.from_counts([[1, 1]], [[0, 2]]), 1, tissue=Tissue([[0, 1]], {1: "wall"})
            ),
            "3 cells on the walls",
        ),
        (lambda: lgca.simulate(MODEL, initial.scatter((2, 2), 33), 1), "at most 32"),
    ],
)
def test_refuses(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.filterwarnings("ignore:the protocol has events after:lgca.ReliabilityWarning")
def test_cycles_that_take_turns_do_not_overlap():
    plan = Protocol().treat(0, 5, r_d=1, every=10).treat(5, 10, r_d=0, every=10)
    assert lgca.simulate(MODEL, DISC, 1, protocol=plan)["cells"][0, 1] == 0


def test_every_event_that_cannot_happen_is_named():
    earlier = lgca.simulate(MODEL, DISC, 10)
    late = Protocol().resect(20, 3).treat(30, 40, r_d=0.5)
    for start, plan, message in (
        (earlier, Protocol().kill(5, 1).resect(7, 2), "kill 100%.*5 never happens.*resect.*7 never happens"),
        (earlier, Protocol().kill(5, 0.1, every=3, times=3), "loses its first repeats"),
        (DISC, late, "no event.*resect radius 3.*at step 20.*r_d = 0.5' at step 30 to 40"),
        (DISC, late.kill(1, 0.1), "events after step 5.*resect radius 3.*r_d = 0.5"),
        (DISC, Protocol().kill(1, 0.1, every=2, times=5), "the last 3 of 'kill 10%"),
    ):
        with pytest.warns(lgca.ReliabilityWarning, match=message):
            lgca.simulate(MODEL, start, 5, protocol=plan)


def test_protocols_add_and_take_lists():
    surgery, doses = Protocol().resect([4, 9], 3), Protocol().kill([5, 1], 0.5, every=7, times=2, radius=4)
    one_by_one = Protocol().kill(1, 0.5, every=7, times=2, radius=4).resect(4, 3).resect(9, 3)
    assert surgery + doses == doses + surgery == one_by_one.kill(5, 0.5, every=7, times=2, radius=4)
    assert Protocol().treat([0, 9], [3, 12], r_b=0) == Protocol().treat(9, 12, r_b=0).treat(0, 3, r_b=0)
    assert [label.get_text()[:4] for label in (surgery + doses).plot().get_yticklabels()] == ["kill", "rese"]
    assert meanfield.Units(1, 2).protocol(doses) == Protocol().kill([1, 5], 0.5, every=7, times=2, radius=2)


@pytest.mark.filterwarnings("ignore:.*event:lgca.ReliabilityWarning")
@settings(max_examples=15)
@given(stop=st.integers(0, 12), every=st.integers(1, 7), record=st.sampled_from(["totals", "profile"]))
def test_a_local_kill_is_the_same_however_a_run_is_recorded_or_broken(stop, every, record):
    plan = Protocol().kill(0, 0.5, every=4, times=3, radius=4, centre=(17, 15)).kill(4, 0.2)
    options = {"protocol": plan, "runs": 2, "seed": 1}
    whole = lgca.simulate(MODEL, DISC, 12, **options)
    first = lgca.simulate(MODEL, DISC, stop, every=every, record=record, **options)
    second = lgca.simulate(MODEL, first, 12 - stop, every=every)
    for part in (first, second):
        assert np.array_equal(part["cells"], whole["cells"].sel(step=part["step"]))
    assert np.array_equal(second["final_resting"], whole["final_resting"])


@pytest.mark.parametrize("source", ["simulate", "node", "boltzmann", "fast-switch", "pde"])
def test_a_local_kill_takes_its_share_of_the_cells_in_its_region(source):
    still, start = lgca.Model(0, r_b=0, r_d=0), initial.uniform((20, 10), 0.5)
    left = np.indices((20, 10))[0] < 5
    plan = Protocol().kill(0, 0.8, region=left).kill(0, 0.5)
    if source == "simulate":
        cells = lgca.simulate(still, start, 1, protocol=plan, runs=200, seed=1)["cells"].values[:, -1]
        assert_mean(cells, 800 * 0.5 * (1 - 0.8 / 4))
    elif source == "pde":
        density = meanfield.solve(meanfield.derive(still, "fast-switch"), start, 1, protocol=plan)["density"]
        assert float(density[-1]) == pytest.approx(0.25 * (1 - 0.8 / 4), rel=1e-3)
    else:
        later = Protocol().kill([0, 30], 0.8, region=left).kill(0, 0.5)
        cells = meanfield.iterate(still, start, 31, closure=source, protocol=later, record="profile")
        assert cells["cells"][1] == pytest.approx(320)
        in_reach = cells["profile"][30, :5].sum() * 80
        assert float(cells["cells"][31]) == pytest.approx(float(320 - 0.8 * in_reach))


@given(period=st.integers(1, 400).map(lambda n: n / 100), start=st.integers(0, 50).map(lambda n: n / 10))
def test_cycles_that_abut_leave_no_gap_whatever_the_round_off(period, start):
    plan = Protocol().treat(start, start + period, every=period, times=20, r_d=0.5)
    timetable = stages(plan, 0, start + 25 * period, whole_steps=False)
    treated = [stage.stop - stage.start for stage in timetable if stage.effect.changes]
    assert treated == pytest.approx([period] * 20)


def test_a_disc_is_clipped_at_a_wall_and_says_so():
    wall = Tissue(np.indices((40, 30))[0] > 20, {1: "wall"})
    for run in (lgca.simulate, meanfield.iterate):
        with pytest.warns(lgca.ReliabilityWarning, match="clipped: 50 of its 113 nodes"):
            assert run(MODEL, DISC, 0, tissue=wall)["cells"].item() == pytest.approx(2 * 63)
        with pytest.raises(ValueError, match="wholly on the walls"):
            run(MODEL, initial.disc((40, 30), 3, centre=(30, 9)), 0, tissue=wall)


@pytest.mark.parametrize("colour", [(255, 255, 255), (200, 30, 30)])
@pytest.mark.parametrize("harm", ["none", "blur", "resize"])
def test_a_blurred_picture_says_what_a_region_loses(colour, harm, tmp_path):
    picture = Image.new("RGB", (120, 120), (90, 90, 90))
    ImageDraw.Draw(picture).ellipse((30, 30, 90, 90), colour)
    ImageDraw.Draw(picture).rectangle((0, 0, 120, 20), (0, 0, 0))
    ImageDraw.Draw(picture).line((60, 0, 60, 120), (0, 0, 255))  # thin and unnamed, but meant
    harmed = {"none": picture, "blur": picture.filter(ImageFilter.GaussianBlur(2)), "resize": picture.resize((50, 50))}
    harmed[harm].save(tmp_path / "map.png")
    regions = {"#{:02x}{:02x}{:02x}".format(*colour): {"r_d": 0.1}, 0: "wall"}
    with nullcontext() if harm == "none" else pytest.warns(lgca.ReliabilityWarning, match="blurred.*loses about"):
        Tissue(tmp_path / "map.png", regions)


@pytest.mark.parametrize(
    ("lattice", "shape"), [("line", 99), ("square", (50, 50)), ("hex", (50, 50)), ("cubic", [33] * 3)]
)
def test_cells_and_radius(lattice, shape):
    model, start = MODEL.replace(lattice=lattice), initial.disc(shape, 15)
    runs = lgca.simulate(model, start, 6, seed=1, record="field").isel(run=0)
    nodes = (runs["moving_field"] + runs["resting_field"]).values.reshape(7, -1)
    assert np.array_equal(runs["cells"], nodes.sum(axis=1))
    assert float(runs["radius"][0]) == pytest.approx(15, abs=0.51)
    assert (runs["radius"] ** model.dimension / (nodes > 0).sum(axis=1)).std() < 1e-12
    assert np.array_equal(lgca.simulate(model, start, 6, seed=1)["radius"][0], runs["radius"])
    assert meanfield.iterate(model, start, 6)["radius"].values == pytest.approx(
        lgca.simulate(model, start, 6, runs=99, seed=1)["radius"].mean("run").values, rel=0.03
    )


def test_pictures_have_x_to_the_right_and_y_upwards(tmp_path):
    pixels = np.zeros((2, 3, 3), np.uint8)
    pixels[0, 2], pixels[1, 0] = (255, 255, 255), (128, 0, 0)
    Image.fromarray(pixels).save(tmp_path / "map.png")
    start = initial.from_density(tmp_path / "map.png")
    runs = lgca.simulate(MODEL, start, 0, runs=400, seed=1)
    assert_mean((runs["final_moving"] + runs["final_resting"]).values / 8, [[128 / 255, 0], [0, 0], [0, 1]])
    assert meanfield.iterate(MODEL, start, 0)["cells"].item() == pytest.approx(8 + 8 * 128 / 255)
    tissue = Tissue(tmp_path / "map.png", {"#800000": "wall", 255: {"r_d": 1}})
    assert (np.argwhere(tissue.walls).tolist(), len(tissue.plot().get_legend().texts)) == ([[0, 0]], 2)


def test_a_formula_works_from_each_regions_own_values():
    model, start = lgca.Model(-2, 0.5, r_b=0.25, r_d=0.125), initial.uniform((12, 12), 0.3)
    labels = np.indices((12, 12))[0] // 6
    plan = Protocol().treat(0, None, r_b="0.5*r_b", r_d="r_d + r_b/4")
    before = lgca.Tissue(labels, {1: {"r_b": 0.5}})
    after = lgca.Tissue(labels, {1: {"r_b": 0.25, "r_d": 0.25}})
    for run in (lambda *given, **more: lgca.simulate(*given, seed=1, **more), meanfield.iterate):
        treated = run(model, start, 9, protocol=plan, tissue=before)
        plain = run(model.replace(r_b=0.125, r_d=0.1875), start, 9, tissue=after)
        assert np.array_equal(treated["cells"], plain["cells"])
    assert (Protocol.from_attrs(treated), "r_b = 0.5*r_b" in repr(plan)) == (plan, True)
    with pytest.warns(lgca.ReliabilityWarning, match="beyond 1"):
        assert lgca.simulate(model, start, 1, protocol=Protocol().treat(0, 1, r_d="r_d + 1"))["cells"][0, 1] == 0
    for text in ("0.5*rb", "__import__('os')", "nan"):
        with pytest.raises(ValueError, match="r_b"):
            Protocol().treat(0, 1, r_b=text)


def test_round_off_does_not_put_an_event_between_steps():
    assert Protocol().kill(7 * (29 / 7), 0.5, every=0.1 * 3 * 10) == Protocol().kill(29, 0.5, every=3)
