"""The tumours that are to be treated: their lattices at the start, and the parameters of each."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import lgca
from lgca._model import (
    Adapt,
    Effect,
    Treat,
    checked_protocol,
    events_of,
    geometry,
    idle_events,
    missed_events,
    region_models,
    treated,
    with_events,
)
from lgca._results import MAX_STEPS, Conditions, stages_for, warn_of_idle_traits
from lgca._substances import check_environment_fits
from lgca._support import checks as check

from .._calibration import Calibration, calibrated
from .._fitting import Draw, Fit, draws_of
from .._measuring import sub_seed

if TYPE_CHECKING:
    import xarray as xr

# To tell the fit's uncertainty from chance, some of the drawn models are run again, several times each.
REPEATS = 16
_RUNS_FOR_EACH_REPEATED = 8  # so the repeats are twice as many as the runs
_FEWEST_REPEATED = 10  # models
# A substance's name becomes a variable beside these.
_TAKEN = {
    "arm", "at_wall", "draw", "fate", "largest_clone", "may_die", "picture", "predicted", "protocol", "recurrence",
    "regrown", "repeat", "warnings",
}  # fmt: skip
_TAKEN_PREFIXES = ("picture_", "predicted_", "repeat_", "untreated_")


class Batch(NamedTuple):
    """Runs that share a model."""

    draw: Draw
    lattices: xr.Dataset
    runs: slice  # their places among those that the start gives


@dataclass(frozen=True)
class Cohort:
    """Every protocol that is tried on it meets the same tumours, with the same random numbers."""

    model: lgca.Model  # for a fit, its best estimate
    clones: lgca.Clones | None  # on that model
    fit: Fit | None
    calibration: Calibration
    start: Any
    steps: int
    runs: int
    seed: int
    tissue: lgca.Tissue | None
    environment: lgca.Environment | None  # as given: None lets that of the start carry over
    boundary: str | None
    threads: int | None

    @property
    def earlier(self) -> dict[Any, Any]:
        """The attributes of the result that is continued, if any."""
        return getattr(self.start, "attrs", {})

    @property
    def first(self) -> int:
        return int(self.earlier.get("last_step", 0))

    @property
    def last(self) -> int:
        return self.first + self.steps

    @property
    def tumours(self) -> int:
        """How many different ones the start holds."""
        return getattr(self.start, "sizes", {}).get("run", 1)

    @property
    def opening(self) -> xr.Dataset:
        """The lattices at the first step."""
        return self._opened[0]

    @cached_property
    def _opened(self) -> tuple[xr.Dataset, list[str]]:
        with check.collected_warnings() as warnings:
            return self._lattices(self.runs, self.seed), warnings

    def _lattices(self, runs: int, seed: int) -> xr.Dataset:
        # Only with its adaptive treatments does a result remember in which runs they are on.
        earlier = events_of(lgca.Protocol.from_attrs(self.earlier))
        adaptive = with_events(tuple(event for event in earlier if isinstance(event, Adapt)))
        conditions: dict[str, Any] = {"tissue": self.tissue, "environment": self.environment, "boundary": self.boundary}
        cells = self.clones or self.model
        return lgca.simulate(
            cells, self.start, 0, runs=runs, seed=seed, protocol=adaptive, threads=self.threads, **conditions
        )

    @cached_property
    def surroundings(self) -> lgca.Environment | None:
        """The environment that the runs have, whether it is given or carries over."""
        return lgca.Environment.from_attrs(self.opening.attrs)

    @property
    def is_plain(self) -> bool:
        """Whether it has neither clones nor substances."""
        return not (self.clones or self.surroundings)

    def cells_of(self, draw: Draw) -> lgca.Model | lgca.Clones:
        """What a batch simulates."""
        if self.clones is None:
            return draw.model
        return self.clones if self.fit is None else clones_on(draw.model, self.clones)

    @cached_property
    def drawn(self) -> list[Draw]:
        """For a fit, the model of each run."""
        return [] if self.fit is None else draws_of(self.fit, self.runs, sub_seed(self.seed, "parameters"))

    def batches(self) -> list[Batch]:
        """All the runs, in their order."""
        if not self.drawn:
            return [Batch(Draw(self.model), self.opening, slice(0, self.runs))]
        return [Batch(draw, self.opening.isel(run=[i]), slice(i, i + 1)) for i, draw in enumerate(self.drawn)]

    def repeats(self) -> list[Batch]:
        """Further runs of some of the drawn models; none for a plain model."""
        draws = self.drawn[: max(self.runs // _RUNS_FOR_EACH_REPEATED, _FEWEST_REPEATED)]
        if not draws:
            return []
        count = self.tumours * math.ceil(REPEATS * len(draws) / self.tumours)
        with check.collected_warnings():  # they are those of the opening
            lattices = self._lattices(count, sub_seed(self.seed, "repeats"))
        places = [slice(REPEATS * i, REPEATS * (i + 1)) for i in range(len(draws))]
        return [Batch(draw, lattices.isel(run=runs), runs) for draw, runs in zip(draws, places, strict=True)]

    def checked_plan(self, protocol: Any) -> lgca.Protocol:
        """`protocol`, or for None the one that carries over. What the lattice cannot follow is refused now."""
        plan = lgca.Protocol.from_attrs(self.earlier) if protocol is None else checked_protocol(protocol)
        shape, conditions = self.opening["final_moving"].shape[1:], self._conditions(plan)
        stages = stages_for(conditions, self.clones, self.first, self.last)
        for event in {event for stage in stages for event in stage.effect.local}:
            event.mask(geometry(self.model), shape)
        if self.surroundings:
            with check.collected_warnings():  # the runs give them
                check_environment_fits(self.surroundings, self.clones or self.model, plan, conditions.tissue)
        return plan

    def _conditions(self, plan: lgca.Protocol) -> Conditions:
        attrs = self.opening.attrs
        return Conditions(attrs["boundary"], plan, lgca.Tissue.from_attrs(attrs), self.surroundings)

    def start_warnings(self) -> list[str]:
        return self._opened[1]

    def plan_warnings(self, plan: lgca.Protocol) -> list[str]:
        """Of events that are never reached or can do nothing, and of formulas that leave their parameter's range."""
        conditions = self._conditions(plan)
        treatments = [event for event in events_of(plan) if isinstance(event, Treat | Adapt)]
        effects = dict.fromkeys(Effect(event.changes) for event in treatments if self.is_plain)  # else the runs warn
        with check.collected_warnings() as of_parameters:
            warn_of_idle_traits(self.model, self.clones, conditions)
            for model in [draw.model for draw in self.drawn] or [self.model]:
                for own in region_models(conditions.tissue, model):
                    for effect in effects:
                        treated(own, effect)
        units, earlier = self.calibration.display_units(self.model), lgca.Protocol.from_attrs(self.earlier)
        missed = missed_events(plan, self.first, self.last, earlier, units, advice="raise steps")
        idle = idle_events(plan, self.model, self.opening["final_moving"].shape[1:], units)
        return [*missed, *idle, *dict.fromkeys(of_parameters)]


def clones_on(model: lgca.Model, clones: lgca.Clones) -> lgca.Clones:
    """The same clones on another model."""
    with check.collected_warnings():  # that every clone has its own value of some parameter is no fault here
        return clones.replace(**vars(model))


def checked_cohort(
    source: Any, start: Any, steps: Any, *, runs: Any, seed: Any, tissue: Any, environment: Any, boundary: Any,
    threads: Any, units: Any = None,
) -> Cohort:  # fmt: skip
    """`source` is a model, clones or a fit. A fit takes on the clones of its start."""
    kinds: Any = lgca.Model | lgca.Clones | Fit
    check.instance("model", source, kinds, "an lgca.Model, lgca.Clones, or a fit of go-or-grow")
    clones = source if isinstance(source, lgca.Clones) else None
    model, calibration = calibrated(clones.model if clones else source, units, start)
    if isinstance(source, Fit) and (inherited := lgca.Clones.from_attrs(getattr(start, "attrs", {}))):
        clones = clones_on(model, inherited)
    if seed is None:
        seed = getattr(start, "attrs", {}).get("seed")
    cohort = Cohort(
        model=model,
        clones=clones,
        fit=source if isinstance(source, Fit) else None,
        calibration=calibration,
        start=start,
        steps=check.whole("steps", steps, 1, MAX_STEPS),
        runs=check.whole("runs", runs, 2),
        seed=check.seed_or_new(seed),
        tissue=tissue,
        environment=environment,
        boundary=boundary,
        threads=threads,
    )
    for substance in getattr(environment or lgca.Environment.from_attrs(cohort.earlier), "substances", ()):
        if substance.name in _TAKEN or substance.name.startswith(_TAKEN_PREFIXES):
            raise ValueError(f"the substance {substance.name!r} has a name that outcomes use too; choose another")
    names = clones.names if clones else ()
    for name, end in itertools.product(names, ("low", "high")):
        if f"{name}_{end}" in names:
            raise ValueError(
                f"the clone '{name}_{end}' needs another name, as recurs_as_{name}_{end} is an end of the interval "
                f"for the clone {name!r}"
            )
    if cohort.tumours and cohort.runs % cohort.tumours:
        nearest = cohort.tumours * math.ceil(cohort.runs / cohort.tumours)
        raise ValueError(
            f"runs must be a multiple of {cohort.tumours}, the runs in start, not {cohort.runs}; give runs={nearest}"
        )
    return cohort
