"""Speed of fitting simulated plates of 96 wells at 50 times, intervals included."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import plates
import wells
from timing import duration, result, row, seconds

import lgca
import validation

DENSITIES = (0.03, 0.1, 0.2, 0.35, 0.6, 0.9)
HOURS = np.linspace(0, 120, 50)
DOSES = (0, *np.geomspace(0.003, 10, 11))


def peak_memory(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main() -> None:
    plate, tenfold = (plates.plate(1, wells=count, spread=0.15, time=HOURS) for count in (96, 960))
    fits = [partial(validation.fit, data, "logistic", seed=1) for data in (plate, tenfold)]
    logistic, larger = seconds(*fits, rounds=1)
    result("`logistic` fit, 96 wells", duration(logistic))
    row("its time, 960 wells ÷ 96", larger / logistic, 12, at_most=True)
    row("its memory, 960 wells ÷ 96", peak_memory(fits[1]) / peak_memory(fits[0]), 12, at_most=True)

    drug_plate = plates.drug_plate(1, wells=8, time=HOURS, doses=DOSES)
    automata = wells.automaton(lgca.Model(), 1, DENSITIES, 16, every=2)
    automata = automata[automata["time"] < 100]
    tasks = {f"`{law}` fit": partial(validation.fit, plate, law) for law in ("gompertz", "richards", "allee")}
    tasks["`allee_evidence`"] = partial(validation.allee_evidence, plate)
    tasks["`dose_response`"] = partial(validation.dose_response, drug_plate)
    tasks["`go-or-grow` fit"] = partial(validation.fit, automata, "go-or-grow")
    for name, task in tasks.items():
        (time,) = seconds(partial(task, seed=1), rounds=1)
        row(f"{name} ÷ `logistic` fit", time / logistic, detail=duration(time))
