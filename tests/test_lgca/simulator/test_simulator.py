"""The simulator does what the rules say."""

import random
import sys

import numpy as np
import pytest
import twin
from scipy import stats
from support import ROOT, SHAPES, Z, assert_mean, model_of, reference, sem

import lgca
from lgca import initial
from lgca._model import LATTICES
from lgca._simulator.layout import Layout
from lgca._simulator.run import Run
from lgca._simulator.tables import start_table

WALKER = {"switch": "0", "r_b": 0, "r_d": 0}


def cells(result):
    return result["final_moving"].values.astype(int) + result["final_resting"].values


@pytest.mark.parametrize("case", reference("biolgca")["cases"], ids=lambda case: f"{case['lattice']}{case['kappa']}")
def test_agrees_with_biolgca(case):
    start = initial.uniform(case["shape"], case["initial_density"])
    result = lgca.simulate(model_of(case), start, 100, runs=200, seed=1).sel(step=case["steps"])
    for name in ("moving", "resting"):
        assert_mean(result[name].values, case[name], case[f"{name}_sem"])


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
@pytest.mark.parametrize("lattice", SHAPES)
def test_agrees_with_the_twin_on_every_node(lattice, boundary):
    model = lgca.Model(3, 0.4, 0.3, 0.1, K=9, lattice=lattice, order=("birth", "switch", "death"))
    rng = np.random.default_rng(1)
    moving, resting = rng.integers(model.b + 1, size=SHAPES[lattice]), rng.integers(3, size=SHAPES[lattice])
    plain = np.array(list(twin.runs(model, moving, resting, 3, boundary, 600, random.Random(1))))
    result = lgca.simulate(model, initial.from_counts(moving, resting), 3, runs=1500, seed=1, boundary=boundary)
    fast = np.stack([result["final_moving"].values, result["final_resting"].values], -1).reshape(1500, -1, 2)
    assert_mean(fast, plain.mean(axis=0), sem(plain))
    assert stats.ks_2samp(fast.sum(axis=(1, 2)), plain.sum(axis=(1, 2))).pvalue > 1e-6


def test_the_numpy_rival_of_the_benchmark_follows_the_same_rules(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT / "benchmarks")])
    import numpy_rules

    model, ones = lgca.Model(2, 0.5), np.ones((20, 20), int)
    rival = np.array([np.sum(numpy_rules.run(model, ones, ones, 20, seed), axis=(1, 2)) for seed in range(60)]) / 3200
    result = lgca.simulate(model, initial.from_counts(ones, ones), 20, runs=200, seed=1).isel(step=-1)
    assert_mean(np.c_[result["moving"], result["resting"]], rival.mean(axis=0), sem(rival))


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
@pytest.mark.parametrize(
    ("lattice", "shape"),
    [*SHAPES.items(), ("line", 1), ("line", 1000), ("square", (1, 70)), ("square", (70, 1)), ("square", (62, 126)),
     ("hex", (1, 1)), ("hex", (9, 1)), ("hex", (1, 8)), ("hex", (33, 67)), ("cubic", (1, 1, 5)), ("cubic", (9, 1, 30))],
)  # fmt: skip
def test_cells_are_conserved_without_birth_and_death(lattice, shape, boundary):
    for K, density in ((7, 0.03), (64, 0.7)):
        model = lgca.Model(-2, 0.1, r_b=0, r_d=0, K=K, lattice=lattice)
        result = lgca.simulate(model, initial.uniform(shape, density), 60, runs=2, seed=1, boundary=boundary)
        assert (result["density"] == result["density"][:, 0]).all()
        assert cells(result).reshape(2, -1).mean(axis=1) / K == pytest.approx(result["density"].values[:, 0])


@pytest.mark.parametrize("lattice", SHAPES)
def test_the_mean_square_displacement_gives_one_over_2d(lattice):
    model, steps = lgca.Model(lattice=lattice, **WALKER), 6
    start = initial.disc((14,) * model.dimension, radius=0, moving=1, resting=0)
    result = lgca.simulate(model, start, steps, runs=3000, seed=1, every=steps, record="field")
    field = result["moving_field"]
    for axis in "xyz"[: model.dimension]:
        place = result[axis] + (result["x_shift"] if axis == "x" and lattice == "hex" else 0)
        shift = np.diff((field * place).sum(field.dims[2:]).values)[:, 0]
        assert_mean(shift, 0)
        assert_mean(shift**2 / (2 * steps), 1 / (2 * model.dimension))


def test_the_generator_is_splitmix64():
    def splitmix64(state):
        while True:
            state = z = (state + 0x9E3779B97F4A7C15) % 2**64
            z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
            yield z ^ z >> 31

    assert next(splitmix64(0)) == 0xE220A8397B1DCDAF  # the published generator's first output from seed 0
    layout = Layout(LATTICES["line"], (300,), "periodic")
    run = Run(layout, seed=5, index=0, step=0, threads=1)
    run.place((slice(None),), np.zeros(1, np.uint8), np.ones(1, np.uint8))
    # Under this law all 256 outcomes are equally likely, so each is just the low byte of its random number.
    run.draw(start_table(np.outer([1, 2, 1], np.ones(64)) / 256))
    stream = splitmix64(int(run.key))
    numbers = np.array([next(stream) for _ in range(32 * layout.blocks)], "<u8").view("<u4")
    drawn = layout.interior(run.planes.rest) * 4 + layout.interior(run.planes.source)
    assert np.array_equal(drawn, layout.interior(numbers % 256))


def test_no_correlation_between_neighbours_steps_or_runs():
    # Nobody moves, the lone resting cell divides, and a coin decides each death: nodes are independent chains.
    model = lgca.Model(switch="1", r_b=0, r_d=0.5, K=64)
    shape = (126, 126)  # padded rows of 128: the stride most likely to show a weak generator
    start = initial.from_counts(np.zeros(shape), np.full(shape, 60))
    field = lgca.simulate(model, start, 3, runs=12, seed=1, record="field")["resting_field"].values.astype(float)
    noise = (field[:, 1:] - field[:, :-1] / 2) / np.sqrt(np.maximum(field[:, :-1], 1) / 4)
    for axis, lags in enumerate([(1, 2), (1, 2), (1, 2, 64), (1, 2, 3, 32, 64)]):
        for lag in lags:
            series = np.moveaxis(noise, axis, 0)
            products = (series[lag:] * series[:-lag]).ravel()
            assert abs(products.mean()) < Z * sem(products)
    assert_mean(noise[:, 0].ravel() ** 2, 1)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"r_d": 1}, [1 / 8, 0, 0, 0]),
        ({"r_b": 1, "r_d": 0, "kappa": 500, "theta": 0}, [1 / 8, 2 / 8, 4 / 8, 4 / 8]),
        ({"r_b": 1, "r_d": 0, "kappa": -500, "theta": 0}, [1 / 8] * 4),
        ({"r_b": 1, "r_d": 0, "K": 5}, [1 / 5] * 4),
    ],
)
def test_extreme_parameters_give_the_certain_answer(parameters, expected):
    result = lgca.simulate(lgca.Model(**parameters), initial.from_counts([[0]], [[1]]), 3, runs=5)
    assert (result["density"].values == expected).all()


def test_initial_states():
    def at_start(recipe, runs=1, **parameters):
        return lgca.simulate(lgca.Model(**parameters), recipe, 0, runs=runs, seed=1)

    uniform = cells(at_start(initial.uniform((100, 100), 0.3), runs=2))
    assert_mean(uniform.reshape(-1, 1) == np.arange(7), stats.binom.pmf(np.arange(7), 8, 0.3))
    assert (uniform[0] != uniform[1]).any()
    assert cells(at_start(initial.strip((10, 3), width=4)))[0].T.tolist() == [[0, 0, 0, 8, 8, 8, 8, 0, 0, 0]] * 3
    # Lattice points within radius 10 (Gauss), within two hex rings, and within radius 2 of a cubic lattice.
    for lattice, shape, radius, nodes in (
        ("square", (50, 51), 10, 317),
        ("hex", (11, 11), 2, 19),
        ("cubic", (9, 9, 9), 2, 33),
    ):
        assert cells(at_start(initial.disc(shape, radius, moving=2, resting=1), lattice=lattice)).sum() == 3 * nodes
    assert_mean(cells(at_start(initial.disc((30, 30), 10, fill=0.25), runs=200)).sum(axis=(1, 2)), 2 * 317 / 4)
