"""Headers whose spelling could mean something else, and is trusted only if the sheet has no other table."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from . import names
from .cells import Sheet
from .times import time_form

_R_NUMBER = re.compile(r"X(\d+(?:\.\d+)?)")
_HYPHENATED = re.compile(r"(?:day|week|hour)-(\d+(?:\.\d+)?)", re.IGNORECASE)
_METADATA = "Metadata_"  # as CellProfiler begins its labels


class Respelt(NamedTuple):
    sheet: Sheet
    remark: str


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


def _rising(titles: list[str], pattern: re.Pattern[str]) -> list[float]:
    """The numbers in the titles of that form, if there are several and they rise."""
    numbers = [float(match[1]) for match in map(pattern.fullmatch, titles) if match]
    rises = len(numbers) > 1 and all(before < after for before, after in pairwise(numbers))
    return numbers if rises else []
