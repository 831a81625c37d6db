"""A front that does not settle into a wave: followed in time from a step, on ever finer cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.signal import find_peaks

from lgca._support.checks import Floats

from ..._core import NoFrontError, UnsolvedFrontError
from ..._core.integrators import Banded
from ..links import pivot_factors
from ..ripples import eigenvalues
from ..volumes import Rate
from .mesh import passage
from .problem import Problem

# Times and lengths are in the front's own units.
_FIRST_TIME = 50.0
_DOUBLINGS = 3  # of the time, at most
_LOOKS = 100  # at the edge, in the first time
_MARGIN = 25.0  # the room behind the edge, and the length by which the domain grows
_HALVINGS = 3  # of the cells, at most
_MOST_WORK = 1e8  # cells times evaluations of the rate, on all grids together: some ten seconds
_OVERHEAD = 1500  # the cells that cost as much as a call does
_EDGE = 0.1  # of an unknown's range: the level at which the ends of a front are read
_FAINT = 1e-6  # the domain grows once its end feels the front so much
_FAINT_INVADER = 1e-18  # a pulled front is slowed by π²/8 over the square of this logarithm
_SETTLED = 0.01  # the relative change of the speed from one quarter of the time to the next
_RESOLVED = 0.015  # and from one grid to the next
_STILL = 1e-4  # a speed that counts as none
_PULSES = 0.05  # of the mean speed: the least swing of a pulsating front
_FEWEST_PULSES = 3
_CELLS_A_PULSE = 3  # a front that jerks from cell to cell only shows the grid


class Stepped(NamedTuple):
    """What a front does on one grid."""

    behaviour: str
    speed: float  # the mean one of its leading edge
    error: float
    is_pulled: bool
    z: Floats
    w: Floats  # at the last time


class _Run:
    """On cells of size `dx`, in a domain that grows as the front needs it."""

    def __init__(self, problem: Problem, dx: float, work: int) -> None:
        self.problem, self.dx = problem, dx
        self.z = dx * (np.arange(-round(_MARGIN / dx), round(_MARGIN / dx)) + 0.5)
        self.w = problem.step(self.z, steepness=1 / dx) * (self.z < _MARGIN / 4)
        self.ranges = np.maximum(np.abs(problem.top), 1e-2)[:, None]
        self.faint = np.full(len(self.w), _FAINT)
        if problem.edge:
            self.faint[problem.edge.invaders & (problem.ahead == 0)] = _FAINT_INVADER
        self.time, self.work = 0.0, work
        self.ends: list[tuple[float, float, float]] = []  # the time, and the places of the rear and of the edge
        self.masses: list[tuple[float, float]] = []  # the time, and the place that the amounts imply, at every step
        self.units = pivot_factors(problem.equations, problem.ahead[:, None], problem.sizes)  # of the integrator
        self._restart()

    def _restart(self) -> None:
        problem, (size, cells) = self.problem, self.w.shape
        faces = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(cells - 1, cells)) / (self.dx * problem.length)
        self.rate = rate = Rate(problem.equations, -faces.T @ faces, [], problem.clipped)
        unit = problem.rate * (problem.sizes * self.units)[:, None]

        def scaled_rate(t: float, y: Floats) -> Floats:
            self.work += cells + _OVERHEAD
            return (rate(problem.u(self._unpacked(y))) / unit).T.ravel()

        # The thin edge of a pulled front escapes the tolerance, so no step may outrun its growth.
        growth = problem.edge.speed * problem.edge.decay if problem.edge and problem.edge.speed else 0
        longest = 0.1 / growth if growth else math.inf
        start, atol = (self.w.T / self.units).ravel(), np.tile(1e-7 / self.units, cells)
        self.solver = Banded(scaled_rate, self.time, start, math.inf, 1e-5, atol, longest, band=2 * size - 1)

    def _unpacked(self, y: Floats) -> Floats:
        return y.reshape(-1, len(self.units)).T * self.units[:, None]

    def advance(self, until: float) -> None:
        while self.time < until:
            self._step_to(self.time + _FIRST_TIME / _LOOKS)
            problem = self.problem
            problem.require_forward_diffusion(self.w)
            self.ranges = np.maximum(self.ranges, np.ptp(self.w, axis=1, keepdims=True))
            edge = passage(self.z, self.w / self.ranges, _EDGE)
            rear = passage(self.z[::-1], ((self.w - problem.top[:, None]) / self.ranges)[:, ::-1], _EDGE)
            self.ends.append((self.time, rear, edge))
            self._make_room(edge)

    def _step_to(self, time: float) -> None:
        top = self.problem.top
        self.solver.t_bound = time
        while self.solver.t < time:
            with np.errstate(all="ignore"):
                self.solver.step()
                w = self._unpacked(self.solver.y)
            if self.solver.status == "failed" or not np.abs(w).max() < 1e6:
                raise NoFrontError("there is no front: a step between the two states blows up; see meanfield.solve")
            if self.work > _MOST_WORK:
                raise _TooLongError
            amounts = w.sum(axis=1)
            self.masses.append((self.solver.t, self.z[0] + self.dx * (amounts @ top) / (top @ top)))
        self.w = self._unpacked(self.solver.dense_output()(time))
        self.time = time

    def _make_room(self, edge: float) -> None:
        is_felt = np.abs(self.w[:, -1]) > self.faint
        if np.abs(self.w[:, -1] / self.ranges[:, 0]).max() > _EDGE:
            raise NoFrontError("there is no front: the state ahead does not last; see meanfield.solve")
        if math.isnan(edge):
            raise NoFrontError("there is no front: the state behind fades away everywhere; see meanfield.solve")
        cells = round(_MARGIN / self.dx)
        is_near = self.z[-1] - edge < _MARGIN / 2  # a sharp front is not felt before it arrives
        more = (cells * (edge - self.z[0] < _MARGIN / 2), cells * bool(is_near or is_felt.any()))
        if any(more) or self.rate.is_sinking(self.problem.u(self.w), _FAINT * self.problem.sizes):
            self.w = np.maximum(
                self.w, (self.problem.floor - self.problem.ahead[:, None]) / self.problem.sizes[:, None]
            )
            self.z = self.z[0] + self.dx * np.arange(-more[0], len(self.z) + more[1])
            self.w = np.pad(np.pad(self.w, ((0, 0), (more[0], 0)), "edge"), ((0, 0), (0, more[1])))
            self.masses = [entry for entry in self.masses if entry[0] <= self.time]
            self._restart()

    def verdict(self) -> Stepped:
        """From the second half of the time."""
        times, rear, edge = np.array(self.ends[len(self.ends) // 2 :]).T
        half = len(times) // 2
        speed, early, late = (np.polyfit(times[p], edge[p], 1)[0] for p in (np.s_[:], np.s_[:half], np.s_[half:]))
        error, is_pulled = abs(late - early), False
        if (leading := self.problem.edge) and leading.speed:
            lag = 1.5 / (leading.decay * times.mean())  # Bramson's: a pulled front nears its speed so slowly
            is_pulled = -1.5 * lag - _SETTLED * leading.speed < speed - leading.speed < 0.2 * _SETTLED * leading.speed
            if is_pulled:  # or pushed, and faster by no more than this
                speed, error = leading.speed, max(speed + lag - leading.speed, 0) / 2
            elif speed < leading.speed:  # no edge stays slower than that
                error = math.inf
        widening = np.polyfit(times, edge - rear, 1)[0] if np.isfinite(rear).all() else math.inf
        if widening * np.ptp(times) > 1 + 0.05 * abs(speed) * np.ptp(times) or rear[-1] < self.z[1]:
            behaviour = "breaking up"
        elif abs(late) < _STILL and not self._pulsates(times[0], _STILL):
            behaviour, speed, error = "standing", 0.0, 0.0
        else:
            behaviour = "pulsating" if self._pulsates(times[0], speed) else "steady"
        return Stepped(behaviour, float(speed), float(error), bool(is_pulled), self.z - edge[-1], self.w)

    def _pulsates(self, since: float, speed: float) -> bool:
        times, places = np.array([entry for entry in self.masses if entry[0] >= since]).reshape(-1, 2).T
        if len(times) < 4 * _FEWEST_PULSES:
            return False
        swing = max(_PULSES * abs(speed), 10 * _STILL)
        pulses, _ = find_peaks(np.diff(places) / np.diff(times), prominence=swing)
        cells_passed = abs(places[-1] - places[0]) / self.dx
        is_the_grid = 1 / _CELLS_A_PULSE < cells_passed / max(len(pulses), 1) < _CELLS_A_PULSE
        return len(pulses) >= _FEWEST_PULSES and not is_the_grid


class _TooLongError(Exception):
    """A run has used up its work."""


def _settled(run: _Run) -> Stepped:
    for doubling in range(_DOUBLINGS + 1):
        run.advance(_FIRST_TIME * 2**doubling)
        found = run.verdict()
        if found.error <= _SETTLED * abs(found.speed):
            break
    return found


def stepped(problem: Problem) -> Stepped:
    """What two grids agree on. A grid can hold a slow front in place, so one that stands must do so on three."""
    fastest = np.abs(eigenvalues(problem.J(problem.top[:, None] * np.linspace(0, 1, 17)[1:-1]))).max()
    dx = np.clip(0.7 / math.sqrt(fastest), 0.05, 0.25)
    found: list[Stepped] = []
    work = 0
    for halving in range(_HALVINGS + 1):
        try:
            run = _Run(problem, dx / 2**halving, work)
            found.append(_settled(run))
            work = run.work
        except _TooLongError:
            break
        last = found[-1]
        compared = found[-(needed := 3 if last.behaviour == "standing" else 2) :]
        gap = np.ptp([each.speed for each in compared])
        is_agreed = len(compared) == needed and all(each.behaviour == last.behaviour for each in compared)
        if is_agreed and max(gap, last.error) <= _RESOLVED * abs(last.speed):
            return last._replace(error=max(gap, last.error))
    seen = "; ".join(f"{each.behaviour} at {each.speed * problem.speed:.4g}" for each in found)
    raise UnsolvedFrontError(
        "the front does not settle into a wave, and in time its speed depends on the grid or keeps changing "
        f"(on ever finer cells: {seen or 'too slow to follow'}); look at it with meanfield.solve"
    )
