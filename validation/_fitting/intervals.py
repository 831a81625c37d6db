"""Profile likelihoods: how far a quantity can be pulled, with everything else refitted, before the fit is too poor."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from lgca._support.checks import Floats

from .search import Point, Problem, Pull

CUTOFF = float(chi2.ppf(0.95, 1))
_ROOT = math.sqrt(CUTOFF)
_CLOSE = 0.04  # in √deviance: from here a straight line finds the end to well within 1%
_MOST_STEPS = 18
_STIFFNESS = 8  # a pull falls short by 3.84/8² of a step. Any point that it reaches is on the profile all the same
_ENOUGH = 0.01  # the precision of the deviance along a profile, which moves an end by about 0.1%
_HELD_BACK = 0.1  # a fall in deviance, once the bounds are moved, which shows that they bear on an end
_SHIFTED = 0.1  # an end that then moves by less than this share has a limit of its own


class Quantity(NamedTuple):
    """A coordinate, or anything else that follows from them, between the ends that it can reach."""

    of: Callable[[Floats], float]
    least: float = -math.inf
    most: float = math.inf
    own: str = ""  # the parameter, if it is one


class End(NamedTuple):
    value: float  # infinite if the interval does not close
    path: list[tuple[float, Point]]  # the points of the profile, each with its value of the quantity
    reason: str = ""  # why it is open, if not simply because the data allow it


class Profiler:
    """About the optimum `best`."""

    def __init__(self, problem: Problem, best: Point, box: tuple[Floats, Floats] | None = None) -> None:
        self.box = box  # in place of the problem's own
        self.problem, self.best, self.floor = problem, best, problem.deviance(best)
        # The sum of squares that raises the deviance by 1.
        self.unit = max(best.squares, 1e-14) / problem.noise.count if problem.noise.variances else 1.0
        self.unit = max(self.unit, getattr(problem.noise, "least", 0) / problem.noise.count)

    def rise(self, point: Point) -> float:
        return self.problem.deviance(point) - self.floor

    def end(self, quantity: Quantity, sign: int, known: list[Point]) -> End:
        """Set out from the farthest of the `known` good points, which may belong to another optimum."""
        values = [sign * quantity.of(point.z) for point in known]
        if not np.isfinite(values).all():  # the data allow parameters for which there is no such thing
            return End(sign * math.inf, [])
        limit = sign * (quantity.most if sign > 0 else quantity.least)
        centre, inside = values[0], (max(values), known[int(np.argmax(values))])
        path, outside, before = [inside], None, None
        step = self._first_step(quantity, inside[1], inside[0] - centre)
        for _ in range(_MOST_STEPS):
            if step is None or inside[0] >= limit - 0.02:
                break
            target = min(inside[0] + step, limit + 0.1 * step)
            pull = Pull(
                quantity.of, sign * target, _STIFFNESS * math.sqrt(self.unit) / max(step, (inside[0] - centre) / 4)
            )
            point = self.problem.descend(
                self._guess(before, inside, target), pull, self.box, steps=15, precision=_ENOUGH
            )
            reached = (sign * quantity.of(point.z), point)
            if not math.isfinite(reached[0]):
                break
            path.append(reached)
            if self.rise(point) > CUTOFF:
                outside = reached
            elif reached[0] > inside[0] + 1e-3 * step:
                before, inside = inside, reached
            elif outside is None:  # it will go no further, and the fit is still good
                break
            if abs(self._root(point) - _ROOT) < _CLOSE or (
                outside and outside[0] - inside[0] < 2e-3 * (outside[0] - centre)
            ):
                return self._closed(quantity, sign, path, self._crossing(centre, reached, inside, outside), pull)
            step = self._next_step(centre, inside, outside, step)
        if outside is not None:
            return self._closed(quantity, sign, path, self._between(inside, outside), pull)
        return End(sign * math.inf, [(sign * value, point) for value, point in path])

    def _root(self, point: Point) -> float:
        return math.sqrt(max(self.rise(point), 0))

    def _first_step(self, quantity: Quantity, point: Point, so_far: float) -> float | None:
        """To where a quadratic likelihood would put the end, but no further than a factor of e in any parameter."""
        high = self.problem.space.high
        nudges = np.diag(np.where(point.z + 1e-4 > high, -1e-4, 1e-4))
        here = quantity.of(point.z)
        slope = np.nan_to_num([(quantity.of(point.z + nudge) - here) / nudge.sum() for nudge in nudges])
        if not slope.any():
            return None
        matrix = self.best.jacobian if point.jacobian is None else point.jacobian
        assert matrix is not None
        covariance = np.linalg.inv(matrix.T @ matrix / self.unit + np.eye(len(slope)) * CUTOFF)
        whole = _ROOT * math.sqrt(abs(slope @ covariance @ slope))
        return max(whole * (1 - self._root(point) / _ROOT), 0.1 * whole, 0.02 * so_far)

    def _guess(self, before: tuple[float, Point] | None, inside: tuple[float, Point], target: float) -> Point:
        """Straight on along the valley."""
        value, point = inside
        if before is None:
            return point
        share = min((target - value) / (value - before[0]), 3)
        return point._replace(z=point.z + share * (point.z - before[1].z))

    def _next_step(
        self, centre: float, inside: tuple[float, Point], outside: tuple[float, Point] | None, step: float
    ) -> float:
        if outside is not None:
            gap = outside[0] - inside[0]
            return float(np.clip(self._between(inside, outside) - inside[0], 0.1 * gap, 0.9 * gap))
        straight = (inside[0] - centre) * (_ROOT / max(self._root(inside[1]), 1e-9) - 1)
        return float(np.clip(1.1 * straight, 0.05 * step, 3 * max(step, inside[0] - centre)))

    def _between(self, inside: tuple[float, Point], outside: tuple[float, Point]) -> float:
        roots = [self._root(point) for _, point in (inside, outside)]
        return float(np.interp(_ROOT, roots, [inside[0], outside[0]]))

    def _crossing(self, centre: float, last: tuple[float, Point], inside: Any, outside: Any) -> float:
        return self._between(inside, outside) if outside else centre + (last[0] - centre) * _ROOT / self._root(last[1])

    def _closed(self, quantity: Quantity, sign: int, path: list[tuple[float, Point]], value: float, pull: Pull) -> End:
        """The end, unless it comes only from the bound of some other parameter."""
        space, signed = self.problem.space, [(sign * place, point) for place, point in path]
        (place, last), end = signed[-1], sign * value
        pressed = [name for name in space.at_bounds(last.z, 0.05) if name != quantity.own]
        if not pressed or self.box is not None:
            return End(end, signed)
        freed = self.problem.descend(last, pull._replace(target=place), space.widened())
        if self.rise(last) - self.rise(freed) < _HELD_BACK:
            return End(end, signed)
        wider = Profiler(self.problem, self.problem.descend(self.best, box=space.widened()), space.widened())
        moved = wider.end(quantity, sign, [wider.best]).value
        if sign * (moved - end) < _SHIFTED * (1 if quantity.own else abs(end)):
            return End(sign * max(sign * moved, value), signed)
        return End(sign * math.inf, signed, f"its limit comes only from the bound of {' and '.join(pressed)}")
