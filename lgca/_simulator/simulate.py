"""Ensembles of runs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model import (
    AXES,
    Model,
    Protocol,
    Recipe,
    Tissue,
    checked_model,
    geometry,
    protocol_attrs,
    region_map,
    region_models,
    stages,
    tissue_attrs,
    warn_of_missed_events,
)
from .._results import Record, check_start_against_walls, conditions_of, warn_of_seam
from .._support import checks as check
from .._support.version import storable_seed
from .._support.work import Job, thread_count
from .origin import continued, fresh

if TYPE_CHECKING:
    import xarray as xr

    from .layout import Bytes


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
    protocol: Protocol | None = None,
    tissue: Tissue | None = None,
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
        A recipe from `lgca.initial`, or an earlier result, whose runs are then continued. With the same model,
        a continued run equals an unbroken one; `runs`, `seed`, `boundary`, `protocol` and `tissue` carry over.
    steps, every
        Record the start, every `every`-th step, and the last one.
    runs
        Independent runs, 1 by default. Run i is the same however many are asked for. From an earlier result, a
        multiple of its runs: each then branches into independent futures, as does one that is selected twice.
    seed
        Fixes the result, for any number of threads. If None, one is drawn and kept in the attributes.
    record
        "totals"; "profile" adds the density along x; "field" adds, besides, the cells on every node.
    boundary
        "periodic" (the default) or "reflecting".
    protocol
        Treatments, doses and resections, by absolute step. `Protocol()` ends one that would carry over.
    tissue
        Walls, and regions with their own parameters.
    keep_final
        Keep each run's last lattice (2 bytes a node), which continuing needs.
    threads
        By default one for each core.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    xarray.Dataset
        Over (run, step): `density`, `moving` and `resting`, in cells per channel of the whole lattice; `cells`;
        and `radius`, in node spacings, of a ball as large as the occupied nodes. `profile` over (run, step, x).
        `moving_field`, `resting_field`, `final_moving` and `final_resting` in cells per node. Those four are
        int8, which overflows at 128: use `.astype(int)` before you multiply them.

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
    from .schedule import scheduled
    from .tables import start_table

    model, earlier = checked_model(model), start.attrs if isinstance(start, xr.Dataset) else {}
    origin = continued(start, model, runs) if isinstance(start, xr.Dataset) else fresh(start, model, runs)
    shape, count = origin.starts[0].shape, len(origin.streams)
    boundary, protocol, tissue = conditions_of(earlier, shape, boundary, protocol, tissue)
    root, cores = check.seed_or_new(earlier.get("seed") if seed is None else seed), thread_count(threads)

    running, shared = footprint(geometry(model), shape)
    finals = _Finals(shape, count if keep_final else 0)
    log = Record(
        model, shape, runs=count, first=origin.step, steps=steps, every=every, record=record, dtype=np.int8,
        other_bytes=min(cores, count) * running + shared + finals.size,
    )  # fmt: skip
    last = int(log.steps[-1])
    for recipe in origin.starts:
        check_start_against_walls(recipe, model, tissue)
    seedings = [recipe.seeding(model) for recipe in origin.starts]
    layout = Layout(geometry(model), shape, boundary, region_map(tissue) if tissue else None)
    table, schedule = scheduled(region_models(tissue, model), stages(protocol, origin.step, last), layout)
    start_draw = None if seedings[0].distribution is None else start_table(seedings[0].distribution)
    warn_of_missed_events(protocol, origin.step, last, Protocol.from_attrs(earlier))
    if log.spatial:
        warn_of_seam(model, shape, boundary)
    team = min(max(1, cores // count), thread_count(None))  # threads that share a run each need a core

    def one_run(i: int) -> None:
        seeding = seedings[i % len(seedings)]
        if seeding.occupancy is not None:
            rng = np.random.default_rng(np.random.SeedSequence(root, spawn_key=(origin.streams[i], 0)))
            seeding = origin.starts[0].drawn(model, rng, layout.walls)
        with Run(layout, root, origin.streams[i], origin.step, threads=team) as run:
            run.place(seeding.window, seeding.moving, seeding.resting)
            if start_draw:
                run.draw(start_draw)
            # The kernel takes the totals on its way, so only profiles and the last record need a stop.
            for frame in range(len(log.steps)) if log.spatial else [-1]:
                run.advance(table, schedule, int(log.steps[frame]), log.steps, log.totals[i], job)
                if run.alive or log.spatial or keep_final:
                    log.totals[i, frame] = run.totals()
                if log.spatial:
                    log.observe(i, frame, *run.counts())
                if not run.alive:
                    break
            job.tick(last - run.step)
        if keep_final:
            finals.keep(i, *run.counts())

    finals.allocate()
    with Job("simulate", count * log.settings["steps"], progress) as job:
        job.each(one_run, count, cores)

    attrs: dict[str, Any] = {
        "seed": storable_seed(root),
        "last_step": last,
        **protocol_attrs(protocol),
        **tissue_attrs(tissue),
    }
    result = log.dataset(
        "simulation", start if isinstance(start, Recipe) else None, boundary, more=finals.variables(), **attrs
    )
    return result.assign_coords(origin.coords)


class _Finals:
    """The last lattices of `count` runs. A lone run hands over its own memory, which saves two bytes a node."""

    def __init__(self, shape: tuple[int, ...], count: int) -> None:
        self.shape, self.count = shape, count
        self.size = 2 * math.prod(shape) * count if count > 1 else 0
        check.fits_memory(self.size, f"the final lattices of {count} runs", "pass keep_final=False, or lower runs")
        self.cells: list[Any] = []

    def allocate(self) -> None:
        if self.count > 1:
            self.cells = [np.empty((self.count, *self.shape), np.int8) for _ in range(2)]

    def keep(self, run: int, moving: Bytes, resting: Bytes) -> None:
        if self.count == 1:
            self.cells = [cells.view(np.int8)[None] for cells in (moving, resting)]
        elif self.count > 1:
            self.cells[0][run], self.cells[1][run] = moving, resting

    def variables(self) -> dict[str, Any]:
        dims = ("run", *AXES[: len(self.shape)])
        names = ("final_moving", "final_resting")
        return {name: (dims, cells, {"units": "cells"}) for name, cells in zip(names, self.cells, strict=False)}
