"""Speed and memory, as ratios from one run. `speed.py simulator` or `speed.py theory` runs one half."""

from __future__ import annotations

import itertools
import math
import os
import platform
import subprocess
import sys
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import numpy_rules
from scipy.optimize import brentq
from timing import row, seconds

import lgca
import meanfield
from lgca._simulator.tables import reaction_table
from lgca.initial import disc, uniform

MODEL = lgca.Model(kappa=-4, theta=0.5)  # stays at density 0.95, and fills empty space quickly
DRAWS = 20_000_000


def baseline() -> None:
    rng, out = np.random.default_rng(1), np.empty(10_000)
    for _ in range(DRAWS // len(out)):
        rng.random(out=out)


def long_draws(threads: int) -> None:
    """Two tasks that share nothing and seldom need the GIL."""

    def draw(seed: int) -> None:
        rng, out = np.random.default_rng(seed), np.empty(10**6)
        for _ in range(100):
            rng.random(out=out)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(draw, (1, 2)))


def filled(shape: tuple[int, ...], steps: int, model: lgca.Model = MODEL, **options: Any) -> Callable[[], object]:
    """A whole call of `simulate`, with its set-up and its Dataset."""
    return partial(
        lgca.simulate, model, uniform(shape, 0.95), steps, **{"seed": 1, "every": 100, "threads": 1, **options}
    )


def peak_bytes(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def simulator() -> None:
    updates = 10**8
    base, sparse, dense = seconds(baseline, filled((100, 100), 10_000), filled((100, 100), 10_000, every=1), rounds=15)
    rates = f"{updates / sparse / 1e6:.0f} against {DRAWS / base / 1e6:.0f} million a second"
    row("square, K = 8, totals every 100 steps, ÷ baseline", updates / sparse / (DRAWS / base), 2.5, detail=rates)
    row("the same with totals at every step, ÷ that", sparse / dense, 0.8)
    for lattice, K, shape in (("line", 6, (10_000,)), ("hex", 10, (100, 100)), ("cubic", 10, (22, 22, 22))):
        base, own = seconds(baseline, filled(shape, 5000, MODEL.replace(lattice=lattice, K=K)))
        row(f"{lattice}, 4 rest channels, ÷ baseline", math.prod(shape) * 5000 / own / (DRAWS / base), 1)

    full = np.full((100, 100), 4)
    rival, own = seconds(partial(numpy_rules.run, MODEL, full, full, 100, 1), filled((100, 100), 10_000))
    row("kernel ÷ vectorised NumPy", 100 * rival / own, detail=f"NumPy: {1 / rival:.1f} million a second")

    one, two = seconds(partial(long_draws, 1), partial(long_draws, 2), rounds=9)
    row("two threads ÷ one, NumPy's generator alone", one / two, detail="what the machine gives")
    for name, shape, steps, runs in (
        ("an ensemble of 16", (100, 100), 5000, 16),
        ("one 4096 × 4096 run", (4096, 4096), 100, 1),
    ):
        one, two = seconds(*(filled(shape, steps, runs=runs, threads=n) for n in (1, 2)), rounds=9)
        row(f"two threads ÷ one, {name}", one / two, 1.7)

    colony = partial(lgca.simulate, MODEL, disc((2000, 2000), 10), 500, seed=1, every=100, threads=1)
    small, whole = seconds(colony, filled((2000, 2000), 500), rounds=3)
    row("disc of radius 10 on 2000 × 2000, speed ÷ filled", whole / small, 20)
    first, *larger = seconds(filled((100, 100), 20_000), filled((316, 316), 2000), filled((1000, 1000), 200))
    for factor, time in zip((10, 100), larger, strict=True):
        row(f"time for each update at {factor} times the area", time / first, 1.5, at_most=True)

    short, long = (peak_bytes(filled((2000, 2000), steps, every=steps)) for steps in (10, 200))
    row("peak bytes for each node, final state included", short / 2000**2, 4, at_most=True)
    row("peak memory at 20 times the steps", long / short, 1.01, at_most=True)
    kappas = itertools.count(0.0, 0.01)
    tables, run = seconds(
        lambda: reaction_table(MODEL.replace(kappa=next(kappas))), filled((100, 100), 1000), rounds=50
    )
    row("new model and tables ÷ a 1000-step run", tables / run, 0.2, at_most=True, detail=f"{1e3 * tables:.2f} ms")


def start_up() -> None:
    def python(code: str) -> Callable[[], object]:
        return partial(subprocess.run, [sys.executable, "-c", code], check=True)

    for closure in ("paper", "fast-switch", "node"):
        query = f"import lgca, meanfield; meanfield.derive(lgca.Model(), {closure!r}).fixed_points()"
        own, base = seconds(python(query), python("import numpy, scipy.optimize, sympy, numba"))
        row(f"import and first `{closure}` query ÷ imports alone", own / base, 1.5, at_most=True, detail=f"{own:.2f} s")


def cheapest_stepping(theory: meanfield.Theory) -> Callable[[], object]:
    """The least work, on a ladder of cell sizes and durations, at which `solve` gets the speed to 0.5%."""
    exact = meanfield.front(theory)
    ladder = itertools.product((2, 3, 4, 6, 8, 12, 16, 24, 32), (6, 8, 12, 16, 24, 32, 48))
    for widths, cells_per_width in sorted(ladder, key=lambda rung: rung[0] ** 2 * rung[1]):
        t_end = widths * exact.width / exact.speed
        task = partial(
            meanfield.solve, theory, lambda x: exact.behind * (x < 2 * exact.width), t_end,
            length=(widths + 5) * exact.width, dx=exact.width / cells_per_width, every=t_end / 20,
        )  # fmt: skip
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            speed = float(task()["asymptotic_speed" if exact.kind == "pulled" else "speed"])
        if not doubts and abs(speed / exact.speed - 1) < 0.005:
            return task
    raise RuntimeError("no rung of the ladder reaches 0.5%")


def scan_and_brentq(kappas: np.ndarray, thetas: np.ndarray) -> list[list[float]]:
    """The positive fixed points of `paper`, as one would first write it."""
    rho, roots = np.linspace(1e-9, 1, 1001), []
    for kappa, theta in itertools.product(kappas.tolist(), thetas.tolist()):

        def per_head(x: Any, tanh: Any = math.tanh, kappa: float = kappa, theta: float = theta) -> Any:
            return 0.2 * (1 + tanh(kappa * (x - theta))) / 2 * (1 - x) - 0.01

        crossings = np.flatnonzero(np.diff(per_head(rho, np.tanh) > 0))
        roots.append([brentq(per_head, rho[i], rho[i + 1]) for i in crossings])
    return roots


def theory() -> None:
    for closure, kappa, theta in (
        ("paper", 4.4, 0.75),
        ("paper", -4, 0.5),
        ("paper", 0, 0.5),
        ("node", 4.4, 0.75),
        ("node", -4, 0.5),
    ):
        model = lgca.Model(kappa, theta)
        equation = meanfield.derive(model, closure)
        direct, stepped = seconds(partial(meanfield.front, equation), cheapest_stepping(equation), rounds=15)
        name = f"`front` speed ÷ time-stepping, {meanfield.front(equation).kind} `{closure}`"
        row(name, stepped / direct, 5, detail=f"{1e3 * direct:.1f} ms")

    kappas, thetas = np.linspace(-12, 12, 200), np.linspace(0.01, 0.99, 200)
    diagram = partial(meanfield.phase_diagram, MODEL, "paper", kappa=kappas, theta=thetas)
    own, loop = seconds(diagram, partial(scan_and_brentq, kappas, thetas))
    row("200 × 200 `paper` phase diagram, speed ÷ Python loop", loop / own, 20, detail=f"{1e3 * own:.0f} ms")
    (own,) = seconds(partial(meanfield.phase_diagram, MODEL, "node", kappa=kappas[::2], theta=thetas[::2]), rounds=1)
    row("100 × 100 `node` phase diagram, in seconds", own)
    start_up()


if __name__ == "__main__":
    print(
        f"{llvmlite.binding.get_host_cpu_name()} ({platform.machine()}), {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}\n"
    )
    print("| measure | result | target | |\n| --- | --- | --- | --- |")
    for part in sys.argv[1:] or ("simulator", "theory"):
        {"simulator": simulator, "theory": theory}[part]()
