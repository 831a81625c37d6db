"""Whether a finished table looks like what was measured. Names can mislead, so the numbers are asked too."""

from __future__ import annotations

import re
from itertools import combinations

import pandas as pd

from . import names
from .conditions import texts_of
from .doubtful_doses import doubtful_doses

_MISSING_CODES = (-99, -999, -9999)
_REJECTED = re.compile(r"\b(contaminat|exclud|outlier|omit|discard|fail|invalid|out of focus)", re.IGNORECASE)
_SIDE = re.compile(r"(.*\d)[ _.(-]*(l|r|left|right)( flank)?\)?", re.IGNORECASE)
_ANIMAL = re.compile(r"(mouse|animal|rat|subject|patient|host)( ?(id|no|nr|number|#))?")
_MOST_VERDICTS = 5  # different numbers that may still be codes
_OWN = ("time", "value", "x", "dose", "control", "initial")


def implausible(data: pd.DataFrame, may_lack_labels: bool) -> list[str]:
    """Warnings. `may_lack_labels` says that wells were kept which the map does not cover."""
    if not {"value", "replicate"} <= set(data):
        return []
    found = _missing_codes(data) + doubtful_doses(data, may_lack_labels) + _ignored_verdicts(data)
    if "time" in data and "x" not in data:
        found += _ignored_factors(data) + _changing_cages(data) + _paired_flanks(data)
    return found


def _missing_codes(data: pd.DataFrame) -> list[str]:
    is_code = data["value"].isin(_MISSING_CODES)
    others = data["value"][~is_code]
    if not is_code.any() or (others < data["value"][is_code].max() / 2).any():
        return []
    return [f"{is_code.sum()} value(s) are {data['value'][is_code].iloc[0]:g}; if that means missing, leave them blank"]


def _ignored_verdicts(data: pd.DataFrame) -> list[str]:
    """A column such as "Exclude" marks rows, but which of its entries mean what is for the user to say."""
    columns = [name for name in data if name not in (*_OWN, "replicate")]
    entries = {name: pd.unique(texts_of(data[name])) for name in columns if not _is_continuous(data[name])}
    return [
        f"{name!r} has the entries {names.listed(marks, 4)}, but all rows were kept; choose the good ones with where="
        for name, marks in entries.items()
        if len(marks) > 1 and (names.is_any(str(name), "verdict") or any(map(_REJECTED.search, marks)))
    ]


def _is_continuous(column: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(column) and column.nunique() > _MOST_VERDICTS


def _changing_cages(data: pd.DataFrame) -> list[str]:
    cages = [name for name in data if re.fullmatch(r"cage( (id|no|nr|number|#))?", names.plain(str(name)))]
    return [
        f"{name!r} changes along a curve; if the animals are numbered in each cage, name it too in replicate="
        for name in cages
        if data[name].mask(texts_of(data[name]) == "").groupby(data["replicate"]).nunique().max() > 1
    ]


def _paired_flanks(data: pd.DataFrame) -> list[str]:
    """The curves "m1 L" and "m1 R" may be two tumours of one mouse, or two mice that are marked in the ear."""
    if any(_ANIMAL.fullmatch(names.plain(str(name))) for name in data):
        return []
    sides = [match for name in data["replicate"].unique() if (match := _SIDE.fullmatch(str(name)))]
    pair = next(([one[0], other[0]] for one, other in combinations(sides, 2) if one[1] == other[1]), None)
    if pair is None:
        return []
    return [
        f"curves such as {names.listed(pair)} count as two animals; if they are tumours of one, the intervals are too "
        "narrow, so give the columns 'mouse' and 'flank'"
    ]


def split_curves(data: pd.DataFrame, wells: pd.Series) -> list[str]:
    """A warning if a well's or an animal's name goes on in another curve, after the first has ended.

    That is so if the group is filled in only after randomisation, or if a run was exported in two parts.
    """
    if "time" not in data or "x" in data:
        return []
    plates = texts_of(data["plate"]) if "plate" in data else ""
    rows = pd.DataFrame({"curve": data["replicate"], "well": wells.str.casefold(), "time": data["time"]})
    curves = rows.assign(plate=plates).groupby("curve", sort=False)
    spans = curves.agg(
        well=("well", "first"), plate=("plate", "first"), first=("time", "min"), last=("time", "max")
    ).reset_index()
    spans = spans.sort_values("first", kind="stable")
    before = spans.groupby("well")[["curve", "plate", "first", "last"]].shift()
    # A plate that is read once may be used up by that.
    is_followed = (spans["last"] > spans["first"]) & (
        (before["last"] > before["first"]) | (before["plate"] == spans["plate"])
    )
    is_split = is_followed & (before["last"] <= spans["first"]) & (before["first"] < spans["first"])
    if not is_split.any():
        return []
    earlier, later = before["curve"][is_split].iloc[0], spans["curve"][is_split].iloc[0]
    return [
        f"{is_split.sum()} curve(s) begin where one of the same name ends, as {later!r} after {earlier!r}, and count "
        "as further replicates; if they are the same wells or animals, give each the same labels in one table"
    ]


def _varying_numbers(data: pd.DataFrame) -> list[str]:
    """The further columns of numbers that change along a curve."""
    columns = [name for name in data.select_dtypes("number") if name not in _OWN]
    return [name for name in columns if data[name].groupby(data["replicate"]).nunique().max() > 1]


def _ignored_factors(data: pd.DataFrame) -> list[str]:
    factors = [name for name in _varying_numbers(data) if names.is_any(name, "dilution")]
    return [
        f"{name!r} changes along a curve, but the values were not multiplied by it; do so first" for name in factors
    ]
