"""The problem made linear about a point, as a linear mixed model, whose restricted likelihood is quick to evaluate."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lgca._support.checks import Floats
from lgca._support.jit import jit

from .noise import Additive
from .problem import NUDGE, Point, Problem, cross_products, nudges

_SPREADS = (1e-4, 1.5)  # in levels: from wells that are alike, to wells that differ by a factor of 4 or 5
_ABSENT = 5.0  # in ln, below the least spread: an effect that is switched off
_SCANNED = 7  # places over the range of each variance. A descent alone would stay on the plateau at either end


class _Linearisation(NamedTuple):
    values: Floats  # of the law
    slopes: Floats  # of those, in a well's own unknowns and then in z
    departures: Floats  # of each well's levels from the population's
    level_slopes: Floats  # of the population's levels, in z


class _Terms(NamedTuple):
    squares: float  # the least sum
    of_effects: float  # the log determinant from integrating over the random effects
    of_parameters: float  # and from integrating over z, which makes the likelihood restricted (REML)


class MixedModel:
    """The argument `x` of its methods holds the shape of the noise, and then ln(1/weight) of each effect."""

    def __init__(self, problem: Problem, point: Point) -> None:
        assert isinstance(problem.noise, Additive)
        self.problem = problem
        self.noise = problem.noise
        self.point = point
        self.variance = problem.noise.variance(point.squares)
        self.shapes = len(problem.noise.shape)
        self.x = np.append(list(problem.noise.shape.values()), -np.log(problem.weights))
        self._products = lru_cache(maxsize=4)(self._cross_products)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        least, most = np.log(np.divide(_SPREADS, math.sqrt(self.variance)))
        return [*self.noise.shape_bounds().values(), *[(least, most)] * len(self.problem.effects)]

    def problem_at(self, x: Floats) -> Problem:
        weights = np.exp(-x[self.shapes :])
        effects = (replace(effect, weight=w) for effect, w in zip(self.problem.effects, weights, strict=True))
        return replace(self.problem, noise=self._noise_at(tuple(x[: self.shapes])), effects=tuple(effects))

    def deviance(self, x: Floats) -> float:
        """Restricted, and up to a constant."""
        squares, of_effects, of_parameters = self._terms(x)
        return self._freedom * math.log(self.noise.variance(squares)) + of_effects + of_parameters

    def effects_term(self) -> float:
        """What the random effects add to `Problem.deviance`, to make it −2 ln likelihood."""
        return self._terms(self.x).of_effects

    def spread(self, x: Floats, effect: int) -> float:
        squares = self._terms(x).squares
        return math.sqrt(squares / self._freedom) * math.exp(x[self.shapes + effect])

    def optimum(self, start: Floats, held: int | None = None, scan: bool = True) -> Floats:
        """The best variances; `held` is the place of one that stays as in `start`."""
        bounds = self.bounds
        x = np.clip(start, *np.transpose(bounds))
        if held is not None:
            x[held] = start[held]
            bounds[held] = (x[held], x[held])
        for i in reversed(range(len(x))) if scan else ():
            tried = [with_entry(x, i, place) for place in {x[i], *np.linspace(*bounds[i], _SCANNED)}]
            x = min(tried, key=self.deviance)
        if all(low == high for low, high in bounds):
            return x
        # SciPy's tolerance is relative to the value, or to 1; so the value is kept near 0.
        level = self.deviance(x)
        options = {"ftol": 1e-3, "eps": 1e-4, "maxiter": 40}
        return minimize(lambda x: self.deviance(x) - level, x, method="L-BFGS-B", bounds=bounds, options=options).x

    def without(self, x: Floats, effect: int) -> Floats:
        """The best variances if this effect has no spread."""
        place = self.shapes + effect
        return self.optimum(with_entry(x, place, self._absent), held=place)

    def without_any(self) -> Floats:
        """The present noise, with no spread at all."""
        return np.append(self.x[: self.shapes], [self._absent] * len(self.problem.effects))

    @property
    def _absent(self) -> float:
        return math.log(_SPREADS[0] / math.sqrt(self.variance)) - _ABSENT

    @property
    def _freedom(self) -> int:
        return max(self.noise.count - len(self.point.z), 1)

    def _noise_at(self, shape: tuple[float, ...]) -> Additive:
        return self.noise.reshaped(dict(zip(self.noise.shape, shape, strict=True)))

    @cached_property
    def _linear(self) -> _Linearisation:
        problem, z, own = self.problem, self.point.z, self.point.own
        p = problem.space.values(z)
        values = problem.values(p, own)
        slopes = [(problem.values(p, own + nudge) - values) / NUDGE for nudge in NUDGE * np.eye(own.shape[1])]
        level_slopes = np.zeros((len(problem.effects), len(z)))
        for i, nudge in enumerate(nudges(z, problem.space.box.high)):
            nudged = problem.space.values(z + nudge)
            slopes.append((problem.values(nudged, own) - values) / nudge.sum())
            level_slopes[:, i] = (problem.levels(nudged) - problem.levels(p)) / nudge.sum()
        finite_slopes = np.nan_to_num(np.transpose(slopes), posinf=0, neginf=0)
        return _Linearisation(self.noise.finite(values), finite_slopes, own[:, 1:] - problem.levels(p), level_slopes)

    def _cross_products(self, shape: tuple[float, ...]) -> Floats:
        """For each well, of the whitened columns: its own unknowns, z, and last the misses."""
        noise = self._noise_at(shape)
        values = self._linear.values
        slopes = self._linear.slopes * noise.miss_slopes(values)[:, None]
        columns = noise.whitened(np.column_stack([slopes, noise.misses(values)]))
        return cross_products(columns, noise.data.well, len(noise.data.names))

    def _terms(self, x: Floats) -> _Terms:
        products = self._products(tuple(x[: self.shapes])).copy()
        weights = np.exp(-x[self.shapes :])
        linear = self._linear
        return _Terms(*_integrated(products, weights, linear.departures, linear.level_slopes, self.variance))


def with_entry(x: Floats, place: int, value: float) -> Floats:
    changed = x.copy()
    changed[place] = value
    return changed


@jit
def _eliminate(matrix: Floats, pivot: int) -> float:
    """One step of Gauss's elimination, in place. Returns the logarithm of the pivot."""
    for i in range(pivot + 1, len(matrix)):
        factor = matrix[i, pivot] / matrix[pivot, pivot]
        for j in range(pivot + 1, len(matrix)):
            matrix[i, j] -= factor * matrix[pivot, j]
    return math.log(matrix[pivot, pivot])


@jit
def _integrated(
    products: Floats, weights: Floats, departures: Floats, level_slopes: Floats, variance: float
) -> tuple[float, float, float]:
    """Eliminate each well's own unknowns from its `products`, which are overwritten, and then z from their sum.

    The law is linear only nearby, so a step of 1 in a start or in z costs as much as a residual of one `variance`.
    """
    wells, size, _ = products.shape
    effects, parameters = level_slopes.shape
    first_shared = 1 + effects
    shared = np.zeros((parameters + 1, parameters + 1))
    row = np.empty(size)
    of_effects = 0.0
    for well in range(wells):
        product = products[well]
        for effect in range(effects):
            row[:] = 0.0
            row[1 + effect] = 1.0
            for i in range(parameters):
                row[first_shared + i] = -level_slopes[effect, i]
            row[-1] = departures[well, effect]
            for i in range(size):
                for j in range(size):
                    product[i, j] += weights[effect] ** 2 * row[i] * row[j]
        product[0, 0] += variance
        _eliminate(product, 0)
        for effect in range(effects):
            product[1 + effect, 1 + effect] = max(product[1 + effect, 1 + effect], weights[effect] ** 2)
            of_effects += _eliminate(product, 1 + effect) - 2 * math.log(weights[effect])
        for i in range(parameters + 1):
            for j in range(parameters + 1):
                shared[i, j] += product[first_shared + i, first_shared + j]
    of_parameters = 0.0
    for i in range(parameters):
        shared[i, i] = max(shared[i, i], 0.0) + variance
        of_parameters += _eliminate(shared, i)
    return max(shared[-1, -1], 0.0), of_effects, of_parameters
