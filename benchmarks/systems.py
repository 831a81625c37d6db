"""Systems of equations, held to exact answers, to plain time steps and to py-pde; and the paper's fronts.

`python benchmarks/systems.py [exact] [random] [speed] [map] [starts]` prints the tables of
docs/systems.md and docs/paper.md.
"""

from __future__ import annotations

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pde
from scipy import ndimage, stats
from timing import duration, header, line

import lgca
import meanfield
from lgca._support.checks import collected_warnings

U, V = {"u": 1, "v": 0}, {"u": 0, "v": 1}
SCALES = [(1, 1, 1), (1e-6, 1e3, 1e9), (1e5, 1e-4, 1e-8), (1e-3, 1e-3, 1e3)]  # of rate, length and density
RIVALS = {"u": "u*(1 - u - a*v)", "v": "r*v*(1 - v - b*u)"}
CHASE = {"u": "u*(1 - u) - u*v/(a + u)", "v": "r*v*(u/(a + u) - b)"}
GO_OR_GROW = {"u": "r*u*v - a*u + b*v", "v": "v*(1 - u - v) - r*u*v + a*u - b*v"}  # crowding makes cells move


def cpu_times(*tasks: Callable[[], object], rounds: int = 15) -> list[float]:
    """For each task the least of some rounds, after one to warm up. They take turns, so a busy spell hits all alike."""
    times = np.zeros((rounds + 1, len(tasks)))
    for turn, i in np.ndindex(times.shape):
        began = time.process_time()
        tasks[i]()
        times[turn, i] = time.process_time() - began
    return times[1:].min(axis=0).tolist()


def solvable(a: float) -> meanfield.System:
    """Competition whose front is known: u replaces v at the speed (2 − a)/√(2a)."""
    return meanfield.system(RIVALS, {"u": 1, "v": "d"}, a=a, b=5 / 3 + 2 - a, r=1, d=1 / (3 * a))


def in_units(system: meanfield.System, rate: float, length: float, density: float) -> meanfield.System:
    forms = system.symbolic
    shrunk = {unknown: unknown / density for unknown in forms.unknowns}
    F = {name: rate * density * form.subs(shrunk) for name, form in zip(system.unknowns, forms.F, strict=True)}
    D = {name: rate * length**2 * forms.D[i, i] for i, name in enumerate(system.unknowns)}
    return meanfield.system(F, D, **system.parameters)


def exact() -> None:
    switching = meanfield.system({"u": "-u + b*v", "v": "v*(1 - u - v) + u - b*v"}, {"u": 1, "v": 0}, b=1)
    empty = {"u": 0, "v": 0}
    fronts = {
        "competition, bistable": (solvable(1.5), U, V, 0.5 / math.sqrt(3)),
        "competition, pushed": (solvable(0.9), U, V, 1.1 / math.sqrt(1.8)),
        "go or grow, α = β": (switching, {"u": 0.5, "v": 0.5}, empty, 1),
        "go or grow, β = 2α": (switching.replace(b=2), {"u": 2 / 3, "v": 1 / 3}, empty, 0.962380),
        "cubic autocatalysis": (meanfield.system({"u": "-u*v^2", "v": "u*v^2"}), V, U, 1 / math.sqrt(2)),
    }
    header("case", f"largest relative error in {len(SCALES)} sets of units")
    for name, (system, behind, ahead, speed) in fronts.items():
        errors = []
        for rate, length, density in SCALES:
            ends = [{key: density * value for key, value in state.items()} for state in (behind, ahead)]
            wave = meanfield.front(in_units(system, rate, length, density), behind=ends[0], ahead=ends[1])
            errors.append(abs(wave.speed / (rate * length * speed) - 1))
        line(name, f"{max(errors):.0e}")
    turing = meanfield.system({"u": "0.1 - u + u^2*v", "v": "0.9 - u^2*v"}, {"u": 1, "v": "d"}, d=1)
    errors = []
    for rate, length, density in SCALES:
        (point,) = meanfield.bifurcations(in_units(turing, rate, length, density), parameter="d", interval=(1, 50))
        errors += [abs(point.value / 8.567627 - 1), abs(point.k * length / 0.584500 - 1)]
    line("Turing point, d and k", f"{max(errors):.0e}")
    theory = meanfield.custom("r*5*rho*(1 - rho/K)*(rho/K - 0.2)", "s*6*(rho/K - 7/12)*(rho/K - 3/4)", r=1, s=1, K=1)
    for shock, speed in (("nonlocal", 0.196811), ("viscous", 0.199362)):
        waves = {r * x: meanfield.front(theory.replace(r=r, s=r * x * x, K=K), shock=shock) for r, x, K in SCALES}
        line(f"{shock} shock", f"{max(abs(wave.speed / unit / speed - 1) for unit, wave in waves.items()):.0e}")


@numba.njit(fastmath=True)
def _rates(family, u, v, a, b, r):
    if family == 0:
        return u * (1 - u - a * v), r * v * (1 - v - b * u)
    if family == 1:
        return u * (1 - u) - u * v / (a + u), r * v * (u / (a + u) - b)
    settling = r * u * v - a * u + b * v
    return settling, v * (1 - u - v) - settling


@numba.njit(fastmath=True)
def _midpoint_steps(family, w, a, b, r, d, dx, dt, steps):
    """The explicit midpoint rule on central differences, which shares nothing with the package."""
    half = w.copy()
    for _ in range(steps):
        for source, target, h in ((w, half, dt / 2), (half, w, dt)):
            u, v = source[0], source[1]
            for i in range(1, len(u) - 1):
                f, g = _rates(family, u[i], v[i], a, b, r)
                new_u = w[0, i] + h * (f + (u[i - 1] - 2 * u[i] + u[i + 1]) / dx**2)
                new_v = w[1, i] + h * (g + d * (v[i - 1] - 2 * v[i] + v[i + 1]) / dx**2)
                target[0, i] = new_u if new_u > 1e-100 else 0.0
                target[1, i] = new_v if new_v > 1e-100 else 0.0


def stepped_speed(family: int, values: dict[str, float], behind: np.ndarray, ahead: np.ndarray) -> float:
    """From a step, in a window that follows the edge: the c of c·t + a·ln t + b, over the second half."""
    a, b, r, d = (values[name] for name in "abrd")
    unit = math.sqrt(d / r) if family == 1 else 1.0  # the predator's own length
    dx, looks, span = 0.25 * max(unit, 0.5), 150, 2.0 / (min(r, 1) if family == 1 else 1)
    x = dx * np.arange(-200, 400)
    w = np.where(x < 0, behind[:, None], ahead[:, None])
    steps = math.ceil(span / min(0.4 * dx**2 / max(1, d), 0.05 / max(a, b, r, 1)))
    watched = 1 if family == 1 else 0
    level, shifted, places = 0.2 * abs(behind - ahead)[watched], 0.0, []
    for _ in range(looks):
        _midpoint_steps(family, w, a, b, r, d, dx, span / steps, steps)
        departure = np.abs(w[watched] - ahead[watched])
        i = np.flatnonzero(departure > level)[-1]
        edge = x[i] + dx * (departure[i] - level) / (departure[i] - departure[i + 1])
        places.append(shifted + edge)
        cells = round(edge / dx)
        w = np.ascontiguousarray(w[:, np.clip(np.arange(len(x)) + cells, 0, len(x) - 1)])
        shifted += cells * dx
    t = span * np.arange(1, looks + 1)[looks // 2 :]
    return float(np.linalg.lstsq(np.c_[t, np.log(t), np.ones_like(t)], places[looks // 2 :])[0][0])


def random_systems(count: int) -> Iterator[tuple[int, dict[str, float], meanfield.System, dict, dict]]:
    rng = np.random.default_rng(1)

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    for i in range(count):
        family = i % 3
        values = {"a": between(0.3, 3), "b": between(0.3, 3), "r": between(0.3, 3), "d": between(0.2, 4)}
        if family == 0:
            values["b"] = between(1.1, 4)  # so that u alone is stable
        if family == 1:
            values["a"] = between(0.3, 2)
            values["b"] = rng.uniform(0.2, 0.9) / (1 + values["a"])  # so that the predator can live on its prey
        if family == 2:
            values["d"] = 0.0
        system = meanfield.system((RIVALS, CHASE, GO_OR_GROW)[family], {"u": 1, "v": "d"}, **values)
        if family == 0:
            yield family, values, system, U, V
        else:
            both = next(point.state for point in system.fixed_points() if min(point.state.values()) > 0)
            yield family, values, system, both, U if family == 1 else {"u": 0, "v": 0}


def random(count: int = 100) -> None:
    outcomes, errors, times = Counter(), [], []
    for family, values, system, behind, ahead in random_systems(count):
        began = time.process_time()
        try:
            with collected_warnings():
                wave = meanfield.front(system, behind=behind, ahead=ahead)
        except (meanfield.NoFrontError, meanfield.IllPosedError) as error:
            outcomes["declined"] += 1
            print(f"declined {values}: {error}")
            continue
        times.append(time.process_time() - began)
        outcomes[wave.kind if wave.stable else wave.behaviour] += 1
        ends = [np.array([state["u"], state["v"]], float) for state in (behind, ahead)]
        errors.append(abs(wave.mean_speed / stepped_speed(family, values, *ends) - 1))
        if errors[-1] > 0.01:
            print(f"{errors[-1]:.1%} apart at {values}: {wave}")
    header("random systems", "within 1% of time steps", "median", "worst", "`front`, median", "slowest")
    kinds = ", ".join(f"{number} {name}" for name, number in outcomes.most_common())
    within = sum(error <= 0.01 for error in errors)
    line(
        kinds,
        within,
        f"{np.median(errors):.2%}",
        f"{max(errors):.2%}",
        duration(np.median(times)),
        duration(max(times)),
    )


def cheapest_stepping(system: meanfield.System, speed: float) -> Callable[[], object]:
    """`solve` at the cheapest cell size and duration that give the speed to 0.5% without a warning."""
    start = {"u": lambda x: 1.0 * (x < 15), "v": lambda x: 1.0 * (x >= 15)}
    tasks = []
    for dx in (1, 0.5, 0.25):
        for t_end in (10, 20, 40, 80):
            task = partial(meanfield.solve, system, start, t_end, length=40 + speed * t_end, dx=dx)
            with collected_warnings() as doubts:
                is_close = abs(float(task()["speed"]) / speed - 1) < 0.005
            if is_close and not doubts:
                tasks.append(task)
                break
    return tasks[np.argmin(cpu_times(*tasks, rounds=3))]


def beside_py_pde(name: str, own: object, rates: dict[str, str], wave: Callable[..., list]) -> None:
    """On 160 × 80 cells to t = 40. py-pde takes the longest Euler step that leaves it no less accurate than `solve`."""
    grid, t_end = pde.CartesianGrid([(0, 80), (0, 40)], [160, 80]), 40.0
    first, last = (np.array(wave(grid.cell_coords[..., 0] - 30, t)) for t in (0, t_end))
    start = first[0] if len(rates) == 1 else dict(zip(rates, first, strict=True))

    def ours() -> np.ndarray:
        solution = meanfield.solve(own, start, t_end, grid=grid, every=t_end).isel(time=-1)
        return np.array([solution[key] for key in (rates if len(rates) > 1 else ["field"])])

    fields = [pde.ScalarField(grid, values) for values in first]
    state = fields[0] if len(fields) == 1 else pde.FieldCollection(fields)
    solver = pde.solvers.EulerSolver(pde.PDE(rates))
    own_error = np.abs(ours() - last).max()
    for dt in (0.02, 0.01, 0.005):
        stepper = solver.make_stepper(state, dt=dt)

        def theirs(stepper: Callable[..., float] = stepper) -> np.ndarray:
            copy = state.copy()
            stepper(copy, 0.0, t_end)
            return copy.data

        error = np.abs(theirs() - last).max()
        if error <= 1.3 * own_error:
            break
    own_time, their_time = cpu_times(ours, theirs)
    comparison = f"py-pde's compiled `PDE` with dt = {dt}: {duration(their_time)}, error {error:.4f}"
    line(f"2D `solve`, {name}", f"{duration(own_time)}, error {own_error:.4f}", comparison)


def speed() -> None:
    header("measure", "result", "for comparison")
    for kind, a in (("bistable", 1.5), ("pushed", 0.9)):
        rival = cheapest_stepping(solvable(a), (2 - a) / math.sqrt(2 * a))
        own, stepping = cpu_times(lambda a=a: meanfield.front(solvable(a), behind=U, ahead=V), rival, rounds=40)
        comparison = f"time-stepping to 0.5%: {duration(stepping)}, {stepping / own:.1f} times as long"
        line(f"`front`, two unknowns, {kind}", duration(own), comparison)

    def nagumo(x: np.ndarray, t: float) -> list:
        return [1 / (1 + np.exp((x - t / math.sqrt(8)) / math.sqrt(2)))]

    def rivals(x: np.ndarray, t: float) -> list:
        z = (x - t / math.sqrt(12)) * math.sqrt(3) / 2
        return [1 / (1 + np.exp(z)), 1 / (1 + np.exp(-z)) ** 2]

    growth = "rho*(1 - rho)*(rho - 0.25)"
    beside_py_pde("one unknown", meanfield.custom(growth), {"rho": f"laplace(rho) + {growth}"}, nagumo)
    rates = {"u": "laplace(u) + u*(1 - u - 1.5*v)", "v": "2/9*laplace(v) + v*(1 - v - 13/6*u)"}
    beside_py_pde("two unknowns", solvable(1.5), rates, rivals)


def _of_the_system(model: lgca.Model) -> str:
    try:
        with collected_warnings():
            wave = meanfield.front(meanfield.phenotypes(model))
    except meanfield.IllPosedError:
        return "ill-posed"
    except meanfield.NoFrontError as error:
        return "dies" if "no other state" in str(error) else "grid"
    return {"steady": f"{wave.speed:.3f}", "standing": "stands"}.get(
        wave.behaviour, f"({wave.mean_speed:.3f}, {wave.behaviour})"
    )


def _of_the_automaton(model: lgca.Model) -> str:
    speed, _ = _simulated(model, _sharp)
    return speed


def _sharp(x: np.ndarray) -> np.ndarray:
    return 1.0 * (x < 30)


def _gentle(x: np.ndarray) -> np.ndarray:
    return (1 - np.tanh((x - 30) / 8)) / 2 * (x < 70)


def fronts_of_the_paper() -> None:
    thetas = (0.1, 0.3, 0.5, 0.7)
    for title, answer in (("`phenotypes`", _of_the_system), ("automaton", _of_the_automaton)):
        header(f"{title}: κ", *(f"θ = {theta}" for theta in thetas))
        for kappa in (-4, 2, 4, 8, 12):
            line(kappa, *(answer(lgca.Model(kappa, theta)) for theta in thetas))


def _solved_speed(model: lgca.Model, shape: Callable[[np.ndarray], np.ndarray]) -> str:
    """From the growth of the mass between t = 400 and 800, on two grids."""
    cells = meanfield.phenotypes(model)
    bulk = max((point.state for point in cells.fixed_points()), key=lambda state: sum(state.values()))
    start = {name: lambda x, level=level: level * shape(x) for name, level in bulk.items()}
    speeds = []
    for dx in (0.25, 0.125):
        with collected_warnings():
            mass = 160 * meanfield.solve(cells, start, 800, length=160, dx=dx, every=400)["density"].sum("unknown")
        speeds.append(float(mass[2] - mass[1]) / 400 / sum(bulk.values()))
    return "{:.3f}, {:.3f}".format(*speeds)


def _simulated(model: lgca.Model, shape: Callable[[np.ndarray], np.ndarray]) -> tuple[str, np.ndarray]:
    """The same for 6 runs between steps 1000 and 2000, round a core; and the gain of each in every 10 steps."""
    profile = 0.95 * shape(np.abs(np.arange(1000) - 499.5) - 90)
    start = lgca.initial.from_density(np.repeat(profile[:, None], 64, axis=1))
    runs = lgca.simulate(model, start, 2000, runs=6, every=10, seed=1, record="profile").sel(step=slice(1000, None))
    core = float(runs["profile"].isel(x=slice(480, 520)).mean())
    gains = np.diff(runs["profile"].sum("x").values) / (10 * 2 * max(core, 1e-9))
    speeds = gains.mean(axis=1)
    if core < 0.1:
        return "dies", gains
    return f"{speeds.mean():.4f} ± {stats.t.ppf(0.975, 5) * stats.sem(speeds):.4f}", gains


def _rhythm(gains: np.ndarray) -> str:
    """The highest peak of the power spectrum, over periods of 20 to 250 steps, as a multiple of its neighbours."""
    power = (np.abs(np.fft.rfft(gains - gains.mean(axis=1, keepdims=True))) ** 2).mean(axis=0)[4:]
    return f"{(power / ndimage.median_filter(power, 15)).max():.1f}"


def starts() -> None:
    shapes = (_sharp, _gentle)
    header("κ, θ", "`phenotypes`, sharp start", "gentle start", "automaton, sharp start", "gentle start", "rhythm")
    for kappa, theta in ((4, 0.3), (6, 0.3), (8, 0.5)):
        model = lgca.Model(kappa, theta)
        (sharp, gains), (gentle, _) = (_simulated(model, shape) for shape in shapes)
        line(f"{kappa}, {theta}", *(_solved_speed(model, shape) for shape in shapes), sharp, gentle, _rhythm(gains))


PARTS = {"exact": exact, "random": random, "speed": speed, "map": fronts_of_the_paper, "starts": starts}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog=Path(__file__).name, description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    for part in parser.parse_args().parts or PARTS:
        PARTS[part]()
