"""Growth curves of dρ/dt = ρ g(ρ) for any growth per cell g: quickly for the search, and exactly for predictions."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import solve_ivp

from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import jit

from ..data import GrowthCurves
from ..parameters import Values
from .law import Law, Wells

_BELOW, _ABOVE = 8.0, 3.0  # in ln: how far the table of g reaches beyond the data
_STEP = 0.3  # the most that ln ρ may change in a step, and the most that g may, as a share of itself
_MOST_STEPS = 200  # between two readings
_VAST = 230.0  # in ln, from the highest value: beyond this a population counts as extinct, or as infinite
_EXTINCT = 1e-30  # of the capacity
_LARGE_GAP = 20  # in ln: beyond this, expm1 of the gap to the capacity would lose the small terms
_LOST = 60  # in ln: a term that is so much smaller than another is lost in round-off
_EXACT = 1e-10
_IMPRECISE = 0.01  # of a well's highest value


class SolvedLaw(Law):
    """A law of growth without a closed form."""

    table_size: ClassVar[int] = 256  # cubics between so many points are good to about 1e-5, for a law as smooth as ρ²

    @abstractmethod
    def per_cell(self, rho: Floats, p: dict[str, Any]) -> Floats:
        """g(ρ). Parameters may be arrays, which broadcast against ρ."""

    def of_wells(self, p: Values, wells: Wells, index: Any) -> dict[str, Any]:
        """The parameters of the wells `index`."""
        return wells.over(p, index)

    def values(self, p: Values, data: GrowthCurves, wells: Wells) -> Floats:
        low, high = math.log(data.scales.least) - _BELOW, math.log(data.scales.top) + _ABOVE
        rho = np.exp(np.linspace(low, high, self.table_size))
        own = self.of_wells(p, wells, np.arange(len(wells.log_starts))[:, None])
        with np.errstate(all="ignore"):
            tables = np.atleast_2d(self.per_cell(rho, own))
        if not np.isfinite(tables).all():
            tables = np.nan_to_num(tables, posinf=1e30, neginf=-1e30)
        return _curves(tables, low, high, np.ascontiguousarray(wells.log_starts), data.well, data.elapsed)

    def predicted(self, p: Values, data: GrowthCurves, wells: Wells) -> Floats:
        own = self.of_wells(p, wells, slice(None))
        middle = math.log(data.scales.top)

        def rates(_: float, logs: Floats) -> Floats:
            with np.errstate(all="ignore"):
                per_cell = self.per_cell(np.exp(np.clip(logs, middle - _VAST, middle + _VAST)), own)
            return np.nan_to_num(per_cell, posinf=0, neginf=0)

        times, column = np.unique(data.elapsed, return_inverse=True)
        logs = np.repeat(wells.log_starts[:, None], len(times), axis=1)
        if times.max(initial=0) > 0:
            options = {"rtol": _EXACT, "atol": _EXACT, "lband": 0, "uband": 0}  # wells do not affect one another
            solved = solve_ivp(rates, (0, times[-1]), wells.log_starts, "LSODA", times, **options)
            if not solved.success:
                raise ValueError("the fitted law grows without bound before these times; ask for earlier ones")
            logs = solved.y
        with np.errstate(over="ignore"):
            return np.exp(logs[data.well, column])

    def warnings(self, p: Values, data: GrowthCurves, wells: Wells) -> list[str]:
        try:
            exact = self.predicted(p, data, wells)
        except ValueError:
            return ["the fitted law grows without bound within the times of the data; give bounds, or another law"]
        return imprecision(data, self.values(p, data, wells), exact)


def imprecision(data: GrowthCurves, quick: Floats, exact: Floats) -> list[str]:
    """A warning, if the curves that the search used are not those of the law."""
    highest = np.maximum.reduceat(np.abs(data.value), data.first_rows)
    error = (np.abs(quick - exact) / np.maximum(highest, data.scales.least)[data.well]).max()
    if error > _IMPRECISE:
        return [f"the search solved the law only to {error:.0%}, as it changes so abruptly; give bounds"]
    return []


@jit
def _look_up(table: Floats, place: float) -> tuple[float, float]:
    """The cubic through the four entries nearest to a fractional index, and the slope between the nearest two."""
    place = min(max(place, 0.0), len(table) - 1.0)
    i = min(max(int(place), 1), len(table) - 3)
    s = place - i
    before, here, after, beyond = table[i - 1], table[i], table[i + 1], table[i + 2]
    bend = (s - 2) * (before - 2 * here + after) - (s + 1) * (here - 2 * after + beyond)
    return here + s * (after - here) + s * (1 - s) * bend / 6, after - here


@jit
def _curves(tables: Floats, low: float, high: float, log_starts: Floats, well: Ints, time: Floats) -> Floats:
    """Runge–Kutta steps in y, the place of ln ρ in the table. There is one table for all wells, or one for each.

    Steps never depend on an error estimate, so the results are smooth in the parameters, as the search needs.
    """
    values = np.empty(len(well))
    last = tables.shape[1] - 1.0
    scale = last / (high - low)
    y = t = 0.0
    for row in range(len(well)):
        table = tables[well[row] if len(tables) > 1 else 0]
        if row == 0 or well[row] != well[row - 1]:
            y = (log_starts[well[row]] - low) * scale
            t = 0.0
        for _ in range(_MOST_STEPS):
            k1, slope = _look_up(table, y)
            h = time[row] - t
            is_at_rest = slope < 0 and abs(k1) < -1e-9 * slope
            if h <= 0 or y >= last or is_at_rest:
                break
            if y > 0:
                h = min(h, _STEP / (abs(k1) + abs(slope) * scale + 1e-300))
            elif k1 > 0:  # below the table the rate is constant, so one step leads up to it
                h = min(h, (_STEP - y / scale) / k1)
            k2, _ = _look_up(table, y + h / 2 * k1 * scale)
            k3, _ = _look_up(table, y + h / 2 * k2 * scale)
            k4, _ = _look_up(table, y + h * k3 * scale)
            y += h / 6 * (k1 + 2 * k2 + 2 * k3 + k4) * scale
            t += h
        values[row] = math.exp(max(low + min(y, last) / scale, -600.0))
        t = time[row]
    return values


@jit
def cubic_curves(
    rates: Floats, thresholds: Floats, starts: Floats, well: Ints, first_rows: Ints, time: Floats
) -> Floats:
    """The same for du/dt = rate u (1 − u)(u − threshold), which needs no table and so is several times as fast.

    The wells take turns, a reading each, so that the processor can work on several at once.
    """
    values = np.empty(len(well))
    rows = first_rows.copy()  # the next of each well that has any left
    left, is_first = len(rows), True
    while left:
        turns, left = left, 0
        for turn in range(turns):
            row = rows[turn]
            u, t = (starts[well[row]], 0.0) if is_first else (values[row - 1], time[row - 1])
            values[row] = _cubic_step(u, time[row] - t, rates[well[row]], thresholds[well[row]])
            if row + 1 < len(well) and well[row + 1] == well[row]:
                rows[left] = row + 1
                left += 1
        is_first = False
    return values


@jit
def _cubic_step(u: float, time: float, rate: float, threshold: float) -> float:
    for _ in range(_MOST_STEPS):
        per_cell = rate * (1 - u) * (u - threshold)
        slope = rate * u * (1 + threshold - 2 * u)  # of that, in ln u
        is_at_rest = slope < 0 and abs(per_cell) < -1e-9 * slope
        if time <= 0 or is_at_rest or u < _EXTINCT:
            break
        speed = abs(per_cell) + abs(slope)
        h = time if time * speed <= _STEP else _STEP / speed
        k1 = u * per_cell
        k2 = _cubic(u + h / 2 * k1, rate, threshold)
        k3 = _cubic(u + h / 2 * k2, rate, threshold)
        k4 = _cubic(u + h * k3, rate, threshold)
        u += h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        time -= h
    return u


@jit
def _cubic(u: float, rate: float, threshold: float) -> float:
    return rate * u * (1 - u) * (u - threshold)


@jit
def richards_curves(
    rates: Floats, capacities: Floats, betas: Floats, log_starts: Floats, well: Ints, time: Floats
) -> Floats:
    """In closed form: (capacity/ρ)^β relaxes to 1. It is kept as its excess over 1, which is precise for small β."""
    values = np.empty(len(well))
    top = gap = excess = 0.0
    for row in range(len(well)):
        capacity, beta = capacities[well[row]], betas[well[row]]
        if row == 0 or well[row] != well[row - 1]:
            top = math.log(capacity)
            gap = beta * (top - log_starts[well[row]])
            excess = math.expm1(gap)
        decay = beta * rates[well[row]] * time[row]
        if decay > max(gap, 0.0) + _LOST:
            values[row] = capacity
        elif beta == 1 and abs(gap) < _LARGE_GAP:
            values[row] = capacity / (1 + excess * math.exp(-decay))
        else:
            values[row] = math.exp(top - _remaining_gap(gap, excess, decay) / beta)
    return values


@jit
def _remaining_gap(gap: float, excess: float, decay: float) -> float:
    """ln(1 + excess × exp(−decay)), where excess = exp(gap) − 1 may have overflowed, or have been rounded to −1."""
    if gap - decay > _LOST or decay == 0:
        return gap - decay
    if gap > _LOST:
        return math.log1p(math.exp(gap - decay))
    if gap < -_LARGE_GAP:
        return math.log(math.exp(gap - decay) - math.expm1(-decay))
    return math.log1p(excess * math.exp(-decay))
