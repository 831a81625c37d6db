"""py-pde's grids as finite volumes: their cells, their Laplacian, and moving data between cell sizes."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
import pde
from scipy import sparse

from lgca._support import checks as check
from lgca._support.checks import Floats

from .conditions import BoundaryConditions

_RADIAL = {2: pde.PolarSymGrid, 3: pde.SphericalSymGrid}
_DIRECTIONS = 2**15  # along which the distance to a box's edge is sampled: its volume then comes out to 1e-5


@dataclass(frozen=True)
class Domain:
    """A box of equal cells; or, if `dimension` exceeds the number of axes, shells round a centre.

    Shells may lie in a `box`, given by its sides. Each shell then counts only as far as it is inside.
    """

    bounds: tuple[tuple[float, float], ...]
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    dimension: int
    box: tuple[float, ...] | None = None
    refinement: float = field(default=1, compare=False)  # over the cells on which the solution starts

    @classmethod
    def cartesian(cls, bounds: Any, shape: Any, periodic: bool) -> Domain:
        ends = tuple((float(low), float(high)) for low, high in bounds)
        return cls(ends, tuple(map(int, shape)), (periodic,) * len(ends), len(ends))

    @classmethod
    def shells(cls, radius: float, cells: int, dimension: int) -> Domain:
        return cls(((0.0, radius),), (cells,), (False,), dimension)

    @classmethod
    def shells_in(cls, box: tuple[float, ...], dx: float) -> Domain:
        """Shells out to the corners of a box."""
        corner = float(_distances_to_edge(box)[-1])
        return replace(cls.shells(corner, math.ceil(corner / dx), len(box)), box=box)

    @classmethod
    def of(cls, grid: Any) -> Domain:
        """The domain of a user's grid."""
        kinds: Any = (pde.CartesianGrid, *_RADIAL.values())
        if not isinstance(grid, kinds):
            raise TypeError(
                f"grid must be a py-pde CartesianGrid, PolarSymGrid or SphericalSymGrid, not {check.show(grid)}"
            )
        bounds = tuple((float(low), float(high)) for low, high in grid.axes_bounds)
        return cls(bounds, tuple(map(int, grid.shape)), tuple(map(bool, grid.periodic)), grid.dim)

    @property
    def radial(self) -> bool:
        return self.dimension > len(self.shape)

    @property
    def dx(self) -> float:
        """The longest side of a cell."""
        return max((high - low) / n for (low, high), n in zip(self.bounds, self.shape, strict=True))

    @cached_property
    def grid(self) -> Any:
        if self.radial:
            return _RADIAL[self.dimension](self.bounds[0], self.shape[0])
        return pde.CartesianGrid(self.bounds, self.shape, list(self.periodic))

    def refined(self, factor: int) -> Domain:
        return replace(self, shape=tuple(factor * n for n in self.shape), refinement=factor * self.refinement)

    def faces(self, axis: int = 0) -> Floats:
        return np.linspace(*self.bounds[axis], self.shape[axis] + 1)

    def within(self, x: Any) -> Floats:
        """The volume from the origin out to `x` along the first axis, up to a factor."""
        power = self.dimension if self.radial else 1
        if self.box is None:
            return x**power / power
        # A mean over rays from the centre, each of which ends at x or at the box's edge, whichever comes first.
        distances = _distances_to_edge(self.box)
        passed = distances.searchsorted(x)
        cut_short = np.append(0, np.cumsum(distances**power))[passed]
        full_length = (len(distances) - passed) * x**power
        return (cut_short + full_length) / (power * len(distances))

    @cached_property
    def weights(self) -> Floats:
        """The share of the whole volume that each slice across the first axis has."""
        volumes = np.diff(self.within(self.faces()))
        return volumes / volumes.sum()

    def ball(self, radius: float) -> Floats:
        """The share of each shell that lies within `radius`."""
        return np.diff(self.within(np.minimum(self.faces(), radius))) / np.diff(self.within(self.faces()))

    def coarsened(self, fine: Floats) -> Floats:
        """The mean over each of our cells of data on a refined domain."""
        factor = len(fine) // self.shape[0]
        if self.radial:
            return (fine * self.refined(factor).weights).reshape(-1, factor).sum(axis=1) / self.weights
        for axis in range(fine.ndim):  # sums of slices, as NumPy's mean is slow over a short inner axis
            along = fine.swapaxes(0, axis)
            total = reduce(np.add, (along[i::factor] for i in range(factor)))
            fine = (total / factor).swapaxes(0, axis)
        return fine

    def laplacian(self, conditions: BoundaryConditions) -> tuple[Any, dict[float, Floats]]:
        """The operator on flat data; and for each fixed density at an edge, the weight of its Φ in each cell."""
        if conditions not in self._laplacians:  # every stage of a protocol asks for it again
            self._laplacians[conditions] = self._laplacian(conditions)
        return self._laplacians[conditions]

    @cached_property
    def _laplacians(self) -> dict[BoundaryConditions, tuple[Any, dict[float, Floats]]]:
        return {}

    def _laplacian(self, conditions: BoundaryConditions) -> tuple[Any, dict[float, Floats]]:
        operators = []
        inflows = {density: np.zeros(self.shape) for density in conditions.densities}
        for axis, n in enumerate(self.shape):
            faces = self.faces(axis)
            volume = np.diff(self.within(faces))
            conductance = self._areas(faces) / (faces[1] - faces[0])
            difference = sparse.lil_array(sparse.eye_array(n + 1, n) - sparse.eye_array(n + 1, n, k=-1))
            for end, condition in zip((0, -1), conditions.along(self, axis), strict=True):
                if isinstance(condition, float):
                    conductance[end] *= 2  # the edge is half a cell away
                    np.moveaxis(inflows[condition], axis, 0)[end] += conductance[end] / volume[end]
                elif condition == "periodic" and end == 0:
                    difference[0, n - 1] -= 1
                else:
                    conductance[end] = 0
            flux = sparse.diags_array(conductance) @ difference
            operators.append(-sparse.diags_array(1 / volume) @ difference.T @ flux)
        return sparse.csr_array(reduce(lambda a, b: sparse.kronsum(b, a), operators)), inflows

    def _areas(self, faces: Floats) -> Floats:
        areas = faces ** (self.dimension - len(self.shape))
        if self.box is None:
            return areas
        return areas * (1 - _distances_to_edge(self.box).searchsorted(faces) / _DIRECTIONS)

    def as_text(self, conditions: BoundaryConditions) -> str:
        """With its boundary conditions, as JSON."""
        geometry = {name: value for name, value in asdict(self).items() if name != "refinement"}
        return json.dumps({**geometry, "walls": conditions})


def read_domain(text: str) -> tuple[Domain, BoundaryConditions]:
    """The reverse of `Domain.as_text`."""
    data = json.loads(text)
    bounds = tuple(map(tuple, data["bounds"]))
    box = tuple(data["box"]) if data["box"] else None
    domain = Domain(bounds, tuple(data["shape"]), tuple(data["periodic"]), data["dimension"], box)
    return domain, BoundaryConditions(*data["walls"])


@lru_cache(maxsize=8)
def _distances_to_edge(box: tuple[float, ...]) -> Floats:
    """From the centre, along evenly spread directions, in ascending order."""
    steps = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    if len(box) == 2:
        directions = [np.cos(np.pi / 2 * steps), np.sin(np.pi / 2 * steps)]
    else:  # a Fibonacci spiral on the upper half of the sphere
        turn = np.pi * (1 + math.sqrt(5)) * _DIRECTIONS * steps
        ring = np.sqrt(1 - steps**2)
        directions = [ring * np.cos(turn), ring * np.sin(turn), steps]
    to_each_face = np.array(box)[:, None] / 2 / np.abs(directions)
    return np.sort(to_each_face.min(axis=0))


def resampled(data: Floats, shape: tuple[int, ...]) -> Floats:
    """The means of piecewise constant data over another number of equal cells."""
    for axis, (old, new) in enumerate(zip(data.shape, shape, strict=True)):
        if new % old == 0:
            data = data.repeat(new // old, axis)
            continue
        cuts = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)  # in units that make them whole
        new_cell, old_cell = cuts[:-1] // old, cuts[:-1] // new
        overlap = sparse.csr_array((np.diff(cuts) / old, (new_cell, old_cell)), shape=(new, old))
        rows = np.moveaxis(data, axis, 0)
        data = np.moveaxis((overlap @ rows.reshape(old, -1)).reshape(new, *rows.shape[1:]), 0, axis)
    return data
