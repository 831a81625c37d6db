"""A cohort taken through one protocol, as a Dataset with the fate of each run."""

from __future__ import annotations

import json
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import lgca
from lgca._model import AXES, RANGES, Ints, Mask, geometry, graded_traits, idle_events, missed_events, protocol_attrs
from lgca._support import checks as check
from lgca._support.version import stamp
from lgca._support.work import Job, thread_count

from .._fitting import beyond_the_doses
from .cohort import REPEATS, Batch, Cohort
from .fates import FollowUp
from .milestones import Milestones

if TYPE_CHECKING:
    import xarray as xr

# What is kept of the repeats of a fit's draws.
REPEATED = ("fate", "recurrence", "may_die", "final_cells", "final_dose_used", "largest_clone")
_CROWDED_FACE = 0.01  # density on a face of the lattice from which it holds more than stray cells
_RECORDS_AT_ONCE = 2**20  # over all runs: 100 MB
_CLONES_TO_A_RECORD = 12  # whose counts take as much memory as the totals do
_UNITS = {
    "cells": "cells", "clone_cells": "cells", "radius": "node spacings", "recurrence": "step", "regrown": "cells",
    "dose_used": "steps",
}  # fmt: skip


class _Followed(NamedTuple):
    """What became of one batch."""

    values: dict[str, Any]  # over run, (run, step) or (run, step, clone)
    pictures: dict[int, dict[str, Any]]  # of its first run, by step and variable
    warnings: list[str]  # those that only the runs can give


def follow(cohort: Cohort, plan: lgca.Protocol, milestones: Milestones) -> xr.Dataset:
    """The runs' cells in time, with `fate`, `recurrence`, `may_die` and `at_wall` for each, and pictures of one.

    For a fit there are each run's parameters too, and the fates of further runs over (draw, repeat).
    """
    import xarray as xr

    batches = cohort.batches()
    followed = _follow_all(cohort, [*batches, *cohort.repeats()], plan, milestones)
    own, again = followed[: len(batches)], followed[len(batches) :]

    variables: dict[str, Any] = {}
    for name in own[0].values.keys() - {"final_cells", "final_dose_used"}:
        values = np.concatenate([each.values[name] for each in own])
        dims = ("run", "step", "clone")[: values.ndim]
        variables[name] = (dims, values, {"units": _UNITS[name]} if name in _UNITS else {})
    for name in RANGES if cohort.drawn else ():
        variables[name] = ("run", [getattr(draw.model, name) for draw in cohort.drawn])
    for name in again[0].values.keys() & REPEATED if again else ():
        values = np.concatenate([each.values[name] for each in again])
        variables[f"repeat_{name}"] = (("draw", "repeat"), values.reshape(-1, REPEATS))
    pictures = own[0].pictures
    for name in pictures[cohort.first]:
        values = np.array([each[name] for each in pictures.values()])
        dims = ("picture_step", *AXES[: cohort.model.dimension], "channel")[: values.ndim]
        variables[name] = (dims, values, {"units": "cells"} if name == "picture" else {})
    variables |= {str(name): values for name, values in cohort.opening.items() if str(name).startswith("start_")}

    coords = {**cohort.opening["run"].coords, "step": milestones.recorded(), "picture_step": list(pictures)}
    if cohort.clones:
        coords["clone"] = cohort.opening["clone"].values
    warnings = [*shared_warnings(cohort, milestones), *cohort.plan_warnings(plan)]
    warnings += dict.fromkeys(text for each in own for text in each.warnings if text not in warnings)
    if cohort.fit is not None and cohort.surroundings:
        highest = {name: np.nan_to_num(variables[name][1]).max() for name in _substances(cohort)}
        warnings += beyond_the_doses(cohort.fit, cohort.surroundings, highest)
    data = xr.Dataset(dict(sorted(variables.items())), coords)
    data.attrs = {
        **{name: value for name, value in cohort.opening.attrs.items() if name != "protocol"},
        **stamp("outcome"),
        **protocol_attrs(plan),
        **cohort.calibration.attrs(),
        "steps": cohort.steps,
        "every": milestones.every,
        "last_step": cohort.last,
        "treatment_begins": milestones.begins,
        "warnings": json.dumps(warnings),
    }
    if cohort.first == 0 and "start" in cohort.earlier:  # a result of no steps is still its own start
        data.attrs["start"] = cohort.earlier["start"]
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
    cells, plan = cohort.cells_of(batch.draw), batch.draw.protocol(plan)
    environment = batch.draw.environment(cohort.surroundings)
    edge = _Edge(cohort, state)
    kept = {name: [values] for name, values in _in_time(cohort, milestones, state).items()}
    pictures = {cohort.first: _pictures(cohort, state)}
    follow_up, warnings = None, []
    for begin, end in pairwise(_pauses(milestones, batch)):
        if begin == milestones.watched_from:
            follow_up = _follow_up(cohort, milestones, state, tumours)
        before = state
        with check.collected_warnings() as given:
            state = lgca.simulate(cells, before, end - begin, protocol=plan, environment=environment, threads=threads)
        if given and not cohort.is_plain:  # those of a plain model are all known beforehand
            warnings += _not_of_events(given, cohort, plan, before, end)
        steps = state["step"].values
        if follow_up:
            follow_up.see(steps, state["cells"].values)
        edge.see(state)
        for name, series in _in_time(cohort, milestones, state).items():
            kept[name].append(series[:, (steps > begin) & np.isin(steps, recorded)])
        if end in milestones.stops:
            pictures[end] = _pictures(cohort, state)

    assert follow_up, "treatment begins before the last step"
    values = {name: np.concatenate(parts, axis=1) for name, parts in kept.items()}
    values |= {**follow_up.fates(), "regrown": follow_up.regrown, "final_cells": follow_up.final}
    if milestones.is_adaptive:
        values["dose_used"] = values["dose_used"] - values["dose_used"][:, :1]
        values["final_dose_used"] = values["dose_used"][:, -1]
    if cohort.clones:
        values["largest_clone"] = np.where(follow_up.final, values["clone_cells"][:, -1].argmax(axis=1), -1)
    return _Followed({**values, "at_wall": edge.is_reached}, pictures, warnings)


def _in_time(cohort: Cohort, milestones: Milestones, state: xr.Dataset) -> dict[str, Any]:
    """What a course keeps of the records of a stretch."""
    names = ["cells", "radius", *_substances(cohort)]
    if cohort.clones:
        names += ["clone_cells", *(f"mean_{trait}" for trait in graded_traits(cohort.clones))]
    series = {name: state[name].values for name in names}
    if milestones.is_adaptive:
        series["dose_used"] = state["dose_used"].values if "dose_used" in state else np.zeros_like(series["cells"])
    return series


def _substances(cohort: Cohort) -> list[str]:
    return [substance.name for substance in cohort.surroundings.substances] if cohort.surroundings else []


def _not_of_events(warnings: list[str], cohort: Cohort, plan: lgca.Protocol, before: xr.Dataset, end: int) -> list[str]:
    """Those of one stretch, less those of missed and idle events, which the cohort gives for the whole course."""
    missed = missed_events(plan, before.attrs["last_step"], end, lgca.Protocol.from_attrs(before.attrs))
    idle = idle_events(plan, cohort.model, before["final_moving"].shape[1:])
    return [text for text in warnings if text not in (*missed, *idle)]


def _pauses(milestones: Milestones, batch: Batch) -> list[int]:
    """The stops that a batch needs, and as many more as keep the records of one stretch small."""
    first, last = milestones.stops[0], milestones.stops[-1]
    is_pictured = batch.runs.start == 0
    stops = milestones.stops if is_pictured else (milestones.watched_from, last)
    weight = 1 + batch.lattices.sizes.get("clone", 0) // _CLONES_TO_A_RECORD
    longest = max(_RECORDS_AT_ONCE // (weight * batch.lattices.sizes["run"]), 1)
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


def _pictures(cohort: Cohort, state: xr.Dataset) -> dict[str, Any]:
    """Of the first run: its cells, their clones and the substances. Copies let the other runs' memory go."""
    pictures = {"picture": state["final_moving"].values[0] + state["final_resting"].values[0]}
    names = ["clones"] if cohort.clones else []
    for name in [*names, *_substances(cohort)]:
        pictures[f"picture_{name}"] = state[f"final_{name}"].values[0].copy()
    return pictures


class _Edge:
    """Notes the runs that reach the edge of the lattice. A face that the start was meant to cover does not count."""

    def __init__(self, cohort: Cohort, opening: xr.Dataset) -> None:
        self.model = cohort.model
        self.is_clear = ~self._crowded_faces(opening)
        recipe = json.loads(cohort.earlier.get("start", "{}"))
        if all(part.get("recipe") == "disc" for part in recipe.get("parts", [recipe])):  # they have grown to any face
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
