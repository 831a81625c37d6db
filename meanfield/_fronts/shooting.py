"""The speed and the shape of a wave, by shooting from both ends. `coefficients` gives the equations."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, cumulative_trapezoid, odeint
from scipy.optimize import brentq
from scipy.special import expit

from lgca._support.checks import Floats
from lgca._support.jit import in_place

from .._core import ParametricCurve, UnsolvedFrontError
from .._core.horner import evaluate, find_panel, horner
from .coefficients import REACH, A, B, WaveCoefficients, Z

AHEAD, BEHIND = 0, 1
_SHORTCUT = 6.5  # in x: the search may start this much later at a saddle, where the error of the start dies away
_CLEARANCE = 12.0  # in x: the least distance from a start to the meeting point, for the same reason
_SLOW = 1e-4  # a w below this clings to its local balance, and makes the equation too stiff to integrate
_RTOL = 1e-8  # of the shots. A scaled ∫ D F dρ below it cannot be told from a standing front
_PULLED = 1e-6  # a mismatch this small at the linear speed is the shots' own error
_LONGEST_STEP = 1.5  # in x, so that no feature is stepped over where w is flat
_POINTS = 641  # of a profile


@in_place
def _terms(x: float, energy: float, c: float, epsilon: float, edges: Floats, powers: Floats) -> tuple[float, ...]:
    """The slopes in x of w²/2, of ∫ p dρ and of z."""
    v = 1 / (1 + math.exp(-x))
    rest = 1 / (1 + math.exp(x))  # 1 − v, to full precision
    panel, t = find_panel(edges, v)
    w = 2 * energy / math.sqrt(2 * abs(energy) + 1e-14)  # √(2·energy), made odd and smooth where a shot fails
    sigma = v * rest / (v + epsilon)
    stretch = horner(powers, A, panel, t)
    energy_slope = c * stretch * w - horner(powers, B, panel, t) - 2 * energy * (rest - v - sigma)
    flux_slope = w * stretch * sigma * sigma
    z_slope = -horner(powers, Z, panel, t) / max(w, 1e-9)
    return energy_slope, flux_slope, z_slope


@in_place
def _energy_slope(y: Floats, x: float, c: float, epsilon: float, edges: Floats, powers: Floats) -> float:
    energy_slope, _, _ = _terms(x, y[0], c, epsilon, edges, powers)
    return energy_slope


@in_place
def _all_slopes(y: Floats, x: float, c: float, epsilon: float, edges: Floats, powers: Floats) -> tuple[float, ...]:
    """Of w²/2, of ∫ p dρ and of z."""
    return _terms(x, y[0], c, epsilon, edges, powers)


class WaveShape(NamedTuple):
    z: Floats
    density: Floats
    width: float
    implied_speed: float  # ∫ D F dρ / ∫ p dρ, a second estimate


class Wave:
    """Waves from the steady state at u = `high` down to the one at u = `low`; `threshold` lies between, if any."""

    jump: tuple[float, float] | None = None  # the densities on either side of a shock

    def __init__(self, curve: ParametricCurve, low: float, high: float, threshold: float | None) -> None:
        self.bistable = threshold is not None
        self.care = 1.0  # divides the tolerances of the shots
        self.form = form = WaveCoefficients(curve, low, high, self.bistable)
        self.drive = form.drive
        self.linear_speed = 2 * math.sqrt(max(form.ends[B, AHEAD], 0)) / form.ends[A, AHEAD]
        lowest, low_threshold, half, highest = form.x_at([1e-3, 0.05, 0.5, 1 - 1e-3])
        crossing = -math.inf if threshold is None else float(form.x_of(threshold))
        # Both shots are stable up to a threshold. Near an end, one would have to creep up to it, and with none
        # they are stable up to about the peak of D·F/ρ.
        if crossing < low_threshold:
            crossing = max(crossing, np.clip(form.peak, lowest, half))
        self.meet = float(min(crossing, highest))
        self.first = min(form.first, self.meet - _CLEARANCE)
        self.last = max(REACH, self.meet + _CLEARANCE)
        if form.degenerate:  # the front ends at a point, which the profile should reach
            self.first = min(self.first, math.log(form.epsilon) - 2 * REACH)

    def mismatch(self, c: float) -> float:
        """Rises with c, and vanishes where the two shots join."""
        first = self.first + _SHORTCUT if self.bistable else self.first  # only a stable state is a saddle
        from_ahead = self._energy_at_meeting(c, AHEAD, first)
        from_behind = self._energy_at_meeting(c, BEHIND, self.last - _SHORTCUT)
        return from_ahead - from_behind

    def _energy_at_meeting(self, c: float, end: int, x: float) -> float:
        x, energy = self._start(c, end, x)
        return self._carried(energy, x, self.meet, c)

    def _carried(self, energy: float, start: float, stop: float, c: float) -> float:
        """w²/2 at one x, from its value at another."""
        if start == stop:
            return energy
        return float(self._integrate(_energy_slope, energy, (start, stop), c, 1e-11)[-1, 0])

    def speed(self) -> tuple[float, bool]:
        """The (least) speed in scaled units, and whether the leading edge alone sets it."""
        if abs(self.drive) < _RTOL:
            return 0.0, False
        mismatch = cache(self.mismatch)
        sign = math.copysign(1, self.drive)
        least, slack = (0.0, 0.0) if self.bistable else (self.linear_speed, _PULLED)
        near = sign * max(least, 1.4 * abs(self.drive))  # most speeds are 1.4 to 2.1 times ∫ D F in these units
        far = 1.5 * near
        while sign * mismatch(far) < 0:
            near, far = far, 1.5 * far
        if sign * mismatch(near) >= -slack and sign * mismatch(least) >= -slack:
            return least, least > 0
        if sign * mismatch(near) >= 0:
            near, far = least, near
        return float(brentq(mismatch, near, far, xtol=2 * _RTOL, rtol=2 * _RTOL)), False

    def shape(self, c: float, pulled: bool) -> WaveShape:
        """The wave of speed c, with half its height at z = 0."""
        landmarks = self.form.x_at([0.1, 0.5, 0.9])
        meet = self.first if pulled else self.meet  # a pulled wave is all one shot from behind
        xs = np.unique(np.concatenate([np.linspace(self.first, self.last, _POINTS), landmarks, [meet]]))
        join = int(xs.searchsorted(meet))
        flux, z = self._shot(c, BEHIND, xs[join:][::-1])
        flux, z = -flux, z[::-1]
        if join:
            flux_ahead, z_ahead = self._shot(c, AHEAD, xs[: join + 1])
            flux, z = flux + flux_ahead, np.append(z_ahead[:-1], z)
        foot, middle, shoulder = z[xs.searchsorted(landmarks)] * self.form.length
        z = (z * self.form.length - middle)[::-1]
        density = self.form.density(xs[::-1])
        distinct = np.append(True, z[1:] > np.maximum.accumulate(z)[:-1])
        width = max(float(foot - shoulder), 0.0)
        return WaveShape(z[distinct], density[distinct], width, self.drive / flux)

    def _shot(self, c: float, end: int, xs: Floats) -> tuple[float, Floats]:
        """∫ p dρ along `xs`, which lead inwards from an end; and z at each of them, which is 0 at the last."""
        x, energy = self._start(c, end, xs[0])
        inner = np.abs(xs - xs[-1]) < abs(x - xs[-1])
        path = self._integrate(_all_slopes, [energy, 0, 0], np.append(x, xs[inner]), c, [1e-13, 1e-10, 1e-6])
        _, inner_flux, inner_z = path.T
        # Outside the start, w is at its local balance, and z is a plain integral.
        outer = np.append(xs[~inner], x)
        values = evaluate(self.form.edges, self.form.powers, expit(outer))
        w = np.maximum(_balance(c, end, values), 1e-12)
        sigma = expit(outer) * expit(-outer) / (expit(outer) + self.form.epsilon)
        z = cumulative_trapezoid(-values[Z] / w, outer, initial=0)
        flux = inner_flux[-1] + np.trapezoid(w * values[A] * sigma**2, outer)
        return float(flux), np.append(z[:-1] - z[-1], inner_z[1:]) - inner_z[-1]

    def _start(self, c: float, end: int, x: float) -> tuple[float, float]:
        """Where a shot starts, at `x` or further in, and w²/2 there."""
        w = _balance(c, end, self.form.ends[:, end])
        if w < _SLOW:  # F′ or D vanishes at this end, and the wave creeps up to it
            xs = np.linspace(x, self.meet, 200)[:-1]
            ws = _balance(c, end, evaluate(self.form.edges, self.form.powers, expit(xs)))
            first = np.argmax(ws >= min(_SLOW, ws.max() / 100))
            x, w = xs[first], ws[first]
        return x, w * w / 2

    def _integrate(self, slopes: Callable[..., Any], start: Any, xs: Any, c: float, atol: Any) -> Floats:
        arguments = (c, self.form.epsilon, self.form.edges, self.form.powers)
        options = {"rtol": _RTOL / self.care, "atol": np.divide(atol, self.care), "hmax": _LONGEST_STEP}
        try:
            path, info = odeint(slopes, start, xs, arguments, mxstep=50_000, full_output=True, **options)
            converged = info["message"] == "Integration successful."
        except ODEintWarning:  # the user has made warnings errors. Filters are shared by all threads, so we set none
            converged = False
        if not converged:
            raise UnsolvedFrontError("the shooting did not converge; measure the front with meanfield.solve instead")
        return path


def _balance(c: float, end: int, values: Floats) -> Any:
    """The w at which the energy would stay constant near an end: the root on the steep branch that leaves it."""
    inwards = 1 if end == AHEAD else -1
    drift, source = inwards * c * values[A], inwards * values[B]
    root = np.sqrt(np.maximum(drift**2 - 4 * source, 0))
    if inwards * c >= 0:
        return (drift + root) / 2
    return 2 * source / (drift - root)  # the same root, in a form that does not cancel
