"""Whether a finished table looks like what was measured. Names can mislead, so the numbers are asked too."""

from __future__ import annotations

import re

import pandas as pd

from . import names

_GROWS = 2.0  # the factor over the experiment by which a column surely changes
_STANDS_STILL = 1.4  # and that below which it hardly does
_MISSING_CODES = (-99, -999, -9999)
_NO_CURVE = re.compile(r"(cage|passage)s? ?\d*")  # a blank is a well, of which `fit` warns
_FACTOR = re.compile(r"(dilution|split)( (factor|ratio))?")
_OWN = ("time", "value", "x", "dose", "control", "initial")


def implausible(data: pd.DataFrame, is_value_given: bool) -> list[str]:
    """Warnings. Where the user has named the values, only their numbers are in question."""
    if not {"value", "replicate"} <= set(data):
        return []
    found = _missing_codes(data)
    if "time" in data and "x" not in data:
        found += _ignored_factors(data)
        if not is_value_given:
            found += _likelier_values(data) + _other_things(data)
    return found


def _missing_codes(data: pd.DataFrame) -> list[str]:
    is_code = data["value"].isin(_MISSING_CODES)
    others = data["value"][~is_code]
    if not is_code.any() or (others < data["value"][is_code].max() / 2).any():
        return []
    return [f"{is_code.sum()} value(s) are {data['value'][is_code].iloc[0]:g}; if that means missing, leave them blank"]


def _varying_numbers(data: pd.DataFrame) -> list[str]:
    """The further columns of numbers that change along a curve."""
    columns = [name for name in data.select_dtypes("number") if name not in _OWN]
    return [name for name in columns if data[name].groupby(data["replicate"]).nunique().max() > 1]


def _ignored_factors(data: pd.DataFrame) -> list[str]:
    factors = [name for name in _varying_numbers(data) if _FACTOR.fullmatch(names.plain(name))]
    return [
        f"{name!r} changes along a curve, but the values were not multiplied by it; do so first" for name in factors
    ]


def _likelier_values(data: pd.DataFrame) -> list[str]:
    """Such as a count of cells beside their viability."""

    def change(column: str) -> float:
        by_time = data[column].groupby(data["time"]).median()
        return float(by_time.max() / by_time.min()) if by_time.min() > 0 else float("nan")

    if not change("value") < _STANDS_STILL:
        return []
    rivals = [
        name for name in _varying_numbers(data) if change(name) >= _GROWS and not names.is_any(name, "time", "dose")
    ]
    if not rivals:
        return []
    return [f"the values hardly change, while {names.listed(rivals)} does; if that is the size, name it with value="]


def _other_things(data: pd.DataFrame) -> list[str]:
    curves = data["replicate"].astype(str).unique()
    others = [name for name in curves if _NO_CURVE.fullmatch(names.plain(name))]
    if not others or len(others) == len(curves):
        return []
    return [f"{names.listed(others)} was read as a growth curve; choose the curves with wells="]
