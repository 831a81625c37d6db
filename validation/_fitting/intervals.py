"""Profile likelihoods: how far a quantity can be moved, with everything else refitted, before the fit is too poor.

Each step adds a constraint on the quantity and descends. The constraint is soft, so that it suits any function of the
parameters; wherever the descent ends is a point of the profile all the same.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lgca._support.checks import Floats

from .descent import Constraint, descend
from .effort import EffortSpentError, stop_if_spent
from .parameters import Box
from .problem import Point, Problem, nudges
from .replication import CUTOFF

UNSETTLED = "the search for its limit did not converge"
CUT_SHORT = "the search for its limit was cut short"
_ROOT = math.sqrt(CUTOFF)
_CLOSE = 0.04  # in √deviance: from here a straight line finds the end to well within 1%
_MOST_STEPS = 24
_PATIENCE = 8  # steps, after which a bracket is halved: straight lines crawl if one side of it is flat
_STIFFNESS = 8  # a constraint falls short by 3.84/8² of a step
_FIRMER = 8  # times, after a constraint has got less than half the way
_MOST_STALLS = 3  # by then the constraint is 64 times as firm
_ENOUGH = 0.01  # the precision of the deviance along a profile, which moves an end by about 0.1%
_HELD_BACK = 0.1  # a fall in deviance, once the bounds are moved, which shows that they bear on an end
_SHIFTED = 0.1  # an end that then moves by less than this share has a limit of its own
_SHORT = 0.01  # in coordinates, so about 1%: the longest way that the straight line to an end may go
_LOOSE = 0.25  # in coordinates: with a larger standard error, a parameter may have a plateau or a second valley
_MISSED = 0.25  # a fall in deviance at an end, from another start, which shows that the profile lies lower
_MOST_VALLEYS = 6
_MANY_ROWS = 500  # with more, a descent from a far corner takes long, and a second valley is seldom as good
_FAR = 0.5  # in coordinates: an end that lies further from the estimate is still found to the same precision
_NARROW = 2e-3  # of the way to an end: a bracket this narrow has found it
_PINNED = 0.05  # of that way: the reach of the constraint that holds another start at an end
_SAME = 0.01  # of the way to an end: one that is found again this close is a real jump in the profile
_ASTRAY = 10 * CUTOFF  # no step aims this high, so the descent has probably begun at a bad guess
_RISEN = 0.01  # in √deviance: the least rise between two points from which a slope is taken
_AT_LIMIT = 0.02  # in coordinates: this close to its bound, a parameter has reached it
_SLOPE_NUDGE = 1e-4  # derived quantities are rougher than residuals


class Quantity(NamedTuple):
    """A coordinate, or anything else that follows from them, between the ends that it can reach."""

    of: Callable[[Floats], float]
    least: float = -math.inf
    most: float = math.inf
    parameter: str = ""  # its name, if it is one

    def scale(self, distance: float) -> float:
        """What to measure an end's precision by, at this distance from the estimate, which may be on a plateau."""
        return min(abs(distance), _FAR) if self.parameter else abs(distance)

    def slope(self, z: Floats, box: Box) -> Floats:
        here = self.of(z)
        return np.nan_to_num([(self.of(z + nudge) - here) / nudge.sum() for nudge in nudges(z, box.high, _SLOPE_NUDGE)])


class ProfilePoint(NamedTuple):
    value: float  # of the quantity
    point: Point


class End(NamedTuple):
    """Of an interval."""

    value: float  # infinite if the interval does not close
    path: list[ProfilePoint]
    reason: str = ""  # why it is open, if not simply because the data allow it


class Profiler:
    """About the optimum `best`. `widening` is the factor from replication.py, and `box` replaces the problem's own."""

    def __init__(self, problem: Problem, best: Point, widening: float = 1.0, box: Box | None = None) -> None:
        self.problem = problem
        self.best = best
        self.widening = widening
        self.box = box
        self.variance = problem.noise.variance(best.squares) * widening
        count = problem.noise.count
        # The deviance is count × ln squares, and the squares are what grows with the squared distance.
        self._deviance_scale = max(count * math.log1p(widening * CUTOFF / count) / CUTOFF, 1)

    def rise(self, point: Point) -> float:
        """Of the deviance, on a scale on which an interval ends at `CUTOFF`."""
        return (self.problem.deviance(point) - self.problem.deviance(self.best)) / self._deviance_scale

    def root(self, point: Point) -> float:
        """√rise, which is linear in the quantity if the likelihood is normal."""
        return math.sqrt(max(self.rise(point), 0))

    def end(self, quantity: Quantity, sign: int, known: list[Point]) -> End:
        """The upper end for `sign` +1, the lower for −1. It sets out from the farthest good one of `known`.

        A descent can stay on a plateau, or in the wrong valley, so each end is also tried from other starts.
        """
        known = [self.best, *(point for point in known if self.rise(point) <= CUTOFF + 0.2)]
        centre, earlier = quantity.of(self.best.z), math.inf
        for _ in range(_MOST_VALLEYS):
            walk = _Walk(self, quantity, sign)
            try:
                found = walk.end(known)
                width = quantity.scale(found.value - centre)
                if math.isinf(found.value) or width == 0 or abs(found.value - earlier) < _SAME * width:
                    return found
                lower = self._lower_at(quantity, found, width)
            except EffortSpentError:
                return walk.left_open(CUT_SHORT)
            if lower is None:
                return found
            known.append(lower)
            earlier = found.value
        return End(sign * math.inf, found.path, UNSETTLED)

    def constraint(self, quantity: Quantity, target: float, reach: float) -> Constraint:
        """One that is as firm as a step of `reach` needs."""
        return Constraint(quantity.of, target, _STIFFNESS * math.sqrt(self.variance) / reach)

    def constrained(self, start: Point, constraint: Constraint, steps: int = 15) -> Point:
        return descend(self.problem, start, constraint, self.box, steps, _ENOUGH * self._deviance_scale)

    def covariance(self, point: Point) -> Floats:
        """Of the coordinates, were the likelihood quadratic; capped so that no interval reaches further than 1."""
        jacobian = self.best.jacobian if point.jacobian is None else point.jacobian
        assert jacobian is not None
        information = jacobian.T @ jacobian / self.variance
        return np.linalg.inv(information + np.eye(len(point.z)) * CUTOFF).astype(float)

    def unless_from_a_bound(self, quantity: Quantity, sign: int, end: End, constraint: Constraint) -> End:
        """An end counts as open if it comes only from the bound of some other parameter."""
        space, last = self.problem.space, end.path[-1]
        pressed = [name for name in space.at_movable_bounds(last.point.z, 0.05) if name != quantity.parameter]
        if not pressed or self.box is not None:
            return end
        box = space.widened()
        freed = descend(self.problem, last.point, constraint._replace(target=last.value), box)
        if self.rise(last.point) - self.rise(freed) < _HELD_BACK:
            return end
        wider = Profiler(self.problem, descend(self.problem, self.best, box=box), self.widening, box)
        moved = wider.end(quantity, sign, [freed]).value
        stop_if_spent()  # or a search that was cut short would pass for one that found no limit
        scale = 1 if quantity.parameter else abs(end.value)
        if sign * (moved - end.value) < _SHIFTED * scale:
            return end._replace(value=sign * max(sign * moved, sign * end.value))
        return End(sign * math.inf, end.path, f"its limit comes only from the bound of {' and '.join(pressed)}")

    def _lower_at(self, quantity: Quantity, end: End, width: float) -> Point | None:
        """A point at this end that fits clearly better than an end should, if there is one."""
        constraint = self.constraint(quantity, end.value, _PINNED * width)
        by_distance = [step.point for step in sorted(end.path, key=lambda step: abs(step.value - end.value))]
        last = by_distance[0]
        starts = [last._replace(z=z) for z in self._other_starts(last, quantity.parameter)]
        if abs(self.root(last) - _ROOT) > _CLOSE:
            # A jump, which may only come from a well that has settled badly on the far side of it.
            inside = next((point for point in by_distance if self.rise(point) <= CUTOFF), last)
            starts = [last, *starts] if inside is last else [last, inside, *starts]
        for start in starts:
            point = self.constrained(start, constraint, steps=40)
            if self.rise(point) + constraint(point.z) ** 2 / self.variance < CUTOFF - _MISSED:
                return point
        return None

    def _other_starts(self, point: Point, profiled: str) -> list[Floats]:
        """With the loose parameters drawn into their usual range; if that is cheap, also with each at an extreme."""
        space = self.problem.space
        is_other = np.array([p.name != profiled for p in space.free])
        is_loose = is_other & (np.diag(self.covariance(point)) > _LOOSE**2)
        drawn_in = np.where(is_loose, np.clip(point.z, *space.usual), point.z)
        starts = [drawn_in] if (drawn_in != point.z).any() else []
        if self.problem.law.is_costly or len(self.problem.data.well) > _MANY_ROWS:
            return starts
        for only_this in np.eye(len(is_loose), dtype=bool)[is_loose]:
            starts += [np.where(only_this, extreme, drawn_in) for extreme in (*space.usual, *space.box)]
        return starts


class _Walk:
    """Outwards along one side of a profile. Values are multiplied by `sign`, so that outwards is always upwards."""

    centre: float  # the estimate
    inside: ProfilePoint  # the farthest point that fits well enough

    def __init__(self, profiler: Profiler, quantity: Quantity, sign: int) -> None:
        self.profiler = profiler
        self.quantity = quantity
        self.sign = sign
        self.limit = sign * (quantity.most if sign > 0 else quantity.least)
        self.path: list[ProfilePoint] = []
        self.before: ProfilePoint | None = None  # what was `inside` before
        self.outside: ProfilePoint | None = None  # a point beyond the end
        self.most_reach = math.inf
        self.stalls = 0

    def end(self, known: list[Point]) -> End:
        """`known` has the optimum first. Its other points may belong to another valley."""
        located = [self._located(point) for point in known]
        if not all(math.isfinite(each.value) for each in located):  # the data allow that there is no such thing
            return End(self.sign * math.inf, [])
        self.centre = located[0].value
        self.inside = max(located, key=lambda each: each.value)
        self.path.append(self.inside)
        step = self._first_step()
        if step is None:
            return self.left_open()

        for _ in range(_MOST_STEPS):
            if self.inside.value >= self.limit - _AT_LIMIT:
                return self._finished(is_stuck=False)
            reached = self._advance(step)
            if not math.isfinite(reached.value):
                return self._finished(is_stuck=False)
            self._record(reached, step)
            if self.stalls == _MOST_STALLS:
                break
            crossing = self._crossing(reached)
            if crossing is not None:
                return self._closed(crossing)
            step = self._next_step(step)
        return self._finished(is_stuck=True)

    def _located(self, point: Point) -> ProfilePoint:
        return ProfilePoint(self.sign * self.quantity.of(point.z), point)

    def _advance(self, step: float) -> ProfilePoint:
        inside = self.inside
        target = min(inside.value + step, self.limit + 0.1 * step)
        reach = min(max(step, self.quantity.scale(inside.value - self.centre) / 4), self.most_reach)
        self.constraint = self.profiler.constraint(self.quantity, self.sign * target, reach)
        point = self.profiler.constrained(self._guess(target), self.constraint)
        if self.before is not None and self.profiler.rise(point) > _ASTRAY:
            point = self.profiler.constrained(inside.point, self.constraint)
        reached = self._located(point)
        if reached.value < (inside.value + target) / 2:  # a gentle constraint cannot climb after a long plateau
            self.most_reach = reach / _FIRMER
        return reached

    def _record(self, reached: ProfilePoint, step: float) -> None:
        self.path.append(reached)
        if self.profiler.rise(reached.point) > CUTOFF:
            self.outside = reached
        elif reached.value > self.inside.value + 1e-3 * step:
            self.before, self.inside = self.inside, reached
            self.stalls = 0
        elif self.outside is None:
            self.stalls += 1
        if self.outside is not None and self.outside.value <= self.inside.value:
            self.outside = None  # a better valley has been entered since

    def _crossing(self, reached: ProfilePoint) -> float | None:
        """Where the profile crosses the cutoff, if that is now known well enough."""
        narrow = _NARROW * self.quantity.scale(reached.value - self.centre)
        if self.outside is not None and self.outside.value - self.inside.value < narrow:
            return self._interpolated(self.outside)
        root = self.profiler.root(reached.point)
        if abs(root - _ROOT) >= _CLOSE:
            return None
        if self.outside is not None:
            crossing = self._interpolated(self.outside)
        else:
            crossing = self.centre + (reached.value - self.centre) * _ROOT / root
        is_sharp = abs(crossing - reached.value) < _SHORT and reached.value - self.inside.value < _LOOSE
        return crossing if is_sharp or not self.quantity.parameter else None

    def _interpolated(self, outside: ProfilePoint) -> float:
        roots = [self.profiler.root(each.point) for each in (self.inside, outside)]
        return float(np.interp(_ROOT, roots, [self.inside.value, outside.value]))

    def _guess(self, target: float) -> Point:
        """Straight on along the valley."""
        value, point = self.inside
        if self.before is None:
            return point
        share = min((target - value) / (value - self.before.value), 3)
        return point._replace(z=point.z + share * (point.z - self.before.point.z))

    def _first_step(self) -> float | None:
        """To where a quadratic likelihood would put the end, but no further than a factor of e in any parameter."""
        value, point = self.inside
        slope = self.quantity.slope(point.z, self.profiler.problem.space.box)
        if not slope.any():
            return None
        whole_way = _ROOT * math.sqrt(abs(slope @ self.profiler.covariance(point) @ slope))
        rest = whole_way * (1 - self.profiler.root(point) / _ROOT)
        return max(rest, 0.1 * whole_way, 0.02 * (value - self.centre))

    def _next_step(self, step: float) -> float:
        inside = self.inside
        if self.outside is not None:
            gap = self.outside.value - inside.value
            if len(self.path) > _PATIENCE:
                return gap / 2
            return float(np.clip(self._interpolated(self.outside) - inside.value, 0.1 * gap, 0.9 * gap))

        # A tenth past the straight line's end, so as to get a bracket.
        root = self.profiler.root(inside.point)
        longest = 3 * max(step, inside.value - self.centre)
        if self.before is not None:
            risen = root - self.profiler.root(self.before.point)
            if risen > _RISEN:
                return min(1.1 * (inside.value - self.before.value) * (_ROOT - root) / risen, longest)
        straight = (inside.value - self.centre) * (_ROOT / max(root, 1e-9) - 1)
        return float(np.clip(1.1 * straight, 0.05 * step, longest))

    def _finished(self, is_stuck: bool) -> End:
        """After the last step: the bracket if there is one, or else an open end."""
        if self.outside is not None:
            return self._closed(self._interpolated(self.outside))
        is_unsettled = is_stuck and self.quantity.parameter  # a derived quantity has no limit to arrive at
        return self.left_open(UNSETTLED if is_unsettled else "")

    def _unsigned_path(self) -> list[ProfilePoint]:
        return [ProfilePoint(self.sign * value, point) for value, point in self.path]

    def left_open(self, reason: str = "") -> End:
        return End(self.sign * math.inf, self._unsigned_path(), reason)

    def _closed(self, crossing: float) -> End:
        end = End(self.sign * crossing, self._unsigned_path())
        return self.profiler.unless_from_a_bound(self.quantity, self.sign, end, self.constraint)
