"""The likelihood of one law for one set of data, as a sum of squares.

There are two levels of unknowns. The coordinates `z` are those of the parameters, which all wells share. Each growth
curve also has unknowns of its own: its start, and its level of each parameter that varies. For given `z` those are
solved for well by well (variable projection), so the time grows only in proportion to the wells.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import jit

from .data import GrowthCurves, Observations
from .effort import spend
from .laws import Law, Wells
from .noise import Noise
from .parameters import Space, Values
from .variation import RandomEffect

NUDGE = 1e-5  # for slopes, in coordinates: above the roughness of the tables, and far below any interval
PRECISION = 2e-3  # of the deviance, which moves an interval's end by under 0.1%
_SETTLED = 0.05  # of the precision: wells whose next step would gain less have found their optimum
_SLACK = 0.01  # of the gap to a rival point: wells whose next step would gain less cannot change which is better
_START_RANGE = 300.0  # in ln, from a well's first value. Gompertz curves fitted additively can start at e^-20
_WELL_WORK = 15  # that of solving for one well's own unknowns, for each evaluation, in the unit of effort.py
_OVERHEAD = 3000  # the work that Python adds to an evaluation
_DAMPING = 1e-10  # of a well's largest curvature, for an unknown that has no bearing on its curve


class Point(NamedTuple):
    """A value for every unknown."""

    z: Floats
    own: Floats  # by well: ln of its start, and then its level of each random effect
    squares: float
    jacobian: Floats | None = None  # of the residuals in z, with the wells' own unknowns following


class Settled(NamedTuple):
    """The wells at their best for some parameters."""

    own: Floats
    values: Floats  # of the law
    residuals: Floats  # of the data
    departures: Floats  # by well and effect, weighted: the further residuals that hold wells to the population
    slopes: Floats  # of the residuals of the data, in their well's own unknowns
    is_rough: bool = False  # whether they stopped early, as it was plain how they compare with a rival

    @property
    def stacked(self) -> Floats:
        return np.append(self.residuals, self.departures)

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals + (self.departures**2).sum())


class Slopes(NamedTuple):
    """In z, along the last axis, with the wells kept at their best (Kaufman's approximation)."""

    residuals: Floats  # of the stacked residuals
    own: Floats  # of the wells' own unknowns


@dataclass(frozen=True, eq=False)
class Problem:
    """Data, law, noise and the parameters to search. It holds no state, so threads may share it."""

    data: Observations
    law: Law
    noise: Noise
    space: Space
    effects: tuple[RandomEffect, ...] = ()

    @cached_property
    def first_starts(self) -> Floats:
        """A guess of each well's start, as a column. Only growth curves have any."""
        if not isinstance(self.data, GrowthCurves):
            return np.zeros((0, 1))
        first_values = self.data.value[self.data.first_rows]
        return np.log(np.maximum(first_values, self.data.scales.least / 2))[:, None]

    @cached_property
    def weights(self) -> Floats:
        return np.array([effect.weight for effect in self.effects])

    def levels(self, p: Values) -> Floats:
        """Those of the population."""
        return np.array([effect.level(p[effect.name]) for effect in self.effects])

    def wells(self, own: Floats) -> Wells:
        values = {effect.name: effect.value(own[:, i]) for i, effect in enumerate(self.effects, 1)}
        return Wells(own[:, 0], values)

    def values(self, p: Values, own: Floats) -> Floats:
        """What the law gives for each row."""
        spend(len(self.data.well) + _WELL_WORK * len(own) + _OVERHEAD)
        try:
            return self.law.values(p, self.data, self.wells(own))
        except ValueError:  # a switch or a closure that has no meaning here
            return np.full(len(self.data.well), np.nan)

    def values_at(self, point: Point) -> Floats:
        return self.values(self.space.values(point.z), point.own)

    def departures(self, p: Values, own: Floats) -> Floats:
        return self.weights * (own[:, 1:] - self.levels(p))

    def deviance(self, point: Point) -> float:
        """−2 ln likelihood, but for a term that depends only on the sizes of the random effects."""
        return self.noise.deviance(point.squares)

    def point(self, z: Floats, own: Floats, rounds: int = 20) -> Point:
        settled = self.settled(self.space.values(z), own, rounds)
        return Point(z, settled.own, settled.squares)

    def settled(
        self, p: Values, own: Floats, rounds: int = 20, rival: float | None = None, precision: float = PRECISION
    ) -> Settled:
        """Each well's best own unknowns, by Gauss–Newton steps from `own`, each well within its own trust region.

        Far from a good fit those steps crawl. With the sum of squares of a `rival`, they stop once they hardly bear on
        the comparison. `precision` is that to which the caller needs the deviance.
        """
        values = self.values(p, own)
        residuals, departures = self.noise.residuals(values), self.departures(p, own)
        if not own.size:
            return Settled(own, values, residuals, departures, np.zeros((len(residuals), 0)))
        reach, stride = np.ones(len(own)), np.ones(len(own))
        for turn in range(rounds + 1):
            slopes = self._own_slopes(p, own, values)
            gradient = self.own_gradient(slopes, residuals[:, None], departures[:, :, None])
            step = -np.linalg.solve(self.own_curvature(slopes), gradient)[:, :, 0]
            length = np.abs(step).max(axis=1)
            step *= np.minimum(reach / np.maximum(length, 1e-300), 1)[:, None]
            length = np.minimum(length, reach)

            squares = self._well_squares(residuals, departures)
            gains = -(step * gradient[:, :, 0]).sum(axis=1)
            expected_gain = gains.sum()
            if turn == rounds or expected_gain <= _SETTLED * precision * self.noise.variance(squares.sum()):
                break
            if rival is not None and expected_gain <= _SLACK * abs(squares.sum() - rival):
                return Settled(own, values, residuals, departures, slopes, is_rough=True)

            tried = own + stride[:, None] * step
            tried[:, :1] = np.clip(tried[:, :1], self.first_starts - _START_RANGE, self.first_starts + _START_RANGE)
            new_values = self.values(p, tried)
            new_residuals, new_departures = self.noise.residuals(new_values), self.departures(p, tried)
            gained = squares - self._well_squares(new_residuals, new_departures)
            is_better = gained > 0
            in_better_well = is_better[self.data.well]
            own = np.where(is_better[:, None], tried, own)
            values = np.where(in_better_well, new_values, values)
            residuals = np.where(in_better_well, new_residuals, residuals)
            departures = np.where(is_better[:, None], new_departures, departures)
            reach = np.where(is_better, np.maximum(reach, 1.5 * length), stride * length / 4)
            stride = np.where(is_better, _next_stride(stride, gains, gained), 1)
        return Settled(own, values, residuals, departures, slopes)

    def slopes(self, z: Floats, settled: Settled, high: Floats) -> Slopes:
        nudged, of_departures = [], []
        shifts = nudges(z, high)
        for nudge in shifts:
            p = self.space.values(z + nudge)
            nudged.append(self.values(p, settled.own))
            of_departures.append((self.departures(p, settled.own) - settled.departures) / nudge.sum())
        data_rows = self.noise.slopes(settled.values, nudged, shifts.diagonal())
        if not settled.own.size:
            return Slopes(data_rows, np.zeros((*settled.own.shape, len(z))))
        departure_rows = np.stack(of_departures, axis=-1)
        gradient = self.own_gradient(settled.slopes, data_rows, departure_rows)
        following = np.linalg.solve(self.own_curvature(settled.slopes), gradient)
        _take_away(data_rows, settled.slopes, following, self.data.well)
        departure_rows -= self.weights[:, None] * following[:, 1:]
        return Slopes(np.vstack([data_rows, departure_rows.reshape(-1, len(z))]), -following.astype(float))

    def own_curvature(self, slopes: Floats) -> Floats:
        """JᵀJ of each well, in its own unknowns."""
        curvature = cross_products(slopes, self.data.well, len(self.data.names))
        diagonal = np.einsum("wii->wi", curvature)  # a view
        diagonal[:, 1:] += self.weights**2
        diagonal += _DAMPING * diagonal.max(axis=1, keepdims=True) + 1e-300
        return curvature

    def own_gradient(self, slopes: Floats, data_rows: Floats, departure_rows: Floats) -> Floats:
        """Jᵀr of each well, in its own unknowns, for each column r of residuals."""
        gradient = _products(slopes, data_rows, self.data.well, len(self.data.names), False)
        gradient[:, 1:] += self.weights[:, None] * departure_rows
        return gradient

    def _own_slopes(self, p: Values, own: Floats, values: Floats) -> Floats:
        """Wells do not affect one another, so one evaluation nudges them all."""
        shifts = NUDGE * np.eye(own.shape[1])
        return self.noise.slopes(values, [self.values(p, own + nudge) for nudge in shifts], shifts.diagonal())

    def _well_squares(self, residuals: Floats, departures: Floats) -> Floats:
        return self.data.total(residuals**2) + (departures**2).sum(axis=1)


def _next_stride(stride: Floats, gains: Floats, gained: Floats) -> Floats:
    """The share of its step that each well should take: to the lowest point of a parabola through the last one.

    Where a well misses its curve widely, whole steps overshoot, and it swings about its optimum for ever.
    """
    overshoot = 2 - gained / np.maximum(stride * gains, 1e-300)
    return stride / np.maximum(overshoot, stride)


def nudges(z: Floats, high: Floats, size: float = NUDGE) -> Floats:
    """One row for each coordinate. Upwards, unless that would leave the box."""
    return np.diag(np.where(z + size > high, -size, size))


def cross_products(columns: Floats, group: Ints, groups: int) -> Floats:
    """XᵀX of the rows in each group."""
    return _products(columns, columns, group, groups, True)


@jit
def _take_away(rows: Floats, slopes: Floats, following: Floats, well: Ints) -> None:
    """In place, from each row: its `slopes` times the matrix `following` of its well."""
    for row in range(len(well)):
        for j in range(rows.shape[1]):
            total = 0.0
            for i in range(slopes.shape[1]):
                total += slopes[row, i] * following[well[row], i, j]
            rows[row, j] -= total


@partial(jit, fastmath={"reassoc", "contract"})
def _products(left: Floats, right: Floats, group: Ints, groups: int, is_symmetric: bool) -> Floats:
    """XᵀY of the rows in each group. It is quickest if the rows of a group stand together."""
    products = np.zeros((groups, left.shape[1], right.shape[1]))
    first = 0
    for end in range(1, len(group) + 1):
        if end < len(group) and group[end] == group[first]:
            continue
        for i in range(left.shape[1]):
            for j in range(i if is_symmetric else 0, right.shape[1]):
                total = 0.0
                for row in range(np.uint64(first), np.uint64(end)):  # an unsigned index is not checked for wrapping
                    total += left[row, i] * right[row, j]
                products[group[first], i, j] += total
                if is_symmetric and j > i:
                    products[group[first], j, i] += total
        first = end
    return products
