"""`iterate` with clones, substances or adaptive treatments, for which Python looks at every step."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lgca._model import AXES, Clones, Model, Stage, clones_attrs, geometry
from lgca._results import CloneRecord, Conditions, DoseRecord, Record, SubstanceRecord, earlier_levels
from lgca._substances import Circulation, Levels, Surroundings, environment_attrs
from lgca._support.checks import Floats
from lgca._support.work import Job

from .._clones import Arrived, LatticeRules, Nodes, medium_can_pass, warn_of_curved_uptake
from .reduced import labelled, observe
from .stepper import neighbours

if TYPE_CHECKING:
    import xarray as xr


class Course:
    """It keeps the simulator's order within a step, and fills the same records."""

    def __init__(
        self, model: Model, clones: Clones | None, conditions: Conditions, small: tuple[int, ...], log: Record,
        earlier: xr.Dataset | None,
    ) -> None:  # fmt: skip
        self.model, self.clones, self.environment = model, clones, conditions.environment
        self.small, self.log, self.earlier = small, log, earlier
        walls = conditions.tissue.walls if conditions.tissue else None
        sources = neighbours(model, small, conditions.boundary, walls)
        self.rules = LatticeRules(model, clones, conditions, small, sources)
        self.doses = DoseRecord(conditions.protocol, earlier, log)
        self.clone_record, self.substance_record = CloneRecord(clones, log), SubstanceRecord(self.environment, log)
        self.circulation = Circulation(getattr(earlier, "attrs", {}) if self.environment else {})
        self.levels: Levels = {}
        self.surroundings = None
        if self.environment:
            warn_of_curved_uptake(self.environment)
            self.surroundings = Surroundings(self.environment, geometry(model), small, conditions.boundary, walls)

    def follow(self, now: Nodes, timetable: list[Stage], job: Job) -> tuple[dict[str, Any], dict[str, Any]]:
        """Go through the stages. Returns the further variables and attributes of the result."""
        for effect in {stage.effect for stage in timetable}:
            self.rules.check(effect)
        if self.surroundings:
            known = {name: runs[0] for name, runs in earlier_levels(self.earlier, self.surroundings.names).items()}
            self.levels = self.surroundings.steady(*self._as_substances_see(now), known)
        dosing, frame = self.doses.dosing(0), 0
        self._observe(now, frame)
        for stage in timetable:
            self.circulation.add(stage.effect.doses)
            for step in range(int(stage.start), int(stage.stop)):
                burden = now.cells().mean() * math.prod(self.log.shape) if stage.effect.adaptive else math.nan
                on = dosing.decide(step, stage.effect.adaptive, burden)
                with np.errstate(under="ignore"):
                    now = self.rules.step(now, stage.effect.switched(on), self.levels)
                if self.surroundings:
                    self.surroundings.advance(self.levels, *self._as_substances_see(now), self.circulation.step())
                if step + 1 == self.log.steps[frame + 1]:
                    frame += 1
                    self._observe(now, frame)
                job.tick(1)
        self.doses.keep(0, dosing)
        if self.surroundings:
            self.surroundings.warn_of_faults()
        attrs = clones_attrs(self.clones) | environment_attrs(self.environment) | self.circulation.attrs()
        return self._variables(now), attrs

    def _as_substances_see(self, now: Nodes) -> tuple[Floats, Any]:
        return now.cells() / self.model.K, medium_can_pass(self.model, now.empty())

    def _observe(self, now: Nodes, frame: int) -> None:
        shape = self.log.shape
        observe(self.log, frame, self.small, np.array([now.moving.sum(0), now.resting.sum(0), 1 - now.empty()]))
        if self.clones:
            by_clone = now.moving + now.resting
            self.clone_record.cells[0, frame] = by_clone.mean(axis=1) * math.prod(shape)
            if self.log.spatial:
                by_column = by_clone.reshape(len(by_clone), self.small[0], -1).mean(axis=2)
                self.clone_record.observe(0, frame, by_column * math.prod(shape[1:]))
        if self.levels:
            self.substance_record.observe(0, frame, self.levels, now.cells() / self.model.K)

    def _variables(self, now: Nodes) -> dict[str, Any]:
        recorded = self.clone_record.variables() | self.substance_record.variables() | self.doses.variables()
        variables: dict[str, Any] = {
            name: (dims[1:], values[0], attrs) if dims[0] == "run" else (dims, values, attrs)
            for name, (dims, values, attrs) in recorded.items()
        }
        if isinstance(now, Arrived):  # a start that has made no step is not of the closure's form
            variables["final_state"] = labelled(now.state, self.small, self.log.shape)
        for name, values in self.levels.items():
            variables[f"final_{name}"] = (AXES[: len(self.small)], values.reshape(self.small))
        return variables
