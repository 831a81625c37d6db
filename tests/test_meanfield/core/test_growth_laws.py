"""Textbook growth laws and switches, and the slips that people make in writing them."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lgca
import meanfield
from meanfield import custom

BUDWORM = "r*rho*(1-rho/q)-rho^2/(1+rho^2)"


@pytest.mark.parametrize("K", [1, 2, 0.7, 1.7e-3, 3.3e6])
@pytest.mark.parametrize(
    "F",
    [
        "rho*max(1-rho/K,0)",
        "rho*(1-rho/K)^2",
        "rho*(1-rho/K)^4",
        "rho-2*rho^2/K+rho^3/K^2",
        "rho*(1-rho/K)^1.5",
        "rho*sqrt(1-rho/K)",
        "rho*heaviside(K-rho)",
        "rho*abs(1-rho/K)",
        "rho*max(1-rho/K,0)*(rho/K-0.3)",
        "rho*(1-rho/K)^2*(rho/K-0.3)",
    ],
)
def test_the_carrying_capacity(F, K):
    theory = custom(F, K=K)
    assert theory.bulk_density == pytest.approx(K, rel=1e-7)
    assert theory.allee_threshold == (pytest.approx(0.3 * K) if "0.3" in F else None)


@pytest.mark.parametrize("K", [1, 1.7e-3, 0.3, 7e4])
@pytest.mark.parametrize("F", ["sin(pi*rho/K)", "0.064*rho-0.064*rho^2/K", "rho*(1-rho/K)^2"])
def test_a_capacity_at_the_end_of_the_range(F, K):
    assert custom(F, K=K, max_density=K).bulk_density == pytest.approx(K)


@pytest.mark.parametrize("F", ["rho", "rho*exp(-rho)", "rho*((1-rho)^2+1e-6)", "rho/(1+rho)"])
def test_growth_that_never_stops(F):
    with pytest.raises(ValueError, match="without bound"):
        _ = custom(F).bulk_density


@pytest.mark.parametrize(
    ("F", "D", "speed", "error"),
    [
        ("rho*(1-rho)", "(1-rho)^2", 2, 1e-6),
        ("rho*(1-rho)", "1-rho", 2, 1e-6),
        *[(f"rho*(1-rho)^{n}", "1", 2, 1e-6) for n in (1.5, 2, 3, 5, 8)],
        ("rho*max(1-rho/2,0)", "4", 4, 1e-6),
        ("rho*sqrt(1-rho)", "1", 2, 1e-6),
        ("rho^2*(1-rho)", "1", 0.5**0.5, 1e-6),
        ("rho*(1-rho)*(rho-0.8)", "rho", -0.25687, 1e-5),
        ("rho*(1-rho)*(rho-0.2)", "1-rho", 0.25687, 1e-5),  # the same front, seen from the other side
        ("rho*(1-rho)*heaviside(rho-1e-16)", "1", 1.9924, 1e-4),
        ("rho*(1-rho)*heaviside(rho-1e-40)", "1", 2 - (np.pi / np.log(1e-40)) ** 2, 1e-4),  # Brunet and Derrida
        ("-rho+heaviside(rho-0.45)", "1", 0.1 / np.sqrt(0.45 * 0.55), 1e-6),  # McKean
        ("(1-rho)*heaviside(rho-0.3)", "1", 0.7 / np.sqrt(0.3), 1e-6),  # ignition
    ],
)
def test_front_speeds(F, D, speed, error):
    assert meanfield.front(custom(F, D)).speed == pytest.approx(speed, abs=error)


@pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
@pytest.mark.parametrize("D", ["1", "rho", "0.2+rho^2", "exp(-rho)", "1-rho", "sqrt(rho)"])
@pytest.mark.parametrize("power", [1, 2])
def test_front_against_solve(D, power):
    rng = np.random.default_rng([power, *D.encode()])
    a, scale = rng.uniform(-0.4, 0.8), 10 ** rng.uniform(-3, 2)
    theory = custom(f"s*rho*(1-rho)^{power}*(rho-a)", f"({D})/s", a=a, s=scale, max_density=1)
    t_end = 100 * power / scale  # a double root lets the density behind the front settle only like 1/t
    length = 2.5 * max(abs(meanfield.front(theory).speed) * t_end, 30 / scale)
    solution = meanfield.solve(theory, lambda x: 1.0 * (x < length / 2), t_end, length=length, dx=0.25 / scale)
    assert float(solution["asymptotic_speed"]) == pytest.approx(meanfield.front(theory).speed, rel=0.03, abs=0.003)


@settings(max_examples=60, phases=[Phase.generate])
@given(st.floats(0, 0.999), st.floats(-3, 3), st.floats(-4, 4))
def test_any_nagumo_front_is_exact(a, log_rate, log_capacity):
    theory = custom("r*rho*(1-rho/K)*(rho/K-a)", a=a, r=10**log_rate, K=10**log_capacity)
    assert meanfield.front(theory).speed / 10 ** (log_rate / 2) == pytest.approx((1 - 2 * a) / np.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("D", ["1", "rho", "sqrt(rho)", "1-rho", "(1-rho)^2", "rho^3"])
@pytest.mark.parametrize("power", [1, 2])
def test_the_speed_falls_steadily_as_the_threshold_rises(D, power):
    thresholds = [-0.4, -1e-6, 0, 1e-100, 3e-6, 0.2, 0.6, 0.9]
    theory = custom(f"rho*(1-rho)^{power}*(rho-a)", D, a=0, max_density=1)
    speeds = [meanfield.front(theory.replace(a=a)).speed for a in thresholds]
    assert (np.diff(speeds) < 1e-6).all()
    assert speeds[1] == pytest.approx(speeds[4], abs=1e-3)


@pytest.mark.parametrize("r", [[0.3, 0.6], np.linspace(0.2, 0.7, 11)])
def test_the_stall_between_two_living_states(r):
    curve = meanfield.boundaries(custom(BUDWORM, r=0.5, q=10), kinds="stall", r=r, q=[9, 10, 11])
    assert curve.query("q == 10")["r"].item() == pytest.approx(0.425760, abs=1e-6)


def test_a_phase_diagram_says_why_it_has_no_speed(monkeypatch):
    with pytest.warns(lgca.ReliabilityWarning, match="1 of 2 points"):
        diagram = meanfield.phase_diagram(custom(BUDWORM, r=0.5, q=10), r=[0.2, 0.5], q=[10], speed=True)
    assert diagram["front"].values.ravel().tolist() == ["pulled", "several"]
    monkeypatch.setattr("meanfield._fronts.shooting._LONGEST_STEP", 1e-9)
    with pytest.warns(lgca.ReliabilityWarning, match="1 of 2 points"):
        diagram = meanfield.phase_diagram(lgca.Model(), "node", kappa=[4.4, 12], theta=[0.75], speed=True)
    assert diagram["front"].values.ravel().tolist() == ["failed", "none"]


@pytest.mark.parametrize(
    ("switch", "D", "bulk"),
    [
        ("heaviside(rho-theta)", 0.5, 0.95),
        ("abs(rho-theta)", 0.25 / 2 + 0.1, (1.75 - np.sqrt(0.0625 + 0.2)) / 2),
        ("min(1,max(0,0.5+kappa*(rho-theta)))", 0.5, 0.95),
        ("(1+sign(theta-rho))/2", 0, 0.75),
        ("min(rho,theta)", 0.5 - 0.1, 1 - 0.05 / 0.75),
    ],
)
def test_the_paper_with_a_switch_that_is_not_smooth(switch, D, bulk):
    theory = meanfield.derive(lgca.Model(switch=switch), "paper")
    assert (theory.D(0.1), theory.bulk_density) == pytest.approx((D, bulk))
    assert float(theory.symbolic.D.subs(theory.symbolic.values).subs(theory.symbolic.rho, 0.1)) == pytest.approx(D)


def test_a_jump_in_the_switch_makes_the_derived_D_infinite():
    with pytest.raises(meanfield.IllPosedError, match="jumps at density 0.75"):
        meanfield.front(meanfield.derive(lgca.Model(switch="heaviside(rho-theta)"), "fast-switch"))


@pytest.mark.parametrize(
    ("F", "options", "message"),
    [
        ("rho*(1-rho)", {"d": 4}, "d=4.*did you mean 'D'"),
        ("rho*(1-rho)", {"max_densty": 3}, "did you mean 'max_density'"),
        ("rho*(1-rho/5)-E*rho", {}, "E is read as the constant"),
        ("pi*rho*(1-rho)", {}, "pi is read as the constant"),
    ],
)
def test_a_likely_slip_gives_a_warning(F, options, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        custom(F, **options)


def test_names():
    assert custom("rho*(1-rho)-E*rho", E=0.25).bulk_density == pytest.approx(0.75)
    assert custom("rho*(E^(-rho)-0.5)", np.float32(2)).bulk_density == pytest.approx(np.log(2))
    assert custom("rho*(1-rho)", np.int64(4)).D(0.5) == 4
    with pytest.raises(ValueError, match="write rho"):
        custom("u*(1-u)")
    with pytest.raises(ValueError, match="cannot be named 'D'"):
        custom("rho*(1-rho)-D*rho", D=0.1)
    theory = custom("rate*rho*(rho-threshold)*(density-rho)", rate=1, threshold=0.2, density=1)
    assert meanfield.bifurcations(theory, parameter="threshold", interval=(-0.5, 0.4))[0].value == pytest.approx(0)
    for name in ("rate", "density"):
        with pytest.raises(ValueError, match=f"parameter '{name}'.*rename"):
            meanfield.branches(theory, parameter=name, interval=(0.5, 1))
    with pytest.raises(ValueError, match="parameter 'threshold'.*rename"):
        meanfield.phase_diagram(theory, rate=[1], threshold=[0.1])
