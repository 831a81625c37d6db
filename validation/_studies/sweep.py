"""One measurement over a grid of parameters."""

from __future__ import annotations

import inspect
import json
import math
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from contextvars import copy_context
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
from lgca._model import RANGES, checked_model, model_attrs
from lgca._support import checks as check
from lgca._support.types import PathLike
from lgca._support.version import stamp, storable_seed
from lgca._support.work import Job, thread_count

from .._measuring import sub_seed
from .._output import save
from .identity import describe
from .sweep_folder import SweepFolder

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client as DaskClient

Measure = Callable[..., Mapping[str, float]]
Outcome = dict[str, float] | str  # the numbers, or what went wrong

MAX_POINTS = 10**6
_MODEL_AXES = (*RANGES, "K", "lattice")


def sweep(
    measure: Measure,
    model: lgca.Model,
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
        Gives the parameters that are not swept.
    seed
        Each point gets its own seed from this one and from its parameter values. If None, the store's seed is
        used, or one is drawn.
    store
        A folder that receives each point as it finishes, and `result.nc` at the end. The same call resumes
        from it; a call with other settings is refused.
    executor
        A `concurrent.futures` executor or a Dask `Client`. By default, local threads.
    **axes
        Lists of values for kappa, theta, r_b, r_d, K, lattice, or any keyword argument of `measure`.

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
    model, grid = checked_model(model), _checked_grid(measure, axes)
    pool: Any = executor
    if hasattr(pool, "get_executor"):
        pool = pool.get_executor(pure=False)
    if pool is not None and not hasattr(pool, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask Client, not {check.show(executor)}")
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    models = [model.replace(**{k: v for k, v in point.items() if k in _MODEL_AXES}) for point in points]
    settings = {
        "model": {name: value for name, value in model_attrs(model).items() if name not in grid},
        "axes": list(grid.items()),
        "measure": describe(measure),
        "seed": None if seed is None else check.whole("seed", seed),
    }
    folder = None if store is None else SweepFolder(store, settings)
    root = folder.seed if folder else check.seed_or_new(seed)
    seeds = [sub_seed(root, *sorted(point.items())) for point in points]
    outcomes: list[Any] = [folder.get(i) if folder else None for i in range(len(points))]
    tasks = {
        i: (measure, models[i], seeds[i], {k: v for k, v in point.items() if k not in _MODEL_AXES})
        for i, point in enumerate(points)
        if outcomes[i] is None
    }
    with Job("sweep", len(tasks)) as job, closing(_finished(pool, tasks)) as results:
        for i, outcome in results:
            outcomes[i] = outcome
            if folder and not isinstance(outcome, str):
                folder.put(i, outcome)
            job.tick(1)

    failures = [f"at {points[i]}: {outcome}" for i, outcome in enumerate(outcomes) if isinstance(outcome, str)]
    attrs = {
        **stamp("sweep"),
        **model_attrs(model),
        "seed": storable_seed(root),
        "measure": json.dumps(settings["measure"]),
    }
    result = _dataset(grid, outcomes, seeds, attrs)
    if folder:
        save(result, folder.result)
    if failures:
        check.doubt(f"{len(failures)} of {len(points)} points failed and hold NaN; {'; '.join(failures[:5])}")
    return result


def _checked_grid(measure: Measure, axes: dict[str, Any]) -> dict[str, list[Any]]:
    if not axes:
        raise ValueError(f"give the values of at least one of {', '.join(_MODEL_AXES)}, as in kappa=[1, 2]")
    options = list(inspect.signature(measure).parameters.values())[2:]
    names = [*_MODEL_AXES, *(p.name for p in options if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD))]
    grid = {}
    for name, values in axes.items():
        if check.choice("each swept parameter", name, names) == "lattice":
            grid[name] = list(dict.fromkeys(np.atleast_1d(values).tolist()))
        else:
            numbers = check.axis(name, values) + 0.0
            whole = name not in RANGES and (name == "K" or np.asarray(values).dtype.kind in "iu")
            grid[name] = [check.whole(name, x, -math.inf) for x in numbers] if whole else numbers.tolist()
    if not 0 < (size := math.prod(map(len, grid.values()))) <= MAX_POINTS:
        raise ValueError(f"the grid must have 1 to {MAX_POINTS} points, not {size}; split the study")
    return grid


def _measure_point(measure: Measure, model: lgca.Model, seed: int, options: dict[str, Any]) -> Outcome:
    """Runs in a worker, which never touches the store."""
    try:
        values = measure(model, seed, **options)
        if not isinstance(values, Mapping) or not values:
            raise TypeError(f"measure must return a dict of numbers, not {check.show(values)}")
        for name, value in values.items():
            if (
                not isinstance(name, str)
                or not name
                or "/" in name
                or name in (*_MODEL_AXES, *options, "failure", "point_seed")
            ):
                raise ValueError(f"measure cannot return a number under the name {check.show(name)}; choose another")
            if np.ndim(value) or isinstance(value, str | None):
                raise TypeError(f"measure must return single numbers, but {name!r} is {check.show(value)}")
        return {name: float(value) for name, value in values.items()}
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _finished(executor: Executor | None, tasks: dict[int, tuple[Any, ...]]) -> Generator[tuple[int, Outcome]]:
    """Yield (index, outcome) as points finish. Whatever ends this early cancels the points that still wait."""
    threads = thread_count(None)
    pool = executor or ThreadPoolExecutor(threads)
    waiting = iter(tasks.items())
    running: dict[Future[Outcome], int] = {}
    try:
        while True:
            for i, task in islice(waiting, (2000 if executor else 2 * threads) - len(running)):
                # Our own threads inherit the job, so that Ctrl-C stops the simulations inside them.
                call = (_measure_point,) if executor else (copy_context().run, _measure_point)
                running[pool.submit(*call, *task)] = i
            if not running:
                return
            done = wait(running, 0.2, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: (future.exception() is not None, running[future])):
                error = future.exception()
                if error and (isinstance(error, BrokenExecutor) or not isinstance(error, Exception)):
                    raise error
                yield running.pop(future), f"{type(error).__name__}: {error}" if error else future.result()
    finally:
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def _dataset(
    grid: dict[str, list[Any]], outcomes: list[Outcome], seeds: list[int], attrs: dict[str, Any]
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
