"""The runs of one call of `simulate` with clones or substances: how each is started, treated and recorded."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from .._model import (
    Clones,
    Effect,
    Kill,
    Mask,
    Model,
    Placed,
    Stage,
    clone_indices,
    clones_attrs,
    geometry,
    layers_of,
    links_of,
    split_model,
)
from .._results import (
    CloneRecord,
    Conditions,
    DoseRecord,
    FinalLattices,
    Origin,
    Record,
    SubstanceRecord,
    baseline_for,
    earlier_channels,
    earlier_levels,
    stages_for,
)
from .._substances import BYTES_A_NODE, Circulation, Levels, Surroundings, killed_shares, responding
from .._support.checks import Floats
from .._support.work import Job
from .chances import RuleBook, Treated
from .reactions import Rules
from .run import CellRun, geometry_of, record_width

# These numbers tell a run's random streams apart.
_FOR_THE_START, _FOR_A_KILL, _FOR_THE_STEPS = range(3)
_BYTES_FOR_COUNTS = 2  # of a node's moving and resting cells, beside its record
_BYTES_FOR_A_ROW = 32  # for each of its chances, with those of the formulas on the way
_BYTES_ON_A_FACE = 600  # for each node there, while its links are found


class CellEnsemble:
    """Writes its runs into `record` and `finals`. They may be simulated in any order, and on any threads."""

    def __init__(
        self, given: Model | Clones, origin: Origin, conditions: Conditions, seed: int, record: Record,
        finals: FinalLattices,
    ) -> None:  # fmt: skip
        model, clones = split_model(given)
        self.model, self.clones, self.origin, self.seed = model, clones, origin, seed
        self.record, self.finals, self.environment = record, finals, conditions.environment
        self.last, self.shape = int(record.steps[-1]), record.shape
        self.clone_count = len(clones.names) if clones else 1
        self.walls = conditions.tissue.walls if conditions.tissue else None

        self.timetable = stages_for(conditions, clones, origin.step, self.last)
        self.book = RuleBook(model, clones, conditions.tissue)
        self._mask, self._hit = cache(self._reached_nodes), cache(self._hit_clones)
        for effect in {stage.effect for stage in self.timetable}:  # so that any fault shows before the runs
            self.book.under(effect.switched(()))
            self.book.under(effect.switched(effect.adaptive))
            for event in effect.local:
                self._mask(event)

        self.channels = earlier_channels(origin.earlier, model, clones)
        self.layers = [layers_of(start, model, clones, self.walls) for start in origin.starts]
        self.geometry = geometry_of(links_of(geometry(model), self.shape, conditions.boundary, self.walls), model)
        self.baseline, self._baseline_step = baseline_for(origin, self.timetable)
        self.doses = DoseRecord(conditions.protocol, origin.earlier, record)
        self.clone_record = CloneRecord(clones, record)
        self.surroundings, self.circulation = None, Circulation({})
        self.substance_record = SubstanceRecord(self.environment, record)
        if self.environment:
            self.surroundings = Surroundings(
                self.environment, geometry(model), self.shape, conditions.boundary, self.walls
            )
            self.earlier_levels = earlier_levels(origin.earlier, self.surroundings.names)

    @staticmethod
    def footprint(model: Model, shape: tuple[int, ...], conditions: Conditions) -> tuple[float, float]:
        """Bytes for one running lattice, and for what all runs share."""
        nodes, for_a_node = math.prod(shape), record_width(model) + _BYTES_FOR_COUNTS
        if conditions.environment:
            for_a_node += BYTES_A_NODE * len(conditions.environment.substances) + _BYTES_FOR_A_ROW * model.K
        return for_a_node * nodes, 3 * nodes + _BYTES_ON_A_FACE * sum(nodes // n for n in shape)

    def finish(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """After all runs: warn of their faults, and give further variables and attributes of the result."""
        if self.surroundings:
            self.surroundings.warn_of_faults()
        variables = self.clone_record.variables() | self.substance_record.variables() | self.doses.variables()
        return variables, clones_attrs(self.clones) | self.circulation.attrs()

    def simulate(self, index: int, threads: int, job: Job) -> None:
        """One run, from its start to the last step."""
        key = self._key(index, _FOR_THE_STEPS, 0)
        with CellRun(self.model, self.shape, self.geometry, self.clone_count, key, self.origin.step, threads) as run:
            self._place_start(run, index)
            course = _Course(self, run, index, job)
            for stage in self.timetable:
                if stage.start == self._baseline_step and self.baseline:
                    self.baseline.cells[index] = run.burden
                course.follow(stage)
            course.finish()
            self.circulation = course.circulation  # which is the same in all runs

    def kill(self, run: CellRun, index: int, effect: Effect, levels: Levels) -> None:
        """All the kills and cuts of a step. Those that are formulas read the density that the step began with."""
        selective = [event for event in effect.selective if isinstance(event, Kill)]
        kills = [*effect.varying_kills, *selective, *effect.local_kills]
        everyone = np.ones(self.clone_count, bool)
        if not kills and not effect.cuts and min(effect.survival) == 1:
            return
        rho = _density(run) if levels else None
        keys = self._keys(index, _FOR_A_KILL, run.step, len(kills) + 2)
        for nodes in run.occupied():
            around = {} if rho is None else {name: each[nodes] for name, each in (levels | {"rho": rho}).items()}
            for kill, key in zip(kills, keys[2:], strict=True):
                is_reached = self._mask(kill)[nodes] if kill.is_local else np.ones(len(nodes), bool)
                reached = {name: values[is_reached] for name, values in around.items()}
                fractions = killed_shares(kill, reached) if reached else np.full(is_reached.sum(), kill.fraction)
                run.kill(nodes[is_reached], fractions, self._hit(kill), kill.cells, key)
            for kind, survival, key in zip(("moving", "resting"), effect.survival, keys, strict=False):
                if survival < 1:
                    run.kill(nodes, np.full(len(nodes), 1 - survival), everyone, kind, key)
            for cut in effect.cuts:
                inside = nodes[self._mask(cut)[nodes]]
                run.kill(inside, np.ones(len(inside)), everyone, "all", keys[0])

    def _reached_nodes(self, event: Placed) -> Mask:
        return event.mask(geometry(self.model), self.shape).ravel()

    def _hit_clones(self, kill: Kill) -> Mask:
        if self.clones is None:
            return np.ones(1, bool)
        return np.isin(np.arange(self.clone_count), clone_indices(self.clones, kill.clones, "a kill"))

    def _keys(self, index: int, purpose: int, step: int, count: int) -> Any:
        spawn_key = (self.origin.streams[index], purpose, step)
        return np.random.SeedSequence(self.seed, spawn_key=spawn_key).generate_state(count, np.uint64)

    def _key(self, index: int, purpose: int, step: int) -> np.uint64:
        return self._keys(index, purpose, step, 1)[0]

    def _place_start(self, run: CellRun, index: int) -> None:
        if self.channels is not None:
            run.restore(self.channels[index % len(self.channels)])
            return
        rng = np.random.default_rng(self._key(index, _FOR_THE_START, 0))
        for start, shares in self.layers[index % len(self.layers)]:
            run.place(start.drawn(self.model, rng, self.walls), shares, self.walls, rng)


class _Course:
    """One run on its way through the protocol, with its substances and its adaptive treatments."""

    def __init__(self, ensemble: CellEnsemble, run: CellRun, index: int, job: Job) -> None:
        self.ensemble, self.run, self.index, self.job = ensemble, run, index, job
        self.record, self.surroundings = ensemble.record, ensemble.surroundings
        self.dosing = ensemble.doses.dosing(index)
        self.circulation = Circulation(getattr(ensemble.origin.earlier, "attrs", {}) if self.surroundings else {})
        self.levels: Levels = {}
        if self.surroundings:
            self.rho = _density(self.run)
            known = {name: runs[index % len(runs)] for name, runs in ensemble.earlier_levels.items()}
            self.levels = self.surroundings.steady(self.rho, self.rho == 0, known)
            self._first_rows = np.zeros(len(self.rho), np.uint32)

    def follow(self, stage: Stage) -> None:
        """Go from the start of a stage to its stop."""
        run, effect = self.run, stage.effect
        self.circulation.add(effect.doses)
        while run.step < stage.stop:
            before = run.step
            on = self.dosing.decide(run.step, effect.adaptive, run.burden)
            frame = self._observe()
            if run.burden and run.step == stage.start:
                self.ensemble.kill(run, self.index, effect, self.levels)
            end = self._next_stop(frame, int(stage.stop))
            if run.burden:
                rules = self._rules(self.ensemble.book.under(effect.switched(on)))
                series = (self.record.totals[self.index], self.ensemble.clone_record.cells[self.index])
                run.advance(rules, end, self.dosing.bounds(), self.record.steps[frame:], *(s[frame:] for s in series))
            else:
                run.step = run.step + 1 if on else end  # a treatment is switched off before the next step
            if self.surroundings:
                self._spread()
            self.job.tick(run.step - before)

    def finish(self) -> None:
        self._observe()
        self.ensemble.doses.keep(self.index, self.dosing)
        if self.ensemble.finals.count:
            more: dict[str, Any] = {name: values.reshape(self.run.shape) for name, values in self.levels.items()}
            if self.ensemble.clones:
                more["clones"] = self.run.channels()
            self.ensemble.finals.keep(self.index, *self.run.counts(), **more)

    def _next_stop(self, frame: int, stage_stop: int) -> int:
        """The kernel takes the totals on its way, but stops for substances and for profiles."""
        if self.surroundings:
            return self.run.step + 1
        return min(stage_stop, int(self.record.steps[frame])) if self.record.spatial else stage_stop

    def _rules(self, treated: Treated) -> Rules:
        environment = self.ensemble.environment
        if environment is None or not responding(environment):
            return treated.rules
        nodes = np.concatenate(list(self.run.occupied()))
        around = {name: values[nodes] for name, values in (self.levels | {"rho": self.rho}).items()}
        return self.ensemble.book.responding(treated, environment, self.run.cells, nodes, around, self._first_rows)

    def _spread(self) -> None:
        dosed = self.circulation.step()
        is_read = self.run.burden or self.ensemble.finals.count or self.record.kind == "field"
        if self.surroundings and is_read:
            self.rho = _density(self.run)
            self.surroundings.advance(self.levels, self.rho, self.rho == 0, dosed)

    def _observe(self) -> int:
        """Record this step, if it is one to record. Returns the first record that is still to come."""
        run, frame = self.run, int(self.record.steps.searchsorted(self.run.step))
        if self.record.steps[frame] > run.step:
            return frame
        self.record.totals[self.index, frame] = run.totals()
        clones = self.ensemble.clone_record
        clones.cells[self.index, frame] = run.tally[1:]
        if self.record.spatial:
            self.record.observe(self.index, frame, *run.counts())
            if self.ensemble.clones:
                clones.observe(self.index, frame, run.clone_columns(run.shape[0]).T)
        if self.record.kind == "field" and self.ensemble.clones:
            clones.field[self.index, frame] = run.channels()
        if self.levels:
            self.ensemble.substance_record.observe(self.index, frame, self.levels, self.rho * bool(run.burden))
        return frame + 1


def _density(run: CellRun) -> Floats:
    """On each node, flat."""
    moving, resting = run.counts()
    moving += resting
    return moving.ravel() / run.model.K
