"""Columns that state, row by row, the unit of the time or of the value."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .table import Table
from .times import Times
from .units import HOURS, TIME_UNITS

_UNIT_TITLE = re.compile(rf"(time ?)?{names.UNIT_TITLE}( #\d+)?")


def time_units_in(title: str, texts: pd.Series) -> pd.Series | None:
    """The unit of each row, or NaN, if this is a column of the units of time."""
    if not _UNIT_TITLE.fullmatch(names.plain(title)):
        return None
    units = texts.str.casefold().map(TIME_UNITS)
    is_known = units.notna()
    return units if is_known.any() and (is_known | (texts == "")).all() else None


def in_units_of_rows(table: Table, times: Times) -> Times:
    """Times in several units become hours."""
    found = {
        column: units for column in table.free if (units := time_units_in(column, table.cells[column])) is not None
    }
    if times.form != "number" or times.unit or not found:
        return times
    found = {column: units for column, units in found.items() if "time" in names.plain(column)} or found
    column, units = next(iter(found.items()))
    if not all(units.equals(other) for other in found.values()):
        raise ValueError(f"the unit of time may be in {names.listed(found)}; name the right one 'time unit'")
    if units.nunique() == 1:
        return times._replace(unit=units.dropna().iloc[0])
    table.take(column)
    hours = np.where(times.values == 0, 0, times.values * units.map(HOURS).to_numpy(float))
    return Times(hours, "duration", "hours", f"times in the units of {column!r} were converted to hours")


def warn_of_mixed_values(table: Table) -> None:
    """Beside neither a dose nor a channel, a column of units is that of the values."""
    if any(names.is_any(column, "dose", "channel") for column in table.cells):
        return
    for column in table.free:
        if names.plain(column) not in ("unit", "units", "value unit", "volume unit"):
            continue
        units = [text for text in table.cells[column].unique() if text]
        if len(units) > 1 and not table.is_numeric(column):
            table.notes.append(f"{column!r} has {names.listed(units)}, but the values were not converted")
            check.warn(f"{table.notes[-1]}; if these are their units, bring them to one, or choose one with where=")
