"""Estimating the shape of the noise and the spread between wells.

The variances come from the linear mixed model about the current fit, and the fit from a descent under those variances.
The two are improved in turn, as in Lindstrom and Bates's method.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.stats import chi2

from lgca._support.checks import Floats

from .descent import descend
from .mixed_model import MixedModel, with_entry
from .noise import Drift, Relative
from .problem import PRECISION, Point, Problem
from .variation import RandomEffect

_FIRST_SPREAD = 0.1
_WIDE_SPREAD = 1.0
_LEAST_SPREAD = 1e-3  # a smaller one is an error of the solver, in data without noise
_SHOWN = float(chi2.ppf(0.95, 1))  # the fall in deviance by which the data show that a parameter varies
_MOST_ROUNDS = 8
_CONVERGED = 0.05  # in deviance


class Fitted(NamedTuple):
    """A problem whose variances suit the point."""

    problem: Problem
    point: Point


class SpreadEstimate(NamedTuple):
    """The standard deviation of an effect's levels, with its 95% interval."""

    estimate: float
    low: float
    high: float


def polished(problem: Problem, point: Point, scan: bool = True) -> Fitted:
    """Estimate the variances and the parameters in turn."""
    has_variances = bool(problem.noise.shape or problem.effects)
    for turn in range(_MOST_ROUNDS if has_variances else 0):
        model = MixedModel(problem, point)
        x = model.optimum(model.x, scan=scan and turn < 2)
        problem = model.problem_at(x)
        point = descend(problem, point)
        if model.deviance(model.x) - model.deviance(x) < _CONVERGED:
            break
    # Along a flat valley, the estimate itself needs more precision than its deviance does.
    return Fitted(problem, descend(problem, point, precision=PRECISION / 1000))


def off_the_plateau(fitted: Fitted) -> Fitted:
    """A floor that has sunk below all readings has no slope to bring it back, so try the first guess of the noise."""
    problem, point = fitted
    if not (isinstance(problem.noise, Relative) and 0 < problem.noise.floor < problem.noise.data.scales.least):
        return fitted
    model = MixedModel(problem, point)
    guess = np.append(list(problem.noise.first_shape().values()), model.x[model.shapes :])
    x = model.optimum(guess, scan=False)
    if model.deviance(model.x) - model.deviance(x) < _SHOWN:
        return fitted
    problem = model.problem_at(x)
    return polished(problem, descend(problem, point))


def with_effects(fitted: Fitted, names: list[str], spread: float = _FIRST_SPREAD) -> Fitted:
    """Let these parameters vary, and no others. New ones start with all wells at the population's level."""
    problem, point = fitted
    p = problem.space.values(point.z)
    sigma = math.sqrt(problem.noise.variance(point.squares))
    known = {effect.name: (effect, point.own[:, i]) for i, effect in enumerate(problem.effects, 1)}
    for parameter in problem.space.free:
        if parameter.name in names and parameter.name not in known:
            value = p[parameter.name]
            effect = RandomEffect(parameter, max(abs(value), parameter.unit), sigma / spread)
            known[parameter.name] = effect, np.full(len(point.own), effect.level(value))
    effects = tuple(known[name][0] for name in names)
    own = np.column_stack([point.own[:, 0], *(known[name][1] for name in names)])
    return Fitted(replace(problem, effects=effects), Point(point.z, own, point.squares))


def with_shown_effects(fitted: Fitted, names: list[str]) -> Fitted:
    """Let those of `names` vary that the data show to, by likelihood-ratio tests: all at first, then fewer."""
    model = MixedModel(*with_effects(fitted, names))
    alike = model.deviance(model.without_any())
    x = model.optimum(model.x)
    if alike - model.deviance(x) < _SHOWN:
        return fitted
    problem = model.problem_at(x)
    return _without_unshown(polished(problem, descend(problem, model.point)), names)


def out_of_the_drift(fitted: Fitted, names: list[str], is_automatic: bool) -> Fitted:
    """A few slow wells can pass for a large drift, under which they weigh nothing, and seem not to differ.

    The linear model cannot see the way out of that optimum, so set out again from wells that differ, without drift.
    """
    problem, point = fitted
    noise = problem.noise
    if not (names and isinstance(noise, Drift)) or noise.shape["drift"] <= noise.first_shape()["drift"]:
        return fitted
    if problem.effects and (is_automatic or _unshown_effect(fitted) is None):
        return fitted
    no_drift = noise.first_shape() | {"drift": noise.shape_bounds()["drift"][0]}
    problem = replace(problem, noise=noise.reshaped(no_drift), effects=())
    varying = _refitted(Fitted(problem, problem.point(point.z, point.own[:, :1])), names, _WIDE_SPREAD)
    if marginal_deviance(fitted) - marginal_deviance(varying) < _SHOWN:
        return fitted
    return _without_unshown(varying, names) if is_automatic else varying


def _without_unshown(varying: Fitted, names: list[str]) -> Fitted:
    while (weakest := _unshown_effect(varying)) is not None:
        names = [name for name in names if name != weakest]
        varying = _refitted(varying, names)
    if len(names) > 1 and _is_swinging(varying):
        fewer = [_refitted(varying, [name for name in names if name != left_out]) for left_out in names]
        best = min(fewer, key=marginal_deviance)
        if marginal_deviance(best) - marginal_deviance(varying) < _SHOWN:
            return best
    return varying


def marginal_deviance(fitted: Fitted) -> float:
    """−2 ln likelihood, with the random effects integrated out."""
    problem, point = fitted
    return problem.deviance(point) + (MixedModel(problem, point).effects_term() if problem.effects else 0.0)


def _refitted(fitted: Fitted, names: list[str], spread: float = _FIRST_SPREAD) -> Fitted:
    problem, point = with_effects(fitted, names, spread)
    return polished(problem, descend(problem, point))


def _is_swinging(fitted: Fitted) -> bool:
    """A loose parameter and its spread can drive each other to and fro. The linear model then misjudges the effects."""
    model = MixedModel(*fitted)
    return model.deviance(model.x) - model.deviance(model.optimum(model.x, scan=False)) > _CONVERGED


def _unshown_effect(fitted: Fitted) -> str | None:
    """The effect that is missed least, if the data do not show it."""
    model = MixedModel(*fitted)
    losses = {}
    for i, effect in enumerate(fitted.problem.effects):
        is_negligible = model.spread(model.x, i) < _LEAST_SPREAD
        losses[effect.name] = (
            0 if is_negligible else model.deviance(model.without(model.x, i)) - model.deviance(model.x)
        )
    weakest = min(losses, key=losses.__getitem__, default=None)
    return weakest if weakest and losses[weakest] < _SHOWN else None


def spreads(fitted: Fitted) -> dict[str, SpreadEstimate]:
    """Of each effect, from the profile of the restricted likelihood."""
    if not fitted.problem.effects:
        return {}
    model = MixedModel(*fitted)
    best = model.optimum(model.x, scan=False)
    return {
        effect.name: SpreadEstimate(model.spread(best, i), *(_spread_limit(model, best, i, sign) for sign in (-1, 1)))
        for i, effect in enumerate(fitted.problem.effects)
    }


def _spread_limit(model: MixedModel, best: Floats, effect: int, sign: int) -> float:
    place = model.shapes + effect
    least = model.deviance(best)

    @lru_cache
    def profiled(distance: float) -> Floats:
        return model.optimum(with_entry(best, place, best[place] + sign * distance), held=place, scan=False)

    def excess(distance: float) -> float:
        """In √deviance, which is nearly linear."""
        rise = model.deviance(profiled(distance)) - least if distance else 0.0
        return math.sqrt(max(rise, 0)) - math.sqrt(_SHOWN)

    distance = _first_root(excess, (0, 0.5, 2, 5, 12))
    if distance is None:
        return math.inf if sign > 0 else 0.0
    return model.spread(profiled(distance), effect)


def _first_root(function: Callable[[float], float], places: tuple[float, ...]) -> float | None:
    for near, far in pairwise(places):
        if function(far) > 0:
            return float(brentq(function, near, far, xtol=0.01))
    return None
