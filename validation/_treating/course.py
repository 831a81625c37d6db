"""A cohort taken through one protocol, as a Dataset with the fate of each run."""

from __future__ import annotations

import json
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import lgca
from lgca._model import AXES, RANGES, Ints, Mask, geometry, protocol_attrs
from lgca._support import checks as check
from lgca._support.version import stamp
from lgca._support.work import Job, thread_count

from .cohort import REPEATS, Batch, Cohort
from .fates import FollowUp
from .milestones import Milestones

if TYPE_CHECKING:
    import xarray as xr

REPEATED = ("fate", "recurrence", "may_die", "final_cells")  # what is kept of the repeats of a fit's draws
_CROWDED_FACE = 0.01  # density on a face of the lattice from which it holds more than stray cells
_RECORDS_AT_ONCE = 2**20  # over all runs: 100 MB
_UNITS = {"cells": "cells", "radius": "node spacings", "recurrence": "step", "regrown": "cells"}


class _Followed(NamedTuple):
    """What became of one batch."""

    values: dict[str, Any]  # over run, or over (run, step)
    pictures: dict[int, Any]  # of its first run, by step


def follow(cohort: Cohort, plan: lgca.Protocol, milestones: Milestones) -> xr.Dataset:
    """The runs' cells in time, with `fate`, `recurrence`, `may_die` and `at_wall` for each, and pictures of one.

    For a fit there are each run's parameters too, and the fates of further runs over (draw, repeat).
    """
    import xarray as xr

    batches = cohort.batches()
    followed = _follow_all(cohort, [*batches, *cohort.repeats()], plan, milestones)
    own, again = followed[: len(batches)], followed[len(batches) :]

    variables: dict[str, Any] = {}
    for name in own[0].values.keys() - {"final_cells"}:
        values = np.concatenate([each.values[name] for each in own])
        variables[name] = (("run", "step")[: values.ndim], values, {"units": _UNITS[name]} if name in _UNITS else {})
    for name in RANGES if cohort.drawn else ():
        variables[name] = ("run", [getattr(draw.model, name) for draw in cohort.drawn])
    for name in REPEATED if again else ():
        values = np.concatenate([each.values[name] for each in again])
        variables[f"repeat_{name}"] = (("draw", "repeat"), values.reshape(-1, REPEATS))
    pictures = own[0].pictures
    picture_dims = ("picture_step", *AXES[: cohort.model.dimension])
    variables["picture"] = (picture_dims, np.array(list(pictures.values())), {"units": "cells"})
    variables |= {str(name): values for name, values in cohort.opening.items() if str(name).startswith("start_")}

    coords = {**cohort.opening["run"].coords, "step": milestones.recorded(), "picture_step": list(pictures)}
    data = xr.Dataset(dict(sorted(variables.items())), coords)
    data.attrs = {
        **cohort.opening.attrs,
        **stamp("outcome"),
        **protocol_attrs(plan),
        **cohort.calibration.attrs(),
        "steps": cohort.steps,
        "every": milestones.every,
        "last_step": cohort.last,
        "treatment_begins": milestones.begins,
        "warnings": json.dumps([*shared_warnings(cohort, milestones), *cohort.plan_warnings(plan)]),
    }
    return data


def shared_warnings(cohort: Cohort, milestones: Milestones) -> list[str]:
    """Those that hold whatever the protocol."""
    return [*cohort.start_warnings(), *milestones.warnings(), *_early_recurrence(cohort, milestones)]


def _follow_all(cohort: Cohort, batches: list[Batch], plan: lgca.Protocol, milestones: Milestones) -> list[_Followed]:
    if len(batches) == 1:
        return [_follow_batch(cohort, batches[0], plan, milestones, cohort.threads)]
    with Job("simulate", len(batches)) as job:
        threads = thread_count(cohort.threads)
        return job.map(lambda batch: _follow_batch(cohort, batch, plan, milestones, 1), batches, threads)


def _follow_batch(
    cohort: Cohort, batch: Batch, plan: lgca.Protocol, milestones: Milestones, threads: int | None
) -> _Followed:
    """Continued runs equal unbroken ones, so stopping to look at the lattices changes nothing."""
    state, recorded = batch.lattices, milestones.recorded()
    tumours = np.arange(batch.runs.start, batch.runs.stop) % cohort.tumours
    plan = batch.draw.protocol(plan)
    edge = _Edge(cohort, state)
    kept: dict[str, list[Any]] = {name: [state[name].values] for name in ("cells", "radius")}
    pictures = {cohort.first: _picture(state)}
    follow_up = None
    for begin, end in pairwise(_pauses(milestones, batch)):
        if begin == milestones.watched_from:
            follow_up = _follow_up(cohort, milestones, state, tumours)
        with check.collected_warnings():  # the cohort gives them once, for the whole course
            state = lgca.simulate(batch.draw.model, state, end - begin, protocol=plan, threads=threads)
        steps = state["step"].values
        if follow_up:
            follow_up.see(steps, state["cells"].values)
        edge.see(state)
        for name, parts in kept.items():
            parts.append(state[name].values[:, (steps > begin) & np.isin(steps, recorded)])
        if end in milestones.stops:
            pictures[end] = _picture(state)

    assert follow_up, "treatment begins before the last step"
    values = {name: np.concatenate(parts, axis=1) for name, parts in kept.items()}
    values |= {**follow_up.fates(), "regrown": follow_up.regrown, "final_cells": follow_up.final}
    return _Followed({**values, "at_wall": edge.is_reached}, pictures)


def _pauses(milestones: Milestones, batch: Batch) -> list[int]:
    """The stops that a batch needs, and as many more as keep the records of one stretch small."""
    first, last = milestones.stops[0], milestones.stops[-1]
    is_pictured = batch.runs.start == 0
    stops = milestones.stops if is_pictured else (milestones.watched_from, last)
    longest = max(_RECORDS_AT_ONCE // batch.lattices.sizes["run"], 1)
    return sorted({*stops, *range(first, last, longest)})


def _follow_up(cohort: Cohort, milestones: Milestones, state: xr.Dataset, tumours: Ints) -> FollowUp:
    """One that has seen what the start recorded of the treatment, and the last step of `state`."""
    steps, cells = state["step"].values[-1:], state["cells"].values[:, -1:]
    follow_up = FollowUp(milestones.regrown_size(cells[:, 0], tumours), cohort.last)
    if (history := _history(cohort, milestones)) is not None:
        follow_up.see(history["step"].values, history.values[tumours])
    follow_up.see(steps, cells)
    return follow_up


def _history(cohort: Cohort, milestones: Milestones) -> xr.DataArray | None:
    """Over (tumour, step), the cells that the start recorded since the treatment began."""
    start = cohort.start
    if milestones.begins >= cohort.first or "cells" not in start or "step" not in start.dims:
        return None
    cells = start["cells"] if "run" in start.dims else start["cells"].expand_dims("run")
    return cells.transpose("run", "step").sortby("step").sel(step=slice(milestones.begins, None))


def _early_recurrence(cohort: Cohort, milestones: Milestones) -> list[str]:
    """A warning if tumours of the start are back already, and its records do not show since when."""
    if milestones.begins >= cohort.first:
        return []
    tumours = np.arange(cohort.tumours)
    since = _follow_up(cohort, milestones, cohort.opening.isel(run=tumours), tumours).back_since
    history = _history(cohort, milestones)
    known = [cohort.first] if history is None else history["step"].values
    is_vague = (since > milestones.begins) & ~np.isin(since - 1, known)  # NaN is not above anything
    if not is_vague.any():
        return []
    return [
        f"{is_vague.sum()} tumour(s) of the start are back already, and may have been so before the step given for "
        "that, as the start did not record each step of the treatment"
    ]


def _picture(state: xr.Dataset) -> Any:
    return state["final_moving"].values[0] + state["final_resting"].values[0]


class _Edge:
    """Notes the runs that reach the edge of the lattice. A face that the start was meant to cover does not count."""

    def __init__(self, cohort: Cohort, opening: xr.Dataset) -> None:
        self.model = cohort.model
        self.is_clear = ~self._crowded_faces(opening)
        if json.loads(cohort.earlier.get("start", "{}")).get("recipe") == "disc":  # it has grown to any that it covers
            self.is_clear[:] = True
        sides = np.multiply(opening["final_moving"].shape[1:], geometry(self.model).spacing)
        self.room = sides.min() / 2 if self.is_clear.all() else np.inf
        self.is_reached = np.zeros(opening.sizes["run"], bool)
        self.see(opening)

    def see(self, state: xr.Dataset) -> None:
        self.is_reached |= (self._crowded_faces(state) & self.is_clear).any(axis=0)
        self.is_reached |= (state["radius"].values >= self.room).any(axis=1)

    def _crowded_faces(self, state: xr.Dataset) -> Mask:
        """Over (face, run)."""
        cells = state["final_moving"].values + state["final_resting"].values
        faces = []
        for axis in range(1, cells.ndim):
            for end in (0, -1):
                nodes = cells.take(end, axis).reshape(len(cells), -1)
                faces.append(nodes.sum(axis=1, dtype=int) >= self.model.K * max(_CROWDED_FACE * nodes.shape[1], 0.5))
        return np.array(faces)
