"""Curves that are named like something else, as the arms "No" and "Temp" are. Their numbers give them away."""

from __future__ import annotations

import numpy as np
import pandas as pd

from . import names
from .table import Table
from .wells import place_of

_ROLES = ("temperature", "atmosphere", "index", "summary", "extreme")
_STEADY = 2.0  # a factor within which an incubator stays, even as it warms up
_HIGHEST_SETTING = 110  # in degrees, of Fahrenheit too, or in per cent
_REGULAR = 2 / 3  # the share of a running number's steps that are alike
_TOLERANCE = 0.02  # of the largest value, for rounding


def warn_of_namesakes(table: Table, columns: list[str], kept: list[str], times: pd.Series) -> None:
    """Of the `columns` of a wide table, those that were left out for their names alone. Beside wells, names suffice."""
    if table.options.value or all(map(place_of, kept)):
        return
    left_out = [name for name in columns if name not in (*kept, *table.free) and names.is_any(name, *_ROLES)]
    doubted = [name for name in left_out if table.is_numeric(name) and not _is_as_named(table, name, kept, times)]
    if doubted:
        table.warn(
            f"{names.listed(doubted)} was left out for its name, which its numbers do not bear out; "
            "if it is a curve, list it with the others in value="
        )


def _is_as_named(table: Table, column: str, curves: list[str], times: pd.Series) -> bool:
    values = _numbers(table, column).dropna()
    if len(values) < 2 or names.is_any(column, "spread") or not table.title(column):
        return True
    if names.is_any(column, "temperature", "atmosphere"):
        return "°" in column or values.max() <= min(_STEADY * values.min(), _HIGHEST_SETTING)
    if names.is_any(column, "index"):
        return _is_running(values, times[values.index])
    if len(curves) < 2 or len(set(map(names.stem, curves))) < len(curves):
        return True  # it may sum up some rows, or only some of the replicates
    others = pd.concat([_numbers(table, name) for name in curves], axis=1).loc[values.index]
    return any(_agree(values, others.agg(statistic, axis=1)) for statistic in ("mean", "median", "min", "max"))


def _is_running(values: pd.Series, times: pd.Series) -> bool:
    """Where rows were taken out, it still keeps step with the time."""
    if (values % 1 != 0).any():
        return False
    is_regular = values.diff().value_counts(normalize=True).iloc[0] >= _REGULAR
    return is_regular or _agree(values, np.interp(times, [times.min(), times.max()], [values.min(), values.max()]))


def _agree(values: pd.Series, expected: pd.Series | np.ndarray) -> bool:
    return not ((values - expected).abs() > _TOLERANCE * values.abs().max()).any()


def _numbers(table: Table, column: str) -> pd.Series:
    return pd.Series(table.numbers(table.cells[column]), table.cells.index)
