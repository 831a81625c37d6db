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

    @property
    def zone_corner(self) -> Floats:
        """The wave vector of the shortest ripple: a checkerboard, or on hex a pattern of three sublattices."""
        return np.array([4 * np.pi / 3, 0]) if self.stagger else np.full(self.dimension, np.pi)

    @property
    def least_g(self) -> float:
        """The mean of cos k·c over the velocities c, at that corner."""
        return float(np.cos(self.velocities() @ self.zone_corner).mean())

    def positions(self, index: tuple[Ints, ...]) -> list[Floats]:
        """Euclidean coordinates of the nodes with these (broadcastable) indices."""
        places: list[Any] = [i * step for i, step in zip(index, self.spacing, strict=True)]
        if self.stagger:
            places[0] = places[0] + self.stagger * (index[-1] % 2)
        return places

    def velocities(self) -> Floats:
        """The unit vector of each channel, as rows."""
        return np.transpose(self.positions(tuple(np.array(self.hops[0]).T)))

    def ball(
        self, shape: tuple[int, ...], radius: float, centre: tuple[float, ...] | None = None
    ) -> tuple[tuple[slice, ...], NDArray[np.uint8]]:
        """A window of the lattice, and in it 1 for the nodes within `radius` of a node, by default the middle one."""
        centre = centre or tuple(n // 2 for n in shape)
        if len(centre) != len(shape) or any(x > n - 1 for x, n in zip(centre, shape, strict=True)):
            raise ValueError(f"centre must be the indices of a node of a lattice of shape {shape}, not {centre}")
        reach = [math.ceil(radius / step) + 1 for step in self.spacing]
        window = tuple(
            slice(max(int(x) - far, 0), min(int(x) + far + 1, n))
            for x, far, n in zip(centre, reach, shape, strict=True)
        )
        middle = self.place(centre)
        first, *others = np.ogrid[window]
        inside = np.empty([part.stop - part.start for part in window], np.uint8)
        rows = max(1, 2**16 * len(inside) // inside.size)
        for i in range(0, len(inside), rows):  # in slabs, as distances take eight bytes a node
            places = zip(self.positions((first[i : i + rows], *others)), middle, strict=True)
            inside[i : i + rows] = sum((x - x0) ** 2 for x, x0 in places) <= radius**2 + 1e-9
        return window, inside

    def place(self, index: tuple[float, ...]) -> list[float]:
        """The position of one node. Between rows, the stagger is that of the nearest."""
        x, *others = (i * step for i, step in zip(index, self.spacing, strict=True))
        return [x + self.stagger * (round(index[-1]) % 2), *others]

    def radius(self, nodes: Floats) -> Floats:
        """Of the ball that has the volume of so many nodes."""
        unit_ball = (2, math.pi, 4 * math.pi / 3)[self.dimension - 1]
        return (nodes * math.prod(self.spacing) / unit_ball) ** (1 / self.dimension)

    def hop(self, nodes: Ints, channel: int) -> Ints:
        """Where each row of `nodes` hops to on an unbounded lattice."""
        return nodes + np.array(self.hops)[nodes[:, -1] % 2, channel]

    def arrive(
        self, nodes: Ints, channel: int, shape: tuple[int, ...], boundary: str, walls: NDArray[np.bool_] | None = None
    ) -> tuple[Ints, Ints]:
        """The node and channel that a cell reaches; at a reflecting edge or a wall it stays and turns round."""
        target = self.hop(nodes, channel)
        blocked: Any = np.zeros(len(nodes), bool)
        if boundary == "reflecting":
            blocked = ((target < 0) | (target >= shape)).any(axis=1)
        elif self.stagger and shape[-1] % 2:
            # An odd number of staggered rows closes up only with a shift of half a node along x.
            target[:, 0] += target[:, -1] < 0
        target %= shape
        if walls is not None:
            blocked |= walls[tuple(target.T)]
        return np.where(blocked[:, None], nodes, target), channel ^ blocked.astype(np.int64)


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
