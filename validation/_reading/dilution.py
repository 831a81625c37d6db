"""A block as a limiting dilution."""

from __future__ import annotations

import numpy as np
import pandas as pd

from . import names
from .table import Table

_COUNTS = ("cells", "tested", "positive")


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
