"""Lattice equations, the branching process, dispersion and the single-node chain."""

import importlib
import itertools

import numpy as np
import pytest
from scipy import stats
from support import SHAPES, assert_mean

import lgca
import meanfield
from lgca import initial

CLOSURES = ["fast-switch", "boltzmann", "node"]


def field(result):
    return (result["moving_field"] + result["resting_field"]).values / result.attrs["K"]


def test_fast_switch_is_the_jump_equation_plus_F():
    model, counts = lgca.Model(2, 0.5), np.random.default_rng(1).integers(5, size=(2, 6, 7))
    rho, F = counts.sum(axis=0) / 8, meanfield.derive(model, "paper").F
    for _ in range(10):
        s = (1 + np.tanh(2 * (rho - 0.5))) / 2
        rho = sum(np.roll((1 - s) * rho, d, axis) for d in (1, -1) for axis in (0, 1)) / 4 + s * rho + F(rho)
    result = meanfield.iterate(model, initial.from_counts(*counts), 10, closure="fast-switch", record="field")
    assert field(result)[-1] == pytest.approx(rho, abs=1e-11)


def test_fast_switch_stays_positive_where_hardly_any_cell_rests():
    model, start = lgca.Model(lattice="line"), initial.disc(50, 0, moving=1, resting=0)
    result = meanfield.iterate(model, start, 3000, closure="fast-switch", every=100, record="field")
    assert field(result).min() >= 0
    assert result["density"][-1] < 1e-12


def test_boltzmann_treats_every_channel_as_independent():
    model = lgca.Model(3, 0.4, K=5, lattice="line")
    moving, resting = np.array([2, 0, 1, 0, 0]), np.array([3, 0, 0, 1, 0])
    outcome = model.transition_matrix() @ np.array(model.states)
    channels = np.c_[moving / 2, moving / 2, resting / 3, resting / 3, resting / 3]
    for _ in range(4):
        after = sum(
            np.where(bits, channels, 1 - channels).prod(axis=1)[:, None] * outcome[4 * sum(bits[:2]) + sum(bits[2:])]
            for bits in itertools.product((0, 1), repeat=5)
        )
        channels = np.c_[np.roll(after[:, 0], 1) / 2, np.roll(after[:, 0], -1) / 2, after[:, [1, 1, 1]] / 3]
    result = meanfield.iterate(model, initial.from_counts(moving, resting), 4, closure="boltzmann", record="field")
    assert field(result)[-1] == pytest.approx(channels.mean(axis=1))


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
@pytest.mark.parametrize("lattice", SHAPES)
def test_the_first_step_of_node_is_exact(lattice, boundary):
    model, start = lgca.Model(3, 0.4, K=9, lattice=lattice), initial.disc(SHAPES[lattice], 2, 2, 1, fill=0.6)
    options = {"steps": 1, "record": "field", "boundary": boundary}
    simulated = field(lgca.simulate(model, start, runs=2000, seed=1, **options))
    assert_mean(simulated, field(meanfield.iterate(model, start, **options)))


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
@pytest.mark.parametrize("lattice", SHAPES)
def test_reducing_a_strip_to_one_dimension_changes_nothing(lattice, boundary, closure, monkeypatch):
    model, shape = lgca.Model(-1, 0.5, r_b=0, r_d=0, K=9, lattice=lattice), SHAPES[lattice]
    options = {"closure": closure, "record": "field", "boundary": boundary}
    reduced = meanfield.iterate(model, initial.strip(shape, 2), 12, **options)
    counts = lgca.simulate(model, initial.strip(shape, 2), 0).isel(run=0)
    monkeypatch.setattr(
        importlib.import_module("meanfield._lattice.iterate"),
        "smallest_shape",
        lambda varies, shape, *rest: shape,
    )
    full = meanfield.iterate(model, initial.from_counts(counts["final_moving"], counts["final_resting"]), 12, **options)
    assert field(reduced) == pytest.approx(field(full))
    assert reduced["density"].values == pytest.approx(2 / shape[0], rel=1e-12)
    assert "run" not in reduced.coords


def test_node_settles_at_the_fixed_point_of_its_pde():
    model = lgca.Model(2, 0.5, K=12, lattice="hex")
    result = meanfield.iterate(model, initial.uniform((500, 500), 0.3), 20_000, every=20_000)
    assert float(result["density"][-1]) == pytest.approx(meanfield.derive(model, "node").bulk_density, abs=1e-12)


def test_the_invasion_eigenvalue_is_the_growth_factor_of_a_sparse_population():
    for model in (lgca.Model(), lgca.Model(2, 0.5)):
        density = meanfield.iterate(model, initial.uniform((1, 1), 1e-40), 600)["density"].values
        assert meanfield.invasion(model).eigenvalue == pytest.approx(density[-1] / density[-2], rel=1e-9)


@pytest.mark.parametrize(("lattice", "shape"), [("line", (1400,)), ("hex", (1400, 2))])
def test_the_pulled_speed_is_that_of_the_lattice_equations(lattice, shape):
    model = lgca.Model(0, K=9, lattice=lattice)
    late = meanfield.iterate(model, initial.strip(shape, 20), 1500, every=50)["density"][10:]
    t, position = late["step"].values, late.values * 700 / meanfield.derive(model, "node").bulk_density
    speed = np.linalg.lstsq(np.c_[t, np.log(t), np.ones(len(t))], position)[0][0]
    assert meanfield.invasion(model).speed == pytest.approx(speed, rel=0.002)


def test_extinction_probabilities():
    chance = meanfield.extinction_probability
    assert chance(lgca.Model(r_b=0), moving=2, resting=1, steps=100) == pytest.approx((1 - 0.99**100) ** 3)
    model = lgca.Model(4, 0.4)
    assert chance(model, steps=0) == 0 < chance(model, steps=50) < chance(model)
    assert chance(model, 1, 2) == pytest.approx(chance(model, 1, 2, steps=20_000), abs=1e-12)
    assert (chance(model, 0, 0), chance(model.replace(r_d=0)), chance(lgca.Model())) == (1, 0, pytest.approx(1))
    with pytest.raises(ValueError, match="moving must be at most 4"):
        chance(model, moving=5)


def test_dispersion_of_the_pde():
    rates = meanfield.dispersion(meanfield.custom("rho*(1 - rho)", "3*rho"), [0, 2])
    assert rates.values == pytest.approx([-1, -13])
    assert meanfield.dispersion(meanfield.derive(lgca.Model(), "fast-switch")).max() > 0


def test_dispersion_of_the_jump_equation():
    model, k = lgca.Model(), np.array([[0.0, 0], [1, 0], [np.pi, np.pi]])
    theory = meanfield.derive(model, "fast-switch")
    for point in theory.fixed_points()[1:]:
        factor = 1 + point.rate - 4 * theory.D(point.density) * (1 - np.cos(k).mean(axis=1))
        rates = meanfield.dispersion(model, k, closure="fast-switch", density=point.density)
        assert rates.values == pytest.approx(np.log(np.abs(factor)), abs=1e-6)
    with pytest.raises(ValueError, match="steady state"):
        meanfield.dispersion(model, closure="fast-switch", density=0.7)


@pytest.mark.parametrize("closure", ["boltzmann", "node"])
def test_dispersion_is_the_decay_of_a_ripple(closure):
    model, start = lgca.Model(2, 0.5), initial.from_counts(np.full((16, 1), 4), np.repeat([[4], [3]], 8, axis=0))
    ripple = np.abs(
        np.fft.rfft(meanfield.iterate(model, start, 200, closure=closure, record="profile")["profile"])[:, 1]
    )
    step = np.flatnonzero(ripple > 1e-9)[-1]
    rate = float(meanfield.dispersion(model, 2 * np.pi / 16, closure=closure)[0])
    assert rate == pytest.approx(np.log(ripple[step] / ripple[step - 1]), rel=0.005)


def test_the_birth_death_chain():
    dying = meanfield.BirthDeathChain(lgca.Model(r_b=0))
    assert dying.law(30, cells=5) == pytest.approx(stats.binom.pmf(np.arange(9), 5, np.exp(-0.3)))
    chain = meanfield.BirthDeathChain(lgca.Model(2, 0.5, r_d=0.03))
    assert chain.generator[4, 5] == pytest.approx(0.2 * 0.5 * 4 * 0.5)
    times = np.linalg.solve(-chain.generator[1:, 1:], np.ones(8))
    assert [chain.mean_extinction_time(n) for n in range(1, 9)] == pytest.approx(times)
    late = chain.law(3000, cells=3)[1:]
    assert chain.quasi_stationary()[1:] == pytest.approx(late / late.sum())


def test_a_long_lived_node_still_dies_exponentially():
    chain = meanfield.BirthDeathChain(lgca.Model(0, K=30))
    lifetime = chain.mean_extinction_time(cells=27)
    assert lifetime > 1e18
    assert chain.law(lifetime, cells=27)[0] == pytest.approx(1 - np.exp(-1), rel=1e-6)
    assert 1 / (0.01 * chain.quasi_stationary()[1]) == pytest.approx(lifetime, rel=1e-6)
