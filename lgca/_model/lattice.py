"""Lattice geometry: where nodes lie and where a hop leads."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Floats

Ints = NDArray[np.int64]
BOUNDARIES = ("periodic", "reflecting")


@dataclass(frozen=True)
class Lattice:
    """Channels 2i and 2i + 1 point in opposite directions.

    `hops[p][k]` is the change of index along channel k for a node whose last index has parity p.
    Node (i, j) lies at (i + stagger · (j mod 2), j · spacing[1]).
    """

    hops: tuple[tuple[tuple[int, ...], ...], ...]
    spacing: tuple[float, ...]
    stagger: float = 0.0

    @property
    def b(self) -> int:
        return len(self.hops[0])

    @property
    def dimension(self) -> int:
        return len(self.spacing)

    def positions(self, index: tuple[Ints, ...]) -> list[Floats]:
        """Euclidean coordinates of the nodes with these (broadcastable) indices."""
        places: list[Any] = [i * step for i, step in zip(index, self.spacing, strict=True)]
        if self.stagger:
            places[0] = places[0] + self.stagger * (index[-1] % 2)
        return places

    def velocities(self) -> Floats:
        """The unit vector of each channel, as rows."""
        return np.transpose(self.positions(tuple(np.array(self.hops[0]).T)))

    def hop(self, nodes: Ints, channel: int) -> Ints:
        """Where each row of `nodes` hops to on an unbounded lattice."""
        return nodes + np.array(self.hops)[nodes[:, -1] % 2, channel]

    def arrive(self, nodes: Ints, channel: int, shape: tuple[int, ...], boundary: str) -> tuple[Ints, Ints]:
        """The node and channel that a cell reaches; at a reflecting wall it stays and turns round."""
        target = self.hop(nodes, channel)
        if boundary == "reflecting":
            outside: Any = ((target < 0) | (target >= shape)).any(axis=1)
            return np.where(outside[:, None], nodes, target), channel ^ outside.astype(np.int64)
        if self.stagger and shape[-1] % 2:
            # An odd number of staggered rows closes up only with a shift of half a node along x.
            target[:, 0] += target[:, -1] < 0
        return target % shape, np.full(len(nodes), channel)


def _cartesian(dimension: int) -> Lattice:
    hops = tuple(tuple(sign * (i == axis) for i in range(dimension)) for axis in range(dimension) for sign in (1, -1))
    return Lattice((hops, hops), (1.0,) * dimension)


LATTICES = {
    "line": _cartesian(1),
    "square": _cartesian(2),
    "hex": Lattice(
        hops=(
            ((1, 0), (-1, 0), (0, 1), (-1, -1), (-1, 1), (0, -1)),
            ((1, 0), (-1, 0), (1, 1), (0, -1), (0, 1), (1, -1)),
        ),
        spacing=(1.0, math.sqrt(3) / 2),
        stagger=0.5,
    ),
    "cubic": _cartesian(3),
}
