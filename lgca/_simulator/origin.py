"""Where runs set out from: a recipe, or the end of an earlier result."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._model import (
    AXES,
    Model,
    Recipe,
    checked_recipe,
)
from .._results import Baseline, baseline_of, last_step
from .._support import checks as check
from ..initial import from_counts

if TYPE_CHECKING:
    import xarray as xr

MAX_RUNS = 10**7


class Origin(NamedTuple):
    starts: list[Recipe]  # one for each run, or one for all
    streams: Sequence[int]  # each run's number in the seed's family of random streams
    coords: dict[str, Any]  # along `run`
    step: int = 0
    baseline: Baseline | None = None  # if the runs have been treated before


def fresh(start: Any, model: Model, runs: Any) -> Origin:
    """Runs that each draw the recipe anew."""
    count = 1 if runs is None else check.whole("runs", runs, 1, MAX_RUNS)
    return Origin([checked_recipe("start", start, model)], range(count), {"run": np.arange(count)})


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
    moving = _by_run(earlier["final_moving"].broadcast_like(earlier["run"]))
    resting = _by_run(earlier["final_resting"].broadcast_like(earlier["run"]))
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
    return Origin(starts, streams, coords, step, baseline_of(whole_result, wanted))


def _distinct(parents: list[int], step: int) -> list[int]:
    """The first run to come from a stream keeps it, and each further one gets a new one."""
    streams, seen = [], Counter[int]()
    for stream in parents:
        streams.append(_branch(stream, step, seen[stream]) if seen[stream] else stream)
        seen[stream] += 1
    return streams


def _by_run(counts: xr.DataArray) -> Any:
    """As an array over (run, x, y, z), whatever the order of its dimensions and of its coordinates."""
    axes = [axis for axis in AXES if axis in counts.dims]
    if extra := set(counts.dims) - {"run", *axes}:
        raise ValueError(f"{counts.name} in start must lie over run and space, but it also has {extra.pop()!r}")
    return counts.transpose("run", *axes).sortby([axis for axis in axes if axis in counts.coords]).values


def _branch(stream: int, step: int, index: int) -> int:
    """A stream that, all but surely, no other run or branch has."""
    return int.from_bytes(hashlib.sha256(f"{stream} {step} {index}".encode()).digest()[:7]) + MAX_RUNS
