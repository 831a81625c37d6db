"""One solution of a system on one grid: its frames, and its leading front."""

from __future__ import annotations

import math

import numpy as np

from lgca._support.checks import Floats

from ..._systems.waves.mesh import passage
from ..grids import Domain
from ..tracking import Schedule, Speeds, fitted_speeds

_FOOT = 0.02  # of a front's height: where it ends
_LEVEL = 1e-3  # of the most that an unknown has varied along x: if it varies less, it has no front
_FADING = 0.8  # a bump that falls below this share of its height in half of the time is not a front
_STANDING = 0.02  # of the domain: a front that moves less is judged by its absolute error


class SystemTrack:
    """Watches the unknowns on `domain`, and keeps them on the cells of `shown`."""

    def __init__(self, domain: Domain, shown: Domain, calm_since: float, schedule: Schedule) -> None:
        self.domain, self.shown, self.calm_since, self.schedule = domain, shown, calm_since, schedule
        self.frames: dict[int, Floats] = {}  # by their place in the schedule
        self.means: list[Floats] = []
        self.magnitudes: list[Floats] = []  # the means of the absolute values
        self.fronts: list[float] = []
        self._heights: list[Floats] = []
        self._tallest: Floats | float = 0.0
        self._x = domain.grid.axes_coords[0]
        self._wall = min(domain.box) / 2 if domain.box else self._x[-1]  # shells run on into the corners

    def __call__(self, u: Floats) -> None:
        self.last = u
        index = len(self.means)
        if self.schedule.is_frame[index] or self.schedule.is_compared[index]:
            is_shown = u.shape[1:] == self.shown.shape
            self.frames[index] = u if is_shown else np.array([self.shown.coarsened(values) for values in u])
        rows = u.reshape(len(u), len(self._x), -1)
        along_x, lowest, highest = rows.mean(axis=2), rows.min(axis=2), rows.max(axis=2)
        self.means.append(along_x @ self.domain.weights)
        self.magnitudes.append(np.abs(rows).mean(axis=2) @ self.domain.weights if lowest.min() < 0 else self.means[-1])
        departure = np.maximum(highest - along_x[:, -1:], along_x[:, -1:] - lowest)
        heights = departure.max(axis=1)
        if self.schedule.is_measured[index]:
            self._tallest = np.maximum(self._tallest, heights)
            self._heights.append(heights)
        varies = heights > np.maximum(_LEVEL * self._tallest, 1e-6 * np.abs(highest).max(axis=1))
        self.fronts.append(self._front(departure[varies] / heights[varies, None]) if varies.any() else math.nan)

    def _front(self, shares: Floats) -> float:
        """NaN unless the unknowns are level for a good way beyond it."""
        half, foot = passage(self._x, shares, 0.5), passage(self._x, shares, _FOOT)
        return half if self._wall - foot > foot - half + 2 * self.domain.dx else math.nan

    def speeds(self) -> Speeds:
        """Along x, over the second half of the time for which the front was clear of the edges."""
        times, places = (np.array(values)[self.schedule.is_measured] for values in (self.schedule.times, self.fronts))
        free = np.isfinite(places)
        if self.calm_since >= (times[0] + times[-1]) / 2 or free.sum() < len(times) / 5:
            return Speeds()
        # The longest stretch of time with a front counts.
        stretches = np.cumsum(~free)
        free &= stretches == np.bincount(stretches[free]).argmax()
        last = np.flatnonzero(free)[-1]
        middle, final = self._heights[last // 2], self._heights[last]
        if not ((final > _FADING * middle) & (final > _LEVEL * self._tallest)).any():
            return Speeds()
        return fitted_speeds(times, places, free, self.calm_since, self.shown)


def gap(coarse: SystemTrack, fine: SystemTrack) -> float:
    """The largest relative difference of any unknown, in its mean and its late values; or of the speed."""
    measured = fine.schedule.is_measured
    magnitudes = np.maximum(coarse.magnitudes, fine.magnitudes)
    sizes = np.maximum(magnitudes, 1e-3 * magnitudes[measured].max(axis=0) + 1e-300)
    is_signed = (magnitudes > 1.001 * np.maximum(coarse.means, fine.means)).any(axis=0)  # and so may pass through 0
    sizes = np.where(is_signed, np.maximum.accumulate(sizes), sizes)
    # An unknown that starts at 0 is made at first where the start has a step, which no grid resolves.
    early = np.arange(len(sizes))[:, None] < np.flatnonzero(fine.schedule.is_compared)[0]
    sizes = np.where(early, np.maximum(sizes, magnitudes[measured].mean(axis=0)), sizes)
    gaps = [(np.abs(np.subtract(coarse.means, fine.means)) / sizes)[measured].max()]
    for i in np.flatnonzero(fine.schedule.is_compared).tolist():
        for rough, smooth, size in zip(coarse.frames[i], fine.frames[i], sizes[i], strict=True):
            difference = np.abs(coarse.shown.coarsened(smooth) - rough)
            gaps.append(coarse.shown.weights @ difference.reshape(len(difference), -1).mean(axis=1) / size)
    rough_speed, speed = coarse.speeds().measured, fine.speeds().measured
    if math.isfinite(rough_speed + speed):
        slow = _STANDING * np.ptp(fine.domain.bounds[0]) / np.ptp(fine.schedule.times)
        gaps.append(abs(rough_speed - speed) / max(abs(speed), slow))
    return float(max(gaps))
