"""The steady states of a system along an interval of one parameter."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lgca._support import checks as check
from lgca._support.checks import Floats

from .events import SystemBifurcation, between, distances
from .family import Portrait, SystemFamily

_CELLS = 64  # even cells into which the interval is cut at first
_PER_DECADE = 6  # further values towards 0, where rates and ratios do most
_DECADES = 3  # at least; an interval that starts nearer to 0 gets more
_PIECES = 6  # into which a cell is cut when it is looked into
_DIP = 1.5  # a margin this much below a neighbour's may reach 0 between the samples
_NARROW = 1e-9  # the relative width of a final bracket
_ONE_EVENT = 1e-6  # the search loses sight of two states so close to their meeting, so such brackets are one
_ONE_CROSSING = 1e-3  # and two that cross are one state over a longer stretch
_TWINS = 1e-2  # of each unknown's scale: states so near may be about to cross
_STIFF = 1e8  # the fastest rate over the slowest
_ODD_POWERS = (3, 5, 7)
_SMALLEST = 1e-4  # of the interval: widths count as relative only down to values of this size


class _Sighting(NamedTuple):
    """What one bracket shows of a bifurcation."""

    point: SystemBifurcation
    twins: int  # the change in the number of states that are nearly the same as its own
    is_whole: bool  # an unknown appears or vanishes here. States with and without it are never taken for one


class SystemScan:
    """Cells in which the portrait changes are narrowed down. So are dips in the margin, which may hide two changes."""

    def __init__(self, family: SystemFamily, parameter: Any, interval: Any) -> None:
        self.family, self.name = family, family.name(parameter)
        self.low, self.high = family.interval(self.name, interval)
        self._first = values = self._first_samples()
        neighbours = [[j for j in (i - 1, i + 1) if 0 <= j < len(values)] for i in range(len(values))]
        first = family.portraits(family.rows({self.name: values}), neighbours)
        family.warn_of_omissions(family.rows({self.name: values}), first)
        self.seen: dict[float, Portrait] = dict(zip(values, first, strict=True))
        self._margins: dict[float, Any] = {}
        while cells := self._suspect_cells():
            self.look_into(cells, _PIECES)

    def _first_samples(self) -> list[float]:
        even = np.linspace(self.low, self.high, _CELLS + 1)
        nearest, farthest = abs(float(np.clip(0, self.low, self.high))), max(-self.low, self.high)
        decades = np.log10(farthest / nearest) if nearest else _DECADES
        sizes = farthest * 10 ** -np.linspace(0, decades, int(_PER_DECADE * min(decades, 30)) + 2)[1:-1]
        near = np.append(sizes[sizes < np.ptp(even) / 8], -sizes[sizes < np.ptp(even) / 8])
        return np.union1d(even, near[(near > self.low) & (near < self.high)]).tolist()

    def size_at(self, value: float) -> float:
        """That to which widths are relative."""
        passes_zero = self.low <= 0 <= self.high
        return max(abs(value), _SMALLEST * (self.high - self.low) * passes_zero)

    def look_into(self, cells: list[tuple[float, float]], pieces: int) -> None:
        values, guesses = [], []
        for low, high in cells:
            inner = np.linspace(low, high, pieces + 1)[1:-1].tolist()
            values += inner
            guesses += [np.concatenate([self.seen[low].states, self.seen[high].states])] * len(inner)
        self.seen.update(
            zip(values, self.family.continued(self.family.rows({self.name: values}), guesses), strict=True)
        )

    def _margin(self, value: float) -> Any:
        """For each state, how close it is to a change of stability."""
        if value not in self._margins:
            self._margins[value] = np.array([ripples.margin for ripples in self.seen[value].ripples])
        return self._margins[value]

    def _suspect_cells(self) -> list[tuple[float, float]]:
        values = sorted(self.seen)
        signatures = [self.seen[value].signature for value in values]
        suspects = {i for i in range(len(values) - 1) if signatures[i] != signatures[i + 1]}
        for i in range(1, len(values) - 1):
            if signatures[i - 1] == signatures[i] == signatures[i + 1] and self._is_dip(*values[i - 1 : i + 2]):
                suspects |= {i - 1, i}
        cells = [(values[i], values[i + 1]) for i in sorted(suspects)]
        return [(low, high) for low, high in cells if high - low > _NARROW * self.size_at(low)]

    def _is_dip(self, *values: float) -> bool:
        before, here, after = map(self._margin, values)
        return bool(((here <= np.minimum(before, after)) & (_DIP * here < np.maximum(before, after))).any())

    def scale_at(self, value: float) -> Floats:
        """A size for each unknown: its largest in the states at the first samples round a value."""
        above = int(np.searchsorted(self._first, value))
        states = [self.seen[sample].states for sample in self._first[max(above - 2, 0) : above + 2]]
        sizes = np.concatenate(states).max(axis=0, initial=0)
        return np.where(sizes > 0, sizes, 1)

    @cached_property
    def brackets(self) -> list[tuple[float, float]]:
        """Across which the portrait changes."""
        merged: list[tuple[float, float]] = []
        for low, high in pairwise(sorted(self.seen)):
            if self.seen[low].signature != self.seen[high].signature:
                if merged and low - merged[-1][1] <= _ONE_EVENT * self.size_at(low):
                    low, _ = merged.pop()
                merged.append((low, high))
        return merged

    @cached_property
    def bifurcations(self) -> list[SystemBifurcation]:
        groups: list[list[_Sighting]] = []
        for low, high in self.brackets:
            before, after, scale = self.seen[low], self.seen[high], self.scale_at(low)
            for point in between(before, after, (low + high) / 2, scale, self.family.system.unknowns):
                twins = _twins(after, point, scale) - _twins(before, point, scale)
                is_invasion = len(before.states) != len(after.states) or 0 in point.state.values()
                sighting = _Sighting(point, twins, is_whole=is_invasion and not twins)
                if group := next((group for group in groups[::-1] if self._is_repeat(group, sighting, scale)), None):
                    group.append(sighting)
                else:
                    groups.append([sighting])
        if groups:
            self._warn_of_stiffness()
        found = sorted(map(_as_one, groups), key=lambda point: point.value)
        return [replace(point, kind="pitchfork") if self._is_half_a_pitchfork(point) else point for point in found]

    def _warn_of_stiffness(self) -> None:
        rates = [np.abs(ripples.uniform) for value in self._first for ripples in self.seen[value].ripples]
        if 2 * sum(own.max() > _STIFF * own.min() > 0 for own in rates) > len(rates):
            check.warn(
                f"the system's rates differ by more than {_STIFF:g}, so round-off may add folds beside a bifurcation, "
                "or mistake its kind; take the fast unknowns to be at rest, and eliminate them"
            )

    def _is_half_a_pitchfork(self, point: SystemBifurcation) -> bool:
        """Where an unknown appears, the negative prong is out of sight, and so the rates must tell.

        In u′ = μu − uⁿ the new state has 1 − n times the rate of the old one, and so of its Jacobian's determinant.
        """
        if point.kind != "transcritical":
            return False
        values, clear = np.array(sorted(self.seen)), _ONE_EVENT * self.size_at(point.value)
        place, scale = _place(point), self.scale_at(point.value)
        for value in (*values[values < point.value - clear][-1:], *values[values > point.value + clear][:1]):
            states, ripples = self.seen[value].states, self.seen[value].ripples
            nearest = np.argsort(distances(states, place, scale)[:, 0])[:2]
            if len(nearest) == 2 and (states[nearest[0]] > 0).sum() < (states[nearest[1]] > 0).sum():
                old, new = (ripples[i].uniform.prod().real for i in nearest)
                if old and np.round(1 - new / old) in _ODD_POWERS:
                    return True
        return False

    def _is_repeat(self, group: list[_Sighting], new: _Sighting, scale: Floats) -> bool:
        """Two states that cross seem one for a stretch, so a crossing may be seen at its start, middle and end."""
        last = group[-1]
        if not {last.point.kind, new.point.kind} <= {"transcritical", "pitchfork"}:
            return False
        if distances(_place(last.point), _place(new.point), scale) > _TWINS:
            return False
        has_lost_a_state = sum(each.twins for each in group) == -1
        is_near = new.point.value - last.point.value < _ONE_CROSSING * self.size_at(new.point.value)
        return has_lost_a_state or (is_near and not (last.is_whole and new.is_whole))


def _place(point: SystemBifurcation) -> Floats:
    """Its state, as a list of one."""
    return np.array([[*point.state.values()]])


def _twins(portrait: Portrait, point: SystemBifurcation, scale: Floats) -> int:
    """How many states are near that of the point, with the same unknowns present."""
    is_alike = ((portrait.states > 0) == (_place(point) > 0)).all(axis=1)
    return int((distances(portrait.states[is_alike], _place(point), scale) < _TWINS).sum())


def _as_one(group: list[_Sighting]) -> SystemBifurcation:
    """Midway between the first and the last sighting."""
    first, last = group[0].point, group[-1].point
    state = {name: (level + last.state[name]) / 2 for name, level in first.state.items()}
    kind = "pitchfork" if any(each.point.kind == "pitchfork" for each in group) else first.kind
    return replace(first, kind=kind, value=(first.value + last.value) / 2, state=state)
