"""The speed and the shape of fronts that spread from a full strip."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import lgca
from lgca._checks import Floats

from ._estimate import Estimate, margin, mean
from ._systems import SECTION, System
from ._uniform import LONGEST, RUNS, Trace

_FRAMES = 40
_CORE = 60  # central columns in which the bulk density is read
_WIDEST = 3200


class MeasuredFront(NamedTuple):
    speed: Estimate
    shape: Trace | None = None  # x is 0 where the mean profile is at half its height
    height: float = math.nan


def measure_front(system: System, bulk: float, *, steps: int = 2000, room: int = 500) -> MeasuredFront:
    """Follow two fronts, and start over with more room, a wider strip or more time until they are sound.

    The speed is the slope of the number of cells over the second half of the run, divided by the two fronts
    and by the density between them.
    """
    if not bulk:
        return MeasuredFront(Estimate(math.nan, note="no front: every population dies"))
    section, width = SECTION[system.model.dimension], 200
    while True:
        start = lgca.initial.strip((width + 2 * room, *section), width)
        result = system.run(start, steps, runs=RUNS if section else 32 * RUNS, every=steps // _FRAMES, record="profile")
        times, profile = result["step"].values[_FRAMES // 2 :], result["profile"].values[:, _FRAMES // 2 :]
        middle = profile.shape[2] // 2
        core = profile[:, :, middle - _CORE // 2 : middle + _CORE // 2].mean(axis=(0, 2))
        cells = profile.sum(axis=2)
        if profile[:, :, [0, -1]].mean(axis=0).max() > 1e-3 * bulk:  # at the wall
            room *= 2
        elif (
            core[-5:].mean() < max(0.9 * core[:5].mean(), 0.05 * bulk) or cells[:, -1].mean() < 2 * _CORE * core.mean()
        ):
            if width >= _WIDEST:
                return MeasuredFront(Estimate(math.nan, note=f"no front: even a strip {width} wide breaks up"))
            width *= 4  # the fronts retreat, and have eaten into the core
        else:
            half = len(times) // 2
            early, late, speeds = (
                np.polyfit(times[part], cells[:, part].T, 1)[0] / (2 * core.mean())
                for part in (slice(half + 1), slice(half, None), slice(None))
            )
            settled = abs((late - early).mean()) <= 0.02 * abs(speeds.mean()) + 1e-4 + margin(late - early)
            if settled or steps >= LONGEST:
                doubt = (
                    f"not settled after {steps} steps: {early.mean():.4g}, then {late.mean():.4g}; simulate for longer"
                )
                speed = mean(speeds, "retreating" if speeds.mean() < 0 else "", "" if settled else doubt)
                return MeasuredFront(speed, _shape(profile, core.mean()), core.mean())
            steps *= 2
            room = int(1.2 * max(late.mean(), 0) * steps) + 200


def _shape(profile: Floats, height: float) -> Trace:
    """Each run's mean front: both sides and all frames, each shifted by the cells that it holds."""
    middle = profile.shape[2] // 2
    sides = np.concatenate([profile[:, :, middle:], profile[:, :, middle - 1 :: -1]], axis=1)
    x = np.arange(-150.0, 150.5, 0.5)
    runs = np.array(
        [
            np.mean([np.interp(x + side.sum() / height, np.arange(middle), side, left=height) for side in run], axis=0)
            for run in sides
        ]
    )
    return Trace(x - _passage(x, runs.mean(axis=0), height / 2), runs)


def _passage(x: Floats, density: Floats, level: float) -> float:
    """Where a falling profile passes a level; sorting first makes noise harmless."""
    return float(np.interp(level, np.sort(density), x[::-1]))


def width(x: Floats, density: Floats, height: float) -> float:
    """The distance from 90% to 10% of the height."""
    return _passage(x, density, 0.1 * height) - _passage(x, density, 0.9 * height)


def measured_width(shape: Trace, height: float, seed: int) -> Estimate:
    """The width of the mean profile, with a bootstrap interval over runs."""

    def statistic(rows: Any) -> float:
        return width(shape.x, shape.runs[rows].mean(axis=0), height)

    rows = np.arange(len(shape.runs))
    interval = stats.bootstrap((rows,), statistic, n_resamples=400, method="percentile", rng=seed).confidence_interval
    return Estimate(statistic(rows), float(interval.low), float(interval.high))
