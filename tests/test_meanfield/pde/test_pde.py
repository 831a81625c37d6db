import numpy as np
import pde
import pytest

import lgca
import meanfield

NAGUMO = meanfield.custom("rho*(1 - rho)*(rho - 0.25)")
HEAT = meanfield.custom("0", "1")


def order_of(error, sizes):
    return -np.polyfit(np.log(sizes), np.log([error(n) for n in sizes]), 1)[0]


def test_second_order_with_nonlinear_diffusion():
    theory = meanfield.custom("0", "1/(1 + rho)")

    def error(cells):
        coarse, fine = (
            meanfield.solve(theory, lambda x: 1 + np.cos(np.pi * x), 0.1, length=1, dx=1 / n)["profile"][-1].values
            for n in (cells, 2 * cells)
        )
        return np.abs(coarse - fine.reshape(-1, 2).mean(axis=1)).max()

    assert order_of(error, [16, 32, 64]) == pytest.approx(2, abs=0.1)


@pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
def test_second_order_against_the_exact_wave():
    def wave(x, t=0):
        return 1 / (1 + np.exp((x - 30 - t * 0.5 / np.sqrt(2)) / np.sqrt(2)))

    def error(cells):
        profile = meanfield.solve(NAGUMO, wave, 10, length=60, dx=60 / cells)["profile"][-1]
        return float(np.abs(profile - wave(profile["x"], 10)).max())

    assert order_of(error, [120, 240, 480]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "grid",
    [
        pde.UnitGrid([31]),
        pde.UnitGrid([31], periodic=True),
        pde.UnitGrid([2], periodic=True),
        pde.UnitGrid([7, 6], periodic=[False, True]),
        pde.PolarSymGrid(9, 20),
        pde.SphericalSymGrid(9, 20),
    ],
    ids=str,
)
def test_mass_is_conserved_and_the_checkerboard_is_damped(grid):
    theory, start = meanfield.custom("0", "0.1 + rho^2"), np.indices(grid.shape).sum(axis=0) % 2
    solution = meanfield.solve(theory, start, 30, grid=grid)
    assert solution["density"].values == pytest.approx(float(solution["density"][0]), rel=1e-11)
    last = solution["field" if "field" in solution else "profile"][-1].values
    assert max(np.abs(np.diff(last, axis=axis)).max() for axis in range(last.ndim)) < 0.03


def test_boundary_conditions():
    periodic = meanfield.solve(HEAT, lambda x: 1 + np.sin(x), 1, length=2 * np.pi, boundary="periodic")["profile"]
    assert periodic[-1].values == pytest.approx(1 + np.sin(periodic["x"].values) / np.e, abs=1e-4)
    # Between fixed values, Φ = ρ + ρ²/2 ends up linear in x.
    fixed = meanfield.solve(meanfield.custom("0", "1 + rho"), np.zeros(20), 20, length=1, boundary=(2, 0))["profile"][
        -1
    ]
    assert (fixed + fixed**2 / 2).values == pytest.approx(4 * (1 - fixed["x"].values), abs=1e-6)
    assert meanfield.solve(HEAT, np.ones(20), 20, length=1, boundary=("no-flux", 0))["density"][-1] < 1e-6


@pytest.mark.parametrize("grid", [pde.PolarSymGrid(15, 300), pde.SphericalSymGrid(15, 300)], ids=str)
def test_radial_diffusion(grid):
    profile = meanfield.solve(HEAT, lambda r: np.exp(-(r**2) / 4), 1, grid=grid)["profile"][-1]
    assert profile.values == pytest.approx(np.exp(-(profile["x"].values ** 2) / 8) / 2 ** (grid.dim / 2), abs=2e-4)


@pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
def test_recipes():
    theory, counts = meanfield.derive(lgca.Model(), "node"), np.arange(12).reshape(3, 4) % 5
    for recipe, mean in (
        (lgca.initial.uniform((50, 50), 0.3), 0.3),
        (lgca.initial.strip((100, 7), 20), 0.2),
        (lgca.initial.disc((40, 40), 10, fill=0.5), 0.125 * 317 / 1600),
        (lgca.initial.from_counts(counts, counts), counts.mean() / 4),
    ):
        solution = meanfield.solve(theory, recipe, 5, every=2)
        assert float(solution["density"][0]) == pytest.approx(mean)
        assert solution["time"].values.tolist() == [0, 2, 4, 5]
    assert solution["field"].shape == (4, 3, 4)
    assert meanfield.solve(theory, [0.1, 0.2], 0)["profile"].values.tolist() == [[0.1, 0.2]]


@pytest.mark.parametrize(
    ("closure", "kappa", "theta", "t_end"),
    [
        ("paper", 4.4, 0.75, 3000),
        ("paper", 5, 0.85, 2000),
        ("paper", 0, 0.5, 900),
        ("fast-switch", -4, 0.5, 500),
        ("node", 4, 0.5, 1200),
    ],
)
def test_the_measured_speed_is_that_of_front(closure, kappa, theta, t_end):
    theory = meanfield.derive(lgca.Model(kappa, theta), closure)
    wave = meanfield.front(theory)
    edge = 20 + 100 * (wave.speed < 0)
    solution = meanfield.solve(
        theory, lambda x: wave.behind * (x < edge), t_end, length=200 + wave.speed * t_end * (wave.speed > 0), dx=0.2
    )
    assert float(solution["asymptotic_speed" if wave.kind == "pulled" else "speed"]) == pytest.approx(
        wave.speed, rel=0.005
    )


def test_a_front_may_face_left():
    assert float(meanfield.solve(NAGUMO, lambda x: x > 70, 100, length=90)["speed"]) == pytest.approx(
        0.5**1.5, rel=0.005
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_end": 200, "length": 50}, "at the domain's edge"),
        ({"t_end": 3, "length": 50}, "not settled"),
        ({"t_end": 99, "length": 99, "dx": 3}, "lower dx"),
    ],
)
def test_a_doubtful_speed_comes_with_a_warning(options, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        meanfield.solve(NAGUMO, lambda x: 1.0 if x < 10 else 0.0, **options)


def test_negative_D_counts_only_on_the_densities_reached():
    theory = meanfield.derive(lgca.Model(), "fast-switch")
    assert meanfield.solve(theory, np.linspace(0, 0.3, 30), 1000)["density"][-1] < 1e-4
    for start in (np.full(30, 0.55), lgca.initial.strip((50, 5), 10)):
        with pytest.raises(meanfield.IllPosedError, match="0.587691.*'node'.*iterate") as caught:
            meanfield.solve(theory, start, 1000)
        assert caught.value.interval == pytest.approx((0.587691, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.sin, 1), {}, "length"),
        (([0.1, np.nan], 1), {}, "initial.*nan"),
        (([-0.1], 1), {}, "initial.*-0.1"),
        (([0.1], -1), {}, "t_end"),
        (([0.1], 1), {"boundary": "noflux"}, "did you mean 'no-flux'"),
        (([0.1], 1), {"boundary": ("periodic", 0)}, "half periodic"),
        (([0.1], 1), {"grid": pde.UnitGrid([3])}, "grid's shape"),
        ((np.cos, 1), {"length": 1, "dx": 1e-12}, "raise dx"),
    ],
)
def test_refuses(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        meanfield.solve(NAGUMO, *arguments, **options)
