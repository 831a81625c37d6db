"""Finding the parameters of greatest likelihood: many starts, and from each a descent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from lgca._support.checks import Floats
from lgca._support.work import Job, thread_count

from .descent import descend
from .parameters import Values
from .problem import PRECISION, Point, Problem
from .thinning import thinned

_CANDIDATES = 16  # for each free parameter, of which the best are searched from
SEARCHES = 8  # in each round
_ROUNDS = 3  # at most: an optimum that one search in five reaches is then missed once in 200 fits
_HEATS = ((18, 5), (10, 7), (6, 10), (4, 25))  # for a costly law: how many searches go on, and for how many steps
_CARRIED, _CARRIED_STEPS = 4, 10  # how many optima of a thinned problem go on with all readings, and for how long
_ROUGHNESS = 4e-5  # in deviance, for each reading: the precision of a search
_TIED = 1.0  # in deviance: searches that end this close have found the same fit
_DISTINCT = 0.1  # in coordinates: optima that lie closer are the same
_APART = 0.15  # of the usual range: starts that lie closer would end at the same optimum


class Optima(NamedTuple):
    points: list[Point]  # the different local optima, best first
    agreeing: int  # how many searches found the best


def search(problem: Problem, seed: int, job: Job) -> Optima:
    """Wells with very many readings are searched on some of them, and then the best optima on all. `SEARCHES` ticks."""
    fewer = thinned(problem)
    found, agreeing = _from_all_over(fewer, seed, job)
    if fewer is not problem:

        def carried_over(point: Point) -> Point:
            return _roughly_descended(problem, point, _CARRIED_STEPS)

        found = distinct(sorted(each(problem, carried_over, found[:_CARRIED]), key=by_squares))
    return Optima(found, agreeing)


def _from_all_over(problem: Problem, seed: int, job: Job) -> Optima:
    """Screen a Latin hypercube over the usual ranges, and descend from its best points."""
    size, usual = len(problem.space.free), problem.space.usual
    shares = qmc.LatinHypercube(size, rng=seed).random(_CANDIDATES * size) if size else np.zeros((1, 0))
    places = usual.low + shares * (usual.high - usual.low)

    def screened(z: Floats) -> Point:
        return problem.point(z, problem.first_starts, rounds=1)

    def descended(batch: list[Point]) -> list[Point]:
        is_first_round = batch[0] is starts[0]
        return each(problem, partial(_roughly_descended, problem, steps=40), batch, job if is_first_round else None)

    candidates = sorted(each(problem, screened, list(places)), key=by_squares)
    starts = _spread_out(candidates, usual.high - usual.low)
    if problem.law.is_costly:
        found, agreeing = _by_elimination(problem, starts, job)
    else:
        found, agreeing = in_rounds(starts, descended, problem.deviance)
    return Optima(distinct(found), agreeing)


def _roughly_descended(problem: Problem, start: Point, steps: int) -> Point:
    """The more readings, the further apart the optima lie in deviance. The best are polished later."""
    precision = min(max(_ROUGHNESS * problem.noise.count, PRECISION), _TIED / 5)
    return descend(problem, start, steps=steps, precision=precision)


def _by_elimination(problem: Problem, starts: list[Point], job: Job) -> Optima:
    """Most of a descent is spent crawling along a valley whose depth is soon plain, so only the best go on."""
    found = starts
    for count, steps in _HEATS:
        task = partial(_roughly_descended, problem, steps=steps)
        found = sorted(each(problem, task, found[:count]), key=by_squares)
        job.tick(SEARCHES // len(_HEATS))
    agreeing = sum(problem.deviance(point) < problem.deviance(found[0]) + _TIED for point in found)
    return Optima(found, agreeing)


def search_from(problem: Problem, starts: Sequence[Values], job: Job) -> Optima:
    """The same from given places, for a caller that has searched more widely itself."""

    def descended(values: Values) -> Point:
        start = problem.point(problem.space.coordinates(values), problem.first_starts)
        return _roughly_descended(problem, start, steps=30)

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


def each(problem: Problem, task: Callable[[Any], Any], items: list[Any], job: Job | None = None) -> list[Any]:
    """On all cores if that helps. The tasks share nothing, so the result does not depend on it. Each ticks `job`."""
    # A quick law's calls are so short that threads lose more in passing the GIL than they gain, even on large plates.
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
