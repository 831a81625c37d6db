"""`validation.answer` against long simulations, on models drawn at random. The long simulations are stored.

Draws 1, 7 and 8 served to develop it, so it is checked on another.
"""

from __future__ import annotations

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from predictions import ever_extinct, random_model
from scipy import stats
from timing import header, line

import lgca
import meanfield
import validation
from lgca._support.checks import collected_warnings
from lgca._support.work import thread_count
from validation._answering.window import follow_fronts
from validation._measuring import PATCH, System, allee_threshold, last_densities

DRAW, MODELS = 9, 100
SLOWEST, BOUND = 0.02, 0.03  # speeds above the first should lie within the second of the long simulation
OTHERS = 8  # simulated answers to check of each other quantity
TRIALS, TRIAL_STEPS = 32, 10_000  # plain runs from each end of a threshold's interval
# By dimension: the cross-section, the pairs of fronts and the steps. Each is wider than the first round of `answer`
# and three or four times as long, and nothing is extrapolated.
LONG = {1: ((), 256, 12_800), 2: ((512,), 1, 12_800), 3: ((48, 48), 1, 4800)}


def answered(draw: int, index: int) -> pd.DataFrame:
    start = time.process_time()
    with collected_warnings():
        table = validation.answer(random_model(draw, index), seed=index, progress=False).table
    return table.assign(seconds=time.process_time() - start, bulk=table.loc["bulk_density", "value"])


def measured(_: lgca.Model, seed: int, draw: int, index: int, quantity: str, bulk: float) -> dict[str, float]:
    model = random_model(draw, index)
    if quantity == "front_speed":
        speeds = follow_fronts(model, bulk, *LONG[model.dimension], seed).speeds
        return {"value": speeds.mean(), "error": stats.sem(speeds)}
    if quantity == "bulk_density":
        value = last_densities(model, lgca.initial.uniform(PATCH[model.dimension], 1), 20_000, 12, seed).mean()
    elif quantity == "allee_threshold":
        value = allee_threshold(System(model, None, seed, threads=1), bulk).value
    else:
        value = ever_extinct(model, seed)
    return {"value": value, "error": np.nan}


def with_references(rows: pd.DataFrame, draw: int, quantity: str, folder: Path) -> pd.DataFrame:
    def one(index: int) -> list[float]:
        bulk = round(rows.loc[index, "bulk"], 3)
        axes = {"draw": [draw], "index": [index], "quantity": [quantity], "bulk": [bulk]}
        store = folder / f"{draw}-{quantity}-{index}-{bulk}"
        found = validation.sweep(measured, lgca.Model(), seed=1, store=store, **axes)
        return [found["value"].item(), found["error"].item()]

    with ThreadPoolExecutor(thread_count(None)) as pool:
        found = pd.DataFrame(pool.map(one, rows.index), rows.index, ["reference", "reference_error"])
    rows = rows.join(found)
    return rows.assign(is_held=rows["reference"].between(rows["low"], rows["high"]))


def count(hits: pd.Series) -> str:
    return f"{hits.sum()} of {len(hits)} ({hits.mean():.0%})"


def report_speeds(answers: pd.DataFrame, draw: int, folder: Path) -> None:
    speeds = answers.xs("front_speed", level=1)
    may_be_fast = speeds[["low", "high"]].abs().max(axis=1) > 0.75 * SLOWEST
    speeds = with_references(speeds[may_be_fast], draw, "front_speed", folder)
    speeds.to_csv(folder / "speeds.csv")
    fast = speeds[speeds["reference"].abs() > SLOWEST]
    predicted = fast.assign(value=[meanfield.predict(random_model(draw, i)).front_speed.value for i in fast.index])
    header(f"speeds above {SLOWEST}", f"within {BOUND:.0%}", "median error", "worst error", "interval holds it")
    for name, rows in [
        ("`answer`", fast),
        ("those called reliable", fast[fast["reliable"]]),
        ("`predict`", predicted),
    ]:
        error = (rows["value"] / rows["reference"] - 1).abs().fillna(np.inf)
        held = "" if rows is predicted else count(rows["is_held"])
        line(name, count(error <= BOUND), f"{error.median():.1%}", f"{error.max():.1%}", held)
    report_intervals(fast[fast["reliable"]])


def report_intervals(speeds: pd.DataFrame) -> None:
    """Two fronts say little of one long simulation's standard error, but over all models they measure it."""
    half_width = speeds["high"] - speeds["value"]
    gap, noise = (speeds["value"] - speeds["reference"]) / half_width, speeds["reference_error"] / half_width
    header("in half-widths of a reliable interval", "root mean square", "largest")
    for name, each in [("`answer` less the long simulation", gap), ("the long simulation's standard error", noise)]:
        line(name, f"{np.sqrt((each**2).mean()):.2f}", f"{each.abs().max():.2f}")


def report_all(answers: pd.DataFrame, draw: int, folder: Path) -> None:
    header("quantity", "models that have it", "simulated", "doubtful", "simulated interval holds a second measurement")
    for quantity, rows in answers.dropna().groupby(level=1, sort=False):
        simulated = rows[rows["method"] == "simulation"].droplevel(1)
        held = "above"
        if quantity != "front_speed":
            held = count(with_references(simulated[:OTHERS], draw, quantity, folder)["is_held"])
        line(quantity.replace("_", " "), len(rows), len(simulated), (~rows["reliable"]).sum(), held)


def report_thresholds(answers: pd.DataFrame, draw: int) -> None:
    """A second bisection would judge fates as `answer` does. Plain runs to a fixed step do not."""
    header("threshold of model", "lattice", "interval", "reliable", f"alive of {TRIALS} from its low end", "high end")
    for index, row in answers.xs("allee_threshold", level=1).dropna().iterrows():
        model = random_model(draw, index)
        starts = [lgca.initial.uniform(PATCH[model.dimension], row[end]) for end in ("low", "high")]
        alive = [np.count_nonzero(last_densities(model, start, TRIAL_STEPS, TRIALS, index)) for start in starts]
        line(index, model.lattice, f"{row['low']:.4f} to {row['high']:.4f}", row["reliable"], *alive)


def report_times(answers: pd.DataFrame) -> None:
    speeds = answers.xs("front_speed", level=1)
    header("seconds of CPU for all four answers", "models", "median", "nine in ten", "longest")
    for name, seconds in [("all models", speeds["seconds"]), ("those with a front", speeds.dropna()["seconds"])]:
        line(name, len(seconds), *(f"{each:.1f}" for each in seconds.quantile([0.5, 0.9, 1])))


def main(draw: int, folder: Path) -> None:
    validation.answer(lgca.Model(), seed=0)  # compiles
    answers = pd.concat({index: answered(draw, index) for index in range(MODELS)})
    folder.mkdir(parents=True, exist_ok=True)
    answers.to_csv(folder / "answers.csv")
    report_speeds(answers, draw, folder)
    report_all(answers, draw, folder)
    report_thresholds(answers, draw)
    report_times(answers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", type=int, default=DRAW, help="take other random models")
    parser.add_argument("--out", type=Path, default="figures", help="folder for the stored simulations")
    arguments = parser.parse_args()
    main(arguments.draw, arguments.out / "answers")
