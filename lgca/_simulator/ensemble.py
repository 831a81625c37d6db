"""The runs of one call of `simulate`: what they share, and how each is started, treated and recorded."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._model import AXES, Bytes, Effect, Model, geometry, region_map, region_models, stages
from .._results import Baseline, Conditions, Record
from .._support import checks as check
from .._support.work import Job
from .layout import Layout
from .origin import Origin
from .run import Run
from .schedule import scheduled
from .tables import start_table

# Besides the kernel's stream, a run has NumPy generators. These numbers tell their purposes apart.
_FOR_THE_START, _FOR_A_KILL = 0, 1


class FinalLattices:
    """The last lattices of `count` runs. A lone run hands over its own memory, which saves two bytes a node."""

    def __init__(self, shape: tuple[int, ...], count: int) -> None:
        self.shape, self.count = shape, count
        self.size = 2 * math.prod(shape) * count if count > 1 else 0
        check.fits_memory(self.size, f"the final lattices of {count} runs", "pass keep_final=False, or lower runs")
        self._cells: dict[str, Any] = {}

    def allocate(self) -> None:
        if self.count > 1:
            for name in ("final_moving", "final_resting"):
                self._cells[name] = np.empty((self.count, *self.shape), np.int8)

    def keep(self, run: int, moving: Bytes, resting: Bytes) -> None:
        for name, cells in (("final_moving", moving), ("final_resting", resting)):
            if self.count == 1:
                self._cells[name] = cells.view(np.int8)[None]
            else:
                self._cells[name][run] = cells

    def variables(self) -> dict[str, Any]:
        dims = ("run", *AXES[: len(self.shape)])
        return {name: (dims, cells, {"units": "cells"}) for name, cells in self._cells.items()}


class Ensemble:
    """Writes its runs into `record` and `finals`. They may be simulated in any order, and on any threads."""

    def __init__(
        self, model: Model, origin: Origin, conditions: Conditions, seed: int, record: Record, finals: FinalLattices
    ) -> None:
        self.model, self.origin, self.seed = model, origin, seed
        self.record, self.finals = record, finals
        self.last = int(record.steps[-1])
        self.seedings = [recipe.seeding(model) for recipe in origin.starts]
        distribution = self.seedings[0].distribution
        self.start_table = None if distribution is None else start_table(distribution)

        tissue = conditions.tissue
        self.layout = Layout(geometry(model), record.shape, conditions.boundary, region_map(tissue) if tissue else None)
        timetable = stages(conditions.protocol, origin.step, self.last)
        self.table, self.schedule = scheduled(region_models(tissue, model), timetable, self.layout)
        self.kills_at = {int(stage.start): stage.effect for stage in timetable if stage.effect.local_kills}
        kills = {kill for effect in self.kills_at.values() for kill in effect.local_kills}
        self.masks = {kill: kill.mask(geometry(model), record.shape) for kill in kills}

        self.baseline = origin.baseline
        self._baseline_step = None  # at which the runs are still to be measured for it
        treated_from = [int(stage.start) for stage in timetable if stage.effect != Effect()]
        if treated_from and self.baseline is None:
            self._baseline_step = treated_from[0]
            self.baseline = Baseline(treated_from[0], np.zeros(len(origin.streams)))

    def simulate(self, index: int, threads: int, job: Job) -> None:
        """One run, from its start to the last step."""
        stream = self.origin.streams[index]
        with Run(self.layout, self.seed, stream, self.origin.step, threads) as run:
            self._place_start(run, index)
            frame = 0  # the first that is still to be recorded
            for stop in self._stops():
                record_steps, totals = self.record.steps[frame:], self.record.totals[index, frame:]
                run.advance(self.table, self.schedule, stop, record_steps, totals, job)
                frame = int(self.record.steps.searchsorted(stop, "right"))
                if self.record.steps[frame - 1] == stop:
                    self._observe(run, index, frame - 1)
                if not run.alive:
                    break
                if self.baseline and stop == self._baseline_step:
                    moving, resting, _ = run.totals()
                    self.baseline.cells[index] = moving + resting
                if stop in self.kills_at:
                    self._kill_locally(run, self.kills_at[stop], self._generator(stream, _FOR_A_KILL, stop))
            job.tick(self.last - run.step)
        if self.finals.count:
            if run.step < self.last:  # it died out, perhaps between two records
                run.totals()
            self.finals.keep(index, *run.counts())

    def _stops(self) -> Iterable[int]:
        """The kernel takes the totals on its way. It stops only for profiles, local kills, the baseline and the end."""
        recorded = self.record.steps.tolist() if self.record.spatial else [self.last]
        baseline = [] if self._baseline_step is None else [self._baseline_step]
        return sorted({*recorded, *self.kills_at, *baseline})

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def _place_start(self, run: Run, index: int) -> None:
        seeding = self.seedings[index % len(self.seedings)]
        if seeding.occupancy is not None:
            rng = self._generator(self.origin.streams[index], _FOR_THE_START)
            seeding = self.origin.starts[0].drawn(self.model, rng, self.layout.walls)
        run.place(seeding.window, seeding.moving, seeding.resting)
        if self.start_table:
            run.draw(self.start_table)

    def _observe(self, run: Run, index: int, frame: int) -> None:
        if run.alive or self.record.spatial or self.finals.count:
            self.record.totals[index, frame] = run.totals()
        if self.record.spatial:
            self.record.observe(index, frame, *run.counts())

    def _kill_locally(self, run: Run, effect: Effect, rng: np.random.Generator) -> None:
        """Thin the cells between two steps. A kill of the whole lattice is part of the kernel's table instead."""
        run.totals()
        moving, resting = (cells.copy() for cells in run.counts())
        for kill in effect.local_kills:
            inside = self.masks[kill]
            moving[inside] = rng.binomial(moving[inside], kill.survival.moving)
            resting[inside] = rng.binomial(resting[inside], kill.survival.resting)
        run.clear()
        run.place((slice(None),), moving, resting)
