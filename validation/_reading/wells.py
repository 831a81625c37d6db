"""The names of wells: B2, B02 and "B2, Image 1" are all of one well."""

from __future__ import annotations

import re
from string import ascii_uppercase

ROWS = (*ascii_uppercase, *(f"A{letter}" for letter in "ABCDEF"))  # of a plate of 1536 wells
_WELL = r"([A-Z]|A[A-F])[ :_-]?0*([1-9]|[1-3]\d|4[0-8])"
_ALONE = re.compile(_WELL, re.IGNORECASE)
_WITHIN = re.compile(rf"(?<![A-Za-z\d]){_WELL}(?![A-Za-z\d.])".replace("[ :_-]?", ""))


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


def wells_in(text: str) -> list[str]:
    """Each well of a list such as "A1, A2" or of a block such as "B2:D5"; or else the one that `well_of` gives."""
    wells = []
    for part in re.split(r" ?[,;+] ?|(?<=\d) (?=[A-Za-z])", text):
        corners = re.split(r" ?[:–-] ?(?=[A-Za-z])", part)
        places = [place for corner in corners if is_well(corner) and (place := place_of(corner))]
        if len(places) != len(corners) or len(places) > 2:
            return [well_of(text)]
        rows, columns = zip(*places, strict=True)
        for row in range(min(rows), max(rows) + 1):
            wells += [well_at(row, column) for column in range(min(columns), max(columns) + 1)]
    return wells


def well_of(label: str) -> str:
    """In the form B2; or the label itself, in lower case, if it names no well."""
    place = place_of(label)
    return well_at(*place) if place else label.casefold()
