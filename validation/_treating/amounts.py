"""The amounts that a search for the least treatment may try, whatever their unit.

Where some number in the protocol grows in proportion to the amount, the search runs over that number: its `level`.
So a duration is tried in whole steps, whether the user counts it in steps or in weeks.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any

import numpy as np

import lgca
from lgca._model import Event, checked_protocol, events_of, with_event
from lgca._support import checks as check

_PARTS = 128  # into which a range is divided
_PROBES = (1 / math.pi, 1 / math.e, 1 / math.sqrt(2))  # places in the interval at which no time is whole by accident
_TIMES = ("start", "stop", "every")
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Amounts:
    make: Callable[[float], lgca.Protocol]
    low: float
    high: float
    slope: Fraction = Fraction(1)  # levels in one unit of the amount
    is_whole: bool = False  # whether only whole levels are tried

    @property
    def ends(self) -> tuple[float, float]:
        """The levels of the interval."""
        if self.slope == 1:
            return self.low, self.high
        return float(f"{self.low * self.slope:.12g}"), float(f"{self.high * self.slope:.12g}")

    def amount(self, level: float) -> Any:
        if self.slope == 1 or not math.isfinite(level):
            return level
        return min(max(float(Fraction(level) / self.slope), self.low), self.high)

    def levels(self, lowest: float, highest: float) -> list[Any]:
        """Evenly spaced, without those at the bottom that give no protocol, such as a treatment that lasts no time."""
        levels: list[Any] = np.linspace(lowest, highest, _PARTS + 1).tolist()
        if self.is_whole:
            first, last = math.ceil(lowest), math.floor(highest)
            levels = sorted({min(max(round(level), first), last) for level in levels}) if first <= last else []
        while len(levels) > 1 and not self._gives_protocol(levels[0]):
            del levels[0]
        return levels

    def protocol(self, level: float) -> lgca.Protocol:
        """With its times at the nearest whole steps."""
        plan = _made(self.make, self.amount(level))
        if all(event.is_on_whole_steps for event in events_of(plan)):
            return plan
        rounded = lgca.Protocol()
        for event in events_of(plan):
            rounded = with_event(rounded, _on_whole_steps(event))
        return rounded

    def is_rounded(self, level: float) -> bool:
        """Whether the protocol that is simulated differs from the user's."""
        return self.protocol(level) != _made(self.make, self.amount(level))

    def warnings(self, level: float) -> list[str]:
        """Those that come with making the protocol, as when hours are rounded to steps."""
        with check.collected_warnings() as warnings:
            self.make(self.amount(level))
        return warnings

    def _gives_protocol(self, level: float) -> bool:
        try:
            self.protocol(level)
        except ValueError:
            return False
        return True


def _made(make: Callable[[float], lgca.Protocol], amount: float) -> lgca.Protocol:
    """Quietly, since most amounts that are tried have no bearing on the answer."""
    with check.collected_warnings():
        return checked_protocol(make(amount))


def amounts_of(make: Callable[[float], lgca.Protocol], low: float, high: float) -> Amounts:
    """Find out how the protocol depends on the amount."""
    probes = [low + place * (high - low) for place in _PROBES]
    try:
        plans = [_made(make, probes[0])]
    except (TypeError, ValueError):  # as for a number of doses
        return Amounts(make, low, high, is_whole=True)
    plans += [_made(make, probe) for probe in probes[1:]]
    if slopes := _slopes(probes, [_times(plan) for plan in plans]):
        return Amounts(make, low, high, min(slopes), is_whole=True)
    slopes = _slopes(probes, [_sizes(plan) for plan in plans])
    return Amounts(make, low, high, Fraction(1) if 1 in slopes else min(slopes, default=Fraction(1)))


def _slopes(probes: list[float], numbers: list[list[float]]) -> list[Fraction]:
    """The steepness of each number that changes linearly from probe to probe."""
    if len({len(each) for each in numbers}) > 1:
        return []
    found = []
    for values in zip(*numbers, strict=True):
        near, far = np.diff(values) / np.diff(probes)
        if near and math.isclose(near, far, rel_tol=_ROUND_OFF):
            exact = Fraction(abs(far))
            simple = exact.limit_denominator(10**6)
            found.append(simple if math.isclose(simple, exact, rel_tol=_ROUND_OFF) else exact)
    return found


def _times(plan: lgca.Protocol) -> list[float]:
    return [getattr(event, name) or 0.0 for event in events_of(plan) for name in _TIMES]


def _sizes(plan: lgca.Protocol) -> list[float]:
    """The fractions, the radii, the doses and the new values of parameters."""
    values: list[Any] = []
    for event in events_of(plan):
        values += [getattr(event, field.name) for field in fields(event) if field.name not in _TIMES]
        values += dict(getattr(event, "changes", ())).values()
        values += dict(getattr(event, "amounts", ())).values()
    return [value for value in values if isinstance(value, float)]


def _on_whole_steps(event: Event) -> Event:
    given = {name: getattr(event, name) for name in _TIMES}
    times: dict[str, Any] = {name: float(math.floor(time + 0.5)) for name, time in given.items() if time is not None}
    rounded = replace(event, **times)
    if rounded.every == 0 or (event.length and not rounded.length):
        raise ValueError(f"'{event.what}' at step {event.when} is shorter than one step; raise the interval")
    return rounded
