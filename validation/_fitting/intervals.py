"""Profile likelihoods: how far a quantity can be pulled, with everything else refitted, before the fit is too poor."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from lgca._support.checks import Floats

from .search import Point, Problem, Pull

CUTOFF = float(chi2.ppf(0.95, 1))
_ROOT = math.sqrt(CUTOFF)
_CLOSE = 0.04  # in √deviance: from here a straight line finds the end to well within 1%
_MOST_STEPS = 24
_PATIENCE = 8  # steps, after which a bracket is halved: straight lines crawl if one side of it is flat
_STIFFNESS = 8  # a pull falls short by 3.84/8² of a step. Any point that it reaches is on the profile all the same
_FIRMER = 8  # times, after a pull has got less than half the way
_MOST_STALLS = 3  # by then the pull is 64 times as firm
_ENOUGH = 0.01  # the precision of the deviance along a profile, which moves an end by about 0.1%
_HELD_BACK = 0.1  # a fall in deviance, once the bounds are moved, which shows that they bear on an end
_SHIFTED = 0.1  # an end that then moves by less than this share has a limit of its own
_SHORT = 0.01  # in coordinates, so about 1%: the longest way that the straight line to an end may go
_LOOSE = 0.25  # in coordinates: with a larger standard error, a parameter may have a plateau or a second valley
_MISSED = 0.25  # a fall in deviance at an end, from another start, which shows that the profile lies lower
_MOST_VALLEYS = 6
_FAR = 0.5  # in coordinates: an end that lies further from the estimate is still found to the same precision
_NARROW = 2e-3  # of the way to an end: a bracket this narrow has found it
_PINNED = 0.05  # of that way: the reach of the pull that holds another start at an end
_SAME = 0.01  # of the way to an end: one that is found again this close is a real jump in the profile
_ASTRAY = 10 * CUTOFF  # no step aims this high, so the descent has probably begun at a bad guess
_RISEN = 0.01  # in √deviance: the least rise between two points from which a slope is taken
UNSETTLED = "the search for its limit did not converge"

Step = tuple[float, Point]  # a point of a profile, after its value of the quantity


class Quantity(NamedTuple):
    """A coordinate, or anything else that follows from them, between the ends that it can reach."""

    of: Callable[[Floats], float]
    least: float = -math.inf
    most: float = math.inf
    own: str = ""  # the parameter, if it is one

    def scale(self, distance: float) -> float:
        """What to measure an end's precision by, at this distance from the estimate, which may be on a plateau."""
        return min(abs(distance), _FAR) if self.own else abs(distance)


class End(NamedTuple):
    value: float  # infinite if the interval does not close
    path: list[Step]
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
        """A descent can stay on a plateau, or in the wrong valley, so each end is also tried from other starts."""
        centre, earlier = quantity.of(self.best.z), math.inf
        for _ in range(_MOST_VALLEYS):
            found = self._trace(quantity, sign, known)
            width = quantity.scale(found.value - centre)
            if math.isinf(found.value) or width == 0 or abs(found.value - earlier) < _SAME * width:
                return found
            if (lower := self._lower_at(quantity, found, width)) is None:
                return found
            known, earlier = [*known, lower], found.value
        return End(sign * math.inf, found.path, UNSETTLED)

    def _lower_at(self, quantity: Quantity, end: End, width: float) -> Point | None:
        """A point at this end that fits clearly better than an end should, if there is one."""
        pull = Pull(quantity.of, end.value, _STIFFNESS * math.sqrt(self.unit) / (_PINNED * width))
        last = min(end.path, key=lambda step: abs(step[0] - end.value))[1]
        unconfirmed = [last.z] if abs(self._root(last) - _ROOT) > _CLOSE else []
        for z in unconfirmed + self._other_starts(last, quantity.own):
            point = self._pulled(last._replace(z=z), pull, steps=40)
            if self.rise(point) + pull(point.z) ** 2 / self.unit < CUTOFF - _MISSED:
                return point
        return None

    def _other_starts(self, point: Point, own: str) -> list[Floats]:
        """With the loose parameters drawn into their usual range; if the law is cheap, also with each at an extreme."""
        space = self.problem.space
        loose = (np.diag(self._covariance(point)) > _LOOSE**2) & [p.name != own for p in space.free]
        drawn_in = np.where(loose, np.clip(point.z, *space.usual), point.z)
        starts = [drawn_in] if (drawn_in != point.z).any() else []
        if self.problem.law.is_costly or not loose.any():
            return starts
        each, edges = np.eye(len(loose), dtype=bool)[loose], (*space.usual, space.low, space.high)
        return starts + [np.where(one, edge, drawn_in) for one in each for edge in edges]

    def _trace(self, quantity: Quantity, sign: int, known: list[Point]) -> End:
        """Set out from the farthest of the `known` good points, which may belong to another optimum."""
        values = [sign * quantity.of(point.z) for point in known]
        if not np.isfinite(values).all():  # the data allow parameters for which there is no such thing
            return End(sign * math.inf, [])
        limit = sign * (quantity.most if sign > 0 else quantity.least)
        centre, inside = values[0], (max(values), known[int(np.argmax(values))])
        path, outside, before, reason = [inside], None, None, ""
        step = self._first_step(quantity, inside[1], inside[0] - centre)
        most_reach, stalls = math.inf, 0
        unsettled = UNSETTLED if quantity.own else ""  # a derived quantity has no limit to arrive at
        for _ in range(_MOST_STEPS):
            if step is None or inside[0] >= limit - 0.02:
                break
            target = min(inside[0] + step, limit + 0.1 * step)
            reach = min(max(step, (inside[0] - centre) / 4), most_reach)
            pull = Pull(quantity.of, sign * target, _STIFFNESS * math.sqrt(self.unit) / reach)
            point = self._pulled(self._guess(before, inside, target), pull)
            if before is not None and self.rise(point) > _ASTRAY:
                point = self._pulled(inside[1], pull)
            reached = (sign * quantity.of(point.z), point)
            if not math.isfinite(reached[0]):
                break
            path.append(reached)
            if reached[0] < (inside[0] + target) / 2:  # a gentle pull cannot climb a steep rise after a long plateau
                most_reach = reach / _FIRMER
            if self.rise(point) > CUTOFF:
                outside = reached
            elif reached[0] > inside[0] + 1e-3 * step:
                before, inside, stalls = inside, reached, 0
            elif outside is None and (stalls := stalls + 1) == _MOST_STALLS:
                reason = unsettled  # it will go no further, though the fit is still good
                break
            if outside is not None and outside[0] <= inside[0]:  # a better valley has been entered since
                outside = None
            is_bracketed = outside is not None and outside[0] - inside[0] < _NARROW * quantity.scale(
                reached[0] - centre
            )
            if is_bracketed or abs(self._root(point) - _ROOT) < _CLOSE:
                crossing = self._crossing(centre, reached, inside, outside)
                is_sharp = abs(crossing - reached[0]) < _SHORT and reached[0] - inside[0] < _LOOSE
                if is_bracketed or is_sharp or not quantity.own:
                    return self._closed(quantity, sign, path, crossing, pull)
            if outside is not None and len(path) > _PATIENCE:
                step = (outside[0] - inside[0]) / 2
            else:
                step = self._next_step(centre, before, inside, outside, step)
        else:
            reason = unsettled
        if outside is not None:
            return self._closed(quantity, sign, path, self._between(inside, outside), pull)
        return End(sign * math.inf, [(sign * value, point) for value, point in path], reason)

    def _pulled(self, start: Point, pull: Pull, steps: int = 15) -> Point:
        return self.problem.descend(start, pull, self.box, steps=steps, precision=_ENOUGH)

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
        whole = _ROOT * math.sqrt(abs(slope @ self._covariance(point) @ slope))
        return max(whole * (1 - self._root(point) / _ROOT), 0.1 * whole, 0.02 * so_far)

    def _covariance(self, point: Point) -> Floats:
        """Of the coordinates, were the likelihood quadratic; capped so that no interval reaches further than 1."""
        matrix = self.best.jacobian if point.jacobian is None else point.jacobian
        assert matrix is not None
        return np.linalg.inv(matrix.T @ matrix / self.unit + np.eye(len(point.z)) * CUTOFF).astype(float)

    def _guess(self, before: Step | None, inside: Step, target: float) -> Point:
        """Straight on along the valley."""
        value, point = inside
        if before is None:
            return point
        share = min((target - value) / (value - before[0]), 3)
        return point._replace(z=point.z + share * (point.z - before[1].z))

    def _next_step(self, centre: float, before: Step | None, inside: Step, outside: Step | None, step: float) -> float:
        if outside is not None:
            gap = outside[0] - inside[0]
            return float(np.clip(self._between(inside, outside) - inside[0], 0.1 * gap, 0.9 * gap))
        root, longest = self._root(inside[1]), 3 * max(step, inside[0] - centre)
        if before is not None and (risen := root - self._root(before[1])) > _RISEN:
            return min(1.1 * (inside[0] - before[0]) * (_ROOT - root) / risen, longest)
        straight = (inside[0] - centre) * (_ROOT / max(root, 1e-9) - 1)
        return float(np.clip(1.1 * straight, 0.05 * step, longest))

    def _between(self, inside: Step, outside: Step) -> float:
        roots = [self._root(point) for _, point in (inside, outside)]
        return float(np.interp(_ROOT, roots, [inside[0], outside[0]]))

    def _crossing(self, centre: float, last: Step, inside: Step, outside: Step | None) -> float:
        return self._between(inside, outside) if outside else centre + (last[0] - centre) * _ROOT / self._root(last[1])

    def _closed(self, quantity: Quantity, sign: int, path: list[Step], value: float, pull: Pull) -> End:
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
        moved = wider.end(quantity, sign, [wider.best, freed] if wider.rise(freed) < CUTOFF else [wider.best]).value
        if sign * (moved - end) < _SHIFTED * (1 if quantity.own else abs(end)):
            return End(sign * max(sign * moved, value), signed)
        return End(sign * math.inf, signed, f"its limit comes only from the bound of {' and '.join(pressed)}")
