"""Systems from the literature whose states are stiff, singular or negative, against answers worked out by hand."""

import numpy as np
import pytest
from scipy.optimize import brentq

import lgca
from meanfield import NoFrontError, bifurcations, dispersion, front, phenotypes, solve, system

TWO_SEXES = system({"f": "6*f*g/(f + g) - f*(1 + f + g)", "g": "2*f*g/(f + g) - g*(0.2 + f + g)"})
SLAVED = system({"u": "1e-6*u*(a - v)", "v": "1e6*(u - v)"}, a=1)
DIGESTING = system({"u": "u*(1 - u)", "m": "-k*u*m"}, {"u": "1 - m", "m": 0}, k=1)
SWITCH = lgca.Model(4.4, 0.75)


def test_a_term_that_vanishes_where_two_unknowns_are_equal():
    """Hahnfeldt's tumour and its vessels."""
    vessels = system({"V": "-0.192*V*log(V/K)", "K": "5.85*V - 0.00873*K*V^(2/3)"})
    with pytest.warns(lgca.ReliabilityWarning):  # of the states without a tumour
        largest = vessels.fixed_points()[-1]
    assert (largest.state["V"], largest.stable) == (pytest.approx((5.85 / 0.00873) ** 1.5), True)


@pytest.mark.parametrize("rate", [1e7, 1e10])
def test_a_fast_exchange_hides_no_state(rate):
    roots = [brentq(lambda rho: 0.2 * SWITCH.r_s(rho) * (1 - rho) - 0.01, *ends) for ends in ((0, 0.8), (0.8, 1))]
    found = sorted((sum(point.state.values()), point.stable) for point in phenotypes(SWITCH, rate).fixed_points())
    assert [rho for rho, _ in found] == pytest.approx([0, *roots], rel=1e-4)
    assert [is_stable for _, is_stable in found] == [True, False, True]


@pytest.mark.parametrize("rate", [3e10, 1e11, 3e11, 1e13])
def test_an_exchange_that_swamps_the_rest_gets_a_warning(rate):
    with pytest.warns(lgca.ReliabilityWarning, match="1e11"):
        phenotypes(SWITCH, rate).fixed_points()


def test_a_fast_exchange_hides_no_fold():
    (limit,) = bifurcations(SWITCH, "paper", "theta", (0.8, 0.99))
    (fold,) = bifurcations(phenotypes(SWITCH, 1e5), parameter="theta", interval=(0.8, 0.99))
    assert (fold.kind, fold.value) == ("fold", pytest.approx(limit.value, rel=1e-6))


def test_a_scan_warns_where_round_off_blurs_its_points():
    with pytest.warns(lgca.ReliabilityWarning, match="rates differ by more than 1e\\+08"):
        bifurcations(system({"u": "u*(a - 1 - u)", "v": "-1e9*v"}, a=1), parameter="a", interval=(0.5, 2))


def test_a_root_of_high_order():
    assert system({"u": "u*(1 - u)^4"}).fixed_points()[-1].state["u"] == pytest.approx(1)


def test_a_slow_rate_keeps_its_sign_beside_a_fast_one():
    assert [point.rate for point in SLAVED.fixed_points()] == pytest.approx([1e-6, -1e-6], rel=1e-6)
    with pytest.warns(lgca.ReliabilityWarning, match="slowest rate"):
        dispersion(SLAVED)


def test_negative_states_are_not_left_out_in_silence():
    nerve = system({"v": "v - v^3/3 - w", "w": "0.08*(v + 0.7 - 0.8*w)"})
    rest = np.roots([-1 / 3, 0, 1 - 1 / 0.8, -0.7 / 0.8]).real.min()
    with pytest.warns(lgca.ReliabilityWarning, match=f"can turn negative.*v = {rest:.6g}"):
        assert nerve.fixed_points() == []


def test_negative_states_are_noticed_where_only_large_values_lead_there():
    lorenz = system({"X": "10*(Y - X)", "Y": "X*(28 - Z) - Y", "Z": "X*Y - 8/3*Z"})
    with pytest.warns(lgca.ReliabilityWarning, match=f"can turn negative.*X = {-(72**0.5):.6g}"):
        lorenz.fixed_points()


def test_a_state_without_a_slope_gets_a_warning():
    with pytest.warns(lgca.ReliabilityWarning, match=r"\(f = 0, g = 0\) may be wrong"):
        TWO_SEXES.fixed_points()
    with pytest.warns(lgca.ReliabilityWarning, match="no linear form"):
        dispersion(TWO_SEXES, density={"f": 0, "g": 0})


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (TWO_SEXES, "no linear form"),  # it travels at 2.098, and the slopes at f = g would give 2.255
        (system({"u": "-u*log(u)", "v": "u - v"}), "speed up without end"),
        (system({"u": "u^(2/3) - u", "v": "u - v"}), "speed up without end"),
        (system({"u": "u*(1 - u)"}, "u^(-1/2)"), "D has no bound"),
        (SLAVED, "slowest rate"),
    ],
)
def test_a_tail_without_a_linear_form_gives_no_speed(equations, message):
    with pytest.raises(NoFrontError, match=message):
        front(equations)


@pytest.mark.parametrize("F", [{"u": "u*(1 - u)", "v": "sqrt(u) - v"}, {"u": "u*(1 - u)", "v": "u^2/(u + v) * u - v"}])
def test_harmless_singular_terms_leave_fishers_speed(F):
    assert front(system(F)).speed == pytest.approx(2)


def test_an_epidemic_below_its_threshold_has_no_front():
    epidemic = system({"S": "-S*I", "I": "S*I - 2*I"}, {"S": 0, "I": 1})
    with pytest.raises(NoFrontError, match="nothing grows"):
        front(epidemic, behind={"S": 0.2, "I": 0}, ahead={"S": 1, "I": 0})


def test_the_acid_front_with_a_gap_is_given_roughly(monkeypatch):
    """Gatenby and Gawlinski's. Plain differences on cells of 0.002 give 0.01247 after 120 units of time."""
    monkeypatch.setattr("meanfield._systems.waves.stepped._MOST_WORK", 0)  # they fail anyway, but take long to
    F = {"N": "N*(1 - N) - 12.5*L*N", "T": "T*(1 - T)", "L": "70*(T - L)"}
    acid = system(F, {"N": 0, "T": "4e-5*(1 - N)", "L": 1})
    with pytest.warns(lgca.ReliabilityWarning, match="converged only to within"):
        wave = front(acid, behind={"N": 0, "T": 1, "L": 1}, ahead={"N": 1, "T": 0, "L": 0})
    assert abs(wave.speed - 0.01247) < wave.error < 0.05 * wave.speed


def test_cells_that_must_digest_a_full_matrix_have_no_speed_of_their_own():
    """Gallay and Mascia prove that there is a front for every speed."""
    with pytest.raises(NoFrontError, match=r"u cannot enter \(u = 0, m = 1\)"):
        front(DIGESTING, behind={"u": 0, "m": 1}, ahead={"u": 1, "m": 0})
    with pytest.warns(lgca.ReliabilityWarning, match="u cannot enter"):
        solve(DIGESTING, {"u": np.array([1.0, 0, 0]), "m": 1}, 0)


def test_cells_are_not_trapped_by_a_matrix_with_gaps_or_one_that_their_acid_clears():
    wave = front(DIGESTING.replace(k=0.1), behind={"u": 1, "m": 0}, ahead={"u": 0, "m": 0.9})
    assert wave.speed == pytest.approx(2 * 0.1**0.5)
    acid = system({"u": "u*(1 - u)", "m": "-L*m", "L": "u - L"}, {"u": "1 - m", "m": 0, "L": 1})
    solve(acid, {"u": np.array([1.0, 0, 0]), "m": 1, "L": 0}, 0)  # a warning would fail the test


def test_an_overshoot_of_the_mesh_does_not_make_a_front_ill_posed():
    wave = front(DIGESTING.replace(k=10), behind={"u": 1, "m": 0}, ahead={"u": 0, "m": 0.99})
    assert wave.kind == "pushed" and 2 * 0.01**0.5 < wave.speed < 2  # the speeds with the least and the largest D


def test_a_profile_keeps_a_dip_below_0_that_only_the_front_itself_causes():
    F = {"v": "(v - 100)*(101 - v)*(v - 100.25)", "u": "-1e4*(u + (v - 100)*(101 - v))"}
    wave = front(system(F), behind={"v": 101, "u": 0}, ahead={"v": 100, "u": 0})
    assert float(wave.profile["u"].min()) == pytest.approx(-0.25, rel=0.01)


def test_a_slow_follower_does_not_break_up_a_front():
    wave = front(system({"u": "u*(1 - u)*(1 + 8*u)", "v": "1e-4*(u - v)"}, {"u": 1, "v": 0}))
    assert wave.speed == pytest.approx(2.5)
    assert wave.width == pytest.approx(2.5e4 * np.log(10), rel=0.01)


def test_a_scan_says_which_states_it_cannot_judge():
    nerve = system({"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"}, I=0)
    with pytest.warns(lgca.ReliabilityWarning, match="shift each unknown that can turn negative"):
        bifurcations(nerve, parameter="I", interval=(0, 1))
    with pytest.warns(lgca.ReliabilityWarning, match="F has no slope at"):
        bifurcations(system({"a": "a^2/h - b*a", "h": "a^2 - h"}, b=0.5), parameter="b", interval=(0.5, 2))
