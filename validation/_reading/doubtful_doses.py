"""Whether `dose` and `drug` say all that a finished table has on the treatment of its wells."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from . import names
from .conditions import CONDITIONS, divide_alike, is_dose, is_of_stock, texts_of
from .dose_labels import BLANK_WELL, CONCENTRATION, VEHICLE

_DOSE_WORD = re.compile(r"\b(doses?|dosage|conc|concentration)\d?\b")
_OF_OTHER_THINGS = re.compile(r"\b(cells?|seeding|units?|group|time|day|date|volume|schedule|route)\b")
_ROUNDING = 1.5  # the most by which the ratio varies, of two columns that state one dose
_NOTHING = ("", "0", "-", "na", "none")


def doubtful_doses(data: pd.DataFrame, may_lack_labels: bool) -> list[str]:
    """Warnings. `may_lack_labels` says that wells were kept which the map does not cover."""
    wells = data.drop_duplicates("replicate")
    others = [name for name in data if _may_be_dose(name, wells[name]) and _is_label(data, name)]
    others = [name for name in others if not np.isin(texts_of(wells[name]), _NOTHING).all()]
    if "dose" not in data:
        return _unread(wells, others)
    levels = [] if data.attrs.get("dose_unit") else _numbered_doses(wells, others)
    return _gaps(wells, may_lack_labels) + levels + _second_doses(wells, others)


def _may_be_dose(name: str, entries: pd.Series) -> bool:
    if name in (*CONDITIONS, "replicate") or "(as read)" in name or _OF_OTHER_THINGS.search(names.plain(name)):
        return False
    if "cells" in names.unit(name).casefold():
        return False
    is_named = names.is_any(name, "dose", "log dose", "dilution") or _DOSE_WORD.search(names.plain(name))
    texts = set(texts_of(entries)) - set(_NOTHING)
    holds_doses = all(map(is_dose, texts)) and any(map(CONCENTRATION.search, texts))
    return bool(is_named or holds_doses or CONCENTRATION.search(name))


def _is_label(data: pd.DataFrame, name: str) -> bool:
    return bool(data[name].groupby(data["replicate"]).nunique().max() <= 1)


def _unread(wells: pd.DataFrame, others: list[str]) -> list[str]:
    others = [name for name in others if wells[name].nunique() > 1 or "drug" in wells]
    # A column that is named as the dose, and was refused, has been warned of.
    unread = [name for name in others if names.substance(name) or not names.is_any(name, "dose", "dilution")]
    if logarithms := [name for name in unread if names.is_any(name, "log dose")]:
        return [f"{logarithms[0]!r} holds logarithms, and was not taken as the dose; give the doses themselves"]
    if not unread:
        return []
    return [f"no dose was taken from {names.listed(unread)}; if it holds the doses, name it as in 'dose (nM)'"]


def _gaps(wells: pd.DataFrame, may_lack_labels: bool) -> list[str]:
    found = []
    has_drug = texts_of(wells["drug"]) != "" if "drug" in wells else np.zeros(len(wells), bool)
    lacks_dose = wells["dose"].isna().to_numpy() & (has_drug | (not may_lack_labels))
    if lacking := [row["replicate"] for _, row in wells[lacks_dose].iterrows() if not _is_blank_well(row)]:
        found.append(f"{names.listed(lacking)} have no dose that is a number; give each its own, and a control 0")
    lacks_drug = ~has_drug & (wells["dose"] > 0).to_numpy()
    if lacks_drug.any() and has_drug.any():
        found.append(f"{names.listed(wells['replicate'][lacks_drug])} have a dose, but no drug; name it for each")
    return found


def _is_blank_well(row: pd.Series) -> bool:
    return any(isinstance(entry, str) and BLANK_WELL.fullmatch(entry) for entry in row)


def _numbered_doses(wells: pd.DataFrame, others: list[str]) -> list[str]:
    """A column "Dose" without a unit may only number the concentrations in another."""
    treated = wells[wells["dose"] > 0]
    for name in treated[others].select_dtypes("number"):
        if not CONCENTRATION.search(name) or is_of_stock(name) or names.is_any(name, "log dose"):
            continue
        ratios = treated[name] / treated["dose"]
        if divide_alike(treated, name, "dose") and ratios.max() > _ROUNDING * ratios.min():
            advice = "if that holds them, name it as in 'dose (nM)', and rename the other"
            return [f"the doses have no unit, and are not those in {name!r}; {advice}"]
    return []


def _second_doses(wells: pd.DataFrame, others: list[str]) -> list[str]:
    """Another column is harmless if all wells share its entry, or if it states the same dose in another way."""
    treated = wells[wells["dose"] > 0]
    drugs = [name for name in wells if names.is_any(name, "drug")]
    named = [[text for text in texts_of(treated[name]) if not VEHICLE.fullmatch(text)] for name in drugs]
    has_two_drugs = len({tuple(texts) for texts in named if any(texts)}) > 1
    second = [
        name
        for name in others
        if wells[name].nunique(dropna=False) > 1
        and not (is_of_stock(name) or names.is_any(name, "log dose"))
        and (has_two_drugs or not divide_alike(treated, name, "dose"))
        and not (names.is_any(name, "dilution") and treated["dose"].nunique() > 1)
    ]
    if has_two_drugs and not second:
        second = [name for name in drugs if name != "drug" and _tells_more(treated, name)]
    if not second:
        return []
    return [f"the wells also differ in {names.listed(second)}, which the dose leaves out; choose an entry with where="]


def _tells_more(wells: pd.DataFrame, column: str) -> bool:
    """Whether wells of one drug have different entries in the column."""
    entries = pd.Series(texts_of(wells[column]))
    return "drug" in wells and bool(entries.groupby(texts_of(wells["drug"])).nunique().max() > 1)
