"""Whether a finished table looks like what was measured. Names can mislead, so the numbers are asked too."""

from __future__ import annotations

import pandas as pd

from . import names
from .doubtful_doses import doubtful_doses

_MISSING_CODES = (-99, -999, -9999)
_OWN = ("time", "value", "x", "dose", "control", "initial")


def implausible(data: pd.DataFrame, may_lack_labels: bool) -> list[str]:
    """Warnings. `may_lack_labels` says that wells were kept which the map does not cover."""
    if not {"value", "replicate"} <= set(data):
        return []
    found = _missing_codes(data) + doubtful_doses(data, may_lack_labels)
    if "time" in data and "x" not in data:
        found += _ignored_factors(data)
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
    factors = [name for name in _varying_numbers(data) if names.is_any(name, "dilution")]
    return [
        f"{name!r} changes along a curve, but the values were not multiplied by it; do so first" for name in factors
    ]
