"""Finding every value of one parameter at which an answer changes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from .._core import Theory, curve_of
from .family import TheoryFamily

Query = Callable[[Theory], Hashable]

_CELLS = 64  # even cells into which the interval is cut at first
_HALVINGS = 8  # of the cell next to 0, where rates and slopes do most
_DIP = 1.5  # a margin this much below a neighbour's may reach 0 between the samples
_BOTTOM = 1e-11  # of a dip's width: two bifurcations any closer count as none
_SECOND_LOOK = 1e-7  # the minimiser resolves about √ε of its argument, so this covers the error of its first pass
_SHARP = 1e-12  # relative width of a final bracket: a few thousand round-offs, which F's own error allows
_AIMED = 14  # splits of a bracket by secants, which mostly close it; plain halving then makes sure
_ROUGH = 1e-4  # the same at the edge of a closure's domain, where each look is dear
_SMALLEST = 1e-6  # of the interval: widths count as relative only down to values of this size


def portrait(theory: Theory) -> tuple[bool, ...]:
    """The stability of each fixed point. It changes at a bifurcation."""
    return tuple(root.stable for root in curve_of(theory).roots)


def _margin(theory: Theory) -> float:
    """How close growth per head comes to zero, at 0 or at a turn of F: small near any bifurcation."""
    curve = curve_of(theory)
    _, per_head = curve.growth_per_head_at_turns()
    return float(np.abs(np.append(per_head, curve.empty.rate)).min())


class Scan:
    """Theories along an interval of one parameter.

    Two bifurcations can hide between neighbouring samples, but only if the margin dips there; so each dip
    is followed to its bottom, and what is met on the way joins the samples.
    """

    def __init__(self, family: TheoryFamily, parameter: Any, interval: Any) -> None:
        self.family, self.name = family, family.name(parameter)
        self.low, self.high = family.interval(self.name, interval)
        values = self._first_samples()
        self.seen = family.along(self.name, values)
        self.dips = self._follow_dips(values)

    def _first_samples(self) -> list[float]:
        """Even steps, and ever finer ones round the value nearest to 0."""
        even = np.linspace(self.low, self.high, _CELLS + 1)
        centre = np.clip(0.0, self.low, self.high)
        offsets = (self.high - self.low) / _CELLS / 2.0 ** np.arange(1, _HALVINGS + 1)
        near = np.concatenate([centre - offsets, centre + offsets])
        return np.union1d(even, near[(near > self.low) & (near < self.high)]).tolist()

    def _follow_dips(self, values: list[float]) -> list[float]:
        """The bottom of each dip in the margin that is not already explained by a change of portrait."""
        margins = [self._margin(value) for value in values]
        dips = []
        for i, value in enumerate(values):
            first, last = max(i - 1, 0), min(i + 1, len(values) - 1)
            around = margins[first : last + 1]
            is_dip = margins[i] == min(around) and _DIP * margins[i] < max(around) < np.inf
            if is_dip and self.ask(portrait, values[first]) == self.ask(portrait, values[last]):
                bottom = self._bottom(values[first], values[last])
                dips.append(min(value, bottom, key=self._margin))
        return dips

    def at(self, value: float) -> Theory | None:
        value = float(value)
        if value not in self.seen:
            self.seen[value] = self.family.at(**{self.name: value})
        return self.seen[value]

    def ask(self, question: Query, value: float) -> Hashable:
        theory = self.at(value)
        return None if theory is None else question(theory)

    def _margin(self, value: float) -> float:
        theory = self.at(value)
        return np.inf if theory is None else _margin(theory)

    def _bottom(self, low: float, high: float) -> float:
        """The minimiser's tolerance is relative to its argument, so the second pass is centred on the first."""
        centre, below, above = 0.0, low, high
        for _ in range(2):
            centre += minimize_scalar(
                lambda shift, origin=centre: min(self._margin(np.clip(origin + shift, low, high)), 1e100),
                bounds=(below, above),
                options={"xatol": _BOTTOM * (high - low), "maxiter": 60},
            ).x
            below, above = (sign * _SECOND_LOOK * (abs(centre) + high - low) for sign in (-1, 1))
        return float(np.clip(centre, low, high))

    def _secant(self, low: float, high: float, beyond: float) -> float:
        """Where the margin should reach 0, and a little `beyond`; NaN if there is no telling.

        Its slope differs on the two sides of a bifurcation, so both points of the secant lie on the nearer side.
        """
        values = sorted(self.seen)
        near, outwards = (low, -1) if self._margin(low) < self._margin(high) else (high, 1)
        if not 0 <= (index := values.index(near) + outwards) < len(values):
            return np.nan
        far, margin = values[index], self._margin(near)
        if not margin < self._margin(far) < np.inf:
            return np.nan
        return near + (near - far) * margin / (self._margin(far) - margin) - outwards * beyond

    def changes(self, question: Query) -> list[tuple[float, float]]:
        """Brackets, as narrow as round-off allows, across which the answer changes. A bracket may hold several."""
        brackets = self._merged(self._narrowed(question))
        return [(low, high) for low, high in brackets if self.ask(question, low) != self.ask(question, high)]

    def _narrowed(self, question: Query) -> list[tuple[float, float]]:
        """Split each gap between samples whose answers differ, until it is narrow."""
        secants = _AIMED if question is portrait else 0  # the margin knows only where the portrait changes
        pending = [(low, high, secants) for low, high in pairwise(sorted(self.seen))]
        found = []
        while pending:
            low, high, secants = pending.pop()
            below, above = self.ask(question, low), self.ask(question, high)
            if below == above:
                continue
            size = max(abs(low), abs(high), _SMALLEST * (self.high - self.low))
            precision = _ROUGH if below is None or above is None else _SHARP
            if high - low <= size * precision:
                found.append((low, high))
                continue
            split = self._secant(low, high, 0.4 * _SHARP * size) if secants > 0 else np.nan
            if not low < split < high:
                split = (low + high) / 2
            pending += [(low, split, secants - 1), (split, high, secants - 1)]
        return found

    @staticmethod
    def _merged(brackets: list[tuple[float, float]]) -> list[tuple[float, float]]:
        """A sample that hits a bifurcation exactly makes two brackets of one."""
        merged: list[tuple[float, float]] = []
        last_high = -np.inf
        for low, high in sorted(brackets):
            if low - last_high <= 10 * _SHARP * abs(low):
                low, _ = merged.pop()
            merged.append((low, high))
            last_high = high
        return merged
