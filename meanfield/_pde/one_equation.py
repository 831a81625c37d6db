"""What `solve` does for a theory, where a system needs something else."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from lgca._model import AXES, Stage

from .._core import Theory, curve_of, theory_attrs
from .grids import Domain
from .refining import Judge
from .starts import DomainOptions, Scales, Start, read_start
from .tracking import Schedule, Track
from .treatment import Treatment


class OneEquation:
    unknowns = 1
    handles = ()  # of the effects that not every solver can follow

    def __init__(self, theory: Theory) -> None:
        self.theory = theory
        self.bulk = max(curve_of(theory).living, default=0.0)
        self.judge = Judge.of(theory)

    def read_start(self, initial: Any, options: DomainOptions) -> Start:
        return read_start(Scales.of(self.theory), initial, options)

    def treatment(self, stages: list[Stage], first: Domain) -> Treatment:
        return Treatment(self.theory, stages, first)

    def track(self, domain: Domain, shown: Domain, calm_since: float, schedule: Schedule) -> Track:
        return Track(domain, shown, self.bulk, calm_since, schedule)

    def dataset(self, track: Track, start: Start, treatment: Treatment) -> xr.Dataset:
        """The densities, and what defines the equation."""
        if np.isfinite(track.fronts).any():
            treatment.warn_of_hidden_front(self.bulk)
        wanted = np.flatnonzero(track.schedule.is_frame).tolist()
        frames = np.array([track.frames[index] for index in wanted])
        space = AXES[: len(track.shown.shape)]
        data: dict[str, Any] = {
            "profile": (("time", "x"), frames.mean(axis=tuple(range(2, frames.ndim)))),
            "density": ("time", track.density[wanted]),
        }
        if len(space) > 1:
            data["field"] = (("time", *space), frames)
        # The geometry is a coordinate, because selecting and `xr.where` keep those and drop attributes.
        coords = {"domain": track.shown.as_text(start.conditions)}
        attrs = {**theory_attrs(self.theory), "boundary": str((start.conditions.low, start.conditions.high))}
        return xr.Dataset(data, coords, attrs)
