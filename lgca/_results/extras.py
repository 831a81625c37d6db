"""What is recorded of clones and of substances, beside the totals of a `Record`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._model import AXES, Clones, graded_traits
from .._substances import Environment, Levels
from .._support import checks as check
from .._support.checks import Floats
from .finals import CHANNEL_ATTRS
from .record import Record

_IN_TIME = ("run", "step")
_ADVICE = "raise every, record less, or lower steps, runs or the shape"


class CloneRecord:
    """For a plain model it has `cells` for the one clone, and adds nothing to the result."""

    def __init__(self, clones: Clones | None, record: Record) -> None:
        self.clones, self.record = clones, record
        runs, frames, columns = record.profile.shape
        count = len(clones.names) if clones else 1
        profile = (runs if clones else 0, frames, count, columns)
        # Only the automaton has cells in channels.
        has_field = clones and record.kind == "field" and record.totals.dtype.kind == "i"
        field = (runs if has_field else 0, frames, *record.shape, record.model.K)
        size = 8 * runs * frames * count + 8 * math.prod(profile) + math.prod(field)
        check.fits_memory(size, f"{frames} records of {count} clone(s) in {runs} run(s)", _ADVICE)
        self.cells: NDArray[Any] = np.zeros((runs, frames, count), record.totals.dtype)
        self.profile, self.field = np.zeros(profile), np.zeros(field, np.uint8)

    def observe(self, run: int, frame: int, columns: NDArray[Any]) -> None:
        """Record a profile, from the cells over (clone, x)."""
        self.profile[run, frame] = columns / (self.record.model.K * math.prod(self.record.shape[1:]))

    def variables(self) -> dict[str, Any]:
        """With `run` first, but for the coordinate `clone`."""
        if self.clones is None:
            return {}
        variables: dict[str, Any] = {
            "clone": (("clone",), np.array(self.clones.names), {}),
            "clone_cells": ((*_IN_TIME, "clone"), self.cells, {"units": "cells"}),
        }
        for name, values in graded_traits(self.clones).items():
            variables[f"mean_{name}"] = (
                _IN_TIME,
                _mean(np.einsum("rsc,c", self.cells, values), self.cells.sum(-1)),
                {},
            )
        if self.record.spatial:
            variables["clone_profile"] = ((*_IN_TIME, "clone", "x"), self.profile, {"units": "cells per channel"})
        if len(self.field):
            dims = (*_IN_TIME, *AXES[: len(self.record.shape)], "channel")
            variables["clones_field"] = (dims, self.field, CHANNEL_ATTRS)
        return variables


class SubstanceRecord:
    """The mean of each substance where the cells are; and for `record="field"`, its level on every node."""

    def __init__(self, environment: Environment | None, record: Record) -> None:
        names = [substance.name for substance in environment.substances] if environment else []
        in_time, self._shape = record.totals.shape[:2], record.shape
        with_field = names if record.kind == "field" else []
        size = 8 * math.prod(in_time) * (len(names) + len(with_field) * math.prod(record.shape))
        check.fits_memory(size, f"{in_time[1]} records of {', '.join(names)} in {in_time[0]} run(s)", _ADVICE)
        self._means = {name: np.full(in_time, np.nan) for name in names}
        self._fields = {name: np.zeros((*in_time, *record.shape)) for name in with_field}

    def observe(self, run: int, frame: int, levels: Levels, rho: Floats) -> None:
        """From flat arrays over the lattice."""
        nodes = np.flatnonzero(rho > 0)
        for name, means in self._means.items():
            means[run, frame] = np.average(levels[name][nodes], weights=rho[nodes]) if len(nodes) else np.nan
        for name, fields in self._fields.items():
            fields[run, frame] = levels[name].reshape(self._shape)

    def variables(self) -> dict[str, Any]:
        """With `run` first."""
        variables: dict[str, Any] = {}
        for name, means in self._means.items():
            variables[name] = (_IN_TIME, means, {"long_name": f"mean {name} where the cells are"})
        for name, fields in self._fields.items():
            variables[f"{name}_field"] = ((*_IN_TIME, *AXES[: len(self._shape)]), fields, {})
        return variables


def _mean(total: Floats, cells: NDArray[Any]) -> Floats:
    """NaN where no cell is left."""
    return np.divide(total, cells, out=np.full(total.shape, np.nan), where=cells > 0)
