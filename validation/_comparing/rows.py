"""The table in a report's Dataset, as a DataFrame and as text."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from .._calibration import Calibration
from .._measuring import EXTINCTION_STEPS
from .comparison import CURVES

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


_UNITS = {
    "bulk density": "cells per channel",
    "front speed": "nodes per step",
    "front profile": "node spacings",
    "growth curve": "cells per channel",
    "Allee threshold": "cells per channel",
}


def table_of(data: xr.Dataset) -> pd.DataFrame:
    """One row for each quantity and closure."""
    columns = [name for name, values in data.data_vars.items() if values.dims == ("row",)]
    return data[columns].to_dataframe().reset_index(drop=True)


def number(value: float) -> str:
    return "none" if math.isnan(value) else f"{value:.4g}"


def groups(data: xr.Dataset) -> list[tuple[str, list[list[str]]]]:
    """For each quantity a headline, and cells of text: closure, prediction, error, verdict, note."""
    found = []
    for quantity, rows in table_of(data).groupby("quantity", sort=False):
        first = rows.iloc[0]
        headline = f"{quantity}: simulated {number(first.simulated)}"
        if not math.isnan(first.low):
            headline += f" [{number(first.low)}, {number(first.high)}]"
        if quantity in _UNITS and not math.isnan(first.simulated):
            headline += f" {_UNITS[str(quantity)]}"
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


def answers(data: xr.Dataset) -> list[str]:
    """What the simulation says, and which theory agrees with it, in plain sentences."""
    table, calibration = table_of(data), Calibration.from_attrs(data.attrs)
    first = table.groupby("quantity").first()
    phrases: dict[str, Callable[[Any], str]] = {
        "bulk density": _survival,
        "Allee threshold": _threshold,
        "front speed": partial(_speed, calibration),
    }
    found = [phrase(first.loc[quantity]) for quantity, phrase in phrases.items() if quantity in first.index]
    if "one-cell extinction" in first.index:
        cell = first.loc["one-cell extinction"]
        half = cell.high - cell.simulated
        span = f"{calibration.time(EXTINCTION_STEPS):g} {calibration.clock}s"
        found.append(f"A single cell dies out within {span} in {cell.simulated:.0%} of the runs (± {half:.0%}).")
    good = [str(name) for name, rows in table.groupby("closure", sort=False) if (rows["verdict"] == "agrees").all()]
    trust = "No theory agrees with the simulation on everything, so trust the simulation."
    if good:
        trust = (
            f"Theories to trust here, as they agree with the simulation on all that they predict: {', '.join(good)}."
        )
    return [*calibration.headline(), *filter(None, found), trust, *calibration.scale()]


def _with_margin(row: Any, factor: float = 1) -> str:
    """To the digits that the interval bears."""
    half = factor * max(row.high - row.simulated, 1e-5)
    digits = max(0, -math.floor(math.log10(half)))
    return f"{factor * row.simulated:.{digits}f} ± {half:.{digits}f}"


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


def _speed(calibration: Calibration, row: Any) -> str:
    if math.isnan(row.simulated):
        return "It forms no steady front."
    speed = f"{_with_margin(row, calibration.speed(1))} {calibration.speed_unit}"
    if row.low <= 0 <= row.high:
        return f"Its edge all but stands still, at {speed}."
    return f"Its edge {'spreads' if row.simulated > 0 else 'retreats,'} at {speed}."
