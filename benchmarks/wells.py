"""Simulated plates of wells, for the checks of `fit` and for its example. `wells.py FILE` writes that example."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import lgca

DENSITIES = (0.03, 0.08, 0.16, 0.25, 0.4, 0.6, 0.9)


def automaton(
    model: lgca.Model, seed: int, densities: tuple[float, ...] = DENSITIES, wells: int = 3, every: int = 6
) -> pd.DataFrame:
    """Wells of 60 × 60 nodes, followed for 120 steps and read with 3% of noise."""
    rng, parts = np.random.default_rng(seed), []
    for density in densities:
        start = lgca.initial.uniform((60, 60), density)
        runs = lgca.simulate(model, start, 120, runs=wells, every=every, seed=int(rng.integers(2**62)), threads=1)
        for well, curve in enumerate(runs["density"].values, 1):
            noisy = curve * rng.lognormal(0, 0.03, len(curve))
            parts.append(pd.DataFrame({"time": runs["step"], "replicate": f"{density:g} #{well}", "value": noisy}))
    return pd.concat(parts, ignore_index=True)


def treated(
    model: lgca.Model, seed: int, acts_on: str, doses: tuple[float, ...] = (0, 0.1, 0.3, 1, 3, 10), wells: int = 3
) -> pd.DataFrame:
    """A drug plate, seeded at a density of 0.05. The drug has half its full effect at 1 µM."""
    parts = []
    for number, dose in enumerate(doses):
        share = dose / (1 + dose)
        changes = {
            "division": {"r_b": model.r_b * (1 - 0.95 * share)},
            "death": {"r_d": model.r_d + 0.05 * share},
            "switch": {"theta": model.theta + np.sign(model.kappa) * 0.45 * share},
        }
        part = automaton(model.replace(**changes[acts_on]), [seed, number], (0.05,), wells)
        parts.append(part.assign(dose=float(dose), replicate=f"{dose:g} µM " + part["replicate"].str.split().str[-1]))
    table = pd.concat(parts, ignore_index=True)
    table.attrs |= {"time_unit": "hours", "dose_unit": "µM"}
    return table


def birth_death(seed: int, cells: tuple[int, ...], wells: int, lag: float) -> pd.DataFrame:
    """Cells that divide at 0.03 and die at 0.01 an hour, whatever their number, once `lag` hours have passed."""
    rng, birth, death = np.random.default_rng(seed), 0.03, 0.01
    times, counts = np.arange(0, 160, 4.0), [np.repeat(cells, wells)]
    for dt in np.diff(np.maximum(times - lag, 0)):
        # Kendall's law: each cell leaves no offspring, or a geometric number.
        grown = np.exp((birth - death) * dt)
        more = birth * (grown - 1) / (birth * grown - death)
        lines = rng.binomial(counts[-1], 1 - more * death / birth)
        counts.append(lines + rng.negative_binomial(np.maximum(lines, 1), 1 - more) * (lines > 0))
    table = pd.DataFrame(counts, pd.Index(times, name="time"), dtype=float)
    return table.melt(var_name="replicate", ignore_index=False).reset_index()


if __name__ == "__main__":
    plate = automaton(lgca.Model(), seed=1).pivot(index="time", columns="replicate", values="value")
    title = "Simulated wells, not measurements: kappa 4.4; theta 0.75; cycle time 5 h; lifetime 100 h; capacity 100\n"
    text = (100 * plate).rename(columns="well {}".format).to_csv(index_label="Time (h)", float_format="%.2f")
    Path(sys.argv[1]).parent.mkdir(parents=True, exist_ok=True)
    Path(sys.argv[1]).write_text(title + text)
