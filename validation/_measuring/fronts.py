"""The speed and the shape of fronts that spread from a full strip."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import stats

import lgca
from lgca._support.checks import Floats

from .estimate import Estimate, margin, mean
from .systems import SECTION, System
from .uniform import LONGEST, RUNS, Trace

if TYPE_CHECKING:
    import xarray as xr

_FRAMES = 40
_CORE = 60  # central columns in which the bulk density is read
_WIDEST = 3200
_PLATEAU = 20  # columns that must be level, twice over, to count as a plateau
_AT_EDGE = 1e-3  # share of the bulk density in the outermost columns at which the two fronts start to feel each other
_LEADING = 0.05  # share of the bulk density that bounds the leading edge: low, yet above stray cells
_EATEN = 0.9  # a core that has fallen to this share of its density has been reached by the fronts
_SAME_PACE = 0.15  # the edge is read to the nearest column, so it is only a rough check on the speed
_SETTLED = 0.02  # relative change of speed, a tenth of the tolerance in `compare`
_STANDING = 1e-4  # nodes per step: a change below this counts as none, or no standing front would settle


class MeasuredFront(NamedTuple):
    speed: Estimate
    shape: Trace | None = None  # x is 0 where the mean profile is at half its height
    height: float = math.nan


class _Spread:
    """The second half of an ensemble that spread from a strip `width` wide."""

    def __init__(self, result: xr.Dataset, width: int, bulk: float) -> None:
        self.times = result["step"].values[_FRAMES // 2 :]
        profile = result["profile"].values[:, _FRAMES // 2 :]
        self.at_edge = profile[:, :, [0, -1]].mean(axis=0).max() > _AT_EDGE * bulk
        columns = np.arange(profile.shape[2])
        beyond = np.abs(columns - columns.mean()) - width / 2  # distance past the strip's edge
        self.edge = np.where(profile.mean(axis=0) > _LEADING * bulk, beyond, -width / 2).max(axis=1)
        self.profile, self.note = _outer_front(profile, beyond, self.edge)
        core = self.profile[:, :, beyond < (_CORE - width) / 2].mean(axis=(0, 2))
        self.height = core.mean()
        self.cells = self.profile.sum(axis=2)
        self.eaten = core[-5:].mean() < max(_EATEN * core[:5].mean(), _LEADING * bulk)

    @property
    def needs_wider_strip(self) -> bool:
        """Whether the fronts retreat, and have reached the core or are about to."""
        retreats = self.edge[-1] <= max(self.edge[0], 0)
        return retreats and (self.eaten or self.cells[:, -1].mean() < 2 * _CORE * self.height)

    @property
    def pace(self) -> float:
        """The speed of the leading edge."""
        return (self.edge[-1] - self.edge[0]) / (self.times[-1] - self.times[0])

    def speeds(self, frames: slice = slice(None)) -> Floats:
        """For each run, the slope of its cells, divided by the two fronts and by the density between them."""
        return np.polyfit(self.times[frames], self.cells[:, frames].T, 1)[0] / (2 * self.height)

    def halves(self) -> tuple[Floats, Floats]:
        """The speeds early and late."""
        half = len(self.times) // 2
        return self.speeds(slice(half + 1)), self.speeds(slice(half, None))

    def unsettled(self, wander: float) -> str:
        """Why the speed is not yet to be trusted. The edge may stray by `wander` nodes."""
        speed, (early, late) = self.speeds().mean(), self.halves()
        slack = _SAME_PACE * abs(self.pace) + wander / (self.times[-1] - self.times[0])
        if self.eaten or abs(self.pace - speed) > slack:
            return f"the edge moves at {self.pace:.4g}, and the profile behind it keeps changing"
        if abs((late - early).mean()) > _SETTLED * abs(speed) + _STANDING + margin(late - early):
            return f"{early.mean():.4g}, then {late.mean():.4g}"
        return ""


def measure_front(system: System, bulk: float, *, steps: int = 2000, room: int = 500) -> MeasuredFront:
    """Follow two fronts, and start over with more room, a wider strip or more time until they are sound."""
    if not bulk:
        return MeasuredFront(Estimate(math.nan, note="no front: every population dies"))
    section, width = SECTION[system.model.dimension], 200
    runs = RUNS if section else 32 * RUNS
    wander = 4 if section or system.closure else 20  # far more for the few cells that lead on a line
    while True:
        start = lgca.initial.strip((width + 2 * room, *section), width)
        spread = _Spread(system.run(start, steps, runs=runs, every=steps // _FRAMES, record="profile"), width, bulk)
        if spread.at_edge:
            room *= 2
        elif spread.needs_wider_strip:
            if width >= _WIDEST:
                return MeasuredFront(Estimate(math.nan, note=f"no front: even a strip {width} wide breaks up"))
            width *= 4
        elif spread.unsettled(wander) and steps < LONGEST:
            steps *= 2
            fastest = max(spread.halves()[1].mean(), spread.pace, 0)
            room = int(1.2 * fastest * steps) + 200
        else:
            break
    reason = spread.unsettled(wander)
    warning = f"not settled after {steps} steps: {reason}; simulate for longer" if reason else ""
    speeds = spread.speeds()
    speed = mean(speeds, "retreating" if speeds.mean() < 0 else spread.note, warning)
    return MeasuredFront(speed, _shape(spread.profile, spread.height), spread.height)


def _outer_front(profile: Floats, beyond: Floats, edge: Floats) -> tuple[Floats, str]:
    """Where a plateau runs ahead of a denser core, level the core, so that only the outer front is measured."""
    average = profile.mean(axis=0)
    core = average[:, np.argsort(beyond)[:_CORE]].mean(axis=1).max()
    for first in (0.5, 0.8):  # shares of the way to the edge at which to look for a plateau
        bounds = edge[-1] * np.linspace(first, 0.6 + 0.4 * first, 3)
        if bounds[1] - bounds[0] >= _PLATEAU:
            inner, outer = (average[-1, (low < beyond) & (beyond <= high)].mean() for low, high in pairwise(bounds))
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
