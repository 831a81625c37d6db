"""A user's own theory, and any law of growth with a lag after seeding."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.checks import Floats
from meanfield._core import curve_of, theory_attrs

from ..data import GROWTH, PROFILE, GrowthCurves, Profiles
from ..parameters import Parameter, Values
from .curve_solver import SolvedLaw
from .law import GROWTH_RATE, PER_TIME, SPEED, THRESHOLD, DerivedQuantity, Law, Wells
from .profile_solver import Coefficients, profile_warnings, profiles


class CustomLaw(SolvedLaw):
    """The theory's own values say where the search starts, and of what size its parameters are."""

    name = "custom"
    kinds = (GROWTH, PROFILE)
    table_size = 1024  # it may have a sharp switch

    def __init__(self, theory: meanfield.Theory) -> None:
        self.template = theory
        self.formula = repr(theory)  # type: ignore[misc]
        self.formulas: Any = curve_of(theory).formulas  # type: ignore[attr-defined]

    def parameters(self, data: Any, fixed: Values) -> list[Parameter]:
        found = []
        for name, value in self.template.parameters.items():
            size = abs(value) or 1.0
            low, high = sorted([value / 30, 30 * value]) if value else (-1.0, 1.0)
            found.append(Parameter(name, "of your theory", (low, high), (-1e5 * size, 1e5 * size), unit=size / 300))
        return found

    def usually_varying(self, free: list[str]) -> list[str]:
        return free

    def _coefficients(self, p: dict[str, Any]) -> Coefficients:
        values = [np.asarray(p[name], float) for name in self.template.parameters]

        def coefficients(rho: Floats) -> tuple[Floats, Floats]:
            F, _, D, *_ = self.formulas(rho, *values)
            return F, D

        return coefficients

    def per_cell(self, rho: Floats, p: dict[str, Any]) -> Floats:
        F, _ = self._coefficients(p)(rho)
        return F / rho

    def values(self, p: Values, data: Any, wells: Wells) -> Floats:
        return profiles(self._coefficients(p), data) if isinstance(data, Profiles) else super().values(p, data, wells)

    def predicted(self, p: Values, data: Any, wells: Wells) -> Floats:
        return self.values(p, data, wells) if isinstance(data, Profiles) else super().predicted(p, data, wells)

    def warnings(self, p: Values, data: Any, wells: Wells) -> list[str]:
        if not isinstance(data, Profiles):
            return super().warnings(p, data, wells)
        found = profile_warnings(self._coefficients(p), data)
        with np.errstate(all="ignore"):
            _, D = self._coefficients(p)(np.linspace(0, data.scales.top, 200))
        if np.any(D < 0):
            found.insert(0, "the fitted D is negative at some densities, where it was taken as 0; give bounds")
        return found

    def theory(self, p: Values) -> meanfield.Theory:
        return self.template.replace(**{name: p[name] for name in self.template.parameters})

    def derived(self, data: Any) -> dict[str, DerivedQuantity]:
        speed = "of a front" if isinstance(data, Profiles) else "of a front, with the D that you gave"
        return {
            "growth_rate": DerivedQuantity(GROWTH_RATE, asking(self, rate_of), PER_TIME, is_costly=True),
            "threshold": DerivedQuantity(THRESHOLD, asking(self, threshold_of), "{value}", is_costly=True),
            "front_speed": DerivedQuantity(speed, asking(self, speed_of), SPEED, is_costly=True),
        }

    def attrs(self) -> dict[str, Any]:
        return theory_attrs(self.template)


def asking(law: Law, question: Callable[[Any], float]) -> Callable[[Values], float]:
    """A question to the law's theory, as a function of the parameters. It is NaN where the theory has no answer."""

    def answer(p: Values) -> float:
        try:
            with check.collected_warnings():
                return question(law.theory(p))
        except ValueError:
            return math.nan

    return answer


def rate_of(theory: meanfield.Theory) -> float:
    return curve_of(theory).points[0].rate


def threshold_of(theory: meanfield.Theory) -> float:
    """0 if even the thinnest population grows, and NaN if every one dies."""
    if theory.allee_threshold:
        return theory.allee_threshold
    return math.nan if curve_of(theory).points[0].stable else 0.0


def speed_of(theory: meanfield.Theory) -> float:
    """Of the front that meets empty space. Raises a `ValueError` if there is none."""
    return meanfield.front(theory, behind=min(curve_of(theory).living, default=None)).speed


class Lagged(Law):
    """Growth sets in as 1 − exp(−t/lag) after seeding, so that in the end it is `lag` late."""

    kinds = (GROWTH,)

    def __init__(self, law: Law) -> None:
        self.law = law
        vars(self).update(name=law.name, formula=f"{law.formula}, after a lag", is_costly=law.is_costly)

    def parameters(self, data: GrowthCurves, fixed: Values) -> list[Parameter]:
        last = data.scales.last
        lag = Parameter(
            "lag",
            f"the delay after seeding, which is taken to be at time {data.seeded.min():g}",
            usual=(0, last / 3),
            bounds=(0, last),
            unit=last / 20,
            limits=(0, math.inf),
            dimension="{times}",
        )
        return [*self.law.parameters(data, fixed), lag]

    def able_to_vary(self, free: list[str]) -> list[str]:
        able = self.law.able_to_vary(free)
        return [name for name in free if name in able or name == "lag"]

    def usually_varying(self, free: list[str]) -> list[str]:
        return list(dict.fromkeys([*self.law.usually_varying(free), "lag"]))

    def _delayed(self, p: Values, data: GrowthCurves, wells: Wells) -> GrowthCurves:
        lags = wells.parameters.get("lag", np.full(len(data.first), p["lag"]))
        return _delayed(data, np.maximum(lags, 1e-9 * data.scales.last).tobytes())

    def values(self, p: Values, data: GrowthCurves, wells: Wells) -> Floats:
        return self.law.values(p, self._delayed(p, data, wells), wells)

    def predicted(self, p: Values, data: GrowthCurves, wells: Wells) -> Floats:
        return self.law.predicted(p, self._delayed(p, data, wells), wells)

    def warnings(self, p: Values, data: GrowthCurves, wells: Wells) -> list[str]:
        return self.law.warnings(p, self._delayed(p, data, wells), wells)

    def derived(self, data: GrowthCurves) -> dict[str, DerivedQuantity]:
        return self.law.derived(data)

    def is_ill_posed(self, p: Values) -> bool:
        return self.law.is_ill_posed(p)

    def theory(self, p: Values) -> meanfield.Theory | None:
        return self.law.theory(p)

    def model(self, p: Values) -> lgca.Model | None:
        return self.law.model(p)

    def attrs(self) -> dict[str, Any]:
        return {**self.law.attrs(), "lag": 1}


@lru_cache(maxsize=4)
def _delayed(data: GrowthCurves, packed_lags: bytes) -> GrowthCurves:
    """The data on the clock of the law itself. Most steps of a search leave the lags as they are."""
    lags = np.frombuffer(packed_lags)

    def delayed(time: Floats, lag: Floats) -> Floats:
        return np.maximum(time + lag * np.expm1(-time / lag), 0)

    return replace(data, time=delayed(data.time, lags[data.well]), first=delayed(data.first, lags))
