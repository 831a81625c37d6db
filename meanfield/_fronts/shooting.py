"""The travelling-wave problem between two steady states, solved by shooting from both ends.

With the flux p = −D ρ′ a wave of speed c obeys d(p²/2) = c p dρ − F dΦ, and p vanishes at both ends. Let v run
from 0 to 1 along the curve's parameter, x = logit v, and p = w σ with σ = v (1 − v)/(v + ε). Then

    d(w²/2)/dx = c A w − B − w² dlnσ/dx,        dz/dx = −Z/w,

where A, B and Z are smooth and bounded, and w tends to a constant at each end. ε is the range of v over which the
density first rises: 1 unless the curve is very steep. Density, speed and length are scaled to order one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import brentq
from scipy.special import expit, logit

from lgca._support.checks import Floats
from lgca._support.jit import jit

from .._core import D_GROWTH, D_PHI, D_RHO, GROWTH, RHO, Curve, NoFrontError, resolve
from .._core.horner import find_panel, horner

_REACH = 16.0  # the shots start at v = ε·exp(−16) and 1 − exp(−16)
_SHORTCUT = 6.5  # the search may start this much later at a saddle, where the error of the start dies away
_A, _B, _Z = range(3)


@jit
def _terms(x: float, energy: float, c: float, epsilon: float, edges: Floats, powers: Floats) -> tuple[float, ...]:
    v, rest = 1 / (1 + math.exp(-x)), 1 / (1 + math.exp(x))
    panel, t = find_panel(edges, v)
    w = 2 * energy / math.sqrt(2 * abs(energy) + 1e-14)  # √(2·energy), made odd and smooth where a shot fails
    sigma = v * rest / (v + epsilon)
    A = horner(powers, _A, panel, t)
    slope = c * A * w - horner(powers, _B, panel, t) - 2 * energy * (rest - v - sigma)
    return slope, w * A * sigma * sigma, -horner(powers, _Z, panel, t) / max(w, 1e-9)


@jit
def _energy_slope(y: Floats, x: float, c: float, epsilon: float, edges: Floats, powers: Floats) -> float:
    return _terms(x, y[0], c, epsilon, edges, powers)[0]


@jit
def _all_slopes(y: Floats, x: float, c: float, epsilon: float, edges: Floats, powers: Floats) -> tuple[float, ...]:
    """Of w²/2, of ∫ p dρ and of z."""
    return _terms(x, y[0], c, epsilon, edges, powers)


class Wave:
    """Waves from the steady state at u = `high` down to the one at u = `low`; `threshold` lies between, if any."""

    def __init__(self, curve: Curve, low: float, high: float, threshold: float | None) -> None:
        self.curve, self.low, self.span, self.threshold = curve, low, high - low, threshold
        ends = curve.at([low, high])
        self.base, self.height = ends[RHO, 0], ends[RHO, 1] - ends[RHO, 0]
        self.epsilon = min(1.0, self.height / (self.span * ends[D_RHO, 0]))
        self.degenerate = bool(ends[D_PHI, 0] == 0)
        inner = (curve.panels.edges - low) / self.span
        rise = (np.append(curve.panels.values[RHO, :, 0], np.inf) - self.base) / self.height
        self.edges = np.concatenate([[0], inner[(rise > 1e-4) & (inner < 0.99)], [1]])
        panels = resolve(self._sample, self.edges, 1e-8)
        v = panels.nodes
        drive = panels.values[_B] / (v + self.epsilon) * (v / (v + self.epsilon)) * (1 - v)
        self.unit = math.sqrt(panels.integral(np.abs(drive)))  # of speed
        if not self.unit > 1e-150:
            raise NoFrontError("there is no front: D·F is zero, or below 1e-300, at every density")
        self.drive = panels.integral(drive) / self.unit**2  # ∫ D F dρ
        self.length = float(np.abs(panels.values[_Z]).max())
        scales = np.array([1, self.unit**2, self.length])[:, None, None]
        self.edges, self.powers = panels.edges, panels.powers() / scales
        self.ends = panels.values[:, [0, -1], [0, -1]] / scales[:, 0]
        self.length /= self.unit
        self.linear_speed = 2 * math.sqrt(max(self.ends[_B, 0], 0)) / self.ends[_A, 0]
        self.first, self.last = math.log(self.epsilon) - _REACH, _REACH
        if threshold is None:  # each shot is stable up to about the peak of D·F/ρ
            peak = v.flat[(panels.values[_B] * (1 - v) / panels.values[_A] ** 2).argmax()]
            self.meet = np.clip(logit(peak), *self._x_at([1e-3, 0.5]))
        else:
            self.meet = logit((threshold - low) / self.span)
        self.first, self.last = min(self.first, self.meet - 12), max(self.last, self.meet + 12)
        self.first -= 14 * self.degenerate  # D may vanish as slowly as a small power of ρ

    def _sample(self, v: Floats) -> Floats:
        values = self.curve.at(self.low + self.span * v)
        stretch = (v + self.epsilon) * self.span / self.height
        with np.errstate(all="ignore"):
            growth = np.where(
                v * (1 - v) > 0, values[GROWTH] / (v * (1 - v)), (1 - 2 * v) * values[D_GROWTH] * self.span
            )
            Z = values[D_PHI] * stretch
            B = Z * growth * (v + self.epsilon) / self.height
        for end, inside in ((0, 1e-30), (1, 1 - 1e-15)):  # F may meet the axis with infinite slope
            if (singular := ~np.isfinite(B) & (v == end)).any():
                B[singular] = self._sample(np.array([inside]))[_B, 0]
                if (
                    end == 0
                    and self.threshold is None
                    and self._sample(np.array([inside**2]))[_B, 0] > 1.01 * B[singular][0] > 0
                ):
                    raise NoFrontError("there is no front of finite speed: D·F/ρ grows without bound as ρ → 0")
        return np.array([values[D_RHO] * stretch, B, Z])

    def _x_at(self, shares: Any) -> Floats:
        return logit((self.curve.locate(self.base + self.height * np.array(shares)) - self.low) / self.span)

    def _start(self, c: float, end: int) -> float:
        """w²/2 on the steep branch that leaves an end."""
        drift, B = (1 - 2 * end) * c * self.ends[_A, end], (1 - 2 * end) * self.ends[_B, end]
        root = math.sqrt(max(drift**2 - 4 * B, 0))
        w = (drift + root) / 2 if drift >= 0 else 2 * B / (drift - root)
        return w * w / 2

    def _integrate(self, slopes: Callable[..., Any], start: Any, xs: Any, c: float, atol: Any) -> Floats:
        path, info = odeint(
            slopes, start, xs, (c, self.epsilon, self.edges, self.powers),
            rtol=1e-8, atol=atol, hmax=1.5, mxstep=50_000, full_output=True,
        )  # fmt: skip
        if info["message"] != "Integration successful.":
            raise NoFrontError("the shooting did not converge; measure the front with meanfield.solve instead")
        return path

    def mismatch(self, c: float) -> float:
        """Rises with c, and vanishes where the two shots join."""
        starts = (self.first + _SHORTCUT * (self.threshold is not None), self.last - _SHORTCUT)
        ahead, behind = (
            self._integrate(_energy_slope, self._start(c, end), (x, self.meet), c, 1e-11)[1, 0]
            for end, x in enumerate(starts)
        )
        return float(ahead - behind)

    def speed(self) -> tuple[float, bool]:
        """The (least) speed in scaled units, and whether the leading edge alone sets it."""
        mismatch, sign = cache(self.mismatch), math.copysign(1, self.drive)
        if abs(self.drive) < 1e-8:  # standing, within the accuracy of the shots
            return 0.0, False
        least, slack = (self.linear_speed, 1e-6) if self.threshold is None else (0.0, 0.0)
        near = sign * max(least, 1.4 * abs(self.drive))  # most speeds are 1.4 to 2.1 times ∫ D F in these units
        far = 1.5 * near
        while sign * mismatch(far) < 0:
            near, far = far, 1.5 * far
        if sign * mismatch(near) >= -slack and sign * mismatch(least) >= -slack:
            return least, least > 0
        if sign * mismatch(near) >= 0:
            near, far = least, near
        return float(brentq(mismatch, near, far, xtol=2e-8, rtol=2e-8)), False

    def shape(self, c: float, pulled: bool) -> tuple[Floats, Floats, float, float]:
        """Positions and densities along the wave, its width, and the speed ∫ D F dρ / ∫ p dρ that it implies."""
        marks = self._x_at([0.1, 0.5, 0.9])
        meet = self.first if pulled else self.meet
        xs = np.unique(np.concatenate([np.linspace(self.first, self.last, 641), marks, [meet]]))
        join = int(xs.searchsorted(meet))
        atol = [1e-13, 1e-10, 1e-6]
        path = self._integrate(_all_slopes, [self._start(c, 1), 0, 0], xs[join:][::-1], c, atol)[::-1]
        flux, z = -path[0, 1], path[:, 2] - path[0, 2]
        if join:
            path = self._integrate(_all_slopes, [self._start(c, 0), 0, 0], xs[: join + 1], c, atol)
            flux, z = flux + path[-1, 1], np.append(path[:-1, 2] - path[-1, 2], z)
        foot, middle, shoulder = z[xs.searchsorted(marks)] * self.length
        z, rho = (z * self.length - middle)[::-1], self.curve.at(self.low + self.span * expit(xs[::-1]))[RHO]
        distinct = np.append(True, z[1:] > np.maximum.accumulate(z)[:-1])
        return z[distinct], rho[distinct], max(float(foot - shoulder), 0.0), self.drive / flux
