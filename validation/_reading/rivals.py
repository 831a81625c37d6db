"""Columns that could be the measurement as well as the one that was chosen by its name."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from . import names
from .identity import LABEL_ROLES
from .table import Table

_CALLIPERS = re.compile(r"[\d.,]+( ?[x×*] ?(?!10\^)[\d.,]+){1,2}( ?[mc]m)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[\d.,]+ ?([mcµμu]m\^?[23²³]|cells)", re.IGNORECASE)
_OF_AN_IMAGE = re.compile(r"(per|in) (field|image|site)|(field|image|site) (?!(no|nr|number|id|index)\b)[a-z]")
_ROUNDING = 0.01  # by which a column may differ from what it was computed as
_FEWEST_ROWS = 3  # fewer may agree by chance


def refuse_unread_measurements(table: Table, numeric: list[str]) -> None:
    """Sizes that are no plain numbers would become labels, and some other column would be fitted in their place."""
    if any(names.is_any(column, "value") for column in numeric):
        return
    for column in table.free:
        entries = [text for text in pd.unique(table.cells[column])[:50] if text]
        if column in numeric or not entries or names.is_any(column, *LABEL_ROLES):
            continue
        for pattern, advice in (
            (_CALLIPERS, "give the volumes, such as length × width² / 2"),
            (_WITH_UNIT, "write plain numbers, with their unit in the header"),
        ):
            unread = list(filter(pattern.fullmatch, entries))
            if 2 * len(unread) > len(entries):
                raise ValueError(f"{column!r} has entries such as {unread[0]!r}; {advice}, or choose with value=")
    sizes = [column for column in table.cells if names.is_any(column, "size") and not names.is_any(column, "replicate")]
    if sizes and numeric and sizes[0] not in numeric and all(names.is_any(column, "companion") for column in numeric):
        raise ValueError(
            f"{sizes[0]!r} holds too few numbers to be read; write numbers or leave blanks, or choose with value="
        )


def warn_of_rivals(table: Table, values: list[str], others: list[str], curves: np.ndarray) -> None:
    """Each further column of numbers must be a label, a companion of the values, or computed from them."""
    rivals = [column for column in others if not _is_accounted_for(table, column, values[0], curves)]
    if rivals:
        table.warn(
            f"the values were taken from {names.listed(values, 3)}, but may be in {names.listed(rivals)}; "
            "say which with value="
        )


def measured_concentrations(table: Table, labels: list[str]) -> list[str]:
    """Without the unit of a dose, a concentration with a new number in most rows may be one of cells."""
    return [
        name
        for name in labels
        if names.plain(name) in ("conc", "concentration", "konzentration")
        and not names.amount_unit(name)
        and table.is_numeric(name)
        and 2 * table.cells[name].nunique() > len(table.cells)
    ]


def _is_accounted_for(table: Table, column: str, value: str, curves: np.ndarray) -> bool:
    if names.is_any(column, "time", "dilution") or names.is_derived(column):
        return True
    if names.is_any(column, "design") and not _OF_AN_IMAGE.search(names.plain(column)):
        return True
    if names.is_any(column, "companion") and names.is_any(value, "size"):
        return True
    numbers = pd.Series(table.numbers(table.cells[column]))
    if np.bincount(curves).max() == 1:  # end points, whose labels recur
        return 2 * numbers.nunique() <= numbers.count()
    if numbers.groupby(curves).nunique().max() <= 1:
        return True
    return _is_computed(numbers, pd.Series(table.numbers(table.cells[value])), curves)


def _is_computed(numbers: pd.Series, values: pd.Series, curves: np.ndarray) -> bool:
    """Whether they are the values relative to each curve's first, or a logarithm of either."""
    relative = values / values.groupby(curves).transform("first")
    forms = [relative, 100 * relative]
    forms += [log(base.where(base > 0)) for base in (values, relative) for log in (np.log, np.log2, np.log10)]
    for form in forms:
        misfit = (numbers - form).abs().dropna()
        if len(misfit) >= _FEWEST_ROWS and (misfit <= _ROUNDING * np.maximum(form[misfit.index].abs(), 1)).all():
            return True
    return False
