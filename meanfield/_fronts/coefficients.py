"""The travelling-wave problem between two steady states, in a form that is smooth and of order one.

With the flux p = −D ρ′ a wave of speed c obeys d(p²/2) = c p dρ − F dΦ, and p vanishes at both ends. Let v run
from 0 to 1 along the curve's parameter, x = logit v, and p = w σ with σ = v (1 − v)/(v + ε). Then

    d(w²/2)/dx = c A w − B − w² dlnσ/dx,        dz/dx = −Z/w,

where A, B and Z are bounded, and w tends to a constant at each end. ε is the range of v over which the density first
rises: 1 unless the curve is very steep.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from lgca._support.checks import Floats

from .._core import D_GROWTH, D_PHI, D_RHO, GROWTH, RHO, NoFrontError, ParametricCurve, resolve

A, B, Z = range(3)
REACH = 16.0  # in x. Beyond it v is within 1e-7 of its end, and w is constant to the accuracy of the shots

_TOLERANCE = 1e-8  # of the panels, and so of the speed
_LEVEL = 1e-5  # of its largest value: B that changes less from here to v = 0 has reached its limit
_TAIL = -np.arange(0.0, 660.0, 4.0)  # steps in x down to about the smallest float, to look for that limit
_FEEBLE = 1e-150  # a speed whose square underflows


class WaveCoefficients:
    """A, B and Z from the state at u = `low` to the one at u = `high`, scaled by `unit` of speed and `length`."""

    def __init__(self, curve: ParametricCurve, low: float, high: float, bistable: bool) -> None:
        self.curve = curve
        self.bistable = bistable
        self.low = low
        self.span = high - low
        ahead, behind = curve.at([low, high]).T
        self.base = ahead[RHO]
        self.height = behind[RHO] - ahead[RHO]
        self.epsilon = min(1.0, self.height / (self.span * ahead[D_RHO]))
        self.degenerate = bool(ahead[D_PHI] == 0)

        edges = self._first_edges()
        self.first = self._leading_edge(edges)
        tail = expit(np.arange(self.first, math.log(self.epsilon) - REACH, 2.0))
        panels = resolve(self._sample, np.union1d(edges, tail), _TOLERANCE)

        v = panels.nodes
        drive = panels.values[B] / (v + self.epsilon) * (v / (v + self.epsilon)) * (1 - v)  # D F dρ/dv
        self.unit = math.sqrt(panels.integral(np.abs(drive)))
        if not self.unit > _FEEBLE:
            raise NoFrontError("there is no front: D·F is zero, or below 1e-300, at every density")
        self.drive = panels.integral(drive) / self.unit**2  # ∫ D F dρ

        largest_Z = float(np.abs(panels.values[Z]).max())
        self.length = largest_Z / self.unit
        scales = np.array([1, self.unit**2, largest_Z])
        self.edges = panels.edges
        self.powers = panels.powers() / scales[:, None, None]
        self.ends = panels.values[:, [0, -1], [0, -1]] / scales[:, None]  # (coefficient, ahead or behind)

        drive_per_head = panels.values[B] * (1 - v) / panels.values[A] ** 2  # D F/ρ
        self.peak = float(logit(v.flat[drive_per_head.argmax()]))

    def x_at(self, shares: ArrayLike) -> Floats:
        """The x at which the density has risen by these shares of the front's height."""
        return self.x_of(self.curve.locate(self.base + self.height * np.array(shares)))

    def x_of(self, u: float | Floats) -> Floats:
        """The x of a value of the curve's parameter."""
        return logit((u - self.low) / self.span)

    def density(self, x: Floats) -> Floats:
        return self.curve.at(self.low + self.span * expit(x))[RHO]

    def _first_edges(self) -> Floats:
        """The curve's own panels, but for those that crowd the two ends."""
        panels = self.curve.panels
        v = (panels.edges[:-1] - self.low) / self.span
        risen = (panels.values[RHO, :, 0] - self.base) / self.height
        return np.concatenate([[0], v[(risen > 1e-4) & (v < 0.99)], [1]])

    def _leading_edge(self, edges: Floats) -> float:
        """The x at which B has reached its limit. A cut-off in F, or a small power in D, puts it far out."""
        usual = math.log(self.epsilon) - REACH
        values = self._sample(np.append(edges, expit(usual)))[B]
        level = _LEVEL * np.abs(values).max()
        if self.low > 0 or abs(values[-1] - values[0]) <= level:
            return usual
        tail = usual + _TAIL
        differs = np.abs(self._sample(expit(tail))[B] - values[0]) > level
        return float(tail[min(np.flatnonzero(differs)[-1] + 1, len(tail) - 1)])

    def _sample(self, v: Floats) -> Floats:
        values = self.curve.at(self.low + self.span * v)
        stretch = (v + self.epsilon) * self.span / self.height
        with np.errstate(all="ignore"):
            limit_at_ends = (1 - 2 * v) * values[D_GROWTH] * self.span
            growth = np.where(v * (1 - v) > 0, values[GROWTH] / (v * (1 - v)), limit_at_ends)
            spread = values[D_PHI] * stretch
            drive = spread * growth * (v + self.epsilon) / self.height
        for end in (0, 1):
            if (singular := ~np.isfinite(drive) & (v == end)).any():
                drive[singular] = self._limit_of_B(end)
        return np.array([values[D_RHO] * stretch, drive, spread])

    def _limit_of_B(self, end: int) -> float:
        """B just inside an end at which F has an infinite slope."""
        if end == 1:
            return self._sample(np.array([1 - 1e-15]))[B, 0]
        near, nearer = self._sample(np.array([1e-30, 1e-60]))[B]
        if not self.bistable and nearer > 1.01 * near > 0:
            raise NoFrontError("there is no front of finite speed: D·F/ρ grows without bound as ρ → 0")
        return near
