"""`solve` knows its own error, reads its own results, and agrees with py-pde's solvers."""

import numpy as np
import pde
import pytest
import xarray as xr

import lgca
import meanfield
from lgca import initial
from meanfield import custom, solve

REPULSION = lgca.Model(-4, 0.5)
THEORY = meanfield.derive(REPULSION, "node")
HEAT, LOGISTIC = custom("0"), custom("rho*(1 - rho)")
unsettled = pytest.mark.filterwarnings("ignore:the front:lgca.ReliabilityWarning", "ignore:too few")


def step(x):
    return 1.0 * (x < 30)


def test_a_steep_F_gets_a_finer_grid():
    theory = custom("rho^100/(0.45^100+rho^100)-rho")
    assert float(solve(theory, step, 60, length=100)["speed"]) == pytest.approx(0.2008, rel=0.005)
    with pytest.warns(lgca.ReliabilityWarning, match="lower dx"):
        solve(theory, step, 60, length=100, dx=0.5)


@pytest.mark.parametrize(("level", "message"), [(0.45, "smooth any step"), (0.4995, "pinned")])
def test_a_step_in_F_gives_a_warning(level, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        solve(custom("-rho+heaviside(rho-a)", a=level), step, 20, length=50)


@pytest.mark.parametrize("shape", [(40,), (40, 40), (6, 6, 6)])
@pytest.mark.parametrize("density", [1e-12, 1e-40])
def test_a_tiny_population_grows(shape, density):
    solution = solve(LOGISTIC, np.full(shape, density), -np.log(density))
    assert float(solution["density"][-1]) == pytest.approx(0.5, abs=0.005)


def test_a_tiny_population_declines():
    assert float(solve(custom("-rho"), np.ones(4), 50)["density"][-1]) == pytest.approx(np.exp(-50), rel=1e-3, abs=0)


@unsettled
@pytest.mark.parametrize(
    ("lattice", "shape", "radius"),
    [("square", (40, 400), 10), ("square", (16, 60), 12), ("hex", (50, 40), 7), ("cubic", (20, 24, 30), 5)],
)
def test_a_disc_has_the_density_of_the_lattice_from_first_to_last(lattice, shape, radius):
    model = REPULSION.replace(lattice=lattice, K=10)
    start, theory = initial.disc(shape, radius, model.b, model.a), meanfield.derive(model, "node")
    density = solve(theory, start, 2500)["density"]
    assert float(density[0]) == pytest.approx(lgca.simulate(model, start, 0)["density"].item(), rel=1e-9)
    assert float(density[-1]) == pytest.approx(theory.bulk_density, rel=1e-4)


@unsettled
def test_a_disc_is_the_same_on_every_grid():
    start = initial.disc((90, 90), 10, 4, 4)
    radial = solve(THEORY, start, 160)
    nodes = lgca.simulate(REPULSION, start, 0)["final_resting"][0] / 4
    for flat in (solve(THEORY, start, 160, boundary="periodic"), solve(THEORY, nodes.values, 160)):
        assert float(flat["speed"]) == pytest.approx(float(radial["speed"]), rel=0.015)
        assert flat["density"].values == pytest.approx(radial["density"].values, rel=0.02)
        assert float(flat["front"][-1]) - 45 == pytest.approx(float(radial["front"][-1]), abs=1)


def test_a_front_along_y_has_its_speed():
    nagumo, start = custom("rho*(1 - rho)*(rho - 0.25)"), np.tile(step(np.arange(70)), (3, 1))
    assert float(solve(nagumo, start, 60)["speed"]) == pytest.approx(0.5**1.5, rel=0.01)


def test_two_dimensions_against_an_exact_solution():
    def mode(x, y):
        return np.sin(np.pi * x) * np.sin(np.pi * y / 2)

    errors = []
    for cells in (10, 20, 40):
        grid = pde.CartesianGrid([(0, 1), (0, 2)], [cells, cells])
        solution = solve(custom("3*rho"), mode, 0.1, grid=grid, boundary=0)
        exact = mode(solution["x"], solution["y"]) * np.exp(0.1 * (3 - 1.25 * np.pi**2))
        errors.append(float(abs(solution["field"][-1] - exact).max() / exact.max()))
        assert errors[-1] / 3 < solution.attrs["error"] < 3 * errors[-1]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.2)


def test_one_condition_holds_at_every_edge_and_a_pair_is_the_ends_of_x():
    field = solve(HEAT, np.ones((12, 12)), 10, boundary=0)["field"][-1].values
    assert field == pytest.approx(field.T)
    assert np.ptp(solve(HEAT, np.ones((12, 12)), 10, boundary=(0, 0))["field"][-1].values, axis=1).max() < 1e-12
    assert solve(HEAT, initial.uniform((12, 12), 1), 10, boundary=0)["field"][-1].values == pytest.approx(field)


def test_dx_is_taken_as_given():
    with pytest.warns(lgca.ReliabilityWarning) as caught:
        solution = solve(THEORY, initial.strip((200, 10), 22), 100, dx=5)
    assert any("size 5 do not resolve" in str(warning.message) for warning in caught)
    assert (np.diff(solution["x"]), float(solution["density"][0])) == (pytest.approx(5), pytest.approx(0.11))


@unsettled
def test_a_solution_continues():
    start = initial.disc((160, 160), 10, 4, 4)
    first, whole = solve(THEORY, start, 100), solve(THEORY, start, 300)
    frame = first["profile"][-1]
    later = solve(THEORY, first, 200)
    assert later["time"][[0, -1]].values.tolist() == [100, 300]
    assert float(later["front"][-1]) == pytest.approx(56.5, abs=0.3)
    assert float(later["density"][-1]) == pytest.approx(float(whole["density"][-1]), rel=0.003)
    for earlier in (frame, xr.where(frame["x"] < 0, 0, frame), frame[::-1]):  # each is the same start
        xr.testing.assert_equal(solve(THEORY, earlier, 0), solve(THEORY, first, 0))
    with pytest.raises(ValueError, match="101 entries along 'time'"):
        solve(THEORY, first["profile"], 1)


def test_a_field_continues_by_its_names_and_keeps_its_boundary():
    start = np.add.outer(np.hanning(16), np.hanning(9))
    first, whole = (solve(HEAT, start, t, boundary=(1, 0)) for t in (5, 10))
    later = solve(HEAT, first["field"][-1].transpose("y", "x"), 5)
    xr.testing.assert_allclose(later["field"][-1], whole["field"][-1], atol=0.003)


def test_times_can_be_selected_as_they_are_written():
    assert solve(HEAT, [1.0], 1, every=0.1).sel(time=[0.3, 0.7]).sizes["time"] == 2


@pytest.mark.parametrize(
    "options",
    [{"solver": "euler", "dt": 0.005}, {"solver": "scipy", "backend": "numpy", "rtol": 1e-7, "atol": 1e-9}],
    ids=["compiled", "scipy"],
)
@unsettled
def test_stock_solvers_of_py_pde_agree(options):
    grid = pde.CartesianGrid([(0, 12), (0, 8)], [24, 16], periodic=[False, True])
    state = pde.ScalarField(grid, 0.8 * np.exp(-((grid.cell_coords - 4) ** 2).sum(axis=2) / 6))
    storage = pde.MemoryStorage()
    final = meanfield.equation(THEORY).solve(state, 10, tracker=storage.tracker(5), **options)
    assert final.data == pytest.approx(solve(THEORY, state, 10)["field"][-1].values, abs=5e-4)
    assert (len(storage), final.plot() is not None) == (3, True)


def test_the_equation_is_py_pdes_laplacian_and_refuses_an_ill_posed_state():
    state = pde.ScalarField.random_uniform(pde.SphericalSymGrid(5, 20), rng=np.random.default_rng(1))
    expected = 2 * state.laplace("auto_periodic_neumann") + state * (1 - state)
    assert meanfield.equation(custom("rho*(1 - rho)", 2)).evolution_rate(state).data == pytest.approx(expected.data)
    with pytest.raises(meanfield.IllPosedError):
        meanfield.equation(meanfield.derive(lgca.Model(), "fast-switch")).solve(state, 1, dt=0.1, tracker=None)
