"""Tables that are joined must agree in their units, or are converted."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .conditions import converted_doses, texts_of
from .plausibility import split_curves
from .quantities import plain_unit
from .units import HOURS, dose_unit

# Factors between the parts of a table that suggest another unit. Hours and days, fractions and per cent, and nM and µM
# are 24, 100 and 1000 apart, and experiments differ besides.
_GAPS = {"time": 4.0, "value": 30.0, "dose": 100.0}


def concatenated(parts: list[pd.DataFrame], are_channels: bool = False) -> pd.DataFrame:
    """In one unit of time. Only channels may have values in different units."""
    attrs = dict(parts[0].attrs)
    units = {part.attrs.get("time_unit", "") for part in parts} - {""}
    if len(units) > 1:
        if not all(part.attrs["time_unit"] for part in parts):
            raise ValueError(f"some times are in {names.listed(sorted(units))}, and some have no unit; give each one")
        parts = [part.assign(time=part["time"] * HOURS[part.attrs["time_unit"]]) for part in parts]
        units = {"hours"}
    if units:
        attrs["time_unit"] = units.pop()
    for column in ("value", "x"):
        stated = [part.attrs.get(f"{column}_unit", "") for part in parts]
        if len(set(map(plain_unit, stated)) - {""}) > 1:
            if not are_channels:
                raise ValueError(f"the tables give {column!r} in {names.listed(stated)}; bring them to one unit")
            attrs[f"{column}_unit"] = ""
    data = pd.concat(parts, ignore_index=True)
    data.attrs = attrs
    return data


def as_plates(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Finished tables, each of which becomes a plate of that name."""
    kinds = {tuple(name in table for name in ("time", "x", "value")) for table in tables.values()}
    if len(kinds) > 1:
        raise ValueError("source lists different kinds of table, such as curves and end points; read them apart")
    notes = [f"{name}: {note}" for name, table in tables.items() for note in table.attrs["notes"]]
    _refuse_unstated(tables, "time")
    _refuse_unstated(tables, "dose")
    parts = _in_one_dose_unit([_as_plate(table, name) for name, table in tables.items()], notes)
    data = concatenated(parts)
    if len({table.attrs.get("time_unit") for table in tables.values()}) > 1:
        notes.append("times in several units were converted to hours")
    if "replicate" in data:
        wells = pd.concat([table["replicate"] for table in tables.values()], ignore_index=True)
        for text in split_curves(data, wells.astype(str)):
            notes.append(text)
            check.warn(text)
    data.attrs |= {"source": ", ".join(tables), "notes": notes}
    return data


def _refuse_unstated(tables: Mapping[str, pd.DataFrame], column: str) -> None:
    units = {name: table.attrs.get(f"{column}_unit") for name, table in tables.items() if column in table}
    if any(units.values()) and (lacking := [name for name, unit in units.items() if not unit]):
        raise ValueError(f"the {column}s of {names.listed(lacking)} have no unit, and others do; put it in the header")


def _as_plate(table: pd.DataFrame, name: str) -> pd.DataFrame:
    table = table.assign(plate=f"{name} " + texts_of(table["plate"]) if "plate" in table else name)
    if "replicate" in table:
        table["replicate"] = f"{name} " + texts_of(table["replicate"])
    return table


def _in_one_dose_unit(parts: list[pd.DataFrame], notes: list[str]) -> list[pd.DataFrame]:
    """That of the first. The file's own columns of doses, whose titles would no longer be true of all, are dropped."""
    units = list(dict.fromkeys(unit for part in parts if (unit := part.attrs.get("dose_unit"))))
    if len({dose_unit(unit).quantity for unit in units}) > 1:
        raise ValueError(f"the tables have doses in {names.listed(units)}, which cannot be converted into one")
    if len(units) > 1:
        notes.append(f"doses in {names.listed(units)} were converted to {units[0]}")
    converted = []
    for part in parts:
        if "dose" in part and len(units) > 1:
            doses = converted_doses(part["dose"].to_numpy(), [part.attrs["dose_unit"]] * len(part), units[0])
            own = [name for name in part if name != "dose" and names.is_any(name, "dose", "dose unit")]
            part = part.drop(columns=own).assign(dose=doses)
        part.attrs["dose_unit"] = units[0] if units else ""
        converted.append(part)
    return converted


def doubt_units_of_parts(data: pd.DataFrame) -> None:
    """`pandas.concat` drops the units, so only the numbers of its parts can show that these differed."""
    parts = _parts(data)
    if parts is None:
        return
    for column in data.select_dtypes("number").columns.intersection(list(_GAPS)):
        sizes = _sizes(data, column, parts)
        if not data.attrs.get(f"{column}_unit") and sizes.max() > _GAPS[column] * sizes.min():
            check.warn(
                f"the {column}s {'are about' if column == 'value' else 'reach'} {sizes.min():.3g} in one part of data "
                f"and {sizes.max():.3g} in another; "
                "if tables in different units were joined, give them to read_data as a list, which compares the units"
            )


def _sizes(data: pd.DataFrame, column: str, parts: np.ndarray) -> pd.Series:
    """For each part. Doses can be compared only as series, and only those of one drug."""
    positive = data[column].where(data[column] > 0)
    if column != "dose":
        return positive.groupby(parts).agg("median" if column == "value" else "max")
    drugs = texts_of(data["drug"]) if "drug" in data else np.zeros(len(data))
    series = positive.groupby([drugs, parts])
    tops = series.max()[series.nunique() > 1]
    return max((own for _, own in tops.groupby(level=0)), key=lambda own: own.max() / own.min(), default=tops)


def _parts(data: pd.DataFrame) -> np.ndarray | None:
    """Plates or experiments; or else the stretches of an index that starts over."""
    for name in data:
        if names.is_any(str(name), "plate", "experiment") and data[name].nunique() > 1:
            return texts_of(data[name])
    starts = np.asarray(data.index == 0) if pd.api.types.is_integer_dtype(data.index) else np.zeros(0, bool)
    if starts.sum() < 2 or not starts[0]:
        return None
    # A table that was built curve by curve has no parts to compare.
    return starts.cumsum() if data["replicate"].nunique() > starts.sum() else None
