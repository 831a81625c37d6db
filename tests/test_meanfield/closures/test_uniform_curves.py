"""The growth curves that fits use, against `iterate`, pure death, and finite differences."""

import numpy as np
import pytest

import lgca
import meanfield
from lgca import initial
from meanfield._closures import UniformCurves, uniform_log_curves


def iterated(model, density, steps):
    return meanfield.iterate(model, initial.uniform((1,) * model.dimension, density), steps, closure="pair")


@pytest.mark.parametrize("model", [lgca.Model(), lgca.Model(-2, 0.4, r_d=0.05), lgca.Model(3, 0.3, lattice="hex")])
def test_they_are_those_of_iterate_where_the_pair_closure_holds(model):
    densities = [0.1, 0.5, 1.0]
    logs, node_weight = uniform_log_curves(model, densities, 150)
    for density, log in zip(densities, logs, strict=True):
        assert np.exp(log) == pytest.approx(iterated(model, density, 150)["density"].values, rel=1e-10)
    assert not node_weight.any()


def by_start(x):
    return uniform_log_curves(lgca.Model(-3.7, 0.69, 0.043, 0.019), [0.004 * 5**x], 400)


def by_death_rate(x):
    return uniform_log_curves(lgca.Model(-3.7, 0.69, 0.043, 0.005 + 0.025 * x), [0.007], 400)


def test_a_thinner_start_never_gets_ahead():
    logs = np.concatenate([by_start(x)[0] for x in np.linspace(0, 1, 41)])
    assert np.diff(logs, axis=0).min() > 0


@pytest.mark.parametrize("curves", [by_start, by_death_rate])
def test_they_are_smooth_where_the_covariances_begin_to_be_held_back(curves):
    logs, node_weight = (np.concatenate(part) for part in zip(*map(curves, np.linspace(0, 1, 401)), strict=True))
    assert np.ptp(node_weight) > 0.1
    fine, coarse = (np.abs(np.diff(logs[::stride], 2, axis=0)).max() for stride in (1, 2))
    assert coarse / fine > 3  # a smooth curve gives 4, a kink 2, and a jump 1


def test_a_population_dies_at_a_steady_rate_far_below_the_least_float():
    logs, _ = uniform_log_curves(lgca.Model(r_b=0, r_d=0.5), [1e-9, 1], 2000)
    assert logs == pytest.approx(np.log([[1e-9], [1]]) + np.log(0.5) * np.arange(2001), rel=1e-10)


def test_they_are_finite_and_within_capacity_for_any_model():
    rng = np.random.default_rng(0)
    models = [lgca.Model(r_d=1), lgca.Model(r_b=1, r_d=0), lgca.Model(-37.38, 0.3647, 0.01147, 0.001163)]
    for _ in range(60):
        models.append(lgca.Model(rng.uniform(-40, 40), rng.random(), *10 ** rng.uniform([-2, -4], 0)))
    for model in models:
        logs, node_weight = uniform_log_curves(model, [1e-9, 1e-4, 0.05, 0.3, 0.55, 0.6, 1], 400)
        assert np.isfinite(logs).all() and logs.max() < 1e-12, model
        assert ((node_weight >= 0) & (node_weight <= 1)).all()


@pytest.mark.parametrize("densities", [[0], [1.5], [np.nan], 0.5])
def test_impossible_starts_are_refused(densities):
    with pytest.raises(ValueError, match="densities must be"):
        uniform_log_curves(lgca.Model(), densities, 10)


@pytest.mark.parametrize("model", [lgca.Model(-3.7, 0.69, 0.043, 0.019), lgca.Model(r_b=0.01, r_d=0.5)])
def test_where_a_curve_was_cut_does_not_change_it(model):
    """The covariances of the first model are held back, and the state of the second is rescaled."""
    densities = np.array([0.004, 0.02, 0.5])
    logs, node_weights = uniform_log_curves(model, densities, 400)
    curves = UniformCurves(model)
    curves.add(densities[:2])
    curves.extend(np.array([0, 250]))
    curves.add(densities[2:])
    for steps in ([300, 10, 1], [400, 400, 400]):
        curves.extend(np.array(steps))
    assert (curves.logs == logs).all()
    assert (curves.node_weights() == node_weights).all()
