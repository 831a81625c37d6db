"""Every compared quantity, as the automaton has it and as each closure predicts it."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.checks import Floats
from meanfield._closures import Closure, OnLattice, lattice_closures, pde_closures
from meanfield._core import UnsolvedFrontError, curve_of
from meanfield._systems import PHENOTYPES, equations_of

from .. import _measuring as measuring
from .._measuring import Estimate, System


class PredictedCurve(NamedTuple):
    """A number, and for a curve the values that it sums up. Something that does not exist has no curve."""

    estimate: Estimate
    curve: Floats | None = None


class Source(ABC):
    """Gives the quantities, each only when asked. None means that this source has nothing to say about one."""

    @abstractmethod
    def bulk(self) -> Estimate | None: ...

    @abstractmethod
    def threshold(self) -> Estimate | None: ...

    @abstractmethod
    def speed(self) -> Estimate | None: ...

    @abstractmethod
    def profile(self, x: Floats) -> PredictedCurve | None:
        """The front's width, and its density at `x`."""

    @abstractmethod
    def growth(self, start: float, steps: int) -> PredictedCurve | None:
        """The density in time from a uniform start, and its mean."""

    def extinction(self) -> Estimate | None:
        return None


class MeasuredSource(Source):
    """What the automaton, or a set of lattice equations, does when it is run."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._found: dict[object, Any] = {}
        self._locks: dict[object, threading.Lock] = {}

    def _once(self, measure: Callable[..., Any], *arguments: float) -> Any:
        """Threads wait only for the measurement that they need, which `cached_property` does not allow."""
        with self._locks.setdefault(measure, threading.Lock()):
            if measure not in self._found:
                self._found[measure] = measure(self.system, *arguments)
        return self._found[measure]

    @property
    def front(self) -> measuring.MeasuredFront:
        return self._once(measuring.measure_front, self.bulk().value)

    def bulk(self) -> Estimate:
        return self._once(measuring.bulk_density)

    def threshold(self) -> Estimate:
        return self._once(measuring.allee_threshold, self.bulk().value)

    def speed(self) -> Estimate:
        return self.front.speed

    def profile(self, x: Floats) -> PredictedCurve:
        speed, shape, height = self.front
        if shape is None:
            return PredictedCurve(speed)
        width = measuring.width(shape.x, shape.runs[0], height)
        return PredictedCurve(Estimate(width), np.interp(x, shape.x, shape.runs[0]))

    def growth(self, start: float, steps: int) -> PredictedCurve:
        curve = self.system.from_uniform(start, steps, runs=1, every=1)[0]
        return PredictedCurve(Estimate(float(curve.mean())), curve)

    def extinction(self) -> Estimate | None:
        if self.system.closure is None:
            return self._once(measuring.one_cell_extinction)
        if lattice_closures()[self.system.closure].branches:
            chance = meanfield.extinction_probability(self.system.model, steps=measuring.EXTINCTION_STEPS)
            return Estimate(chance, note="branching process")
        return None


class Correlated(Source):
    """What equations for a uniform population predict. They diverge beside a threshold, and so give none."""

    def __init__(self, system: System) -> None:
        self.system = system

    def bulk(self) -> Estimate:
        solved = lattice_closures()[str(self.system.closure)].steady_bulk(self.system.model)
        if solved is None:
            return measuring.bulk_density(self.system)
        density, warning = solved
        return Estimate(density, doubt=warning)

    def threshold(self) -> None:
        return None

    def speed(self) -> None:
        return None

    def profile(self, x: Floats) -> None:
        return None

    def growth(self, start: float, steps: int) -> PredictedCurve:
        recipe = lgca.initial.uniform((1,) * self.system.model.dimension, start)
        with check.collected_warnings():
            result = self.system.run(recipe, steps, runs=1, every=1)
        curve, diverged = result["density"].values[0], result.attrs.get("diverged_at")
        warning = "" if diverged is None else f"diverges from step {diverged}"
        return PredictedCurve(Estimate(float(curve.mean()), doubt=warning), curve)


class Solved(Source):
    """What a PDE predicts. Where it is ill-posed, the question raises `IllPosedError`."""

    def __init__(self, model: lgca.Model, closure: str) -> None:
        self._arguments = (model, closure)

    @cached_property
    def theory(self) -> meanfield.Theory:
        try:
            return meanfield.derive(*self._arguments)
        except ValueError as error:  # also a switch that has no Taylor series
            raise meanfield.IllPosedError(str(error)) from None

    @cached_property
    def _front(self) -> tuple[Estimate, meanfield.Front | None]:
        """With several stable densities, the lowest front is the one that meets empty space."""
        living = curve_of(self.theory).living
        try:
            front = meanfield.front(self.theory, behind=min(living, default=None))
        except UnsolvedFrontError as error:
            return Estimate(math.nan, doubt=str(error)), None
        except meanfield.NoFrontError as error:
            return Estimate(math.nan, note=str(error).removeprefix("there is ")), None
        note = f"{front.kind}, the first of several" if len(living) > 1 else front.kind
        return Estimate(front.speed, note=note), front

    def bulk(self) -> Estimate:
        return Estimate(self.theory.bulk_density)

    def threshold(self) -> Estimate:
        if not self.theory.bulk_density:
            return Estimate(math.nan, note="every population dies")
        return Estimate(self.theory.allee_threshold or 0.0)

    def speed(self) -> Estimate:
        speed, _ = self._front
        return speed

    def profile(self, x: Floats) -> PredictedCurve:
        speed, front = self._front
        if front is None:
            return PredictedCurve(speed)
        return PredictedCurve(Estimate(front.width), np.interp(x, front.profile["x"], front.profile))

    def growth(self, start: float, steps: int) -> PredictedCurve:
        theory, times = self.theory, np.arange(steps + 1)
        curve = solve_ivp(lambda t, rho: theory.F(rho), (0, steps), [start], t_eval=times, rtol=1e-6, atol=1e-9).y[0]
        return PredictedCurve(Estimate(float(curve.mean())), curve)


class TwoPhenotypes(Source):
    """What the system of moving and resting cells predicts for their sum."""

    def __init__(self, model: lgca.Model) -> None:
        self.model, self.system = model, meanfield.phenotypes(model)

    @cached_property
    def _states(self) -> tuple[list[Any], str]:
        """The fixed points in order of density, and any doubt about them."""
        with check.collected_warnings() as doubts:
            points = self.system.fixed_points()
        return sorted(points, key=_density), "; ".join(doubts)

    @property
    def _living(self) -> list[Any]:
        points, _ = self._states
        return [point for point in points if point.stable and _density(point)]

    @cached_property
    def _front(self) -> tuple[Estimate, Any]:
        """With several stable densities, the lowest front is the one that meets empty space."""
        if not self._living:
            return Estimate(math.nan, note="no front: every population dies"), None
        try:
            with check.collected_warnings() as doubts:
                front = meanfield.front(self.system, behind=self._living[0])
        except meanfield.NoFrontError:
            return Estimate(math.nan, doubt="its speed depends on the grid, or keeps changing"), None
        if front.behaviour == "steady":
            return Estimate(front.speed, note=front.kind, doubt="; ".join(doubts)), front
        note = front.behaviour if front.stable else f"{front.behaviour}, so this is a mean"
        return Estimate(front.mean_speed, note=note), front

    def bulk(self) -> Estimate:
        _, doubt = self._states
        return Estimate(max(map(_density, self._living), default=0.0), doubt=doubt)

    def threshold(self) -> Estimate:
        """The density of the unstable state. A start with another share of resting cells has a slightly other one."""
        points, doubt = self._states
        if not self._living:
            return Estimate(math.nan, note="every population dies", doubt=doubt)
        return Estimate(_density(points[1]) if points[0].stable else 0.0, doubt=doubt)

    def speed(self) -> Estimate:
        speed, _ = self._front
        return speed

    def profile(self, x: Floats) -> PredictedCurve | None:
        speed, front = self._front
        if front is None:
            return PredictedCurve(speed)
        if not front.stable:
            return None
        places, height = front.profile["x"].values, sum(front.behind.values())
        density = (front.profile["moving"] + front.profile["resting"]).values
        outline = np.maximum.accumulate(density[::-1])  # rises from the far end, so that it can be inverted
        foot, half, shoulder = np.interp(height * np.array([0.1, 0.5, 0.9]), outline, places[::-1])
        return PredictedCurve(Estimate(float(foot - shoulder)), np.interp(x + half, places, density))

    def growth(self, start: float, steps: int) -> PredictedCurve:
        """Every channel is occupied alike at first."""
        first = start * np.array([self.model.b, self.model.a]) / self.model.K
        rate, times = equations_of(self.system).F, np.arange(steps + 1)
        curve = solve_ivp(lambda t, u: rate(u), (0, steps), first, "LSODA", times, rtol=1e-6, atol=1e-9).y.sum(axis=0)
        return PredictedCurve(Estimate(float(curve.mean())), curve)


def _density(point: Any) -> float:
    return sum(point.state.values())


def predictors() -> dict[str, Closure]:
    """The names that reports use, PDEs first, each with its closure."""
    on_lattice = {closure.lattice_name: closure for closure in lattice_closures().values()}
    return {**pde_closures(), PHENOTYPES.name: PHENOTYPES, **on_lattice}


def predictor(model: lgca.Model, name: str) -> Source:
    """The source of predictions that reports call `name`."""
    if name in pde_closures():
        return Solved(model, name)
    if name == PHENOTYPES.name:
        return TwoPhenotypes(model)
    closure = lattice_closures()[predictors()[name].name]
    return (Correlated if closure.uniform_only else MeasuredSource)(System(model, closure.name))


def stand_in(name: str) -> str:
    """The lattice equations to turn to where the PDE `name` is ill-posed: its own, or the first that there are."""
    own = predictors()[name]
    return (own if isinstance(own, OnLattice) else next(iter(lattice_closures().values()))).lattice_name
