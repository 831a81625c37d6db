"""Profiles for any F and D, in compiled code.

Steps never depend on an error estimate, so the results are smooth in the parameters, as the search needs. Nor do they
depend on the times that are asked for: those branch off the solution that passes through the times of the data.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lgca._support.checks import Floats
from lgca._support.jit import jit

from ..data import ROUND_OFF, FirstProfile, Profiles

_TABLE = 2048  # points of a table; between them it is linear, which is good to about 1e-5
_CELLS = 8  # between two measured positions
_STEPS = 96  # over a whole experiment
_SWEEPS = 3  # of each implicit step; with fewer, a sharp front lags
_MOST_RATIO = 4  # of a step to the one before; past that it starts afresh, or it would magnify that one's error
_STAGE = 1 / 8  # of the experiment: after its end the solution goes on in such stages, and its tables grow as needed
_MOST_STAGES = 8000

Coefficients = Callable[[Floats], tuple[Floats, Floats]]  # F and D at given densities


@dataclass(frozen=True)
class _State:
    time: float
    rho: Floats
    earlier: Floats  # ρ one step before
    last_step: float
    highest: float  # the density at which the tables end
    tables: Floats


def profiles(coefficients: Coefficients, data: Profiles, refinement: int = 1) -> Floats:
    """From each first profile, joined by straight lines, without flux through the outermost x."""
    duration, highest = data.scales.duration, 2 * data.scales.top
    if data.time.max(initial=0) > duration * _STAGE * _MOST_STAGES:
        raise ValueError(f"times must lie within {_STAGE * _MOST_STAGES:g} times the length of the experiment")
    tables = _tables(coefficients, highest)
    values = np.empty(len(data.well))
    for well, first in enumerate(data.initial):
        x = _grid(first, refinement)
        rho = np.interp(x, first.x, np.maximum(first.value, 0))
        state = _State(0.0, rho, rho, math.inf, highest, tables)
        stops = _stops(first, duration)
        stop = next(stops)
        rows = np.flatnonzero(data.well == well)
        for time in np.unique(data.time[rows]):
            while stop <= time + ROUND_OFF * duration:
                state = _advanced(state, stop, x, duration, refinement)
                if stop >= first.read_at[-1] and state.rho.max() > 0.6 * state.highest:
                    state = replace(state, highest=2 * state.highest, tables=_tables(coefficients, 2 * state.highest))
                stop = next(stops)
            now = rows[data.time[rows] == time]
            values[now] = np.interp(data.x[now], x, _advanced(state, time, x, duration, refinement).rho)
    return values


def profile_warnings(coefficients: Coefficients, data: Profiles) -> list[str]:
    """Solve again with half the cells and steps."""
    usual = profiles(coefficients, data)
    error = np.sqrt(np.mean((usual - profiles(coefficients, data, refinement=2)) ** 2))
    scatter = np.sqrt(np.mean((usual - data.value) ** 2))
    top = data.scales.top
    if error > max(0.2 * scatter, 2e-3 * top):
        return [f"the PDE is solved only to {error / top:.1%} of the highest value, as its front is very sharp"]
    return []


def _tables(coefficients: Coefficients, highest: float) -> Floats:
    """F, Φ and their slopes. Slopes have tables of their own, or they would jump from entry to entry."""
    rho = np.linspace(0, highest, _TABLE)
    with np.errstate(all="ignore"):
        F, D = (np.nan_to_num(values + 0 * rho, posinf=0, neginf=0) for values in coefficients(rho))
    D = np.maximum(D, 0)
    phi = np.append(0, np.cumsum(D[1:] + D[:-1]) * rho[1] / 2)
    return np.array([F, phi, D, np.minimum(np.gradient(F, rho[1]), 0)])


def _grid(first: FirstProfile, refinement: int) -> Floats:
    """Between 200 and 400 cells, as far as each gap between measured positions can have a whole number of them."""
    gaps = len(first.x) - 1
    cells_in_a_gap = max(min(_CELLS, 400 // gaps), 200 // gaps, 2)
    return np.linspace(*first.extent, refinement * gaps * cells_in_a_gap + 1)


def _stops(first: FirstProfile, duration: float) -> Iterator[float]:
    yield from first.read_at
    for stage in itertools.count(1):
        yield first.read_at[-1] + stage * _STAGE * duration


def _advanced(state: _State, time: float, x: Floats, duration: float, refinement: int) -> _State:
    if time <= state.time + ROUND_OFF * duration:
        return state
    steps = _steps(state.time, time, duration, refinement)
    rho, earlier = state.rho.copy(), state.earlier.copy()
    _advance(rho, earlier, state.last_step, steps, x[1] - x[0], state.tables, (_TABLE - 1) / state.highest)
    return replace(state, time=time, rho=rho, earlier=earlier, last_step=steps[-1])


def _steps(start: float, end: float, duration: float, refinement: int) -> Floats:
    """Even in √t, since the corners of the first profile fade fast."""
    count = _STEPS * (math.sqrt(end) - math.sqrt(start)) / math.sqrt(duration)
    count = max(count, _STEPS / 2 * (end - start) / duration)  # later steps are no longer than the experiment's last
    return np.diff(np.linspace(math.sqrt(start), math.sqrt(end), refinement * max(math.ceil(count), 2) + 1) ** 2)


@jit
def _look_up(table: Floats, place: float) -> tuple[float, float]:
    """The value at a fractional index, and its slope; beyond the table, along its end."""
    i = np.uint64(min(max(place, 0.0), len(table) - 2))
    slope = table[i + np.uint64(1)] - table[i]
    return table[i] + (place - i) * slope, slope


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
    """Thomas's algorithm, for cells that exchange with their neighbours and are mirrored at the ends."""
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
