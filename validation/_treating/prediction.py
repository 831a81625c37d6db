"""The cells in time by the lattice equations of `node`, to set beside the runs."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
import meanfield
from lgca._model import Recipe, events_of, with_events
from lgca._support import checks as check
from lgca._support.checks import Floats

if TYPE_CHECKING:
    import xarray as xr

_MOST_TUMOURS = 16  # for which the equations are solved; each costs about as much as fifty runs


def predicted_cells(model: lgca.Model, start: Any, data: xr.Dataset) -> xr.DataArray:
    """At the steps of `data`; for several tumours, their mean."""
    import xarray as xr

    starts = [(start, 1.0)] if isinstance(start, Recipe) else _representatives(start)
    mean = np.zeros(data.sizes["step"])
    for recipe, weight in starts:
        mean += weight * _solved(model, recipe, data)
    return xr.DataArray(mean, {"predicted_step": data["step"].values}, attrs={"units": "cells"})


def _representatives(result: xr.Dataset) -> list[tuple[Recipe, float]]:
    """Tumours with their weights. Where there are many, the middle one of each class of size stands for that class."""
    lattices = result[["final_moving", "final_resting"]]
    lattices = lattices if "run" in lattices.dims else lattices.expand_dims("run")
    cells = (lattices["final_moving"] + lattices["final_resting"]).transpose("run", ...).values
    sizes = cells.reshape(len(cells), -1).sum(axis=1, dtype=int)
    living = [run for run in np.argsort(sizes, kind="stable") if sizes[run]]
    found = []
    for runs in np.array_split(living, min(len(living), _MOST_TUMOURS)) if living else ():
        middle = runs[len(runs) // 2]
        chosen = lattices.isel(run=middle)
        recipe = lgca.initial.from_counts(chosen["final_moving"], chosen["final_resting"])
        found.append((recipe, sizes[runs].sum() / sizes[middle] / len(sizes)))
    return found


def _solved(model: lgca.Model, start: Recipe, data: xr.Dataset) -> Floats:
    """One stretch of evenly spaced records after another, so that none is interpolated."""
    steps = data["step"].values
    conditions: dict[str, Any] = {
        "boundary": data.attrs["boundary"],
        "protocol": _brought_forward(lgca.Protocol.from_attrs(data.attrs), int(steps[0])),
        "tissue": lgca.Tissue.from_attrs(data.attrs),
    }
    state: Any = start
    parts: list[Floats] = []
    for gap, equal_gaps in groupby(np.diff(steps).tolist()):
        with check.collected_warnings():  # the runs have given them
            state = meanfield.iterate(model, state, gap * len(list(equal_gaps)), every=gap, **conditions)
        parts.append(state["cells"].values[1:] if parts else state["cells"].values)
    return np.concatenate(parts)


def _brought_forward(plan: lgca.Protocol, steps: int) -> lgca.Protocol:
    """The equations start from a recipe, and so at step 0."""
    events = []
    for event in events_of(plan):
        times = {"start": event.start - steps, "stop": None if event.stop is None else event.stop - steps}
        events.append(event.rescaled(times, spacing=[1.0] * 3))
    return with_events(tuple(events))
