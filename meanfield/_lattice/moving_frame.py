"""The speed of a front of the lattice equations of `node`, in a window that follows it, so that it meets no wall."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lgca._model import Model, geometry
from lgca._support.checks import Floats

from .._closures import lattice_closures
from .neighbours import neighbours

_COLUMNS = 256  # of the first window
_STRIDE = 25  # steps between looks at the front, in which it moves by at most a tenth of the window
_FIRST_CHECK = 1000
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
    rules, rows = lattice_closures()["node"].equations(model), 2 if geometry(model).stagger else 1
    state = np.zeros((len(bulk), _COLUMNS, rows))
    state[:, : _COLUMNS // 2] = bulk[:, None, None]
    sources, places, origin, work = _sources(model, _COLUMNS, rows), [], 0, 0
    while True:
        flat = rules.repeat(state.reshape(len(bulk), -1), sources, _STRIDE)
        state, work = flat.reshape(state.shape), work + _STRIDE * flat.shape[1]
        density = np.add(*rules.counts(flat, sources)).reshape(-1, rows).mean(axis=1) / model.K
        if not (above := np.flatnonzero(density[:-1] >= level)).size:
            return LatticeFront(np.nan, True)
        i, columns = int(above[-1]), len(density)
        places.append(origin + i + (density[i] - level) / (density[i] - density[i + 1]))

        if density[-1] > _CLEAR * level:
            state = np.pad(state, ((0, 0), (0, _COLUMNS // 2), (0, 0)))
            sources = _sources(model, state.shape[1], rows)
        elif shift := (i - _COLUMNS // 2) // 2 * 2:  # an even shift keeps a checkerboard in step
            origin += shift
            kept = np.arange(columns) + shift
            state = state[:, np.where(kept < 0, kept % 2, np.minimum(kept, columns - 1))] * (kept < columns)[:, None]
            state = np.ascontiguousarray(state)

        if len(places) * _STRIDE >= _FIRST_CHECK and (len(places) % 20 == 0 or work > _MOST_WORK):
            early, late = (_slope(part) for part in np.array_split(places[len(places) // 2 :], 2))
            change = abs(late - early)
            settled = change <= _SETTLED * abs(late) + _STANDING or 0 < late + 5 * change < least
            if settled or work > _MOST_WORK:
                return LatticeFront(late, bool(settled))


def _sources(model: Model, columns: int, rows: int) -> Any:
    """Periodic across, and closed at the two ends of x."""
    shape = (columns, rows, 1)[: model.dimension]
    sources, nodes = neighbours(model, shape, "periodic"), np.arange(columns * rows, dtype=np.int32)
    return np.where(np.abs(sources - nodes) > 2 * rows, nodes, sources)


def _slope(places: Floats) -> float:
    return float(np.polyfit(_STRIDE * np.arange(len(places)), places, 1)[0])
