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
        frames = -(-steps // every) + 1
        frame_bytes = 96 + 8 * shape[0] * self.spatial
        frame_bytes += 2 * np.dtype(dtype).itemsize * math.prod(shape) * (self.kind == "field")
        check.fits_memory(
            runs * frames * frame_bytes + other_bytes,
            f"{runs} run(s) of shape {shape} with {frames} records of kind {self.kind!r}",
            "raise every, record less, or lower steps, runs or the shape",
        )
        self.steps = first + np.minimum(every * np.arange(frames), steps)
        # Moving cells, resting cells and occupied nodes.
        self.totals: NDArray[Any] = np.zeros((runs, frames, 3), np.result_type(dtype, np.int64))
        self.profile = np.zeros((runs, frames, shape[0] * self.spatial))
        self.fields: NDArray[Any] = np.zeros((2, runs * (self.kind == "field"), frames, *shape), dtype)

    @property
    def spatial(self) -> bool:
        return self.kind != "totals"

    def observe(self, run: int, frame: int, moving: NDArray[Any], resting: NDArray[Any]) -> None:
        """Record a profile, and fields if wanted. The counts may have length 1 along any axis."""
        across = tuple(range(1, moving.ndim))
        cells = moving.sum(across) + resting.sum(across)
        self.profile[run, frame] = cells / (self.model.K * math.prod(moving.shape[1:]))
        if self.kind == "field":
            self.fields[0, run, frame], self.fields[1, run, frame] = moving, resting

    def dataset(
        self, kind: str, start: Recipe | None, boundary: str, *, single: bool = False, more: Any = (), **attrs: Any
    ) -> xr.Dataset:
        """Everything recorded. A start of None stands for the end of an earlier simulation.

        A `single` result has no dimension `run`. `more` has further variables.
        """
        import xarray as xr

        space = AXES[: len(self.shape)]
        channels = self.model.K * math.prod(self.shape)
        per_channel, per_node = {"units": "cells per channel"}, {"units": "cells"}
        cells = self.totals[..., 0] + self.totals[..., 1]
        data: dict[str, Any] = {
            "density": (("run", "step"), cells / channels, per_channel),
            "moving": (("run", "step"), self.totals[..., 0] / channels, per_channel),
            "resting": (("run", "step"), self.totals[..., 1] / channels, per_channel),
            "cells": (("run", "step"), cells, per_node),
            "radius": (("run", "step"), geometry(self.model).radius(self.totals[..., 2]), {"units": "node spacings"}),
        }
        coords: dict[str, Any] = {"run": np.arange(len(self.totals)), "step": self.steps}
        if self.spatial:
            data["profile"] = (("run", "step", "x"), self.profile, per_channel)
            coords["x"] = np.arange(self.shape[0], dtype=float)
        if self.kind == "field":
            data["moving_field"] = (("run", "step", *space), self.fields[0], per_node)
            data["resting_field"] = (("run", "step", *space), self.fields[1], per_node)
            lattice = geometry(self.model)
            for name, n, step in zip(space, self.shape, lattice.spacing, strict=True):
                coords[name] = step * np.arange(n)
            if lattice.stagger:
                coords["x_shift"] = ("y", lattice.stagger * (np.arange(self.shape[1]) % 2))
        for name, array in start.arrays().items() if start else ():
            data[f"start_{name}"] = (space, array, per_node if isinstance(start, Counts) else {})
        attrs = {
            **stamp(kind),
            **model_attrs(self.model),
            **self.settings,
            "start": start.description() if start else '{"recipe": "continued"}',
            "boundary": boundary,
            **attrs,
        }
        if single:
            del coords["run"]
            data = {name: (v[0][1:], v[1][0], v[2]) if v[0][0] == "run" else v for name, v in data.items()}
        return xr.Dataset(data | dict(more), coords, attrs)
