"""What `solve` does for a system, where a theory needs something else."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lgca._model import AXES, Effect, Stage
from lgca._support import checks as check
from lgca._support.checks import Floats

from ..._systems import Ripples, System, equations_of, system_attrs, why_trapped
from ..grids import Domain
from ..refining import Judge
from ..starts import DomainOptions, Start
from ..tracking import Schedule
from ..treatment import Treatment
from .starts import read_system_start
from .stepping import evolve
from .tracking import SystemTrack, gap

_KINDS = ("moving", "resting")
_JUMP = 0.3  # of an unknown's range, between two cells
_JAGGED = 6  # so many jumps along one line of cells are no edges of a colony, but the grid's own pattern
_SAMPLED = 16  # cells that are asked about their shortest ripples


class SystemTreatment(Treatment):
    """Kills and resections take their share of every unknown, unless a kill names some as its `clones`."""

    evolve = staticmethod(evolve)
    theory: System

    @property
    def tells_kinds_apart(self) -> bool:
        return set(self.theory.unknowns) == set(_KINDS)

    def _left_by(self, effect: Effect, domain: Domain) -> Floats:
        shares = []
        for name in self.theory.unknowns:
            kind = name if name in _KINDS else "moving"
            shares.append(self._left_of_kind(self._effect_on(effect, name), domain, kind))
        return np.array(shares)

    def _effect_on(self, effect: Effect, name: str) -> Effect:
        own = effect._replace(selective=())
        for event in effect.selective:
            if getattr(event, "cells", None) != "all":
                raise ValueError(
                    f"a system cannot follow the event '{event.what}': there clones= names the unknowns that a kill "
                    "reaches, and goes neither with cells= nor with a change of parameters"
                )
            named = [check.choice("each of clones", label, self.theory.unknowns) for label in event.clones or ()]
            if name in named:
                own = own.joined(replace(event, clones=None).effect)
        return own


class SeveralEquations:
    handles = ("selective",)

    def __init__(self, system: System) -> None:
        self.system, self.unknowns = system, len(system.unknowns)
        advice = "lower dx; but patterns that grow from noise, and chaos, differ in their details on every grid"
        self.judge = Judge(gap, self._is_jagged, advice)

    def read_start(self, initial: Any, options: DomainOptions) -> Start:
        start = read_system_start(self.system, initial, options)
        if not equations_of(self.system).formulas.has_constant_D:
            self._warn_of_trapped(start.densities(start.domain).reshape(self.unknowns, -1))
        return start

    def _warn_of_trapped(self, u: Floats) -> None:
        """Each unknown is asked about one cell that lacks it: that in which it diffuses least."""
        equations = equations_of(self.system)
        mobility = np.abs(equations.D(u)).max(axis=1)
        for own, moves in zip(u, mobility, strict=True):
            if (lacking := np.flatnonzero(own == 0)).size:
                inside, outside = u[:, own.argmax()], u[:, lacking[moves[lacking].argmin()]]
                if reason := why_trapped(equations, inside, outside):
                    check.warn(f"the solution may depend on the grid: {reason}")
                    return

    def treatment(self, stages: list[Stage], first: Domain) -> Treatment:
        return SystemTreatment(self.system, stages, first)

    def track(self, domain: Domain, shown: Domain, calm_since: float, schedule: Schedule) -> SystemTrack:
        return SystemTrack(domain, shown, calm_since, schedule)

    def _is_jagged(self, track: SystemTrack) -> bool:
        """Whether an unknown that does not diffuse jumps from cell to cell, as it then would on any grid."""
        still = track.last[~equations_of(self.system).has_flux.any(axis=1)]
        jumps = [np.abs(np.diff(values, axis=0)) > _JUMP * np.abs(values).max() for values in still]
        return any(found.sum(axis=0).max() >= _JAGGED for found in jumps)

    def _warn_of_shortest_waves(self, system: System, track: SystemTrack) -> None:
        """A uniform solution, or a short run, may agree on two grids and still be on the brink."""
        equations, u = equations_of(system), track.last.reshape(self.unknowns, -1)
        if equations.has_flux.diagonal().all() and equations.formulas.has_constant_D:
            return
        states = u[:, np.linspace(0, u.shape[1] - 1, _SAMPLED).astype(int)].T
        fragile = [state for state in states if Ripples(equations, state).has_no_shortest_wave]
        if len(fragile) >= _SAMPLED / 4:
            check.warn(
                f"much of the solution is unstable at every short wavelength, as at {equations.in_words(fragile[0])}, "
                "so what follows depends on the grid and on round-off; let every unknown diffuse a little"
            )

    def dataset(self, track: SystemTrack, start: Start, treatment: Treatment) -> xr.Dataset:
        """The unknowns, and what defines the system."""
        changes = treatment.stages[-1].effect.changes if treatment.stages else ()
        self._warn_of_shortest_waves(treatment.theories[changes], track)
        names, wanted = self.system.unknowns, np.flatnonzero(track.schedule.is_frame).tolist()
        dims = ("time", *AXES[: len(track.shown.shape)])
        data: dict[str, Any] = {
            name: (dims, np.array([track.frames[index][i] for index in wanted])) for i, name in enumerate(names)
        }
        data["density"] = (("time", "unknown"), np.array(track.means)[wanted])
        conditions: Any = start.conditions
        walls = json.dumps(dict(zip(names, conditions, strict=True)))
        coords = {"unknown": list(names), "domain": track.shown.as_text(conditions[0]), "boundary": walls}
        return xr.Dataset(data, coords, system_attrs(self.system))
