"""A protocol, as the PDE follows it: new coefficients, and changes to the densities between stretches of time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lgca._model import Effect, Placed, Protocol, Stage, events_of, geometry, new_values
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import Theory, curve_of
from .._systems import System
from .grids import Domain, resampled
from .stepping import Observer, evolve

_ROUND_OFF = 1e-12  # relative, in time


def span_for_events(times: Floats) -> tuple[float, float]:
    """The first and the last time, a shade early.

    An event at the end of a run belongs to the next run, even if round-off puts it first, as it does 3 × 1.2 and 3.6.
    """
    early = 1 - _ROUND_OFF / 10
    return float(times[0] * early), float(times[-1] * early)


def is_round(protocol: Protocol) -> bool:
    """Whether every resection and local kill is a ball about the centre."""
    cuts = [cut for event in events_of(protocol) for cut in event.effect.local]
    return all(cut.region is None and cut.centre is None for cut in cuts)


class Treatment:
    """Raises at once if the theory, or the `first` domain, cannot represent an event."""

    evolve: Callable[..., Floats] = staticmethod(evolve)

    def __init__(self, theory: Theory | System, stages: list[Stage], first: Domain) -> None:
        self.theory, self.stages, self.first = theory, stages, first
        self.theories: dict[object, Any] = {(): theory}
        for effect in {stage.effect for stage in stages}:
            if missing := sorted(dict(effect.changes).keys() - theory.parameters.keys()):
                raise ValueError(f"the protocol sets {missing[0]}, which the theory lacks; name a parameter of it so")
            if effect.changes not in self.theories:
                # Only a model's parameters have ranges. In the user's own formulas r_b is a rate, in any units.
                values = new_values(effect.changes, theory.parameters, hold=theory.model is not None)
                self.theories[effect.changes] = theory.replace(**values)
            doses = [effect.survival, *(kill.survival for kill in effect.local_kills)]
            if any(dose.moving != dose.resting for dose in doses) and not self.tells_kinds_apart:
                raise ValueError(
                    "a PDE has one density for moving and resting cells, so it cannot kill only one kind; "
                    "use meanfield.iterate, or kill all cells"
                )
            self._left_by(effect, first)
        for cut in {cut for stage in stages for cut in stage.effect.local}:
            if cut.radius and not (self._cut(cut, first) > 0).any():
                check.warn(f"'{cut.what}' reaches no cell of the domain {first.bounds}; check its units")

    @property
    def tells_kinds_apart(self) -> bool:
        """Whether moving and resting cells can be killed separately."""
        return False

    def warn_of_hidden_front(self, bulk: float) -> None:
        """Fronts are sought at half the untreated `bulk`, which a lasting treatment may put out of reach."""
        if not self.stages:
            return
        start, stop, effect = self.stages[-1]
        treated_bulk = max(curve_of(self.theories[effect.changes]).living, default=0.0)
        if 0 < treated_bulk <= bulk / 2 and start < (self.stages[0].start + stop) / 2:
            check.warn(
                f"the treatment lowers the bulk density from {bulk:.4g} to {treated_bulk:.4g}, and front and speed "
                "follow half the first, so they miss the treated front; solve theory.replace(...) to follow it"
            )

    def follow(self, domain: Domain, conditions: Any, rho: Floats, times: Floats, observe: Observer) -> None:
        """Show `observe` the densities at `times`; at that of an event, as they are before it."""
        self.evolve(self.theory, domain, conditions, rho, times[:1], observe)
        times = _snapped(times[1:], np.array([stage.stop for stage in self.stages]))
        for start, stop, effect in self.stages:
            wanted = times[(times > start) & (times <= stop)]
            stops = np.union1d(wanted, [start, stop])
            repeats = iter(wanted.searchsorted(stops, "right") - wanted.searchsorted(stops))
            rho = rho * self._left_by(effect, domain)
            theory = self.theories[effect.changes]
            rho = self.evolve(theory, domain, conditions, rho, stops - start, partial(_show, repeats, observe))

    def _left_by(self, effect: Effect, domain: Domain) -> Floats:
        """The share of the cells in each place that an effect leaves."""
        return self._left_of_kind(effect, domain, "moving")  # resting cells fare alike

    def _left_of_kind(self, effect: Effect, domain: Domain, kind: str) -> Floats:
        left = np.full(domain.shape, getattr(effect.survival, kind))
        for cut in effect.cuts:
            left *= 1 - np.clip(self._cut(cut, domain), 0, 1)
        for kill in effect.local_kills:
            left *= 1 - (1 - getattr(kill.survival, kind)) * np.clip(self._cut(kill, domain), 0, 1)
        return left

    def _cut(self, cut: Placed, domain: Domain) -> Floats:
        """The share of each cell that an event reaches, before it is clipped to between 0 and 1."""
        if domain.radial:
            if cut.radius is None or cut.centre is not None:
                raise ValueError(
                    "a radial grid cannot represent a resection or a kill off its centre; start from an array"
                )
            return domain.ball(cut.radius)
        if cut.region is not None and cut.region.shape == self.first.shape:
            return resampled(cut.region.array().astype(float), domain.shape)
        if nodes := self._lattice_shape(domain):  # cut whole nodes, as the automaton does
            mask = cut.mask(geometry(self.theory.model), nodes)
            return resampled(mask.astype(float), domain.shape)
        if cut.region is not None:
            raise ValueError(f"the region to {cut.kind} must have the shape {self.first.shape}, not {cut.region.shape}")
        return self._ball(cut, domain)

    def _lattice_shape(self, domain: Domain) -> tuple[int, ...] | None:
        """The nodes along each axis, if the domain is a whole lattice of the theory's model."""
        model = self.theory.model
        if not model or model.dimension != domain.dimension:
            return None
        nodes = np.ptp(domain.bounds, axis=1) / geometry(model).spacing
        if not np.allclose(nodes, nodes.round()):
            return None
        return tuple(nodes.round().astype(int).tolist())

    def _ball(self, cut: Placed, domain: Domain) -> Floats:
        """The reach of an event with a radius. It fades over one cell."""
        model = self.theory.model
        if model and model.dimension > domain.dimension and domain is self.first:
            check.warn(
                "this grid has fewer axes than the lattice, so an event with a radius reaches a slab, and not a ball"
            )
        centre = np.mean(domain.bounds, axis=1) if cut.centre is None else cut.centre
        if len(centre) != domain.dimension:
            raise ValueError(f"centre must have {domain.dimension} coordinate(s), as the grid has, not {cut.centre}")
        distance = np.linalg.norm(domain.grid.cell_coords - centre, axis=-1)
        radius = cut.radius or 0.0
        whole_ball = (2 * radius / domain.dx) ** domain.dimension  # one within a cell takes no more than this
        return np.minimum(0.5 + (radius - distance) / domain.dx, whole_ball)


def _snapped(times: Floats, stops: Floats) -> Floats:
    """Times that differ from the end of a stage only by round-off become it: 3.6 must not fall after 3 × 1.2."""
    if not stops.size:
        return times
    reached = np.minimum(stops.searchsorted(times * (1 - _ROUND_OFF)), len(stops) - 1)
    return np.where(stops[reached] <= times * (1 + _ROUND_OFF), stops[reached], times)


def _show(repeats: Iterator[int], observe: Observer, rho: Floats) -> None:
    for _ in range(next(repeats)):
        observe(rho)
