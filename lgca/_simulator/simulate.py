"""Ensembles of runs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model import AXES, BOUNDARIES, Model, Recipe, checked_model, checked_recipe, geometry
from .._support import checks as check
from .._support.version import storable_seed
from .._support.work import Job, thread_count
from ..initial import from_counts
from .record import Record

if TYPE_CHECKING:
    import xarray as xr

MAX_RUNS = 10**7


def simulate(
    model: Model,
    start: Recipe | xr.Dataset,
    steps: int,
    *,
    runs: int | None = None,
    seed: int | None = None,
    every: int = 1,
    record: str = "totals",
    boundary: str | None = None,
    keep_final: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run the automaton.

    Parameters
    ----------
    model
        The parameters and the lattice.
    start
        A recipe from `lgca.initial`, or an earlier result, whose runs are then continued. With the same
        model, a continued run equals an unbroken one; `runs`, `seed` and `boundary` carry over.
    steps, every
        Record the start, every `every`-th step, and the last one.
    runs
        Independent runs, 1 by default. Run i is the same however many are asked for.
    seed
        Fixes the result, for any number of threads. If None, one is drawn and kept in the attributes.
    record
        "totals"; "profile" adds the density along x; "field" adds, besides, the cells on every node.
    boundary
        "periodic" (the default) or "reflecting".
    keep_final
        Keep each run's last lattice (2 bytes a node), which continuing needs.
    threads
        By default one for each core.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    xarray.Dataset
        `density`, `moving` and `resting` over (run, step), in cells per channel; `profile` over
        (run, step, x); `moving_field`, `resting_field`, `final_moving` and `final_resting` in cells per node.

    Examples
    --------
    >>> import lgca
    >>> runs = simulate(Model(), lgca.initial.uniform((50, 50), 0.1), steps=2000, runs=4, seed=1)
    >>> float(runs["density"].isel(step=-1).max())
    0.0
    """
    import xarray as xr

    from .layout import Layout, footprint
    from .run import Run
    from .tables import reaction_table, start_table

    model = checked_model(model)
    if isinstance(start, xr.Dataset):
        recipe, first = None, _last_step(start)
        earlier = start if "run" in start.dims else start.expand_dims("run")
        labels = earlier["run"].values.tolist()
        if runs is not None and runs != len(labels):
            raise ValueError(f"runs must be left out or be {len(labels)}, as in start, not {check.show(runs)}")
        finals = zip(earlier["final_moving"].values, earlier["final_resting"].values, strict=True)
        starts = [checked_recipe("start", from_counts(*counts), model) for counts in finals]
        seed = start.attrs.get("seed") if seed is None else seed
        boundary = start.attrs.get("boundary") if boundary is None else boundary
    else:
        recipe, first = checked_recipe("start", start, model), 0
        labels = range(1 if runs is None else check.whole("runs", runs, 1, MAX_RUNS))
        starts = [recipe]
    shape, count = starts[0].shape, len(labels)
    boundary = check.choice("boundary", "periodic" if boundary is None else boundary, BOUNDARIES)
    stream, cores = check.seed_or_new(seed), thread_count(threads)

    running, shared = footprint(geometry(model), shape)
    kept = 2 * math.prod(shape) * count if keep_final and count > 1 else 0
    check.fits_memory(kept, f"the final lattices of {count} runs", "pass keep_final=False, or lower runs")
    log = Record(
        model, shape, runs=count, first=first, steps=steps, every=every, record=record, dtype=np.int8,
        other_bytes=min(cores, count) * running + shared + kept,
    )  # fmt: skip
    seedings = [each.seeding(model) for each in starts]
    if log.spatial:
        warn_of_seam(model, shape, boundary)
    layout, table = Layout(geometry(model), shape, boundary), reaction_table(model)
    lottery = None if seedings[0].law is None else start_table(seedings[0].law)
    final: Any = np.empty((2, count, *shape), np.int8) if kept else [None, None]

    team = min(max(1, cores // count), thread_count(None))  # threads that share a run each need a core

    def one_run(i: int) -> None:
        with Run(layout, stream, labels[i], first, threads=team) as run:
            run.place(*seedings[i % len(seedings)][:3])
            log.totals[i, 0] = run.draw(lottery) if lottery else [cells.sum() for cells in run.counts()]
            for frame in range(len(log.marks) if log.spatial else 0):
                run.advance(table, log.marks[: frame + 1], log.totals[i], job)
                log.observe(i, frame, *run.counts())
                if not run.alive:
                    break
            run.advance(table, log.marks, log.totals[i], job)
        if kept:
            final[0, i], final[1, i] = run.counts()
        elif keep_final:  # a lone run hands over its own memory
            final[:] = (cells.view(np.int8)[None] for cells in run.counts())

    with Job("simulate", count * log.settings["steps"], progress) as job:
        job.each(one_run, count, cores)

    result = log.dataset("simulation", recipe, boundary, seed=storable_seed(stream)).assign_coords(run=labels)
    result.attrs["last_step"] = int(log.marks[-1])
    if keep_final:
        for name, cells in zip(("final_moving", "final_resting"), final, strict=True):
            result[name] = (("run", *AXES[: len(shape)]), cells, {"units": "cells"})
    return result


def _last_step(earlier: xr.Dataset) -> int:
    """The step at which the final lattices of an earlier result stand."""
    if "final_moving" not in earlier or "last_step" not in earlier.attrs or "run" not in earlier.coords:
        raise ValueError("start holds no final state to continue from; make it by simulate(keep_final=True)")
    last = int(earlier.attrs["last_step"])
    if "step" in earlier.coords and (shown := int(earlier["step"].max())) != last:
        raise ValueError(
            f"start is cut at step {shown}, but only its final state, at step {last}, can be continued; "
            "pass it whole, or give a recorded field to lgca.initial.from_counts"
        )
    return last


def warn_of_seam(model: Model, shape: tuple[int, ...], boundary: str) -> None:
    """Positions are distorted where an odd number of hex rows wraps round."""
    if geometry(model).stagger and shape[-1] % 2 and boundary == "periodic":
        check.doubt(
            f"a periodic hex lattice of shape {shape} closes with a shift of half a node along x, which "
            "distorts positions but not totals; use an even number of rows"
        )
