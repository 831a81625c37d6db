"""A DataFrame that already has the standard columns, perhaps filtered or joined since it was read."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .conditions import texts_of, with_conditions
from .identity import Identity
from .joining import doubt_units_of_parts
from .unit_columns import time_units_in

_MEASURED = ("time", "x", "value", "control", "initial")
_UNIT_GAP = 12.0  # a factor between the lengths of curves; an hour and a day are 24 apart
_STEP_GAP = 2.0  # and between their steps
_FEWEST_TIMES = 3  # of a curve whose length says something


def is_tidy(data: pd.DataFrame) -> bool:
    numeric = set(data.select_dtypes(include="number", exclude="timedelta"))
    if "value" not in numeric or data.columns.has_duplicates:
        return False
    titles = [str(name) for name in data]
    if "x" not in numeric and any(names.is_any(title, "x") and title in numeric for title in titles):
        return False
    if "time" not in numeric:
        return "replicate" in data and not any(names.is_any(title, "time") for title in titles)
    if "replicate" in data:
        return True
    is_named = any(names.is_any(title, "replicate") for title in titles)
    return not is_named and not data.duplicated(data.columns.intersection(["time", "x"])).any()


def checked(data: pd.DataFrame) -> pd.DataFrame:
    """With a name of its own for each curve, and the conditions under their standard names."""
    if "replicate" not in data:
        data = data.assign(replicate="1")
    if data.empty:
        return data
    notes: list[str] = []
    places = data[data.columns.intersection(["time", "x"])].reset_index(drop=True)
    texts = {name: texts_of(data[name]) for name in data if isinstance(name, str) and name not in _MEASURED}
    _refuse_mixed_time_units(texts)
    identity = Identity(pd.DataFrame(texts, dtype=object), places)
    key = identity.columns(["replicate"])
    repeats = identity.repeats(key) & places.notna().all(axis=1).to_numpy()
    if repeats.any():
        row = data[repeats].iloc[0]
        when = f" at time {row['time']:g}" if "time" in data else ""
        raise ValueError(
            f"data has the replicate {row['replicate']!r} twice{when}; give each well its own name, "
            "or add a column, such as plate, that tells them apart"
        )
    if len(key) > 1:
        data = data.assign(replicate=identity.names(key))
        notes.append(f"replicates from {names.listed(key)}")
    is_doubted = "time" in data and not data.attrs.get("time_unit") and _doubt_time_units(data)
    data = with_conditions(data, notes, keep=data.columns, decimal=None)
    if not is_doubted and "notes" not in data.attrs:
        doubt_units_of_parts(data)
    told = list(data.attrs.get("notes", []))
    if new := [note for note in notes if note not in told and not note.endswith("have no dose")]:
        data.attrs["notes"] = [*told, *new]
    return data


def _refuse_mixed_time_units(texts: dict[str, np.ndarray]) -> None:
    for name, column in texts.items():
        units = time_units_in(name, pd.Series(column, dtype=object))
        if units is not None and units.nunique() > 1:
            raise ValueError(
                f"data has {names.listed(units.dropna().unique())} in {name!r}; "
                "bring the times to one unit, as read_data(data) does"
            )


def _doubt_time_units(data: pd.DataFrame) -> bool:
    """Joining tables drops their units, so only the times can show that these differed."""
    curves = data.groupby("replicate", observed=True)["time"].agg(["min", "max", "nunique"])
    curves = curves[curves["nunique"] >= _FEWEST_TIMES]
    lengths = (curves["max"] - curves["min"]).sort_values()
    steps = lengths / (curves["nunique"] - 1)
    for short, long in pairwise(lengths.index):
        # A curve that merely ends early has steps like the others'.
        if lengths[long] > _UNIT_GAP * lengths[short] and steps[long] > _STEP_GAP * steps[short]:
            check.warn(
                f"the times of {short!r} span {lengths[short]:g}, and those of {long!r} span {lengths[long]:g}; "
                "if tables were joined, bring them to one unit of time"
            )
            return True
    return False
