"""Initial data and walls, in all the forms that `solve` takes, as py-pde objects."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pde

from lgca._model import Disc, Recipe, checked_recipe, compact, geometry, mean_counts
from lgca._support import checks as check

from .._core import Theory, curve_of, natural_spacing
from .equation import Wall

RADIAL_GRIDS = {2: pde.PolarSymGrid, 3: pde.SphericalSymGrid}
_WALLS = ("no-flux", "reflecting", "periodic")


def checked_walls(boundary: Any, grid: Any) -> tuple[Wall, Wall]:
    """The two walls along x."""
    wraps = grid is not None and grid.periodic[0]
    if boundary is None:
        boundary = "periodic" if wraps else "no-flux"
    sides = boundary if isinstance(boundary, tuple | list) else (boundary, boundary)
    walls: list[Wall] = [
        check.choice("boundary", side, _WALLS) if isinstance(side, str) else check.real("boundary", side, 0)
        for side in sides
    ]
    if len(walls) != 2 or walls.count("periodic") == 1:
        raise ValueError(f"boundary must be one wall, or a pair that is not half periodic, not {check.show(boundary)}")
    if grid is not None and wraps != (walls[0] == "periodic"):
        raise ValueError(f"boundary={check.show(boundary)} is at odds with grid, whose periodic is {grid.periodic}")
    return walls[0], walls[1]


def checked_grid(grid: Any) -> Any:
    """`grid`, if it is None or of a kind that the finite volumes cover."""
    if grid is None or isinstance(grid, (pde.CartesianGrid, *RADIAL_GRIDS.values())):
        return grid
    raise TypeError(f"grid must be a py-pde CartesianGrid, PolarSymGrid or SphericalSymGrid, not {check.show(grid)}")


def ball(grid: Any, radius: float) -> Any:
    """The share of each cell of a radial or one-dimensional grid that lies within `radius` of the origin."""
    faces = grid.discretization[0] * np.arange(grid.shape[0] + 1)
    return np.diff(np.minimum(faces, radius) ** grid.dim) / np.diff(faces**grid.dim)


def initial_field(
    theory: Theory, initial: Any, grid: Any, length: float | None, dx: float | None, periodic: bool,
    room: Callable[[float], None],
) -> Any:  # fmt: skip
    """The start as a `ScalarField`. `room(cells)` refuses a grid that is too large, before it is made."""
    if grid is not None and (length or dx or isinstance(initial, Recipe)):
        raise ValueError("grid fixes the domain: leave out length and dx, and give initial as an array or a function")
    if isinstance(initial, Recipe):
        if length:
            raise ValueError(f"length={length} is at odds with a recipe, whose shape sets the length; leave it out")
        return _from_recipe(theory, initial, dx, periodic, room)
    if callable(initial):
        if grid is None:
            if length is None:
                raise ValueError("initial is a function, so give the domain too: length=... or grid=...")
            cells = length / (dx or min(natural_spacing(theory, 1.0), length / 200))
            room(cells)
            grid = pde.CartesianGrid([(0, length)], max(round(cells), 1), periodic)
        points = np.meshgrid(*grid.axes_coords, indexing="ij")
        try:
            values = initial(*points)
        except (TypeError, ValueError):  # a function of single numbers
            values = np.vectorize(initial, otypes=[float])(*points)
        initial = np.full(grid.shape, values) if np.ndim(values) == 0 else values
    data = check.reals("initial", initial, 0, 1 if theory.model else math.inf)
    if grid is None:
        if not (1 <= data.ndim <= 3 and data.size):
            raise ValueError(f"initial must have 1 to 3 dimensions and at least one cell, not shape {data.shape}")
        if length and dx:
            raise ValueError(f"an array has its number of cells: give length={length} or dx={dx}, not both")
        step = length / len(data) if length else dx or 1.0
        grid = pde.CartesianGrid([(0, n * step) for n in data.shape], data.shape, periodic)
    if data.shape != grid.shape:
        raise ValueError(f"initial must have the grid's shape {grid.shape}, not {data.shape}")
    room(data.size)
    return pde.ScalarField(grid, data)


def _from_recipe(
    theory: Theory, recipe: Recipe, dx: float | None, periodic: bool, room: Callable[[float], None]
) -> Any:
    """Node i lies at x = i. A disc goes on a radial grid; axes along which nothing varies are dropped."""
    model = theory.model or _stand_in(len(recipe.shape))
    checked_recipe("initial", recipe, model)
    if theory.model is None and recipe.name not in ("uniform", "strip"):
        raise ValueError(
            "a custom theory has no K to turn cells into densities; give initial as an array or a function"
        )
    scale = 1.0 if theory.model or recipe.name == "uniform" else max(curve_of(theory).living, default=1.0)
    sizes = np.multiply(recipe.shape, geometry(model).spacing)
    if isinstance(recipe, Disc) and model.dimension > 1 and not periodic:
        recipe.seeding(model)
        cells = sizes.min() / 2 / (dx or min(natural_spacing(theory, 1.0), 1.0))
        room(cells)
        grid = RADIAL_GRIDS[model.dimension](sizes.min() / 2, math.ceil(cells))
        density = recipe.fill * (recipe.moving + recipe.resting) / model.K
        return pde.ScalarField(grid, density * ball(grid, max(recipe.radius, 0.5)))
    moving, resting = mean_counts(compact(recipe, model))
    data = np.minimum((moving + resting) / model.K, 1) * scale
    varies = [0, *(axis for axis in range(1, data.ndim) if data.shape[axis] > 1)]
    data = data.reshape([data.shape[axis] for axis in varies])
    if dx is None:
        dx = max(min(natural_spacing(theory, 1.0), 1.0), 0.05) if data.ndim == 1 < data.size else 1.0
    split = math.ceil(1 / dx - 1e-9)
    shape = [recipe.shape[axis] * split for axis in varies]
    room(math.prod(shape))
    for axis, n in enumerate(shape):
        data = data.repeat(n // data.shape[axis], axis)
    bounds = [(-0.5 * geometry(model).spacing[i], sizes[i] - 0.5 * geometry(model).spacing[i]) for i in varies]
    return pde.ScalarField(pde.CartesianGrid(bounds, shape, periodic), data)


def _stand_in(dimension: int) -> Any:
    from lgca import Model

    return Model(lattice=("line", "square", "cubic")[dimension - 1])
