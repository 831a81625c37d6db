"""The runs of one call of `simulate`: what they share, and how each is started, treated and recorded."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from .._model import Adapt, Effect, Model, Stage, geometry, region_map, region_models
from .._results import Conditions, DoseRecord, FinalLattices, Origin, Record, baseline_for, stages_for
from .._support.work import Job
from .kernel import StepSchedule
from .layout import Layout, footprint
from .run import Run
from .schedule import scheduled
from .tables import AliasTable, start_table

# Besides the kernel's stream, a run has NumPy generators. These numbers tell their purposes apart.
_FOR_THE_START, _FOR_A_KILL = 0, 1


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
        self.timetable = timetable = stages_for(conditions, None, origin.step, self.last)
        self.models, self.scheduled = region_models(tissue, model), cache(self._scheduled)
        self.scheduled(frozenset())
        watching = [stage for stage in timetable if stage.effect.adaptive]
        self.watching = {
            step: stage.effect.adaptive for stage in watching for step in range(int(stage.start), int(stage.stop))
        }
        self.doses = DoseRecord(conditions.protocol, origin.earlier, record)
        self.kills_at = {int(stage.start): stage.effect for stage in timetable if stage.effect.local_kills}
        kills = {kill for effect in self.kills_at.values() for kill in effect.local_kills}
        self.masks = {kill: kill.mask(geometry(model), record.shape) for kill in kills}

        self.baseline, self._baseline_step = baseline_for(origin, timetable)
        self.stops = self._stops()

    @staticmethod
    def footprint(model: Model, shape: tuple[int, ...], conditions: Conditions) -> tuple[float, float]:
        """Bytes for one running lattice, and for what all runs share."""
        return footprint(geometry(model), shape)

    def finish(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """After all runs: further variables and attributes of the result."""
        return self.doses.variables(), {}

    def simulate(self, index: int, threads: int, job: Job) -> None:
        """One run, from its start to the last step."""
        stream, dosing = self.origin.streams[index], self.doses.dosing(index)
        with Run(self.layout, self.seed, stream, self.origin.step, threads) as run:
            self._place_start(run, index)
            frame = 0  # the first that is still to be recorded
            for stop in self.stops:
                record_steps, totals = self.record.steps[frame:], self.record.totals[index, frame:]
                run.advance(*self.scheduled(dosing.on), stop, record_steps, totals, job)
                frame = int(self.record.steps.searchsorted(stop, "right"))
                if self.record.steps[frame - 1] == stop:
                    self._observe(run, index, frame - 1)
                if stop < self.last and (dosing.on or stop in self.watching):
                    dosing.decide(stop, self.watching.get(stop, ()), sum(run.totals()[:2]))
                if not run.alive:
                    break
                if self.baseline and stop == self._baseline_step:
                    moving, resting, _ = run.totals()
                    self.baseline.cells[index] = moving + resting
                if stop in self.kills_at:
                    self._kill_locally(run, self.kills_at[stop], self._generator(stream, _FOR_A_KILL, stop))
            job.tick(self.last - run.step)
        self.doses.keep(index, dosing)
        if self.finals.count:
            if run.step < self.last:  # it died out, perhaps between two records
                run.totals()
            self.finals.keep(index, *run.counts())

    def _stops(self) -> Iterable[int]:
        """The kernel takes the totals on its way, and stops only where Python has something to do."""
        recorded = self.record.steps.tolist() if self.record.spatial else [self.last]
        baseline = [] if self._baseline_step is None else [self._baseline_step]
        decisions = {*self.watching, *(step + 1 for step in self.watching)}
        if self.doses.is_kept:  # a treatment may still be on from an earlier run
            decisions.add(self.origin.step)
        return sorted({*recorded, *self.kills_at, *baseline, *decisions})

    def _scheduled(self, on: frozenset[Adapt]) -> tuple[AliasTable, StepSchedule]:
        """The tables while these adaptive treatments are on."""
        timetable = [Stage(start, stop, effect.switched(on)) for start, stop, effect in self.timetable]
        return scheduled(self.models, timetable, self.layout)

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
