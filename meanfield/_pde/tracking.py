"""One solution on one grid: its frames, and the front that runs through them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from lgca._model import Mask
from lgca._support.checks import Floats

from .grids import Domain

_FELT = 0.01  # of the bulk density: a change at an edge from which the front feels it
_SETTLED = 0.05  # the relative gap between the measured and the extrapolated speed of a settled front
_COMPARED_EVERY = 5  # of the measured times
_FEWEST_FRAMES = 4  # one more than the extrapolation has unknowns


class Speeds(NamedTuple):
    measured: float = math.nan
    asymptotic: float = math.nan
    warning: str = ""


class Schedule(NamedTuple):
    """When a solution is looked at. Speeds and errors come from times of their own, which `every` does not move."""

    times: Floats
    is_frame: Mask  # whether the user gets it
    is_measured: Mask
    is_compared: Mask  # whether two grids are compared cell by cell

    @classmethod
    def of(cls, frames: Floats, measured: Floats) -> Schedule:
        """Early times are not compared, as no grid resolves a step in the start."""
        times = np.union1d(frames, measured)
        compared = measured[measured >= measured.mean()][::-_COMPARED_EVERY]
        return cls(times, np.isin(times, frames), np.isin(times, measured), np.isin(times, compared))


class Track:
    """Watches densities on `domain`, and keeps them on the cells of `shown`. A front is at half of `bulk`."""

    def __init__(self, domain: Domain, shown: Domain, bulk: float, calm_since: float, schedule: Schedule) -> None:
        self.domain, self.shown, self.bulk = domain, shown, bulk
        self.calm_since = calm_since  # the time of the last event
        self.schedule = schedule
        self.frames: dict[int, Floats] = {}  # by their place in the schedule
        self._means: list[float] = []
        self.fronts: list[float] = []  # the last x at which the density passes half the bulk
        # The rest is for the measured times alone.
        self._has_front: list[bool] = []
        self._at_edges: list[list[float]] = []  # the highest density at each edge, two for each axis
        self._extents: list[tuple[float, float]] = []  # ∫ρ and ∫|∇ρ|
        self._planar = True
        self._x = domain.grid.axes_coords[0]

    def __call__(self, rho: Floats) -> None:
        self.last = rho
        index = len(self._means)
        if self.schedule.is_frame[index] or self.schedule.is_compared[index]:
            self.frames[index] = rho if rho.shape == self.shown.shape else self.shown.coarsened(rho)
        across = tuple(range(1, rho.ndim))
        highest = rho.max(axis=across)
        self._means.append(self.domain.weights @ rho.mean(axis=across))
        self.fronts.append(self._last_crossing(highest))
        if not self.schedule.is_measured[index]:
            return
        self._has_front.append(rho.min() < self.bulk / 2 <= highest.max())
        self._planar &= bool((highest - rho.min(axis=across)).max() <= 1e-6 * self.bulk)
        edges = [rho.take(end, axis) for axis in range(rho.ndim) for end in (0, -1)]
        if self.domain.box:  # the shells run on into the corners, but the front first meets the nearest side
            nearest = self._x.searchsorted(min(self.domain.box) / 2)
            edges[1] = rho[min(nearest, len(rho) - 1)]
        self._at_edges.append([edge.max() for edge in edges])
        if across:
            self._extents.append((rho.sum(), self._steepness(rho)))

    @property
    def density(self) -> Floats:
        """The mean over the domain at each time."""
        return np.array(self._means)

    def _last_crossing(self, rho: Floats) -> float:
        crossings = np.flatnonzero(np.diff(rho >= self.bulk / 2))
        if not (self.bulk and crossings.size):
            return math.nan
        i, x = crossings[-1], self._x
        return x[i] + (x[i + 1] - x[i]) * (rho[i] - self.bulk / 2) / (rho[i] - rho[i + 1])

    def _steepness(self, rho: Floats) -> float:
        squares = np.zeros(rho.shape)
        for axis, (step, wraps) in enumerate(zip(self.domain.grid.discretization, self.domain.periodic, strict=True)):
            ahead, behind = (np.arange(rho.shape[axis]) + shift for shift in (1, -1))
            mode: Any = "wrap" if wraps else "clip"
            slope = rho.take(ahead, axis, mode=mode)  # changed in place, since new arrays cost more than the sums
            slope -= rho.take(behind, axis, mode=mode)
            slope *= 0.5 / step
            squares += np.square(slope, out=slope)
        return float(np.sqrt(squares, out=squares).sum())

    def speeds(self) -> Speeds:
        """Over the second half of the time for which the front was clear of the edges."""
        times = self.schedule.times[self.schedule.is_measured]
        if len(times) == 1 or not self.bulk or self.calm_since >= (times[0] + times[-1]) / 2:
            return Speeds()
        tracked, at_edge, travel = self._along_x() if self._planar else self._along_the_normal()
        has_collapsed = not tracked[-1] and self.last.max() < self.bulk / 2
        if has_collapsed or not tracked.any():
            return Speeds()

        free = tracked & ~np.maximum.accumulate(at_edge)
        return fitted_speeds(times, travel, free, self.calm_since, self.shown)

    def _along_x(self) -> tuple[Any, Any, Floats]:
        """For each frame: whether there is a front, whether it is at the edge, and how far it has come."""
        position = np.array(self.fronts)[self.schedule.is_measured]
        left, right = np.transpose(self._at_edges)[:2]
        tracked = np.isfinite(position)
        last = np.flatnonzero(tracked).max(initial=0)
        # A front that faces left, with cells at the right edge, invades leftwards.
        faces_right = right[last] < self.bulk / 2 or right[0] < left[0] or bool(self.domain.box)
        ahead = right if faces_right else left
        at_edge = np.abs(ahead - ahead[0]) > _FELT * self.bulk
        return tracked, at_edge, position if faces_right else -position

    def _along_the_normal(self) -> tuple[Any, Any, Floats]:
        """The same for a front of any shape. Moving by a distance s along its normal, it adds s ∫|∇ρ| to ∫ρ."""
        mass, steepness = np.transpose(self._extents)
        with np.errstate(all="ignore"):
            advance = np.nan_to_num(2 * np.diff(mass) / (steepness[1:] + steepness[:-1]))
        tracked = np.array(self._has_front)
        highest = np.array(self._at_edges)
        began_clear = highest[0] < self.bulk / 2
        at_edge = (np.abs(highest - highest[0])[:, began_clear] > _FELT * self.bulk).any(axis=1)
        return tracked, at_edge, np.append(0, advance.cumsum())


def fitted_speeds(times: Floats, travel: Floats, free: Mask, calm_since: float, domain: Domain) -> Speeds:
    """From how far a front has come at each time, over the second half of those at which it is `free` of the edges."""
    until = times[free].max(initial=times[0])
    warning = "" if free[-1] else _edge_warning(until, domain)
    late = free & (times >= (times[0] + until) / 2) & (times > calm_since)
    if late.sum() < _FEWEST_FRAMES:
        return Speeds(warning=warning or "there is a front too briefly to measure its speed; change t_end")

    t = times[late] / until
    slope, _ = np.polyfit(t, travel[late], 1)
    measured = slope / until
    terms = np.c_[t, np.log(t), np.ones_like(t)]
    (final_slope, _, _), *_ = np.linalg.lstsq(terms, travel[late])
    asymptotic = final_slope / until
    resolution = 0.1 * domain.dx / until
    if not warning and abs(asymptotic - measured) > _SETTLED * abs(measured) + resolution:
        warning = f"the front has not settled: its speed is {measured:.4g} and tends to {asymptotic:.4g}; raise t_end"
    return Speeds(float(measured), float(asymptotic), warning)


def _edge_warning(since: float, domain: Domain) -> str:
    text = f"the front is at the domain's edge from t = {since:.4g}, so its speed rests on earlier times alone"
    if domain.box:
        text += ", and the colony is taken to stay round"
    return f"{text}; lengthen the domain or lower t_end"
