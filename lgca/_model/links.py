"""Where each channel of each node leads, in two bytes a node. Cells and substances travel along these links."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .events import Mask
from .lattice import Ints, Lattice

INNER_KINDS = 2  # the first kinds are those of nodes far from edges and walls, in even and in odd rows


class Links(NamedTuple):
    """Nodes are numbered in row-major order. Those whose channels lead the same way are of one kind."""

    kinds: NDArray[np.uint16]  # of each node
    hops: Ints  # over (kind, channel), what is added to a node's number; 0 where an edge or a wall is in the way
    arrivals: Ints  # and the channel in which a cell arrives


def links_of(lattice: Lattice, shape: tuple[int, ...], boundary: str, walls: Mask | None) -> Links:
    """The links of a lattice. Those of walls are not set, and must not be followed."""
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
    inner = np.c_[np.array(lattice.hops) @ strides, np.tile(np.arange(lattice.b), (2, 1))]
    kinds = np.zeros(shape, np.uint16)
    if lattice.stagger:
        kinds[..., 1::2] = 1

    rim = rim_of(shape, walls)
    ways = np.empty((len(rim), 2 * lattice.b), np.int64)
    for channel in range(lattice.b):
        target, ways[:, lattice.b + channel] = lattice.arrive(rim, channel, shape, boundary, walls)
        ways[:, channel] = (target - rim) @ strides
    codes = np.zeros(len(rim), np.int64)  # one number for each row, as NumPy is slow to sort rows
    for column in ways.T:
        values, value_at = np.unique(column, return_inverse=True)
        codes = codes * len(values) + value_at
    _, examples, kind_at = np.unique(codes, return_index=True, return_inverse=True)
    kinds[tuple(rim.T)] = INNER_KINDS + kind_at
    hops, arrivals = np.hsplit(np.r_[inner, ways[examples]], 2)
    return Links(kinds.ravel(), hops.copy(), arrivals.copy())


def rim_of(shape: tuple[int, ...], walls: Mask | None) -> Ints:
    """The open nodes on the faces of a lattice or beside a wall, as rows; some may come more than once."""
    if walls is not None:
        from scipy.ndimage import maximum_filter

        return np.argwhere(maximum_filter(walls, 3, mode="constant", cval=True) & ~walls)
    faces = []
    for axis, n in enumerate(shape):
        ranges = [np.unique([0, n - 1]) if i == axis else np.arange(m) for i, m in enumerate(shape)]
        faces.append(np.stack(np.meshgrid(*ranges, indexing="ij"), -1).reshape(-1, len(shape)))
    return np.concatenate(faces)
