"""A law's parameters, and the coordinates in which they are searched."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lgca._support import checks as check
from lgca._support.checks import Floats

Values = dict[str, float]
_WIDENING = 4.0  # in coordinates, a factor of 55: enough to show whether a bound was holding a parameter back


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

    def coordinate(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.arcsinh(np.divide(value, self.unit)) if self.unit else np.log(np.maximum(value, 0))

    def value(self, coordinate: float) -> float:
        return float(np.clip(self.unit * math.sinh(coordinate) if self.unit else math.exp(coordinate), *self.limits))


class Space:
    """The free parameters of a fit, as a box of coordinates."""

    def __init__(self, parameters: list[Parameter], fixed: Any, bounds: Any) -> None:
        known = {parameter.name: parameter for parameter in parameters}
        fixed, bounds = (_entries(name, given, known) for name, given in (("fixed", fixed), ("bounds", bounds)))
        if both := sorted(fixed.keys() & bounds.keys()):
            raise ValueError(f"{both[0]} is both in fixed and in bounds; give it in one")
        self.all = parameters
        self.fixed = {p.name: p.held for p in parameters if p.held is not None and p.name not in bounds}
        self.fixed |= {name: _fixed_value(known[name], value) for name, value in fixed.items()}
        self.free = [
            _bounded(p, bounds[p.name]) if p.name in bounds else p for p in parameters if p.name not in self.fixed
        ]
        self.low, self.high = self._box("bounds")
        self.usual = self._box("usual")

    def _box(self, name: str) -> Floats:
        return np.array([p.coordinate(getattr(p, name)) for p in self.free]).reshape(-1, 2).T

    def values(self, z: Floats) -> Values:
        return self.fixed | {p.name: p.value(coordinate) for p, coordinate in zip(self.free, z, strict=True)}

    def coordinates(self, values: Values) -> Floats:
        return np.clip([p.coordinate(values[p.name]) for p in self.free], self.low, self.high)

    def widened(self) -> tuple[Floats, Floats]:
        """The box with its bounds moved out, as far as the law has a meaning."""
        least, most = self._box("limits")
        return np.maximum(self.low - _WIDENING, least), np.minimum(self.high + _WIDENING, most)

    def at_bounds(self, z: Floats, margin: float = 0.01) -> list[str]:
        """The parameters that stand at an end of the box which could be moved."""
        low, high = self.widened()
        pressed = ((z < self.low + margin) & (low < self.low)) | ((z > self.high - margin) & (high > self.high))
        return [p.name for p, is_pressed in zip(self.free, pressed, strict=True) if is_pressed]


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
    number = check.real(f"the fixed {parameter.name}", value, *parameter.limits)
    return (
        number if parameter.unit or parameter.name == "lag" else check.positive(f"the fixed {parameter.name}", number)
    )


def _bounded(parameter: Parameter, pair: Any) -> Parameter:
    """An end that is None or infinite, or 0 for a positive parameter, stays where it was."""
    if not np.iterable(pair) or isinstance(pair, str) or len(pair := list(pair)) != 2:
        raise ValueError(f"the bounds of {parameter.name} must be a pair (low, high), not {check.show(pair)}")
    least = parameter.limits[0] if parameter.unit else max(parameter.limits[0], 0)
    ends: list[float] = []
    for given, own in zip(pair, parameter.bounds, strict=True):
        end = None if given in (None, -math.inf, math.inf) else check.real(f"each bound of {parameter.name}", given)
        ends.append(own if end is None or (end <= 0 and not parameter.unit and not ends) else end)
    low, high = max(ends[0], least), min(ends[1], parameter.limits[1])
    if not low < high:
        raise ValueError(f"the bounds of {parameter.name} must have low < high within what it can be, not {pair}")
    usual = max(parameter.usual[0], low), min(parameter.usual[1], high)
    return replace(parameter, bounds=(low, high), usual=usual if usual[0] < usual[1] else (low, high))
