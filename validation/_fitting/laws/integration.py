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
_SWEEPS = 3  # of each implicit step; with fewer, a sharp front lags
_MOST_RATIO = 4  # of a step to the one before; past that it starts afresh, or it would magnify that one's error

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
    # Slopes have tables of their own: those of F and Φ jump from entry to entry, and so would the result.
    tables = np.array([F, phi, D, np.minimum(np.gradient(F, rho[1]), 0)])
    values = np.empty(len(design.well))
    for well, (places, first) in enumerate(design.initial):
        rows = np.flatnonzero(design.well == well)
        ends = min(places[0], design.x[rows].min(initial=np.inf)), max(places[-1], design.x[rows].max(initial=-np.inf))
        gaps = len(places) - 1
        x = np.linspace(*ends, refinement * gaps * max(min(_CELLS, 400 // gaps), 200 // gaps, 2) + 1)
        state = np.interp(x, places, np.maximum(first, 0))
        earlier, last_step, t = state.copy(), math.inf, 0.0
        for time in np.unique(design.time[rows]):
            if time > t:
                steps = _steps(t, time, design.duration, refinement)
                _advance(state, earlier, last_step, steps, x[1] - x[0], tables, 1 / rho[1])
                last_step = steps[-1]
            now, t = rows[design.time[rows] == time], time
            values[now] = np.interp(design.x[now], x, state)
    return values


def _steps(start: float, end: float, duration: float, refinement: int) -> Floats:
    """Even in √t, since the corners of the first profile fade fast."""
    roots = math.sqrt(start), math.sqrt(end)
    count = refinement * max(math.ceil(_STEPS * (roots[1] - roots[0]) / math.sqrt(duration)), 2)
    return np.diff(np.linspace(*roots, count + 1) ** 2)


@jit
def _advance(
    rho: Floats, earlier: Floats, last_step: float, steps: Floats, dx: float, tables: Floats, scale: float
) -> None:
    """Backward differences of second order. `rho`, and `earlier` from a step before, are both moved on."""
    for h in steps:
        ratio = h / last_step if h < _MOST_RATIO * last_step else 0.0
        known = rho + ratio**2 / (1 + 2 * ratio) * (rho - earlier)
        new = np.maximum(rho + ratio * (rho - earlier), 0.0)
        for _ in range(_SWEEPS):
            _implicit_step(new, known, h * (1 + ratio) / (1 + 2 * ratio), dx, tables, scale)
        for i in range(len(rho)):
            earlier[i], rho[i] = rho[i], new[i]
        last_step = h


@jit
def _implicit_step(rho: Floats, known: Floats, h: float, dx: float, tables: Floats, scale: float) -> None:
    """Solve ρ = `known` + h ∂tρ, with D and F taken from the guess `rho`, which is overwritten.

    With D held, diffusion cannot overshoot. Methods that linearise Φ, such as Rosenbrock's, cost less, but
    blow up where D rises steeply with the density.
    """
    n = len(rho)
    phi, D, diagonal, values, coupling = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n - 1)
    growths, potentials, diffusivities, decays = tables[0], tables[1], tables[2], tables[3]
    for i in range(n):
        place, within = rho[i] * scale, min(rho[i] * scale, _TABLE - 1.0)
        phi[i], D[i] = _look_up(potentials, place)[0], _look_up(diffusivities, within)[0]
        decay = _look_up(decays, within)[0]
        diagonal[i], values[i] = 1 - h * decay, known[i] + h * (_look_up(growths, place)[0] - decay * rho[i])
    entry = 1 / scale**2
    for i in range(n - 1):  # D at a face is ΔΦ/Δρ; and the mean of its two sides where Δρ is below the table's spacing
        gap = rho[i + 1] - rho[i]
        coupling[i] = h / dx**2 * ((phi[i + 1] - phi[i]) * gap + entry * (D[i] + D[i + 1]) / 2) / (gap**2 + entry)
    _solve_chain(diagonal, coupling, values)
    for i in range(n):
        rho[i] = min(max(values[i], 0.0), 1e6 / scale)


@jit
def _solve_chain(diagonal: Floats, coupling: Floats, values: Floats) -> None:
    """Thomas's algorithm, for cells that exchange with their neighbours and are mirrored at the walls."""
    n = len(values)
    onward, share, value = np.empty(n), 0.0, 0.0
    for i in range(n):
        left = coupling[i - 1] * (2 if i == n - 1 else 1) if i else 0.0
        right = coupling[i] * (1 if i else 2) if i < n - 1 else 0.0
        pivot = 1 / (diagonal[i] + left + right - left * share)
        share, value = right * pivot, (values[i] + left * value) * pivot
        onward[i], values[i] = share, value
    for i in range(n - 2, -1, -1):
        values[i] += onward[i] * values[i + 1]


def profile_doubts(coefficients: Coefficients, design: Design) -> list[str]:
    """Solve again with half the cells and steps."""
    usual, finer = (profiles(coefficients, design, refinement) for refinement in (1, 2))
    error, scatter = (np.sqrt(np.mean((usual - other) ** 2)) for other in (finer, design.value))
    if error > max(0.2 * scatter, 2e-3 * design.top):
        return [f"the PDE is solved only to {error / design.top:.1%} of the highest value, as its front is very sharp"]
    return []
