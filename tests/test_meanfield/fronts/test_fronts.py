import math

import numpy as np
import pde
import pytest
from scipy.integrate import quad
from support import Z, model_of, reference

import lgca
import meanfield

FAMILIES = [
    ("u*(1 - u)", "1", 0, 2, "pulled"),
    *(("u*(1 - u)*(1 + a*u)", "1", a, 2, "pulled") for a in (-0.5, 1, 2)),
    *(("u*(1 - u)*(1 + a*u)", "1", a, math.sqrt(a / 2) + math.sqrt(2 / a), "pushed") for a in (2.001, 3, 1000)),
    *(
        ("u*(1 - u)*(u - a)", "1", a, (1 - 2 * a) / math.sqrt(2), "bistable")
        for a in (0.001, 0.3, 0.499999, 0.8, 0.999)
    ),
    *(("u*(1 - u^a)", "u^a", n, 1 / math.sqrt(n + 1), "sharp") for n in (0.2, 0.5, 1, 2, 10)),
]


@pytest.mark.parametrize(("F", "D", "a", "speed", "kind"), FAMILIES)
@pytest.mark.parametrize(("rate", "spread", "capacity"), [(1, 1, 1), (1e-7, 3e4, 2e9), (5e6, 1e-9, 3e-8)])
def test_exact_speeds_at_any_scale(F, D, a, speed, kind, rate, spread, capacity):
    F, D = (text.replace("u", "(rho/C)") for text in (F, D))
    wave = meanfield.front(meanfield.custom(f"r*C*{F} + 0*a", f"d*{D}", a=a, r=rate, d=spread, C=capacity))
    assert wave.speed == pytest.approx(speed * math.sqrt(rate * spread), rel=1e-6, abs=0)
    assert wave.kind == kind


def test_exact_profiles():
    wave = meanfield.front(meanfield.custom("rho*(1 - rho)*(rho - 0.7)"))
    x = wave.profile["x"].values
    assert wave.profile.values == pytest.approx(1 / (1 + np.exp(x / math.sqrt(2))), abs=1e-6)
    assert (wave.width, wave.direction) == (pytest.approx(2 * math.sqrt(2) * math.log(9)), "retreating")
    sharp = meanfield.front(meanfield.custom("rho*(1 - rho)", "rho")).profile
    assert sharp.values == pytest.approx(1 - np.exp(sharp["x"].values / math.sqrt(2)) / 2, abs=1e-5)
    assert meanfield.front(meanfield.custom("rho*(1 - rho)*(rho - 1/2)")).direction == "standing"


@pytest.mark.parametrize("case", reference("theory")["front_speeds"], ids=str)
def test_reference_speeds(case):
    wave = meanfield.front(meanfield.derive(model_of(case), case["closure"]))
    assert (wave.speed, wave.kind) == (pytest.approx(case["speed"], abs=1e-6), case["kind"])


def test_the_bistable_speed_has_the_sign_of_the_integral():
    rng, signs = np.random.default_rng(1), set()
    for _ in range(20):
        theory = meanfield.derive(lgca.Model(*rng.uniform([4, 0.65], [5, 0.85]), r_d=rng.uniform(0.006, 0.012)), "node")
        area = quad(lambda rho, t=theory: t.D(rho) * t.F(rho), 0, theory.bulk_density)[0]
        assert np.sign(meanfield.front(theory).speed) == np.sign(area)
        signs.add(np.sign(area))
    assert signs == {-1, 1}


def test_plain_answers():
    with pytest.raises(meanfield.NoFrontError, match="every population dies"):
        meanfield.front(meanfield.derive(lgca.Model(12, 0.95), "paper"))
    with pytest.raises(meanfield.NoFrontError, match="finite speed"):
        meanfield.front(meanfield.custom("rho*log(1/rho)"))
    with pytest.raises(meanfield.IllPosedError, match="0.19098"):
        meanfield.front(meanfield.derive(lgca.Model(4, 0.25), "paper"))
    terraces = meanfield.custom("-rho*(rho - 1)*(rho - 2)*(rho - 3)*(rho - 4)")
    with pytest.raises(meanfield.NoFrontError, match="several fronts.*2, 4"):
        meanfield.front(terraces)
    low, high = (meanfield.front(terraces, behind=density) for density in (2, 4))
    assert (high.behind, high.ahead, high.speed) == pytest.approx((4, 2, -low.speed))  # F is odd about 2


@pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
@pytest.mark.parametrize(
    "grid", [pde.CartesianGrid([(0, 30)], 750), pde.PolarSymGrid(30, 750), pde.SphericalSymGrid(30, 750)], ids=str
)
def test_the_critical_radius_divides_death_from_survival(grid):
    theory = meanfield.custom("rho*(1 - rho)*(rho - 0.25)")
    radius = meanfield.critical_radius(theory, grid.dim)
    for factor, fate in ((0.985, 0), (1.015, 1)):
        start = np.clip((factor * radius - grid.axes_coords[0]) / 0.04 + 0.5, 0, 1)
        assert float(meanfield.solve(theory, start, 150, grid=grid)["profile"][-1, 0]) == pytest.approx(fate, abs=0.01)


def test_colonies_that_always_or_never_survive():
    nagumo = meanfield.custom("rho*(1 - rho)*(rho - a)", a=0.6)
    assert (
        meanfield.critical_radius(nagumo) == meanfield.critical_radius(nagumo.replace(a=0.3), density=0.2) == math.inf
    )
    assert meanfield.critical_radius(meanfield.custom("rho*(1 - rho)"), 3) == 0


def test_the_critical_disc_against_simulated_colonies():
    model, runs = lgca.Model(), 60
    radius = meanfield.critical_radius(meanfield.derive(model, "node"), density=1)
    for factor, sign in ((0.7, -1), (1.4, 1)):
        start = lgca.initial.disc((90, 90), factor * radius, moving=4, resting=4)
        alive = (lgca.simulate(model, start, 3000, runs=runs, seed=1, every=3000)["density"][:, -1] > 0.02).mean()
        assert sign * (alive - 0.5) > Z * 0.5 / math.sqrt(runs)
