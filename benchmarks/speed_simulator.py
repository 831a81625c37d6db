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
from timing import duration, result, seconds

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
    rate, draws = updates / sparse, DRAWS / base
    result(
        "square, K = 8, totals every 100 steps",
        f"{rate / draws:.1f} updates for each random number",
        f"{rate / 1e6:.0f} million updates a second, {draws / 1e6:.0f} million numbers",
        holds=rate / draws >= 2.5,
    )
    result("totals at every step", f"{sparse / dense:.0%} of the speed", "every 100 steps", holds=sparse / dense >= 0.8)
    for lattice, K, shape in (("line", 6, (10_000,)), ("hex", 10, (100, 100)), ("cubic", 10, (22, 22, 22))):
        base, own = seconds(baseline, filled(shape, 5000, MODEL.replace(lattice=lattice, K=K)))
        ratio = math.prod(shape) * 5000 / own / (DRAWS / base)
        result(f"{lattice}, 4 rest channels", f"{ratio:.1f} updates for each random number", holds=ratio >= 1)

    full = np.full((100, 100), 4)
    rival, own = seconds(partial(numpy_rules.run, MODEL, full, full, 100, 1), filled((100, 100), 10_000))
    comparison = f"vectorised NumPy: {1 / rival:.1f} million updates a second"
    result("the kernel", f"{100 * rival / own:.0f} times as fast", comparison)


def threads() -> None:
    one, two = seconds(*(filled((4096, 4096), 100, threads=n) for n in (1, 2)), rounds=9)
    result("two threads, one 4096 × 4096 run", f"{one / two:.2f} times as fast", "one thread", holds=one / two >= 1.7)


def scaling() -> None:
    colony = partial(lgca.simulate, MODEL, disc((2000, 2000), 10), 500, seed=1, every=100, threads=1)
    small, whole = seconds(colony, filled((2000, 2000), 500), rounds=3)
    gain = whole / small
    result("a disc of radius 10 on 2000 × 2000", f"{gain:.0f} times as fast", "the filled lattice", holds=gain >= 20)
    first, *larger = seconds(filled((100, 100), 20_000), filled((316, 316), 2000), filled((1000, 1000), 200))
    for factor, time in zip((10, 100), larger, strict=True):
        ratio = time / first
        result(f"{factor} times the area", f"{ratio:.0%} of the time for each update", "100 × 100", holds=ratio <= 1.5)

    short, long = (peak_bytes(filled((2000, 2000), steps, every=steps)) for steps in (10, 200))
    each = short / 2000**2
    result("peak memory, final state included", f"{each:.1f} bytes a node", holds=each <= 4)
    result("peak memory over 200 steps", f"{long / short:.0%} of the memory", "10 steps", holds=long / short <= 1.01)
    kappas = itertools.count(0.0, 0.01)
    tables, run = seconds(
        lambda: reaction_table(MODEL.replace(kappa=next(kappas))), filled((100, 100), 1000), rounds=50
    )
    result("a new model and its tables", duration(tables), f"1000 steps: {duration(run)}", holds=tables <= 0.2 * run)


def hundred_events(taper: float) -> Callable[[], object]:
    """25 cycles of four events, none of which thins the lattice much. The drug weakens by `taper` in each."""
    plan = lgca.Protocol()
    for cycle, step in enumerate(range(50, 5000, 200)):
        plan = plan.kill(step, 0.05).resect(step + 50, radius=3).kill(step + 75, 0.05, cells="moving")
        plan = plan.treat(step + 100, step + 120, r_d=0.015 - cycle * taper)
    return filled((100, 100), 5000, protocol=plan)


def treatment() -> None:
    plain, alike = seconds(filled((100, 100), 5000), hundred_events(0), rounds=25)
    result("100 events in 5000 steps", f"{alike / plain - 1:.0%} more time", "no events", holds=alike <= 1.1 * plain)

    labels = np.digitize(np.hypot(*np.mgrid[-50:50, -50:50]), [15, 30, 45, 60])
    tissue = lgca.Tissue(labels, {0: {"r_d": 0.02}, 1: {"r_b": 0.3}, 2: {"kappa": -2}, 4: "wall"})
    plain, mapped = seconds(filled((100, 100), 5000), filled((100, 100), 5000, tissue=tissue), rounds=25)
    result("three regions and walls", f"{plain / mapped:.0%} of the speed", "no tissue", holds=plain >= 0.7 * mapped)


def main() -> None:
    kernel()
    threads()
    scaling()
    treatment()
