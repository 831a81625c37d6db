"""The textbook laws of growth, of spread and of limiting dilution."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

import meanfield
from lgca._support.checks import Floats

from ..data import DILUTION, GROWTH, PROFILE, Dilutions, GrowthCurves, Profiles
from ..parameters import Parameter, Values
from .curve_solver import SolvedLaw, cubic_curves, richards_curves
from .law import GROWTH_RATE, PER_TIME, SPEED, DerivedQuantity, Law, Wells, capacity, rate
from .profile_solver import Coefficients, profile_warnings, profiles

_RANGE = math.exp(-600), math.exp(200)  # of the values that a search sees, so that their squares stay finite


class Formulas(Law):
    """A law whose theory is written in its own parameters."""

    F: ClassVar[str]
    D: ClassVar[str] = "0"  # growth curves say nothing of spread

    def theory(self, p: Values) -> meanfield.Theory:
        values = {("D0" if name == "D" else name): value for name, value in p.items() if name != "lag"}
        return meanfield.custom(self.F, self.D, **values)

    def derived(self, data: Any) -> dict[str, DerivedQuantity]:
        return {"growth_rate": DerivedQuantity(GROWTH_RATE, lambda p: p["r"], PER_TIME)}


class ClosedForm(Formulas):
    kinds = (GROWTH,)

    @abstractmethod
    def curves(self, p: dict[str, Any], log_starts: Floats, data: GrowthCurves) -> Floats:
        """For each row. Parameters may have an entry for each well."""

    def parameters(self, data: GrowthCurves, fixed: Values) -> list[Parameter]:
        return [rate(data.scales), capacity(data.scales)]

    def values(self, p: Values, data: GrowthCurves, wells: Wells) -> Floats:
        return self.predicted(p, data, wells).clip(*_RANGE)

    def predicted(self, p: Values, data: GrowthCurves, wells: Wells) -> Floats:
        with np.errstate(all="ignore"):
            return self.curves(p | wells.parameters, wells.log_starts, data)


def _by_row(of_wells: Any, data: GrowthCurves) -> Any:
    """What is constant in a well is worked out once for it. A number that all wells share stays a number."""
    return of_wells[data.well] if isinstance(of_wells, np.ndarray) else of_wells


class Exponential(ClosedForm):
    name = "exponential"
    formula = "dρ/dt = r ρ"
    F = "r*rho"

    def parameters(self, data: GrowthCurves, fixed: Values) -> list[Parameter]:
        slow = 1 / data.scales.duration
        return [replace(rate(data.scales), usual=(-slow, 8 * slow), bounds=(-200 * slow, 200 * slow), unit=slow)]

    def curves(self, p: dict[str, Any], log_starts: Floats, data: GrowthCurves) -> Floats:
        return np.exp(log_starts[data.well] + _by_row(p["r"], data) * data.elapsed)


class Logistic(ClosedForm):
    name = "logistic"
    formula = "dρ/dt = r ρ (1 − ρ/capacity)"
    F = "r*rho*(1 - rho/capacity)"

    def curves(self, p: dict[str, Any], log_starts: Floats, data: GrowthCurves) -> Floats:
        ones = np.ones(len(log_starts))
        rates, capacities, betas = (ones * each for each in (p["r"], p["capacity"], p.get("beta", 1.0)))
        return richards_curves(rates, capacities, betas, ones * log_starts, data.well, data.elapsed)


class Richards(Logistic):
    name = "richards"
    formula = "dρ/dt = r ρ (1 − (ρ/capacity)^β)"
    F = "r*rho*(1 - (rho/capacity)^beta)"

    def parameters(self, data: GrowthCurves, fixed: Values) -> list[Parameter]:
        beta = Parameter("beta", "how abruptly growth slows: 1 is logistic, and 0 is Gompertz", (0.2, 3), (1e-4, 100))
        return [*super().parameters(data, fixed), beta]


class Gompertz(ClosedForm):
    name = "gompertz"
    formula = "dρ/dt = r ρ ln(capacity/ρ)"
    F = "r*rho*log(capacity/rho)"

    def parameters(self, data: GrowthCurves, fixed: Values) -> list[Parameter]:
        return [rate(data.scales, "the rate at which growth slows"), capacity(data.scales)]

    def curves(self, p: dict[str, Any], log_starts: Floats, data: GrowthCurves) -> Floats:
        gap = np.log(p["capacity"]) - log_starts
        return np.exp(log_starts[data.well] - gap[data.well] * np.expm1(-_by_row(p["r"], data) * data.elapsed))

    def derived(self, data: GrowthCurves) -> dict[str, DerivedQuantity]:
        """Growth per cell has no limit at low density, so it is given for the size at which the wells begin."""
        size = data.scales.start
        meaning = f"growth per cell at {size:.3g}, the median of the first readings"
        return {
            "initial_growth_rate": DerivedQuantity(meaning, lambda p: p["r"] * math.log(p["capacity"] / size), PER_TIME)
        }


class Allee(SolvedLaw, Formulas):
    name = "allee"
    kinds = (GROWTH,)
    formula = "dρ/dt = r ρ (1 − ρ/capacity)(ρ − threshold)/capacity"
    F = "r*rho*(1 - rho/capacity)*(rho - threshold)/capacity"

    def parameters(self, data: GrowthCurves, fixed: Values) -> list[Parameter]:
        top = data.scales.top
        threshold = Parameter(
            "threshold",
            "above 0, thinner populations die; down to −capacity, they only grow more slowly",
            usual=(-top, 0.6 * top),
            bounds=(-1e4 * top, 2 * top),
            unit=0.02 * top,
            dimension="{value}",
        )
        return [rate(data.scales, "sets the pace"), capacity(data.scales), threshold]

    def of_wells(self, p: Values, wells: Wells, index: Any) -> dict[str, Any]:
        """The threshold is a density, so in a well with more room it is higher in proportion."""
        own = wells.over(p, index)
        return own | {"threshold": own["threshold"] * own["capacity"] / p["capacity"]}

    def values(self, p: Values, data: GrowthCurves, wells: Wells) -> Floats:
        own = self.of_wells(p, wells, slice(None))
        ones = np.ones(len(wells.log_starts))
        top = own["capacity"] * ones
        thresholds = np.minimum(own["threshold"] / top, 1)
        starts = np.exp(np.clip(wells.log_starts - np.log(top), -600, 5))
        shares = cubic_curves(own["r"] * ones, thresholds, starts, data.well, data.first_rows, data.elapsed)
        return top[data.well] * shares

    def per_cell(self, rho: Any, p: dict[str, Any]) -> Any:
        threshold = np.minimum(p["threshold"], p["capacity"])  # or the two would trade their parts
        return p["r"] / p["capacity"] ** 2 * (p["capacity"] - rho) * (rho - threshold)

    def theory(self, p: Values) -> meanfield.Theory:
        return super().theory(p | {"threshold": min(p["threshold"], p["capacity"])})

    def derived(self, data: GrowthCurves) -> dict[str, DerivedQuantity]:
        return {"growth_rate": DerivedQuantity(GROWTH_RATE, lambda p: float(self.per_cell(0.0, p)), PER_TIME)}


class Fisher(Formulas):
    name = "fisher"
    kinds = (PROFILE,)
    is_costly = True
    formula = "∂ρ/∂t = D ∂²ρ/∂x² + r ρ (1 − ρ/capacity)"
    F = Logistic.F
    D = "D0"
    power: ClassVar[int] = 0  # of the density in the diffusivity
    speed: ClassVar[float] = 2.0  # in units of √(D r)

    def parameters(self, data: Profiles, fixed: Values) -> list[Parameter]:
        duration = data.scales.duration
        filling = np.ptp(data.x) ** 2 / duration  # the diffusivity that would even out the whole profile
        diffusivity = Parameter(
            "D",
            "the diffusivity",
            usual=(1e-4 * filling, filling / 10),
            bounds=(1e-9 * filling, 1e3 * filling),
            dimension="{x}² per {time}",
        )
        growth = replace(rate(data.scales), bounds=(1e-5 / duration, 100 / duration))
        return [diffusivity, growth, capacity(data.scales)]

    def _coefficients(self, p: Values) -> Coefficients:
        return lambda rho: (p["r"] * rho * (1 - rho / p["capacity"]), p["D"] * (rho / p["capacity"]) ** self.power)

    def values(self, p: Values, data: Profiles, wells: Wells) -> Floats:
        return profiles(self._coefficients(p), data)

    def warnings(self, p: Values, data: Profiles, wells: Wells) -> list[str]:
        return profile_warnings(self._coefficients(p), data)

    def derived(self, data: Profiles) -> dict[str, DerivedQuantity]:
        speed = DerivedQuantity(
            "of a front, once it has settled", lambda p: self.speed * math.sqrt(p["D"] * p["r"]), SPEED
        )
        return {**super().derived(data), "front_speed": speed}


class Porous(Fisher):
    name = "porous"
    formula = "∂ρ/∂t = ∂/∂x (D ρ/capacity ∂ρ/∂x) + r ρ (1 − ρ/capacity)"
    D = "D0*rho/capacity"
    power = 1
    speed = math.sqrt(0.5)


class SingleHit(Law):
    name = "single-hit"
    formula = "P = 1 − exp(−cells/a)"
    kinds = (DILUTION,)

    def parameters(self, data: Dilutions, fixed: Values) -> list[Parameter]:
        few, many = data.cells[data.cells > 0].min(), data.cells.max()
        meaning = "the cells in a well at which 63% of the wells grow"
        return [Parameter("a", meaning, usual=(few / 3, 3 * many), bounds=(1e-6 * few, 1e8 * many))]

    def values(self, p: Values, data: Dilutions, wells: Wells) -> Floats:
        """The mean number of hits in a well."""
        with np.errstate(all="ignore"):
            return np.clip((data.cells / p["a"]) ** p.get("b", 1.0), 1e-300, 1e300)

    def predicted(self, p: Values, data: Dilutions, wells: Wells) -> Floats:
        """The chance that a well grows."""
        return -np.expm1(-self.values(p, data, wells))


class Cooperative(SingleHit):
    name = "cooperative"
    formula = "P = 1 − exp(−(cells/a)^b)"

    def parameters(self, data: Dilutions, fixed: Values) -> list[Parameter]:
        together = Parameter("b", "above 1, cells help one another to grow", usual=(0.5, 3), bounds=(0.01, 100))
        return [*super().parameters(data, fixed), together]
