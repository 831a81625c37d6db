"""One measurement over a grid of parameters."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
from lgca._model import clones_attrs, model_attrs, split_model
from lgca._support import checks as check
from lgca._support.types import PathLike
from lgca._support.version import stamp, storable_seed
from lgca._support.work import Job

from .._measuring import sub_seed
from .._output import save
from .axes import MODEL_AXES, checked_grid
from .identity import MeasureIdentity
from .sweep_folder import SweepFolder
from .workers import Measure, PointResult, Task, checked_executor, finished

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client as DaskClient

_Finishing = Generator[tuple[int, PointResult], None, None]  # each point by its index, as it is done


def sweep(
    measure: Measure,
    model: lgca.Model | lgca.Clones,
    *,
    seed: int | None = None,
    store: PathLike | None = None,
    executor: Executor | DaskClient | None = None,
    **axes: Iterable[object] | float,
) -> xr.Dataset:
    """Run `measure(model, seed)`, which returns a dict of numbers, at every point of a grid.

    Parameters
    ----------
    measure
        A function of a model and a seed, such as those in `validation.measures`.
    model
        Gives the parameters that are not swept. Of clones, their model is swept, and a clone keeps what it sets itself.
    seed
        Each point gets its own seed from this one and from its parameter values. If None, the store's seed is
        used, or one is drawn.
    store
        A folder that receives each point as it finishes, and `result.nc` at the end. The same call resumes
        from it; a call with other settings is refused.
    executor
        A `concurrent.futures` executor or a Dask `Client`. By default, local threads.
    **axes
        Lists of values for any argument of `lgca.Model`, or any keyword argument of `measure`. Values are
        numbers or text; a `shape` of (50, 50) gets the label "50x50", and the `switch` None the label "tanh".

    Returns
    -------
    xarray.Dataset
        The numbers over the swept parameters. Points at which `measure` raised hold NaN, are named in a
        warning and in the variable `failure`, and are tried again on resuming.

    Examples
    --------
    >>> result = sweep(lambda model, seed: {"rest": model.r_s(0.5)}, lgca.Model(theta=0.5), kappa=[-8, 8])
    >>> result["rest"].values
    array([0.5, 0.5])
    """
    if not callable(measure):
        raise TypeError(f"measure must be a function of (model, seed), not {check.show(measure)}")
    plain, clones = split_model(model)
    grid, pool = checked_grid(measure, axes), checked_executor(executor)
    points = [dict(zip(grid, labels, strict=True)) for labels in product(*grid.values())]
    with check.collected_warnings() as idle_axes:
        cases = [_case(model, grid, point) for point in points]
    for text in dict.fromkeys(idle_axes):
        check.warn(text)
    described = model_attrs(plain) | clones_attrs(clones)
    identity, labels = MeasureIdentity(measure), {name: list(axis) for name, axis in grid.items()}
    folder = None if store is None else _opened(store, described, labels, identity, seed)
    root = folder.seed if folder else check.seed_or_new(seed)
    seeds = [sub_seed(root, *sorted(point.items())) for point in points]
    tasks = [(own_model, own_seed, options) for (own_model, options), own_seed in zip(cases, seeds, strict=True)]

    outcomes = _outcomes(partial(_measured, pool, measure, tasks), len(tasks), folder)
    attrs = {**stamp("sweep"), **described, "seed": storable_seed(root)}
    result = _dataset(labels, outcomes, seeds, {**attrs, "measure": json.dumps(identity.settings)})
    if folder:
        save(result, folder.result)
    failures = [f"at {points[i]}: {outcome}" for i, outcome in enumerate(outcomes) if isinstance(outcome, str)]
    if failures:
        check.warn(f"{len(failures)} of {len(points)} points failed and hold NaN; {'; '.join(failures[:5])}")
    return result


def _case(model: lgca.Model | lgca.Clones, grid: dict[str, Any], point: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The model, and the options of the measure, at the point with these labels."""
    values = {name: grid[name][label] for name, label in point.items()}
    changes = {name: value for name, value in values.items() if name in MODEL_AXES}
    options = {name: value for name, value in values.items() if name not in MODEL_AXES}
    return model.replace(**changes), options


def _opened(
    store: PathLike, model: dict[str, Any], labels: dict[str, list[Any]], identity: MeasureIdentity, seed: Any
) -> SweepFolder:
    if identity.unknown:
        raise ValueError(
            f"a store must know its measure by content, and cannot read {identity.unknown[0]}; "
            "make that inside the measure from plain values, or leave out store"
        )
    settings = {
        "model": {name: value for name, value in model.items() if name not in labels},
        "axes": list(labels.items()),
        "measure": identity.settings,
        "seed": None if seed is None else check.whole("seed", seed),
    }
    return SweepFolder(store, settings, identity.surroundings)


def _measured(pool: Executor | None, measure: Measure, tasks: list[Task], indices: list[int]) -> _Finishing:
    with Job("sweep", len(indices)) as job, closing(finished(pool, measure, {i: tasks[i] for i in indices})) as done:
        for result in done:
            yield result
            job.tick(1)


def _outcomes(measured: Callable[[list[int]], _Finishing], count: int, folder: SweepFolder | None) -> list[PointResult]:
    """Of all points: those that the folder has, and the others measured now."""
    outcomes: dict[int, PointResult] = _stored(measured, count, folder) if folder else {}
    with closing(measured([i for i in range(count) if i not in outcomes])) as results:
        for i, outcome in results:
            outcomes[i] = outcome
            if folder and not isinstance(outcome, str):
                folder.put(i, outcome)
    return [outcomes[i] for i in range(count)]


def _stored(measured: Callable[[list[int]], _Finishing], count: int, folder: SweepFolder) -> dict[int, PointResult]:
    stored: dict[int, PointResult] = {i: numbers for i in range(count) if (numbers := folder.get(i)) is not None}
    if folder.changed:  # only measuring again can tell whether the change matters
        with closing(measured(list(stored))) as again:
            if any(json.dumps(numbers) != json.dumps(stored[i]) for i, numbers in again):
                folder.refuse(f"other settings, which differ in {', '.join(folder.changed)} and give other numbers")
    folder.record_surroundings()
    return stored


def _dataset(
    grid: dict[str, list[Any]], outcomes: list[PointResult], seeds: list[int], attrs: dict[str, Any]
) -> xr.Dataset:
    import xarray as xr

    numbers = [outcome if isinstance(outcome, dict) else {} for outcome in outcomes]
    names = dict.fromkeys(name for values in numbers for name in values)
    columns: dict[str, Any] = {name: [values.get(name, math.nan) for values in numbers] for name in names}
    if not all(numbers):
        columns["failure"] = [outcome if isinstance(outcome, str) else "" for outcome in outcomes]
    dims, shape = tuple(grid), [len(values) for values in grid.values()]
    data = {name: (dims, np.reshape(column, shape)) for name, column in columns.items()}
    return xr.Dataset(data, {**grid, "point_seed": (dims, np.reshape(seeds, shape))}, attrs)
