"""Fronts of systems and fronts with shocks, against exact speeds and against the solver for one equation."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import lgca
import meanfield
import validation
from meanfield import IllPosedError, NoFrontError, custom, front, phenotypes, system
from meanfield._systems.waves.moving_frame import MovingFrame
from meanfield._systems.waves.spectrum import instability

F = {"u": "t*u*(1 - u/K - a*v/L)", "v": "t*r*v*(1 - v/L - b*u/K)"}
RIVALS = system(F, {"u": "s", "v": "s*d"}, a=1.5, b=2, r=1, d=1, t=1, s=1, K=1, L=1)
U, V = {"u": 1, "v": 0}, {"u": 0, "v": 1}
GO_OR_GROW = system({"m": "-a*m + b*p", "p": "p*(1 - m - p) + a*m - b*p"}, {"m": 1, "p": 0}, a=1, b=1)
CHASE = system({"u": "u*(1 - u) - u*v/(0.4 + u)", "v": "v*(u/(0.4 + u) - m)"}, m=0.55)
SHOCKED = custom("r*5*rho*(1 - rho/K)*(rho/K - a)", "s*6*(rho/K - 7/12)*(rho/K - 3/4)", a=0.2, r=1, s=1, K=1)
scales = st.floats(-9, 9).map(lambda power: 10**power)


def solvable(a):
    return RIVALS.replace(a=a, d=1 / (3 * a), b=5 / 3 + 2 - a)


@settings(max_examples=10)
@given(st.sampled_from([0.7, 0.9, 1.5, 2.5]), scales, scales, scales, scales)
def test_the_exact_front_of_competition_in_any_units(a, t, s, K, L):
    wave = front(solvable(a).replace(t=t, s=s, K=K, L=L), behind={"u": K, "v": 0}, ahead={"u": 0, "v": L})
    assert wave.speed / math.sqrt(t * s) == pytest.approx((2 - a) / math.sqrt(2 * a), rel=1e-5)
    assert (wave.kind, wave.behaviour, wave.stable) == ("pushed" if a < 1 else "bistable", "steady", True)


@pytest.mark.parametrize("a", [0.5, 0.9, 1.5])
def test_neither_the_order_of_unknowns_nor_that_of_the_states_matters(a):
    rivals = solvable(a)
    swapped = system(dict(reversed(F.items())), {"v": "s*d", "u": "s"}, **rivals.parameters)
    wave, other, mirrored = (
        front(rivals, behind=U, ahead=V),
        front(swapped, behind=U, ahead=V),
        front(rivals, behind=V, ahead=U),
    )
    assert [other.speed, -mirrored.speed] == pytest.approx([wave.speed] * 2, rel=1e-5)
    assert [other.width, mirrored.width] == pytest.approx([wave.width] * 2, rel=1e-3)
    assert (mirrored.behind, float(mirrored.profile["v"][0])) == (V, pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize(("b", "speed"), [(1, 1), (2, 0.962380)])
def test_a_pulled_front_of_cells_that_go_or_grow(b, speed):
    wave = front(GO_OR_GROW.replace(b=b))
    assert (wave.kind, wave.speed) == ("pulled", pytest.approx(speed, rel=1e-6))


def test_states_on_lines_of_fixed_points():
    cubic = system({"a": "-a*b^2", "b": "a*b^2"})
    wave = front(cubic, behind={"a": 0, "b": 1}, ahead={"a": 1, "b": 0})
    assert wave.speed == pytest.approx(2**-0.5, rel=1e-6)
    assert wave.profile["b"].values == pytest.approx(1 / (1 + np.exp(wave.profile["x"].values / 2**0.5)), abs=1e-3)
    epidemic = system({"S": "-2*S*I", "I": "2*S*I - I"}, {"S": 0, "I": 1})
    with pytest.warns(lgca.ReliabilityWarning, match="it leaves"):
        wave = front(epidemic, behind={"S": 0, "I": 0}, ahead={"S": 1, "I": 0})
    assert (wave.speed, math.log(wave.behind["S"])) == pytest.approx((2, 2 * (wave.behind["S"] - 1)), rel=1e-3)


@pytest.mark.parametrize(
    ("growth", "D"),
    [("*(1 + 1.9*rho)", "1"), ("*(1 + 2.1*rho)", "1"), ("*(rho - 0.7)", "0.1 + rho"), ("", "rho"), ("", "1")],
)
def test_one_unknown_is_one_equation(growth, D):
    expected = front(custom(f"rho*(1 - rho){growth}", D))
    wave = front(system({"rho": f"rho*(1 - rho){growth}"}, D))
    assert (wave.kind, wave.speed) == (expected.kind, pytest.approx(expected.speed, rel=1e-5))
    assert wave.width == pytest.approx(expected.width, rel=2e-3)


def test_cross_diffusion_that_is_a_change_of_variables():
    """With w = u + v the exact front of competition has a flux of w down the gradient of u."""
    mixed = {"u": "u*(1 - u - 1.5*(w - u))", "w": "u*(1 - u - 1.5*(w - u)) + (w - u)*(1 - (w - u) - 13/6*u)"}
    skewed = system(mixed, {"u": 1, "w": "2/9", ("w", "u"): "7/9"})
    assert front(skewed, behind={"u": 1, "w": 1}, ahead={"u": 0, "w": 1}).speed == pytest.approx(12**-0.5, rel=1e-5)


def test_two_phenotypes_tend_to_fast_switching():
    model = lgca.Model(-4, 0.5)
    limit = front(meanfield.derive(model, "fast-switch")).speed
    gaps = [front(phenotypes(model, rate)).speed - limit for rate in (1e3, 1e4)]
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.05)


def test_where_D_is_negative_the_front_may_advance_stand_or_be_ill_posed():
    assert front(phenotypes(lgca.Model(4, 0.25))).speed == pytest.approx(0.1268, rel=0.005)  # by explicit differences
    wave = front(phenotypes(lgca.Model(8, 0.5)))
    assert (wave.behaviour, wave.speed, wave.direction) == ("standing", 0, "standing")
    with pytest.raises(IllPosedError, match="every short wavelength"):
        front(phenotypes(lgca.Model(4.4, 0.75)))


@pytest.mark.parametrize(
    ("equations", "behind", "ahead", "speed", "message"),
    [
        (RIVALS.replace(a=0.5, b=0.5), U, V, 2 * 0.5**0.5, "it leaves"),
        (CHASE.replace(m=0.35), {"u": 0.215, "v": 0.483}, U, 2 * (1 / 1.4 - 0.35) ** 0.5, "starts to oscillate"),
    ],
)
def test_a_front_that_breaks_up_has_only_a_mean_speed(equations, behind, ahead, speed, message):
    with pytest.warns(lgca.ReliabilityWarning, match=f"breaking up.*{message}"):
        wave = front(equations, behind=behind, ahead=ahead)
    assert math.isnan(wave.speed) and not wave.stable
    assert wave.mean_speed == pytest.approx(speed)


def test_a_front_of_high_order_pulsates():
    """Fuel that does not diffuse, burnt by a reaction of order 8. Of order 6 the front is still steady."""
    burning = system({"a": "-a*b^m", "b": "a*b^m"}, {"a": 0, "b": 1}, m=6)
    states = {"behind": {"a": 0, "b": 1}, "ahead": {"a": 1, "b": 0}}
    steady = front(burning, **states)
    with pytest.warns(lgca.ReliabilityWarning, match="pulsating"):
        wave = front(burning.replace(m=8), **states)
    assert steady.stable and not wave.stable and math.isnan(wave.speed)
    assert 0 < wave.mean_speed < steady.speed


def test_a_tail_that_is_far_longer_than_the_front_is_not_cut_short():
    """Fuel that diffuses fast is used up far ahead. The reference shoots from the burnt state, with a + b conserved."""

    def excess(c):
        def slopes(z, y):
            a, b, b_slope = y
            return [(c * (1 - a - b) - b_slope) / 4, b_slope, -c * b_slope - a * b**6]

        rise = (math.sqrt(c**2 + 16) - c) / 8
        lack = 1e-6 * (4 * rise + c) / (rise + c)
        _, b, b_slope = solve_ivp(slopes, (0, 90), [1e-6, 1 - lack, -rise * lack], "DOP853", rtol=1e-10, atol=1e-14).y
        return b_slope[-1] + c * b[-1]  # 0 if b ends in its steep tail

    burning = system({"a": "-a*b^6", "b": "a*b^6"}, {"a": 4, "b": 1})
    wave = front(burning, behind={"a": 0, "b": 1}, ahead={"a": 1, "b": 0})
    assert wave.speed == pytest.approx(brentq(excess, 0.12, 0.14, rtol=1e-8), rel=1e-5)


@given(st.integers(0, 2**32), st.sampled_from([-1, -1e-2, -1e-5, 1e-5, 1e-2, 1]), st.floats(0, 100))
def test_the_quick_proof_of_stability_misses_no_growing_mode(seed, rate, frequency):
    rng = np.random.default_rng(seed)
    modes = np.diag(-np.geomspace(1, 1e4, 12)) + np.triu(rng.normal(size=(12, 12)), 1)
    modes[:2, :2] = [[rate, frequency], [-frequency, rate]]
    turn, _ = np.linalg.qr(rng.normal(size=(12, 12)))
    assert instability(turn @ modes @ turn.T) == pytest.approx(max(rate, 0), abs=1e-9)


@pytest.mark.parametrize("a", [0.9, 1.5])
def test_a_plain_front_takes_a_dozen_steps(a, monkeypatch):
    steps, step = [], MovingFrame.step
    monkeypatch.setattr(MovingFrame, "step", lambda *arguments: steps.append(1) or step(*arguments))
    front(solvable(a), behind=U, ahead=V)
    assert 0 < len(steps) <= 12


def test_an_absent_species_that_could_invade_is_named():
    three = system({"u": "u*(1 - u)", "w": "w*(2 - u - w)"})
    with pytest.warns(lgca.ReliabilityWarning, match="nothing disturbs w"):
        wave = front(three, behind={"u": 1, "w": 0})
    assert (wave.speed, wave.stable) == (pytest.approx(2), False)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: front(RIVALS), NoFrontError, "several fronts"),
        (lambda: front(RIVALS, behind=U, ahead=U), ValueError, "must differ"),
        (lambda: front(RIVALS, behind={"u": 0.9, "v": 0}, ahead=V), ValueError, "behind=.* is not a steady state"),
        (lambda: front(RIVALS, behind={"u": 1}, ahead=V), ValueError, "no entry for 'v'"),
        (lambda: front(RIVALS, behind=U, ahead=V, shock="viscous"), ValueError, "for one equation"),
        (lambda: front(RIVALS.replace(d=-1), behind=U, ahead=V), IllPosedError, "ill-posed"),
        (lambda: front(RIVALS.replace(s=0), behind=U, ahead=V), NoFrontError, "nothing diffuses"),
        (lambda: front(system({"u": "u*(1 - u)"}, "(u - 0.4)*(u - 0.6)")), IllPosedError, "ill-posed"),
        (lambda: front(SHOCKED, ahead=V), ValueError, "is for a System"),
        (lambda: front(SHOCKED), IllPosedError, "shock='viscous'.*phenotypes"),
        (lambda: front(SHOCKED, shock="viscos"), ValueError, "did you mean"),
        (lambda: front(SHOCKED.replace(a=-0.1), shock="viscous"), NoFrontError, "too few cells"),
        (lambda: front(meanfield.derive(lgca.Model(), "fast-switch"), shock="nonlocal"), IllPosedError, "no nonlocal"),
    ],
)
def test_what_has_no_front_says_why(call, error, message):
    with pytest.raises(error, match=message):
        call()


@settings(max_examples=4)
@given(scales, scales, scales)
@pytest.mark.parametrize(
    ("shock", "speed", "jump"),
    [("nonlocal", 0.196811, (2 / 3 - 3**0.5 / 12, 2 / 3 + 3**0.5 / 12)), ("viscous", 0.199362, (7 / 12, 5 / 6))],
)
def test_the_known_shocks_in_any_units(shock, speed, jump, r, s, K):
    wave = front(SHOCKED.replace(r=r, s=s, K=K), shock=shock)
    assert wave.speed / math.sqrt(r * s) == pytest.approx(speed, rel=1e-5)
    assert np.divide(wave.jump, K) == pytest.approx(jump)
    assert np.diff(wave.profile).min() == pytest.approx(K * (jump[0] - jump[1]))


def test_a_viscous_shock_retreats_from_the_trough_and_stands_in_between():
    assert front(SHOCKED.replace(a=0.4), shock="viscous").jump == pytest.approx((1 / 2, 3 / 4))

    def outside(function, low, high):
        return quad(function, 0, low)[0] + quad(function, high, 1)[0]

    low, high = 2 / 3 - 3**0.5 / 12, 2 / 3 + 3**0.5 / 12
    weights = [outside(lambda rho, n=n: rho**n * (1 - rho) * SHOCKED.D(rho), low, high) for n in (2, 1)]
    balanced = SHOCKED.replace(a=weights[0] / weights[1])  # ∫ D F = 0 outside the jump of equal areas
    for shock in ("viscous", "nonlocal"):
        wave = front(balanced, shock=shock)
        assert (wave.speed, *wave.jump) == pytest.approx((0, low, high), abs=1e-6)
    assert front(custom("rho*(1 - rho)"), shock="viscous").jump is None


def test_fronts_are_stored_and_drawn(tmp_path):
    for wave in (front(solvable(1.5), behind=U, ahead=V), front(SHOCKED, shock="viscous")):
        validation.save(wave, tmp_path / "front.nc")
        loaded = validation.load(tmp_path / "front.nc")
        assert loaded == wave and loaded.profile.equals(wave.profile)
        assert meanfield.plot.front(loaded).lines
