"""Measurements that start from a uniform population, or from one cell."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import lgca
from lgca._support.checks import Floats
from lgca._support.work import Job, thread_count

from .estimate import Estimate, margin, mean, share
from .systems import System

RUNS = 8
LONGEST = 32_000
EXTINCTION_STEPS = 200

_RECORDS = 200  # of a run for the bulk density
_HALF, _LAST_QUARTER = _RECORDS // 2, 3 * _RECORDS // 4
_EMPTY = 1e-9  # lattice equations never reach 0, and this is far below one cell on the patch
_STEADY = 1e-3  # a relative drift between two quarters of a run that is well within every tolerance
_NOISIEST = 0.02  # and the most drift that noise may excuse
_THIN = 1e-3  # a density that is too low to be a living state of its own
_LOOKS = 50  # at each run of a bisection
_COLLAPSED = 0.1  # the share of its start at which a population is plainly dying
_RISEN = 0.2  # of the bulk density: a gain that no fluctuation makes
_NEAR_BULK = 0.9  # the share of the bulk density from which a population has plainly survived


class Trace(NamedTuple):
    """A measured curve: one row of `runs` for each run, over the points `x`."""

    x: Floats
    runs: Floats


def horizon(model: lgca.Model) -> int:
    """Steps in which the fate of a population shows: fifty lifetimes, within reason."""
    return int(np.clip(50 / model.r_d, 2000, 20_000)) if model.r_d else 2000


def bulk_density(system: System) -> Estimate:
    """The density at which a full lattice settles; the run is doubled until its last two quarters agree."""
    steps = 1000
    while True:
        density = system.from_uniform(1.0, steps, runs=RUNS, every=steps // _RECORDS)
        alive = density[density[:, -1] > _EMPTY]
        if not len(alive):
            return Estimate(0.0, 0.0, 0.0, f"a full lattice dies out within {steps} steps")
        late = alive[:, _HALF:].mean(axis=1)
        drift = alive[:, _LAST_QUARTER:].mean(axis=1) - alive[:, _HALF:_LAST_QUARTER].mean(axis=1)
        settled = abs(drift.mean()) <= _STEADY * late.mean() + min(margin(drift), _NOISIEST * late.mean())
        if len(alive) == len(density) and settled:
            return mean(late)
        if steps >= LONGEST:
            warning = f"not settled after {steps} steps, with {len(alive)} of {len(density)} runs alive"
            return mean(density[:, _HALF:].mean(axis=1), doubt=f"{warning}; follow it for longer with lgca.simulate")
        steps *= 2


class _Fate(NamedTuple):
    survives: bool
    is_certain: bool
    looks: int = _LOOKS  # that it took to tell


def _fate(start: float, midway: float, end: float, bulk: float) -> _Fate:
    """From three densities of a run."""
    # A second living state lies below the bulk, and may lie below the start. A run that has found it moves a
    # fifth as far in its second half as in its first, and loses under 5%, which a dying one would not.
    has_slowed = abs(end - midway) < 0.2 * abs(midway - start)
    if has_slowed and end > 0.95 * midway > _THIN:
        return _Fate(survives=True, is_certain=True)
    has_grown = end > min(start, _NEAR_BULK * bulk)
    has_doubled = end >= min(2 * start, _NEAR_BULK * bulk)
    has_collapsed = end <= start * _COLLAPSED
    return _Fate(survives=has_grown, is_certain=has_doubled or has_collapsed)


def _followed_fate(start: float, densities: Iterable[float], bulk: float, gaps_close: bool) -> _Fate:
    """The same, but a run ends as soon as it has collapsed or, if `gaps_close`, has plainly risen."""
    seen = []
    for density in densities:
        seen.append(density)
        if density <= min(start * _COLLAPSED, _THIN):
            return _Fate(survives=False, is_certain=True, looks=len(seen))
        if gaps_close and density >= start + _RISEN * bulk:
            return _Fate(survives=True, is_certain=True, looks=len(seen))
    return _fate(start, seen[len(seen) // 2 - 1], seen[-1], bulk)


class Bisection(NamedTuple):
    density: float  # 0 if every start survived
    undecided: int  # starts whose fate was still open
    steps: float  # of all its runs together


def bisect_threshold(
    system: System, bulk: float, levels: int, index: int, job: Job, gaps_close: bool = True
) -> Bisection:
    """Halve the range from 0 to `bulk` so many times, with one run for each.

    Unless `gaps_close`, a population that has risen may still be eaten up from one gap, and is followed to the end.
    """
    steps = horizon(system.model)
    low, high = 0.0, bulk
    undecided = looks = 0
    for _ in range(levels):
        start = (low + high) / 2
        fate = _followed_fate(start, system.follow(start, steps, _LOOKS, index, job), bulk, gaps_close)
        undecided += not fate.is_certain
        looks += fate.looks
        if fate.survives:
            high = start
        else:
            low = start
    return Bisection((low + high) / 2 if low else 0.0, undecided, steps * looks / _LOOKS)


def allee_threshold(system: System, bulk: float) -> Estimate:
    """The starting density that divides death from survival; 0 if there is none. Each run is a bisection."""
    if not bulk:
        return Estimate(math.nan, note="every population dies")
    steps, levels = horizon(system.model), 11 if system.closure else 9
    with Job("threshold", 0, progress=False) as job:
        bisect = partial(bisect_threshold, system, bulk, levels, job=job)
        bisections = job.map(bisect, range(1 if system.closure else 10), thread_count(system.threads))
    found = np.array([bisection.density for bisection in bisections])
    warning = ""
    if sum(bisection.undecided for bisection in bisections) > 2 * len(found):
        warning = f"the fate of many starts is still open after {steps} steps; follow them with lgca.simulate"
    value, low, high, *_ = mean(found)
    resolution = bulk / 2**levels
    return Estimate(value, max(low - resolution, 0), high + resolution, "" if value else "no threshold", warning)


def growth_curve(system: System, bulk: float, threshold: float) -> tuple[float, Trace]:
    """A starting density that is clear of the threshold, and the density in time from it, until it levels off."""
    start = threshold + min(0.1, (bulk - threshold) / 4) if bulk else 0.5
    density = system.from_uniform(start, horizon(system.model), runs=RUNS, every=1)
    gap = np.abs(density.mean(axis=0) - density[:, -200:].mean())
    steps = int(np.clip(1.25 * np.argmax(gap <= 0.05 * gap.max()), 20, len(gap) - 1))
    return start, Trace(np.arange(steps + 1.0), density[:, : steps + 1])


def one_cell_extinction(system: System) -> Estimate:
    """The share of single resting cells that have no descendants after `EXTINCTION_STEPS` steps."""
    shape = {1: (512,), 2: (64, 64), 3: (24, 24, 24)}[system.model.dimension]
    start = lgca.initial.disc(shape, radius=0, moving=0, resting=1)
    alone = replace(system, threads=1)  # runs this short would only fight for the GIL
    result = alone.run(start, EXTINCTION_STEPS, runs=6000, every=EXTINCTION_STEPS)
    return share(result["density"].values[:, -1] == 0)
