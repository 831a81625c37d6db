"""One treated ensemble, and the fate of each of its runs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
import meanfield
from lgca._model import (
    AXES,
    Recipe,
    checked_model,
    checked_protocol,
    events_of,
    geometry,
    warn_of_missed_events,
    with_events,
)
from lgca._support import checks as check
from lgca._support.version import stamp

if TYPE_CHECKING:
    import xarray as xr

CURED, RECURRED, UNDECIDED = "cured", "recurred", "undecided"
_FRAMES = 400  # records in a run, unless the user sets `every`
_ESTABLISHED = 100  # cells: a colony that has grown to fewer may still die by chance
_CROWDED_FACE = 0.01  # density on a face of the lattice from which it holds more than stray cells


def trial(
    model: lgca.Model, start: Any, steps: int, *, protocol: Any, tissue: Any, runs: int, seed: int | None,
    boundary: Any, every: int | None, regrown: float | None, threads: int | None,
) -> xr.Dataset:  # fmt: skip
    """The runs' cells in time, with `fate`, `recurrence`, `may_die` and `at_wall` for each, and pictures of one."""
    import xarray as xr

    model, steps, runs = checked_model(model), check.whole("steps", steps, 1), check.whole("runs", runs, 2)
    regrown = None if regrown is None else check.positive("regrown", regrown)
    every = max(steps // _FRAMES, 1) if every is None else check.whole("every", every, 1)
    earlier = start.attrs if isinstance(start, xr.Dataset) else {}
    plan = lgca.Protocol.from_attrs(earlier) if protocol is None else checked_protocol(protocol)
    first = int(earlier.get("last_step", 0))
    last, events = first + steps, events_of(plan)
    begins = int(np.clip(events[0].start, first, last)) if events else first
    ends = max((event.end for event in events if event.end < math.inf), default=first)

    # Continued runs equal unbroken ones, so stopping to look at the lattices changes nothing.
    options: dict[str, Any] = {"protocol": plan, "tissue": tissue, "boundary": boundary, "threads": threads}
    with check.collected_warnings():
        state = lgca.simulate(model, start, 0, runs=runs, seed=seed, **options)
    warn_of_missed_events(plan, first, last, lgca.Protocol.from_attrs(earlier))
    opening, clear, at_wall = state, ~_crowded_faces(state, model), np.zeros(runs, bool)
    parts: list[xr.Dataset] = []
    pictures = {first: _picture(state)}
    for stop in sorted({begins, min(begins + 1, last), int(np.clip(ends, begins, last)), last} - {first}):
        with check.collected_warnings():
            state = lgca.simulate(model, state, stop - state.attrs["last_step"], every=every, threads=threads)
        parts.append(state[["cells", "radius"]].isel(step=slice(bool(parts), None)))
        at_wall |= (_crowded_faces(state, model) & clear).any(axis=0)
        pictures[stop] = _picture(state)
    data = xr.concat(parts, "step", coords="minimal", compat="override")
    shape = state["final_moving"].shape[1:]
    if clear.all():
        room = min(n * step for n, step in zip(shape, geometry(model).spacing, strict=True)) / 2
        at_wall |= (data["radius"] >= room).any("step").values

    before = data["cells"].sel(step=begins).values
    size = np.full(runs, regrown) if regrown else _regrown_size(model, state, before, treated=bool(events))
    treated = data["cells"].sel(step=slice(begins, None))
    fate, recurrence, may_die = _fates(treated.values, treated["step"].values, size)
    data = data.assign(
        fate=("run", fate),
        recurrence=("run", recurrence, {"units": "step"}),
        may_die=("run", may_die),
        at_wall=("run", at_wall),
        regrown=("run", size, {"units": "cells"}),
        picture=(("picture_step", *AXES[: len(shape)]), np.array(list(pictures.values())), {"units": "cells"}),
    ).assign({name: values for name, values in opening.items() if str(name).startswith("start_")})
    data.attrs = {**opening.attrs, **stamp("outcome"), "steps": steps, "every": every, "last_step": last}
    to_come = any(e.starts(last, last + 1e9).max(initial=-1) >= last for e in events if e.times)
    data.attrs |= {"treatment_begins": begins, "events_to_come": int(to_come and begins < last)}
    return data.assign_coords(picture_step=list(pictures))


def _picture(state: xr.Dataset) -> Any:
    return state["final_moving"].values[0] + state["final_resting"].values[0]


def _crowded_faces(state: xr.Dataset, model: lgca.Model) -> Any:
    """Over (face, run)."""
    faces = []
    for axis in range(1, model.dimension + 1):
        for end in (0, -1):
            nodes = sum(state[name].values.take(end, axis).astype(int) for name in ("final_moving", "final_resting"))
            nodes = np.reshape(nodes, (state.sizes["run"], -1))
            faces.append(nodes.sum(axis=1) >= model.K * max(_CROWDED_FACE * nodes.shape[1], 0.5))
    return np.array(faces)


def _regrown_size(model: lgca.Model, state: xr.Dataset, before: Any, treated: bool) -> Any:
    """The size before treatment, or twice the start if there is none; but no more than half of what has room."""
    tissue = lgca.Tissue.from_attrs(state.attrs)
    nodes = state["final_moving"][0].size - (tissue.walls.sum() if tissue else 0)
    try:
        bulk = meanfield.derive(model, "node").bulk_density
    except ValueError:  # no theory, so take a middling density
        bulk = 0.5
    return np.minimum(np.maximum(before * (1 if treated else 2), _ESTABLISHED), (bulk or 1) * model.K * nodes / 2)


def _fates(cells: Any, steps: Any, size: Any) -> tuple[Any, Any, Any]:
    """A tumour has recurred from the record since which it has stayed at or above `size`."""
    final, below = cells[:, -1], cells < size[:, None]
    fate = np.where(final == 0, CURED, np.where(below[:, -1], UNDECIDED, RECURRED))
    since = np.where(below.any(axis=1), len(steps) - below[:, ::-1].argmax(axis=1), 0)
    recurrence = np.where(fate == RECURRED, steps[np.minimum(since, len(steps) - 1)], np.nan)
    growing = (final >= _ESTABLISHED) & (final >= 2 * cells.min(axis=1)) & (final > cells[:, -min(5, len(steps))])
    return fate, recurrence, (fate == UNDECIDED) & ~growing


def predicted_cells(model: lgca.Model, start: Any, data: xr.Dataset) -> Any:
    """The cells in time by the lattice equations of `node`. A continued tumour is taken from its first run."""
    first, plan = int(data["step"][0]), lgca.Protocol.from_attrs(data.attrs)
    if not isinstance(start, Recipe):
        lone = start.isel(run=0) if "run" in start.dims else start
        start = lgca.initial.from_counts(lone["final_moving"], lone["final_resting"])
    shifted = [
        e.rescaled({"start": e.start - first, "stop": None if e.stop is None else e.stop - first}, [1.0] * 3)
        for e in events_of(plan)
    ]
    with check.collected_warnings():
        result = meanfield.iterate(
            model, start, data.attrs["steps"], every=data.attrs["every"], boundary=data.attrs["boundary"],
            protocol=with_events(tuple(shifted)), tissue=lgca.Tissue.from_attrs(data.attrs),
        )  # fmt: skip
    return result["cells"].rename(step="predicted_step").assign_coords(predicted_step=result["step"].values + first)
