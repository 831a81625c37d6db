"""Solving on two grids, to know the error, and on finer ones until it is small."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lgca._support import checks as check

from .._core import GROWTH, Theory, curve_of, typical_sizes
from .grids import Domain
from .starts import Start
from .tracking import Track

_UNRELIABLE = 0.02  # a relative error that earns a warning
_GOAL = {1: 0.002, 2: 0.01, 3: 0.02}  # by the number of axes: halving the cells costs 3, 8 and 16 times the work
_MOST_HALVINGS = 5
_MOST_CELLS = {1: 2**15, 2: 2**18, 3: 2**19}  # a second halving must stay within this, or it would take minutes
_FEWEST_TO_COARSEN = 16  # cells along each axis
_PINNED = 0.25  # of its range: F that changes so much from one cell to the next can hold a front in place
_STANDING = 0.01  # of √(D·|F′|): a speed below this is judged by its absolute error


class CheckedTrack(NamedTuple):
    track: Any
    error: float  # relative, in space and time together


class Judge(NamedTuple):
    """How solutions on two grids are compared."""

    gap: Callable[[Any, Any], float]  # the relative difference between a coarse and a fine track
    is_hopeless: Callable[[Any], bool]  # whether cells finer than this track's would hardly help
    advice: str

    @classmethod
    def of(cls, theory: Theory) -> Judge:
        def is_hopeless(track: Track) -> bool:
            return _is_discontinuous(theory) and _can_pin(theory, track)

        advice = "lower dx, or smooth any step in F; meanfield.front gives a speed without a grid"
        return cls(partial(_gap, theory), is_hopeless, advice)


def solve_checked(start: Start, run: Callable[[Domain, Domain], Any], judge: Judge) -> CheckedTrack:
    """`run(domain, shown)` solves on one grid. Warns if the error is large, and cannot or may not be lowered."""
    first = start.domain
    axes = len(first.shape)
    coarse = run(first, first)
    if len(coarse.schedule.times) == 1:
        return CheckedTrack(coarse, 0.0)
    if start.fixed and (coarser := _coarser(first)) and (gap := judge.gap(run(coarser, coarser), coarse)) < _UNRELIABLE:
        return CheckedTrack(coarse, gap / 3)
    for halvings in range(1, _MOST_HALVINGS + 1):
        domain = first.refined(2**halvings)
        fine = run(domain, first if start.keeps_cells else domain)
        gap = judge.gap(coarse, fine)
        if start.fixed:  # the scheme is of second order, so the finer solution has a quarter of the error
            solution = CheckedTrack(coarse, 4 / 3 * gap)
            break
        if halvings > 1 and judge.is_hopeless(fine):
            solution = CheckedTrack(fine, max(gap, 2 * _UNRELIABLE))
            break
        solution = CheckedTrack(fine, max(gap / 3, _unseen(start, domain)))
        goal = min(_GOAL[axes] * 2 ** max(halvings - 2, 0), _UNRELIABLE)  # where it comes slowly, settle for less
        next_cells = math.prod(domain.shape) * 2**axes
        if solution.error <= goal or next_cells > _MOST_CELLS[axes]:
            break
        coarse = fine
    if solution.error > _UNRELIABLE:
        amount = f"off by about {solution.error:.0%}" if solution.error < 1 else "quite wrong, and a front pinned"
        dx = solution.track.domain.dx
        check.warn(f"cells of size {dx:.3g} do not resolve the solution, which may be {amount}; {judge.advice}")
    return solution


def _coarser(domain: Domain) -> Domain | None:
    """With cells of twice the size. If even those agree, the far dearer check on finer cells is not needed."""
    if len(domain.shape) == 1 or any(n % 2 or n < _FEWEST_TO_COARSEN for n in domain.shape):
        return None
    return replace(domain, shape=tuple(n // 2 for n in domain.shape), refinement=domain.refinement / 2)


def _gap(theory: Theory, coarse: Track, fine: Track) -> float:
    """The largest relative difference: in the mean density, in the densities late in the run, and in the speed."""
    measured = fine.schedule.is_measured
    negligible = 1e-3 * fine.density[measured].max() + 1e-300
    size = np.maximum(np.maximum(coarse.density, fine.density), negligible)
    gaps = [(np.abs(coarse.density - fine.density) / size)[measured].max()]
    for i in np.flatnonzero(fine.schedule.is_compared).tolist():
        difference = np.abs(coarse.shown.coarsened(fine.frames[i]) - coarse.frames[i])
        gaps.append(coarse.shown.weights @ difference.reshape(len(difference), -1).mean(axis=1) / size[i])
    rough, speed = coarse.speeds().measured, fine.speeds().measured
    if math.isfinite(rough + speed):
        slow = _STANDING * math.sqrt(math.prod(typical_sizes(theory, 0, fine.bulk)))
        if abs(speed) < slow and _can_pin(theory, fine):
            return math.inf
        gaps.append(abs(rough - speed) / max(abs(speed), slow, 1e-300))
    return float(max(gaps))


def _is_discontinuous(theory: Theory) -> bool:
    """At a step in F, the curve's panels shrink to nothing."""
    panels = curve_of(theory).panels
    narrow = np.diff(panels.edges) < 1e-11 * panels.edges[1:]
    growth = panels.values[GROWTH]
    jumps = np.ptp(growth[narrow], axis=1)
    return bool((jumps > _PINNED * np.ptp(growth)).any())


def _can_pin(theory: Theory, track: Track) -> bool:
    """A front that the grid holds in place stands still on a finer grid too, so comparing the two shows nothing."""
    growth, _, D = curve_of(theory).of_density(track.last)
    jump = max(np.abs(np.diff(growth, axis=axis)).max(initial=0) for axis in range(growth.ndim))
    whole = np.ptp(theory.F(np.linspace(0, track.bulk, 200)))
    return bool(D.any() and jump > _PINNED * whole)


def _unseen(start: Start, domain: Domain) -> float:
    """The share of the start that falls between the centres of the cells of a line, as a narrow bump may."""
    if start.keeps_cells:
        return 0.0
    seen, whole = (np.abs(start.densities(grid)) @ grid.weights for grid in (domain, domain.refined(64)))
    missed = float(np.max(abs(seen - whole) / np.where(whole > 0, whole, np.inf)))
    return missed if missed > 0.05 else 0.0  # less is a step that lies off the faces, and only shifts the front
