"""A law's parameters, and the coordinates in which they are searched."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lgca._support import checks as check
from lgca._support.checks import Floats

Values = dict[str, float]
_WIDENING = 4.0  # in coordinates, a factor of 55: enough to show whether a bound was holding a parameter back


class Box(NamedTuple):
    """A range for each coordinate."""

    low: Floats
    high: Floats


@dataclass(frozen=True)
class Parameter:
    """Searched as its logarithm; or, if it has a `unit`, as asinh(value/unit), which can pass through 0."""

    name: str
    meaning: str
    usual: tuple[float, float]  # where searches start
    bounds: tuple[float, float]  # where they end: far enough out to stand for no limit
    unit: float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)  # beyond which the law has no meaning
    held: float | None = None  # its value, if it is fixed unless the user gives it bounds
    dimension: str = ""  # its unit, in terms of {time}, {value} and {x}

    @property
    def has_sign(self) -> bool:
        """Whether it may be 0 or negative."""
        return bool(self.unit)

    def coordinate(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.arcsinh(np.divide(value, self.unit)) if self.unit else np.log(np.maximum(value, 0))

    def value(self, coordinate: float) -> float:
        value = self.unit * math.sinh(coordinate) if self.unit else math.exp(coordinate)
        least, most = self.limits
        return float(min(max(value, least), most))


class Space:
    """The free parameters of a fit, as a box of coordinates."""

    def __init__(self, parameters: list[Parameter], fixed: Any, bounds: Any) -> None:
        known = {parameter.name: parameter for parameter in parameters}
        fixed = _entries("fixed", fixed, known)
        bounds = _entries("bounds", bounds, known)
        if both := sorted(fixed.keys() & bounds.keys()):
            raise ValueError(f"{both[0]} is both in fixed and in bounds; give it in one")
        self.all = parameters
        self.given = set(fixed)
        self.fixed = {p.name: p.held for p in parameters if p.held is not None and p.name not in bounds}
        self.fixed |= {name: _fixed_value(known[name], value) for name, value in fixed.items()}
        free = [p for p in parameters if p.name not in self.fixed]
        self.free = [_bounded(p, bounds[p.name]) if p.name in bounds else p for p in free]
        self.box = self._box("bounds")
        self.usual = self._box("usual")

    def _box(self, name: str) -> Box:
        ends = np.array([p.coordinate(getattr(p, name)) for p in self.free])
        return Box(*ends.reshape(-1, 2).T)

    def values(self, z: Floats) -> Values:
        return self.fixed | {p.name: p.value(coordinate) for p, coordinate in zip(self.free, z, strict=True)}

    def coordinates(self, values: Values) -> Floats:
        return np.clip([p.coordinate(values[p.name]) for p in self.free], *self.box)

    def widened(self) -> Box:
        """The box with its bounds moved out, as far as the law has a meaning."""
        limits = self._box("limits")
        low = np.maximum(self.box.low - _WIDENING, limits.low)
        high = np.minimum(self.box.high + _WIDENING, limits.high)
        return Box(low, high)

    def at_bounds(self, z: Floats, margin: float = 0.01) -> list[str]:
        """The parameters that stand at an end of the box."""
        is_pressed = (z < self.box.low + margin) | (z > self.box.high - margin)
        return [p.name for p, pressed in zip(self.free, is_pressed, strict=True) if pressed]

    def at_movable_bounds(self, z: Floats, margin: float) -> list[str]:
        """Those of them whose bound is ours or the user's, and not the limit of the law's meaning."""
        box, wider = self.box, self.widened()
        at_low = (z < box.low + margin) & (wider.low < box.low)
        at_high = (z > box.high - margin) & (wider.high > box.high)
        return [p.name for p, pressed in zip(self.free, at_low | at_high, strict=True) if pressed]


def space_of(parameters: Callable[[Values], list[Parameter]], fixed: Any = None, bounds: Any = None) -> Space:
    """The ranges of some parameters depend on the fixed time step, so that is read first."""
    step = fixed.get("time_step") if isinstance(fixed, Mapping) else None
    return Space(parameters({} if step is None else {"time_step": check.positive("time_step", step)}), fixed, bounds)


def _entries(option: str, given: Any, known: dict[str, Parameter]) -> dict[str, Any]:
    given = check.instance(option, {} if given is None else given, Mapping, "a dict")  # type: ignore[type-abstract]
    return {check.choice(f"each key of {option}", name, known): value for name, value in given.items()}


def _fixed_value(parameter: Parameter, value: Any) -> float:
    if parameter.name == "lifetime" and value == math.inf:
        return math.inf
    name = f"the fixed {parameter.name}"
    number = check.real(name, value, *parameter.limits)
    return number if parameter.has_sign else check.positive(name, number)


def _bounded(parameter: Parameter, pair: Any) -> Parameter:
    """An end that is None or infinite, or 0 for a positive parameter, stays where it was."""
    if not np.iterable(pair) or isinstance(pair, str) or len(pair := list(pair)) != 2:
        raise ValueError(f"the bounds of {parameter.name} must be a pair (low, high), not {check.show(pair)}")
    name = f"each bound of {parameter.name}"
    low, high = (None if end in (None, -math.inf, math.inf) else check.real(name, end) for end in pair)
    own_low, own_high = parameter.bounds
    if low is None or (low <= 0 and not parameter.has_sign):
        low = own_low
    if high is None:
        high = own_high
    least, most = parameter.limits
    low, high = max(low, least), min(high, most)
    if not low < high:
        raise ValueError(f"the bounds of {parameter.name} must have low < high within what it can be, not {pair}")
    usual_low, usual_high = parameter.usual
    usual_low, usual_high = max(usual_low, low), min(usual_high, high)
    usual = (usual_low, usual_high) if usual_low < usual_high else (low, high)
    return replace(parameter, bounds=(low, high), usual=usual)
