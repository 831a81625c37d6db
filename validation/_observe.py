"""Every compared quantity, as the automaton has it and as each closure predicts it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

import lgca
import meanfield
from lgca._checks import Floats

from . import _fronts as fronts
from . import _uniform as uniform
from ._estimate import Estimate
from ._systems import System

# The name of each prediction, and the closure of `meanfield.iterate` if it is made by lattice equations.
PREDICTORS = {
    "paper": None,
    "fast-switch": None,
    "node": None,
    "fast-switch-lattice": "fast-switch",
    "boltzmann": "boltzmann",
    "node-lattice": "node",
}


class Measured:
    """What the automaton, or a set of lattice equations, does. Nothing is run until it is asked for."""

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def bulk(self) -> Estimate:
        return uniform.bulk_density(self.system)

    @cached_property
    def threshold(self) -> Estimate:
        return uniform.allee_threshold(self.system, self.bulk.value)

    @cached_property
    def front(self) -> fronts.MeasuredFront:
        return fronts.measure_front(self.system, self.bulk.value)

    @property
    def speed(self) -> Estimate:
        return self.front.speed

    @cached_property
    def extinction(self) -> Estimate | None:
        if self.system.closure is None:
            return uniform.one_cell_extinction(self.system)
        if self.system.closure == "node":
            chance = meanfield.extinction_probability(self.system.model, steps=uniform.EXTINCTION_STEPS)
            return Estimate(chance, note="branching process")
        return None

    def profile(self, x: Floats) -> tuple[Floats, float] | None:
        """The front's density at `x`, and its width."""
        _, shape, height = self.front
        if shape is None:
            return None
        return np.interp(x, shape.x, shape.runs[0]), fronts.width(shape.x, shape.runs[0], height)

    def growth(self, start: float, steps: int) -> Floats:
        return self.system.from_uniform(start, steps, runs=1, every=1)[0]


class Solved:
    """What a PDE predicts. Where it is ill-posed, the question raises `IllPosedError`."""

    extinction = None

    def __init__(self, model: lgca.Model, closure: str) -> None:
        self._arguments = (model, closure)

    @cached_property
    def theory(self) -> meanfield.Theory:
        try:
            return meanfield.derive(*self._arguments)
        except ValueError as error:  # also a switch that has no Taylor series
            raise meanfield.IllPosedError(str(error)) from None

    @property
    def bulk(self) -> Estimate:
        return Estimate(self.theory.bulk_density)

    @property
    def threshold(self) -> Estimate:
        if not self.theory.bulk_density:
            return Estimate(math.nan, note="every population dies")
        return Estimate(self.theory.allee_threshold or 0.0)

    @cached_property
    def _front(self) -> meanfield.Front | str:
        """With several stable densities, the lowest front is the one that meets empty space."""
        try:
            return meanfield.front(self.theory, behind=min(self.theory._living, default=None))
        except meanfield.NoFrontError as error:
            return str(error).removeprefix("there is ")

    @property
    def speed(self) -> Estimate:
        front = self._front
        if isinstance(front, str):
            return Estimate(math.nan, note=front)
        return Estimate(front.speed, note=front.kind + ", the first of several" * (len(self.theory._living) > 1))

    def profile(self, x: Floats) -> tuple[Floats, float] | None:
        front = self._front
        return None if isinstance(front, str) else (np.interp(x, *front._shape), front.width)

    def growth(self, start: float, steps: int) -> Floats:
        theory = self.theory
        path = solve_ivp(
            lambda t, rho: theory.F(rho), (0, steps), [start], t_eval=np.arange(steps + 1), rtol=1e-6, atol=1e-9
        )
        return path.y[0]


def predictor(model: lgca.Model, name: str) -> Measured | Solved:
    return Measured(System(model, PREDICTORS[name])) if PREDICTORS[name] else Solved(model, name)
