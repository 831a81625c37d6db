"""One solution on one grid: its frames, and the front that runs through them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from lgca._support.checks import Floats

from .grids import Domain

_FELT = 0.01  # of the bulk density: a change at a wall from which the front feels it
_SETTLED = 0.05  # the relative gap between the measured and the extrapolated speed of a settled front
_FEWEST_FRAMES = 4  # one more than the extrapolation has unknowns


class Speeds(NamedTuple):
    measured: float = math.nan
    asymptotic: float = math.nan
    doubt: str = ""


class Track:
    """Watches densities on `domain`, and keeps them on the cells of `shown`. A front is at half of `bulk`."""

    def __init__(self, domain: Domain, shown: Domain, bulk: float, calm_since: float) -> None:
        self.domain, self.shown, self.bulk = domain, shown, bulk
        self.calm_since = calm_since  # the time of the last event
        self.frames: list[Floats] = []
        self.fronts: list[float] = []  # the last x at which the density passes half the bulk
        self._ends: list[list[tuple[float, float]]] = []  # the least and greatest density at each wall
        self._extents: list[tuple[float, float]] = []  # ∫ρ and ∫|∇ρ|
        self._planar = True
        self._x = domain.grid.axes_coords[0]

    def __call__(self, rho: Floats) -> None:
        self.last = rho
        self.frames.append(rho if rho.shape == self.shown.shape else self.shown.coarsened(rho))
        across = tuple(range(1, rho.ndim))
        highest = rho.max(axis=across)
        self.fronts.append(self._last_crossing(highest))
        self._planar &= bool((highest - rho.min(axis=across)).max() <= 1e-6 * self.bulk)
        walls = [rho.take(end, axis) for axis in range(rho.ndim) for end in (0, -1)]
        if self.domain.box:  # the nearest wall of the box
            walls[1] = rho[min(self._x.searchsorted(min(self.domain.box) / 2), len(rho) - 1)]
        self._ends.append([(wall.min(), wall.max()) for wall in walls])
        if across:
            self._extents.append((rho.sum(), self._steepness(rho)))

    @property
    def density(self) -> Floats:
        """The mean over the domain at each time."""
        return np.array([self.shown.weights @ frame.reshape(len(frame), -1).mean(axis=1) for frame in self.frames])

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

    def speeds(self, times: Floats) -> Speeds:
        """Over the second half of the time for which the front was free of the walls."""
        if len(times) == 1 or not self.bulk or self.calm_since >= (times[0] + times[-1]) / 2:
            return Speeds()
        tracked, at_wall, travel = self._along_x() if self._planar else self._along_the_normal()
        if not tracked.any() or (not tracked[-1] and self.last.max() < self.bulk / 2):
            return Speeds()  # there never was a front, or the colony has collapsed
        free = tracked & ~np.maximum.accumulate(at_wall)
        until, doubt = times[free].max(initial=times[0]), ""
        if not free[-1]:
            doubt = f"the front is at the wall from t = {until:.4g}, so its speed rests on earlier times alone"
            doubt += ", and the colony is taken to stay round" * bool(self.domain.box)
            doubt += "; lengthen the domain or lower t_end"
        late = free & (times >= (times[0] + until) / 2) & (times > self.calm_since)
        if late.sum() < _FEWEST_FRAMES:
            return Speeds(doubt=doubt or "too few frames show a front to measure its speed; lower every")
        t = times[late] / until
        measured = np.polyfit(t, travel[late], 1)[0] / until
        asymptotic = np.linalg.lstsq(np.c_[t, np.log(t), np.ones_like(t)], travel[late])[0][0] / until
        if not doubt and abs(asymptotic - measured) > _SETTLED * abs(measured) + 0.1 * self.shown.dx / until:
            doubt = f"the front has not settled: its speed is {measured:.4g} and tends to {asymptotic:.4g}; raise t_end"
        return Speeds(float(measured), float(asymptotic), doubt)

    def _along_x(self) -> tuple[Any, Any, Floats]:
        """For each frame: whether there is a front, whether it is at the wall, and how far it has come."""
        position, ends = np.array(self.fronts), np.array(self._ends)[:, :2, 1]
        tracked = np.isfinite(position)
        last = np.flatnonzero(tracked).max(initial=0)
        # A front that faces left, with cells at the right wall, invades leftwards.
        faces_right = ends[last, 1] < self.bulk / 2 or ends[0, 1] < ends[0, 0] or bool(self.domain.box)
        ahead = ends[:, 1 if faces_right else 0]
        return tracked, np.abs(ahead - ahead[0]) > _FELT * self.bulk, position if faces_right else -position

    def _along_the_normal(self) -> tuple[Any, Any, Floats]:
        """The same for a front of any shape. Moving by a distance s along its normal, it adds s ∫|∇ρ| to ∫ρ."""
        mass, steepness = np.transpose(self._extents)
        with np.errstate(all="ignore"):
            advance = np.nan_to_num(2 * np.diff(mass) / (steepness[1:] + steepness[:-1]))
        tracked = np.array([frame.min() < self.bulk / 2 <= frame.max() for frame in self.frames])
        highest = np.array(self._ends)[..., 1]
        began_clear = highest[0] < self.bulk / 2
        at_wall = (np.abs(highest - highest[0])[:, began_clear] > _FELT * self.bulk).any(axis=1)
        return tracked, at_wall, np.append(0, advance.cumsum())
