"""The columns dose, drug, line, group, plate and condition, from whatever a file or a map calls them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .cells import as_text
from .numbers import NumberReader, is_mark
from .units import DOSE_UNIT, dose_unit

CONDITIONS = ("dose", "drug", "line", "group", "plate", "condition", "channel", "repeat", "perturbation")
_VEHICLE = re.compile(
    r"([\d.,]+ ?% ?)?(dmso|vehicle|veh|control|ctrl|untreated|no drug|none|pbs|saline|water|h2o|medi(um|a)|mock)"
    r"([ _-](control|ctrl|only))?( ?\(?[\d.,]+ ?%\)?)?",
    re.IGNORECASE,
)
_DOSE = re.compile(rf"([\d.,]+(?:e[-+]?\d+)?) ?({DOSE_UNIT})?", re.IGNORECASE)
_DOSE_IN_LABEL = re.compile(rf"(?<![^\s_(])\.?\d[\d.,]*(?:e[-+]?\d+)? ?{DOSE_UNIT}(?<!%)(?![^\s_),])", re.IGNORECASE)
_LOGARITHM = re.compile(r"\b(log|ln\b|lg\b)", re.IGNORECASE)
_BLANKS = ("", "na", "n/a", "nan")
_DIGITS = 12  # to which a converted dose is rounded, so that 100 nM and 0.1 µM are one dose


def is_dose(text: str) -> bool:
    """Whether it is an amount with its unit, or names a control."""
    match = _DOSE.fullmatch(text)
    return bool(_VEHICLE.fullmatch(text) or text == "0" or (match and match[2]))


def with_conditions(data: pd.DataFrame, notes: list[str], keep: Container[str], decimal: str | None) -> pd.DataFrame:
    """Adds each column that is not there under its standard name, and `attrs["dose_unit"]`.

    The column that it comes from is dropped, unless it is in `keep`.
    """
    sources = {role: column for role in CONDITIONS if (column := _source(data, role, notes))}
    treatments = [column for column in data if names.is_any(str(column), "treatment")]
    role = "drug" if "dose" in sources and "drug" not in sources else "group"
    if (
        treatments
        and role not in sources
        and ("drug" not in sources or not _same(data, treatments[0], sources["drug"]))
    ):
        sources[role] = treatments[0]
    data = data.copy()
    data.attrs.setdefault("dose_unit", "")
    for role, column in list(sources.items()):
        _complete_curves(data, column, notes)
        if role in ("dose", "drug") and _changes_along_a_curve(data, column):
            notes.append(f"{column!r} changes along a curve, so it is not that curve's {role}")
            if _has_stray_entries(data, column):
                check.warn(f"{notes[-1]}; if its few odd entries are slips, correct them")
            data = data.rename(columns={role: f"{role} (as read)"})
            del sources[role]
        elif role != "dose" and column != role:
            data[role] = data[column] if role in ("plate", "repeat") else _as_labels(data[column])
    if "group" in data and not any(names.is_any(str(column), "dose") for column in data):
        _split_groups(data, notes)
        if "dose" in data:
            sources["dose"] = "dose"
    if "dose" in sources:
        data = _with_dose(data, sources["dose"], notes, decimal)
    renamed = {role: column for role, column in sources.items() if column != role and role in data}
    if renamed:
        notes.append(", ".join(f"{role} from {column!r}" for role, column in renamed.items()))
    unwanted = [column for column in renamed.values() if column not in keep]
    if "dose" in data:
        unwanted += [column for column in data if names.is_any(str(column), "dose unit") and column not in keep]
    return data.drop(columns=unwanted)


def _source(data: pd.DataFrame, role: str, notes: list[str]) -> str | None:
    if role in data:
        return role
    found = [name for name in data if isinstance(name, str) and names.is_any(name, role) and "(as read)" not in name]
    found = [name for name in found if name != "replicate"]
    if len(found) > 1:
        found = [name for name in found if data[name].nunique() > 1] or found[:1]
    if len(found) > 1 and not all(_same(data, found[0], other) for other in found[1:]):
        notes.append(f"the {role} may be {names.listed(found)}, so none was taken; name one of them {role!r}")
        return None
    return found[0] if found else None


def _same(data: pd.DataFrame, one: str, other: str) -> bool:
    """Whether two columns divide the rows alike."""
    return np.array_equal(pd.factorize(data[one])[0], pd.factorize(data[other])[0])


def _complete_curves(data: pd.DataFrame, column: str, notes: list[str]) -> None:
    """A blank takes the entry that the rest of its curve has."""
    if "replicate" not in data:
        return
    is_blank = np.array([text.casefold() in _BLANKS or text[:1] == "#" for text in texts_of(data[column])], bool)
    if not is_blank.any():
        return
    curves = data[column].mask(is_blank).groupby(data["replicate"].to_numpy())
    is_known = is_blank & (curves.transform("nunique") == 1).to_numpy()
    if is_known.any():
        data[column] = data[column].mask(is_known, curves.transform("first").to_numpy())
        notes.append(f"{is_known.sum()} blanks of {column!r} took the entry of their curve")


def _has_stray_entries(data: pd.DataFrame, column: str) -> bool:
    """Whether only some curves change, each in a single row, which no schedule would explain."""
    counts = data.groupby([data["replicate"].to_numpy(), texts_of(data[column])]).size().groupby(level=0)
    odd = counts.sum() - counts.max()
    return len(odd) > 1 and odd.max() == 1 and (odd > 0).mean() <= 0.5


def _split_groups(data: pd.DataFrame, notes: list[str]) -> None:
    """Arms that are all named as "taxol 10 nM", or as a control, give a drug and a dose."""
    drugs, doses = {}, {}
    for label in data["group"].dropna().unique():
        amount = _DOSE_IN_LABEL.search(str(label))
        if _VEHICLE.fullmatch(str(label)):
            drugs[label], doses[label] = label, "0"
        elif amount and not _DOSE_IN_LABEL.search(label, amount.end()):
            drugs[label], doses[label] = " ".join(label.replace(amount[0], " ").split()).strip(",;:_()- "), amount[0]
        else:
            if any(_DOSE_IN_LABEL.search(str(other)) for other in data["group"].unique()):
                notes.append(f"no doses were taken from the names of the groups, since {label!r} has not exactly one")
            return
    if any(dose != "0" for dose in doses.values()):
        data["dose"] = data["group"].map(doses).astype(object)
        if "drug" not in data and all(drugs.values()):
            data["drug"] = data["group"].map(drugs).astype(object)
        notes.append("doses from the names of the groups")


def _changes_along_a_curve(data: pd.DataFrame, column: str) -> bool:
    return "replicate" in data and data[column].groupby(data["replicate"].to_numpy()).nunique().max() > 1


def _as_labels(column: pd.Series) -> pd.Series:
    """As text, so that a compound's number is no quantity."""
    labels = {value: as_text(value) or None for value in column.dropna().unique()}
    return column.map(labels)


def texts_of(column: pd.Series) -> np.ndarray:
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # entries such as lists
        codes, values = pd.factorize(column.astype(str))
    return np.array([*map(as_text, values), ""], object)[codes]


def _with_dose(data: pd.DataFrame, column: str, notes: list[str], decimal: str | None) -> pd.DataFrame:
    doses = [name for name in data if names.is_any(str(name), "dose")]
    if column == "dose" and len(doses) > 1 and pd.api.types.is_numeric_dtype(data["dose"]):
        return data  # it was made from the other, to which any column of units belongs
    unit_columns = [name for name in data if names.is_any(str(name), "dose unit")][:1]
    entries = pd.DataFrame({"text": texts_of(data[column]), "unit": "", "drug": ""})
    if unit_columns:
        entries["unit"] = texts_of(data[unit_columns[0]])
    if "drug" in data:
        entries["drug"] = texts_of(data["drug"])
    codes = entries.groupby(list(entries), sort=False).ngroup().to_numpy()
    try:
        amounts, unit = _amounts(entries.drop_duplicates(), names.amount_unit(column), decimal, notes)
    except _NoDose as reason:
        notes.append(f"{column!r} was not taken as the dose: {reason}")
        # Levels such as "low" and "high" are no slip.
        if any(_DOSE.fullmatch(text.lstrip("-")) for text in entries["text"].unique()):
            check.warn(notes[-1])
        return data.rename(columns={"dose": "dose (as read)"})
    data["dose"] = amounts[codes]
    data.attrs["dose_unit"] = unit or data.attrs["dose_unit"]
    if column == "dose" and unit_columns and unit:
        data[unit_columns[0]] = unit
    if "replicate" in data and len(unknown := data["replicate"][data["dose"].isna()].unique()):
        notes.append(f"{names.listed(unknown)} have no dose")
    lacks_drug = (entries["drug"] == "").to_numpy() & (data["dose"] > 0).to_numpy()
    if "replicate" in data and lacks_drug.any() and entries["drug"].any():
        notes.append(f"{names.listed(data['replicate'][lacks_drug].unique())} have a dose, but no drug")
    return data


def _is_no_entry(text: str) -> bool:
    word = text.casefold()
    return word in ("blank", "empty") or (is_mark(word) and word not in ("low", "high"))


class _NoDose(Exception):
    """The entries of a column cannot be made into numbers of one unit."""


def _amounts(entries: pd.DataFrame, title_unit: str, decimal: str | None, notes: list[str]) -> tuple[np.ndarray, str]:
    """In the commonest unit, with 0 for the vehicle."""
    if any(map(_LOGARITHM.search, [title_unit, *entries["unit"]])):
        raise _NoDose("it holds logarithms; give the doses themselves, with 0 for the control")
    matches = [_DOSE.fullmatch(text) for text in entries["text"]]
    is_control = np.array([bool(_VEHICLE.fullmatch(text)) for text in entries["text"]])
    for text, match, control in zip(entries["text"], matches, is_control, strict=True):
        if not (match or control or _is_no_entry(text)):
            raise _NoDose(f"{text!r} is not an amount")
    figures = pd.Series([match[1] if match else "" for match in matches], dtype=object)
    amounts = NumberReader(figures.to_frame(), decimal)(figures)
    units = [(match and match[2]) or unit or title_unit for match, unit in zip(matches, entries["unit"], strict=True)]

    is_vehicle = np.array([bool(_VEHICLE.fullmatch(drug)) for drug in entries["drug"]])
    is_titrated = is_vehicle.all() and len(set(amounts)) > 1  # the solvent itself is what is tested
    if not is_titrated:
        if (dosed := is_vehicle & (amounts > 0)).any():
            notes.append(f"{names.listed(entries['drug'][dosed].unique())} is the vehicle, and has the dose 0")
        is_control |= is_vehicle
    amounts[is_control] = 0

    used = Counter(unit for unit, amount in zip(units, amounts, strict=True) if amount > 0)
    common = used.most_common(1)[0][0] if used else title_unit
    if len({dose_unit(unit).quantity for unit in used}) > 1:
        raise _NoDose(f"its units {names.listed(unit or 'none' for unit in used)} cannot be converted into one")
    if len(used) > 1:
        factors = [dose_unit(unit).size / dose_unit(common).size for unit in units]
        amounts = np.array([float(f"{amount:.{_DIGITS}g}") for amount in amounts * factors])
        notes.append(f"doses in {names.listed(used)} were converted to {common}")
    return amounts, common
