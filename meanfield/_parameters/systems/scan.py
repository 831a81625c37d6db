"""The steady states of a system along an interval of one parameter."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from lgca._support.checks import Floats

from .events import SystemBifurcation, between
from .family import Portrait, SystemFamily

_CELLS = 64  # even cells into which the interval is cut at first
_PER_DECADE = 6  # further values towards 0, where rates and ratios do most
_DECADES = 3  # at least; an interval that starts nearer to 0 gets more
_PIECES = 6  # into which a cell is cut when it is looked into
_DIP = 1.5  # a margin this much below a neighbour's may reach 0 between the samples
_NARROW = 1e-9  # the relative width of a final bracket
_ONE_EVENT = 1e-6  # the search loses sight of two states so close to their meeting, so such brackets are one
_ONE_CROSSING = 1e-3  # and two that cross are one state over a longer stretch
_SMALLEST = 1e-4  # of the interval: widths count as relative only down to values of this size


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
        found: list[SystemBifurcation] = []
        for low, high in self.brackets:
            scale = self.scale_at(low)
            value = (low + high) / 2
            for point in between(self.seen[low], self.seen[high], value, scale, self.family.system.unknowns):
                if found and self._is_repeat(found[-1], point, scale):
                    last = found.pop()
                    state = {name: (level + last.state[name]) / 2 for name, level in point.state.items()}
                    kind = "pitchfork" if "pitchfork" in (last.kind, point.kind) else point.kind
                    point = replace(point, kind=kind, value=(last.value + value) / 2, state=state)
                found.append(point)
        return found

    def _is_repeat(self, last: SystemBifurcation, point: SystemBifurcation, scale: Any) -> bool:
        gap = np.abs(np.subtract([*last.state.values()], [*point.state.values()]) / scale).max()
        is_near = point.value - last.value < _ONE_CROSSING * self.size_at(point.value) and gap < 10 * _ONE_CROSSING
        return bool(is_near and {last.kind, point.kind} <= {"transcritical", "pitchfork"})
