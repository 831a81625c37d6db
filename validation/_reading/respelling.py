"""Headers whose spelling could mean something else, and is trusted only if the sheet has no other table."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from . import names
from .cells import Sheet
from .times import is_baseline, time_form
from .units import SINCE_EVENT

_R_NUMBER = re.compile(r"X(\d+(?:\.\d+)?)")
_HYPHENATED = re.compile(r"(?:day|week|hour)-(\d+(?:\.\d+)?)", re.IGNORECASE)
_TIME_IN_TITLE = re.compile(
    r"(?<![A-Za-z\d.])(?:(?P<before>day|d|week|wk|hour)[ _.]?(?P<count>\d+(?:\.\d+)?)"
    r"|(?P<amount>\d+(?:\.\d+)?)[ _]?(?P<after>days?|d|weeks?|hours?|hrs?|h|min))(?![A-Za-z\d])",
    re.IGNORECASE,
)
_OF_READING = r"(sampl(e|ed|ing)|measure(d|ment)|collect(ed|ion)|read(ing)?|scan|imag(ed|ing)|observation|count(ed)?)"
_DATE_OF_READING = re.compile(rf"{_OF_READING} (date|time|date ?time)|date (of )?{_OF_READING}")
_DEEPEST = 50  # lines in which such a title is looked for
_METADATA = "Metadata_"  # as CellProfiler begins its labels


class Respelt(NamedTuple):
    sheet: Sheet
    remark: str
    quantity: str = ""  # that the titles named beside their times


def with_plain_header(sheet: Sheet) -> Respelt | None:
    if len(sheet.cells) < 2:
        return None
    titles = list(sheet.cells[0])
    plain = [title.removeprefix(_METADATA) for title in titles]
    if _rising(titles, _R_NUMBER)[:1] == [0]:  # X1, X2, X3 may only count the columns
        plain = [title[1:] if _R_NUMBER.fullmatch(title) else title for title in plain]
    if _rising(titles, _HYPHENATED):  # with minus signs, they would fall
        plain = [title.replace("-", " ") if _HYPHENATED.fullmatch(title) else title for title in plain]
    if titles[0].casefold() == "tag" and sheet.cells[1, 0] == "0" and not any(map(time_form, plain)):
        plain[0] = "Day"  # no ear tag is 0
    changes = {old: new for old, new in zip(titles, plain, strict=True) if old != new}
    if not changes:
        return None
    cells = sheet.cells.copy()
    cells[0] = plain
    remark = f"{names.listed(changes, 4)} in the header were read as {names.listed(changes.values(), 4)}"
    return Respelt(replace(sheet, cells=cells), remark)


def with_time_title(sheet: Sheet) -> Respelt | None:
    """Beside another time, DPI may be a drug or a resolution, and "Sample date" that of the biopsy."""
    for row, (titles, below) in enumerate(pairwise(sheet.cells[:_DEEPEST])):
        timed = [j for j, text in enumerate(below) if time_form(text) or is_baseline(text)]
        plain = {j: title for j in timed if (title := _time_title(titles[j]))}
        if plain and len(set(plain.values())) == len(plain):
            cells = sheet.cells.copy()
            cells[row, list(plain)] = list(plain.values())
            remark = f"{names.listed(titles[list(plain)])} in the header was read as {names.listed(plain.values())}"
            return Respelt(replace(sheet, cells=cells), remark)
    return None


def _time_title(title: str) -> str:
    if unit := SINCE_EVENT.get(title.casefold().replace(".", "")):
        return unit.capitalize()
    if not _DATE_OF_READING.fullmatch(names.plain(title)):
        return ""
    if "date" in names.plain(title):
        return "Date"
    unit = names.unit(title) or names.time_unit(title)
    return f"Time ({unit})" if unit else "Time"


def with_bare_times(sheet: Sheet) -> Respelt | None:
    """The titles "vol_day_0, vol_day_3" name one quantity at several times."""
    if len(sheet.cells) < 2:
        return None
    quantities: dict[str, dict[int, str]] = {}
    for j, title in enumerate(sheet.cells[0]):
        if found := _TIME_IN_TITLE.search(title):
            quantity = " ".join(title.replace(found[0], " ").replace("_", " ").split()).strip(".,:- ")
            time = f"{found['count'] or found['amount']} {found['before'] or found['after']}"
            quantities.setdefault(quantity.replace("( )", "").strip(), {})[j] = time
    companions = [quantity for quantity in quantities if names.is_any(quantity, "companion")]
    if not any(names.is_any(quantity, "size") for quantity in quantities):
        companions = []
    unwanted = [j for quantity in companions for j in quantities.pop(quantity)]
    if len(quantities) != 1:
        return None
    ((quantity, times),) = quantities.items()
    if len(times) < 2 or not quantity:
        return None
    cells = sheet.cells.copy()
    cells[0, list(times)] = list(times.values())
    remark = f"{names.listed(sheet.cells[0, list(times)], 4)} in the header were read as {quantity!r} at those times"
    if unwanted:
        cells[:, unwanted] = ""
        remark += f", and {names.listed(sheet.cells[0, unwanted], 4)} were left out"
    return Respelt(replace(sheet, cells=cells), remark, quantity)


def _rising(titles: list[str], pattern: re.Pattern[str]) -> list[float]:
    """The numbers in the titles of that form, if there are several and they rise."""
    numbers = [float(match[1]) for match in map(pattern.fullmatch, titles) if match]
    rises = len(numbers) > 1 and all(before < after for before, after in pairwise(numbers))
    return numbers if rises else []
