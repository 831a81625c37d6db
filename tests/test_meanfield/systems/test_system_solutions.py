"""Systems in time, against exact solutions and py-pde's own `PDE`."""

import numba
import numpy as np
import pde
import pytest
from scipy.linalg import expm

import lgca
import meanfield
import validation
from meanfield import IllPosedError, phenotypes, solve, system

F = {"u": "t*u*(1 - u/K - 1.5*v)", "v": "t*v*(1 - v - 13/6*u/K)"}
RIVALS = system(F, {"u": "s", "v": "2*s/9"}, t=1, s=1, K=1)
LINEAR = system({"u": "a*u + b*v", "v": "c*u + d*v"}, {"u": 1, "v": "e", ("u", "v"): "f", ("v", "u"): "g"},
                a=0, b=0, c=0, d=0, e=1, f=0, g=0)  # fmt: skip
CELLS = phenotypes(lgca.Model(-4, 0.5))
pytestmark = pytest.mark.filterwarnings("ignore:the front:lgca.ReliabilityWarning")


@pytest.mark.parametrize(("t", "length", "K"), [(1, 1, 1), (1e-5, 1e3, 1e9)])
def test_the_exact_speed_in_any_units(t, length, K):
    start = {"v": lambda x: 1.0 * (x > 15 * length), "u": lambda x: K * (x < 15 * length)}
    solution = solve(RIVALS.replace(t=t, s=t * length**2, K=K), start, 60 / t, length=50 * length)
    assert float(solution["speed"]) == pytest.approx(t * length / 12**0.5, rel=0.004)
    assert solution["u"].dims == ("time", "x") and solution.attrs["error"] < 0.002


@pytest.mark.parametrize(
    ("shape", "values"),
    [
        ((48,), {"b": 5, "c": -5, "f": 0.5}),
        ((48,), {"a": -1e6, "b": 2e6, "c": 1e6, "d": -2e6, "e": 0}),
        ((32, 4), {"b": 20, "c": -20}),
        ((32, 4), {"f": 3, "g": -3}),
        ((32, 4), {"a": -1e7, "b": 2e7, "c": 1e7, "d": -2e7, "e": 0}),
        ((32, 3, 2), {"a": -300, "b": 100, "c": 300, "d": -100, "f": 0.3}),
    ],
    ids=["turning", "stiff", "turning in 2D", "diffusion turns", "stiff in 2D", "3D"],
)
def test_a_ripple_of_a_linear_system(shape, values):
    p, k = LINEAR.parameters | values, np.pi / 4
    matrix = np.array([[p["a"], p["b"]], [p["c"], p["d"]]]) - k**2 * np.array([[1, p["f"]], [p["g"], p["e"]]])
    grid = pde.CartesianGrid([(0, 4)] * len(shape), shape)
    ripple = np.cos(k * grid.cell_coords[..., 0])
    last = solve(LINEAR.replace(**values), {"u": ripple, "v": 0}, 1, grid=grid).isel(time=-1)
    for name, amplitude in zip("uv", expm(matrix)[:, 0], strict=True):
        assert last[name].values == pytest.approx(amplitude * ripple, abs=2e-3)


@pytest.mark.parametrize(
    "grid", [pde.CartesianGrid([(0, 6)], 96, periodic=True), pde.PolarSymGrid(6, 96), pde.SphericalSymGrid(6, 96)]
)
def test_the_rate_is_that_of_py_pde(grid, monkeypatch):
    taxis = system({"u": "u*(1 - u)", "v": "u - v"}, {"u": "1 + v", "v": 2, ("u", "v"): "-3*u"})
    flux = "(1 + v)*laplace(u) + (1 - 3)*dot(gradient(u), gradient(v)) - 3*u*laplace(v)"
    oracle = pde.PDE({"v": "2*laplace(v) + u - v", "u": f"{flux} + u*(1 - u)"})
    wave = np.cos(np.pi / 3 * grid.axes_coords[0])
    state = pde.FieldCollection(
        [pde.ScalarField(grid, 1 + wave / 2, label="v"), pde.ScalarField(grid, 1 + wave**2, label="u")]
    )
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "DISABLE_JIT", True)  # py-pde would compile its operators for ten seconds
        expected = oracle.evolution_rate(state).data
    assert meanfield.equation(taxis).evolution_rate(state).data == pytest.approx(
        expected, abs=0.01 * np.abs(expected).max()
    )


def test_py_pde_steps_the_equation_as_solve_does():
    grid = pde.CartesianGrid([(0, 10)], 40)
    state = pde.FieldCollection([pde.ScalarField(grid, np.linspace(1, 0, 40)), pde.ScalarField(grid, 0.5)])
    boundary = {"u": (1, "no-flux")}
    final = meanfield.equation(RIVALS, boundary=boundary).solve(state, 2, dt=0.005, tracker=None, backend="numpy")
    solution = solve(RIVALS, state, 2, boundary=boundary).isel(time=-1)
    assert np.array([solution["u"], solution["v"]]) == pytest.approx(final.data, abs=1e-3)


def test_held_edges_give_the_steady_line():
    solution = solve(LINEAR, {"u": 0, "v": 1}, 30, length=2, dx=0.1, boundary={"u": (3, 1)}).isel(time=-1)
    assert solution["u"].values == pytest.approx(3 - solution["x"].values, abs=1e-4)
    assert solution["v"].values == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:the protocol has events after")
def test_where_a_run_is_cut_does_not_matter(tmp_path):
    plan = lgca.Protocol().kill(3, 0.5, cells="resting").treat(6, 9, r_d=0.2).resect(7, radius=2)
    grid = pde.PolarSymGrid(12, 96)
    start = {"moving": lambda r: 0.3 * np.exp(-r * r / 9), "resting": 0.1}
    options = {"grid": grid, "protocol": plan, "boundary": {"moving": ("no-flux", 0.05)}}
    whole = solve(CELLS, start, 10, **options).isel(time=-1)
    validation.save(solve(CELLS, start, 5, **options), tmp_path / "half.nc")
    half = validation.load(tmp_path / "half.nc")
    frames = {name: half[name].isel(time=-1) for name in ("resting", "moving")}
    for first in (half, frames, {**frames, "moving": frames["moving"].values}):
        rest = solve(CELLS, first, 5).isel(time=-1)
        assert float(rest["time"]) == 10
        assert rest["density"].values == pytest.approx(whole["density"].values, rel=2e-3)
    assert meanfield.plot.solution(half, unknown="resting").collections


def test_a_kill_takes_its_share_of_the_kind_that_it_names():
    still = system({"resting": 0, "moving": 0})
    plan = lgca.Protocol().kill(1, 0.5).kill(2, 0.9, cells="moving")
    left = solve(still, {"moving": 1, "resting": 1}, 3, length=4, dx=1, protocol=plan)["density"][-1]
    assert left.sel(unknown=["moving", "resting"]).values == pytest.approx([0.05, 0.5])
    with pytest.raises(ValueError, match="only one kind"):
        solve(LINEAR, {"u": 1, "v": 1}, 3, length=4, protocol=plan)


def test_a_kill_may_name_unknowns_and_other_selective_events_are_refused():
    def left(plan):
        return solve(LINEAR, {"u": 1, "v": 1}, 3, length=4, dx=1, protocol=plan)["density"].values[-1]

    assert left(lgca.Protocol().kill(1, 0.75, clones=["v"])) == pytest.approx([1, 0.25])
    with pytest.raises(ValueError, match="each of clones must be one of u, v"):
        left(lgca.Protocol().kill(1, 0.75, clones=["w"]))
    with pytest.raises(ValueError, match="cannot follow the event"):
        left(lgca.Protocol().treat(1, 2, r_d=0.1, clones=["u"]))
    with pytest.raises(ValueError, match="needs an environment"):
        left(lgca.Protocol().dose(1, drug=1.0))


@pytest.mark.parametrize("is_system", [True, False])
def test_a_treatment_may_take_a_rate_of_the_users_own_beyond_1(is_system):
    growing = system({"u": "r_b*u"}, r_b=0.8) if is_system else meanfield.custom("r_b*rho", r_b=0.8)
    start = {"u": np.full(4, 0.01)} if is_system else np.full(4, 0.01)
    solution = solve(growing, start, 2, protocol=lgca.Protocol().treat(0, 1, r_b="2*r_b"))
    assert solution["density"][-1].item() == pytest.approx(0.01 * np.exp(1.6 + 0.8), rel=1e-3)


def test_a_recipe_gives_each_kind_its_cells():
    start = lgca.initial.disc((30, 30), 6, moving=1, resting=3)
    counted = lgca.simulate(CELLS.model, start, 0)["density"].item()
    assert solve(CELLS, start, 0)["density"].values[0] == pytest.approx([counted / 4, 3 * counted / 4])


@pytest.mark.parametrize("shape", [(4,), (4, 4)])
def test_tiny_populations_grow_beside_large_unknowns(shape):
    growing = system({"u": "u*(1 - u)", "v": "1e9 - v"})
    solution = solve(growing, {"u": np.full(shape, 1e-20), "v": 0}, -np.log(1e-20))
    assert solution["density"].values[-1] == pytest.approx([0.5, 1e9], rel=0.01)


@pytest.mark.parametrize("shape", [(4,), (4, 4)])
def test_an_unknown_turns_negative_if_the_equations_come_to_say_so(shape):
    solution = solve(system({"u": "1 - v/30", "v": 1}), {"u": np.ones(shape), "v": 1}, 90)
    t = solution["time"].values
    assert solution["density"].values[:, 0] == pytest.approx(1 + t - (t + t**2 / 2) / 30, abs=0.02)


def test_a_population_may_end_in_finite_time():
    solution = solve(system({"u": "-sqrt(u)"}), {"u": np.ones(4)}, 3, every=1)
    assert solution["density"].values[:, 0] == pytest.approx([1, 0.25, 0, 0], abs=1e-5)


def test_the_error_of_an_oscillation_includes_its_drift_in_time():
    """The cells do not matter to a uniform state, so the two grids differ only by their time steps."""
    solution = solve(LINEAR.replace(b=1, c=-1), {"u": np.ones((16, 16)), "v": 0}, 35, dx=1)
    actual = np.abs(solution["density"].values[:, 0] - np.cos(solution["time"].values)).max()
    assert actual / 2 < solution.attrs["error"] < 5 * actual


def test_what_no_grid_resolves_is_not_returned_in_silence():
    with pytest.raises(IllPosedError, match="ill-posed"):
        solve(LINEAR.replace(f=2, g=2), {"u": np.arange(8.0), "v": 0}, 1)
    with pytest.raises(IllPosedError, match="ill-posed"):
        solve(system({"u": "u*(1 - u)"}, "0.5 - u"), {"u": np.linspace(0.1, 0.2, 8)}, 10)
    bulk = phenotypes(lgca.Model(2, 0.5))
    with pytest.warns(lgca.ReliabilityWarning, match="every short wavelength"):
        solve(bulk, bulk.fixed_points()[1], 5, length=4, dx=1)
    with pytest.warns(lgca.ReliabilityWarning, match="do not resolve"):
        solve(RIVALS, {"u": lambda x: 1.0 * (x < 20), "v": lambda x: 1.0 * (x > 20)}, 60, length=60, dx=2)
    with pytest.raises(ValueError, match="could not be solved beyond t = 0.99"):
        solve(system({"u": "u^2"}), {"u": np.ones(3)}, 2)


@pytest.mark.parametrize(
    ("initial", "options", "message"),
    [
        (np.ones(4), {}, "initial must be a dict"),
        ({"u": np.ones(4)}, {}, "no entry for 'v'"),
        ({"u": np.ones(4), "v": np.ones(5)}, {}, "one set of cells"),
        ({"u": np.ones(4), "v": np.full(4, np.nan)}, {}, "for 'v': initial must hold finite"),
        ({"u": 1, "v": 1}, {}, "length"),
        ({"u": np.ones(4), "v": 1}, {"boundary": {"u": "periodic", "v": "no-flux"}}, "periodic"),
        ({"u": np.ones(4), "v": 1}, {"boundary": {"w": 0}}, "each key of boundary"),
        (lgca.initial.uniform((4,), 0.5), {}, "not a recipe"),
    ],
)
def test_bad_starts_are_named(initial, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(RIVALS, initial, 1, **options)


def test_one_equation_on_two_axes_knows_its_error_from_coarser_cells():
    grid = pde.CartesianGrid([(0, 8), (0, 8)], 32)
    ripple = np.cos(np.pi / 4 * grid.cell_coords).prod(axis=-1)
    solution = solve(meanfield.custom("0"), 1 + ripple, 1, grid=grid)
    actual = np.abs(solution["field"][-1] - 1 - ripple * np.exp(-2 * (np.pi / 4) ** 2)).mean()
    assert solution.attrs["error"] == pytest.approx(float(actual), rel=0.5)
