"""The parameters that the data allow, explored by profiles, and the interval of each quantity over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lgca._support.checks import Floats
from lgca._support.work import Job

from .data import TimeSeries
from .effort import Effort
from .intervals import CUT_SHORT, End, ProfilePoint, Profiler, Quantity
from .laws import DerivedQuantity
from .problem import Point
from .replication import CUTOFF, Replication, Widening
from .search import by_squares, each
from .variances import Fitted

_WELL_INSIDE = CUTOFF - 0.3  # a point that rises less is surely within an interval
_NEARLY_INSIDE = CUTOFF + 0.2
_MOST_TANGENTS = 2  # along which the end of a costly quantity is sought
_STRAIGHT = 0.05  # of the way to an end: a tangent that misses the quantity by less has found it
_END_SHARE = 0.4  # of the effort that is left: the most for one end, so that a hard one leaves some for the others
_ILL_POSED = "; this leaves out parameters that the data allow, but at which the theory is ill-posed"


class Row(NamedTuple):
    """A parameter or a derived quantity."""

    estimate: float
    low: float
    high: float
    role: str  # "fitted", "fixed" or "derived"
    meaning: str
    dimension: str
    note: str = ""
    freedom: float = math.inf  # the degrees of freedom of its interval


class _Profile(NamedTuple):
    """A quantity, with the profiler whose cutoff suits it."""

    quantity: Quantity
    profiler: Profiler
    widening: Widening


class ConfidenceRegion:
    """`known` collects the points that lie within the interval of some quantity, the optimum first."""

    def __init__(self, fitted: Fitted, known: list[Point], wells_are_units: bool, effort: Effort) -> None:
        self.fitted = fitted
        self._effort = effort
        self.problem, self.best = fitted
        data, space = self.problem.data, self.problem.space
        has_units = wells_are_units and isinstance(data, TimeSeries) and data.animal.max() > 0 and bool(space.free)
        self._replication = Replication(*fitted) if has_units else None
        self._parameters = {
            p.name: self._profile_of(Quantity(itemgetter(i), space.box.low[i], space.box.high[i], p.name))
            for i, p in enumerate(space.free)
        }
        self._ends: dict[str, list[End]] = {}
        self.known = [self.best, *filter(self._is_allowed, known)]
        self.paths: dict[str, list[tuple[float, float]]] = {}  # by quantity: its values, and the rise at each

    @property
    def typical_widening(self) -> float:
        factors = [profile.widening.factor for profile in self._parameters.values()]
        return float(np.mean(factors)) if factors else 1.0

    def better_point(self, margin: float) -> Point | None:
        """The best that is known, if some interval would change much, were that the optimum."""
        point = min(self.known, key=by_squares)
        return point if any(each.profiler.rise(point) <= -margin for each in self._parameters.values()) else None

    def extremes(self, points: list[Point] | None = None) -> list[Point]:
        """The good points that lie farthest out along each coordinate."""
        points = points or self.known
        z = np.array([point.z for point in points])
        farthest = {*z.argmin(axis=0).tolist(), *z.argmax(axis=0).tolist()} if z.size else set()
        return [points[i] for i in sorted(farthest)]

    def interval_ends(self) -> list[Point]:
        """For each side of each parameter, the farthest point within its interval."""
        found = []
        for i, profile in enumerate(self._parameters.values()):
            inside = self._inside(profile, _NEARLY_INSIDE)
            found += [min(inside, key=lambda point: point.z[i]), max(inside, key=lambda point: point.z[i])]
        return found

    def profile_parameters(self) -> Iterator[str]:
        """One by one, giving the name of each that is done. Each sets out from what the earlier ones have found."""
        for name, profile in self._parameters.items():
            self._ends[name] = self._both_ends(profile, self.known)
            yield name
        for i, (name, profile) in enumerate(self._parameters.items()):
            reached = [point.z[i] for point in self._inside(profile, _WELL_INSIDE)]
            low, high = self._ends[name]
            end = partial(profile.profiler.end, profile.quantity, known=self.known)
            if min(reached) < low.value:  # the profile of another parameter has gone further
                (low,) = self._within_effort(end, [-1])
            if max(reached) > high.value:
                (high,) = self._within_effort(end, [1])
            self._ends[name] = [low, high]

    def parameter_rows(self) -> dict[str, Row]:
        values = self.problem.space.values(self.best.z)
        rows = {}
        for p in self.problem.space.all:
            value = values[p.name]
            row = Row(value, value, value, "fixed", p.meaning, p.dimension)
            if p.name in self._parameters:
                fitted = row._replace(role="fitted")
                row = self._with_ends(p.name, fitted, self._parameters[p.name], self._ends[p.name], p.value)
            rows[p.name] = row
        return rows

    def derived_rows(self, job: Job) -> dict[str, Row]:
        """In the law's order, since the threshold's interval draws on that of the growth rate."""
        rows: dict[str, Row] = {}
        for name, derived in self.problem.law.derived(self.problem.data).items():
            quantity = self._as_quantity(derived)
            value = quantity.of(self.best.z)
            if math.isfinite(value):
                row = Row(value, value, value, "derived", derived.meaning, derived.dimension)
                rows[name] = self._derived_row(name, row, quantity, derived, rows) if self._parameters else row
            job.tick(2)
        return rows

    def _as_quantity(self, derived: DerivedQuantity) -> Quantity:
        at = cache(lambda z: derived.of(self.problem.space.values(np.array(z))))
        return Quantity(lambda z: at(tuple(z)))

    def _derived_row(
        self, name: str, row: Row, quantity: Quantity, derived: DerivedQuantity, rows: dict[str, Row]
    ) -> Row:
        profile = self._profile_of(quantity)
        starts = self.extremes(self._inside(profile, _NEARLY_INSIDE))
        if not all(math.isfinite(quantity.of(point.z)) for point in starts):
            well_posed = [point for point in starts if not self._is_ill_posed(point)]
            if len(well_posed) < len(starts) and not self._is_ill_posed(self.best):
                starts, row = well_posed, row._replace(meaning=row.meaning + _ILL_POSED)
        is_explored = all(end.reason != CUT_SHORT for ends in self._ends.values() for end in ends)
        if is_explored and name != "threshold" and all(quantity.of(point.z) == row.estimate for point in starts):
            return row  # it follows from the fixed parameters alone
        if not derived.is_costly:
            low, high = self._both_ends(profile, starts)
        elif is_explored:
            low, high = self._within_effort(lambda sign: self._end_by_tangents(profile, sign, starts), [-1, 1])
        else:  # tangents reach only a little beyond the points that they set out from
            low, high = End(-math.inf, [], CUT_SHORT), End(math.inf, [], CUT_SHORT)

        if name == "threshold":  # it stays at 0 wherever thin populations grow, so a constraint has no hold on it there
            thresholds = [quantity.of(point.z) for point in (self.best, *starts)]
            if np.nanmin(thresholds) <= 0:
                low = End(0.0, low.path)
            if np.max(thresholds) <= 0 and "growth_rate" in rows and rows["growth_rate"].low > 0:
                high = End(0.0, [])
        return self._with_ends(name, row, profile, [low, high], float)

    def _end_by_tangents(self, profile: _Profile, sign: int, known: list[Point]) -> End:
        """For a quantity that is too costly to descend with: profile its tangent, and evaluate it where that ends."""
        quantity, profiler = profile.quantity, profile.profiler
        centre = quantity.of(self.best.z)
        reached = [ProfilePoint(quantity.of(point.z), point) for point in (self.best, *known)]
        if not all(math.isfinite(each.value) for each in reached):  # the data allow that there is no such thing
            return End(sign * math.inf, [])
        farthest = max(reached, key=lambda each: sign * each.value)
        path, value = [farthest], farthest.value
        for _ in range(_MOST_TANGENTS):
            tangent = _tangent(quantity.slope(farthest.point.z, self.problem.space.box), farthest)
            end = profiler.end(Quantity(tangent), sign, [farthest.point])
            if math.isinf(end.value):
                return End(end.value, path, end.reason)
            last = min(end.path, key=lambda each: abs(each.value - end.value))
            farthest = ProfilePoint(quantity.of(last.point.z), last.point)
            if not math.isfinite(farthest.value):
                return End(sign * math.inf, path)
            path.append(farthest)
            value = sign * max(sign * value, sign * (farthest.value + end.value - last.value))
            if abs(farthest.value - last.value) < _STRAIGHT * abs(value - centre):
                break
        return End(value, path)

    def _profile_of(self, quantity: Quantity) -> _Profile:
        widening = Widening()
        if self._replication is not None:
            widening = self._replication.widening(quantity.slope(self.best.z, self.problem.space.box))
        return _Profile(quantity, Profiler(self.problem, self.best, widening.factor), widening)

    def _both_ends(self, profile: _Profile, known: list[Point]) -> list[End]:
        ends = self._within_effort(partial(profile.profiler.end, profile.quantity, known=known), [-1, 1])
        self.known = self.known + [each.point for end in ends for each in end.path[1:] if self._is_allowed(each.point)]
        return ends

    def _within_effort(self, end: Callable[[int], End], signs: list[int]) -> list[End]:
        """Each end has its share beforehand, so it does not matter which thread is the quicker."""
        shares = {sign: Effort(_END_SHARE * self._effort.left) for sign in signs}

        def counted(sign: int) -> End:
            with shares[sign]:
                return end(sign)

        ends = each(self.problem, counted, signs)
        self._effort.spent += sum(share.spent for share in shares.values())
        return ends

    def _is_allowed(self, point: Point) -> bool:
        return any(profile.profiler.rise(point) <= _NEARLY_INSIDE for profile in self._parameters.values())

    def _inside(self, profile: _Profile, rise: float) -> list[Point]:
        return [point for point in self.known if profile.profiler.rise(point) <= rise]

    def _is_ill_posed(self, point: Point) -> bool:
        return self.problem.law.is_ill_posed(self.problem.space.values(point.z))

    def _with_ends(
        self, name: str, row: Row, profile: _Profile, ends: list[End], convert: Callable[[float], float]
    ) -> Row:
        """`convert` leads from the quantity as it was profiled to its value."""
        low, high = (convert(end.value) if math.isfinite(end.value) else end.value for end in ends)
        # A path sets out from any good point, which need not lie on this profile.
        steps = [each for end in ends for each in end.path[1:] or end.path]
        path = [(convert(each.value), profile.profiler.rise(each.point)) for each in steps]
        self.paths[name] = sorted([(row.estimate, 0.0), *path])
        reasons = [end.reason for end in ends if end.reason]
        reason = CUT_SHORT if CUT_SHORT in reasons else next(iter(reasons), "")
        low, high = min(low, row.estimate), max(high, row.estimate)
        return row._replace(low=low, high=high, note=reason, freedom=profile.widening.freedom)


def _tangent(slope: Floats, through: ProfilePoint) -> Callable[[Floats], float]:
    return lambda z: through.value + float(slope @ (z - through.point.z))
