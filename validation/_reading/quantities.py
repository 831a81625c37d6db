"""What the names of curves say was measured. Different things are not pooled, and logarithms are no sizes."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from . import names
from .conditions import is_dose
from .dose_labels import BLANK_WELL
from .table import Table
from .units import DOSE_UNIT
from .wells import place_of

_QUANTITIES = {
    "volume": r"volumes?|vol|volumen|tv",
    "weight": r"(body)?weights?|bw|gewicht",
    "length": r"length",
    "width": r"width",
    "height": r"height|depth",
    "diameter": r"diameter|diam",
    "area": r"area",
    "count": r"counts?",
    "confluence": r"confluen(ce|cy)",
    "viability": r"viability",
    "flux": r"flux|radiance",
}
_CALLIPER = {"l": "length", "w": "width"}  # only together: beside R, an L is the left flank
_SIGNALS = {
    "absorbance": r"od\d*|abs|absorbance",
    "fluorescence": r"[gryc]fp|fluorescence|rfu",
    "luminescence": r"lum|luminescence|rlu",
    "live cells": r"live|viable|alive|vcd",
    "dead cells": r"dead|nonviable|apoptotic",
}
_NO_CURVE = re.compile(
    r"(cage|passage)s? ?\d*|year|month|ph|oxygen|lactate|ammoni(a|um)|osmolality|tit(er|re)|(\w+ )?intensity"
    r"|circularity|roundness|eccentricity|solidity|perimeter|ratio|diff(erence)?|delta|p|normali[sz]ed"
)
_ARM = re.compile(r"\b(ctrl|control|vehicle|(un)?treat\w*|drug|wt|ko|neg\w*|pos\w*)\d*\b")
_NUMBERED = re.compile(r"(?<!\d)\d\d?$")
_INSTRUMENT = re.compile(r"sensor|thermo\w+|pump|gain|lamp|ph")
# Brackets may also hold a well, a dose or a remark.
_UNIT = re.compile(r"[μumc]m[23]?|[μumk]?g|[μum]l|%|cells(/ml)?|p/s|r[fl]u|[x×*]? ?10e?\d.*|millions?")
_SAME_UNIT = {"ul": "mm3", "ml": "cm3"}
_IN_FULL = r"(?i:log[ _]?(?:2|10)(?!\d)|logarithm|ln ?\(|population[ _]doubling(?![ _]time))|c?PDL\b"
_LOGARITHM_IN_FULL = re.compile(rf"(?<![A-Za-z])(?:{_IN_FULL})(?!-1)")  # a caption's bare "log" may be a record
_CHANGE = re.compile(
    r"(%|percent(age)?)[ _.]?(\w+ )?(change|inhibition|cytotoxicity|killing)|\btgi\b|change from baseline"
    r"|(change|inhibition|cytotoxicity|killing)[ _.]?[(\[]?%",
    re.IGNORECASE,
)
_LOGARITHM = re.compile(
    rf"(?<![A-Za-z])(?:(?:{_IN_FULL})(?!-1)"
    r"|(?:[Ll]og|LOG(?![A-Z])|lg|[Ll]n(?![ -]?\d))(?![a-z])(?!.?[Pp]hase))"  # LN-229 is a cell line
)


def check_one_quantity(table: Table, columns: list[str]) -> None:
    """Of columns that were not named in value=, and are about to become replicates."""
    titles = [_full_title(table, column) for column in columns]
    if kinds := _differing(_quantities(titles)) or _differing([_unit(title) for title in titles]):
        alike = [column for column, kind in zip(columns, kinds, strict=True) if kind == kinds[0]]
        other = next(column for column in columns if column not in alike)
        fault = f"{alike[0]!r} and {other!r} hold different quantities or units"
        advice = f"name the columns of one with value=, such as {names.listed(alike, 4)}"
        if not table.options.chooses_curves:
            raise ValueError(f"{fault}; {advice}")
        table.warn(f"{fault}; unless only one of them is kept, {advice}")
    signals = {_named_in(title, _SIGNALS) for title in titles} - {""}
    if len(signals) > 1 and not table.options.chooses_curves:
        table.warn(f"the curves are of {names.listed(sorted(signals))}; before a fit, choose one with wells=")
    elif not table.options.chooses_curves and "group" not in table.block.labels:
        _warn_of_strangers(table, columns)


def refuse_joined_units(table: Table, columns: list[str]) -> None:
    """Tables that were joined leave a column for each unit, and each row fills one of them."""
    units = [_unit(column) for column in columns]
    if len(set(units) - {""}) > 1 and (table.cells[columns] != "").sum(axis=1).max() == 1:
        raise ValueError(f"{names.listed(columns)} hold values in different units; bring them to one, in one column")


def _warn_of_strangers(table: Table, curves: list[str]) -> None:
    """Among wells or numbered replicates, a name that is neither, nor that of an arm, may be any quantity."""
    curves = [curve for curve in curves if not BLANK_WELL.fullmatch(curve)]
    stems = Counter(map(names.stem, curves))
    others = [curve for curve in curves if not place_of(curve) and stems[names.stem(curve)] == 1]
    if 2 * len(others) >= len(curves):
        others = [curve for curve in others if _NO_CURVE.fullmatch(names.plain(curve)) or _is_in_medium(curve)]
    strangers = [curve for curve in others if not (_is_arm(curve) or _NUMBERED.search(names.plain(curve)))]
    unplaced = [curve for curve in curves if not place_of(curve) and not _is_arm(curve)]
    if 2 * len(unplaced) <= sum(map(bool, map(place_of, curves))):
        strangers += [curve for curve in unplaced if not curve.isdecimal()]  # among wells, a number excuses no name
    strangers += [curve for curve in unplaced if _INSTRUMENT.fullmatch(names.stem(curve))]
    strangers = list(dict.fromkeys(strangers))
    if strangers and len(curves) > 1:
        table.warn(
            f"{names.listed(strangers)} was read as a growth curve, though it is not named like the others; "
            "choose the curves with wells="
        )


def _is_in_medium(curve: str) -> bool:
    """A concentration without an amount, as in "Glucose (g/L)", is what the column holds."""
    return bool(re.fullmatch(DOSE_UNIT, names.unit(curve), re.IGNORECASE)) and "/" in names.unit(curve)


def _is_arm(curve: str) -> bool:
    return bool(is_dose(curve) or _ARM.search(names.plain(curve)))


def warn_of_mixed_rows(table: Table, curves: list[str]) -> None:
    """Where times run along the header, each row is a curve, and value= cannot choose among them."""
    for kinds in (_quantities(curves), [_unit(curve) for curve in curves]):
        if _differing(kinds) and not table.options.chooses_curves:
            other = next(curve for curve, kind in zip(curves, kinds, strict=True) if kind != kinds[0])
            table.warn(f"{curves[0]!r} and {other!r} hold different quantities or units; choose with wells=")
            return
    if not table.options.chooses_curves:
        _warn_of_strangers(table, curves)


def warn_of_mixed_labels(table: Table, curves: list[str]) -> None:
    """In a long table, a column such as "Parameter" may say what each row holds."""
    kinds = {_named_in(curve, _QUANTITIES | _SIGNALS) for curve in curves} - {""}
    if len(kinds) > 1 and not table.options.chooses_curves:
        table.warn(f"the curves are of {names.listed(sorted(kinds))}; before a fit, choose one with where=")


def warn_of_logarithms(table: Table, titles: Sequence[str]) -> None:
    captions = [caption for caption in table.block.lead[:1] if _LOGARITHM_IN_FULL.search(caption)]
    if logarithms := [title for title in dict.fromkeys(titles) if _LOGARITHM.search(title)] + captions:
        table.warn(
            f"{names.listed(logarithms, 3)} seems to hold logarithms, which were read as they are; growth laws and GR "
            "need the values themselves, so give those: data['value'] = 10 ** data['value'] undoes log10, "
            "2 ** undoes log2, and numpy.exp undoes ln",
        )


def warn_of_changes(table: Table, titles: Sequence[str]) -> None:
    """A fold change is in proportion to the cells, but a change in per cent, or an inhibition, is not."""
    if changes := [title for title in dict.fromkeys([*titles, *table.block.lead[:1]]) if _CHANGE.search(title)]:
        table.warn(
            f"{names.listed(changes, 3)} seems to hold changes, which were read as they are; growth laws and doses "
            "need values in proportion to the cells, so give those, such as 100 + change or 100 - inhibition"
        )


def _full_title(table: Table, column: str) -> str:
    """With what a second row of the header says."""
    groups = table.block.labels.get("group")
    return f"{column} {groups[table.position[column]]}" if groups else column


def _words(title: str) -> list[str]:
    return names.plain(re.sub(r"[()\[\]]", " ", title)).split()


def _named_in(title: str, kinds: dict[str, str]) -> str:
    words = _words(title)
    return next((kind for kind, pattern in kinds.items() if any(re.fullmatch(pattern, word) for word in words)), "")


def _quantities(titles: list[str]) -> list[str]:
    letters = [next((_CALLIPER[word] for word in _words(title) if word in _CALLIPER), "") for title in titles]
    if not set(letters) >= set(_CALLIPER.values()):
        letters = [""] * len(titles)
    return [_named_in(title, _QUANTITIES) or letter for title, letter in zip(titles, letters, strict=True)]


def _unit(title: str) -> str:
    if names.unit(title) == "%" and "%)" not in title and "%]" not in title:
        return ""  # a dose, as in "FBS 10%"
    return plain_unit(names.unit(title) or "".join(re.findall(r"[ _]([mc]m\^?[23²³])$", title)))


def plain_unit(stated: str) -> str:
    """One spelling for each unit of a measurement; empty for what is none."""
    unit = unicodedata.normalize("NFKC", stated).casefold().replace("^", "")
    if not _UNIT.fullmatch(unit):
        return ""
    unit = unit.replace("μ", "u")
    return _SAME_UNIT.get(unit, unit)


def _differing(kinds: list[str]) -> list[str]:
    """The kinds, if they differ. One that only the first column states holds for all; a blank well states none."""
    stated = [kind for kind in kinds if kind]
    is_odd_one_out = bool(stated) and not kinds[0] and 2 * len(stated) <= len(kinds)
    return kinds if len(set(stated)) > 1 or is_odd_one_out else []
