"""The columns dose, drug, line, group, plate and condition, from whatever a file or a map calls them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterator

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .cells import as_text
from .dose_labels import CONCENTRATION, VEHICLE, UnreadLabel, are_variants, arm_of, drugs_and_doses
from .numbers import NumberReader, is_mark, is_number
from .units import DOSE_UNIT, dose_unit
from .wells import is_well

CONDITIONS = ("dose", "drug", "line", "group", "plate", "condition", "channel", "repeat", "perturbation")
_DOSE = re.compile(rf"([\d.,]+(?:e[-+]?\d+)?) ?({DOSE_UNIT})?", re.IGNORECASE)
_LOGARITHM = re.compile(r"\b(log|ln\b|lg\b)", re.IGNORECASE)
_OF_STOCK = re.compile("stock|source")
_BLANKS = ("", "na", "n/a", "nan")
_DIGITS = 12  # to which a converted dose is rounded, so that 100 nM and 0.1 µM are one dose


def is_dose(text: str) -> bool:
    """Whether it is an amount with its unit, or names a control."""
    match = _DOSE.fullmatch(text)
    return bool(VEHICLE.fullmatch(text) or text == "0" or (match and match[2]))


def with_conditions(data: pd.DataFrame, notes: list[str], keep: Container[str], decimal: str | None) -> pd.DataFrame:
    """Adds each column that is not there under its standard name, and `attrs["dose_unit"]`.

    The column that it comes from is dropped, unless it is in `keep`.
    """
    data = _with_one_dose_column(data, notes)
    sources = {role: column for role in CONDITIONS if (column := _source(data, role, notes))}
    if "dose" in sources and "drug" not in data and (drug := _drug_of(data, sources["dose"])):
        sources["drug"] = drug
    treatments = [column for column in data if names.is_any(str(column), "treatment")]
    lacks_drug = "dose" in sources and "drug" not in sources and not _named_drug(sources["dose"])
    role = "drug" if lacks_drug else "group"
    if (
        treatments
        and role not in sources
        and ("drug" not in sources or not divide_alike(data, treatments[0], sources["drug"]))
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
    if not any(names.is_any(str(column), "dose") and not _is_of_medium(data, str(column)) for column in data):
        _take_doses_from_labels(data, notes)
        if "dose" in data:
            sources["dose"] = "dose"
    if "dose" in sources:
        data = _with_dose(data, sources["dose"], notes, decimal)
        if "dose" in data and "drug" not in data and (drug := _named_drug(sources["dose"])):
            data["drug"] = pd.Series(drug, data.index, object).where(data["dose"].notna())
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
    found = [name for name in found if name != "replicate" and not _is_of_medium(data, name)]
    found = [name for name in found if role == "dose" and names.plain(name).startswith("final")] or found
    if len(found) > 1:
        found = [name for name in found if data[name].nunique() > 1] or found[:1]
    if len(found) > 1 and not all(divide_alike(data, found[0], other) for other in found[1:]):
        remark = f"the {role} may be {names.listed(found)}, so none was taken; name one of them {role!r}"
        if role == "dose":
            _warn_once(remark, data, notes)
        else:
            notes.append(remark)
        return None
    return found[0] if found else None


def _named_drug(column: str) -> str:
    """That of "[Taxol] (nM)"; "[Drug] (nM)" names none."""
    substance = names.substance(column)
    return "" if names.is_any(substance, "drug", "dose") else substance


def _is_of_medium(data: pd.DataFrame, column: str) -> bool:
    """A column "[Glucose] (mM)" is not the dose if all wells share it, or if they have other drugs."""
    if not (substance := _named_drug(column).casefold()):
        return False
    drugs = {text for name in data if names.is_any(str(name), "drug") for text in texts_of(data[name])}
    others = [drug for drug in drugs if drug and drug.casefold() != substance and not VEHICLE.fullmatch(drug)]
    return bool(others) or data[column].nunique() < 2


def _drug_of(data: pd.DataFrame, dose: str) -> str | None:
    """Of several drugs, "Conc 2" is the dose of "Drug 2"."""
    number = re.findall(r"\d", names.plain(dose))
    drugs = [name for name in data if names.is_any(str(name), "drug")]
    own = [name for name in drugs if re.findall(r"\d", names.plain(name)) == number]
    return own[0] if len(own) == 1 else None


def divide_alike(data: pd.DataFrame, one: str, other: str) -> bool:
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


def _take_doses_from_labels(data: pd.DataFrame, notes: list[str]) -> None:
    """Labels that are all as "taxol 10 nM", or name a control, give a drug and a dose."""
    for column, labels in _labels_of_arms(data):
        whose = "the curves" if column == "replicate" else "the groups" if column == "group" else repr(column)
        try:
            parts = drugs_and_doses(labels.dropna().unique())
        except UnreadLabel as label:
            remark = f"no doses were taken from the names of {whose}, since {str(label)!r} is not one drug at one dose"
            _warn_once(f"{remark}; if you need them, give columns 'drug' and 'dose'", data, notes)
            return
        if any(dose != "0" for _, dose in parts.values()):
            data["dose"] = labels.map({label: dose for label, (_, dose) in parts.items()}).astype(object)
            drugs = dict.fromkeys(drug for drug, _ in parts.values())
            if column not in ("group", "drug") and "drug" not in data and are_variants(drugs):
                remark = f"{names.listed(drugs)} in the names of {whose} were taken as different drugs"
                _warn_once(f"{remark}; if some are one, give columns 'drug' and 'dose'", data, notes)
            if column == "drug" and "group" not in data:
                data["group"] = labels  # the arms stay apart, as the file has them
            names_drugs = any(drug and dose != "0" for drug, dose in parts.values())
            if (column == "drug" or "drug" not in data) and names_drugs:
                data["drug"] = labels.map({label: drug or None for label, (drug, _) in parts.items()}).astype(object)
            elif column == "drug":
                del data["drug"]  # it held only amounts
            notes.append(f"doses from the names of {whose}")
            return


def _labels_of_arms(data: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """The columns that may state doses, the likeliest first."""
    for column in ("group", "drug"):
        if column in data:
            yield column, data[column]
    samples = [name for name in data if names.is_any(str(name), "condition", "replicate", "description")]
    samples = [name for name in samples if not name.startswith("_")]  # the reader's own
    for column in sorted(samples, key=lambda name: name == "replicate"):
        labels = pd.Series(texts_of(data[column]), data.index)
        distinct = labels.unique()
        if any(map(CONCENTRATION.search, distinct)) and not _changes_along_a_curve(data, column):
            if _begin_with_wells(distinct):
                labels = labels.str.partition(" ")[2]
            yield column, labels.map({label: arm_of(label) for label in labels.unique() if label})


def _begin_with_wells(labels: np.ndarray) -> bool:
    """Each with its own, since a compound may be called C1 too."""
    wells = {label.partition(" ")[0] for label in labels}
    return len(wells) == len(labels) and all(map(is_well, wells))


def _warn_once(remark: str, data: pd.DataFrame, notes: list[str]) -> None:
    """A table that has been read passes here again when it is fitted."""
    notes.append(remark)
    if remark not in data.attrs.get("notes", []):
        check.warn(remark)


def _with_one_dose_column(data: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Joined tables or maps leave "Dose (nM)" beside "Dose (µM)", and each row fills one of them."""
    columns = [name for name in data if names.is_any(str(name), "dose") and names.amount_unit(name)]
    columns = [name for name in columns if not _named_drug(name)]
    texts = {name: texts_of(data[name]) for name in columns}
    is_filled = sum(column != "" for column in texts.values())
    if len(columns) < 2 or len({names.plain(name)[:3] for name in columns}) > 1 or np.max(is_filled) > 1:
        return data
    doses = texts_of(data["dose"]) if "dose" in data else np.full(len(data), "", object)
    for name, column in texts.items():
        unit = names.amount_unit(name)
        doses = np.where(column == "", doses, [f"{text} {unit}" if is_number(text) else text for text in column])
    notes.append(f"dose from {names.listed(columns)}")
    return data.drop(columns=columns).assign(dose=doses.astype(object))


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
    unit_columns = [name for name in data if names.is_any(str(name), "dose unit")]
    unit_columns = sorted(unit_columns, key=_may_be_any_unit)[:1]
    entries = pd.DataFrame({"text": texts_of(data[column]), "unit": "", "drug": ""})
    if unit_columns:
        entries["unit"] = texts_of(data[unit_columns[0]])
    if "drug" in data:
        entries["drug"] = texts_of(data["drug"])
    if "group" in data:  # the control arm needs no entry
        is_vehicle = pd.Series(texts_of(data["group"])).str.fullmatch(VEHICLE)
        entries["text"] = entries["text"].mask(is_vehicle & entries["text"].isin(["", "-"]), "0")
    codes = entries.groupby(list(entries), sort=False).ngroup().to_numpy()
    title_unit = names.amount_unit(column)
    try:
        if not (title_unit or data.attrs["dose_unit"] or any(map(CONCENTRATION.search, set(entries["text"])))):
            _refuse_other_units(data, unit_columns)
        amounts, unit = _amounts(entries.drop_duplicates(), title_unit, decimal, notes, data)
    except _NoDose as reason:
        notes.append(f"{column!r} was not taken as the dose: {reason}")
        # Levels such as "low" and "high" are no slip.
        if any(re.match(r"[-.]?\d", text) for text in entries["text"].unique()):
            check.warn(notes[-1])
        return data.rename(columns={"dose": "dose (as read)"})
    data["dose"] = amounts[codes]
    data.attrs["dose_unit"] = unit or data.attrs["dose_unit"]
    if column == "dose" and unit_columns and unit:
        data[unit_columns[0]] = unit
    if "replicate" in data and len(unknown := data["replicate"][data["dose"].isna()].unique()):
        notes.append(f"{names.listed(unknown)} have no dose")
    return data


def _is_no_entry(text: str) -> bool:
    word = text.casefold()
    return word in ("blank", "empty") or (is_mark(word) and word not in ("low", "high"))


class _NoDose(Exception):
    """The entries of a column cannot be made into numbers of one unit."""


def _may_be_any_unit(column: str) -> bool:
    """As "Unit" may, and "Conc unit" may not."""
    return bool(re.fullmatch(names.UNIT_TITLE, names.plain(column)))


def _refuse_other_units(data: pd.DataFrame, taken: list[str]) -> None:
    """Whatever it is called, a column of nM and µM may be that of the doses."""
    if taken and not _may_be_any_unit(taken[0]):
        return
    own = set(texts_of(data[taken[0]])) - {""} if taken else set()
    for name in data.select_dtypes(exclude="number"):
        units = set(texts_of(data[name])) - {""}
        is_other = units != own if own else len(units) > 1
        are_units = all(re.fullmatch(DOSE_UNIT, unit, re.IGNORECASE) for unit in units)
        if is_other and are_units and any(map(CONCENTRATION.search, units)) and not is_of_stock(str(name)):
            raise _NoDose(f"its units may be those in {name!r}; if so, name that column 'dose unit'")


def is_of_stock(column: str) -> bool:
    return bool(_OF_STOCK.search(names.plain(column)))


def _mark_of_round_doses(figures: pd.Series) -> str | None:
    """Among whole doses such as 10 and 100, nobody writes one as 1,000: that comma is between thousands."""
    with_comma = [text for text in figures if "," in text]
    are_round = all(re.fullmatch(r"[1-9]\d{0,2}(,\d00)+", text) for text in with_comma)
    return "." if with_comma and are_round and any(text.isdecimal() and int(text) for text in figures) else None


def _amounts(
    entries: pd.DataFrame, title_unit: str, decimal: str | None, notes: list[str], data: pd.DataFrame
) -> tuple[np.ndarray, str]:
    """In the commonest unit, with 0 for the vehicle."""
    if any(map(_LOGARITHM.search, [title_unit, *entries["unit"]])):
        raise _NoDose("it holds logarithms; give the doses themselves, with 0 for the control")
    matches = [_DOSE.fullmatch(text) for text in entries["text"]]
    is_control = np.array([bool(VEHICLE.fullmatch(text)) for text in entries["text"]])
    for text, match, control in zip(entries["text"], matches, is_control, strict=True):
        if not (match or control or _is_no_entry(text)):
            raise _NoDose(f"{text!r} is not an amount")
    figures = pd.Series([match[1] if match else "" for match in matches], dtype=object)
    amounts = NumberReader(figures.to_frame(), decimal or _mark_of_round_doses(figures))(figures)
    units = [(match and match[2]) or unit or title_unit for match, unit in zip(matches, entries["unit"], strict=True)]

    stated = [unit or data.attrs["dose_unit"] for unit in units]
    is_vehicle = _are_vehicles(entries["drug"], amounts, stated)
    if (dosed := is_vehicle & (amounts > 0)).any():
        remark = f"{names.listed(entries['drug'][dosed].unique())} is the vehicle, and has the dose 0"
        series = entries.assign(amount=amounts)[is_vehicle & (np.array(stated) != "%")]
        if (series.groupby("drug")["amount"].nunique() > 1).any():
            advice = "if those are doses of something else, name that as the drug, and these labels as the 'condition'"
            _warn_once(f"{remark}, though it is listed with several; {advice}", data, notes)
        else:
            notes.append(remark)
    amounts[is_control | is_vehicle] = 0

    used = Counter(unit for unit, amount in zip(units, amounts, strict=True) if amount > 0)
    common = used.most_common(1)[0][0] if used else title_unit
    if (
        re.fullmatch(DOSE_UNIT, title_unit, re.IGNORECASE)
        and used
        and dose_unit(title_unit) not in map(dose_unit, used)
    ):
        raise _NoDose(f"its title says {title_unit}, and its rows say {common}")
    if len({dose_unit(unit).quantity for unit in used}) > 1:
        raise _NoDose(f"its units {names.listed(unit or 'none' for unit in used)} cannot be converted into one")
    if len(used) > 1:
        amounts = converted_doses(amounts, units, common)
        notes.append(f"doses in {names.listed(used)} were converted to {common}")
    return amounts, common


def _are_vehicles(drugs: pd.Series, amounts: np.ndarray, units: list[str]) -> np.ndarray:
    """Which entries have the dose 0, whatever amount they state."""
    is_vehicle = np.array([bool(VEHICLE.fullmatch(drug)) for drug in drugs])
    if is_vehicle.all() and len(set(amounts)) > 1:  # the solvent itself is what is tested
        return ~is_vehicle
    words = drugs.str.casefold()
    if words.str.match(r"(low|high)\b").any():
        is_vehicle &= (words != "medium").to_numpy()
    is_irradiated = np.array([unit.casefold() == "gy" for unit in units]) & (amounts > 0)
    return is_vehicle & ~is_irradiated


def converted_doses(amounts: np.ndarray, units: list[str], common: str) -> np.ndarray:
    factors = {unit: dose_unit(unit).size / dose_unit(common).size for unit in set(units)}
    return np.array(
        [float(f"{amount * factors[unit]:.{_DIGITS}g}") for amount, unit in zip(amounts, units, strict=True)]
    )
