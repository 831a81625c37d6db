"""Measuring the points of a sweep, on threads, processes or a cluster."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextvars import copy_context
from itertools import islice
from typing import Any

import numpy as np

import lgca
from lgca._model import RANGES
from lgca._support import checks as check
from lgca._support.work import thread_count

from .axes import seed_is_keyword

Measure = Callable[..., Mapping[str, float]]
PointResult = dict[str, float] | str  # the numbers, or what went wrong
Task = tuple[lgca.Model, int, dict[str, Any]]  # with its seed and its options


def checked_executor(executor: Any) -> Executor | None:
    """A Dask client has one inside."""
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if pool is not None and not hasattr(pool, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask Client, not {check.show(executor)}")
    return pool


def finished(executor: Executor | None, measure: Measure, tasks: dict[int, Task]) -> Generator[tuple[int, PointResult]]:
    """Yield (index, numbers) as points finish. Whatever ends this early cancels the points that still wait."""
    threads = thread_count(None)
    pool = executor or ThreadPoolExecutor(threads)
    sent = _by_value(measure) if isinstance(executor, ProcessPoolExecutor) else measure
    waiting = iter(tasks.items())
    running: dict[Future[PointResult], int] = {}
    try:
        while True:
            for i, task in islice(waiting, (2000 if executor else 2 * threads) - len(running)):
                # Our own threads inherit the job, so that Ctrl-C stops the simulations inside them.
                call: Any = (_measure_point,) if executor else (copy_context().run, _measure_point)
                running[pool.submit(*call, sent, *task)] = i
            if not running:
                return
            done = wait(running, 0.2, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: (future.exception() is not None, running[future])):
                result = _result_of(future)
                yield running.pop(future), result
    except BrokenExecutor as error:
        raise type(error)(
            "a worker process died: it may have run out of memory, or your script may lack the guard "
            "`if __name__ == '__main__':` that spawned processes need; a store keeps the finished points"
        ) from error
    finally:
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def _result_of(future: Future[PointResult]) -> PointResult:
    """An error of one point becomes its text. One that ends the whole sweep is raised."""
    error = future.exception()
    if error is None:
        return future.result()
    if isinstance(error, BrokenExecutor) or not isinstance(error, Exception):
        raise error
    return f"{type(error).__name__}: {error}"


def _by_value(measure: Measure) -> bytes:
    """Plain pickling sends only the name of a function, which another process cannot look up in a notebook."""
    import cloudpickle

    try:
        return cloudpickle.dumps(measure)
    except (pickle.PicklingError, TypeError) as error:
        raise TypeError(f"measure cannot be sent to other processes ({error}); leave out executor") from None


def _measure_point(measure: Measure | bytes, model: lgca.Model, seed: int, options: dict[str, Any]) -> PointResult:
    """Runs in a worker, which never touches the store."""
    try:
        call = pickle.loads(measure) if isinstance(measure, bytes) else measure
        values = call(model, seed=seed, **options) if seed_is_keyword(call) else call(model, seed, **options)
        if not isinstance(values, Mapping) or not values:
            raise TypeError(f"measure must return a dict of numbers, not {check.show(values)}")
        for name, value in values.items():
            taken = (*RANGES, "K", "lattice", *options, "failure", "point_seed")
            if not isinstance(name, str) or not name or "/" in name or name in taken:
                raise ValueError(f"measure cannot return a number under the name {check.show(name)}; choose another")
            if np.ndim(value) or isinstance(value, str | None):
                raise TypeError(f"measure must return single numbers, but {name!r} is {check.show(value)}")
        return {name: float(value) for name, value in values.items()}
    except Exception as error:
        return f"{type(error).__name__}: {error}"
