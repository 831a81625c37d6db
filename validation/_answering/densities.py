"""The bulk density and the Allee threshold, simulated until they are as precise as was asked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import lgca
from lgca._support.work import Job

from .._measuring import PATCH, Bisection, Estimate, System, bisect_threshold, horizon, margin
from .effort import Effort

_RUNS = 8
_RECORDS = 40  # in the second half of a run
_ALIVE = 0.1  # a density that is not known to this share of itself may be on its way to 0
# A fall that decays as exp(−t/τ) has t/τ times its remainder as its drift, which is so too small while t < τ.
_STILL_EARLY = 0.5  # the drift is this share of the fall so far at t = 2τ, and a larger one before
_OPEN_FATES = 2  # for each bisection: those nearest to the threshold are always slow


def patch(model: lgca.Model, area: int) -> tuple[int, ...]:
    """A line, a square or a cube of about so many nodes. Its sides are even, as hex rows and checkerboards need."""
    return (2 * round(area ** (1 / model.dimension) / 2),) * model.dimension


def bulk_density(model: lgca.Model, effort: Effort) -> Estimate:
    """Full lattices, whose runs are doubled in length until neither chance nor drift is too large."""
    shape = PATCH[model.dimension]
    options: dict[str, Any] = {"seed": effort.seed, "threads": effort.threads, "progress": False}
    steps = _RECORDS * math.ceil(horizon(model) / (2 * _RECORDS))
    runs = lgca.simulate(model, lgca.initial.uniform(shape, 1), steps, runs=_RUNS, every=steps, **options)
    updates_in_a_step = _RUNS * math.prod(shape)
    effort.spend(steps * updates_in_a_step)
    while True:
        runs = lgca.simulate(model, runs, steps, every=steps // _RECORDS, **options)
        effort.spend(steps * updates_in_a_step)
        steps *= 2
        density = runs["density"].values[:, 1:]
        if not density[:, -1].any():
            return Estimate(0.0, 0.0, 0.0, f"Each of {_RUNS} full lattices died out within {steps} steps.")

        third_quarter, last_quarter = (part.mean(axis=1) for part in np.split(density, 2, axis=1))
        late = (third_quarter + last_quarter) / 2
        fall = third_quarter - last_quarter
        drift = 4 * abs(fall.mean())  # over as many steps again, at the present rate
        value, half = float(late.mean()), float(margin(late) + drift)
        note = f"From {_RUNS} full lattices, over {steps} steps."
        found = Estimate(value, max(value - half, 0), min(value + half, 1), note)
        has_only_begun = fall.mean() > margin(fall) and drift > _STILL_EARLY * (1 - value)
        may_be_dying = has_only_begun or not density[:, -1].all() or half > _ALIVE * value
        if effort.is_met(found) and not may_be_dying:
            return found
        if not effort.affords(steps * updates_in_a_step):
            if may_be_dying:
                return effort.out_of_budget(found._replace(low=0.0), "the population may yet die out")
            return effort.out_of_budget(found)


def allee_threshold(model: lgca.Model, bulk: float, area: int, effort: Effort, gaps_close: bool = True) -> Estimate:
    """The uniform start from which a patch has even odds: the mean of more and more bisections."""
    shape = patch(model, area)
    system = System(model, seed=effort.seed, shape=shape)
    levels = max(math.ceil(math.log2(2 * bulk / effort.tolerance(0))), 1)
    resolution = bulk / 2 ** (levels + 1)  # at most a quarter of the tolerance

    until = "" if gaps_close else f" of lasting {horizon(model)} steps"

    def bisect(index: int) -> Bisection:
        with Job("threshold", 0, progress=False) as job:
            return bisect_threshold(system, bulk, levels, index, job, gaps_close)

    bisections: list[Bisection] = []
    more = _RUNS
    while True:
        new = effort.map(bisect, range(len(bisections), len(bisections) + more))
        effort.spend(math.prod(shape) * sum(bisection.steps for bisection in new))
        bisections += new
        densities = np.array([bisection.density for bisection in bisections])
        place = f"on {' × '.join(map(str, shape))} nodes"
        value, half = float(densities.mean()), float(margin(densities) + resolution)
        note = f"From this density, a uniform population {place} has even odds{until}. It depends on the area."
        found = Estimate(value, max(value - half, 0), min(value + half, 1), note)
        if not densities.any():
            found = Estimate(math.nan, note=f"No threshold was found: {place}, even {2 * resolution:.2g} is enough.")
        if densities.max() > bulk - 2 * resolution:
            doubt = f"{place}, even a population at the bulk density may die out, so the threshold may be higher"
            return found._replace(high=1.0, doubt=f"{doubt} or not exist; follow one with lgca.simulate")
        if sum(bisection.undecided for bisection in bisections) > _OPEN_FATES * len(bisections):
            doubt = f"the fate of many starts is still open after {horizon(model)} steps"
            return found._replace(doubt=f"{doubt}; follow them with lgca.simulate")
        if not found.exists or effort.is_met(found):
            return found
        more = 2 * math.ceil(len(bisections) / 4)
        if not effort.affords(more * effort.spent / len(bisections)):
            return effort.out_of_budget(found)
