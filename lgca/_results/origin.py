"""Where runs set out from: a recipe, or the end of an earlier result."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._model import AXES, Clones, Effect, Model, Recipe, Stage, checked_recipe
from .._support import checks as check
from ..initial import from_counts
from .baseline import Baseline, baseline_of
from .conditions import last_step

if TYPE_CHECKING:
    import xarray as xr

MAX_RUNS = 10**7


class Origin(NamedTuple):
    starts: list[Recipe]  # one for each run, or one for all
    streams: Sequence[int]  # each run's number in the seed's family of random streams
    coords: dict[str, Any]  # along `run`
    step: int = 0
    baseline: Baseline | None = None  # if the runs have been treated before
    earlier: xr.Dataset | None = None  # the result that they continue


def fresh(start: Any, model: Model, clones: Clones | None, runs: Any) -> Origin:
    """Runs that each draw the recipe anew."""
    count = 1 if runs is None else check.whole("runs", runs, 1, MAX_RUNS)
    if not (clones and getattr(start, "has_clones", False)):
        checked_recipe("start", start, model)
    return Origin([start], range(count), {"run": np.arange(count)})


def continued(earlier: xr.Dataset, model: Model, runs: Any) -> Origin:
    """The runs of a result. One that is asked for more than once branches, each time with a stream of its own."""
    step = last_step(earlier, "final_moving", "simulate(keep_final=True)")
    whole_result = earlier
    if "run" not in earlier.dims:
        earlier = earlier[["final_moving", "final_resting"]].expand_dims("run")
    count = earlier.sizes["run"]
    wanted = count if runs is None else check.whole("runs", runs, 1, MAX_RUNS)
    if not count or wanted % count:
        raise ValueError(
            f"runs must be left out or be a multiple of {count}, the runs in start, not {check.show(runs)}"
        )
    moving, resting = by_run(earlier, "final_moving"), by_run(earlier, "final_resting")
    starts = [checked_recipe("start", from_counts(*counts), model) for counts in zip(moving, resting, strict=True)]

    labels, branches = earlier["run"].values, wanted // count
    given = np.broadcast_to(earlier.coords.get("stream", labels), count).tolist()
    parents = [check.whole("each label along run", stream) for stream in given] * branches
    streams = _distinct(parents, step)
    coords: dict[str, Any] = {"run": labels}
    if streams != parents:
        coords = {"run": np.arange(wanted), "stream": ("run", streams), "parent": ("run", np.tile(labels, branches))}
    elif "stream" in earlier.coords:
        coords["stream"] = ("run", streams)
    return Origin(starts, streams, coords, step, baseline_of(whole_result, wanted), whole_result)


def baseline_for(origin: Origin, timetable: list[Stage]) -> tuple[Baseline | None, int | None]:
    """The runs' baseline; and if they are treated for the first time, the step at which to fill it in."""
    treated_from = [int(stage.start) for stage in timetable if stage.effect != Effect()]
    if origin.baseline or not treated_from:
        return origin.baseline, None
    return Baseline(treated_from[0], np.zeros(len(origin.streams))), treated_from[0]


def _distinct(parents: list[int], step: int) -> list[int]:
    """The first run to come from a stream keeps it, and each further one gets a new one."""
    streams, seen = [], Counter[int]()
    for stream in parents:
        streams.append(_branch(stream, step, seen[stream]) if seen[stream] else stream)
        seen[stream] += 1
    return streams


def by_run(earlier: xr.Dataset, name: str, *last: str) -> Any:
    """A variable as an array over (run, x, y, z, *last), whatever the order of its dimensions and its coordinates."""
    values = earlier[name]
    values = values.expand_dims([dim for dim in ("run", *last) if dim not in values.dims])
    axes = [axis for axis in AXES if axis in values.dims]
    if extra := set(values.dims) - {"run", *axes, *last}:
        raise ValueError(f"{name} in start must lie over run and space, but it also has {extra.pop()!r}")
    array = values.transpose("run", *axes, *last).sortby([axis for axis in axes if axis in values.coords]).values
    return np.broadcast_to(array, (earlier.sizes.get("run", 1), *array.shape[1:]))


def _branch(stream: int, step: int, index: int) -> int:
    """A stream that, all but surely, no other run or branch has."""
    return int.from_bytes(hashlib.sha256(f"{stream} {step} {index}".encode()).digest()[:7]) + MAX_RUNS
