"""Initial states. Each is a recipe that is drawn afresh for every run. Axis 0 is x."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._model import Label, Recipe, checked_centre, checked_label, checked_region, mixtures, starts
from ._support import checks as check
from ._support.labelled import in_lattice_order
from ._support.pictures import is_path, read_brightness
from ._support.types import PathLike, Shape

__all__ = ["disc", "from_counts", "from_density", "mixed", "placed", "scatter", "strip", "uniform"]

_SUM_ROUND_OFF = 1e-6  # by which shares may miss 1


def uniform(shape: Shape, density: float) -> Recipe:
    """Every channel is occupied, independently, with probability `density`.

    Parameters
    ----------
    shape
        Nodes along each axis.
    density
        From 0 to 1, in cells per channel.

    Returns
    -------
    Recipe
        A start for `simulate`, `iterate` or `solve`.

    Examples
    --------
    >>> uniform((100, 100), density=0.3)
    Uniform(shape=(100, 100), density=0.3)
    """
    return starts.Uniform(_shape(shape), check.real("density", density, 0, 1))


def disc(
    shape: Shape,
    radius: float,
    moving: int = 1,
    resting: int = 1,
    fill: float = 1.0,
    *,
    centre: Sequence[float] | None = None,
) -> Recipe:
    """A round colony: an interval, disc or ball, cut off at the lattice's edge, and with a warning at a wall.

    Parameters
    ----------
    shape
        Nodes along each axis.
    radius
        Euclidean, in node spacings. Radius 0 is the central node alone.
    moving, resting
        The cells of each kind on a seeded node.
    fill
        The chance that a node within the radius is seeded.
    centre
        The indices of its central node; by default `shape // 2`.

    Returns
    -------
    Recipe
        A start for `simulate`, `iterate` or `solve`.
    """
    return starts.Disc(
        _shape(shape),
        check.real("radius", radius, 0, starts.MAX_NODES),
        check.whole("moving", moving),
        check.whole("resting", resting),
        check.real("fill", fill, 0, 1),
        checked_centre(centre),
    )


def strip(shape: Shape, width: int) -> Recipe:
    """Full nodes in the central `width` columns along x.

    Parameters
    ----------
    shape
        Nodes along each axis.
    width
        How many columns are full.

    Returns
    -------
    Recipe
        A start for `simulate`, `iterate` or `solve`.
    """
    shape = _shape(shape)
    return starts.Strip(shape, check.whole("width", width, 0, shape[0]))


def from_counts(moving: ArrayLike, resting: ArrayLike) -> Recipe:
    """The given numbers of cells on each node.

    Parameters
    ----------
    moving, resting
        Whole numbers of cells, as arrays in the lattice's shape. DataArrays are read by the names of their
        dimensions.

    Returns
    -------
    Recipe
        A start for `simulate`, `iterate` or `solve`.
    """
    moving, resting = _counts("moving", moving), _counts("resting", resting)
    if moving.shape != resting.shape:
        raise ValueError(f"moving and resting must have the same shape, not {moving.shape} and {resting.shape}")
    return starts.Counts(_shape(moving.shape), moving, resting)


def from_density(density: ArrayLike | PathLike) -> Recipe:
    """Every channel is occupied, independently, with the chance that an array or a picture gives for its node.

    Parameters
    ----------
    density
        From 0 to 1, in cells per channel, in the lattice's shape. Or the path of a PNG, with one pixel to a
        node, x to the right and y upwards: black is empty and white is full.

    Returns
    -------
    Recipe
        A start for `simulate`, `iterate` or `solve`.
    """
    values = read_brightness(density) if is_path(density) else in_lattice_order("density", density)
    values = check.reals("density", values, 0, 1).copy()
    values.flags.writeable = False
    return starts.Densities(_shape(values.shape), values)


def scatter(shape: Shape, cells: int, *, region: ArrayLike | None = None) -> Recipe:
    """Exactly so many cells, each in a channel of its own that is drawn at random, as when a well is seeded.

    Parameters
    ----------
    shape
        Nodes along each axis.
    cells
        How many.
    region
        A boolean array of the nodes that may get cells; by default all. The walls of a tissue get none.

    Returns
    -------
    Recipe
        A start for `simulate`, `iterate` or `solve`.
    """
    shape, mask = _shape(shape), None if region is None else checked_region(region)
    if mask is not None and mask.shape != shape:
        raise ValueError(f"region must have the shape {shape}, not {mask.shape}")
    return starts.Scatter(shape, check.whole("cells", cells), mask)


def mixed(start: Recipe, shares: Mapping[Label, float]) -> Recipe:
    """A start for `Clones`, in which each cell's clone is drawn independently.

    Parameters
    ----------
    start
        Where the cells are: any other recipe of this module.
    shares
        For clones, by name or, if they are graded, by value, the chance that a cell is of them. They add up to 1.

    Returns
    -------
    Recipe
        A start for `simulate` or `iterate`.
    """
    start = _plain("start", start)
    chances = {label: check.real(f"shares[{label!r}]", share, 0, 1) for label, share in _by_clone("shares", shares)}
    total = math.fsum(chances.values())
    if abs(total - 1) > _SUM_ROUND_OFF:
        raise ValueError(f"shares must add up to 1, not {total:.10g}")
    return mixtures.Mixed(start.shape, start, tuple((label, share / total) for label, share in chances.items()))


def placed(starts: Mapping[Label, Recipe]) -> Recipe:
    """A start for `Clones`, in which each has its own cells.

    Parameters
    ----------
    starts
        For clones, by name or value, recipes of one shape. They may overlap where a node has room for all.

    Returns
    -------
    Recipe
        A start for `simulate` or `iterate`.
    """
    parts = tuple((label, _plain(f"starts[{label!r}]", start)) for label, start in _by_clone("starts", starts))
    shapes = {label: start.shape for label, start in parts}
    if len(set(shapes.values())) > 1:
        raise ValueError(f"all of starts must have the same shape, not {shapes}")
    return mixtures.SideBySide(parts[0][1].shape, parts)


def _by_clone(name: str, values: Any) -> list[tuple[Label, Any]]:
    if not isinstance(values, Mapping) or not values:
        raise TypeError(f"{name} must be a dict with an entry for at least one clone, not {check.show(values)}")
    return [(checked_label(f"each key of {name}", label), value) for label, value in values.items()]


def _plain(name: str, start: Any) -> Recipe:
    if check.instance(name, start, Recipe, "a recipe from lgca.initial").has_clones:
        raise ValueError(f"{name} must be a start without clones, not one from lgca.initial.{start.name}")
    return start


def _counts(name: str, values: Any) -> starts.Bytes:
    values = in_lattice_order(name, values)
    array = np.asarray(values) if hasattr(values, "dtype") else check.reals(name, values)
    if array.dtype.kind not in "biu":
        array = check.reals(name, array)
    bad = (array < 0) | (array > 64)
    if array.dtype.kind == "f":
        bad |= array % 1 != 0
    if bad.any():
        raise ValueError(f"{name} must hold whole numbers of cells that fit on a node, not {check.show(array[bad][0])}")
    counts = array.astype(np.uint8)
    counts.flags.writeable = False
    return counts


def _shape(shape: Any) -> tuple[int, ...]:
    sizes = tuple(shape) if np.iterable(shape) and not isinstance(shape, str) else (shape,)
    if not 1 <= len(sizes) <= 3:
        raise ValueError(f"shape must have 1, 2 or 3 dimensions, not {check.show(shape)}")
    sizes = tuple(check.whole("each entry of shape", size, 1) for size in sizes)
    if math.prod(sizes) > starts.MAX_NODES:
        raise ValueError(f"shape must have at most 2^30 nodes in all, not {sizes}; use a smaller lattice")
    return sizes
