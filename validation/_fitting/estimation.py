"""One fit from start to finish. Read `estimate` first: each of its steps has a module of its own.

tables.py and request.py make the problem, problem.py is its likelihood, search.py finds the optimum, variances.py the
noise and the spread between wells, intervals.py and replication.py the intervals, and diagnosis.py what is wrong.
All of them move by descent.py, whose work effort.py counts. dataset.py writes the result out, and stored.py reads it
for `Fit`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lgca._support.work import Job

from .data import Dilutions
from .descent import descend
from .diagnosis import Finding, diagnosed
from .dilution_limits import without_a_peak
from .effort import Effort
from .intervals import CUT_SHORT, UNSETTLED
from .problem import Point
from .region import ConfidenceRegion, Row
from .request import FitRequest
from .search import SEARCHES, Optima, by_squares, each, search, search_from
from .sentences import listed
from .variances import (
    Fitted,
    SpreadEstimate,
    marginal_deviance,
    off_the_plateau,
    out_of_the_drift,
    polished,
    spreads,
    with_effects,
    with_shown_effects,
)

_BETTER = 0.05  # a fall in deviance, met along a profile, which means that the search had not ended
_MOST_RESTARTS = 5
_RIVAL = 200  # in deviance: another optimum that is this close may be the better one once the variances are estimated
_MOST_RIVALS = 5
_VARIANCE_TICKS = 4
BEST_FIT_TICKS = SEARCHES + _VARIANCE_TICKS


class Optimum(NamedTuple):
    fitted: Fitted
    others: list[Point]  # further local optima
    agreeing: int  # how many searches found the best


class Estimation(NamedTuple):
    """All that a fit has found."""

    fitted: Fitted
    region: ConfidenceRegion
    rows: dict[str, Row]  # the parameters, and then the derived quantities
    spreads: dict[str, SpreadEstimate]
    findings: list[Finding]


def estimate(request: FitRequest, seed: int, progress: bool | None) -> Estimation:
    problem = request.problem
    quantities = len(problem.space.free) + len(problem.law.derived(problem.data))
    with Job(f"fit {problem.law.name}", BEST_FIT_TICKS + 2 * quantities, progress) as job:
        optimum = best_fit(request, seed, job)
        region, is_converged = _profiled(optimum, request, job)
        rows = region.parameter_rows() | region.derived_rows(job)
    fitted = region.fitted
    findings = diagnosed(fitted, request.wells_are_units)
    findings += _of_the_search(fitted, rows, is_converged, optimum.agreeing)
    if isinstance(problem.data, Dilutions):
        rows, findings = without_a_peak(fitted, rows, findings)
    return Estimation(fitted, region, rows, spreads(fitted), findings)


def best_fit(request: FitRequest, seed: int, job: Job) -> Optimum:
    """Search with all wells alike and a guess of the noise; then estimate the variances about the best optimum."""
    problem = request.problem
    found = _searched(request, seed, job)
    alike = polished(problem, found.points[0])
    rivals = [alike.problem.point(point.z, point.own, rounds=1) for point in found.points[1 : 1 + _MOST_RIVALS]]
    rivals = [point for point in rivals if alike.problem.deviance(point) < alike.problem.deviance(alike.point) + _RIVAL]

    fitted = alike
    if request.varying and request.is_automatic:
        fitted = with_shown_effects(alike, request.varying)
    elif request.varying:
        fitted = polished(*with_effects(alike, request.varying))
    fitted = off_the_plateau(out_of_the_drift(fitted, request.varying, request.is_automatic))
    others = each(fitted.problem, lambda point: descend(fitted.problem, _like(fitted, point)), rivals)
    best = min([fitted.point, *others], key=by_squares)
    if fitted.problem.deviance(best) < fitted.problem.deviance(fitted.point) - _BETTER:
        others.append(fitted.point)
        fitted = polished(fitted.problem, best)
    job.tick(_VARIANCE_TICKS)
    return Optimum(fitted, _under(fitted, others), found.agreeing)


def aic(fitted: Fitted) -> float:
    """The starts, the variances of the noise and the spreads count as parameters."""
    problem, point = fitted
    unknowns = len(point.z) + len(point.own) + problem.noise.variances + len(problem.effects)
    return marginal_deviance(fitted) + 2 * unknowns


def _searched(request: FitRequest, seed: int, job: Job) -> Optima:
    if request.starts:
        return search_from(request.problem, request.starts, job)
    if seed in request.searched:
        job.tick(SEARCHES)
    else:
        request.searched[seed] = search(request.problem, seed, job)
    return request.searched[seed]


def _like(fitted: Fitted, rival: Point) -> Point:
    """An optimum of wells that are alike, with the wells departing from it as they do in `fitted`."""
    problem, point = fitted
    shift = problem.levels(problem.space.values(rival.z)) - problem.levels(problem.space.values(point.z))
    return Point(rival.z, np.column_stack([rival.own[:, 0], point.own[:, 1:] + shift]), rival.squares)


def _under(fitted: Fitted, points: list[Point]) -> list[Point]:
    """The points with their sums of squares under these variances."""
    return [fitted.problem.point(point.z, point.own) for point in points]


def _profiled(optimum: Optimum, request: FitRequest, job: Job) -> tuple[ConfidenceRegion, bool]:
    """Profile each parameter, and start again once that meets a better fit. Also says whether that came to an end."""
    fitted, known, effort = optimum.fitted, optimum.others, Effort(request.effort)
    ticked = set()
    for restarts_left in reversed(range(_MOST_RESTARTS + 1)):
        region = ConfidenceRegion(fitted, known, request.wells_are_units, effort)
        for name in region.profile_parameters():
            job.tick(0 if name in ticked else 2)
            ticked.add(name)
            if restarts_left and region.better_point(_BETTER):
                break
        better = region.better_point(_BETTER)
        if better is None or not restarts_left:
            break
        with Effort() as polishing:
            fitted = polished(fitted.problem, better)
            known = _under(fitted, region.extremes())
        effort.spent += polishing.spent
    return region, better is None


def _of_the_search(fitted: Fitted, rows: dict[str, Row], is_converged: bool, agreeing: int) -> list[Finding]:
    found = []
    if not is_converged:
        advice = "fix a parameter, or give bounds"
        found.append(Finding(f"the search has not converged: it kept finding better fits; {advice}", "search"))
    elif agreeing < 2 and len(fitted.point.z) > 1:
        found.append(Finding("only one search found the best fit, so a better one may exist; try another seed"))
    if lost := [name for name, row in rows.items() if row.note == UNSETTLED]:
        found.append(
            Finding(
                f"the search for a limit of {' and '.join(lost)} did not converge, so that end is left open although "
                "the data may close it; try another seed, or fix a parameter"
            )
        )
    if cut := [name for name, row in rows.items() if row.note == CUT_SHORT]:
        found.append(
            Finding(
                f"to save time, the search for a limit of {listed(cut)} was cut short and that end left open, so the "
                "bands and the other intervals may be too narrow, and a better fit may have been missed; for the "
                f"whole search, name the law with laws=[{fitted.problem.law.name!r}]"
            )
        )
    return found
