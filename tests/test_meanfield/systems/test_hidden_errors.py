"""Errors that two grids, or two estimates, would share, and so could not show."""

import math

import numpy as np
import pde
import pytest
from scipy.integrate import quad, solve_ivp

import lgca
from meanfield import NoFrontError, bifurcations, custom, dispersion, front, solve, system
from meanfield._systems import equations_of
from meanfield._systems.waves.leading_edge import LeadingEdge
from meanfield._systems.waves.problem import Problem
from meanfield._systems.waves.stepped import _Run

ACID = {"u": "u*(1 - u)", "L": "70*(u - L)"}
SQUARE = pde.CartesianGrid([(0, 64)] * 2, 16)


def test_a_steep_driver_does_not_speed_up_the_front_that_it_drives():
    """The eigenvalues cross at the speed 2.13, but u outruns v at its own Fisher speed."""
    pair = system({"u": "0.1*u*(1 - u) + v*(1 - u)", "v": "v*(1 - v)"}, {"u": 4, "v": 0.1})
    with pytest.warns(lgca.ReliabilityWarning, match="breaking up"):
        assert front(pair).mean_speed == pytest.approx(2 * 0.4**0.5)


@pytest.mark.parametrize(
    ("rates", "D", "speed"),
    [
        ((1, 0.1), (0.1, 4), 3.99 / math.sqrt(3.9 * 0.9)),  # a gentle driver: where r/λ + Dλ is the same for both
        ((1, -0.1), (0.1, 10), 10.01 / math.sqrt(9.9 * 1.1)),  # likewise, though it decays
        ((0.1, 1), (4, 0.1), 2 * 0.4**0.5),  # a steep one: the faster of the two alone
        ((0.1, 1), (1.5, 0.25), 1),
        ((1, 3), (1, 0), 2),
    ],
)
def test_the_linear_speed_if_the_second_unknown_drives_the_first(rates, D, speed):
    edge = LeadingEdge.fastest(np.diag(rates) + np.eye(2, k=1), np.diag(D), np.ones(2, bool))
    assert edge.speed == pytest.approx(speed, rel=1e-6)


@pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
@pytest.mark.parametrize("order", [1, -1])
def test_the_round_off_of_an_acid_seeds_no_cells(order):
    acid = system(dict([*ACID.items()][::order]), {"u": 0.01, "L": 100})
    solution = solve(acid, {"u": lambda x: 1.0 * (x < 3), "L": 0}, 10, length=40, dx=0.2)
    # Even without crowding, fewer than exp(t)·(Dt/dx²)ⁿ/n! get n = 85 cells far.
    assert solution["u"].sel(x=slice(20, None)).max() < math.exp(10) * 2.5**85 / math.factorial(85)


def stepped_in_time(F, D, behind, ahead, dx, until):
    run = _Run(Problem(equations_of(system(F, D)), np.array(behind), np.array(ahead)), dx, work=0)
    run.advance(until)
    return run


def test_nor_does_it_in_a_front_that_is_followed_in_time():
    run = stepped_in_time(ACID, {"u": 1e-4, "L": 100}, [1.0, 1], [0.0, 0], dx=0.1, until=5)
    assert np.abs(run.w[0, run.z > 10]).max() < 1e-60


def test_a_sharp_front_is_given_room_before_it_reaches_the_end():
    run = stepped_in_time({"u": "u*(1 - u)", "m": "-100*u*m"}, {"u": "1 - m", "m": 0}, [1.0, 0], [0, 0.999], 0.1, 0)
    run._make_room(edge=run.z[-1] - 1)
    assert run.z[-1] > 40


def test_an_overshoot_on_the_way_to_a_wave_is_no_reason_to_call_it_ill_posed(monkeypatch):
    monkeypatch.setattr("meanfield._systems.waves.stepped._MOST_WORK", 0)
    digesting = system({"u": "u*(1 - u)", "m": "-1e4*u*m"}, {"u": "1 - m", "m": 0})
    with pytest.raises(NoFrontError, match="does not settle"):
        front(digesting, behind={"u": 1, "m": 0}, ahead={"u": 0, "m": 0.999})


@pytest.mark.filterwarnings("ignore:cells of size")
def test_the_error_in_time_shows_although_the_solution_is_uniform():
    t_end, _ = quad(lambda u: 1 / (u**2 * (1 - u)), 0.001, 0.2)
    solution = solve(custom("rho^2*(1 - rho)"), np.full(SQUARE.shape, 0.001), t_end, grid=SQUARE)
    assert abs(solution["density"][-1] / 0.2 - 1) < 2 * solution.attrs["error"]


@pytest.mark.filterwarnings("ignore:cells of size")
def test_so_it_does_where_a_population_regrows_after_a_drug():
    exact = solve_ivp(lambda t, u: u * (1 - u - 10 * np.exp(-t)), (0, 10), [1], rtol=1e-8, atol=0).y[0, -1]
    solution = solve(system({"u": "u*(1 - u - 10*v)", "v": "-v"}), {"u": 1, "v": 1}, 10, grid=SQUARE)
    assert abs(solution["u"][-1].mean() / exact - 1) < 2 * solution.attrs["error"]


@pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
def test_a_population_regrows_from_a_remnant_where_a_drug_has_faded():
    """It falls to 1e-11 in one cell, and stays at 1 in the other."""
    exact = solve_ivp(lambda t, u: u * (1 - u - 30 * np.exp(-t)), (0, 30), [1], rtol=1e-8, atol=0).y[0, -1]
    treated = system({"u": "u*(1 - u - 30*v)", "v": "-v"}, D=0)
    solution = solve(treated, {"u": 1, "v": np.array([1.0, 0])}, 30, dx=1)
    assert solution["u"][-1].values == pytest.approx([exact, 1], rel=1e-3)


@pytest.mark.parametrize("grid", [pde.CartesianGrid([(0, 400)], 200), SQUARE])
def test_a_tiny_departure_from_the_threshold_grows(grid):
    t_end, _ = quad(lambda s: 1 / ((0.25 + math.exp(s)) * (0.75 - math.exp(s))), math.log(2**-24), math.log(0.25))
    solution = solve(custom("rho*(1 - rho)*(rho - 0.25)"), np.full(grid.shape, 0.25 + 2**-24), t_end, grid=grid)
    assert float(solution["density"][-1]) == pytest.approx(0.5, rel=0.02)  # more would need a warning


def test_a_strong_drift_has_a_fastest_ripple():
    """The rate is √c·k − 1 − D·k², which peaks at c/(4D) − 1."""
    cells = system({"u": "u*(1 - u)", "v": "u - v"}, {"u": 1e-9, "v": 1e-9, ("u", "v"): "-c*u"}, c=1e-4)
    assert float(dispersion(cells).max()) == pytest.approx(1e-4 / 4e-9 - 1, rel=1e-6)
    (point,) = bifurcations(cells, parameter="c", interval=(0, 1))
    assert (point.value * 1e9, point.k**2 * 1e-9) == pytest.approx((4, 1), rel=1e-3)


def test_the_usual_wavenumbers_show_a_narrow_band():
    turing = system({"u": "0.1 - u + u^2*v", "v": "0.9 - u^2*v"}, {"u": 1, "v": 8.5677})  # from 8.56763 on
    assert dispersion(turing).max() > 0


def test_an_edge_may_hold_a_negative_value():
    solution = solve(system({"u": "-u"}), {"u": 0}, 20, length=3, boundary=(-2, "no-flux"))
    for each in (solution, solve(system({"u": "-u"}), solution, 1)):
        np.testing.assert_allclose(each["u"][-1], -2 * np.cosh(3 - each["x"]) / np.cosh(3), rtol=1e-3)
