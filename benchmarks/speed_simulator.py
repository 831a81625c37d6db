"""Speed and memory of the simulator."""

from __future__ import annotations

import itertools
import math
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import numpy_rules
from timing import row, seconds

import lgca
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


def kernel() -> None:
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


def threads() -> None:
    one, two = seconds(partial(long_draws, 1), partial(long_draws, 2), rounds=9)
    row("two threads ÷ one, NumPy's generator alone", one / two, detail="what the machine gives")
    for name, shape, steps, runs in (
        ("an ensemble of 16", (100, 100), 5000, 16),
        ("one 4096 × 4096 run", (4096, 4096), 100, 1),
    ):
        one, two = seconds(*(filled(shape, steps, runs=runs, threads=n) for n in (1, 2)), rounds=9)
        row(f"two threads ÷ one, {name}", one / two, 1.7)


def scaling() -> None:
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


def hundred_events(taper: float) -> Callable[[], object]:
    """25 cycles of four events, none of which thins the lattice much. The drug weakens by `taper` in each."""
    plan = lgca.Protocol()
    for cycle, step in enumerate(range(50, 5000, 200)):
        plan = plan.kill(step, 0.05).resect(step + 50, radius=3).kill(step + 75, 0.05, cells="moving")
        plan = plan.treat(step + 100, step + 120, r_d=0.015 - cycle * taper)
    return filled((100, 100), 5000, protocol=plan)


def treatment() -> None:
    plain, alike, tapered = seconds(filled((100, 100), 5000), hundred_events(0), hundred_events(1e-4), rounds=25)
    row("cost of 100 events ÷ a 5000-step run", alike / plain - 1, 0.1, at_most=True)
    row("the same with 25 different doses, each with a table of its own", tapered / plain - 1)

    labels = np.digitize(np.hypot(*np.mgrid[-50:50, -50:50]), [15, 30, 45, 60])
    tissue = lgca.Tissue(labels, {0: {"r_d": 0.02}, 1: {"r_b": 0.3}, 2: {"kappa": -2}, 4: "wall"})
    plain, mapped = seconds(filled((100, 100), 5000), filled((100, 100), 5000, tissue=tissue), rounds=25)
    row("three regions and walls, speed ÷ plain", plain / mapped, 0.7)


def main() -> None:
    kernel()
    threads()
    scaling()
    treatment()
