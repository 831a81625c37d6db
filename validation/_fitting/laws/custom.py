"""A user's own theory, and any law of growth with a lag after seeding."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.checks import Floats
from meanfield._core import curve_of, theory_attrs

from ..design import GROWTH, PROFILE, Design
from ..parameters import Parameter, Values
from . import integration
from .classic import GROWTH_RATE
from .law import Derived, Law, Solution


class Custom(Law):
    """The theory's own values say where the search starts, and of what size its parameters are."""

    name, kinds = "custom", (GROWTH, PROFILE)

    def __init__(self, theory: meanfield.Theory) -> None:
        self.template, self.formula = theory, repr(theory)  # type: ignore[misc]
        self.formulas: Any = curve_of(theory).formulas  # type: ignore[attr-defined]

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        found = []
        for name, value in self.template.parameters.items():
            size = abs(value) or 1.0
            usual = sorted([value / 30, 30 * value]) if value else [-1.0, 1.0]
            found.append(Parameter(name, "of your theory", (usual[0], usual[1]), (-1e5 * size, 1e5 * size), size / 300))
        return found

    def _coefficients(self, p: Values) -> integration.Coefficients:
        values = [np.float64(p[name]) for name in self.template.parameters]
        return lambda rho: tuple(self.formulas(rho, *values)[::2])

    def solution(self, p: Values, design: Design) -> Solution:
        if design.kind == PROFILE:
            return lambda starts: integration.profiles(self._coefficients(p), design)
        return integration.curves(lambda rho: self._coefficients(p)(rho)[0] / rho, design, design.time)

    def doubts(self, p: Values, design: Design, starts: Floats) -> list[str]:
        if design.kind == GROWTH:
            return []
        with np.errstate(all="ignore"):
            negative = np.any(self._coefficients(p)(np.linspace(0, design.top, 200))[1] < 0)
        doubts = ["the fitted D is negative at some densities, where it was taken as 0; give bounds"] * int(negative)
        return doubts + integration.profile_doubts(self._coefficients(p), design)

    def theory(self, p: Values) -> meanfield.Theory:
        return self.template.replace(**{name: p[name] for name in self.template.parameters})

    def derived(self) -> dict[str, Derived]:
        return {
            "growth_rate": Derived(GROWTH_RATE, lambda p: self._ask(p, lambda theory: curve_of(theory).points[0].rate)),
            "threshold": Derived("thinner populations die; 0 if none do", lambda p: self._ask(p, threshold_of)),
            "front_speed": Derived("in x per unit of time", lambda p: self._ask(p, speed_of)),
        }

    def _ask(self, p: Values, question: Callable[[meanfield.Theory], float]) -> float:
        try:
            return question(self.theory(p))
        except ValueError:
            return math.nan

    def attrs(self) -> dict[str, Any]:
        return theory_attrs(self.template)


def threshold_of(theory: meanfield.Theory) -> float:
    """0 if even the thinnest population grows, and NaN if every one dies."""
    return theory.allee_threshold or (math.nan if curve_of(theory).points[0].stable else 0.0)


def speed_of(theory: meanfield.Theory) -> float:
    """Of the front that meets empty space. Raises a `ValueError` if there is none."""
    with check.collected_warnings():
        return meanfield.front(theory, behind=min(curve_of(theory).living, default=None)).speed


class Lagged(Law):
    """Growth sets in as 1 − exp(−t/lag) after each well's first time, so that in the end it is `lag` late."""

    kinds = (GROWTH,)

    def __init__(self, law: Law) -> None:
        self.law = law
        vars(self).update(name=law.name, formula=f"{law.formula}, after a lag", is_costly=law.is_costly)

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        whole = design.duration
        lag = Parameter("lag", "the delay after seeding", (0, whole / 3), (0, whole), whole / 20, (0, math.inf))
        return [*self.law.parameters(design, fixed), lag]

    def _delayed(self, p: Values, design: Design) -> Design:
        lag = max(p["lag"], 1e-9 * design.duration)
        return replace(design, time=design.time + lag * np.expm1(-design.time / lag))

    def solution(self, p: Values, design: Design) -> Solution:
        return self.law.solution(p, self._delayed(p, design))

    def doubts(self, p: Values, design: Design, starts: Floats) -> list[str]:
        return self.law.doubts(p, self._delayed(p, design), starts)

    def derived(self) -> dict[str, Derived]:
        return self.law.derived()

    def theory(self, p: Values) -> meanfield.Theory | None:
        return self.law.theory(p)

    def model(self, p: Values) -> lgca.Model | None:
        return self.law.model(p)

    def units(self, p: Values) -> meanfield.Units | None:
        return self.law.units(p)

    def attrs(self) -> dict[str, Any]:
        return {**self.law.attrs(), "lag": 1}
