"""The three kinds of data that can be fitted, as arrays. tables.py makes them from a table."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from lgca._model import Ints
from lgca._support.checks import Floats


class Scales(NamedTuple):
    """The sizes of what was measured. They set the ranges of parameters, and stay when other times are asked for."""

    top: float  # the largest value
    least: float  # the smallest value above 0
    duration: float  # the longest that a well was followed
    last: float  # the latest time since seeding
    start: float  # the median of the first readings
    hours: float | None = None  # in one unit of time, if that is known
    rise: float = math.inf  # the time in which a typical growth curve makes half of its gain


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each row to fit, in order of well."""

    kind: ClassVar[str]
    names: list[str]  # of the wells
    well: Ints
    value: Floats

    @cached_property
    def first_rows(self) -> Ints:
        return np.flatnonzero(np.diff(self.well, prepend=-1))

    def total(self, values: Floats) -> Floats:
        """The sum over each well, along the first axis."""
        return np.add.reduceat(values, self.first_rows)


@dataclass(frozen=True, eq=False)
class TimeSeries(Observations):
    """Wells that were followed in time."""

    time: Floats  # since seeding
    seeded: Floats  # for each well: when, on the clock of the data
    animal: Ints  # for each well: its unit of replication, which is the well itself unless tumours share a host
    scales: Scales

    @property
    def clock(self) -> Floats:
        """The time of each row, as the data give it."""
        return self.time + self.seeded[self.well]


@dataclass(frozen=True, eq=False)
class GrowthCurves(TimeSeries):
    """A size for each well and time."""

    kind = "growth curves"
    first: Floats  # for each well: the time of its first reading, since seeding

    @cached_property
    def elapsed(self) -> Floats:
        """The time of each row since its well's first reading."""
        return self.time - self.first[self.well]

    def each_well(self) -> list[slice]:
        """The rows of each well."""
        ends = [*self.first_rows[1:], len(self.well)]
        return [slice(start, end) for start, end in zip(self.first_rows, ends, strict=True)]

    def at(self, clock: Floats) -> GrowthCurves:
        """The same wells at other times, which must be in order; each from its first reading on."""
        times = clock - self.seeded[:, None]
        slack = ROUND_OFF * self.scales.last
        well, column = np.nonzero(times >= self.first[:, None] - slack)
        time = np.maximum(times[well, column], self.first[well])
        return replace(self, well=well, time=time, value=np.full(len(well), np.nan))


class FirstProfile(NamedTuple):
    """Where a replicate's PDE starts, and the grid on which it is solved."""

    x: Floats
    value: Floats
    extent: tuple[float, float]  # the outermost positions at any time
    read_at: Floats  # the later times at which it was measured


@dataclass(frozen=True, eq=False)
class Profiles(TimeSeries):
    """A density for each replicate, time and position. The first time of each is not among the rows."""

    kind = "profiles"
    x: Floats
    initial: list[FirstProfile]

    def at(self, clock: Floats) -> Profiles:
        """The same replicates at other times, which must be in order, and at the positions of their first time."""
        wells, times, places = [], [], []
        for well, first in enumerate(self.initial):
            later = clock[clock >= self.seeded[well]] - self.seeded[well]
            wells.append(np.full(len(later) * len(first.x), well))
            times.append(np.repeat(later, len(first.x)))
            places.append(np.tile(first.x, len(later)))
        time = np.concatenate(times)
        unknown = np.full(len(time), np.nan)
        return replace(self, well=np.concatenate(wells), time=time, x=np.concatenate(places), value=unknown)


@dataclass(frozen=True, eq=False)
class Dilutions(Observations):
    """For each number of cells, the wells that were tested. `value` is how many of them grew."""

    kind = "a limiting dilution"
    cells: Floats
    tested: Floats

    def at(self, cells: Floats) -> Dilutions:
        unknown = np.full(len(cells), np.nan)
        return replace(self, well=np.zeros(len(cells), np.int64), cells=cells, tested=unknown, value=unknown)


ROUND_OFF = 1e-12  # of the last time: times that differ by less are the same
GROWTH, PROFILE, DILUTION = GrowthCurves.kind, Profiles.kind, Dilutions.kind
