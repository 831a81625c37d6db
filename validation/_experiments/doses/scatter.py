"""The error of any weighted sum of responses, from the scatter between the wells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from lgca._support.checks import Floats

from .responses import Response

_MOST_LEVERAGE = 0.9


class Bounded(NamedTuple):
    estimate: float
    low: float
    high: float


class WellScatter:
    """About `fitted`, in which each well has the share `leverage` of its own value."""

    def __init__(self, response: Response, fitted: Floats, leverage: Floats) -> None:
        self.response = response
        self.scale = response.scale(fitted)
        residuals = response.value - fitted
        self.own_variances = residuals**2 / (1 - np.minimum(leverage, _MOST_LEVERAGE))
        deviations = [each.deviations for each in response.controls]
        self.freedom = float((1 - leverage).sum()) + sum(len(each) - 1 for each in deviations)
        squares = ((residuals / self.scale) ** 2).sum() + sum(each @ each for each in deviations)
        self.variance = squares / self.freedom if self.freedom > 0.5 else math.nan  # of one control well

    def margin(self, weights: Floats) -> float:
        """Half the width of the 95% interval of `weights` @ responses.

        The noise is taken to follow the scale, unless the wells that bear most on the sum scatter more than that.
        """
        if math.isnan(self.variance):
            return math.nan
        variance = max(self.variance * ((weights * self.scale) ** 2).sum(), weights**2 @ self.own_variances)
        for shifts, deviations in self.response.controls:
            own = deviations @ deviations / max(len(deviations) - 1, 1)
            variance += (weights @ shifts) ** 2 * max(self.variance, own) / len(deviations)
        if self.response.other_shifts is not None:
            variance += (weights @ self.response.other_shifts) ** 2
        return float(stats.t.ppf(0.975, self.freedom) * math.sqrt(variance))

    def interval(self, weights: Floats) -> Bounded:
        estimate, margin = float(weights @ self.response.value), self.margin(weights)
        return Bounded(estimate, estimate - margin, estimate + margin)


def means_by_dose(response: Response) -> tuple[Floats, Floats]:
    """The doses in order, and for each the weights that give its mean."""
    doses = np.unique(response.dose)
    belongs = response.dose == doses[:, None]
    return doses, belongs / belongs.sum(axis=1, keepdims=True)


def about_the_means(response: Response) -> WellScatter:
    _, weights = means_by_dose(response)
    dose_of_well = weights.argmax(axis=0)
    return WellScatter(response, (weights @ response.value)[dose_of_well], weights.max(axis=0))
