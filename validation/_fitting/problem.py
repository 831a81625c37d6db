"""The likelihood of one law for one set of data, as a sum of squares.

There are two levels of unknowns. The coordinates `z` are those of the parameters, which all wells share. Each growth
curve also has unknowns of its own: its start, and its level of each parameter that varies. For given `z` those are
solved for well by well (variable projection), so the time grows only in proportion to the wells.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import jit

from .data import GrowthCurves, Observations
from .laws import Law, Wells
from .noise import Noise
from .parameters import Space, Values
from .variation import RandomEffect

NUDGE = 1e-5  # for slopes, in coordinates: above the roughness of the tables, and far below any interval
_SETTLED = 1e-4  # in deviance: wells whose next step would gain less have found their optimum
_START_RANGE = 300.0  # in ln, from a well's first value. Gompertz curves fitted additively can start at e^-20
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
    residuals: Floats  # of the data
    departures: Floats  # by well and effect, weighted: the further residuals that hold wells to the population
    slopes: Floats  # of the residuals of the data, in their well's own unknowns

    @property
    def stacked(self) -> Floats:
        return np.append(self.residuals, self.departures)

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals + (self.departures**2).sum())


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
        try:
            return self.law.values(p, self.data, self.wells(own))
        except ValueError:  # a switch or a closure that has no meaning here
            return np.full(len(self.data.well), np.nan)

    def values_at(self, point: Point) -> Floats:
        return self.values(self.space.values(point.z), point.own)

    def residuals(self, p: Values, own: Floats) -> Floats:
        return self.noise.residuals(self.values(p, own))

    def departures(self, p: Values, own: Floats) -> Floats:
        return self.weights * (own[:, 1:] - self.levels(p))

    def deviance(self, point: Point) -> float:
        """−2 ln likelihood, but for a term that depends only on the sizes of the random effects."""
        return self.noise.deviance(point.squares)

    def point(self, z: Floats, own: Floats, rounds: int = 20) -> Point:
        settled = self.settled(self.space.values(z), own, rounds)
        return Point(z, settled.own, settled.squares)

    def settled(self, p: Values, own: Floats, rounds: int = 20) -> Settled:
        """Each well's best own unknowns, by Gauss–Newton steps from `own`, each well within its own trust region."""
        residuals, departures = self.residuals(p, own), self.departures(p, own)
        if not own.size:
            return Settled(own, residuals, departures, np.zeros((len(residuals), 0)))
        reach = np.ones(len(own))
        for turn in range(rounds + 1):
            slopes = self._own_slopes(p, own, residuals)
            gradient = self.own_gradient(slopes, residuals[:, None], departures[:, :, None])
            step = -np.linalg.solve(self.own_curvature(slopes), gradient)[:, :, 0]
            length = np.abs(step).max(axis=1)
            step *= np.minimum(reach / np.maximum(length, 1e-300), 1)[:, None]
            length = np.minimum(length, reach)

            squares = self._well_squares(residuals, departures)
            expected_gain = -(step * gradient[:, :, 0]).sum()
            if turn == rounds or expected_gain <= _SETTLED * self.noise.variance(squares.sum()):
                break

            tried = own + step
            tried[:, :1] = np.clip(tried[:, :1], self.first_starts - _START_RANGE, self.first_starts + _START_RANGE)
            new_residuals, new_departures = self.residuals(p, tried), self.departures(p, tried)
            is_better = self._well_squares(new_residuals, new_departures) < squares
            own = np.where(is_better[:, None], tried, own)
            residuals = np.where(is_better[self.data.well], new_residuals, residuals)
            departures = np.where(is_better[:, None], new_departures, departures)
            reach = np.where(is_better, np.maximum(reach, 1.5 * length), length / 4)
        return Settled(own, residuals, departures, slopes)

    def jacobian(self, z: Floats, settled: Settled, high: Floats) -> Floats:
        """Of the stacked residuals in z, less what the wells' own unknowns make up for (Kaufman's approximation)."""
        of_data, of_departures = [], []
        for nudge in nudges(z, high):
            p = self.space.values(z + nudge)
            of_data.append((self.residuals(p, settled.own) - settled.residuals) / nudge.sum())
            of_departures.append((self.departures(p, settled.own) - settled.departures) / nudge.sum())
        data_rows = np.stack(of_data, axis=-1)
        if not settled.own.size:
            return data_rows
        departure_rows = np.stack(of_departures, axis=-1)
        gradient = self.own_gradient(settled.slopes, data_rows, departure_rows)
        following = np.linalg.solve(self.own_curvature(settled.slopes), gradient)
        data_rows -= np.einsum("ro,roz->rz", settled.slopes, following[self.data.well])
        departure_rows -= self.weights[:, None] * following[:, 1:]
        return np.vstack([data_rows, departure_rows.reshape(-1, len(z))])

    def own_curvature(self, slopes: Floats) -> Floats:
        """JᵀJ of each well, in its own unknowns."""
        curvature = cross_products(slopes, self.data.well, len(self.data.names))
        diagonal = np.einsum("wii->wi", curvature)  # a view
        diagonal[:, 1:] += self.weights**2
        diagonal += _DAMPING * diagonal.max(axis=1, keepdims=True) + 1e-300
        return curvature

    def own_gradient(self, slopes: Floats, data_rows: Floats, departure_rows: Floats) -> Floats:
        """Jᵀr of each well, in its own unknowns, for each column r of residuals."""
        gradient = self.data.total(slopes[:, :, None] * data_rows[:, None, :])
        gradient[:, 1:] += self.weights[:, None] * departure_rows
        return gradient

    def _own_slopes(self, p: Values, own: Floats, residuals: Floats) -> Floats:
        """Wells do not affect one another, so one evaluation nudges them all."""
        nudged = [self.residuals(p, own + nudge) for nudge in NUDGE * np.eye(own.shape[1])]
        return (np.stack(nudged, axis=-1) - residuals[:, None]) / NUDGE

    def _well_squares(self, residuals: Floats, departures: Floats) -> Floats:
        return self.data.total(residuals**2) + (departures**2).sum(axis=1)


def nudges(z: Floats, high: Floats, size: float = NUDGE) -> Floats:
    """One row for each coordinate. Upwards, unless that would leave the box."""
    return np.diag(np.where(z + size > high, -size, size))


@jit
def cross_products(columns: Floats, group: Ints, groups: int) -> Floats:
    """XᵀX of the rows in each group."""
    size = columns.shape[1]
    products = np.zeros((groups, size, size))
    for row in range(len(group)):
        product = products[group[row]]
        for i in range(size):
            for j in range(size):
                product[i, j] += columns[row, i] * columns[row, j]
    return products
