"""The automaton's growth curves from any uniform start, by the pair closure, and what follows from them."""

from __future__ import annotations

import math
import threading
from functools import cache

import numpy as np

import lgca
from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import jit
from meanfield._closures import UniformCurves, uniform_log_curves

from ..effort import spend_once

# Curves are worked out from a grid of starts, which is even in ln ρ + _CLOSER × ln(1 + ρ/_KNEE). Thin starts differ
# only by a shift in time, and lie a third apart. Where the switch acts, they lie 5% apart.
_SPACING, _CLOSER, _KNEE = 0.3, 8.0, 0.3
_NEARLY_EMPTY = 2e-9
FINE = 5  # times as many starts, for predictions
_BEYOND = 1.1  # times the steps of the quickest well: how far the pair closure is checked
_SETTLING, _HORIZON = 30, 240  # steps: the fate of a start is read from its change between these
_MODEL_WORK, _STEP_WORK = 8000, 14  # in the unit of effort.py: to set up a model, and for a step of one curve
_TRIED = 16  # starts in each round of the search for the threshold


class CurveFamily:
    """Curves from a grid of starting densities, each worked out when first needed. More wells cost nothing more."""

    def __init__(self, model: lgca.Model, fineness: int = 1, may_stall: bool = False) -> None:
        self.model = model
        self._may_stall = may_stall
        self._spacing = _SPACING / fineness
        self._starts = _grid(self._spacing)
        self._lock = threading.Lock()
        self._row = np.full(len(self._starts), -1)  # of `_curves`, for each start of the grid
        self._curves: UniformCurves | None = None  # the law also keeps a family just for its model

    def densities(self, log_starts: Floats, well: Ints, steps: Floats) -> Floats:
        """Of the wells `well` after `steps`, which need not be whole."""
        first, offset = self._neighbours(log_starts)
        wanted = _last_steps(first, well, steps, len(self._starts))
        spend_once(self.model, _MODEL_WORK + _STEP_WORK * int(wanted.sum()))
        with self._lock:
            logs = self._provided(wanted)
        return _interpolated(logs, self._row, first, offset, well, steps)

    def node_weights(self, log_starts: Floats) -> Floats:
        """For starts whose densities have been asked for: how far `node` stood in, from 0 to 1."""
        assert self._curves is not None
        first, _ = self._neighbours(log_starts)
        nearest, place = np.unique(first + 1, return_inverse=True)
        steps = math.ceil(_BEYOND * (self._curves.logs.shape[1] - 1))
        return uniform_log_curves(self.model, self._starts[nearest], steps, self._may_stall)[1][place]

    def _provided(self, wanted: Ints) -> Floats:
        """ln ρ over (row, step), with each start of the grid taken as far as it is `wanted`."""
        if self._curves is None:
            self._curves = UniformCurves(self.model, self._may_stall)
        missing = np.flatnonzero((wanted > 0) & (self._row < 0))
        if missing.size:
            self._row[missing] = len(self._curves.logs) + np.arange(len(missing))
            self._curves.add(self._starts[missing])
        has_row = self._row >= 0
        steps = np.empty(len(self._curves.logs), np.int64)
        steps[self._row[has_row]] = wanted[has_row]
        self._curves.extend(steps)
        return self._curves.logs

    def _neighbours(self, log_starts: Floats) -> tuple[Ints, Floats]:
        """The first of the four nearest starts of the grid, and how many spacings beyond it each start lies."""
        last = len(self._starts) - 1
        place = (_depth(np.fmin(log_starts, 0)) / self._spacing).clip(0, last)
        first = (place.astype(np.int64) - 1).clip(0, last - 3)
        return first, place - first


def _depth(logs: Floats) -> Floats:
    """How far below a full lattice each density lies, on the scale on which the grid is even."""
    return -logs - _CLOSER * np.log((_KNEE + np.exp(logs)) / (_KNEE + 1))


@cache
def _grid(spacing: float) -> Floats:
    """The starting densities, from 1 down."""
    logs = np.linspace(0, math.log(_NEARLY_EMPTY), 100_000)
    depths = _depth(logs)
    return np.exp(np.interp(np.arange(0, depths[-1], spacing), depths, logs))


@jit
def _last_steps(first: Ints, well: Ints, steps: Floats, starts: int) -> Ints:
    """For each start of the grid, the last step that `_interpolated` reads; 0 if it reads none."""
    of_wells = np.zeros(len(first), np.int64)
    for i in range(len(well)):
        of_wells[well[i]] = max(of_wells[well[i]], int(steps[i]))
    last = np.zeros(starts, np.int64)
    for each in range(len(first)):
        for start in range(first[each], first[each] + 4):
            last[start] = max(last[start], of_wells[each] + 2)
    return last


@jit
def _interpolated(logs: Floats, row: Ints, first: Ints, offset: Floats, well: Ints, steps: Floats) -> Floats:
    """In ln ρ: by Lagrange's cubic between the starts, and by Catmull and Rom's between the steps.

    Straight lines would give a well's pace a kink at every step, on which it would settle and mislead the search.
    """
    densities = np.empty(len(well))
    weights, curves = (0.0, 0.0, 0.0, 0.0), (0, 0, 0, 0)
    for i in range(len(well)):
        if i == 0 or well[i] != well[i - 1]:
            s = offset[well[i]]
            a, b, c = s - 1, s - 2, s - 3
            weights = (-a * b * c / 6, s * b * c / 2, -s * a * c / 2, s * a * b / 6)
            start = first[well[i]]
            curves = (row[start], row[start + 1], row[start + 2], row[start + 3])
        step = int(steps[i])
        before = here = after = beyond = 0.0
        for k in range(4):
            curve = np.uint64(curves[k])  # an unsigned index is not checked for wrapping
            before += weights[k] * logs[curve, np.uint64(max(step - 1, 0))]
            here += weights[k] * logs[curve, np.uint64(step)]
            after += weights[k] * logs[curve, np.uint64(step + 1)]
            beyond += weights[k] * logs[curve, np.uint64(step + 2)]
        part = steps[i] - step
        rise = after - here
        last_rise = here - before if step else rise
        bend = (1 - part) * (rise - last_rise) + part * (beyond - after - rise)
        densities[i] = math.exp(min(here + part * rise - part * (1 - part) * bend / 2, 0.0))
    return densities


def low_density_rate(model: lgca.Model) -> float:
    """The growth per cell and step of the thinnest curve, once its start is forgotten."""
    logs, _ = uniform_log_curves(model, np.array([_NEARLY_EMPTY]), 2 * _SETTLING)
    # A quick grower would feel its crowding by then, so it is read earlier.
    last = max(int((logs[0] < math.log(1e-4)).sum()) - 1, 4)
    first = 2 * (last // 4)
    last = 2 * first  # even steps, as a lattice can alternate
    return float((logs[0, last] - logs[0, first]) / (last - first))


def threshold(model: lgca.Model) -> float:
    """The starting density that parts the curves that die from those that grow; 0 if none die, and NaN if all do."""
    if low_density_rate(model) >= 0:
        return 0.0
    starts = np.append(np.geomspace(1e-6, 0.04, _TRIED // 2), np.linspace(0.08, 1, 3 * _TRIED // 2))
    for _ in range(2):
        logs, _ = uniform_log_curves(model, starts, _HORIZON)
        change = logs[:, _HORIZON] - logs[:, _SETTLING]
        if not (change > 0).any():
            return math.nan
        growing = int(np.argmax(change > 0))
        if growing == 0:
            return float(starts[0])
        bracket, changes = starts[growing - 1 : growing + 1], change[growing - 1 : growing + 1]
        starts = np.linspace(bracket[0], bracket[1], _TRIED)
    return float(np.interp(0, changes, bracket))
