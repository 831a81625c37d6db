"""The speed of a front of the lattice equations of `node`, in a window that follows it, so that it meets no edge."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lgca._model import Model, geometry
from lgca._support.checks import Floats

from .._closures import lattice_closures
from .stepper import neighbours

_COLUMNS = 256  # of the first window
_STRIDE = 25  # steps between looks at the front, in which it moves by at most a tenth of the window
_FIRST_CHECK = 1000  # steps before the speed is first estimated
_LOOKS_PER_CHECK = 20
_MOST_WORK = 6e6  # node updates, which keep a prediction within a second
_SETTLED = 0.004  # the relative change between two quarters of the run; the speed is good to about that
_STANDING = 2e-5  # nodes per step: the same for a front that hardly moves
_CLEAR = 1e-5  # of the level: the density at the far end above which the window is too short


class LatticeFront(NamedTuple):
    speed: float  # NaN if the population vanished
    settled: bool


def lattice_front(model: Model, bulk: Floats, level: float, least: float) -> LatticeFront:
    """From the uniform state `bulk` into empty space. The front is where the density last passes `level`.

    `least` is the linear speed, which a pulled front nears from below and ever more slowly.
    """
    rules = lattice_closures()["node"].equations(model)
    rows = 2 if geometry(model).stagger else 1
    state = np.zeros((len(bulk), _COLUMNS, rows))
    state[:, : _COLUMNS // 2] = bulk[:, None, None]
    sources = _sources(model, _COLUMNS, rows)
    places: list[float] = []
    origin = 0  # of the window
    work = 0
    while True:
        flat = rules.repeat(state.reshape(len(bulk), -1), sources, _STRIDE)
        state = flat.reshape(state.shape)
        work += _STRIDE * flat.shape[1]

        moving, resting = rules.counts(flat, sources)
        density = (moving + resting).reshape(-1, rows).mean(axis=1) / model.K
        above = np.flatnonzero(density[:-1] >= level)
        if not above.size:
            return LatticeFront(np.nan, True)
        i = int(above[-1])
        places.append(origin + i + (density[i] - level) / (density[i] - density[i + 1]))

        if density[-1] > _CLEAR * level:
            state = np.pad(state, ((0, 0), (0, _COLUMNS // 2), (0, 0)))
            sources = _sources(model, state.shape[1], rows)
        elif shift := (i - _COLUMNS // 2) // 2 * 2:  # an even shift keeps a checkerboard in step
            origin += shift
            state = _shifted(state, shift)

        is_spent = work > _MOST_WORK
        if len(places) * _STRIDE >= _FIRST_CHECK and (len(places) % _LOOKS_PER_CHECK == 0 or is_spent):
            front = _estimate(places, least)
            if front.settled or is_spent:
                return front


def _shifted(state: Floats, shift: int) -> Floats:
    """The window moved along x. New columns behind repeat the first two, and those ahead are empty."""
    columns = state.shape[1]
    wanted = np.arange(columns) + shift
    shifted = state[:, np.where(wanted < 0, wanted % 2, np.minimum(wanted, columns - 1))]
    shifted[:, wanted >= columns] = 0
    return np.ascontiguousarray(shifted)


def _estimate(places: list[float], least: float) -> LatticeFront:
    """The speed in the last quarter of the run. It has settled if it is that of the third, or stays below `least`."""
    third, last = np.array_split(places[len(places) // 2 :], 2)
    speed = _slope(last)
    change = abs(speed - _slope(third))
    is_steady = change <= _SETTLED * abs(speed) + _STANDING
    is_pulled = 0 < speed + 5 * change < least
    return LatticeFront(speed, is_steady or bool(is_pulled))


def _sources(model: Model, columns: int, rows: int) -> Any:
    """Periodic across, and closed at the two ends of x."""
    shape = (columns, rows, 1)[: model.dimension]
    sources = neighbours(model, shape, "periodic")
    nodes = np.arange(columns * rows, dtype=np.int32)
    wraps_round = np.abs(sources - nodes) > 2 * rows
    return np.where(wraps_round, nodes, sources)


def _slope(places: Floats) -> float:
    return float(np.polyfit(_STRIDE * np.arange(len(places)), places, 1)[0])
