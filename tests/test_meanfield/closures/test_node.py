"""The node closure, against exact arithmetic and against the automaton."""

import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import model_of, reference

import lgca
import meanfield

SIMULATED = reference("simulated")


def exact(model, q):
    """ρ, F and D from the definition, by a dense solve at 120 digits."""
    b, size = model.b, model.a + 1
    P = model.transition_matrix().reshape(b + 1, size, b + 1, size)
    chain, leaving = P.sum(axis=2), P.sum(axis=3) @ np.arange(b + 1)

    def closure(q):
        arrivals = [mpmath.binomial(b, m) * q**m * (1 - q) ** (b - m) for m in range(b + 1)]
        system = sum(
            (weight * mpmath.matrix(chain[m].T.tolist()) for m, weight in enumerate(arrivals)), mpmath.zeros(size)
        )
        for r in range(size):
            system[r, r] -= sum(system[:, r])
        system[0, :] = mpmath.ones(1, size)
        stationary = mpmath.lu_solve(system, mpmath.eye(size)[:, 0])
        out = sum(arrivals[m] * stationary[r] * float(leaving[m, r]) for m in range(b + 1) for r in range(size))
        return (b * q + sum(r * stationary[r] for r in range(size))) / model.K, (out - b * q) / model.K

    with mpmath.workdps(120):
        h = mpmath.mpf("1e-70")
        density, F = closure(mpmath.mpf(q))
        slope = (closure(q + h)[0] - density) / h
        return float(density), float(F), float(b / (2 * model.dimension * model.K) / slope)


@pytest.mark.parametrize(
    "model",
    [
        lgca.Model(),
        lgca.Model(-12, 0.25),
        lgca.Model(-30, 0.9),
        lgca.Model(4, 0.25, K=24),
        lgca.Model(2, 0.5, K=11, lattice="hex", order=("death", "birth", "switch")),
        lgca.Model(K=9, lattice="cubic", theta=0.3, switch="rho^2/(theta^2 + rho^2)"),
        lgca.Model(0, K=3, lattice="line"),
    ],
)
def test_F_and_D_are_good_to_1e_8_ends_included(model):
    density, F, D = np.array([exact(model, q) for q in (0, 1e-14, 1e-9, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-7, 1)]).T
    theory = meanfield.derive(model, "node")
    assert theory.F(density) == pytest.approx(F, abs=1e-12)
    assert theory.D(density) == pytest.approx(D, rel=1e-8)


def test_the_ends_are_smooth():
    theory = meanfield.derive(lgca.Model(), "node")
    top, h = exact(theory.model, 1)[0], 1e-6
    assert abs(np.diff(theory.F([top - h, top, top + h]), 2)[0]) < 1e-10
    assert theory.D(1) == pytest.approx(theory.D(top))
    assert theory.F(1e-12) / 1e-12 == pytest.approx(theory.fixed_points()[0].rate, rel=1e-9)


@pytest.mark.parametrize("K", [3, 4, 5])
@pytest.mark.parametrize("steepness", [-2, 9])
def test_the_symbolic_forms_agree_with_the_numbers(K, steepness):
    model = lgca.Model(steepness, 0.8, K=K, lattice="line")
    theory = meanfield.derive(model, "node")
    forms = theory.symbolic
    values = {name: sp.Float(value) for name, value in {**forms.values, forms.q: 0.3}.items()}
    if K == 5:  # no closed form: solve the defining system
        values |= sp.solve([(e.lhs - e.rhs).xreplace(values) for e in forms.equations], list(forms.pi))
    density = float(forms.rho.xreplace(values))
    assert float(forms.F.xreplace(values)) == pytest.approx(theory.F(density), abs=1e-12)
    if K < 5:
        assert float(forms.D.xreplace(values)) == pytest.approx(theory.D(density))
    assert np.array(forms.chain.xreplace(values), float).sum(axis=1) == pytest.approx(1)
    assert forms.Phi == forms.q / K
    invades = bool(forms.invasion.lhs.xreplace(values).doit() > 1)
    assert invades == meanfield.invasion(model).invades == (K > 3 and steepness < 0)


def test_a_numeric_query_does_not_even_import_sympy():
    code = "import sys, lgca, meanfield; meanfield.derive(lgca.Model(), 'node').regime; print('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lgca.Model(-50, 0.25), "not monotone.*iterate"),
        (lgca.Model(r_d=0, switch="1"), "no single stationary distribution.*iterate"),
    ],
)
def test_says_where_it_is_not_defined(model, message):
    with pytest.raises(meanfield.IllPosedError, match=message):
        meanfield.derive(model, "node")


def test_limits_of_the_rates():
    assert meanfield.derive(lgca.Model(1, 0.5, r_d=0), "node").bulk_density == pytest.approx(1)
    assert meanfield.derive(lgca.Model(r_d=1), "node").regime == "extinct"
    assert meanfield.derive(lgca.Model(K=5), "node").F(0.3) == pytest.approx(-0.003)  # one rest channel: no births


@pytest.mark.parametrize("case", reference("theory")["node"], ids=str)
def test_reference_figures(case):
    theory = meanfield.derive(model_of(case), "node")
    assert theory.bulk_density == pytest.approx(case["bulk_density"], abs=1e-4)
    assert meanfield.front(theory).speed == pytest.approx(case["speed"], rel=0.005)


def test_bulk_densities_match_the_automaton():
    for case in SIMULATED["fronts"]:
        assert meanfield.derive(model_of(case), "node").bulk_density == pytest.approx(case["bulk_density"], abs=0.008)


def test_thresholds_match_the_automaton():
    for case in SIMULATED["thresholds"]:
        assert meanfield.derive(model_of(case), "node").allee_threshold == pytest.approx(case["threshold"], abs=0.025)


def test_extinction_matches_the_automaton():
    for case in SIMULATED["extinction"]:
        assert meanfield.extinction_probability(model_of(case), steps=200) == pytest.approx(case["extinct"], abs=0.02)


def lattice_speed(model):
    start = lgca.initial.strip((2400, 256), width=200)
    profile = meanfield.iterate(model, start, 4000, every=100, record="profile")["profile"].sel(step=slice(2000, None))
    return np.polyfit(profile["step"], profile.sum("x"), 1)[0] / (2 * float(profile[:, 1180:1220].mean()))


@pytest.mark.parametrize(
    ("speed", "median"),
    [(lattice_speed, 0.04), (lambda model: meanfield.front(meanfield.derive(model, "node")).speed, 0.07)],
)
def test_front_speeds_match_the_automaton(speed, median):
    errors = [abs(speed(model_of(case)) / case["front_speed"] - 1) for case in SIMULATED["fronts"]]
    assert np.median(errors) < median
    assert max(errors) < 0.18
