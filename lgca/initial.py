"""Initial states. Each is a recipe that is drawn afresh for every run. Axis 0 is x."""

from __future__ import annotations

import math as _math
import typing as _typing

import numpy as _np

from . import _checks, _recipe

__all__ = ["disc", "from_counts", "strip", "uniform"]


def uniform(shape: _typing.Any, density: float) -> _recipe.Recipe:
    """Every channel is occupied, independently, with probability `density`.

    Examples
    --------
    >>> uniform((100, 100), density=0.3)
    Uniform(shape=(100, 100), density=0.3)
    """
    return _recipe.Uniform(_shape(shape), _checks.real("density", density, 0, 1))


def disc(shape: _typing.Any, radius: float, moving: int = 1, resting: int = 1, fill: float = 1.0) -> _recipe.Recipe:
    """A colony round the node `shape // 2`: an interval, disc or ball, cut off at the lattice's edge.

    Each node within the Euclidean `radius` is seeded with probability `fill`, and then holds `moving` moving
    and `resting` resting cells. Radius 0 is the central node alone.
    """
    return _recipe.Disc(
        _shape(shape),
        _checks.real("radius", radius, 0, _recipe.MAX_NODES),
        _checks.whole("moving", moving),
        _checks.whole("resting", resting),
        _checks.real("fill", fill, 0, 1),
    )


def strip(shape: _typing.Any, width: int) -> _recipe.Recipe:
    """Full nodes in the central `width` columns along x."""
    shape = _shape(shape)
    return _recipe.Strip(shape, _checks.whole("width", width, 0, shape[0]))


def from_counts(moving: _typing.Any, resting: _typing.Any) -> _recipe.Recipe:
    """The given numbers of cells on each node: two arrays of whole numbers, in the lattice's shape."""
    moving, resting = _counts("moving", moving), _counts("resting", resting)
    if moving.shape != resting.shape:
        raise ValueError(f"moving and resting must have the same shape, not {moving.shape} and {resting.shape}")
    return _recipe.Counts(_shape(moving.shape), moving, resting)


def _counts(name: str, values: _typing.Any) -> _recipe.Bytes:
    array = _np.asarray(values) if hasattr(values, "dtype") else _checks.reals(name, values)
    if array.dtype.kind not in "biu":
        array = _checks.reals(name, array)
    bad = (array < 0) | (array > 64)
    if array.dtype.kind == "f":
        bad |= array % 1 != 0
    if bad.any():
        raise ValueError(
            f"{name} must hold whole numbers of cells that fit on a node, not {_checks.show(array[bad][0])}"
        )
    counts = array.astype(_np.uint8)
    counts.flags.writeable = False
    return counts


def _shape(shape: _typing.Any) -> tuple[int, ...]:
    sizes = tuple(shape) if _np.iterable(shape) and not isinstance(shape, str) else (shape,)
    if not 1 <= len(sizes) <= 3:
        raise ValueError(f"shape must have 1, 2 or 3 dimensions, not {_checks.show(shape)}")
    sizes = tuple(_checks.whole("each entry of shape", size, 1) for size in sizes)
    if _math.prod(sizes) > _recipe.MAX_NODES:
        raise ValueError(f"shape must have at most 2^30 nodes in all, not {sizes}; use a smaller lattice")
    return sizes
