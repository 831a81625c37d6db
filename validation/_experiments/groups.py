"""Splitting a table of wells into named groups."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from lgca._support import checks as check

from .._reading import column_named

if TYPE_CHECKING:
    import pandas as pd

MOST_GROUPS = 100
_LONGEST_FOLDER = 40  # characters


def split(table: pd.DataFrame, by: Any) -> dict[str, pd.DataFrame]:
    """By the values of one or several columns, in the order in which they first appear."""
    if not np.iterable(by):
        raise TypeError(f"by must be the name of a column, or a list of them, not {check.show(by)}")
    names = [by] if isinstance(by, str) else list(by)
    columns = [column_named("by", table, name) for name in names]
    groups = table.groupby(columns, sort=False, dropna=False, observed=True)
    if len(groups) > MOST_GROUPS:
        raise ValueError(
            f"by={by!r} makes {len(groups)} groups, and at most {MOST_GROUPS} are fitted; narrow the data with where="
        )
    parts: dict[str, pd.DataFrame] = {}
    for key, part in groups:
        name = " ".join(map(label, key))
        while name in parts:  # such as the number 1 and the text "1"
            name += "'"
        parts[name] = part
    return parts


def label(value: Any) -> str:
    """A value of a column, as part of a name."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def folder_name(number: int, name: str) -> str:
    """The number keeps names apart that differ only in signs that a folder cannot have."""
    return f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:_LONGEST_FOLDER]}"
