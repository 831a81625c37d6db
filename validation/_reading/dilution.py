"""A block as a limiting dilution."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from . import names
from .identity import LABEL_ROLES
from .table import Table

_COUNTS = ("cells", "tested", "positive")
_SCALED = re.compile(r"%|percent|fraction|thousand|million|log|[x×*] ?10|10 ?[\^³⁴⁵⁶]|1e\d", re.IGNORECASE)


def is_dilution(table: Table) -> bool:
    return not table.options.time and bool(table.of_role("tested") and table.of_role("positive"))


def read_dilution(table: Table) -> pd.DataFrame:
    columns = {}
    for role in reversed(_COUNTS):
        # Beside a column of cells, a dose is that of a treatment.
        found = sorted(table.of_role(role), key=lambda name: (names.plain(name) != role, names.plain(name) == "dose"))
        if not found:
            raise ValueError(f"a dilution table needs a column named {role!r}; there are {names.listed(table.cells)}")
        columns[role] = found[0]
        table.take(found[0])
    for column in columns.values():
        _check_counts(table, column)
    for column in table.of_role(*LABEL_ROLES):
        if len(table.cells) and table.looks_merged(column):
            table.fill_down(column)
    is_complete = np.all([np.isfinite(table.numbers(table.cells[column])) for column in columns.values()], axis=0)
    table.drop_rows(~is_complete, "a count is missing")
    table.notes.append("limiting dilution: " + ", ".join(f"{role} from {columns[role]!r}" for role in _COUNTS))
    data = {role: table.numbers(table.cells[columns[role]]) for role in _COUNTS}
    for column in table.free:
        name = f"{column} (as read)" if column in ("time", "x", "value") else column
        data[name or "unnamed"] = table.typed(column)
    if table.free:
        table.notes.append(f"kept, but not fitted: {names.listed(list(data)[len(_COUNTS) :])}")
    return pd.DataFrame(data)


def _check_counts(table: Table, column: str) -> None:
    """They are plain numbers of cells or wells: no shares, no multiples, and none that would be lost."""
    texts = table.cells[column]
    if _SCALED.search(names.unit(column)) or texts.str.endswith("%").any():
        raise ValueError(f"{column!r} holds shares or multiples; give the numbers of cells and wells themselves")
    table.numbers.refuse_doubtful_counts(texts.to_numpy())
    is_unread = np.isnan(table.numbers(texts)) & texts.str.match(r"\d").to_numpy(bool)
    if is_unread.any():
        raise ValueError(
            f"line {table.lines[is_unread][0]} has {texts[is_unread].iloc[0]!r} in {column!r}; "
            "write it as a number, such as 10000 or 1e4"
        )
