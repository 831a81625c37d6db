"""How a lattice lies in memory: flat, padded by one layer of closed nodes, and cut into blocks of 64."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._model import WALLED, Bytes, Ints, Lattice, Mask, rim_of
from .vector import BLOCK, WALL


class Stencil(NamedTuple):
    """Where the cells that arrive at a node come from."""

    offsets: Ints  # distance in memory to each source
    masks: Bytes  # for each source and lane, the channels to take
    reach: Ints  # the same distances in blocks, 0 included
    links: Ints  # rows (from, channel, to, channel): cells at an edge or a wall, and where the hop reads them


STAY = Stencil(np.zeros(1, np.int64), np.full(BLOCK, 255, np.uint8), np.zeros(1, np.int64), np.zeros((0, 4), np.int64))


def _padded(lattice: Lattice, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Staggered rows are padded to an even count, so that a lane's parity is the same in every block."""
    *outer, last = (n + 2 for n in shape)
    return (*outer, last + (last % 2 if lattice.stagger else 0))


def footprint(lattice: Lattice, shape: tuple[int, ...]) -> tuple[float, float]:
    """Bytes for one running lattice, and at most for building the links that all runs share."""
    return 3.05 * math.prod(_padded(lattice, shape)), 400 * sum(math.prod(shape) // n for n in shape)


class Layout:
    """The geometry of the byte planes of one lattice shape."""

    def __init__(self, lattice: Lattice, shape: tuple[int, ...], boundary: str, regions: Bytes | None = None) -> None:
        """`regions` is the map of a tissue."""
        self.shape = shape
        self.walls = None if regions is None or WALLED not in regions else regions == WALLED
        self._padded = _padded(lattice, shape)
        self._strides = np.array([math.prod(self._padded[i + 1 :]) for i in range(len(shape))])
        self.margin = int(self._strides.sum()) // BLOCK + 2  # idle blocks at each end keep reads in bounds
        self.blocks = -(-(math.prod(self._padded) // BLOCK + 1 + 2 * self.margin) // 8) * 8
        offsets, masks = self._sources(lattice)
        reach = np.unique([0, *(offsets // BLOCK), *((offsets + BLOCK - 1) // BLOCK)])
        self.stencil = Stencil(offsets, masks, reach, self._links(lattice, boundary))
        self.regions = np.zeros(0, np.uint8)
        if regions is not None and (regions % WALLED).any():
            self.regions = self.plane()
            self.interior(self.regions)[...] = regions % WALLED

    def plane(self, fill: int = 0) -> Bytes:
        """One byte for each node, aligned to cache lines."""
        raw = np.zeros((self.blocks + 1) * BLOCK, np.uint8)
        if fill:
            raw[:] = fill
        start = -raw.ctypes.data % BLOCK
        return raw[start : start + self.blocks * BLOCK]

    def rest_plane(self) -> Bytes:
        """A plane of empty nodes, in which the padding and the walls are closed."""
        plane = self.plane(WALL)
        self.interior(plane)[...] = 0 if self.walls is None else WALL * self.walls
        return plane

    def interior(self, plane: Bytes) -> Bytes:
        """A view of the real nodes, in the lattice's own shape."""
        padded = plane[self.margin * BLOCK :][: math.prod(self._padded)].reshape(self._padded)
        return padded[tuple(slice(1, n + 1) for n in self.shape)]

    def blocks_of(self, columns: slice) -> slice:
        """The blocks that hold a range of x."""
        first, last, _ = columns.indices(self.shape[0])
        first, last = (self.margin + (x + 1) * int(self._strides[0]) // BLOCK for x in (first, last))
        return slice(first, last + 1)

    def spans(self, mask: Mask) -> Ints:
        """The open nodes of a mask, as rows (first, beyond the last) of addresses."""
        plane = self.plane()
        self.interior(plane)[...] = mask if self.walls is None else mask & ~self.walls
        return (np.flatnonzero(plane[1:] != plane[:-1]) + 1).reshape(-1, 2)

    def _address(self, nodes: Ints) -> Ints:
        return self.margin * BLOCK + (nodes + 1) @ self._strides

    def _sources(self, lattice: Lattice) -> tuple[Ints, Bytes]:
        masks: dict[int, Bytes] = defaultdict(lambda: np.zeros(BLOCK, np.uint8))
        for parity, hops in enumerate(lattice.hops):
            for channel in range(lattice.b):
                masks[int(hops[channel ^ 1] @ self._strides)][1 - parity :: 2] |= 1 << channel
        return np.array(list(masks)), np.concatenate(list(masks.values()))

    def _links(self, lattice: Lattice, boundary: str) -> Ints:
        rim = rim_of(self.shape, self.walls)
        links = []
        for channel in range(lattice.b):
            target = lattice.hop(rim, channel)
            arrival, new_channel = lattice.arrive(rim, channel, self.shape, boundary, self.walls)
            diverted = (target != arrival).any(axis=1)
            leavers, arrival, new_channel = rim[diverted], arrival[diverted], new_channel[diverted]
            behind = arrival + np.array(lattice.hops)[arrival[:, -1] % 2, new_channel ^ 1]
            old_channel = np.full_like(new_channel, channel)
            links.append(np.c_[self._address(leavers), old_channel, self._address(behind), new_channel])
        return np.concatenate(links)
