"""Speed and memory of the simulator for clones and substances."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import plain_clones
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve
from speed_simulator import MODEL, filled, peak_bytes
from timing import duration, result, seconds

import lgca
from lgca import Clones, Environment, Substance
from lgca.initial import disc, mixed, uniform

PAIRS = {"two repulsive clones": {"r_b": 0.15}, "a repulsive and an attractive clone": {"kappa": 4}}


def evenly(clones: Clones, shape: tuple[int, ...], steps: int, **options: Any) -> Callable[[], Any]:
    start = mixed(uniform(shape, 0.95), dict.fromkeys(clones.names, 1 / len(clones.names)))
    return partial(lgca.simulate, clones, start, steps, **{"seed": 1, "every": 100, "threads": 1, **options})


def plain_loop(clones: Clones, steps: int) -> Callable[[], Any]:
    channels = evenly(clones, (100, 100), 0)()["final_clones"].values[0].copy()
    models = [clones.model, *clones.models.values()]
    rests = np.array([model.r_s(np.arange(model.K + 1) / model.K) for model in models])
    r_b, r_d = np.transpose([(model.r_b, model.r_d) for model in models]).copy()
    return partial(plain_clones.run, channels, rests, r_b, r_d, steps)


def clones() -> None:
    for name, changes in PAIRS.items():
        two = Clones(MODEL, {"resident": {}, "mutant": changes})
        own, plain, table = seconds(evenly(two, (100, 100), 500), plain_loop(two, 500), filled((100, 100), 5000))
        comparison = f"a plain Numba loop; {table / 10 / own:.1%} of the table kernel; {own * 200:.0f} ns an update"
        result(name, f"{plain / own:.1f} times as fast", comparison, holds=plain / own >= 5)
    graded = Clones.graded(MODEL, kappa=np.linspace(-8, 8, 65), mutation=0.1)
    many, pair = seconds(evenly(graded, (100, 100), 500), evenly(two, (100, 100), 500))
    result("65 graded clones", f"{many / pair:.2f} times the time", "the second pair", holds=many / pair <= 1.5)
    memory = peak_bytes(evenly(two, (1000, 1000), 5)) / 1000**2
    result("peak memory, final state included", f"{memory:.1f} bytes a node", "2K + 4 = 20", holds=memory <= 20)
    one, both = seconds(*(evenly(two, (1000, 1000), 20, threads=threads) for threads in (1, 2)), rounds=3)
    result("two threads, one 1000 × 1000 run", f"{one / both:.2f} times as fast", "one thread")


def with_oxygen(supply: str, uptake: float = 40) -> Environment:
    oxygen = Substance("oxygen", 18000, f"{uptake}*rho*oxygen/(0.02 + oxygen)", supply=supply)
    return Environment([oxygen], r_b="r_b*oxygen/(0.1 + oxygen)")


def grown(side: int, supply: str) -> Any:
    start = disc((side, side), side / 4, 3, 3)
    return lgca.simulate(MODEL, start, 10, seed=1, environment=with_oxygen(supply))


def direct_solve(tumour: Any) -> Callable[[], Any]:
    """One linear solve for the whole field, with the uptake of its present level."""
    rho = (tumour["final_moving"] + tumour["final_resting"]).values.ravel() / MODEL.K
    side = tumour.sizes["x"]
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    loss = 1 + 40 * rho / (0.02 + tumour["final_oxygen"].values.ravel())
    matrix = 18000 * sparse.kronsum(second, second) + sparse.diags_array(loss)
    return partial(spsolve, matrix.tocsc(), np.ones(side**2))


def substances() -> None:
    steps = 20
    for supply in ("medium", "edge"):
        small, large = (partial(lgca.simulate, MODEL, grown(side, supply), steps, threads=1) for side in (256, 810))
        own, direct, tenfold = seconds(small, direct_solve(small.args[1]), large, rounds=3)
        ratio, memory = direct * steps / own, peak_bytes(large) / peak_bytes(small)
        measure = f"a step on 256 × 256, with oxygen from the {supply}"
        result(measure, f"{ratio:.0f} times as fast", f"`spsolve`: {duration(direct)}", holds=ratio >= 10)
        growth = f"{tenfold / own:.1f} times the time, {memory:.1f} times the memory"
        result("ten times the nodes", growth, holds=tenfold / own <= 15 and memory <= 12)
    model = MODEL.replace(lattice="cubic", K=12, r_b=0.15, r_d=0.002)
    spheroid = partial(lgca.simulate, model, disc((100, 100, 100), 1, 3, 3), 240, seed=1)
    spheroid = partial(spheroid, environment=with_oxygen("medium", 300))
    (time,) = seconds(spheroid, rounds=1)
    cells = int(spheroid()["cells"][0, -1])
    result(f"a spheroid with oxygen on 100³, to {cells:,} cells in 240 steps", duration(time), holds=time <= 20)


def main() -> None:
    clones()
    substances()
