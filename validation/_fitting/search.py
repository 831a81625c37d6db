"""Finding the parameters of greatest likelihood: many starts, and from each a descent by SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from lgca._support.checks import Floats
from lgca._support.work import Job, thread_count

from .parameters import Box, Values
from .problem import Point, Problem, Settled, nudges

PRECISION = 2e-3  # of the deviance, which moves an interval's end by under 0.1%
_CANDIDATES = 16  # for each free parameter, of which the best are searched from
SEARCHES = 8  # in each round
_ROUNDS = 3  # at most: an optimum that one search in five reaches is then missed once in 200 fits
_HEATS = ((18, 5), (10, 7), (6, 10), (4, 25))  # for a costly law: how many searches go on, and for how many steps
_TIED = 1.0  # in deviance: searches that end this close have found the same fit
_DISTINCT = 0.1  # in coordinates: optima that lie closer are the same
_TRUSTED = 0.25  # SciPy stops at a small gain only if that is over this share of the gain that it expected
_APART = 0.15  # of the usual range: starts that lie closer would end at the same optimum


class Constraint(NamedTuple):
    """One more residual, `weight` × (`quantity` − `target`), which holds a descent near a value of the quantity."""

    quantity: Callable[[Floats], float]
    target: float
    weight: float

    def __call__(self, z: Floats) -> float:
        miss = self.quantity(z) - self.target
        return self.weight * miss if math.isfinite(miss) else 1e3 * self.weight * (1 + abs(self.target))


class Optima(NamedTuple):
    points: list[Point]  # the different local optima, best first
    agreeing: int  # how many searches found the best


def search(problem: Problem, seed: int, job: Job) -> Optima:
    """Screen a Latin hypercube over the usual ranges, and descend from its best points. It is `SEARCHES` ticks."""
    size, usual = len(problem.space.free), problem.space.usual
    shares = qmc.LatinHypercube(size, rng=seed).random(_CANDIDATES * size) if size else np.zeros((1, 0))
    places = usual.low + shares * (usual.high - usual.low)

    def screened(z: Floats) -> Point:
        return problem.point(z, problem.first_starts, rounds=1)

    def descended(batch: list[Point]) -> list[Point]:
        is_first_round = batch[0] is starts[0]
        return each(problem, lambda start: descend(problem, start, steps=40), batch, job if is_first_round else None)

    candidates = sorted(each(problem, screened, list(places)), key=by_squares)
    starts = _spread_out(candidates, usual.high - usual.low)
    if problem.law.is_costly:
        found, agreeing = _by_elimination(problem, starts, job)
    else:
        found, agreeing = in_rounds(starts, descended, problem.deviance)
    return Optima(distinct(found), agreeing)


def _by_elimination(problem: Problem, starts: list[Point], job: Job) -> Optima:
    """Most of a descent is spent crawling along a valley whose depth is soon plain, so only the best go on."""
    found = starts
    for count, steps in _HEATS:
        task = partial(descend, problem, steps=steps)
        found = sorted(each(problem, task, found[:count]), key=by_squares)
        job.tick(SEARCHES // len(_HEATS))
    agreeing = sum(problem.deviance(point) < problem.deviance(found[0]) + _TIED for point in found)
    return Optima(found, agreeing)


def search_from(problem: Problem, starts: Sequence[Values], job: Job) -> Optima:
    """The same from given places, for a caller that has searched more widely itself."""

    def descended(values: Values) -> Point:
        return descend(problem, problem.point(problem.space.coordinates(values), problem.first_starts), steps=30)

    found = sorted(each(problem, descended, list(starts)), key=by_squares)
    job.tick(SEARCHES)
    return Optima(distinct(found), agreeing=SEARCHES)


def in_rounds(
    starts: list[Point], descend_from: Callable[[list[Point]], list[Point]], deviance: Callable[[Point], float]
) -> Optima:
    """Until most searches end at the best fit. While they scatter, a better one may be unvisited."""
    found: list[Point] = []
    for first in range(0, len(starts), SEARCHES):
        found += descend_from(starts[first : first + SEARCHES])
        found.sort(key=by_squares)
        agreeing = sum(deviance(point) < deviance(found[0]) + _TIED for point in found)
        if 2 * agreeing > len(found):
            break
    return Optima(found, agreeing)


def descend(
    problem: Problem,
    start: Point,
    constraint: Constraint | None = None,
    box: Box | None = None,
    steps: int = 60,
    precision: float = PRECISION,
    offset: Floats | float = 0.0,
) -> Point:
    """To the nearest optimum, within `box` if that is to replace the problem's own. `offset` shifts the residuals."""
    box = box or problem.space.box
    tolerance = max(precision / problem.noise.count, 1e-13)
    descent = _Descent(problem, start, constraint, box, offset, steps, tolerance)
    if not start.z.size:
        return problem.point(start.z, start.own)
    with np.errstate(all="ignore"):
        least_squares(
            descent.residuals,
            np.clip(start.z, *box),
            descent.jacobian,
            box,
            max_nfev=steps,
            ftol=tolerance,
            xtol=1e-9,
            gtol=1e-12,
        )
        if descent.is_rough:
            return problem.point(descent.best.z, descent.best.own)._replace(jacobian=descent.best.jacobian)
    return descent.best


def each(problem: Problem, task: Callable[[Any], Any], items: list[Any], job: Job | None = None) -> list[Any]:
    """On all cores if that helps. The tasks share nothing, so the result does not depend on it. Each ticks `job`."""
    threads = thread_count(None) if problem.law.is_costly else 1
    if job is not None:
        return job.map(task, items, threads)
    with Job("fit", len(items), progress=False) as quiet:
        return quiet.map(task, items, threads)


def by_squares(point: Point) -> float:
    return point.squares


def distinct(points: list[Point]) -> list[Point]:
    """The first of each group that lie close together."""
    kept: list[Point] = []
    for point in points:
        if all(np.abs(point.z - other.z).max(initial=0) > _DISTINCT for other in kept):
            kept.append(point)
    return kept


def _spread_out(candidates: list[Point], widths: Floats) -> list[Point]:
    """The best few, passing over those that lie close beside a better one."""
    chosen: list[Point] = []
    for point in candidates:
        if all((np.abs(point.z - other.z) > _APART * widths).any() for other in chosen):
            chosen.append(point)
        if len(chosen) == _ROUNDS * SEARCHES:
            break
    return chosen


class _Tangent(NamedTuple):
    """The residuals where SciPy stands, with their slopes."""

    z: Floats
    residuals: Floats
    slopes: Floats


class _Descent:
    """The two functions that `least_squares` calls, with the best point that they have seen."""

    settled: Settled  # at the point that was tried last
    last: Point
    last_residuals: Floats

    def __init__(
        self,
        problem: Problem,
        start: Point,
        constraint: Constraint | None,
        box: Box,
        offset: Floats | float,
        steps: int,
        tolerance: float,
    ) -> None:
        self.problem = problem
        self.constraint = constraint
        self.box = box
        self.offset = offset
        self.steps_left = steps
        self.tolerance = tolerance
        self.tangent: _Tangent | None = None
        self.best = start
        self.is_rough = False  # whether the wells of `best` have yet to settle
        self.cost = math.inf
        self.scale = 0.0  # of the first residuals, so that SciPy's tolerances do not depend on the data's unit

    def _constrained(self, z: Floats) -> float:
        return self.constraint(z) if self.constraint else 0.0

    def _rival(self, held: float) -> float | None:
        """The sum of squares at which a point would tie with the best, if the constraint's residual is `held`."""
        if np.any(self.offset):
            return None
        return self.cost - held**2 if math.isfinite(self.cost) else self.best.squares

    def residuals(self, z: Floats) -> Floats:
        held = self._constrained(z)
        self.settled = self.problem.settled(self.problem.space.values(z), self.best.own, rival=self._rival(held))
        self.last = Point(z.copy(), self.settled.own, self.settled.squares, self.best.jacobian)
        residuals = np.append(self.settled.stacked + self.offset, held)
        cost = float(residuals @ residuals)
        if cost < self.cost and np.isfinite(z).all():
            self.best, self.cost, self.is_rough = self.last, cost, self.settled.is_rough
        self.scale = self.scale or math.sqrt(cost) or 1.0
        self.steps_left -= 1
        self.last_residuals = residuals / self.scale
        return self.last_residuals

    def jacobian(self, z: Floats) -> Floats:
        """SciPy asks for it at the point that it has just tried; even at the end, where it is of no more use."""
        if self.tangent is not None and self._is_at_the_end(z, self.tangent):
            return self.tangent.slopes
        matrix = self.problem.jacobian(z, self.settled, self.box.high)
        if self.best is self.last:
            self.best = self.last = self.last._replace(jacobian=matrix)
        here = self._constrained(z)
        constraint_row = [(self._constrained(z + nudge) - here) / nudge.sum() for nudge in nudges(z, self.box.high)]
        self.tangent = _Tangent(z.copy(), self.last_residuals, np.vstack([matrix, constraint_row]) / self.scale)
        return self.tangent.slopes

    def _is_at_the_end(self, z: Floats, before: _Tangent) -> bool:
        """Whether SciPy is sure to stop after the step from `before`. Near a bound it expects less than this does."""
        cost = before.residuals @ before.residuals
        gain = cost - self.last_residuals @ self.last_residuals
        expected = before.residuals + before.slopes @ (z - before.z)
        return self.steps_left == 0 or bool(_TRUSTED * (cost - expected @ expected) < gain < self.tolerance * cost)
