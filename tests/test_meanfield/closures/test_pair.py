"""The pair closure, against a twin in real space, large ensembles, and the figures of a separate prototype."""

import itertools
from math import comb

import numpy as np
import pytest
from support import assert_mean

import lgca
import meanfield
from lgca import initial
from lgca._model import compact
from meanfield._closures.pair.equations import PairEquations
from meanfield._closures.pair.steady import SteadyStates

HOPS = {
    "line": [(1,), (-1,)],
    "square": [(1, 0), (-1, 0), (0, 1), (0, -1)],
    "hex": [(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)],
    "cubic": [tuple(sign * row) for row in np.eye(3, dtype=int) for sign in (1, -1)],
}


def in_real_space(model, density, steps, side):
    """Covariances by displacement on a torus, with no Fourier transform. Returns the densities."""
    b, a, hops = model.b, model.a, HOPS[model.lattice]
    P, here = model.transition_matrix().reshape(b + 1, a + 1, b + 1, a + 1), (0,) * len(hops[0])
    m, axes = np.arange(b + 1), tuple(range(len(here)))

    def binomial(n, q, order=0):
        chances = np.array([comb(n, k) * q**k * (1 - q) ** (n - k) for k in range(n + 1)])
        for _ in range(order):
            chances = np.convolve(chances, [-1, 1])
        return chances

    def read(w):
        p = np.tensordot(w, P)
        return p, np.append(m @ p.sum(axis=1) / b, p.sum(axis=0)[1:])

    def node_step(u):
        return read(np.outer(binomial(b, u[0]), np.append(1 - u[1:].sum(), u[1:])))[1]

    def hopped(C):
        return np.mean([np.roll(C, hop, axes) for hop in hops], axis=0)

    w, C, found = np.outer(binomial(b, density), binomial(a, density)), np.zeros((side,) * len(here) + (a + 1,) * 2), []
    for _ in range(steps):
        p, u = read(w)
        found.append((b * u[0] + np.arange(a + 1) @ u) / model.K)
        C[here] = 0
        C[here][0] = C[here][:, 0] = np.append((m * (m - 1)) @ p.sum(axis=1) / b / (b - 1), m @ p[:, 1:] / b) - u[0] * u
        c = sum(C[hop][0, 1:] for hop in hops)
        c_qq = sum(C[tuple(np.subtract(one, two))][0, 0] for one, two in itertools.combinations(hops, 2))
        R = np.append(1 - u[1:].sum(), u[1:])
        w = np.outer(binomial(b, u[0]) + c_qq * binomial(b - 2, u[0], 2), R)
        w += np.outer(binomial(b - 1, u[0], 1), np.append(-c.sum(), c))
        A = np.transpose([node_step(u + 1e-20j * unit).imag * 1e20 for unit in np.eye(a + 1)])
        C[..., 0, :] = hopped(C[..., 0, :])
        C[..., :, 0] = hopped(C[..., :, 0])
        C = A @ C @ A.T
    return found


@pytest.mark.parametrize("lattice", HOPS)
@pytest.mark.parametrize("options", [{"K": 10}, {"K": 7, "order": "birth death switch", "switch": "1 - rho^2"}])
def test_against_the_twin_in_real_space(lattice, options):
    model = lgca.Model(5, 0.5, lattice=lattice, **options)
    result = meanfield.iterate(model, initial.uniform((9,) * model.dimension, 0.4), 11, closure="pair")
    assert result["density"].values[1:] == pytest.approx(in_real_space(model, 0.4, 11, 24), abs=1e-12)


@pytest.mark.parametrize(("lattice", "K"), [("square", 8), ("hex", 10), ("cubic", 10)])
def test_densities_and_neighbour_covariances_against_an_ensemble(lattice, K):
    model = lgca.Model(6, 0.5, lattice=lattice, K=K)
    start = initial.uniform((100, 100) if model.dimension == 2 else (22,) * 3, 0.5)
    runs, rules = lgca.simulate(model, start, 60, runs=60, seed=1), PairEquations(model)
    pair, node = (meanfield.iterate(model, start, 60, closure=name)["density"].values for name in ("pair", "node"))
    assert_mean(runs["density"].values, pair)
    assert abs(runs["density"][:, -1].mean() - node[-1]) > 3 * abs(runs["density"][:, -1].mean() - pair[-1])
    state = rules.repeat(rules.first_step(compact(start, model)), np.zeros((model.b, 1), np.int32), 59)
    j = np.arange(model.a + 1)
    predicted = j @ rules.neighbour_covariance(state) @ j
    resting = runs["final_resting"].values - runs["final_resting"].values.mean()
    measured = (resting * np.roll(resting, 1, axis=1)).reshape(60, -1).mean(axis=1)
    assert_mean(measured, predicted)
    assert measured.mean() > 5 * measured.std() / np.sqrt(60)  # `node` has 0 here


@pytest.mark.parametrize(
    ("kappa", "theta", "bulk"), [(8, 0.6, 0.6007), (10, 0.45, 0.4926), (12, 0.1, 0.4060), (6, 0.9, 0), (12, 0.4, 0)]
)
def test_the_steady_state(kappa, theta, bulk):
    assert meanfield.predict(lgca.Model(kappa, theta)).bulk_density.value == pytest.approx(bulk, abs=6e-5)


@pytest.mark.parametrize("model", [lgca.Model(8, 0.6), lgca.Model(-3, 0.4, lattice="hex"), lgca.Model(2, 0.5, K=24)])
def test_the_direct_solution_is_where_time_leads(model):
    solver = SteadyStates(model)
    result = meanfield.iterate(model, initial.uniform((1, 1), 0.9), 4000, closure="pair", every=4000)
    assert solver.of_pair(solver.of_node()[-1]).density == pytest.approx(float(result["density"][-1]), abs=1e-6)


def test_a_divergence_is_reported_with_its_step():
    with pytest.warns(lgca.ReliabilityWarning, match="diverges from step") as caught:
        result = meanfield.iterate(lgca.Model(-12, 0.9), initial.uniform((9, 9), 1), 500, closure="pair")
    assert f"step {result.attrs['diverged_at']}," in str(caught[0].message)
    assert ((result["density"] > 0) & (result["density"] <= 1)).all()


def test_it_continues_and_follows_a_protocol():
    model, start, plan = lgca.Model(2, 0.5), initial.uniform((100, 100), 0.5), lgca.Protocol().kill(9, 0.5, every=20)
    half, whole = (meanfield.iterate(model, start, steps, closure="pair", protocol=plan) for steps in (25, 50))
    assert meanfield.iterate(model, half, 25)["density"].values == pytest.approx(whole["density"].values[25:])
    assert_mean(
        lgca.simulate(model, start, 50, runs=30, seed=1, protocol=plan)["density"].values, whole["density"].values
    )
