"""Choosing rows and wells, grouping them, and taking off a background."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .conditions import CONDITIONS, texts_of
from .curves import LAYER, WELL
from .numbers import is_number
from .wells import is_well, place_of, well_of, wells_in


def matching(option: str, data: pd.DataFrame, patterns: Any) -> pd.Series:
    """The rows of the wells that are named outright, by a pattern such as "B*", or by a block such as "B2:D5"."""
    if WELL not in data:
        raise ValueError(f"{option} needs wells with names, and these data have none; use where=")
    curves = list(data[["replicate", WELL]].drop_duplicates().itertuples(index=False))
    chosen = []
    for pattern in map(str, patterns if np.iterable(patterns) and not isinstance(patterns, str) else [patterns]):
        found = [name for name, _ in curves if name == pattern]
        if option == "background":  # every column of that name is a blank
            found += [name for name, _ in curves if name.startswith(f"{pattern} #")]
        found = found or [name for name, well in curves if _matches(name, well, pattern)]
        if not found and len(listed := wells_in(pattern)) > 1:
            found = [name for name, well in curves if well_of(well) in listed]
        if not found:
            wells = names.listed(name for name, _ in curves)
            raise ValueError(f"{option} names {pattern!r}, which is none of the wells {wells}")
        chosen += found
    return data["replicate"].isin(chosen)


def _matches(name: str, well: str, pattern: str) -> bool:
    corners = [place_of(corner) for corner in pattern.split(":") if is_well(corner)]
    place = place_of(well)
    if place and corners and len(corners) == pattern.count(":") + 1:
        (top, left), (bottom, right) = np.min(np.array(corners), axis=0), np.max(np.array(corners), axis=0)
        return top <= place[0] <= bottom and left <= place[1] <= right
    pattern = pattern.casefold()
    if place and re.fullmatch(r"[a-z]\*", pattern):
        return place[0] == ord(pattern[0]) - ord("a")
    labels = (name.casefold(), well.casefold())
    return any(fnmatchcase(label, pattern) or label.startswith((f"{pattern}, ", f"{pattern} #")) for label in labels)


def rows_where(data: pd.DataFrame, where: Mapping[str, Any], notes: list[str]) -> list[pd.Series]:
    """For each condition, the rows that meet it."""
    conditions = []
    kept = pd.Series(True, data.index)
    for name, wanted in where.items():
        column = data[_column_for(data, name)]
        if pd.api.types.is_numeric_dtype(column):
            rows = pd.Series(np.isclose(column, check.real(f"where[{name!r}]", wanted), 1e-9, 0), data.index)
        elif column.name == WELL:
            rows = column.str.casefold() == str(wanted).casefold()
            if is_well(str(wanted)) or not rows.any():
                rows = column.map(well_of).isin(wells_in(str(wanted)))
        else:
            text = f"{wanted:g}" if isinstance(wanted, float) else str(wanted)
            rows = pd.Series(texts_of(column), data.index).str.casefold() == text.casefold()
        if not (rows & kept).any():
            raise ValueError(f"no row has {name} = {wanted!r}; there are {names.listed(column[kept].unique(), 12)}")
        notes.append(f"kept the {(rows & kept).sum()} of {kept.sum()} rows with {name} = {wanted}")
        kept &= rows
        conditions.append(rows)
    return conditions


def _column_for(data: pd.DataFrame, name: str) -> str:
    """A column may also be asked for by the name that it had in the file."""
    visible = data.columns.drop([WELL, LAYER], errors="ignore")
    if str(name).casefold() not in visible.str.casefold():
        if WELL in data and names.is_any(str(name), "replicate"):
            return WELL
        for role in (*CONDITIONS, "time"):
            if role in data and names.is_any(str(name), role):
                return role
        if names.is_any(str(name), "treatment") and (roles := visible.intersection(["group", "drug"])).size == 1:
            return roles[0]
    return column_named("each key of where", data[visible], name)


def without_background(
    data: pd.DataFrame, background: Any, conditions: list[pd.Series], notes: list[str]
) -> tuple[pd.Series, pd.Series]:
    """The values less the background, and which rows are blanks. Only rows that meet the conditions are served."""
    if "value" not in data:
        raise ValueError("background does not apply to a dilution table; leave it out")
    if not np.iterable(background) or (isinstance(background, str) and is_number(background)):
        level = check.real("background", background)
        notes.append(f"subtracted a background of {level:g}")
        return data["value"] - level, pd.Series(False, data.index)
    is_blank = matching("background", data, background)
    is_used, is_served = is_blank, ~is_blank
    for rows in conditions:
        is_served = is_served & rows
        if (is_used & rows).any():  # a blank has no drug or line to be chosen by
            is_used = is_used & rows
    blanks = data[is_used]
    values = data["value"].copy()
    for layer, rows in data[is_served].groupby(LAYER, sort=False):
        own = _blanks_for(rows, blanks, str(layer))
        if "time" in data:
            level = own.groupby("time")["value"].mean()
            _warn_if_blanks_end(rows["time"], level.index.to_numpy())
            values[rows.index] -= np.interp(rows["time"], level.index, level)
        else:
            values[rows.index] -= own["value"].mean()
    wells = names.listed(blanks["replicate"].unique())
    notes.append(f"subtracted, at each time, the mean of {wells}, and left those out")
    return values, is_blank


def _warn_if_blanks_end(times: pd.Series, blank_times: np.ndarray) -> None:
    """Wells are read one after the other, so a blank may be off by a part of a step. One reading serves all times."""
    if len(blank_times) < 2:
        return
    margin = np.median(np.diff(blank_times))
    first, last = blank_times[[0, -1]]
    if times.min() < first - margin or times.max() > last + margin:
        check.warn(
            f"background has readings from {first:g} to {last:g} only; at other times the nearest was subtracted"
        )


def _blanks_for(rows: pd.DataFrame, blanks: pd.DataFrame, layer: str) -> pd.DataFrame:
    """Those of the same plate and channel."""
    if (blanks[LAYER] == layer).any():
        return blanks[blanks[LAYER] == layer]
    for column in blanks.columns.intersection(["plate", "channel"]):
        own = rows[column].iloc[0]
        blanks = blanks[blanks[column] == own]
        if blanks.empty:
            raise ValueError(f"background names no well of the {column} {own}; name one, or choose rows with where=")
    return blanks


def groups_of(data: pd.DataFrame, groups: Mapping[str, Any]) -> pd.Series:
    """Each row's condition, or None."""
    condition = pd.Series(None, data.index, object)
    for name, patterns in groups.items():
        rows = matching(f"groups[{name!r}]", data, patterns)
        if condition[rows].notna().any():
            raise ValueError(f"groups puts some wells both in {name!r} and in {condition[rows].dropna().iloc[0]!r}")
        condition[rows] = str(name)
    return condition


def column_named(option: str, data: pd.DataFrame, name: str) -> str:
    """In any letter case."""
    if name in data:
        return name
    by_case = {str(column).casefold(): column for column in data}
    return by_case.get(str(name).casefold()) or check.choice(option, name, list(data))
