"""Finding every value of one parameter at which an answer changes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ._curve import GROWTH, RHO
from ._family import Family
from ._theory import Theory

Question = Callable[[Theory], Hashable]


def portrait(theory: Theory) -> tuple[bool, ...]:
    """The stability of each fixed point. It changes at a bifurcation."""
    return tuple(root.stable for root in theory._curve.roots)


def _margin(theory: Theory) -> float:
    """How close growth per head comes to zero, at 0 or at a turn of F: small near any bifurcation."""
    turns = theory._curve.at(theory._curve.turns)
    return float(np.abs(np.append(turns[GROWTH] / turns[RHO], theory._points[0].rate)).min())


class Scan:
    """Theories along an interval of one parameter.

    Two bifurcations can hide between neighbouring samples, but only if the margin dips there; so each dip
    is followed to its bottom, and what is met on the way joins the samples.
    """

    def __init__(self, family: Family, parameter: Any, interval: Any) -> None:
        self.family, self.name = family, family.name(parameter)
        self.low, self.high = family.interval(self.name, interval)
        self.seen: dict[float, Theory | None] = {}
        self.dips: list[float] = []
        values = np.linspace(self.low, self.high, 65)
        centre = min(max(0.0, self.low), self.high)  # rates and slopes do most near zero
        near = centre + np.outer((-1, 1), (self.high - self.low) / 64 / 2.0 ** np.arange(1, 9)).ravel()
        values = np.union1d(values, near[(near > self.low) & (near < self.high)])
        margins = [self._margin(value) for value in values]
        for i in range(len(values)):
            first, last = max(i - 1, 0), min(i + 1, len(values) - 1)
            around = margins[first : last + 1]
            steady = self.ask(portrait, values[first]) == self.ask(portrait, values[last])
            if steady and margins[i] == min(around) < max(around) / 1.5 and max(around) < np.inf:
                self.dips.append(min(float(values[i]), self._bottom(values[first], values[last]), key=self._margin))

    def at(self, value: float) -> Theory | None:
        value = float(value)
        if value not in self.seen:
            self.seen[value] = self.family.at(**{self.name: value})
        return self.seen[value]

    def ask(self, question: Question, value: float) -> Hashable:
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
                options={"xatol": 1e-11 * (high - low), "maxiter": 60},
            ).x
            below, above = (sign * 1e-7 * (abs(centre) + high - low) for sign in (-1, 1))
        return float(np.clip(centre, low, high))

    def changes(self, question: Question) -> list[tuple[float, float]]:
        """Brackets, as narrow as round-off allows, across which the answer changes. A bracket may hold several."""
        pending, found = list(pairwise(sorted(self.seen))), []
        while pending:
            low, high = pending.pop()
            answers = self.ask(question, low), self.ask(question, high)
            if answers[0] != answers[1]:
                size = max(abs(low), abs(high), 1e-6 * (self.high - self.low))
                if high - low <= size * (1e-4 if None in answers else 1e-12):
                    found.append((low, high))
                else:
                    pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
        merged: list[tuple[float, float]] = []
        for low, high in sorted(found):  # a sample that hits a bifurcation exactly makes two of one
            if merged and low - merged[-1][1] <= 1e-11 * abs(low):
                low = merged.pop()[0]
            merged.append((low, high))
        return [(low, high) for low, high in merged if self.ask(question, low) != self.ask(question, high)]
