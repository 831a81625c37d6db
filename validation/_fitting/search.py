"""Finding the parameters of greatest likelihood.

SciPy searches the shared parameters. For each value of those, every well's start is solved for on its own (variable
projection), so the time grows only in proportion to the wells.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from lgca._support.checks import Floats
from lgca._support.work import Job, thread_count

from .design import GROWTH, Design
from .laws import Law, Solution
from .noise import Noise
from .parameters import Space

_NUDGE = 1e-5  # for slopes, in coordinates: above the roughness of the tables, and far below any interval
_CANDIDATES = 16  # for each free parameter, of which the best are searched from
_SEARCHES = 8  # in each round
_ROUNDS = 3  # at most: an optimum that one search in five reaches is then missed once in 200 fits
_TIED = 1.0  # in deviance: searches that end this close have found the same fit
_PRECISION = 2e-3  # of the deviance, which moves an interval's end by under 0.1%
_DISTINCT = 0.1  # in coordinates: optima that lie closer are the same
_START_RANGE = 300.0  # in ln, from a well's first value. Gompertz curves fitted additively can start at e^-20


class Point(NamedTuple):
    z: Floats
    starts: Floats  # ln of each well's start
    squares: float
    jacobian: Floats | None = None  # of the residuals in z, with the starts following


class Pull(NamedTuple):
    """One more residual, `weight` × (`quantity` − `target`), which holds a search near a value of the quantity."""

    quantity: Callable[[Floats], float]
    target: float
    weight: float

    def __call__(self, z: Floats) -> float:
        miss = self.quantity(z) - self.target
        return self.weight * miss if math.isfinite(miss) else 1e3 * self.weight * (1 + abs(self.target))


class Problem:
    def __init__(self, law: Law, design: Design, noise: Noise, space: Space) -> None:
        self.law, self.design, self.noise, self.space = law, design, noise, space
        self.first = np.zeros(0)
        if design.kind == GROWTH:
            self.first = np.log(np.maximum(design.value[design.firsts], design.least / 2))

    def solution(self, z: Floats) -> Solution:
        try:
            return self.law.solution(self.space.values(z), self.design)
        except ValueError:  # a switch or a closure that has no meaning here
            return lambda starts: np.full(len(self.design.well), np.nan)

    def values(self, point: Point) -> Floats:
        return self.solution(point.z)(point.starts)

    def residuals(self, solution: Solution, starts: Floats) -> Floats:
        try:
            values = solution(starts)
        except ValueError:
            values = np.full(len(self.design.well), np.nan)
        return self.noise.residuals(np.fmin(values, 1e30 * self.design.top if self.noise.variances else np.inf))

    def settled(self, solution: Solution, starts: Floats, rounds: int = 20) -> tuple[Floats, Floats, Floats]:
        """Each well's best start by Gauss–Newton steps, and there the residuals and their slopes in the start."""
        left = self.residuals(solution, starts)
        if not starts.size:
            return starts, left, left
        design, reach = self.design, np.ones(len(starts))
        for turn in range(rounds + 1):
            slope = (self.residuals(solution, starts + _NUDGE) - left) / _NUDGE
            weight, squares = design.total(slope**2) + 1e-300, design.total(left**2)
            step = np.clip(-design.total(slope * left) / weight, -reach, reach)
            gain = step**2 @ weight
            if turn == rounds or gain * self.noise.count <= _PRECISION / 20 * squares.sum():
                break
            tried = np.clip(starts + step, self.first - _START_RANGE, self.first + _START_RANGE)
            new = self.residuals(solution, tried)
            better = design.total(new**2) < squares
            starts, left = np.where(better, tried, starts), np.where(better[design.well], new, left)
            reach = np.where(better, np.maximum(reach, 1.5 * np.abs(step)), np.abs(step) / 4)
        return starts, left, slope

    def descend(
        self,
        point: Point,
        pull: Pull | None = None,
        box: tuple[Floats, Floats] | None = None,
        steps: int = 60,
        precision: float = _PRECISION,
    ) -> Point:
        """To the nearest optimum."""
        low, high = (self.space.low, self.space.high) if box is None else box
        descent = _Descent(self, point, pull, high)
        if not point.z.size:
            descent.residuals(point.z)
            return descent.best
        with np.errstate(all="ignore"):
            least_squares(
                descent.residuals, np.clip(point.z, low, high), descent.jacobian, (low, high), max_nfev=steps,
                ftol=max(precision / self.noise.count, 1e-13), xtol=1e-9, gtol=1e-12,
            )  # fmt: skip
        return descent.best

    def deviance(self, point: Point) -> float:
        return self.noise.deviance(point.squares)

    def each(self, task: Callable[[Any], Any], items: list[Any], job: Job) -> list[Any]:
        """On all cores if that helps. The tasks share nothing, so the result does not depend on it."""
        return job.map(task, items, thread_count(None) if self.law.is_costly else 1)

    def optima(self, seed: int, job: Job) -> tuple[list[Point], int]:
        """The different local optima, best first, with the noise adapted to that; and how many searches found it."""
        size = len(self.space.free)
        shares = qmc.LatinHypercube(size, rng=seed).random(_CANDIDATES * size) if size else np.zeros((1, 0))
        low, high = self.space.usual

        def screened(z: Floats) -> Point:
            starts, left, _ = self.settled(self.solution(z), self.first, rounds=1)
            return Point(z, starts, float(left @ left))

        with Job("screening", 0, progress=False) as quiet:
            candidates = self.each(screened, list(low + shares * (high - low)), quiet)
        candidates.sort(key=_squares)
        found, agreeing = self._search(_spread_out(candidates, high - low), job)
        distinct: list[Point] = []
        for point in found:
            if all(np.abs(point.z - other.z).max(initial=0) > _DISTINCT for other in distinct):
                distinct.append(point)
        best = self.polish(distinct[0])
        rivals = [point for point in distinct[1:] if self.deviance(screened(point.z)) < self.deviance(best) + 200]
        found = sorted([best, *self.each(self.descend, rivals, job)], key=_squares)
        return found, agreeing

    def _search(self, starts: list[Point], job: Job) -> tuple[list[Point], int]:
        """In rounds, until most searches end at the best fit. While they scatter, a better one may be unvisited."""
        found: list[Point] = []
        with Job("further rounds", 0, progress=False) as quiet:
            for first in range(0, len(starts), _SEARCHES):
                batch = starts[first : first + _SEARCHES]
                found += self.each(partial(self.descend, steps=40), batch, quiet if first else job)
                found.sort(key=_squares)
                agreeing = sum(self.deviance(point) < self.deviance(found[0]) + _TIED for point in found)
                if 2 * agreeing > len(found):
                    break
        return found, agreeing

    def polish(self, point: Point) -> Point:
        """Estimate the noise and the parameters in turn."""
        for _ in range(8):
            gain = self.noise.adapt(self.values(point))
            point = self.descend(point)
            if gain < 10 * _PRECISION:
                break
        return self.descend(point, precision=_PRECISION / 1000)  # along a flat valley, the estimate itself needs more


def _squares(point: Point) -> float:
    return point.squares


def _spread_out(candidates: list[Point], widths: Floats) -> list[Point]:
    """The best few, passing over those that lie close beside a better one."""
    chosen: list[Point] = []
    for point in candidates:
        if all((np.abs(point.z - other.z) > 0.15 * widths).any() for other in chosen):
            chosen.append(point)
        if len(chosen) == _ROUNDS * _SEARCHES:
            break
    return chosen


class _Descent:
    """The two functions that `least_squares` calls, with the best point that they have seen."""

    def __init__(self, problem: Problem, start: Point, pull: Pull | None, high: Floats) -> None:
        self.problem, self.pull, self.high = problem, pull, high
        self.best, self.cost = start, math.inf
        self.scale = 0.0  # of the first residuals, so that SciPy's tolerances do not depend on the data's unit

    def residuals(self, z: Floats) -> Floats:
        starts, self.left, self.slope = self.problem.settled(self.problem.solution(z), self.best.starts)
        self.last = Point(z.copy(), starts, float(self.left @ self.left), self.best.jacobian)
        self.pulled = self.pull(z) if self.pull else 0.0
        if (cost := self.last.squares + self.pulled**2) < self.cost and np.isfinite(z).all():
            self.best, self.cost = self.last, cost
        self.scale = self.scale or math.sqrt(cost) or 1.0
        return np.append(self.left, self.pulled) / self.scale

    def jacobian(self, z: Floats) -> Floats:
        """SciPy asks for it at the point that it has just tried."""
        problem, design, columns, pulls = self.problem, self.problem.design, [], []
        for unit, step in zip(np.eye(len(z)), np.where(z + _NUDGE > self.high, -_NUDGE, _NUDGE), strict=True):
            columns.append((problem.residuals(problem.solution(z + step * unit), self.last.starts) - self.left) / step)
            pulls.append((self.pull(z + step * unit) - self.pulled) / step if self.pull else 0.0)
        matrix = np.transpose(columns)
        if self.last.starts.size:  # take out what a change of each well's start makes up for
            along = self.slope[:, None]
            matrix = matrix - along * (design.total(along * matrix) / (design.total(along**2) + 1e-300))[design.well]
        if self.best is self.last:
            self.best = self.last = self.last._replace(jacobian=matrix)
        return np.vstack([matrix, pulls]) / self.scale
