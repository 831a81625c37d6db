"""Do wells that were seeded more densely grow faster per cell, over the same stretch of time?

The wells are the independent units, and what is compared is the factor by which each grew. Without an Allee effect
its mean cannot rise with the seeding density: not through a lag, which delays all wells alike; nor through chance,
since the mean factor of a birth–death process is the same from any start, wells that die included.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from lgca._model import Ints
from lgca._support.checks import Floats

from .data import GrowthCurves

_GAP = 0.25  # in ln: starts further apart than this are different seeding densities
_WIDEST = math.log(2)  # of one class, and the least span over which a trend is sought
_WINDOWS = (1 / 3, 2 / 3, 1)  # shares of the experiment, from its start
_FEWEST_WELLS = 4


class Trend(NamedTuple):
    """The rise of growth per cell and unit of time, from the thinnest seeding to a denser one."""

    rise: float
    error: float
    freedom: int  # of the error
    rate: float  # the mean growth per cell
    thin: float
    dense: float

    @property
    def chance(self) -> float:
        """Of such a rise, if there is none."""
        return float(stats.t.sf(self.rise / self.error, self.freedom))

    @property
    def margin(self) -> float:
        return float(stats.t.ppf(0.975, self.freedom) * self.error)


class Seedings:
    """The wells that had cells at first and were followed for long enough, in classes of seeding density."""

    def __init__(self, data: GrowthCurves) -> None:
        begin = common_start(data)
        ends = np.maximum.reduceat(data.time, data.first_rows) - begin
        self.duration = float(np.quantile(ends, 0.25))
        self.curves = []  # as times since `begin`, and values
        for rows, first, end in zip(data.each_well(), data.first, ends, strict=True):
            curve = data.time[rows] - begin, data.value[rows]
            if first <= begin and end >= self.duration > 0 and np.interp(0, *curve) > 0:
                self.curves.append(curve)
        self.start = np.array([np.interp(0, *curve) for curve in self.curves])
        self.classes = seeding_classes(np.log(self.start))

    def level(self, share: float) -> Floats:
        """Each well's value at a share of the experiment, averaged over the tenth before to lessen the noise."""
        times = self.duration * np.linspace(max(share - 0.1, 0), share, 5)
        return np.array([np.interp(times, *curve).mean() for curve in self.curves])

    def trends(self) -> list[Trend]:
        """For each window, over the thinner third, the thinner two thirds and all of the classes."""
        count = int(self.classes.max(initial=0)) + 1
        tops = sorted({max(math.ceil(count * share), 2) for share in (1 / 3, 2 / 3, 1)})
        found = (self._trend(self.classes < top, window) for top in tops for window in _WINDOWS if count > 1)
        return [trend for trend in found if trend]

    def _trend(self, chosen: Any, window: float) -> Trend | None:
        """A weighted regression of each well's factor of growth on the logarithm of its class's density."""
        classes, start = self.classes[chosen], self.start[chosen]
        place = (np.bincount(classes, np.log(start)) / np.bincount(classes))[classes]
        factor = self.level(window)[chosen] / start
        if np.ptp(place) < 0.9 * _WIDEST or len(start) < _FEWEST_WELLS or factor.mean() <= 0:
            return None

        # The variance is partly the same in all wells, and partly that of few cells.
        fewness = np.exp(place.min() - place)
        weight = 1 / (1 + 4 * fewness)
        centred = place - np.average(place, weights=weight)
        influence = weight * centred / (weight @ centred**2)  # of each well on the slope
        mean = np.average(factor, weights=weight)
        slope = influence @ factor
        leverage = weight / weight.sum() + influence * centred
        residuals = (factor - mean - slope * centred) / (1 - leverage + 1e-9)

        # The factors of small wells are too skewed for any one estimate of the error, so the largest is taken.
        variances = [influence**2 @ residuals**2, (influence**2).sum() * np.mean(residuals**2)]
        if _is_counted(start):
            variances.append(influence**2 @ fewness * np.mean(residuals**2 / fewness))
        error = max(math.sqrt(max(variances)), 1e-9 * mean)
        time = self.duration * (window - 0.05)  # the middle of what `level` averages
        scale = np.ptp(place) / mean / time
        thin, dense = math.exp(place.min()), math.exp(place.max())
        return Trend(slope * scale, error * scale, len(start) - 2, math.log(mean) / time, thin, dense)

    def fate(self, group: int) -> int:
        """+1 if a class has surely grown, in all and late in the experiment; −1 if it has surely shrunk; or 0."""
        chosen = self.classes == group
        middle, end = (self.level(share)[chosen] for share in (0.55, 1))
        if not end.any():
            return -1 if chosen.sum() > 2 else 0
        signs = {_sign(end - before) for before in (self.start[chosen], middle)}
        return signs.pop() if len(signs) == 1 else 0

    def dying_class(self) -> int | None:
        """The thinnest class, or failing that the next, if it shrinks while a denser one grows."""
        fates = [self.fate(group) for group in range(int(self.classes.max()) + 1)]
        gains = np.bincount(self.classes, self.level(1) - self.start)
        for group, fate in enumerate(fates):
            if fate < 0 and (gains[:group] < 0).all() and (gains[group:] > 0).any():
                return group
        return None


def _is_counted(start: Floats) -> bool:
    """Whether the values look like small counts of cells."""
    return bool((start % 1 == 0).all() and start.min() < 100)


def _sign(changes: Floats) -> int:
    """Of the mean change, if a one-sided t-test at 5% is sure of it. A lone well is taken at its word."""
    if len(changes) == 1:
        return int(np.sign(changes[0]))
    margin = stats.t.ppf(0.95, len(changes) - 1) * changes.std(ddof=1) / math.sqrt(len(changes))
    return int(np.sign(changes.mean())) if abs(changes.mean()) > margin else 0


def common_start(data: GrowthCurves) -> float:
    """The time by which three wells in four have been read. One that lacks its first readings is no denser."""
    return float(np.quantile(data.first, 0.75, method="inverted_cdf"))


def seeding_classes(logs: Floats) -> Ints:
    """For the logarithm of each start its class, numbered from the thinnest."""
    classes = np.zeros(len(logs), np.int64)
    lowest = previous = -math.inf
    count = -1
    for i in logs.argsort():
        if logs[i] - previous > _GAP or logs[i] - lowest > _WIDEST:
            count, lowest = count + 1, logs[i]
        classes[i], previous = count, logs[i]
    return classes
