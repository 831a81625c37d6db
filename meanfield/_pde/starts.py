"""Initial data in all the forms that `solve` takes, each with the domain that goes with it."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pde
import xarray as xr
from scipy.optimize import brentq

from lgca import Model
from lgca._model import Disc, Recipe, checked_recipe, compact, geometry, mean_counts, mean_density
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.labelled import in_lattice_order

from .._core import Theory, curve_of, natural_spacing
from .conditions import BoundaryConditions, checked_conditions
from .grids import Domain, read_domain, resampled

_FEWEST_CELLS = 200  # for a function, about which nothing is known beforehand
_FINEST_FIRST = 0.05  # node spacings: a recipe's first grid is no finer, and refining does the rest


class Start(NamedTuple):
    domain: Domain
    conditions: BoundaryConditions
    densities: Callable[[Domain], Floats]  # on that domain, or on a refined one
    fixed: bool  # whether the user chose the cells, which are then checked but not refined
    keeps_cells: bool = True  # whether the result is given on these cells even if finer ones were used
    time: float = 0.0


class DomainOptions(NamedTuple):
    """The arguments of `solve` that bear on the domain."""

    boundary: Any
    length: float | None
    dx: float | None
    grid: Any
    stays_round: bool = True  # whether the protocol keeps a round colony round
    stays_flat: bool = True  # and one that varies only along x so


class Scales(NamedTuple):
    """What a start needs to know of the equations."""

    model: Model | None
    spacing: float  # a cell size that resolves fronts
    bulk: float = 1.0  # the density of a full strip
    lowest: float = 0.0
    kind: int | None = None  # of the cells in a recipe: 0 for the moving ones alone, 1 for the resting ones

    @classmethod
    def of(cls, theory: Theory) -> Scales:
        return cls(theory.model, natural_spacing(theory, 1.0), max(curve_of(theory).living, default=1.0))


def read_start(scales: Scales, initial: Any, options: DomainOptions) -> Start:
    """Whatever `solve` was given as `initial`."""
    if isinstance(initial, pde.ScalarField):
        initial, options = initial.data, options._replace(grid=options.grid or initial.grid)
    if options.grid is not None and (options.length or options.dx or isinstance(initial, Recipe)):
        raise ValueError("grid fixes the domain: leave out length and dx, and give initial as an array or a function")
    if isinstance(initial, Recipe):
        return _from_recipe(scales, initial, options)
    if isinstance(initial, xr.Dataset):
        initial = _last_frame(initial)
    if isinstance(initial, xr.DataArray):
        initial = in_lattice_order("initial", initial)
        has_places = initial.ndim and all(axis in initial.coords for axis in initial.dims)
        if has_places and options.grid is None and not options.length:
            return _from_result(scales, initial, options)
        if "domain" in initial.coords and "time" not in initial.dims:
            return _on_other_cells(scales, initial, options)
    return _from_function(scales, initial, options) if callable(initial) else _from_array(scales, initial, options)


def _checked(scales: Scales, values: Any) -> Floats:
    """A solution may overshoot a full lattice by its tolerance."""
    return check.reals("initial", values, scales.lowest, 1 + 1e-4 if scales.model else math.inf)


def _cellwise(data: Floats) -> Callable[[Domain], Floats]:
    return lambda domain: resampled(data, domain.shape)


def _from_array(scales: Scales, initial: Any, options: DomainOptions) -> Start:
    data = _checked(scales, initial)
    if options.grid is not None:
        domain = Domain.of(options.grid)
        if data.shape != domain.shape:
            raise ValueError(f"initial must have the grid's shape {domain.shape}, not {data.shape}")
        return Start(domain, checked_conditions(options.boundary, domain, scales.lowest), _cellwise(data), fixed=True)
    if not (1 <= data.ndim <= 3 and data.size):
        raise ValueError(f"initial must have 1 to 3 dimensions and at least one cell, not shape {data.shape}")
    if options.length and options.dx:
        raise ValueError(f"an array has its number of cells: give length={options.length} or dx={options.dx}, not both")
    conditions = checked_conditions(options.boundary, lowest=scales.lowest)
    step = options.length / len(data) if options.length else options.dx or 1.0
    domain = Domain.cartesian([(0, n * step) for n in data.shape], data.shape, conditions.periodic)
    return Start(domain, conditions, _cellwise(data), fixed=bool(options.length or options.dx))


def _from_function(scales: Scales, function: Callable[..., Any], options: DomainOptions) -> Start:
    def densities(domain: Domain) -> Floats:
        points = np.meshgrid(*domain.grid.axes_coords, indexing="ij")
        try:
            values = function(*points)
        except (TypeError, ValueError):  # a function of single numbers
            values = np.vectorize(function, otypes=[float])(*points)
        if np.shape(values) not in ((), domain.shape):
            raise ValueError(f"initial must return the grid's shape {domain.shape}, not {np.shape(values)}")
        return np.broadcast_to(_checked(scales, values), domain.shape)

    if options.grid is not None:
        domain = Domain.of(options.grid)
        return Start(domain, checked_conditions(options.boundary, domain, scales.lowest), densities, fixed=True)
    if options.length is None:
        raise ValueError("initial is a function, so give the domain too: length=... or grid=...")
    conditions = checked_conditions(options.boundary, lowest=scales.lowest)
    dx = options.dx or min(scales.spacing, options.length / _FEWEST_CELLS)
    domain = Domain.cartesian([(0, options.length)], [max(round(options.length / dx), 1)], conditions.periodic)
    return Start(domain, conditions, densities, fixed=bool(options.dx), keeps_cells=False)


def _last_frame(result: xr.Dataset) -> xr.DataArray:
    if "profile" not in result or "time" not in result.coords:
        raise ValueError(
            "initial is a Dataset, but not a result of solve; give one frame of densities, as in "
            "runs['profile'].isel(run=0, step=-1), or a recipe from lgca.initial.from_counts"
        )
    frames = result["field" if "field" in result else "profile"]
    frame = frames.sortby("time").isel(time=-1) if "time" in frames.dims else frames
    if "domain" in frame.coords or "dimension" not in result.attrs:
        return frame
    ends = ast.literal_eval(result.attrs["boundary"])  # format 1 has only these two attributes
    conditions = checked_conditions(ends)
    domain = replace(_by_coordinates(frame, conditions), dimension=int(result.attrs["dimension"]))
    return frame.assign_coords(domain=domain.as_text(conditions))


def _by_coordinates(frame: xr.DataArray, conditions: BoundaryConditions) -> Domain:
    """The box whose cells have their centres at the frame's coordinates."""
    bounds = []
    for axis in frame.dims:
        places = check.reals(f"the coordinate {axis} of initial", frame[axis].values)
        step = np.ptp(places) / (len(places) - 1) if len(places) > 1 else 1.0
        if not np.allclose(np.diff(places), step, rtol=1e-6, atol=0):
            raise ValueError(f"initial must have evenly spaced {axis}, not {check.show(places)}; use its .interp")
        bounds.append((places[0] - step / 2, places[-1] + step / 2))
    return Domain.cartesian(bounds, frame.shape, conditions.periodic)


def _from_result(scales: Scales, frame: xr.DataArray, options: DomainOptions) -> Start:
    """A DataArray brings its own places; one from `solve` also its geometry, its boundary and its time."""
    data = _checked(scales, frame.values)
    conditions = checked_conditions(options.boundary, lowest=scales.lowest)
    domain = _by_coordinates(frame, conditions)
    if "domain" in frame.coords:
        earlier, earlier_conditions = read_domain(frame["domain"].item())
        if frame.ndim < len(earlier.shape):
            check.warn("initial has fewer axes than the solution that it is from; to continue that, pass its 'field'")
        if options.boundary is None:
            conditions = earlier_conditions
            domain = replace(domain, periodic=earlier.periodic[: frame.ndim])
        domain = _with_geometry_of(earlier, domain)
        if domain.radial and (conditions.periodic or (domain.box and conditions.densities)):
            raise ValueError(f"boundary={options.boundary!r} does not suit the radial grid of initial; leave it out")
    elif "time" in frame.coords:
        check.warn("initial does not say whether x is a radius, and is taken as Cartesian; pass the whole Dataset")
    if options.dx:
        sides = [high - low for low, high in domain.bounds]
        domain = replace(domain, shape=_cells(sides, options.dx))
    time = next((float(frame[name]) for name in ("time", "step") if name in frame.coords), 0.0)
    return Start(domain, conditions, _cellwise(data), fixed=bool(options.dx), time=time)


def _on_other_cells(scales: Scales, frame: xr.DataArray, options: DomainOptions) -> Start:
    """A frame of a solution with a new `length` or `grid`. It keeps its time, or its protocol would begin again."""
    start = _from_array(scales, frame, options)
    earlier, conditions = read_domain(frame["domain"].item())
    if earlier.radial and options.grid is None:
        check.warn("initial is from a radial grid, but with length it is taken as Cartesian; leave length out")
    if options.boundary is None and options.grid is None:
        start = _from_array(scales, frame, options._replace(boundary=(conditions.low, conditions.high)))
        start = start._replace(conditions=conditions)
    return start._replace(time=float(frame.coords.get("time", 0.0)))


def _with_geometry_of(earlier: Domain, domain: Domain) -> Domain:
    """Coordinates alone make a box, but they may be the radii of an earlier solution."""
    if earlier.shape == domain.shape and np.allclose(earlier.bounds, domain.bounds, atol=1e-6 * earlier.dx):
        return replace(earlier, periodic=domain.periodic)
    if earlier.radial:  # cut, or put on other cells
        low, high = domain.bounds[0]
        return replace(domain, bounds=((max(low, 0.0), high),), dimension=earlier.dimension)
    return domain


def _cells(sides: Any, dx: float) -> tuple[int, ...]:
    return tuple(max(math.ceil(side / dx - 1e-9), 1) for side in sides)


def _from_recipe(scales: Scales, recipe: Recipe, options: DomainOptions) -> Start:
    """Node i lies at x = i. The symmetry of the start decides the grid, as far as the boundary keeps it."""
    if options.length:
        raise ValueError(f"length={options.length} is at odds with a recipe, whose shape sets the length; leave it out")
    model = scales.model or Model(lattice=("line", "square", "cubic")[len(recipe.shape) - 1])
    nodes = _node_densities(scales, recipe, model)
    conditions = checked_conditions(options.boundary, lowest=scales.lowest)
    spacing = geometry(model).spacing
    sides = tuple(n * step for n, step in zip(recipe.shape, spacing, strict=True))
    resolving = max(min(scales.spacing, 1.0), _FINEST_FIRST)
    symmetric = options.stays_flat and not isinstance(conditions.sides, float)

    is_round = isinstance(recipe, Disc) and recipe.centre is None and model.dimension > 1
    if is_round and options.stays_round and not (conditions.periodic or conditions.densities):
        domain = Domain.shells_in(sides, options.dx or resolving)
        return Start(domain, conditions, _round_colony(domain, nodes), fixed=bool(options.dx), keeps_cells=False)

    axes = 1 if symmetric and nodes.size == len(nodes) else nodes.ndim
    nodes = nodes.reshape(nodes.shape[:axes])
    if options.dx:
        shape = _cells(sides[:axes], options.dx)
    else:
        split = math.ceil(1 / resolving - 1e-9) if axes == 1 and nodes.size > 1 else 1
        shape = tuple(n * split for n in recipe.shape[:axes])
    bounds = [(-step / 2, side - step / 2) for step, side in zip(spacing[:axes], sides, strict=False)]
    domain = Domain.cartesian(bounds, shape, conditions.periodic)
    return Start(domain, conditions, _cellwise(nodes), fixed=bool(options.dx), keeps_cells=axes > 1)


def _node_densities(scales: Scales, recipe: Recipe, model: Model) -> Floats:
    nodes = mean_density(checked_recipe("initial", recipe, model), model)
    if scales.kind is not None:
        return np.broadcast_to(mean_counts(compact(recipe, model), model)[scales.kind] / model.K, nodes.shape)
    if scales.model is not None or recipe.name in ("uniform", "from_density"):
        return nodes
    if recipe.name == "strip":
        return nodes * scales.bulk
    raise ValueError("a custom theory has no K to turn cells into densities; give initial as an array or a function")


def _round_colony(domain: Domain, nodes: Floats) -> Callable[[Domain], Floats]:
    """A ball that holds as many cells as the nodes do."""
    density = nodes.max()
    _, corner = domain.bounds[0]
    volume = (nodes > 0).mean() * domain.within(corner)
    radius = brentq(lambda r: domain.within(r) - volume, 0, corner)
    return lambda shells: density * shells.ball(radius)
