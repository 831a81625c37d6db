"""The rate of a system in finite volumes, on any grid whose Laplacian is given.

A flux is the difference between two cells times the mean of their D. That conserves each unknown to round-off, and
leaves a uniform state exactly as it is, so that round-off cannot seed an unstable one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lgca._model import Ints, Mask
from lgca._support.checks import Floats
from lgca._support.jit import in_place

from .formulas import Equations

_EMPTY = 1e-250  # smaller values are dropped, because subnormal numbers are slow
_BLOCK = 512  # cells whose sums stay in the processor's fastest cache


class Wall(NamedTuple):
    """An edge at which some unknowns are held."""

    cells: Ints
    weights: Floats  # of the difference to the edge, in the Laplacian of each of those cells
    values: Floats  # for each unknown; NaN for one that has no flux there


class Rate:
    """∂t u over (unknown, cell). The `clipped` unknowns are negative only by an error of the solution."""

    def __init__(self, equations: Equations, laplacian: Any, walls: list[Wall], clipped: Mask) -> None:
        self.equations, self.laplacian, self.walls = equations, laplacian, walls
        self.floor = np.where(clipped, 0, -np.inf)[:, None]
        bands = laplacian.todia()
        diagonals = np.pad(bands.data, ((0, 0), (0, laplacian.shape[0] - bands.data.shape[1])))
        self.offsets = bands.offsets[bands.offsets != 0].astype(np.int64)
        self.diagonals = diagonals[bands.offsets != 0]
        self.reach = 2 * float(-laplacian.diagonal().min(initial=0))  # Gershgorin's bound on its eigenvalues
        self.pairs = np.argwhere(equations.has_flux).tolist()
        self.constant_D = equations.D(np.ones(equations.size)) if equations.formulas.has_constant_D else None

    def __call__(self, u: Floats) -> Floats:
        u = np.ascontiguousarray(u)
        # Clipping puts a corner into F, which stalls implicit steps, so it is kept for roots and logarithms.
        change = self.equations.F(u if self.equations.formulas.is_entire else np.maximum(u, self.floor))
        if self.constant_D is None:
            D = self.equations.D(np.maximum(u, self.floor))
            for i, j in self.pairs:
                _add_flux(u[j], D[i, j], self.offsets, self.diagonals, change[i])
        else:
            for i, j in self.pairs:
                _add_even_flux(u[j], self.constant_D[i, j], self.offsets, self.diagonals, change[i])
        for wall in self.walls:
            change[:, wall.cells] += self._inflow(wall, np.maximum(u[:, wall.cells], self.floor))
        _drop_subnormal(change.reshape(-1))
        return change

    def is_sinking(self, u: Floats, depths: Floats) -> bool:
        """Whether an error has made an unknown more negative than its depth, and the reactions drive it on."""
        is_negative = u < self.floor - depths[:, None]
        cells = is_negative.any(axis=0)
        return bool(cells.any() and (self.equations.F(u[:, cells])[is_negative[:, cells]] < 0).any())

    def _inflow(self, wall: Wall, inside: Floats) -> Floats:
        is_held = ~np.isnan(wall.values)[:, None]
        outside = np.where(is_held, wall.values[:, None], inside)
        D = (self.equations.D(inside) + self.equations.D(outside)) / 2
        return is_held * wall.weights * np.einsum("ijc,jc->ic", D, outside - inside)


@in_place
def _add_even_flux(u: Floats, D: float, offsets: Ints, diagonals: Floats, change: Floats) -> None:
    """One diagonal at a time, which vectorises."""
    for begin in range(0, len(u), _BLOCK):
        for k, offset in enumerate(offsets):
            first, last = max(begin + offset, 0), min(min(begin + _BLOCK, len(u)) + offset, len(u))
            if first >= last:
                continue
            weights, there = diagonals[k, first:last], u[first:last]
            here, sums = u[first - offset : last - offset], change[first - offset : last - offset]
            for i in range(len(sums)):
                sums[i] += D * weights[i] * (there[i] - here[i])


@in_place
def _add_flux(u: Floats, D: Floats, offsets: Ints, diagonals: Floats, change: Floats) -> None:
    """The same for a D that varies."""
    for k, offset in enumerate(offsets):
        first, last = max(offset, 0), min(len(u) + offset, len(u))
        weights, there, D_there = diagonals[k, first:last], u[first:last], D[first:last]
        here, D_here = u[first - offset : last - offset], D[first - offset : last - offset]
        sums = change[first - offset : last - offset]
        for i in range(len(sums)):
            sums[i] += 0.5 * (D_here[i] + D_there[i]) * weights[i] * (there[i] - here[i])


@in_place
def _drop_subnormal(values: Floats) -> None:
    for i in range(len(values)):
        values[i] = 0.0 if abs(values[i]) < _EMPTY else values[i]
