"""`meanfield.predict` against the simulator, on models drawn at random. A stopped run resumes.

A draw is 200 models. Draw 1 served to set the criteria of reliability, and draws 2 and 3 those for fronts too, so
no quantity is checked on those.
"""

from __future__ import annotations

import argparse
import math
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from timing import header, line

import lgca
import meanfield
import validation
from lgca._support.work import thread_count
from validation._measuring import System, allee_threshold, bulk_density, fronts, measure_front, share

MODELS = 200
fronts.LONGEST = 4000  # steps. A fast front that never quite settles would otherwise take a quarter of an hour


class Check(NamedTuple):
    quantity: str
    draws: tuple[int, ...]
    bound: float
    most: int = MODELS  # to measure in each draw


CHECKS = [
    Check("bulk_density", (2,), 0.002),
    Check("front_speed", (4, 5, 6), 0.06),  # few fronts are reliable, so one draw says little
    Check("allee_threshold", (2,), 0.025),
    Check("one_cell_extinction", (2,), 0.015, most=60),
]
ESTABLISHED = 80  # cells, from which a colony that can grow has all but surely taken hold


def random_model(draw: int, index: int) -> lgca.Model:
    rng = np.random.default_rng([draw, index])
    lattice = str(rng.choice(["line", "square", "hex", "cubic"]))
    kappa, theta, r_b, r_d = rng.uniform([-12, 0.05, 0.08, 0.005], [12, 0.95, 0.4, 0.03])
    return lgca.Model(kappa, theta, r_b, r_d, lgca.Model(lattice=lattice).b + int(rng.integers(2, 9)), lattice)


def ever_extinct(model: lgca.Model, seed: int, runs: int = 8000) -> float:
    """Single cells, each followed until it has died out or taken hold."""
    start = lgca.initial.disc({1: (512,), 2: (48, 48), 3: (16, 16, 16)}[model.dimension], 0, moving=0, resting=1)
    result, dead = lgca.simulate(model, start, 60, runs=runs, seed=seed, every=60, threads=1), 0
    for steps in (100, 200, 400, 800, 1600, 3200, 0):
        cells = result["cells"].values[:, -1]
        dead += int((cells == 0).sum())
        if not steps or not (undecided := np.flatnonzero((cells > 0) & (cells < ESTABLISHED))).size:
            break
        result = lgca.simulate(model, result.isel(run=undecided), steps, every=steps, threads=1)
    return share(np.arange(runs) < dead).value


def measured(_: lgca.Model, seed: int, draw: int, index: int, quantity: str) -> dict[str, float]:
    model = random_model(draw, index)
    if quantity == "one_cell_extinction":
        return {"value": ever_extinct(model, seed)}
    system = System(model, None, seed, threads=1)
    found = bulk_density(system)
    if quantity == "front_speed":
        found = measure_front(system, found.value).speed
    elif quantity == "allee_threshold":
        found = allee_threshold(system, found.value)
    return {"value": found.value}


def errors(draw: int, quantity: str, folder: Path, answers: pd.DataFrame, indices: list[int]) -> pd.Series:
    """Each model has a store of its own, as the models to measure depend on the criteria."""

    def one(index: int) -> float:
        axes = {"draw": [draw], "index": [index], "quantity": [quantity]}
        store = folder / f"{draw}-{quantity}-{index}"
        return validation.sweep(measured, lgca.Model(), seed=1, store=store, **axes)["value"].item()

    with ThreadPoolExecutor(thread_count(None)) as pool:
        simulated = pd.Series(pool.map(one, indices), indices)
    error = answers["value"][indices] - simulated
    return (error / simulated.abs() if quantity == "front_speed" else error).abs().fillna(math.inf)


def report(check: Check, folder: Path) -> None:
    """One row, for all the draws of a check together."""
    models = reliable = 0
    found = []
    for draw in check.draws:
        answers = predictions(draw).xs(check.quantity, level=1)
        if check.quantity != "bulk_density":
            answers = answers.dropna()
        indices = answers.index[answers["reliable"]].tolist()
        models += len(answers)
        reliable += len(indices)
        found.append(errors(draw, check.quantity, folder, answers, indices[: check.most]))
    error = pd.concat(found)
    form = "{:.1%}" if check.quantity == "front_speed" else "{:.4f}"
    line(
        check.quantity.replace("_", " "),
        models,
        f"{reliable} ({reliable / models:.0%})",
        len(error),
        form.format(check.bound),
        f"{(error <= check.bound).mean():.1%}",
        form.format(error.median()),
        form.format(error.max()),
    )


def main(draw: int | None, folder: Path) -> None:
    counts = ("models that have it", "called reliable", "measured")
    header("quantity", *counts, "bound", "within it", "median error", "worst error")
    for check in CHECKS:
        report(check._replace(draws=(draw,)) if draw else check, folder)


@cache
def predictions(draw: int) -> pd.DataFrame:
    return pd.concat({i: meanfield.predict(random_model(draw, i)).table for i in range(MODELS)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", type=int, help="take other random models")
    parser.add_argument("--out", type=Path, default="figures", help="folder for the stored measurements")
    arguments = parser.parse_args()
    main(arguments.draw, arguments.out / "predictions")
