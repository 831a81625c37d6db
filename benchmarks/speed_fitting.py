"""Speed of fitting 48 simulated wells at 41 times, intervals included."""

from __future__ import annotations

from functools import partial

import wells
from timing import row, seconds

import lgca
import validation

DENSITIES = (0.03, 0.1, 0.2, 0.35, 0.6, 0.9)


def main() -> None:
    plate, tenfold = (wells.automaton(lgca.Model(), 1, DENSITIES, each, every=3) for each in (8, 80))
    logistic, larger = seconds(*(partial(validation.fit, d, "logistic", seed=1) for d in (plate, tenfold)), rounds=2)
    row("logistic fit, 480 wells ÷ 48", larger / logistic, 12, at_most=True, detail=f"48 take {logistic:.2f} s")
    tasks = {f"`{law}` fit": partial(validation.fit, plate, law) for law in ("richards", "allee", "go-or-grow")}
    times = {}
    for name, task in {"`allee_evidence`": partial(validation.allee_evidence, plate), **tasks}.items():
        (times[name],) = seconds(partial(task, seed=1), rounds=1)
        row(f"{name} ÷ logistic fit, 48 wells", times[name] / logistic, detail=f"{times[name]:.1f} s")
    (larger,) = seconds(partial(validation.fit, tenfold, "go-or-grow", seed=1), rounds=1)
    row("`go-or-grow` fit, 480 wells ÷ 48", larger / times["`go-or-grow` fit"], 12, at_most=True)
