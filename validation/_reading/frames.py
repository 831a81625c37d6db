"""A DataFrame that already has the standard columns, perhaps filtered or joined since it was read."""

from __future__ import annotations

import pandas as pd

from . import names
from .conditions import texts_of, with_conditions
from .identity import Identity

_MEASURED = ("time", "x", "value", "control", "initial")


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
    data = with_conditions(data, notes, keep=data.columns, decimal=None)
    told = list(data.attrs.get("notes", []))
    if new := [note for note in notes if note not in told and not note.endswith("have no dose")]:
        data.attrs["notes"] = [*told, *new]
    return data
