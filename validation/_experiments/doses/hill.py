"""The curve 1 − depth/(1 + (EC50/dose)^slope), fitted by least squares, with profile intervals.

The curve is linear in its depth. So for any EC50 and slope, the depths that fit well enough follow in closed form, and
an interval is the range of a quantity over a grid of those two.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats
from scipy.optimize import least_squares

from lgca._support.checks import Floats

from .responses import Response
from .scatter import Bounded, WellScatter, means_by_dose

FEWEST_DOSES = 3
FEWEST_WELLS = 4
_SLOPES = (0.1, 5.0)  # these bounds, and the level of the test for a flat line, are Hafner et al.'s
_BEYOND = math.log(100)  # how far the EC50 may lie outside the doses
_LEVEL = 0.05
_COARSE = np.linspace(-1, 1, 41)
_FINE = np.linspace(-1, 1, 11)
_ZOOMS = 5  # grids about the optimum, each a quarter the size of the last
_REFINEMENTS = 14
_RIDGE = 1e-9  # of the largest curvature, for a parameter that has no bearing on the curve

CurveQuantity = Callable[[Any, Any, Any], Any]  # of the depth, ln EC50 and ln slope; it must be monotone in the depth


class Hill(NamedTuple):
    depth: float
    log_half: float
    log_slope: float

    def __call__(self, dose: Floats) -> Floats:
        return 1 - self.depth * _share(np.log(dose), self.log_half, self.log_slope)

    def slopes(self, dose: Floats) -> Floats:
        """Of the curve in its three parameters, with a row for each dose."""
        share = _share(np.log(dose), self.log_half, self.log_slope)
        steepness = self.depth * share * (1 - share) * math.exp(self.log_slope)
        return np.column_stack([-share, steepness, -steepness * (np.log(dose) - self.log_half)])


class HillFit:
    """From `fit_hill`."""

    def __init__(self, surface: _Surface, best: Hill) -> None:
        self._surface = surface
        self.best = best
        self.response = response = surface.response
        jacobian = best.slopes(response.dose)
        curvature = jacobian.T @ jacobian
        ridge = (_RIDGE * np.trace(curvature) + 1e-300) * np.eye(3)
        self._influence = jacobian @ np.linalg.inv(curvature + ridge)  # of each well on each parameter
        self.scatter = WellScatter(response, best(response.dose), (self._influence * jacobian).sum(axis=1))
        self.squares = float(((response.value - best(response.dose)) ** 2).sum())

    @property
    def is_flat(self) -> bool:
        """Whether an F test finds it no better than a level line. The degrees of freedom are those of gr_metrics."""
        values = self.response.value
        about_the_mean = float(((values - values.mean()) ** 2).sum())
        freedom = len(values) - 2
        statistic = (about_the_mean - self.squares) / 2 / max(self.squares / freedom, 1e-300)
        return bool(stats.f.sf(statistic, 2, freedom) > _LEVEL)

    def half_effect_dose(self) -> Bounded:
        """The dose at which the response is 0.5. It is infinite if the curve stays above that."""
        estimate = math.exp(min(float(_log_half_effect(*self.best)), 700)) if self.best.depth > 0.5 else math.inf
        nearest = np.clip([estimate], self.response.dose.min(), self.response.dose.max())
        low, high = self._limits(_log_half_effect, self.best.slopes(nearest)[0])
        with np.errstate(over="ignore"):
            return Bounded(estimate, float(np.exp(low)), float(np.exp(high)))

    def midpoint(self) -> Bounded:
        """The EC50: the dose at which the response has fallen half as far as it ever does."""
        low, high = self._limits(lambda depth, log_half, _: log_half + 0 * depth, np.array([0.0, 1, 0]))
        return Bounded(math.exp(self.best.log_half), math.exp(low), math.exp(high))

    def plateau(self) -> Bounded:
        """The response at an infinite dose."""
        low, high = self._limits(lambda depth, *_: 1 - depth, np.array([1.0, 0, 0]))
        return Bounded(1 - self.best.depth, low, high)

    def slope(self) -> Bounded:
        low, high = self._limits(lambda depth, _, log_slope: log_slope + 0 * depth, np.array([0.0, 0, 1]))
        least, most = np.log(_SLOPES) + np.array([1e-6, -1e-6])
        return Bounded(
            math.exp(self.best.log_slope),
            math.exp(low) if low > least else -math.inf,
            math.exp(high) if high < most else math.inf,
        )

    def _limits(self, quantity: CurveQuantity, gradient: Floats) -> tuple[float, float]:
        """The rise in the sum of squares is that at which a linear model would reach the margin from `WellScatter`."""
        weights = self._influence @ gradient
        if not weights @ weights > 1e-200:  # a curve without any depth
            weights = (self.response.dose == self.response.dose.max()).astype(float)
        most_squares = self.squares + self.scatter.margin(weights) ** 2 / float(weights @ weights)
        low, high = (self._surface.extreme(quantity, sign, self.best, most_squares) for sign in (-1, 1))
        return low, high


def fit_hill(response: Response) -> HillFit:
    surface = _Surface(response)
    log_half, log_slope = surface.grid(surface.centre, surface.reach, _COARSE)
    depth, least, curvature = surface.best_depths(log_half, log_slope)
    allowed = np.clip(depth, 0, response.deepest)
    place = int(np.argmin(least + curvature * (allowed - depth) ** 2))
    lowest, highest = surface.centre - surface.reach, surface.centre + surface.reach
    bounds = np.array([[0, *lowest], [response.deepest, *highest]])
    found = least_squares(
        lambda x: Hill(*x)(response.dose) - response.value,
        np.clip([allowed[place], log_half[place], log_slope[place]], *bounds),
        lambda x: Hill(*x).slopes(response.dose),
        tuple(bounds),
        ftol=1e-12,
        xtol=1e-10,
        gtol=1e-14,
    )
    return HillFit(surface, Hill(*map(float, found.x)))


class _Surface:
    """The sum of squares, over ln EC50 and ln slope."""

    def __init__(self, response: Response) -> None:
        self.response = response
        doses, weights = means_by_dose(response)
        self.log_doses = np.log(doses)
        self.counts = (weights > 0).sum(axis=1)
        self.falls = 1 - weights @ response.value
        self.total = float(((1 - response.value) ** 2).sum())
        ends = np.array([[self.log_doses[0] - _BEYOND, self.log_doses[-1] + _BEYOND], np.log(_SLOPES)])
        self.centre, self.reach = ends.mean(axis=1), np.diff(ends)[:, 0] / 2

    def grid(self, centre: Any, reach: Floats, places: Floats) -> tuple[Floats, Floats]:
        lowest, highest = self.centre - self.reach, self.centre + self.reach
        axes = [np.clip(centre[i] + reach[i] * places, lowest[i], highest[i]) for i in (0, 1)]
        return np.repeat(axes[0], len(places)), np.tile(axes[1], len(places))

    def best_depths(self, log_half: Floats, log_slope: Floats) -> tuple[Floats, Floats, Floats]:
        """With the sum of squares there, and its curvature in the depth."""
        share = _share(self.log_doses, log_half[:, None], log_slope[:, None])
        curvature = np.maximum(share**2 @ self.counts, 1e-300)
        projection = share @ (self.counts * self.falls)
        depth = projection / curvature
        return depth, self.total - projection * depth, curvature

    def extreme(self, quantity: CurveQuantity, sign: int, best: Hill, most_squares: float) -> float:
        """The highest value for `sign` +1, or the lowest, over all curves that fit well enough."""
        found = _Farthest(sign * float(quantity(*best)), np.array(best[1:]), self.reach / 4**_ZOOMS)

        def farther(centre: Floats, reach: Floats, places: Floats) -> _Farthest:
            log_half, log_slope = self.grid(centre, reach, places)
            values = self._farthest_values(quantity, sign, log_half, log_slope, most_squares)
            i = int(values.argmax())
            if not values[i] > found.value:
                return found
            return _Farthest(
                float(values[i]), np.array([log_half[i], log_slope[i]]), reach * 3 * (places[1] - places[0])
            )

        found = farther(self.centre, self.reach, _COARSE)
        for zoom in range(1, _ZOOMS + 1):
            found = farther(np.array(best[1:]), self.reach / 4**zoom, _COARSE)
        for _ in range(_REFINEMENTS if math.isfinite(found.value) else 0):
            before = found
            found = farther(found.place, found.reach, _FINE)
            moved_far = (np.abs(found.place - before.place) > 0.7 * before.reach).any()
            found = found._replace(reach=before.reach * (1.5 if moved_far else 0.6))
        return sign * found.value

    def _farthest_values(
        self, quantity: CurveQuantity, sign: int, log_half: Floats, log_slope: Floats, most_squares: float
    ) -> Floats:
        """Times `sign`; −∞ where no depth fits."""
        depth, least, curvature = self.best_depths(log_half, log_slope)
        room = np.sqrt(np.maximum(most_squares - least, 0)) / np.sqrt(curvature)
        shallowest, deepest = np.maximum(depth - room, 0), np.minimum(depth + room, self.response.deepest)
        values = np.maximum(*(sign * quantity(end, log_half, log_slope) for end in (shallowest, deepest)))
        return np.where((least <= most_squares) & (shallowest <= deepest), values, -np.inf)


class _Farthest(NamedTuple):
    value: float
    place: Floats
    reach: Floats  # of the next grid about it


def _share(log_dose: Any, log_half: Any, log_slope: Any) -> Any:
    return special.expit(np.exp(log_slope) * (log_dose - log_half))


def _log_half_effect(depth: Any, log_half: Any, log_slope: Any) -> Any:
    with np.errstate(divide="ignore"):
        return log_half - np.log(np.maximum(2 * depth - 1, 0)) / np.exp(log_slope)
