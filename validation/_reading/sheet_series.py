"""Workbooks with a sheet for each time or for each plate, as the names of the sheets show."""

from __future__ import annotations

import re

import numpy as np

from . import names
from .block import Block
from .blocks import Channel, Contents
from .cells import Sheet
from .times import time_form

_PLATE = re.compile(r"plate[ _#-]*(\d+|[A-Z])", re.IGNORECASE)


def sheets_of_plates(contents: dict[str, Contents]) -> list[Channel]:
    """A channel for each, if all tables stand alone on sheets such as "Plate 1"; or else none."""
    holding = {name: held for name, held in contents.items() if held.is_timed or _PLATE.fullmatch(name)}
    are_plain = all(len(held.channels) == 1 and not (held.grids or held.lists) for held in holding.values())
    if len(holding) < 2 or not are_plain or not all(map(_PLATE.fullmatch, holding)):
        return []
    return [Channel(name, held.channels[0].blocks) for name, held in holding.items()]


def sheets_of_times(found: dict[str, Sheet], contents: dict[str, Contents]) -> tuple[list[str], Block | None]:
    """Sheets such as "24 h" or "Day 3" that each hold the same table without a time, and those tables as one."""
    timed = [name for name in found if time_form(name) == "duration"]
    if len(timed) < 2 or any(held.is_timed for held in contents.values()):
        return [], None
    blocks = [block for name in timed if (block := _only_table(found[name], contents[name]))]
    if len(blocks) < len(timed) or any(block.titles != blocks[0].titles or block.fault for block in blocks):
        return [], None
    # Rows without a name, such as repeats of a dose, cannot be followed from one sheet to the next.
    if not any(names.is_any(title, "replicate") for title in blocks[0].titles):
        return [], None
    times = np.repeat(np.array(timed, object), [len(block.cells) for block in blocks])
    cells = np.column_stack([times, np.concatenate([block.cells for block in blocks])])
    lines = np.concatenate([block.lines for block in blocks])
    series = Block("grid", ["time", *blocks[0].titles], cells, lines, blocks[0].line, preamble=blocks[0].preamble)
    series.notes.append(f"the times are the names of the sheets {names.listed(timed)}")
    return timed, series


def _only_table(sheet: Sheet, held: Contents) -> Block | None:
    if len(held.channels) > 1 or held.grids:
        return None
    if held.channels:
        return held.channels[0].blocks[0] if len(held.channels[0].blocks) == 1 else None
    return Block("flat", list(sheet.cells[0]), sheet.cells[1:], sheet.lines[1:], int(sheet.lines[0]))
