"""Growth curves and profiles for any F and D, in compiled code.

Steps never depend on an error estimate, so the results are smooth in the parameters, as the search needs.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import jit

from ..design import Design
from .law import Solution

_TABLE = 2048  # points of a table; between them it is linear, which is good to about 1e-5
_CELLS = 8  # between two measured positions
_STEPS = 96  # over a whole experiment
_GAMMA = 1 - 1 / math.sqrt(2)  # of the Rosenbrock method ROS2, which it makes L-stable

Coefficients = Callable[[Floats], tuple[Floats, Floats]]  # F and D at given densities


def curves(per_head: Callable[[Floats], Floats], design: Design, time: Floats) -> Solution:
    """Of dρ/dt = ρ·per_head(ρ), at the given time of each row."""
    low, high = math.log(design.least) - 8, math.log(design.top) + 3
    with np.errstate(all="ignore"):
        table = np.nan_to_num(per_head(np.exp(np.linspace(low, high, _TABLE))), posinf=1e30, neginf=-1e30)
    return lambda starts: _curves(table, low, high, starts, design.well, time)


@jit
def _look_up(table: Floats, place: float) -> tuple[float, float]:
    """The value at a fractional index, and its slope; beyond the table, along its end."""
    i = np.uint64(min(max(place, 0.0), len(table) - 2))
    slope = table[i + np.uint64(1)] - table[i]
    return table[i] + (place - i) * slope, slope


@jit
def _curves(table: Floats, low: float, high: float, starts: Floats, well: Ints, time: Floats) -> Floats:
    """Runge–Kutta steps in ln ρ, short enough for its rate and for the change of that rate."""
    values, scale, last = np.empty(len(well)), (len(table) - 1) / (high - low), len(table) - 1.0
    y = t = 0.0
    for row in range(len(well)):
        if row == 0 or well[row] != well[row - 1]:
            y, t = (starts[well[row]] - low) * scale, 0.0
        for _ in range(200):
            k1, slope = _look_up(table, min(max(y, 0.0), last))
            h = time[row] - t
            if h <= 0 or y >= last or (slope < 0 and abs(k1) < -1e-9 * slope):  # done, off the scale, or at rest
                break
            h = min(h, 0.3 / (abs(k1) * (y > 0) + abs(slope) * scale * (y > 0) + 1e-300))
            k2 = _look_up(table, min(max(y + h / 2 * k1 * scale, 0.0), last))[0]
            k3 = _look_up(table, min(max(y + h / 2 * k2 * scale, 0.0), last))[0]
            k4 = _look_up(table, min(max(y + h * k3 * scale, 0.0), last))[0]
            y, t = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4) * scale, t + h
        values[row], t = math.exp(max(low + min(y, last) / scale, -600.0)), time[row]
    return values


def profiles(coefficients: Coefficients, design: Design, refinement: int = 1) -> Floats:
    """From each first profile, joined by straight lines, between walls without flux at the outermost x."""
    rho = np.linspace(0, 2 * design.top, _TABLE)
    with np.errstate(all="ignore"):
        F, D = (np.nan_to_num(values + 0 * rho, posinf=0, neginf=0) for values in coefficients(rho))
    D = np.maximum(D, 0)
    phi = np.append(0, np.cumsum(D[1:] + D[:-1]) * rho[1] / 2)
    values = np.empty(len(design.well))
    for well, (places, first) in enumerate(design.initial):
        rows = np.flatnonzero(design.well == well)
        ends = min(places[0], design.x[rows].min(initial=np.inf)), max(places[-1], design.x[rows].max(initial=-np.inf))
        gaps = len(places) - 1
        x = np.linspace(*ends, refinement * gaps * max(min(_CELLS, 400 // gaps), 200 // gaps, 2) + 1)
        state, t = np.interp(x, places, np.maximum(first, 0)), 0.0
        for time in np.unique(design.time[rows]):
            if time > t:
                # Steps are even in √t, since the corners of the start fade fast at first.
                count = refinement * max(
                    math.ceil(_STEPS * (math.sqrt(time) - math.sqrt(t)) / math.sqrt(design.duration)), 2
                )
                _advance(
                    state,
                    np.diff(np.linspace(math.sqrt(t), math.sqrt(time), count + 1) ** 2),
                    x[1] - x[0],
                    F,
                    phi,
                    1 / rho[1],
                )
            now, t = rows[design.time[rows] == time], time
            values[now] = np.interp(design.x[now], x, state)
    return values


@jit
def _rate(rho: Floats, dx: float, F: Floats, phi: Floats, scale: float, work: Floats) -> Floats:
    """∂tρ. The rows of `work` receive Φ, D/dx² and the decaying part of F′."""
    n, change = len(rho), np.empty(len(rho))
    for i in range(n):
        work[0, i], slope = _look_up(phi, rho[i] * scale)
        change[i], growth = _look_up(F, rho[i] * scale)
        work[1, i], work[2, i] = slope * scale / dx**2, min(growth * scale, 0.0)
    for i in range(n):  # mirrored at the walls
        change[i] += (work[0, abs(i - 1)] - 2 * work[0, i] + work[0, i + 1 if i < n - 1 else n - 2]) / dx**2
    return change


@jit
def _advance(rho: Floats, steps: Floats, dx: float, F: Floats, phi: Floats, scale: float) -> None:
    """ROS2 (Verwer et al. 1999), which is of second order with any approximation to the Jacobian."""
    n = len(rho)
    work, lower, upper, pivot = np.empty((3, n)), np.zeros(n), np.zeros(n), np.empty(n)
    for h in steps:
        first = _rate(rho, dx, F, phi, scale, work)
        for i in range(n):  # factorise 1 − γhJ
            lower[i] = -_GAMMA * h * work[1, i - 1] * (2 if i == n - 1 else 1) if i else 0.0
            diagonal = 1 + _GAMMA * h * (2 * work[1, i] - work[2, i])
            pivot[i] = 1 / (diagonal - lower[i] * upper[i - 1] if i else diagonal)
            upper[i] = -_GAMMA * h * work[1, min(i + 1, n - 1)] * (1 if i else 2) * pivot[i]
        _solve(lower, pivot, upper, first)
        second = _rate(rho + h * first, dx, F, phi, scale, work) - 2 * first
        _solve(lower, pivot, upper, second)
        for i in range(n):
            rho[i] = min(max(rho[i] + h * (1.5 * first[i] + 0.5 * second[i]), 0.0), 1e6 / scale)


@jit
def _solve(lower: Floats, pivot: Floats, upper: Floats, values: Floats) -> None:
    values[0] *= pivot[0]
    for i in range(1, len(values)):
        values[i] = (values[i] - lower[i] * values[i - 1]) * pivot[i]
    for i in range(len(values) - 2, -1, -1):
        values[i] -= upper[i] * values[i + 1]


def profile_doubts(coefficients: Coefficients, design: Design) -> list[str]:
    """Solve again with half the cells and steps."""
    usual, finer = (profiles(coefficients, design, refinement) for refinement in (1, 2))
    error, scatter = (np.sqrt(np.mean((usual - other) ** 2)) for other in (finer, design.value))
    if error > max(0.2 * scatter, 2e-3 * design.top):
        return [f"the PDE is solved only to {error / design.top:.1%} of the highest value, as its front is very sharp"]
    return []
