"""A table of data, checked and laid out as arrays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lgca._model import Ints
from lgca._support import checks as check
from lgca._support.checks import Floats

GROWTH, PROFILE, DILUTION = "growth curves", "profiles", "a limiting dilution"
_CONDITIONS = ("condition", "group", "treatment", "line", "cell line", "dose", "drug")


@dataclass(frozen=True)
class Design:
    """The rows to fit, in order of well and time. For a dilution `time` is the cells, and `x` the wells tested."""

    kind: str
    names: list[str]  # of the wells
    well: Ints
    time: Floats  # since the well's first
    value: Floats
    x: Floats
    origins: Floats  # each well's first time
    initial: list[tuple[Floats, Floats]] = field(default_factory=list)  # each first profile, as x and values

    @cached_property
    def firsts(self) -> Ints:
        """The first row of each well."""
        return np.flatnonzero(np.diff(self.well, prepend=-1))

    @cached_property
    def top(self) -> float:
        return float(max([self.value.max(), *(values.max() for _, values in self.initial)]))

    @cached_property
    def least(self) -> float:
        """The smallest value above 0."""
        return float(self.value[self.value > 0].min())

    @cached_property
    def duration(self) -> float:
        return float(self.time.max())

    def total(self, values: Floats) -> Floats:
        """The sum over each well, along the first axis."""
        return np.add.reduceat(values, self.firsts)

    def at(self, times: Floats) -> Design:
        """The same wells at other times, as far as those lie after their first; profiles at every first x."""
        rows = []
        for well, origin in enumerate(self.origins):
            later = times[times >= origin] - origin
            places = self.initial[well][0] if self.initial else self.x[:1]
            rows.append(np.array([[well, time, place] for time in later for place in places]).reshape(-1, 3))
        wells, time, x = np.concatenate(rows).T.copy()
        return replace(self, well=wells.astype(np.int64), time=time, x=x, value=np.full(len(time), self.top))


def checked_table(data: Any) -> pd.DataFrame:
    """A table in the layout of `read_data`; anything else goes through that first."""
    from .._reading import read_data

    def tidy(*columns: str) -> bool:
        return all(name in data and pd.api.types.is_numeric_dtype(data[name]) for name in columns)

    if not isinstance(data, pd.DataFrame) or not (tidy("time", "value") or tidy("cells", "tested", "positive")):
        return read_data(data)
    if "value" in data and "replicate" not in data:
        return (
            data.assign(replicate="1")
            if not data.duplicated(data.columns.intersection(["time", "x"])).any()
            else read_data(data)
        )
    return data


def design_of(table: pd.DataFrame) -> tuple[Design, pd.DataFrame]:
    """Also returns the rows that were used, in the design's order. Profiles have their first times there too."""
    columns = [name for name in ("time", "x", "value") if name in table]
    columns = columns if {"time", "value"} <= set(columns) else ["cells", "tested", "positive"]
    if (missing := ~np.isfinite(table[columns].to_numpy(float)).all(axis=1)).any():
        check.warn(f"{missing.sum()} of {len(table)} rows have a missing {' or '.join(columns)}, and are left out")
    table = table[~missing]
    if table.empty:
        raise ValueError("data must have rows to fit, but it has none")
    if "value" not in columns:
        return _dilution(table), table.reset_index(drop=True)

    well, names = pd.factorize(table["replicate"].astype(str).where(table["replicate"].notna(), ""))
    table = table.iloc[np.lexsort([*(table[name] for name in reversed(columns[:-1])), well])].reset_index(drop=True)
    if (twice := table.duplicated(["replicate", *columns[:-1]])).any():
        row = table[twice].iloc[0]
        raise ValueError(
            f"data has the replicate {row['replicate']!r} twice at time {row['time']:g}; give each well its own name"
        )
    well, time, value = np.sort(well), table["time"].to_numpy(float), table["value"].to_numpy(float)
    origins = time[np.flatnonzero(np.diff(well, prepend=-1))]
    time = time - origins[well]
    if not (time.any() and (value > 0).any()):
        raise ValueError("data must have a well with at least two times, and some values above 0")
    if "x" not in columns:
        return Design(GROWTH, list(names), well, time, value, np.zeros(len(time)), origins), table
    x, later = table["x"].to_numpy(float), time > 0
    initial = [(x[(well == i) & ~later], value[(well == i) & ~later]) for i in range(len(names))]
    for i, (places, _) in enumerate(initial):
        if len(places) < 3 or not later[well == i].any():
            raise ValueError(f"the profile {names[i]!r} needs at least 3 positions at its first time, and a later time")
    return Design(PROFILE, list(names), well[later], time[later], value[later], x[later], origins, initial), table


def _dilution(table: pd.DataFrame) -> Design:
    cells, tested, positive = (table[name].to_numpy(float) for name in ("cells", "tested", "positive"))
    bad = (cells < 0) | (tested < 1) | (positive < 0) | (positive > tested) | (tested % 1 > 0) | (positive % 1 > 0)
    if (bad := bad | ((cells == 0) & (positive > 0))).any():
        row = table[bad].iloc[0]
        raise ValueError(
            "each dilution needs whole numbers with 0 ≤ positive ≤ tested, and cells wherever wells grew, not "
            f"cells={row['cells']:g}, tested={row['tested']:g}, positive={row['positive']:g}"
        )
    return Design(DILUTION, ["all"], np.zeros(len(cells), np.int64), cells, positive, tested, np.zeros(1))


def pooled_conditions(table: pd.DataFrame) -> list[str]:
    """A doubt, if a column says that the rows are not all of one kind."""
    mixed = [name for name in table if str(name).casefold() in _CONDITIONS and table[name].nunique() > 1]
    advice = "unless they differ only in their starts, choose one with read_data(where=...), or fit each group"
    return [f"one law was fitted to all values of {' and '.join(map(repr, mixed))}; {advice}"] if mixed else []
