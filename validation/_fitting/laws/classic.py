"""The textbook laws of growth, of spread and of limiting dilution."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

import meanfield
from lgca._support.checks import Floats

from ..design import DILUTION, GROWTH, PROFILE, Design
from ..parameters import Parameter, Values
from . import integration
from .law import Derived, Law, Solution, capacity, rate

GROWTH_RATE = "growth per cell and unit of time, at low density"


class Formulas(Law):
    """A law whose theory is written in its own parameters."""

    F: ClassVar[str]
    D: ClassVar[str] = "0"  # growth curves say nothing of spread

    def theory(self, p: Values) -> meanfield.Theory:
        values = {("D0" if name == "D" else name): value for name, value in p.items() if name != "lag"}
        return meanfield.custom(self.F, self.D, **values)

    def derived(self) -> dict[str, Derived]:
        return {"growth_rate": Derived(GROWTH_RATE, lambda p: p["r"])}


class Growth(Formulas):
    """One with a closed form."""

    kinds = (GROWTH,)

    @abstractmethod
    def logarithm(self, p: Values, start: Floats, t: Floats) -> Floats:
        """ln ρ(t), from ln ρ(0)."""

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        return [rate(design, "the rate of growth, per unit of time"), capacity(design)]

    def solution(self, p: Values, design: Design) -> Solution:
        return lambda starts: np.exp(np.clip(self.logarithm(p, starts[design.well], design.time), -600, 200))


class Exponential(Growth):
    name, formula, F = "exponential", "dρ/dt = r ρ", "r*rho"

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        per = 1 / design.duration
        return [Parameter("r", "the rate of growth, per unit of time", (-per, 8 * per), (-200 * per, 200 * per), per)]

    def logarithm(self, p: Values, start: Floats, t: Floats) -> Floats:
        return start + p["r"] * t


class Logistic(Growth):
    name, formula, F = "logistic", "dρ/dt = r ρ (1 − ρ/capacity)", "r*rho*(1 - rho/capacity)"

    def logarithm(self, p: Values, start: Floats, t: Floats) -> Floats:
        # (capacity/ρ)^β relaxes to 1. It is kept as its excess over 1, which holds its precision for small β.
        beta, top = p.get("beta", 1.0), math.log(p["capacity"])
        gap, decay = beta * (top - start), beta * p["r"] * t
        with np.errstate(all="ignore"):
            gentle = np.log1p(np.expm1(gap) * np.exp(-decay))
            if np.abs(gap).max() > 20:
                gentle = np.where(np.abs(gap) > 20, np.logaddexp(gap - decay, np.log(-np.expm1(-decay))), gentle)
        return top - gentle / beta


class Richards(Logistic):
    name, formula, F = "richards", "dρ/dt = r ρ (1 − (ρ/capacity)^β)", "r*rho*(1 - (rho/capacity)^beta)"

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        beta = Parameter("beta", "how abruptly growth slows: 1 is logistic, and 0 is Gompertz", (0.2, 3), (1e-4, 100))
        return [*super().parameters(design, fixed), beta]


class Gompertz(Growth):
    name, formula, F = "gompertz", "dρ/dt = r ρ ln(capacity/ρ)", "r*rho*log(capacity/rho)"

    def logarithm(self, p: Values, start: Floats, t: Floats) -> Floats:
        return start + (start - math.log(p["capacity"])) * np.expm1(-p["r"] * t)

    def derived(self) -> dict[str, Derived]:
        return {}  # its growth per cell has no limit at low density


class Allee(Formulas):
    name, kinds = "allee", (GROWTH,)
    formula = "dρ/dt = r ρ (1 − ρ/capacity)(ρ − threshold)/capacity"
    F = "r*rho*(1 - rho/capacity)*(rho - threshold)/capacity"

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        top, meaning = design.top, "above 0, thinner populations die; down to −capacity, they only grow more slowly"
        threshold = Parameter("threshold", meaning, (-top, 0.6 * top), (-1e4 * top, 2 * top), 0.02 * top)
        return [rate(design, "sets the pace, per unit of time"), capacity(design), threshold]

    def solution(self, p: Values, design: Design) -> Solution:
        top = p["capacity"]
        threshold = min(p["threshold"], top)  # or the two would trade their parts
        return integration.curves(lambda rho: p["r"] * (1 - rho / top) * (rho - threshold) / top, design, design.time)

    def derived(self) -> dict[str, Derived]:
        return {"growth_rate": Derived(GROWTH_RATE, lambda p: -p["r"] * p["threshold"] / p["capacity"])}


class Fisher(Formulas):
    name, kinds, is_costly = "fisher", (PROFILE,), True
    formula, F, D = "∂ρ/∂t = D ∂²ρ/∂x² + r ρ (1 − ρ/capacity)", Logistic.F, "D0"
    power: ClassVar[int] = 0  # of the density in the diffusivity
    speed: ClassVar[float] = 2.0  # in units of √(D r)

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        whole = np.ptp(design.x) ** 2 / design.duration
        spread = Parameter(
            "D", "the diffusivity, in x² per unit of time", (1e-4 * whole, whole / 10), (1e-9 * whole, 1e3 * whole)
        )
        growth = rate(design, "the rate of growth, per unit of time")
        return [spread, replace(growth, bounds=(growth.bounds[0], 100 / design.duration)), capacity(design)]

    def _coefficients(self, p: Values) -> integration.Coefficients:
        return lambda rho: (p["r"] * rho * (1 - rho / p["capacity"]), p["D"] * (rho / p["capacity"]) ** self.power)

    def solution(self, p: Values, design: Design) -> Solution:
        return lambda starts: integration.profiles(self._coefficients(p), design)

    def doubts(self, p: Values, design: Design, starts: Floats) -> list[str]:
        return integration.profile_doubts(self._coefficients(p), design)

    def derived(self) -> dict[str, Derived]:
        speed = Derived("in x per unit of time", lambda p: self.speed * math.sqrt(p["D"] * p["r"]))
        return {**super().derived(), "front_speed": speed}


class Porous(Fisher):
    name, formula = "porous", "∂ρ/∂t = ∂/∂x (D ρ/capacity ∂ρ/∂x) + r ρ (1 − ρ/capacity)"
    D, power, speed = "D0*rho/capacity", 1, math.sqrt(0.5)


class SingleHit(Law):
    name, formula, kinds = "single-hit", "P = 1 − exp(−cells/a)", (DILUTION,)

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        few, many = design.time[design.time > 0].min(), design.duration
        meaning = "the cells in a well at which 63% of the wells grow"
        return [Parameter("a", meaning, (few / 3, 3 * many), (1e-6 * few, 1e8 * many))]

    def solution(self, p: Values, design: Design) -> Solution:
        """The mean number of hits in a well."""
        with np.errstate(all="ignore"):
            hits = np.clip((design.time / p["a"]) ** p.get("b", 1.0), 1e-300, 1e300)
        return lambda starts: hits


class Cooperative(SingleHit):
    name, formula = "cooperative", "P = 1 − exp(−(cells/a)^b)"

    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        together = Parameter("b", "above 1, cells help one another to grow", (0.5, 3), (0.01, 100))
        return [*super().parameters(design, fixed), together]
