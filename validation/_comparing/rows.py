"""The table in a report's Dataset, as a DataFrame and as text."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def table_of(data: xr.Dataset) -> pd.DataFrame:
    """One row for each quantity and closure."""
    columns = [name for name, values in data.data_vars.items() if values.dims == ("row",)]
    return data[columns].to_dataframe().reset_index(drop=True)


def number(value: float) -> str:
    return "none" if math.isnan(value) else f"{value:.4g}"


def groups(table: pd.DataFrame) -> list[tuple[str, list[list[str]]]]:
    """For each quantity a headline, and cells of text: closure, prediction, error, verdict, note."""
    found = []
    for quantity, rows in table.groupby("quantity", sort=False):
        first = rows.iloc[0]
        headline = f"{quantity}: simulated {number(first.simulated)}"
        if not math.isnan(first.low):
            headline += f" [{number(first.low)}, {number(first.high)}]"
        if first.simulation_note:
            headline += f" ({first.simulation_note})"
        cells = [
            [row.closure, number(row.predicted), _error(str(quantity), row.error), row.verdict, row.note]
            for row in rows.itertuples()
        ]
        found.append((f"{headline}, tolerance {first.tolerance:.2g}", cells))
    return found


def _error(quantity: str, error: float) -> str:
    return "" if math.isnan(error) else f"{error:+.4f}"
