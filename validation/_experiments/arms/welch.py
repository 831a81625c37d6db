"""The difference or the ratio of two independent estimates, from their intervals, by Welch's method.

An interval from a profile likelihood is not symmetric, and may be open. So each of its sides has a standard error of
its own, and a limit of the difference draws on the two sides that bear on it (Zou and Donner 2008).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from lgca._support.checks import Floats

_LEVEL = 0.05
_FARTHEST_RATIO = 1e6


class Measured(NamedTuple):
    """An estimate with its 95% interval, and the degrees of freedom of that."""

    estimate: float
    low: float
    high: float
    freedom: float

    def error(self, side: int) -> float:
        """The standard error above the estimate for `side` +1, and below it for −1."""
        distance = self.high - self.estimate if side > 0 else self.estimate - self.low
        return distance / _quantile(self.freedom)

    def logarithm(self) -> Measured:
        estimate, low, high = (math.log(value) if value > 0 else -math.inf for value in self[:3])
        return Measured(estimate, low, high, self.freedom)


class Compared(NamedTuple):
    estimate: float
    low: float
    high: float
    p: float  # of so large a difference, if there is none


def difference(arm: Measured, reference: Measured) -> Compared:
    centre = arm.estimate - reference.estimate
    ends = []
    for side in (-1, 1):
        error, freedom = _combined(arm, reference, side)
        ends.append(centre + side * error * _quantile(freedom))
    return Compared(centre, ends[0], ends[1], _chance(arm, reference, 1.0))


def ratio(arm: Measured, reference: Measured) -> Compared:
    """Of quantities that are positive by their nature."""
    estimate, low, high, p = difference(arm.logarithm(), reference.logarithm())
    with np.errstate(over="ignore"):
        return Compared(float(np.exp(estimate)), float(np.exp(low)), float(np.exp(high)), p)


def signed_ratio(arm: Measured, reference: Measured) -> Compared:
    """Of a quantity that may be negative, to a reference that is surely positive, by Fieller's method."""
    centre = arm.estimate / reference.estimate

    def excess(ratio: float) -> float:
        return _chance(arm, reference, ratio) - _LEVEL

    ends = []
    for side in (-1, 1):
        far = centre + side * _FARTHEST_RATIO
        if excess(far) > 0:
            ends.append(side * math.inf)
        else:
            ends.append(float(brentq(excess, centre, far)) if excess(centre) > 0 else centre)
    return Compared(centre, ends[0], ends[1], _chance(arm, reference, 1.0))


def holm(p: Floats) -> Floats:
    """Adjusted so that the chance of any false alarm among them is as stated. NaN stays NaN."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _chance(arm: Measured, reference: Measured, factor: float) -> float:
    """The two-sided p of the hypothesis that arm = factor × reference."""
    gap = arm.estimate - factor * reference.estimate
    error, freedom = _combined(arm, reference, -1 if gap > 0 else 1, factor)
    if error == 0:
        return float(gap == 0)
    return float(2 * stats.t.sf(abs(gap) / error, freedom))


def _combined(arm: Measured, reference: Measured, side: int, factor: float = 1.0) -> tuple[float, float]:
    """The standard error of arm − factor × reference on one side, and Satterthwaite's degrees of freedom."""
    of_arm = arm.error(side)
    of_reference = abs(factor) * reference.error(-side if factor > 0 else side) if factor else 0.0
    error = math.hypot(of_arm, of_reference)
    if not 0 < error < math.inf:
        return error, math.inf
    inverse = (of_arm / error) ** 4 / arm.freedom + (of_reference / error) ** 4 / reference.freedom
    return error, 1 / inverse if inverse else math.inf


def _quantile(freedom: float) -> float:
    return float(stats.t.isf(_LEVEL / 2, freedom))
