"""Choosing wells, grouping them, and taking off a background."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from lgca._support import checks as check

from .names import listed
from .values import is_number

_BLOCK = re.compile(r"([a-z])(\d+):([a-z])(\d+)")
_WELL = re.compile(r"(?<![a-z])([a-z])(\d+)")


def matching(option: str, data: pd.DataFrame, patterns: Any) -> pd.Series:
    """The rows of the wells that are named outright, by a pattern such as "B*", or by a block such as "B2:D5"."""
    if "replicate" not in data:
        raise ValueError(f"{option} needs wells with names, and these data have none; use where=")
    wells, chosen = list(data["replicate"].unique()), []
    for pattern in map(str, patterns if np.iterable(patterns) and not isinstance(patterns, str) else [patterns]):
        found = [well for well in wells if str(well) == pattern]
        found = found or [well for well in wells if _matches(str(well).casefold(), pattern.casefold())]
        if not found:
            raise ValueError(f"{option} names {pattern!r}, which is none of the wells {listed(wells)}")
        chosen += found
    return data["replicate"].isin(chosen)


def _matches(well: str, pattern: str) -> bool:
    if (block := _BLOCK.fullmatch(pattern)) and (place := _WELL.search(well)):
        return block[1] <= place[1] <= block[3] and int(block[2]) <= int(place[2]) <= int(block[4])
    return fnmatchcase(well, pattern) or well.startswith(f"{pattern}, ")  # "B2, Image 1" is of the well B2


def without_background(data: pd.DataFrame, background: Any, notes: list[str]) -> pd.DataFrame:
    """A number; or blank wells, whose mean at each time is taken off, and which are then dropped."""
    if "value" not in data:
        raise ValueError("background does not apply to a dilution table; leave it out")
    if not np.iterable(background) or (isinstance(background, str) and is_number(background)):
        level = check.real("background", background)
        notes.append(f"subtracted a background of {level:g}")
        return data.assign(value=data["value"] - level)
    blank = matching("background", data, background)
    level = data[blank].groupby("time")["value"].mean()
    notes.append(
        f"subtracted, at each time, the mean of {listed(data[blank]['replicate'].unique())}, and left those out"
    )
    return data.assign(value=data["value"] - np.interp(data["time"], level.index, level))[~blank]


def grouped(data: pd.DataFrame, groups: Mapping[str, Any], notes: list[str]) -> pd.DataFrame:
    """With a column `condition`, and without the wells that are in no group."""
    condition = pd.Series(None, data.index, object)
    for name, patterns in groups.items():
        rows = matching(f"groups[{name!r}]", data, patterns)
        if condition[rows].notna().any():
            raise ValueError(f"groups puts some wells both in {name!r} and in {condition[rows].dropna().iloc[0]!r}")
        condition[rows] = str(name)
    if (lost := condition.isna()).any():
        notes.append(f"left out {listed(data[lost]['replicate'].unique())}: in no group")
    return data.assign(condition=condition)[~lost]


def restricted(data: pd.DataFrame, where: Mapping[str, Any], notes: list[str]) -> pd.DataFrame:
    """The rows in which each column has the given value."""
    for name, wanted in where.items():
        column = data[column_named("each key of where", data, name)]
        if pd.api.types.is_numeric_dtype(column):
            rows = column == check.real(f"where[{name!r}]", wanted)
        else:
            rows = column.str.casefold() == str(wanted).casefold()
        if not rows.any():
            raise ValueError(f"no row has {name} = {wanted!r}; there are {listed(column.unique(), 12)}")
        notes.append(f"kept the {rows.sum()} of {len(rows)} rows with {name} = {wanted}")
        data = data[rows]
    return data


def column_named(option: str, data: pd.DataFrame, name: str) -> str:
    """In any letter case."""
    by_case = {column.casefold(): column for column in data}
    return by_case.get(str(name).casefold()) or check.choice(option, name, list(data))
