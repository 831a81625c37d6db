"""The speed and the shape of fronts that spread from a full strip."""

from __future__ import annotations

import math
from itertools import pairwise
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
_PLATEAU = 20  # columns that must be level, twice over, to count as a plateau


class MeasuredFront(NamedTuple):
    speed: Estimate
    shape: Trace | None = None  # x is 0 where the mean profile is at half its height
    height: float = math.nan


def measure_front(system: System, bulk: float, *, steps: int = 2000, room: int = 500) -> MeasuredFront:
    """Follow two fronts, and start over with more room, a wider strip or more time until they are sound.

    The speed is the slope of the number of cells over the second half of the run, divided by the two fronts
    and by the density between them. The leading edge must keep the same pace.
    """
    if not bulk:
        return MeasuredFront(Estimate(math.nan, note="no front: every population dies"))
    section, width = SECTION[system.model.dimension], 200
    wander = 4 if section or system.closure else 20  # nodes by which an edge may stray; far more on a line
    while True:
        start = lgca.initial.strip((width + 2 * room, *section), width)
        result = system.run(start, steps, runs=RUNS if section else 32 * RUNS, every=steps // _FRAMES, record="profile")
        times, profile = result["step"].values[_FRAMES // 2 :], result["profile"].values[:, _FRAMES // 2 :]
        if profile[:, :, [0, -1]].mean(axis=0).max() > 1e-3 * bulk:  # at the wall
            room *= 2
            continue
        beyond = np.abs(np.arange(profile.shape[2]) - (profile.shape[2] - 1) / 2) - width / 2  # the strip's edge
        edge = np.where(profile.mean(axis=0) > 0.05 * bulk, beyond, -width / 2).max(axis=1)
        profile, note = _outer_front(profile, beyond, edge)
        core, cells = profile[:, :, beyond < (_CORE - width) / 2].mean(axis=(0, 2)), profile.sum(axis=2)
        eaten = core[-5:].mean() < max(0.9 * core[:5].mean(), 0.05 * bulk)
        if edge[-1] <= max(edge[0], 0) and (eaten or cells[:, -1].mean() < 2 * _CORE * core.mean()):
            if width >= _WIDEST:
                return MeasuredFront(Estimate(math.nan, note=f"no front: even a strip {width} wide breaks up"))
            width *= 4  # the fronts retreat, and have eaten into the core
            continue
        half = len(times) // 2
        early, late, speeds = (
            np.polyfit(times[part], cells[:, part].T, 1)[0] / (2 * core.mean())
            for part in (slice(half + 1), slice(half, None), slice(None))
        )
        pace, doubt = (edge[-1] - edge[0]) / (steps / 2), ""
        if eaten or abs(pace - speeds.mean()) > 0.15 * abs(pace) + wander / (steps / 2):
            doubt = f"the edge moves at {pace:.4g}, and the profile behind it keeps changing"
        elif abs((late - early).mean()) > 0.02 * abs(speeds.mean()) + 1e-4 + margin(late - early):
            doubt = f"{early.mean():.4g}, then {late.mean():.4g}"
        if not doubt or steps >= LONGEST:
            doubt = doubt and f"not settled after {steps} steps: {doubt}; simulate for longer"
            speed = mean(speeds, "retreating" if speeds.mean() < 0 else note, doubt)
            return MeasuredFront(speed, _shape(profile, core.mean()), core.mean())
        steps *= 2
        room = int(1.2 * max(late.mean(), pace, 0) * steps) + 200


def _outer_front(profile: Floats, beyond: Floats, edge: Floats) -> tuple[Floats, str]:
    """Where a plateau runs ahead of a denser core, level the core, so that only the outer front is measured."""
    average = profile.mean(axis=0)
    core = average[:, np.argsort(beyond)[:_CORE]].mean(axis=1).max()
    for first in (0.5, 0.8):  # shares of the way to the edge at which to look for a plateau
        marks = edge[-1] * np.linspace(first, 0.6 + 0.4 * first, 3)
        if marks[1] - marks[0] >= _PLATEAU:
            inner, outer = (average[-1, (low < beyond) & (beyond <= high)].mean() for low, high in pairwise(marks))
            if abs(inner - outer) < 0.05 * inner and inner < 0.9 * core:
                height = (inner + outer) / 2
                note = f"of height {height:.2g}, ahead of a denser core"
                return np.where(beyond < first * edge[:, None], height, profile), note
    return profile, ""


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
