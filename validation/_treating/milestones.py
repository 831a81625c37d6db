"""The steps at which a course of treatment is looked at, and the size from which a tumour counts as back."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

import lgca
import meanfield
from lgca._model import Adapt, Ints, events_of
from lgca._results import Baseline, baseline_of
from lgca._support import checks as check
from lgca._support.checks import Floats

from .cohort import Cohort
from .fates import ESTABLISHED

_FRAMES = 400  # records in a run, unless the user sets `every`
_MOST_BULKS = 9  # clones whose bulk density is worked out; of more, an even choice


@dataclass(frozen=True)
class Milestones:
    """The arms of a trial share them, so that their recurrences mean the same."""

    begins: int  # the treatment; this may lie before the first step
    stops: tuple[int, ...]  # the first step, those at which the lattices are looked at, and the last
    every: int
    is_treated: bool
    is_adaptive: bool  # whether some arm is, so that all record `dose_used`
    baseline: Baseline | None  # of the tumours in the start, if they have been treated before
    regrown: float | None  # the user's
    capacity: float  # the cells on a lattice that is fully grown over; half as many always count as back

    @property
    def watched_from(self) -> int:
        """The first simulated step that counts for a tumour's fate."""
        return max(self.begins, self.stops[0])

    def recorded(self) -> Ints:
        """Each stop, and every so many steps after it."""
        stretches = [np.arange(stop, following, self.every) for stop, following in pairwise(self.stops)]
        return np.concatenate([*stretches, self.stops[-1:]])

    def regrown_size(self, cells: Floats, tumours: Ints) -> Floats:
        """From the `cells` at `watched_from`, of runs that stem from these `tumours` of the start."""
        if self.regrown:
            return np.full(len(cells), self.regrown)
        size = cells if self.is_treated else 2 * cells
        if self.baseline:
            former = self.baseline.cells[tumours]
            is_same_treatment = self.begins < self.stops[0]
            size = np.where(np.isnan(former), size, former) if is_same_treatment else np.fmax(size, former)
        return np.minimum(np.maximum(size, ESTABLISHED), self.capacity / 2).astype(float)

    def warnings(self) -> list[str]:
        if self.regrown and self.regrown > self.capacity:
            return [
                f"regrown={self.regrown:g} is more than the {self.capacity:.0f} cells or so that the lattice holds, so "
                "tumours cannot count as back; lower regrown, or use a larger lattice"
            ]
        if self.regrown or not self.baseline or not np.isnan(self.baseline.cells).any():
            return []
        return [
            f"the start was treated from step {self.baseline.step} on, and holds no record of its size before that, "
            "so a tumour counts as back too early; give that size with regrown="
        ]


def milestones_of(cohort: Cohort, plans: Iterable[lgca.Protocol], every: Any, regrown: Any) -> Milestones:
    """For all of `plans` together."""
    every = max(cohort.steps // _FRAMES, 1) if every is None else check.whole("every", every, 1)
    regrown = None if regrown is None else check.positive("regrown", regrown)
    first, last = cohort.first, cohort.last
    events = [event for plan in plans for event in events_of(plan) if event.start < last]
    baseline = baseline_of(cohort.start, cohort.tumours) if cohort.earlier else None

    earliest = min((event.start for event in events), default=-math.inf)
    watched_from = int(max(earliest, first))
    begins = baseline.step if baseline and earliest < first else watched_from
    latest = max((event.end for event in events if event.end < math.inf), default=first)
    stops = {first, watched_from, min(watched_from + 1, last), int(np.clip(latest, watched_from, last)), last}
    is_treated = bool(events or baseline)
    is_adaptive = any(isinstance(event, Adapt) for event in events)
    return Milestones(
        begins, tuple(sorted(stops)), every, is_treated, is_adaptive, baseline, regrown, _capacity(cohort)
    )


def _capacity(cohort: Cohort) -> float:
    """The cells on a lattice that is fully grown over."""
    tissue = lgca.Tissue.from_attrs(cohort.opening.attrs)
    nodes = cohort.opening["final_moving"][0].size - (tissue.walls.sum() if tissue else 0)
    if cohort.surroundings:  # responses may make any density of it
        return float(cohort.model.K * nodes)
    models = list(cohort.clones.models.values()) if cohort.clones else [cohort.model]
    chosen = np.unique(np.linspace(0, len(models) - 1, _MOST_BULKS).round().astype(int))
    bulk = max(_bulk_density(models[index]) for index in chosen)
    return float((bulk or 1) * cohort.model.K * nodes)


def _bulk_density(model: lgca.Model) -> float:
    try:
        return meanfield.derive(model, "node").bulk_density or 0.0
    except ValueError:  # no theory, so take a middling density
        return 0.5
