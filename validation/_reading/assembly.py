"""The steps of `read_data` after the file has been read: the map, the choice of rows, and the finished table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from . import names, selection
from .conditions import CONDITIONS, texts_of, with_conditions
from .contradictions import warn_of_contradictions
from .curves import LAYER, WELL
from .plate_maps import read_map, with_map
from .sources import Reading

_FIRST_COLUMNS = ("time", "replicate", "value", "x", "control", "initial", *CONDITIONS)


def labelled(reading: Reading, plate_map: Any, decimal: str | None, notes: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """The data with the columns of the map and the conditions, and which rows a given map covers."""
    data = unmapped = reading.data.reset_index(drop=True)
    is_covered = pd.Series(True, data.index)
    in_file = set(data)
    if plate_map is not None:
        data, is_covered = with_map(data, read_map(plate_map, decimal), notes)
    elif reading.own_map is not None and WELL in data:
        data = _with_own_map(data, reading.own_map, notes)
    if WELL not in data:
        return data, is_covered
    # Programs use the columns of a long table under the names that the file gives them.
    is_long = reading.layout == "down" and "control" not in data and "initial" not in data
    is_overruled = any(str(column).endswith("(as read)") for column in set(data) - in_file)
    data = with_conditions(data, notes, keep=in_file if is_long else (), decimal=decimal)
    if is_overruled:
        warn_of_contradictions(unmapped, data, decimal, notes)
    return data, is_covered


def _with_own_map(data: pd.DataFrame, own_map: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """It leaves no well out, and a map that does not fit is only mentioned."""
    told = ["the file has a plate map of its own"]
    try:
        data, is_mapped = with_map(data, own_map, told)
    except ValueError as error:
        notes.append(f"the file's own plate map was not used: {error}")
        return data
    notes += told
    if not is_mapped.all():
        notes.append(f"{names.listed(data['replicate'][~is_mapped].unique())} are not in the plate map")
    return data


def selected(
    data: pd.DataFrame,
    is_covered: pd.Series,
    notes: list[str],
    *,
    where: Mapping[str, Any],
    wells: Any,
    groups: Mapping[str, Any] | None,
    background: Any,
) -> pd.DataFrame:
    """`where` acts first. Blanks are taken off before wells are chosen, since they are seldom among those."""
    if groups is not None:
        data = data.assign(condition=selection.groups_of(data, groups))
    conditions = selection.rows_where(data, where, notes)
    is_kept = pd.Series(np.all([np.ones(len(data), bool), *conditions], axis=0), data.index)
    if background is not None:
        values, is_blank = selection.without_background(data, background, conditions, notes)
        data = data.assign(value=values)
        is_kept &= ~is_blank
    if wells is not None:
        is_named = selection.matching("wells", data, wells)
        before = data["replicate"][is_kept].nunique()
        is_kept &= is_named
        notes.append(f"kept {data['replicate'][is_kept].nunique()} of {before} wells")
    is_grouped = is_covered if groups is None else data["condition"].notna()
    for is_known, why in ((is_covered, "not in the plate map"), (is_grouped, "in no group")):
        if (is_kept & ~is_known).any():
            notes.append(f"left out {names.listed(data['replicate'][is_kept & ~is_known].unique())}: {why}")
            is_kept &= is_known
    if not is_kept.any():
        raise ValueError("no rows are left by where=, wells=, groups=, background= and plate_map= together")
    return data[is_kept]


def finished(data: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Curve by curve, with the standard columns first."""
    if WELL not in data:
        return data.reset_index(drop=True)
    for column in data.columns.intersection(["channel", "plate"]):
        if data[column].nunique() > 1:
            notes.append(
                f"the curves are of the {column}s {names.listed(pd.unique(texts_of(data[column])))}; where= chooses one"
            )
    places = [data[name] for name in ("x", "time") if name in data]
    order = np.lexsort([*places, pd.factorize(data["replicate"])[0]])
    first = [name for name in _FIRST_COLUMNS if name in data]
    others = data.columns.difference([*first, WELL, LAYER], sort=False)
    return data.iloc[order][[*first, *others]].reset_index(drop=True)


def summary(data: pd.DataFrame) -> str:
    if "value" not in data:
        return f"{len(data)} dilutions with {data['tested'].sum():.0f} wells"
    if "time" not in data:
        return f"{len(data)} end points"
    kind = "profiles" if "x" in data else "growth curves"
    if "control" in data or data["time"].nunique() == 1 or data["replicate"].is_unique:
        kind = "end points"
    span = f"{data['time'].nunique()} times from {data['time'].min():.4g} to {data['time'].max():.4g}"
    return f"{kind} of {data['replicate'].nunique()} replicate(s), {len(data)} values at {span},"
