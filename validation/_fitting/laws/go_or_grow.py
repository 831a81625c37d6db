"""The go-or-grow model as a law: the pair closure for growth curves, and the PDE of `node` for profiles.

Both are numeric, so nothing is derived or compiled inside the search.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

import lgca
import meanfield
from lgca._model import model_attrs
from lgca._support.checks import Floats
from meanfield._closures import node_table, uniform_curves
from meanfield._few_cells import growth_factor

from ..design import GROWTH, PROFILE, Design
from ..parameters import Parameter, Values
from . import integration
from .classic import GROWTH_RATE
from .custom import speed_of, threshold_of
from .law import Derived, Law, Solution

MAX_STEPS = 10_000
_SPACING = 0.05  # in ln ρ, between the starts whose curves are worked out. Cubics through four are good to 1e-3
_THINNEST = 400  # spacings below a full lattice: 2e-9


class _Family:
    """Curves from a ladder of starting densities, each worked out when first needed. Wells cost nothing more."""

    def __init__(self, model: lgca.Model, steps: int) -> None:
        self.run = uniform_curves(model, steps)
        self.logs = np.empty((_THINNEST + 1, steps + 1))
        self.known, self.diverged = np.zeros((2, _THINNEST + 1), bool)

    def rungs(self, log_densities: Floats) -> tuple[Any, Floats]:
        """For each start, the four nearest rungs and their Lagrange weights."""
        place = np.clip(-log_densities / _SPACING, 0, _THINNEST)
        first = np.clip(place.astype(int) - 1, 0, _THINNEST - 3)
        rungs, s = first[:, None] + np.arange(4), place - first
        for rung in np.unique(rungs[~self.known[rungs]]):
            curve, self.diverged[rung] = self.run(math.exp(-_SPACING * rung))
            self.logs[rung], self.known[rung] = np.log(np.maximum(curve, 1e-200)), True
        a, b, c = s - 1, s - 2, s - 3
        return rungs, np.transpose([-a * b * c / 6, s * b * c / 2, -s * a * c / 2, s * a * b / 6])


class GoOrGrow(Law):
    """`template` gives K, the lattice, the order and the switch."""

    name, kinds, is_costly = "go-or-grow", (GROWTH, PROFILE), True
    formula = "cells rest with the chance (1 + tanh κ(ρ − θ))/2, and only resting cells divide"

    def __init__(self, template: lgca.Model) -> None:
        self.template, self._family = template, lru_cache(maxsize=8)(_Family)

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        step, whole, top = fixed.get("time_step", 1.0), design.duration, design.top
        if design.kind == GROWTH and not 4 <= whole / step <= MAX_STEPS:
            raise ValueError(
                f"the data span {whole / step:.3g} steps of time_step={step:g}, and go-or-grow takes 4 to {MAX_STEPS}; "
                f"give fixed={{'time_step': {whole / 120:.2g}}} or so, about the time in which a cell crosses a node"
            )

        def time(name: str, meaning: str, low: float, high: float) -> Parameter:
            usual = (max(low, 1.2 * step), max(high, 5 * step))
            return Parameter(name, meaning, usual, (step, 1e4 * max(whole, step)), limits=(step, math.inf))

        found = [
            Parameter(
                "kappa",
                "how sharply cells react to crowding; above 0, crowded cells rest",
                (-10, 10),
                (-40, 40),
                3.0,
                (-1e4, 1e4),
            ),
            Parameter("theta", "the share of capacity at which half the cells rest", (0.1, 0.9), (0, 1), 1.0, (0, 1)),
            time("cycle_time", "the mean time in which a resting cell with room divides", whole / 50, whole / 2),
            time("lifetime", "the mean lifetime of a cell", whole / 3, 5 * whole),
            Parameter("capacity", "the value of a full lattice", (top, 1.6 * top), (top / 2, 1e3 * top)),
            Parameter("time_step", "the length of a step", (step / 2, step), (step / 10, step), held=1.0),
        ]
        if design.kind == GROWTH:  # they say nothing of distances, but a known spacing gives the speed its unit
            return [*found, Parameter("spacing", "the distance between nodes", (1, 2), (1e-9, 1e9), held=1.0)]
        hop = np.ptp(design.x) * math.sqrt(step / whole)
        return [
            *found,
            Parameter("spacing", "the distance between nodes, in x", (hop / 30, hop), (hop / 1e4, 100 * hop)),
        ]

    def model(self, p: Values) -> lgca.Model:
        r_b, r_d = (min(p["time_step"] / p[name], 1) for name in ("cycle_time", "lifetime"))
        return self.template.replace(kappa=p["kappa"], theta=p["theta"], r_b=r_b, r_d=r_d)

    def theory(self, p: Values) -> meanfield.Theory:
        return meanfield.derive(self.model(p), "node")

    def is_ill_posed(self, p: Values) -> bool:
        try:
            self.theory(p)
        except meanfield.IllPosedError:
            return True
        return False

    def units(self, p: Values) -> meanfield.Units:
        return meanfield.Units(p["time_step"], p["spacing"])

    def _family_for(self, p: Values, design: Design) -> _Family:
        return self._family(self.model(p), int(design.duration / p["time_step"]) + 1)

    def solution(self, p: Values, design: Design) -> Solution:
        if design.kind == PROFILE:
            return lambda starts: integration.profiles(self._coefficients(p), design)
        family, steps = self._family_for(p, design), design.time / p["time_step"]
        before = steps.astype(int)[:, None]
        part = steps[:, None] - before

        def values(starts: Floats) -> Floats:
            rungs, weights = family.rungs(starts - math.log(p["capacity"]))
            rungs, weights = rungs[design.well], weights[design.well]
            logs = (1 - part) * family.logs[rungs, before] + part * family.logs[rungs, before + 1]
            return p["capacity"] * np.exp(np.minimum((logs * weights).sum(axis=1), 0))

        return values

    def _coefficients(self, p: Values) -> integration.Coefficients:
        density, F, D = node_table(self.model(p))
        places, step = p["capacity"] * density, p["time_step"]
        return lambda rho: (
            p["capacity"] / step * np.interp(rho, places, F),
            p["spacing"] ** 2 / step * np.interp(rho, places, D),
        )

    def doubts(self, p: Values, design: Design, starts: Floats) -> list[str]:
        if design.kind == PROFILE:
            if self.is_ill_posed(p):
                return ["at the estimate the node closure has no proper D, so the fit means little; bound kappa"]
            return integration.profile_doubts(self._coefficients(p), design)
        family = self._family_for(p, design)
        count = int(family.diverged[family.rungs(starts - math.log(p["capacity"]))[0]].any(axis=1).sum())
        text = f"the pair closure diverges for {count} of {len(starts)} wells, and from there on they follow 'node'"
        return [f"{text}, which is less exact, so the intervals may be too narrow"] if count else []

    def derived(self) -> dict[str, Derived]:
        def ask(p: Values, question: Callable[[meanfield.Theory], float]) -> float:
            try:
                return question(self.theory(p))
            except ValueError:
                return math.nan

        return {
            "growth_rate": Derived(
                GROWTH_RATE, lambda p: math.log(max(growth_factor(self.model(p)), 1e-300)) / p["time_step"]
            ),
            "threshold": Derived(
                "thinner populations die; 0 if none do", lambda p: p["capacity"] * ask(p, threshold_of)
            ),
            "front_speed": Derived(
                "of the node PDE, per unit of time; in node spacings unless spacing is known",
                lambda p: p["spacing"] / p["time_step"] * ask(p, speed_of),
            ),
        }

    def attrs(self) -> dict[str, Any]:
        return {"template": json.dumps(model_attrs(self.template))}
