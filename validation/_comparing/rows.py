"""The table in a report's Dataset, as a DataFrame and as text."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from .comparison import CURVES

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
    if math.isnan(error):
        return ""
    return f"curves {error:.3f} apart" if quantity in CURVES else f"{error:+.4f}"


def answers(table: pd.DataFrame) -> list[str]:
    """What the simulation says, and which theory agrees with it, in plain sentences."""
    first = table.groupby("quantity").first()
    phrases = {"bulk density": _survival, "Allee threshold": _threshold, "front speed": _speed}
    found = [phrase(first.loc[quantity]) for quantity, phrase in phrases.items() if quantity in first.index]
    if "one-cell extinction" in first.index:
        cell = first.loc["one-cell extinction"]
        half = cell.high - cell.simulated
        found.append(f"A single cell dies out within 200 steps in {cell.simulated:.0%} of the runs (± {half:.0%}).")
    good = [str(name) for name, rows in table.groupby("closure", sort=False) if (rows["verdict"] == "agrees").all()]
    trust = "No theory agrees with the simulation on everything, so trust the simulation."
    if good:
        trust = (
            f"Theories to trust here, as they agree with the simulation on all that they predict: {', '.join(good)}."
        )
    return [*filter(None, found), trust]


def _with_margin(row: Any) -> str:
    """To the digits that the interval bears."""
    half = max(row.high - row.simulated, 1e-5)
    digits = max(0, -math.floor(math.log10(half)))
    return f"{row.simulated:.{digits}f} ± {half:.{digits}f}"


def _survival(row: Any) -> str:
    if not row.simulated:
        return "The tumour does not survive: even a full lattice dies out."
    return f"The tumour can survive. It settles at a density of {_with_margin(row)}, where 1 is full."


def _threshold(row: Any) -> str:
    if math.isnan(row.simulated):
        return ""
    if not row.simulated:
        return "It needs no critical density: even a thin population grows."
    return f"It needs a critical density: a population thinner than {_with_margin(row)} dies out by itself."


def _speed(row: Any) -> str:
    if math.isnan(row.simulated):
        return "It forms no steady front."
    if row.low <= 0 <= row.high:
        return f"Its edge all but stands still, at {_with_margin(row)} nodes per step."
    return f"Its edge {'spreads' if row.simulated > 0 else 'retreats,'} at {_with_margin(row)} nodes per step."
