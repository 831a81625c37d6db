"""The names of wells: B2, B02 and "B2, Image 1" are all of one well."""

from __future__ import annotations

import re
from collections.abc import Collection
from string import ascii_uppercase

ROWS = (*ascii_uppercase, *(f"A{letter}" for letter in "ABCDEF"))  # of a plate of 1536 wells
_WELL = r"([A-Z]|A[A-F])[ :_-]?0*([1-9]|[1-3]\d|4[0-8])"
_ALONE = re.compile(_WELL, re.IGNORECASE)
_WITHIN = re.compile(rf"(?<![A-Za-z\d]){_WELL}(?![A-Za-z\d.])".replace("[ :_-]?", ""))
_BETWEEN_WELLS = re.compile(r" ?[,;+&/] ?| and |(?<=\d) (?!to |through |and )(?=[A-Za-z])")
_THROUGH = re.compile(r" ?(?:[:–—-]|\.\.+) ?| (?:to|through) ")
_PART_OF_A_RANGE = re.compile(r"\0[\W_]+\d|(?<![^\W_])[A-Za-z] ?[:–,/-] ?\0")  # \0 stands for the well


def is_well(text: str) -> bool:
    return bool(_ALONE.fullmatch(text))


def place_of(label: str) -> tuple[int, int] | None:
    """The row, from 0, and the column, from 1, of the last well that a label names."""
    alone = _ALONE.fullmatch(label)
    found = [alone.groups()] if alone else _WITHIN.findall(label)
    if not found:
        return None
    row, column = found[-1]
    return ROWS.index(row.upper()), int(column)


def without_well(label: str) -> str:
    return _WITHIN.sub("", label)


def well_at(row: int, column: int) -> str:
    return f"{ROWS[row]}{column}"


def wells_at(rows: Collection[str], columns: Collection[str]) -> list[str]:
    """From letters or numbers. These count from 0, as a script's do, if either has a 0."""
    first = 0 if "0" in {*rows, *columns} else 1
    letters = {str(number): letter for number, letter in enumerate(ROWS, first)}
    return [
        letters.get(row, row) + (str(int(column) + 1) if first == 0 and column.isdecimal() else column)
        for row, column in zip(rows, columns, strict=True)
    ]


def wells_in(text: str, are_wells: bool = True) -> list[str]:
    """Each well of a list such as "A1, A2" or of a block such as "B2:D5" or "A2-4".

    Any other label gives its one well, or stays whole. Without `are_wells`, "C1-2" is a name, as of a mouse.
    """
    if (are_wells or len(_WITHIN.findall(text)) > 1) and (wells := _listed_wells(text)):
        return wells
    found = list(_WITHIN.finditer(text))
    if len(found) == 1 and _PART_OF_A_RANGE.search(f"{text[: found[0].start()]}\0{text[found[0].end() :]}"):
        return [text.casefold()]
    return [text.casefold() if len(found) > 1 else well_of(text)]


def _listed_wells(text: str) -> list[str]:
    """None, unless all of the text is understood. A bare number is in the row before it."""
    wells = []
    row = ""
    for part in _BETWEEN_WELLS.split(text):
        places: list[tuple[int, int]] = []
        for corner in [part] if is_well(part) else _THROUGH.split(part):
            label = row + corner if corner.isdecimal() else corner
            if not is_well(label) or not (place := place_of(label)):
                return []
            if places and _is_no_block(places[0], place, is_bare=corner.isdecimal()):
                return []
            places.append(place)
            row = ROWS[place[0]]
        if len(places) > 2:
            return []
        rows, columns = zip(*places, strict=True)
        for i in range(min(rows), max(rows) + 1):
            wells += [well_at(i, column) for column in range(min(columns), max(columns) + 1)]
    return wells


def _is_no_block(first: tuple[int, int], last: tuple[int, int], is_bare: bool) -> bool:
    """The wells "A10-B2" may run on along the rows, and "A2-1" may be a part of one."""
    return last <= first if is_bare else (first[0] < last[0] and first[1] > last[1])


def well_of(label: str) -> str:
    """In the form B2; or the label itself, in lower case, if it names no well."""
    place = place_of(label)
    return well_at(*place) if place else label.casefold()
