"""The go-or-grow model as a law: the pair closure for growth curves, and the PDE of `node` for profiles.

Both are numeric, so nothing is derived or compiled inside the search.
"""

from __future__ import annotations

import json
import math
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

import lgca
import meanfield
from lgca._model import model_attrs
from lgca._support.checks import Floats
from meanfield._closures import node_table
from meanfield._few_cells import growth_factor

from ..data import GROWTH, PROFILE, GrowthCurves, Profiles, TimeSeries
from ..parameters import Parameter, Values
from .curve_solver import imprecision
from .custom import asking, speed_of, threshold_of
from .law import GROWTH_RATE, PER_TIME, SPEED, THRESHOLD, DerivedQuantity, Law, Wells
from .profile_solver import Coefficients, profile_warnings, profiles
from .time_step import chosen_step
from .uniform_curves import FINE, CurveFamily, low_density_rate, threshold

_FITTED_STEPS = (4, 10_000)
_MOST_PREDICTED_STEPS = 200_000
_FASTEST_PACE = 5.0  # of a well, as a multiple of the population's
_RELIES_ON_NODE = 0.5  # the share of the pair correction that was left out, over all steps


class GoOrGrow(Law):
    """`template` gives K, the lattice, the order and the switch.

    A well with a cycle time of its own runs through the population's curves at its own pace, so its lifetime changes
    in proportion. With that and the capacity, wells differ without any further curves being worked out.
    """

    name = "go-or-grow"
    kinds: ClassVar[tuple[str, ...]] = (GROWTH, PROFILE)
    is_costly = True
    formula = "cells rest with the chance (1 + tanh κ(ρ − θ))/2, and only resting cells divide"

    def __init__(self, template: lgca.Model, may_stall: bool = False) -> None:
        self.template = template
        self._may_stall = may_stall  # fits of format 2 were made with such curves, and keep them
        self._families = lru_cache(maxsize=32)(self._new_family)

    def parameters(self, data: TimeSeries, fixed: Values) -> list[Parameter]:
        last, top = data.scales.last, data.scales.top
        step = fixed.get("time_step") or chosen_step(data)
        fewest, most = _FITTED_STEPS
        if data.kind == GROWTH and not fewest <= last / step <= most:
            raise ValueError(
                f"the data span {last / step:.3g} steps of time_step={step:g}, and go-or-grow takes {fewest} to "
                f"{most}; leave the time_step out, or fix it at about {chosen_step(data):.2g}"
            )

        def waiting_time(name: str, meaning: str, short: float, long: float) -> Parameter:
            usual = max(short, 1.2 * step), max(long, 5 * step)
            bounds = step, 1e4 * max(last, step)
            return Parameter(name, meaning, usual, bounds, limits=(step, math.inf), dimension="{times}")

        steepness = "how sharply cells react to crowding; above 0, crowded cells rest"
        midpoint = "the share of capacity at which half the cells rest"
        full = "the value of a full lattice"
        return [
            Parameter("kappa", steepness, usual=(-10, 10), bounds=(-40, 40), unit=3.0, limits=(-1e4, 1e4)),
            Parameter("theta", midpoint, usual=(0.1, 0.9), bounds=(0, 1), unit=1.0, limits=(0, 1)),
            waiting_time("cycle_time", "the mean time in which a resting cell with room divides", last / 50, last / 2),
            waiting_time("lifetime", "the mean lifetime of a cell", last / 3, 5 * last),
            Parameter("capacity", full, usual=(top, 1.6 * top), bounds=(top / 2, 1e3 * top), dimension="{value}"),
            Parameter(
                "time_step", "the length of a step", (step / 2, step), (step / 10, step), held=step, dimension="{times}"
            ),
            self._spacing(data, step),
        ]

    def _spacing(self, data: TimeSeries, step: float) -> Parameter:
        meaning = "the distance between nodes"
        if not isinstance(
            data, Profiles
        ):  # they say nothing of distances, but a known spacing gives the speed its unit
            return Parameter("spacing", meaning, usual=(1, 2), bounds=(1e-9, 1e9), held=1.0, dimension="{x}")
        hop = np.ptp(data.x) * math.sqrt(step / data.scales.last)
        return Parameter("spacing", meaning, usual=(hop / 30, hop), bounds=(hop / 1e4, 100 * hop), dimension="{x}")

    def able_to_vary(self, free: list[str]) -> list[str]:
        return [name for name in free if name in ("cycle_time", "capacity")]

    def usually_varying(self, free: list[str]) -> list[str]:
        return self.able_to_vary(free)

    def model(self, p: Values) -> lgca.Model:
        return self._family(p).model

    def _family(self, p: Values, fineness: int = 1) -> CurveFamily:
        r_b = min(p["time_step"] / p["cycle_time"], 1)
        r_d = min(p["time_step"] / p["lifetime"], 1)
        return self._families(p["kappa"], p["theta"], r_b, r_d, fineness)

    def _new_family(self, kappa: float, theta: float, r_b: float, r_d: float, fineness: int) -> CurveFamily:
        return CurveFamily(self.template.replace(kappa=kappa, theta=theta, r_b=r_b, r_d=r_d), fineness, self._may_stall)

    def theory(self, p: Values) -> meanfield.Theory:
        return meanfield.derive(self.model(p), "node")

    def is_ill_posed(self, p: Values) -> bool:
        try:
            self.theory(p)
        except meanfield.IllPosedError:
            return True
        return False

    def predicted(self, p: Values, data: Any, wells: Wells) -> Floats:
        return self.values(p, data, wells, FINE)

    def values(self, p: Values, data: Any, wells: Wells, fineness: int = 1) -> Floats:
        if isinstance(data, Profiles):
            return profiles(self._coefficients(p), data)
        own = wells.over(p, data.well)
        pace = np.minimum(p["cycle_time"] / own["cycle_time"], _FASTEST_PACE)
        steps = data.time * pace / p["time_step"]
        if not steps.max(initial=0) <= _MOST_PREDICTED_STEPS:
            raise ValueError(f"times must lie within {_MOST_PREDICTED_STEPS} steps of {p['time_step']:g}")
        return own["capacity"] * self._densities(p, _log_densities(p, wells), data.well, steps, fineness)

    def _densities(self, p: Values, log_starts: Floats, well: Any, steps: Floats, fineness: int) -> Floats:
        return self._family(p, fineness).densities(log_starts, well, steps)

    def _node_weights(self, p: Values, log_starts: Floats) -> Floats:
        return self._family(p).node_weights(log_starts)

    def _coefficients(self, p: Values) -> Coefficients:
        density, F, D = node_table(self.model(p))
        places, step = p["capacity"] * density, p["time_step"]
        return lambda rho: (
            p["capacity"] / step * np.interp(rho, places, F),
            p["spacing"] ** 2 / step * np.interp(rho, places, D),
        )

    def warnings(self, p: Values, data: Any, wells: Wells) -> list[str]:
        if isinstance(data, Profiles):
            if self.is_ill_posed(p):
                return ["at the estimate the node closure has no proper D, so the fit means little; bound kappa"]
            return profile_warnings(self._coefficients(p), data)
        found = imprecision(data, self.values(p, data, wells), self.predicted(p, data, wells))
        if count := (self._node_weights(p, _log_densities(p, wells)) > _RELIES_ON_NODE).sum():
            found.append(
                f"the pair closure does not hold throughout for {count} of {len(data.names)} wells, mostly as their "
                "cells clump, so their curves are less exact and the intervals may be too narrow"
            )
        return found

    def derived(self, data: TimeSeries) -> dict[str, DerivedQuantity]:
        """Each comes from the closure that gives the fitted curves, so that the two agree."""
        is_uniform = isinstance(data, GrowthCurves)
        node_threshold, node_speed = asking(self, threshold_of), asking(self, speed_of)

        def growth_rate(p: Values) -> float:
            model = self.model(p)
            per_step = low_density_rate(model) if is_uniform else math.log(max(growth_factor(model), 1e-300))
            return per_step / p["time_step"]

        def least_value(p: Values) -> float:
            return p["capacity"] * (threshold(self.model(p)) if is_uniform else node_threshold(p))

        def front_speed(p: Values) -> float:
            return p["spacing"] / p["time_step"] * node_speed(p)

        return {
            "growth_rate": DerivedQuantity(GROWTH_RATE, growth_rate, PER_TIME),
            "threshold": DerivedQuantity(THRESHOLD, least_value, "{value}", is_costly=True),
            "front_speed": DerivedQuantity(
                "of a front, by the PDE of the node closure", front_speed, SPEED, is_costly=True
            ),
        }

    def attrs(self) -> dict[str, Any]:
        return {"template": json.dumps(model_attrs(self.template))}


def _log_densities(p: Values, wells: Wells) -> Floats:
    """Of each well at seeding, as a share of its full lattice."""
    return wells.log_starts - np.log(wells.parameters.get("capacity", p["capacity"]))
