"""From one start down to the nearest optimum, by Gauss–Newton steps within a trust region.

Loose parameters make up for one another along narrow, curved valleys, out of which a straight step soon climbs. So a
step that gains less than expected is bent back by what it has shown of the curve (a second-order correction). That
costs one evaluation of the law, where new slopes cost one for each parameter. SciPy's `least_squares` lacks this.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lgca._support.checks import Floats

from .effort import stop_if_spent
from .parameters import Box
from .problem import PRECISION, Point, Problem, Settled, nudges

_FIRST_RADIUS = 1.0  # in coordinates, so a factor of e
_LEAST_RADIUS = 1e-9
_POOR, _GOOD = 0.25, 0.75  # shares of the gain that a step was expected to bring
_MOST_BENDS = 3  # of one step
_MOST_DRAG = 2.0  # times the length of a step: how far a well's own unknowns are taken along with it, as a rule
_FLAT = 1e-15  # of the largest curvature: anything less is round-off


class Constraint(NamedTuple):
    """One more residual, `weight` × (`quantity` − `target`), which holds a descent near a value of the quantity."""

    quantity: Callable[[Floats], float]
    target: float
    weight: float

    def __call__(self, z: Floats) -> float:
        miss = self.quantity(z) - self.target
        return self.weight * miss if math.isfinite(miss) else 1e3 * self.weight * (1 + abs(self.target))


class _Trial(NamedTuple):
    """A place at which the law has been evaluated."""

    z: Floats
    settled: Settled
    residuals: Floats  # with the offset, and last that of the constraint
    cost: float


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
    if not start.z.size:
        return problem.point(start.z, start.own)
    descent = _Descent(problem, constraint, box or problem.space.box, offset, max(precision, PRECISION))
    with np.errstate(all="ignore"):
        return descent.run(start, steps, max(precision / problem.noise.count, 1e-13))


class _Tangent:
    """The residuals made linear about a trial."""

    def __init__(self, at: _Trial, slopes: Floats, own_slopes: Floats, box: Box) -> None:
        self.at = at
        self.slopes = slopes
        self.own_slopes = own_slopes
        self.curvature = slopes.T @ slopes
        self.room = Box(box.low - at.z, box.high - at.z)

    def best_step(self, through: _Trial, radius: float) -> tuple[Floats, float]:
        """The step from `at`, and the cost expected after it, were the tangent to pass `through` this trial."""
        taken = through.z - self.at.z
        gradient = through.residuals @ self.slopes
        step = _within_bounds(self.curvature, gradient - self.curvature @ taken, radius, self.room)
        further = step - taken
        return step, through.cost + float(further @ (2 * gradient + self.curvature @ further))

    def own_at(self, z: Floats, known: _Trial, first_starts: Floats) -> Floats:
        """A guess of the wells' own unknowns, from those of a trial nearby.

        A start that lies far from its well's first reading must follow the rate in proportion, so it may go further.
        """
        step = z - known.z
        moves = self.own_slopes @ step
        most = _MOST_DRAG * np.abs(step).max() * (1 + np.abs(known.settled.own[:, :1] - first_starts))
        excess = np.abs(moves).max(axis=1, keepdims=True) / (most + 1e-300)
        return known.settled.own + moves / np.maximum(excess, 1)


class _Descent(NamedTuple):
    problem: Problem
    constraint: Constraint | None
    box: Box
    offset: Floats | float
    precision: float  # for the wells

    def run(self, start: Point, steps: int, tolerance: float) -> Point:
        """It ends once a step gains less than the share `tolerance` of the cost."""
        best = self._tried(np.clip(start.z, *self.box), start.own, start.squares)
        tangent, radius = self._tangent(best), _FIRST_RADIUS
        for _ in range(steps - 1):
            if tangent.at is not best:
                tangent = self._tangent(best)
            step, expected_cost = tangent.best_step(best, radius)
            hoped, enough = best.cost - expected_cost, tolerance * best.cost
            if not hoped > 0 or radius < _LEAST_RADIUS:
                break
            trial = self._stepped(tangent, step, best)
            if hoped > enough:
                trial = self._bent(tangent, trial, radius, hoped)
            gain, length = best.cost - trial.cost, math.hypot(*step)
            if gain > 0:
                best = trial
            if gain < enough and (gain > _POOR * hoped or hoped < enough):
                break
            if not gain > _POOR * hoped:
                radius = length / 4
            elif gain > _GOOD * hoped:
                radius = max(radius, 2 * length)
        settled = best.settled
        if settled.is_rough:
            settled = self.problem.settled(self.problem.space.values(best.z), settled.own, precision=self.precision)
        return Point(best.z, settled.own, settled.squares, tangent.slopes[:-1])

    def _bent(self, tangent: _Tangent, trial: _Trial, radius: float, hoped: float) -> _Trial:
        """For as long as that promises to make up half of what the step has fallen short."""
        for _ in range(_MOST_BENDS):
            shortfall = trial.cost - (tangent.at.cost - hoped)
            if not shortfall > (1 - _GOOD) * hoped:
                break
            step, expected_cost = tangent.best_step(trial, radius)
            if not (trial.cost - expected_cost > shortfall / 2 and expected_cost < tangent.at.cost):
                break
            bent = self._stepped(tangent, step, trial)
            if not bent.cost < trial.cost:
                break
            trial = bent
        return trial

    def _stepped(self, tangent: _Tangent, step: Floats, nearest: _Trial) -> _Trial:
        z = np.clip(tangent.at.z + step, *self.box)
        own = tangent.own_at(z, nearest, self.problem.first_starts)
        return self._tried(z, own, tangent.at.cost - self._constrained(z) ** 2)

    def _constrained(self, z: Floats) -> float:
        return self.constraint(z) if self.constraint else 0.0

    def _tried(self, z: Floats, own: Floats, rival: float) -> _Trial:
        """`rival` is the sum of squares at which this place would tie with the best so far."""
        stop_if_spent()
        p = self.problem.space.values(z)
        settled = self.problem.settled(p, own, rival=None if np.any(self.offset) else rival, precision=self.precision)
        residuals = np.append(settled.stacked + self.offset, self._constrained(z))
        return _Trial(z, settled, residuals, float(residuals @ residuals))

    def _tangent(self, at: _Trial) -> _Tangent:
        of_residuals, of_own = self.problem.slopes(at.z, at.settled, self.box.high)
        shifts = nudges(at.z, self.box.high)
        of_constraint = [(self._constrained(at.z + nudge) - at.residuals[-1]) / nudge.sum() for nudge in shifts]
        return _Tangent(at, np.vstack([of_residuals, of_constraint]), of_own, self.box)


def _within_bounds(curvature: Floats, gradient: Floats, radius: float, room: Box) -> Floats:
    """The step that lowers a quadratic most. A coordinate that meets its bound stays there, and the others go on."""
    step = np.zeros(len(gradient))
    if not np.isfinite(curvature.sum() + gradient.sum()):
        return step
    is_free = np.where(gradient > 0, room.low < 0, room.high > 0)
    while is_free.any():
        pull = gradient + curvature @ np.where(is_free, 0, step)
        aim = step.copy()
        aim[is_free] = _within_radius(curvature[is_free][:, is_free], pull[is_free], radius)
        allowed = np.minimum(np.maximum(aim, room.low), room.high)
        if (allowed == aim).all():
            return aim
        shares = np.where(allowed == aim, np.inf, (allowed - step) / (aim - step))
        first = shares.argmin()
        step += shares[first] * (aim - step)
        step[first], is_free[first] = allowed[first], False
    return step


def _within_radius(curvature: Floats, gradient: Floats, radius: float) -> Floats:
    """Levenberg and Marquardt's step, with the damping found by Moré and Sorensen's iteration, to within 5%."""
    curvatures, axes = np.linalg.eigh(curvature)
    if not curvatures[-1] > 0:
        return np.zeros(len(gradient))
    pulls = gradient @ axes / curvatures[-1]
    damped = np.maximum(curvatures / curvatures[-1], _FLAT)
    while (length := math.hypot(*(step := pulls / damped))) > 1.05 * radius:
        direction = step / length
        damped += (length / radius - 1) / (direction @ (direction / damped))
    return -axes @ step
