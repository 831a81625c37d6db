"""Reading arrays that may be results handed back in: by the names of their dimensions, never by position."""

from __future__ import annotations

from typing import Any

import numpy as np

AXES = ("x", "y", "z")
_NOT_SPACE = ("run", "step", "time", "component")


def in_lattice_order(name: str, values: Any) -> Any:
    """A DataArray of one lattice, with its axes as x, y, z. Any other array is returned as it is."""
    dims = getattr(values, "dims", None)
    if not isinstance(dims, tuple) or not set(dims) & {*AXES, *_NOT_SPACE}:
        return values
    others = [dim for dim in dims if dim not in AXES]
    for dim in others:
        if values.sizes[dim] > 1:
            raise ValueError(
                f"{name} must be one lattice, but it has {values.sizes[dim]} entries along {dim!r}; "
                f"choose one, as in .isel({dim}=-1)"
            )
    values = values.squeeze(others).transpose(*(axis for axis in AXES if axis in dims))
    return values.sortby([axis for axis in values.dims if axis in values.coords])


def plane_of(values: Any) -> Any:
    """An array over the lattice as the rows of an image; for a cubic lattice, its middle slice."""
    if values.ndim == 3:
        values = values[:, :, values.shape[2] // 2]
    return np.atleast_2d(values.T)
