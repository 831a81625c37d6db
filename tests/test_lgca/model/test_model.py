import dataclasses
import itertools
import pickle
import random
from collections import Counter

import numpy as np
import pytest
import sympy as sp
import twin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lgca
from lgca._simulator.tables import reaction_table

ORDERS = list(itertools.permutations(("switch", "death", "birth")))
chances = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
models = st.builds(
    lgca.Model,
    kappa=st.sampled_from([0, 500, -500]) | st.floats(-20, 20),
    theta=chances,
    r_b=chances,
    r_d=chances,
    K=st.integers(7, 14),
    lattice=st.sampled_from(["line", "square", "hex", "cubic"]),
    order=st.sampled_from(ORDERS),
)


def test_a_model_is_a_value():
    model = lgca.Model(switch="ρ^2 / (θ^2 + ρ^2)")
    assert pickle.loads(pickle.dumps(model)) == model
    assert len({model, model.replace(theta=0.75), model.replace(theta=0.5)}) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.kappa = 1


def test_accepts_what_people_pass():
    model = lgca.Model(kappa="−4", theta=np.float32(0.5), K=8.0, r_d=np.int64(0), order=["birth", "death", "switch"])
    assert model == lgca.Model(-4.0, 0.5, 0.2, 0.0, 8, order="birth, death, switch")
    assert type(model.K) is int


def test_a_switch_may_be_sympy():
    rho, theta = sp.symbols("rho theta", positive=True)
    assert lgca.Model(theta=0.5, switch=rho**2 / (theta**2 + rho**2)).r_s([0, 0.5, 1]) == pytest.approx([0, 0.5, 0.8])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kappa": np.nan}, "kappa must be a finite number.*nan"),
        ({"theta": np.inf}, "theta.*inf"),
        ({"r_b": 1.5}, "r_b.* from 0 to 1, not 1.5"),
        ({"r_d": -0.1}, "r_d.*-0.1"),
        ({"r_d": [0.1]}, "r_d"),
        ({"r_b": None}, "r_b.*None"),
        ({"K": 8.5}, "K.*whole number.*8.5"),
        ({"K": True}, "K"),
        ({"K": 6, "lattice": "hex"}, "K.* from 7 to 64, not 6"),
        ({"K": 65}, "65"),
        ({"lattice": "sqare"}, "did you mean 'square'"),
        ({"kapa": 1}, "did you mean 'kappa'"),
        ({"order": ("switch", "death")}, "order must list"),
        ({"order": ("switch", "death", "brith")}, "did you mean 'birth'"),
        ({"switch": "2*rho"}, r"within \[0, 1\].*1.25 at rho = 0.625"),
        ({"switch": "sqrt(rho - 0.5)"}, "nan"),
        ({"switch": len}, "switch must be a formula"),
    ],
)
def test_refuses_bad_parameters(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lgca.Model(**arguments)


@pytest.mark.parametrize("order", ORDERS)
def test_the_matrix_is_the_law_of_the_twin(order):
    model, rng, trials = lgca.Model(3, 0.4, 0.4, 0.2, K=5, lattice="line", order=order), random.Random(1), 2000
    for state, row in zip(model.states, model.transition_matrix(), strict=True):
        seen = Counter(twin.react(model, *state, rng) for _ in range(trials))
        counts, p = np.array([seen[new] for new in model.states]), np.minimum(row, 1)
        assert np.minimum(stats.binom.cdf(counts, trials, p), stats.binom.sf(counts - 1, trials, p)).min() > 1e-8


def test_the_symbolic_matrix_equals_the_numeric_one():
    model = lgca.Model(3, 0.4, K=4, lattice="line", order=ORDERS[3])
    P = model.symbolic_transition_matrix()
    values = {"r_b": model.r_b, "r_d": model.r_d, **{f"s_{n}": model.r_s(n / 4) for n in range(5)}}
    assert np.array(P.subs({s: values[s.name] for s in P.free_symbols}), float) == pytest.approx(
        model.transition_matrix()
    )
    assert (P * sp.ones(9, 1)).expand() == sp.ones(9, 1)


@given(models)
def test_the_rules_hold_for_any_model(model):
    P = model.transition_matrix()
    cells = np.array([m + r for m, r in model.states])
    assert P.min() >= 0
    assert P.sum(axis=1) == pytest.approx(1, abs=1e-13)
    assert P[0, 0] == 1
    assert not P[cells[None] > 2 * cells[:, None]].any()
    assert model.replace(r_b=0).transition_matrix() @ cells == pytest.approx((1 - model.r_d) * cells, abs=1e-12)


@settings(max_examples=40)
@given(models)
def test_the_tables_hold_each_probability_to_32_bits(model):
    entries, b, bits, _ = reaction_table(model)
    columns = np.arange(2**bits)
    rows = entries.reshape(model.a + 1, b + 1, -1).swapaxes(0, 1).reshape(-1, 2**bits).astype(np.int64)
    state = np.bitwise_count(columns % 2**b).astype(int) * (model.a + 1) + (columns >> b)
    real = columns >> b <= model.a
    for row, exact in zip(rows, model.transition_matrix(), strict=True):
        kept = row >> bits
        weight = kept + np.bincount(row % 2**bits, 2 ** (32 - bits) - kept, 2**bits)
        assert not weight[~real].any()
        found = np.bincount(state[real], weight[real])
        assert np.abs(found - exact * 2**32).max() <= 1 + 1e-4
        assert not found[exact == 0].any()
        assert np.abs(weight[real] - (found / np.bincount(state[real]))[state[real]]).max() < 1
