"""The start of a system: one entry for each unknown, all on one domain."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pde
import xarray as xr

from lgca._model import Recipe
from lgca._support.checks import Floats

from ..._systems import System, by_unknown, eigenvalues, equations_of, found_in, sizes_of
from ..conditions import BoundaryConditions
from ..grids import Domain, read_domain
from ..starts import DomainOptions, Scales, Start, read_start
from .for_py_pde import places_in
from .walls import boundary_of_each, check_together, lowest_in

_CELLS_A_LENGTH = 4  # in the distance that the leading rate lets the fastest unknown diffuse


def read_system_start(system: System, initial: Any, options: DomainOptions) -> Start:
    """Its densities are over (unknown, x, …), and its conditions are a list."""
    boundaries = boundary_of_each(options.boundary, system.unknowns)
    if isinstance(initial, Recipe):
        starts = _from_recipe(system, initial, options)
    else:
        starts = _from_entries(system, _entries(system, initial), options, boundaries)
    first = starts[0]
    check_together(equations_of(system), [start.conditions for start in starts])
    for name, start in zip(system.unknowns, starts, strict=True):
        if start.domain != first.domain:
            raise ValueError(
                f"initial must be on one set of cells, but {system.unknowns[0]!r} has {first.domain.shape} "
                f"over {first.domain.bounds}, and {name!r} has {start.domain.shape} over {start.domain.bounds}"
            )
    for axis in {"y", "z"} & {*system.unknowns} & {*"xyz"[: len(first.domain.shape)]}:
        raise ValueError(f"the unknown {axis!r} has the name of an axis of this grid; rename it, as to {axis}1")

    def densities(domain: Domain) -> Floats:
        return np.array([start.densities(domain) for start in starts])

    return first._replace(conditions=[start.conditions for start in starts], densities=densities)  # type: ignore[arg-type]


def _entries(system: System, initial: Any) -> list[Any]:
    if isinstance(initial, pde.FieldCollection):
        return [initial[place] for place in places_in(initial, system.unknowns)]
    if isinstance(initial, xr.Dataset):
        last = initial.sortby("time").isel(time=-1) if "time" in initial.dims else initial
        initial = {name: last[name] for name in system.unknowns if name in last}
    entries = by_unknown("initial", getattr(initial, "state", initial), system.unknowns)
    for name, entry in zip(system.unknowns, entries, strict=True):
        if isinstance(entry, Recipe | Mapping):
            raise TypeError(f"initial[{name!r}] must be a number, an array or a function, not a {type(entry).__name__}")
    return entries


def _from_entries(system: System, entries: list[Any], options: DomainOptions, boundaries: list[Any]) -> list[Start]:
    """Arrays bring the cells. Functions and numbers follow them, or else choose cells together."""
    entries = [_constant(entry) if _is_number(entry) else entry for entry in entries]
    is_array = [not callable(entry) or isinstance(entry, pde.ScalarField) for entry in entries]
    needs_cells = not (any(is_array) or options.dx or options.grid is not None)
    scales = Scales(None, _spacing(system) if needs_cells else math.inf, lowest=lowest_in(system))

    def read(i: int, own: DomainOptions) -> Start:
        try:
            return read_start(
                scales, _with_own_walls(entries[i], system.unknowns[i]), own._replace(boundary=boundaries[i])
            )
        except (TypeError, ValueError) as error:
            raise type(error)(f"for {system.unknowns[i]!r}: {error}") from None

    starts = {i: read(i, options) for i in range(len(entries)) if is_array[i] or not any(is_array)}
    dated = {start.time for i, start in starts.items() if "time" in getattr(entries[i], "coords", {})}
    if len(dated) > 1:
        raise ValueError(f"initial must be of one time, but its frames are of the times {sorted(dated)}")
    # A frame of a solution knows its geometry, which a plain array beside it takes over.
    leader = max(starts, key=lambda i: ("domain" in getattr(entries[i], "coords", {}), -i))
    lead = starts[leader]
    for i, entry in enumerate(entries):
        is_plain = not hasattr(entry, "coords") and not isinstance(entry, pde.ScalarField)
        if i not in starts or (
            is_plain and hasattr(entries[leader], "coords") and np.shape(entry) == lead.domain.shape
        ):
            starts[i] = read(i, DomainOptions(None, None, None, lead.domain.grid))._replace(domain=lead.domain)
            if boundaries[i] is None:
                starts[i] = starts[i]._replace(conditions=_stored_walls(entries[leader], system.unknowns[i], starts[i]))
    chosen = {"fixed": lead.fixed, "keeps_cells": lead.keeps_cells, "time": lead.time}
    return [starts[i]._replace(**chosen) for i in range(len(entries))]  # type: ignore[arg-type]


def _is_number(entry: Any) -> bool:
    return not (callable(entry) or isinstance(entry, pde.ScalarField)) and np.ndim(entry) == 0


def _constant(value: Any) -> Callable[..., Any]:
    return lambda *places: value


def _stored_walls(frame: Any, name: str, otherwise: Start | None = None) -> Any:
    """The conditions that an unknown had in the solution of which this is a frame."""
    stored = json.loads(frame["boundary"].item()) if "boundary" in getattr(frame, "coords", {}) else {}
    if name in stored:
        return BoundaryConditions(*stored[name])
    return otherwise and otherwise.conditions


def _with_own_walls(entry: Any, name: str) -> Any:
    """A frame as one equation's would be, which has its conditions with its geometry."""
    if (conditions := _stored_walls(entry, name)) is None or "domain" not in entry.coords:
        return entry
    domain, _ = read_domain(entry["domain"].item())
    return entry.assign_coords(domain=domain.as_text(conditions))


def _from_recipe(system: System, recipe: Recipe, options: DomainOptions) -> list[Start]:
    if system.model is None:
        raise TypeError(f"initial must be a dict with an entry for each of {', '.join(system.unknowns)}, not a recipe")
    if isinstance(options.boundary, Mapping):
        raise TypeError("with a recipe, boundary must be one for all unknowns; or give initial as a dict")
    return [read_start(Scales(system.model, _spacing(system), kind=kind), recipe, options) for kind in (0, 1)]


def _spacing(system: System) -> float:
    """A first cell size, from the steady states. Refining does the rest."""
    equations, states = equations_of(system), found_in(system).states.T
    if not states.size:
        return math.inf
    values = eigenvalues(equations.J(states))
    rates = sizes_of(values[np.arange(len(values)), values.real.argmax(axis=1)])
    diffusivity = np.abs(eigenvalues(equations.D(states))).max()
    return math.sqrt(diffusivity / rates.max()) / _CELLS_A_LENGTH if rates.size and diffusivity else math.inf
