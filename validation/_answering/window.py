"""Flat fronts, each in a window that follows it, so that a step costs the same however far they have come."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

import lgca
from lgca._model import Ints
from lgca._support.checks import Floats

from .._measuring import sub_seed

_STRIDE = 400  # steps between moves of the windows, each of which costs as much as a few hundred steps
_ROOM = 128  # empty columns ahead of a front, to begin with
_SPARE = 56  # and later, beyond what it gained in the last stride
_CLEAR = 8  # of those, how many must stay empty. Otherwise cells may have crossed into the next window
_DEPTH = 48  # columns kept behind a front: four times D/v, which is as far as a front at 0.02 feels its rear
_DEEPEST = 16 * _DEPTH
_MARKER = 4  # a row's front is where so many nodes' worth of cells lie ahead, which strays can hardly move


class Track(NamedTuple):
    speeds: Floats  # of each front in the second half of its run; NaN if the population broke up
    updates: float


class _Windows(NamedTuple):
    """Cells over (kind, front, x, row). Each front faces up x, and they stand back to back in pairs."""

    cells: Any
    origins: Ints  # how far each window has moved
    marks: Ints  # over (front, row): the column of the front, or −1 in a row that has too few cells

    @property
    def places(self) -> Floats:
        return self.origins + self.marks.mean(axis=1)

    @property
    def is_lost(self) -> bool:
        return bool((np.median(self.marks, axis=1) < 0).any())


def follow_fronts(model: lgca.Model, bulk: float, section: tuple[int, ...], pairs: int, steps: int, seed: int) -> Track:
    """Both fronts of `pairs` full strips with this cross-section, which lie end to end on one periodic lattice."""
    ahead = math.ceil(_MARKER * bulk * model.K)
    full = np.empty((2, 2 * pairs, _DEPTH, math.prod(section)), np.uint8)
    full[0], full[1] = model.b, model.a
    windows = _Windows(full, np.zeros(2 * pairs, np.int64), _marks(full, ahead))
    strides = 2 * math.ceil(steps / (2 * _STRIDE))
    stride = math.ceil(steps / strides)
    places = [windows.places]
    depth, room, updates = _DEPTH, _ROOM, 0.0
    while len(places) <= strides:
        cells, origins = _moved(windows, depth)
        columns = cells.shape[2]
        updates += cells[0].size * stride
        cells = _advanced(model, cells, section, room, stride, sub_seed(seed, len(places)))
        gain = cells.shape[2] - columns
        later = _Windows(cells, origins, _marks(cells, ahead))
        if gain > room - _CLEAR:  # a stride that does not fit its windows is taken again, in longer ones
            room *= 2
        elif not later.is_lost:
            room = max(gain, 0) * 5 // 4 + _SPARE  # retaking favours slow strides, so it must stay rare
            windows = later
            places.append(windows.places)
        elif depth < _DEEPEST:
            depth *= 2
        else:
            return Track(np.full(2 * pairs, np.nan), updates)
    half = strides // 2
    return Track((places[-1] - places[half]) / (half * stride), updates)


def _marks(cells: Any, ahead: int) -> Ints:
    """In each row, the last column from which on there are `ahead` cells."""
    from_the_tip = (cells[0] + cells[1])[:, ::-1].cumsum(axis=1, dtype=np.int32)
    return (from_the_tip >= ahead).sum(axis=1) - 1


def _moved(windows: _Windows, depth: int) -> tuple[Any, Ints]:
    """The cells from `depth` columns behind each front up to the foremost, and the new origins."""
    cells, columns = windows.cells, windows.cells.shape[2]
    rear = windows.marks.min(axis=1)
    shifts = (rear - depth) // 2 * 2  # an even shift keeps a checkerboard in step
    is_occupied = cells.any(axis=(0, 3))
    ends = columns - is_occupied[:, ::-1].argmax(axis=1)
    wanted = shifts[:, None] + np.arange((ends - shifts).max())

    # A front that retreats gets copies of the rear half of what lies behind it.
    period = np.maximum(np.median(windows.marks, axis=1).astype(int) // 4 * 2, 2)
    sources = np.where(wanted < 0, wanted % period[:, None], np.minimum(wanted, columns - 1))
    moved = cells[:, np.arange(len(shifts))[:, None], sources]
    moved[:, wanted >= columns] = 0
    return moved, windows.origins + shifts


def _advanced(model: lgca.Model, cells: Any, section: tuple[int, ...], room: int, steps: int, seed: int) -> Any:
    """The cells after so many steps with `room` ahead of them, up to the foremost."""
    _, fronts, columns, rows = cells.shape
    strips = np.zeros((2, fronts, columns + room, rows), np.uint8)
    strips[:, :, :columns] = cells
    strips[:, ::2] = strips[:, ::2, ::-1]
    moving, resting = strips.reshape(2, -1, *section)
    start = lgca.initial.from_counts(moving, resting)
    result = lgca.simulate(model, start, steps, seed=seed, every=steps, threads=1, progress=False)
    final = np.stack([result["final_moving"].values, result["final_resting"].values])
    strips = final.view(np.uint8).reshape(strips.shape)
    strips[:, ::2] = strips[:, ::2, ::-1]
    end = np.flatnonzero(strips.any(axis=(0, 1, 3))).max(initial=0) + 1
    return strips[:, :, :end]
