"""A block: one table of a sheet, turned so that it has titles on top and a time, if any, down a column."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .cells import Sheet
from .times import time_form

_LONGEST_LEAD = 12  # lines above a table in which its name is looked for


@dataclass
class Block:
    layout: str  # "down", "across", "grid" or "flat"
    titles: list[str]
    cells: np.ndarray
    lines: np.ndarray  # in the file, for each row of `cells`
    line: int  # of the header
    lead: list[str] = field(default_factory=list)  # the short lines just above it, the nearest first
    preamble: str = ""  # all that stands above it
    labels: dict[str, list[str]] = field(default_factory=dict)  # further rows of the header, such as a dose
    # A sheet's other blocks are not read, so what is to be said of this one waits until it is chosen.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fault: str = ""


def lead_of(sheet: Sheet, row: int) -> list[str]:
    """The lines of a few cells above a row, up to the table before."""
    lead = []
    for above in range(row - 1, max(row - 1 - _LONGEST_LEAD, -1), -1):
        filled = sheet.filled(above)
        if len(filled) > 3 or (len(filled) > 1 and time_form(filled[0])):
            break
        lead.append(" ".join(filled))
    return lead


def preamble_of(sheet: Sheet, row: int) -> str:
    """Without the rows of other tables."""
    rows = (sheet.filled(above) for above in range(min(row, 200)))
    return "\n".join(" ".join(filled) for filled in rows if not (len(filled) > 1 and time_form(filled[0])))
