"""The closures with formulas, and custom theories."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import model_of, reference

import lgca
import meanfield

THEORY = reference("theory")
rho, kappa, theta, r_b, r_d = sp.symbols("rho kappa theta r_b r_d", real=True)
r_s = sp.Function("r_s")
S0, S1, S2 = (r_s(rho).diff(rho, k).subs(rho, 0) for k in range(3))


def forms(closure, **parameters):
    return meanfield.derive(lgca.Model(**parameters), closure).symbolic


def same(one, other):
    return sp.expand(one - other) == 0


def test_F_comes_from_the_generator():
    assert same(forms("paper").generic.F, r_b * r_s(rho) * rho * (1 - rho) - r_d * rho)


@pytest.mark.parametrize(("lattice", "d"), [("line", 1), ("square", 2), ("hex", 2), ("cubic", 3)])
def test_D_comes_from_the_jump_equation(lattice, d):
    generic = forms("fast-switch", lattice=lattice).generic
    assert same(generic.Phi, (1 - r_s(rho)) * rho / (2 * d))
    assert same(generic.D, generic.Phi.diff(rho))
    s = (1 + sp.tanh(kappa * (rho - theta))) / 2
    assert same(forms("fast-switch", lattice=lattice).D, (1 - s) * (1 - 2 * kappa * rho * s) / (2 * d))


def test_the_jump_expansion_matches_a_direct_series():
    x, epsilon = sp.symbols("x epsilon")
    profile = (1 + x + x**3) / 4

    def movers(at):
        return ((1 - rho**2) * rho).subs(rho, profile.subs(x, at))

    exact = sp.expand((movers(epsilon) + movers(-epsilon)) / 2 - movers(0)) + sp.O(epsilon**7)
    gradients = {sp.Symbol("rho_" + "x" * k): profile.diff(x, k).subs(x, 0) for k in range(1, 7)}
    derived = forms("fast-switch", lattice="line", switch="rho^2").jump_expansion(6)
    assert same(derived.subs(gradients).subs(rho, profile.subs(x, 0)), exact.removeO())


def test_how_the_printed_D_differs_from_the_derivation():
    printed = forms("paper").generic.D
    assert same(printed, (1 - S0) / 2 - S1 * rho - 3 * S2 * rho**2 / 2)
    on_a_line = forms("fast-switch", lattice="line").generic.taylor(2)
    assert same(printed - on_a_line, -3 * S2 * rho**2 / 4)  # the Taylor series lost its 1/2
    assert same(forms("fast-switch").generic.taylor(2), on_a_line / 2)  # and 1/2 stands for 1/(2d)


def test_the_conditions():
    paper = forms("paper")
    assert same(paper.fold_density, 1 - r_d / r_b - 1 / (2 * kappa))
    # Extinction is stable when tanh κθ exceeds 1 − 2 r_d/r_b: the paper has this the other way round.
    assert same(paper.extinction_stable.lts, r_b / 2 * (1 - 2 * r_d / r_b - sp.tanh(kappa * theta)))
    assert same(paper.transcritical.lhs.subs(theta, sp.atanh(1 - 2 * r_d / r_b) / kappa), 0)
    case = THEORY["paper_bifurcations"][0]
    at_fold = {**paper.values, theta: case["fold_theta"], rho: case["fold_density"]}
    assert [float(equation.lhs.subs(at_fold)) for equation in paper.fold] == pytest.approx([0, 0], abs=1e-10)
    smooth = forms("fast-switch")
    assert [bool(smooth.well_posed.subs({**smooth.values, rho: x})) for x in (0.58, 0.59)] == [True, False]


def test_repulsion_does_not_always_persist():
    assert meanfield.derive(lgca.Model(-1, 0.5, r_b=0.2, r_d=0.16), "paper").regime == "extinct"


@pytest.mark.parametrize("closure", ["paper", "fast-switch"])
@pytest.mark.parametrize("steepness", [-500, -3, 0, 7, 500])
def test_the_numbers_keep_their_relative_precision(closure, steepness):
    theory = meanfield.derive(lgca.Model(steepness, 0.4, r_d=0), closure)
    symbolic, points = theory.symbolic, [0.01, 0.2, 0.399, 0.41, 0.7]
    for form, numeric in ((symbolic.F, theory.F), (symbolic.D, theory.D)):
        exact = sp.lambdify([rho, *symbolic.values], form, "mpmath")
        with mpmath.workdps(500):
            expected = [float(exact(*map(mpmath.mpf, (x, *symbolic.values.values())))) for x in points]
        assert numeric(points) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("case", THEORY["paper_fixed_points"], ids=str)
def test_reference_fixed_points(case):
    theory = meanfield.derive(model_of(case), "paper")
    assert [point.density for point in theory.fixed_points()] == pytest.approx([0, *case["positive"]], abs=1e-9)
    assert theory.regime == case["regime"]
    assert all(point.stable == (point.rate < 0) for point in theory.fixed_points())


@pytest.mark.parametrize("case", THEORY["negative_D_above"], ids=str)
def test_reference_edges_of_negative_D(case):
    theory = meanfield.derive(model_of(case), case["closure"])
    assert theory.negative_D[0][0] == pytest.approx(case["density"], abs=1e-6)
    assert not theory.well_posed


def test_no_root_is_missed_beside_a_fold_or_near_zero():
    fold, crossing = 1 - 0.05 - 1 / 8.8, math.atanh(0.9) / 4.4
    at_fold = fold - math.atanh(0.1 / (1 - fold) - 1) / 4.4
    for shift, near_fold, near_zero in ((-1e-12, 3, 2), (1e-12, 1, 3)):
        assert len(meanfield.derive(lgca.Model(theta=at_fold + shift), "paper").fixed_points()) == near_fold
        assert len(meanfield.derive(lgca.Model(theta=crossing + shift), "paper").fixed_points()) == near_zero


@pytest.mark.parametrize("closure", ["paper", "node"])
def test_fixed_points_agree_with_a_dense_scan(closure):
    rng, grid = np.random.default_rng(1), np.linspace(1e-9, 1, 4001)
    for _ in range(40):
        model = lgca.Model(*rng.uniform([-8, 0.05, 0.05, 0.002], [15, 0.95, 0.6, 0.06]), K=rng.integers(6, 12))
        theory = meanfield.derive(model, closure)
        crossings = grid[np.flatnonzero(np.diff(theory.F(grid) > 0))]
        assert [point.density for point in theory.fixed_points()[1:]] == pytest.approx(crossings, abs=2.6e-4)


@pytest.mark.parametrize(
    ("parameters", "regime", "allee", "bulk"),
    [
        ({"kappa": 0}, "monostable", "none", 0.9),
        ({"kappa": 2, "theta": 0.5}, "monostable", "weak", 0.941447417),
        ({"kappa": 500, "theta": 0.5}, "bistable", "strong", 0.95),
        ({"kappa": 500, "theta": 0.9, "r_d": 0}, "monostable", "weak", 1),
        ({"kappa": -500, "theta": 0.1, "r_d": 0}, "monostable", "none", 1),
        ({"r_b": 0}, "extinct", "none", 0),
        ({"r_b": 1, "r_d": 1}, "extinct", "none", 0),
        ({"switch": "rho", "r_d": 0.042}, "bistable", "strong", 0.7),
    ],
)
def test_regimes(parameters, regime, allee, bulk):
    theory = meanfield.derive(lgca.Model(**parameters), "fast-switch")
    assert (theory.regime, theory.allee, theory.bulk_density) == (regime, allee, pytest.approx(bulk))
    assert (theory.allee_threshold is not None) == (allee == "strong")


def test_own_switches():
    hill = lgca.Model(2, 0.5, switch="rho^kappa / (theta^kappa + rho^kappa)")
    assert meanfield.derive(hill, "paper").D(0.1) == pytest.approx(0.5 - 1.5 * 8 * 0.01)
    assert meanfield.derive(hill, "fast-switch").D(0) == 0.25
    steep = lgca.Model(500, 0.9, switch="1/(1 + exp(-2*kappa*(rho - theta)))")
    assert meanfield.derive(steep, "fast-switch").allee_threshold == pytest.approx(
        meanfield.derive(steep.replace(switch=None), "fast-switch").allee_threshold
    )
    with pytest.raises(ValueError, match="no Taylor series"):
        meanfield.derive(lgca.Model(switch="sqrt(rho)"), "paper")


def test_custom_theories():
    theory = meanfield.custom("-ρ*(ρ - c)*(ρ - 2*c)*(ρ - 3*c)*(ρ - 4*c)", c=1e6)
    assert [point.density for point in theory.fixed_points()] == pytest.approx(1e6 * np.arange(5))
    assert (theory.regime, theory.D(np.zeros((2, 3))).shape) == ("multistable", (2, 3))
    assert pickle.loads(pickle.dumps(theory.replace(c=2))).allee_threshold == pytest.approx(2)
    assert meanfield.custom("rho*log(1/rho)").bulk_density == pytest.approx(1)
    assert meanfield.custom("1 - exp(-rho) - rho/2").allee == "none"
    assert meanfield.custom("sin(pi*rho)", max_density=1.5).bulk_density == pytest.approx(1)
    narrow = meanfield.custom("rho*(1 - rho)", "(rho - 0.4321)^2 - 1e-12")
    assert narrow.negative_D == [pytest.approx((0.4321 - 1e-6, 0.4321 + 1e-6), abs=1e-10)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: meanfield.custom("r*rho"), "unknown name 'r'"),
        (lambda: meanfield.custom("1 - rho"), "must vanish at rho = 0"),
        (lambda: meanfield.custom("rho*(1 - rho)", "1/rho"), "D=.* must be finite"),
        (lambda: meanfield.custom("sin(pi*rho)"), "give max_density"),
        (lambda: meanfield.custom("rho").regime, "without bound"),
        (lambda: meanfield.derive(lgca.Model(r_b=0, r_d=0), "paper").regime, "vanishes everywhere"),
        (lambda: meanfield.derive(lgca.Model(), "fastswitch"), "did you mean 'fast-switch'"),
        (lambda: meanfield.derive(lgca.Model(), "paper").F(np.nan), "rho"),
        (lambda: meanfield.Units(2, 10).model(cycle_time=1, lifetime=50), "cycle_time.*time_step"),
    ],
)
def test_refuses(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_units():
    units = meanfield.Units(time_step=0.5, spacing=20)
    assert units.model(cycle_time=25, lifetime=math.inf, kappa=1) == lgca.Model(1, r_b=0.02, r_d=0)
    theory = meanfield.derive(units.model(cycle_time=25, lifetime=500, kappa=0), "fast-switch")
    fisher = 2 * math.sqrt(units.diffusivity(theory.D(0)) * (0.5 / 25 - 1 / 500))  # in µm and hours throughout
    assert units.speed(meanfield.front(theory).speed) == pytest.approx(fisher)
    assert (units.time([2, 4]).tolist(), units.length(3), units.diffusivity(0.25)) == ([1, 2], 60, 200)
