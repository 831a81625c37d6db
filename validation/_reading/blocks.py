"""The first stage of reading: finding the tables and plate maps of a sheet. A new layout is one more search here."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from . import across, down, names
from .block import Block, lead_of, preamble_of
from .cells import Sheet
from .conditions import is_dose
from .grids import Grid, end_point_of, find_grids, series_of
from .identity import LABEL_ROLES
from .numbers import are_numbers, is_number
from .respelling import Respelt, with_bare_times, with_plain_header, with_time_title
from .times import time_form
from .wells import is_well

_DEEPEST = 2000  # lines in which a header without a time is looked for
MAP_ROLES = ("dose", "log dose", "drug", "line", "group", "treatment", "condition")


@dataclass
class Channel:
    """What was measured in one way. It has several blocks if its wells do not all stand in one table."""

    name: str
    blocks: list[Block]


@dataclass
class Contents:
    channels: list[Channel]
    grids: list[Grid]  # that may be plate maps
    lists: list[Block]  # flat tables that may be plate maps

    @property
    def is_timed(self) -> bool:
        """Whether it holds more than end points, which a map can resemble."""
        titles = [title for channel in self.channels for title in channel.blocks[0].titles]
        is_down = any(channel.blocks[0].layout == "down" for channel in self.channels)
        return is_down or any(names.is_any(title, "time") for title in titles)


def contents_of(sheet: Sheet, name: str, time: str = "", x: str = "", value: object = None) -> Contents:
    """`name` is the sheet's, and `time`, `x` and `value` are the titles that the user gave for those, if any."""
    grids = find_grids(sheet)
    rest = sheet.without(grid.place for grid in grids) if grids else sheet
    grids = [grid for grid in grids if grid.entries]
    if len(grids) == 1 and names.is_any(name, *MAP_ROLES):
        grids[0].captions.append(name)
    timed = [grid for grid in grids if grid.time and grid.is_numeric]
    if len({(grid.day, grid.time) for grid in timed}) == 1 and not _states_duration(timed[0]):
        timed = []  # the date of an end point, or a setting
    untimed = [grid for grid in grids if grid not in timed]

    lists, places = _well_lists(rest, time)
    blocks = _tables(rest.without(places) if places else rest, time, x)
    if len(timed) > 1 or not blocks:
        blocks += series_of(timed, sheet)
    measured = [grid for grid in untimed if grid.is_numeric and not names.is_any(grid.name, *MAP_ROLES)]
    if blocks and measured:
        remark = f"left out the grid of numbers on {names.lines_listed(grid.line for grid in measured)}: no time"
        for block in blocks:
            (block.warnings if block.layout == "grid" else block.notes).append(remark)
    if not blocks:
        blocks = [end_point_of(grid) for grid in measured]
    if not blocks and not time and not value and (blocks := _respelt_tables(with_bare_times(rest), x)):
        lists = []  # the table is that list itself
    if not blocks and not time and not lists:  # in a list of wells, each has one row and no times
        blocks = _respelt_tables(with_time_title(rest), x)
    if not blocks and (blocks := _flat_tables(rest)):
        lists = []
    if not blocks and not time:
        blocks = _respelt_tables(with_plain_header(rest), x)
    maps = [grid for grid in untimed if names.is_any(grid.name, *MAP_ROLES) or grid.has_words]
    return Contents(_channels(blocks), maps, lists)


def _respelt_tables(respelt: Respelt | None, x: str) -> list[Block]:
    if respelt is None:
        return []
    blocks = _tables(respelt.sheet, "", x)
    for block in blocks:
        block.notes.append(respelt.remark)
        if respelt.quantity and block.layout == "across":
            block.preamble = f"Metric: {respelt.quantity}"
            if unit := names.unit(respelt.quantity):
                block.titles[-1] = f"value ({unit})"
    return blocks


def _states_duration(grid: Grid) -> bool:
    return time_form(grid.time) in ("duration", "number") and not re.search(r"\d ?s", grid.time)


def _tables(sheet: Sheet, time: str, x: str) -> list[Block]:
    def is_key(title: str) -> bool:
        is_given = bool(time) and names.plain(title) == names.plain(time)
        return is_given or down.names_time(title) or names.is_any(title, "tested")

    is_candidate = sheet.words_that(is_key)
    if time:
        is_candidate |= sheet.cells == time
    headers: dict[int, int | None] = {}  # the column of the key, or None if the times run across
    for row, column in np.argwhere(is_candidate):
        if row in headers or (row - 1 in headers and down.is_row_of_units(sheet.cells[row - 1], sheet.cells[row])):
            continue
        if _is_label(sheet, row, column, headers):
            continue
        is_time = names.is_any(sheet.cells[row, column], "time")
        is_across = is_time and across.is_titled_header(sheet, row, column)
        is_over_wells = is_across and is_well(sheet.cells[row + 1, column])
        if not is_over_wells and _is_down(sheet, row, column):
            headers[row] = column
        elif is_across and headers.get(row - 1, 0) is not None:
            headers[row] = None
    if not headers and not time:
        headers = dict.fromkeys(across.untitled_headers(sheet, x))

    blocks: list[Block] = []
    rows = list(headers)
    for header, following in zip(rows, [*rows[1:], None], strict=False):
        stop = len(sheet.cells) if following is None else _above_lead(sheet, following, header)
        key = headers[header]
        if key is None:
            blocks.append(across.across_block(sheet, header, stop))
            continue
        for block in down.down_blocks(sheet, header, key, stop):
            if blocks and down.continues(blocks[-1], block):
                block = _joined(blocks.pop(), block)
            blocks.append(block)
    return [block for block in blocks if len(block.cells)]


def _is_label(sheet: Sheet, row: int, column: int, headers: dict[int, int | None]) -> bool:
    """The plate's row H, the group T and the drug Tempo are spelt like titles of times, but stand in rows of values."""
    if sheet.follows_gap(row):
        return False
    cells, above = sheet.cells[row], sheet.cells[row - 1]
    header, key = next(reversed(headers.items()), (0, None))
    if key is not None and key != column and sheet.cells[header, column] and time_form(cells[key]):
        return bool(time_form(above[key])) or row == header + 1
    words = [text for text in cells if text and not time_form(text)]
    are_titles = all(names.is_any(word, "time", *LABEL_ROLES) for word in words)
    if (len(cells[column]) > 1 and are_titles) or (headers and (cells == sheet.cells[header]).all()):
        return False
    if not above[column] or names.is_any(above[column], "index", "temperature"):
        return False
    numbers = [j for j in range(column + 1, len(cells)) if is_number(cells[j])]
    return len(numbers) > 1 and any(time_form(text) for text in above[numbers])


def _is_down(sheet: Sheet, row: int, column: int) -> bool:
    titles = sheet.cells[row]
    title = titles[column]
    has_time = any(names.is_any(other, "time") for other in titles)
    if names.is_any(title, "tested") and not has_time and not any(names.is_any(other, "positive") for other in titles):
        return False
    if down.names_time(title) and not names.is_any(title, "time"):
        # In "t1, y1, t2, y2" these head times; in "Well, t0, t24" they are times.
        is_numbered = [down.names_time(other) for other in titles if other]
        if sum(is_numbered) < 2 or any(map(all, pairwise(is_numbered))):
            return False
    return down.is_header(sheet, row, column)


def _above_lead(sheet: Sheet, header: int, previous: int) -> int:
    """The row after a table: the next one's name is not part of it."""
    while header - 1 > previous + 1 and len(sheet.filled(header - 1)) == 1:
        header -= 1
    return header


def _joined(before: Block, after: Block) -> Block:
    return replace(
        before,
        cells=np.concatenate([before.cells, after.cells]),
        lines=np.concatenate([before.lines, after.lines]),
        notes=[*before.notes, *after.notes[1:]],
        warnings=before.warnings + after.warnings,
        fault=before.fault or after.fault,
    )


def _well_lists(sheet: Sheet, time: str) -> tuple[list[Block], list[tuple[slice, slice]]]:
    """Tables with a row for each well and no time, and their places."""
    blocks, places = [], []
    for header, column in np.argwhere(sheet.words_that(lambda text: names.is_a("well", text))):
        titles = sheet.cells[header]
        blanks = [j for j in range(len(titles)) if not sheet.cells[header : header + 50, j].any()]
        left = max((j + 1 for j in blanks if j < column), default=0)
        right = min((j for j in blanks if j > column), default=len(titles))
        own = list(titles[left:right])
        if any(
            down.names_time(title) or time_form(title) or (time and names.plain(title) == names.plain(time))
            for title in own
        ):
            continue
        end = header + 1
        while end < len(sheet.cells) and is_well(sheet.cells[end, column]):
            end += 1
        wells = sheet.cells[header + 1 : end, column]
        if len(set(wells)) == len(wells) > 0 and sum(map(bool, own)) > 1:
            rows = slice(header + 1, end)
            blocks.append(Block("flat", own, sheet.cells[rows, left:right], sheet.lines[rows], sheet.lines[header]))
            places.append((slice(header, end), slice(left, right)))
    return blocks, places


def _flat_tables(sheet: Sheet) -> list[Block]:
    """End points without a time: a well or a dose, and a value."""
    first = next((row for row in range(min(len(sheet.cells) - 1, _DEEPEST)) if _is_flat_header(sheet, row)), None)
    if first is None:
        return []
    headers = [first]
    is_key = sheet.words_that(lambda text: names.is_any(text, "well", "dose", "replicate"))
    for row in range(first + 2, len(sheet.cells) - 1):
        if (is_key[row].any() or sheet.follows_gap(row)) and _is_flat_header(sheet, row):
            headers.append(row)
    blocks: list[Block] = []
    for header, following in zip(headers, [*headers[1:], None], strict=True):
        rows = slice(header + 1, None if following is None else _above_lead(sheet, following, header))
        block = Block("flat", list(sheet.cells[header]), sheet.cells[rows], sheet.lines[rows], sheet.lines[header])
        block.lead = lead_of(sheet, header)
        block.preamble = preamble_of(sheet, header)
        block.notes.append("no column is named as a time, so these are end points; if one is, name it with time=")
        block.fault = _tables_side_by_side(block)
        has_own_name = len(sheet.filled(header - 1)) == 1
        if blocks and blocks[-1].titles == block.titles and not has_own_name:
            block = _joined(blocks.pop(), block)
        blocks.append(block)
    return [down.with_shared_titles(block) for block in blocks]


def _is_flat_header(sheet: Sheet, row: int) -> bool:
    titles = sheet.filled(row)
    is_keyed = any(names.is_any(title, "well", "dose") for title in titles) or _has_doses_across(titles)
    has_numbers_below = any(map(is_number, sheet.cells[row + 1]))
    return len(titles) > 1 and is_keyed and has_numbers_below and not any(map(is_number, titles))


def _tables_side_by_side(block: Block) -> str:
    """A fault, if the dose comes again after values. Two doses in a row are those of two drugs."""
    doses = [j for j, title in enumerate(block.titles) if names.is_any(title, "dose")]
    for left, right in pairwise(doses):
        if any(are_numbers(block.cells[:50, j]) for j in range(left + 1, right)):
            return (
                f"line {block.line} has several columns of doses, each with its values; "
                "put the tables one under the other, with a column such as 'drug' that tells them apart"
            )
    return ""


def _has_doses_across(titles: list[str]) -> bool:
    """As in "replicate, DMSO, 1 nM, 10 nM". Any other title might be that of a time."""
    amounts = [title for title in titles if is_dose(title) and title[0].isdigit()]
    return len(amounts) > 1 and all(is_dose(title) or names.is_any(title, "replicate", *MAP_ROLES) for title in titles)


def _channels(blocks: list[Block]) -> list[Channel]:
    channels: list[Channel] = []
    for block in blocks:
        if channels and _adds_wells(channels[-1], block):
            channels[-1].blocks.append(block)
        else:
            channels.append(Channel("", [block]))
    leads = [channel.blocks[0].lead for channel in channels]
    for number, (channel, lead) in enumerate(zip(channels, leads, strict=True)):
        # Its name is the nearest line that the others do not all have.
        own = [text for text in lead if len(leads) == 1 or not all(text in other for other in leads)]
        channel.name = own[0] if own else f"table {number}"
    return channels


def _curves_in(block: Block) -> list[str]:
    if block.layout == "down":
        return [title for title in block.titles if title and not names.is_any(title, "time", "temperature", "index")]
    return list(dict.fromkeys(block.cells[:, -2]))


def _adds_wells(channel: Channel, block: Block) -> bool:
    first = channel.blocks[0]
    if block.layout != first.layout or block.layout == "grid":
        return False
    curves = _curves_in(block)
    known = {curve for other in channel.blocks for curve in _curves_in(other)}
    if block.line == first.line:
        if block.lead != first.lead and not all(map(is_well, curves)):
            return False
        return known.isdisjoint(curves) or (len(curves) == 1 and not is_well(curves[0]))
    has_own_name = bool(block.lead) and block.lead[0] not in first.lead
    return known.isdisjoint(curves) and all(map(is_well, curves)) and not has_own_name


def likely_header(sheet: Sheet) -> list[str]:
    """For an error message: the row above the first that is mostly numbers."""
    rows = [sheet.filled(row) for row in range(min(len(sheet.cells), _DEEPEST))]
    first = next((i for i, row in enumerate(rows) if 2 * sum(map(is_number, row)) > len(row) > 1), 1)
    return rows[max(first - 1, 0)]
