"""What is recorded along a run, and its form as an xarray Dataset."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._model import AXES, Counts, Model, Recipe, geometry, model_attrs
from .._support import checks as check
from .._support.version import stamp

if TYPE_CHECKING:
    import xarray as xr

RECORDS = ("totals", "profile", "field")
MAX_STEPS = 10**9
_TOTALS_BYTES = 96  # of one record's totals, and of the variables that are made from them
_PER_CHANNEL, _PER_NODE = {"units": "cells per channel"}, {"units": "cells"}


class Record:
    """The observations of `runs` lattices. Per-node counts have type `dtype`."""

    def __init__(
        self, model: Model, shape: tuple[int, ...], *, runs: int, first: int, steps: Any, every: Any,
        record: Any, dtype: type, other_bytes: float,
    ) -> None:  # fmt: skip
        self.model, self.shape = model, shape
        steps = check.whole("steps", steps, 0, MAX_STEPS)
        every = check.whole("every", every, 1, MAX_STEPS)
        self.kind = check.choice("record", record, RECORDS)
        self.settings = {"steps": steps, "every": every, "record": self.kind}
        frames = math.ceil(steps / every) + 1
        columns = shape[0] if self.spatial else 0
        frame_bytes = _TOTALS_BYTES + 8 * columns
        if self.kind == "field":
            frame_bytes += 2 * np.dtype(dtype).itemsize * math.prod(shape)
        check.fits_memory(
            runs * frames * frame_bytes + other_bytes,
            f"{runs} run(s) of shape {shape} with {frames} records of kind {self.kind!r}",
            "raise every, record less, or lower steps, runs or the shape",
        )
        self.steps = first + np.minimum(every * np.arange(frames), steps)
        # Moving cells, resting cells and occupied nodes.
        self.totals: NDArray[Any] = np.zeros((runs, frames, 3), np.result_type(dtype, np.int64))
        self.profile = np.zeros((runs, frames, columns))
        runs_with_fields = runs if self.kind == "field" else 0
        self.moving_field: NDArray[Any] = np.zeros((runs_with_fields, frames, *shape), dtype)
        self.resting_field: NDArray[Any] = np.zeros((runs_with_fields, frames, *shape), dtype)

    @property
    def spatial(self) -> bool:
        return self.kind != "totals"

    def observe(self, run: int, frame: int, moving: NDArray[Any], resting: NDArray[Any]) -> None:
        """Record a profile, and fields if wanted. The counts may have length 1 along any axis."""
        across = tuple(range(1, moving.ndim))
        cells = moving.sum(across) + resting.sum(across)
        self.profile[run, frame] = cells / (self.model.K * math.prod(moving.shape[1:]))
        if self.kind == "field":
            self.moving_field[run, frame] = moving
            self.resting_field[run, frame] = resting

    def dataset(
        self, kind: str, start: Recipe | None, boundary: str, *, single: bool = False, more: Any = (), **attrs: Any
    ) -> xr.Dataset:
        """Everything recorded. A start of None stands for the end of an earlier simulation.

        A `single` result has no dimension `run`. `more` has further variables.
        """
        import xarray as xr

        data = self._variables()
        coords = self._coordinates()
        if single:
            del coords["run"]
            data = {name: (dims[1:], values[0], units) for name, (dims, values, units) in data.items()}
        if start:
            units = _PER_NODE if isinstance(start, Counts) else {}
            for name, array in start.arrays().items():
                data[f"start_{name}"] = (AXES[: len(self.shape)], array, units)
        attrs = {
            **stamp(kind),
            **model_attrs(self.model),
            **self.settings,
            "start": start.description() if start else '{"recipe": "continued"}',
            "boundary": boundary,
            **attrs,
        }
        return xr.Dataset(data | dict(more), coords, attrs)

    def _variables(self) -> dict[str, Any]:
        """Each as (dimensions, values, attributes), with `run` first."""
        channels = self.model.K * math.prod(self.shape)
        moving, resting, occupied = np.moveaxis(self.totals, -1, 0)
        cells, in_time = moving + resting, ("run", "step")
        data: dict[str, Any] = {
            "density": (in_time, cells / channels, _PER_CHANNEL),
            "moving": (in_time, moving / channels, _PER_CHANNEL),
            "resting": (in_time, resting / channels, _PER_CHANNEL),
            "cells": (in_time, cells, _PER_NODE),
            "radius": (in_time, geometry(self.model).radius(occupied), {"units": "node spacings"}),
        }
        if self.spatial:
            data["profile"] = ((*in_time, "x"), self.profile, _PER_CHANNEL)
        if self.kind == "field":
            dims = (*in_time, *AXES[: len(self.shape)])
            data["moving_field"] = (dims, self.moving_field, _PER_NODE)
            data["resting_field"] = (dims, self.resting_field, _PER_NODE)
        return data

    def _coordinates(self) -> dict[str, Any]:
        coords: dict[str, Any] = {"run": np.arange(len(self.totals)), "step": self.steps}
        if self.spatial:
            coords["x"] = np.arange(self.shape[0], dtype=float)
        if self.kind == "field":
            lattice = geometry(self.model)
            for axis, nodes, spacing in zip(AXES, self.shape, lattice.spacing, strict=False):
                coords[axis] = spacing * np.arange(nodes)
            if lattice.stagger:
                coords["x_shift"] = ("y", lattice.stagger * (np.arange(self.shape[1]) % 2))
        return coords
