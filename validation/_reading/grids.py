"""Grids in the shape of a plate: a map, an end point, or one for each time."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import names
from .block import Block, lead_of, preamble_of
from .cells import Sheet
from .numbers import are_numbers, is_mark, is_number
from .times import time_form
from .units import hours_in
from .wells import ROWS, well_at

_AMOUNT = r"\d[\d.,]* ?(?:days?|d|hours?|hrs?|h|min(?:ute)?s?|sec(?:ond)?s?|s|weeks?)\b"
_TIME_IN_TITLE = re.compile(
    r"\d{1,4}[-./]\d{1,2}[-./]\d{2,4}(?:[ T]\d+:\d\d(?::\d\d)?(?: ?[AP]M)?)?"
    r"|(?<![\w:])(?:\d+\.)?\d+:\d\d(?::\d\d)?(?![\d:])(?: ?[AP]M)?"
    rf"|(?:(?<![\w.,]){_AMOUNT} ?)+|\b(?:day|hour|week) ?\d[\d.,]*",
    re.IGNORECASE,
)
_NAMED_TIME = re.compile(r"(\D*?)[\s:=]*(-?\d.*)")
_CAPTIONS = 4  # lines above a grid in which its time is looked for
_COUNTER = re.compile(r"\b(cycle|read(ing)?|scan)( n[or]\.?)?:? ?\d+(?![:\d])|\(\d+\)|\btime\b|\bt ?=", re.IGNORECASE)


@dataclass(eq=False)
class Grid:
    entries: dict[str, str]  # by well
    lines: list[int]  # of each entry
    line: int  # of the header
    captions: list[str]  # beside it, in its corner, and above it
    place: tuple[slice, slice]
    time: str = ""
    time_title: str = "time"
    day: str = ""  # a date that stands apart from the time of day
    channel: str = ""

    @property
    def name(self) -> str:
        return self.captions[0] if self.captions else ""

    @property
    def time_with_unit(self) -> str:
        """The caption "Day 3" has its unit in the title, and "48 h" in the time."""
        unit = names.time_unit(self.time_title)
        return f"{self.time} {unit}" if unit and time_form(self.time) == "number" else self.time

    @property
    def is_numeric(self) -> bool:
        return are_numbers(self.entries.values())

    @property
    def has_words(self) -> bool:
        """As a map has, and a grid of results has not."""
        return not self.is_numeric and not all(
            time_form(text) == "clock" or is_mark(text) for text in self.entries.values()
        )


def find_grids(sheet: Sheet, fewest_rows: int = 2) -> list[Grid]:
    """Those with letters down the side and numbers along the top, and those that have only a time at their side."""
    is_letter = sheet.words_that(lambda text: text.upper() in ROWS)
    is_top_letter = is_letter[1:] & ~is_letter[:-1]
    grids = []
    for header, side in np.argwhere(is_top_letter):
        grids += _lettered(sheet, header, side, fewest_rows)
    _take_bare_times(grids)
    lettered_lines = {grid.line for grid in grids}
    is_key = sheet.words_that(lambda text: names.is_any(text, "time", "temperature"))
    for header in np.flatnonzero(is_key.any(axis=1) & (sheet.cells == "1").any(axis=1)):
        if sheet.lines[header] not in lettered_lines:
            grids += _unlettered(sheet, int(header))
    return grids


def _numbers_along(row: np.ndarray, start: int) -> list[int]:
    """The run of column numbers that begins there."""
    numbers: list[int] = []
    for text in row[start:]:
        if not re.fullmatch(r"[0-9]{1,2}", text) or (numbers and int(text) != numbers[-1] + 1):
            break
        numbers.append(int(text))
    return numbers if len(numbers) > 1 and numbers[0] > 0 else []


def _lettered(sheet: Sheet, header: int, side: int, fewest_rows: int) -> list[Grid]:
    """Several grids, if each letter has several rows, which are named on the right."""
    numbers = _numbers_along(sheet.cells[header], side + 1)
    corner = sheet.cells[header, side]
    has_time_column = any(names.is_any(title, "time") for title in sheet.cells[header, max(side - 2, 0) : side + 1])
    if not numbers or has_time_column or re.match("mouse|animal|patient|subject", names.plain(corner)):
        return []
    right = side + 1 + len(numbers)
    if corner == str(numbers[0] - 1) != "0" and _is_header_short(sheet, header, right):
        numbers, corner, right = [int(corner), *numbers], "", right + 1
    layers: dict[str, list[tuple[int, int]]] = {}
    letters: list[int] = []
    end = header + 1
    for row in range(header + 1, len(sheet.cells)):
        letter = sheet.cells[row, side].upper()
        beside = "".join(sheet.cells[row, right : right + 1])
        if is_number(beside) and sheet.cells[header, right]:
            return []  # the table goes on, so those numbers were not a plate's columns
        if letter in ROWS and (not letters or ROWS.index(letter) > letters[-1]):
            letters.append(ROWS.index(letter))
        elif letter or not beside or sheet.follows_gap(row):
            break
        layers.setdefault("" if beside.upper() == letter else beside, []).append((row, letters[-1]))
        end = row + 1
    if len(letters) < fewest_rows:
        return []
    is_named_beside = all(name and len(rows) > 1 for name, rows in layers.items())
    if not is_named_beside:
        _refuse_long_rows(sheet, header, layers)
        layers = {"": [entry for rows in layers.values() for entry in rows if sheet.cells[entry[0], side]]}
    place = (slice(header, end), slice(side, right + is_named_beside))
    captions = [text for text in (corner.strip("<>"), *_captions_above(sheet, header, place[1])) if text]
    if side == 1:  # a caption in the first column
        captions = [*filter(None, sheet.cells[header : header + 2, 0]), *captions]
    grids = []
    for name, rows in layers.items():
        grid = _grid(sheet, header, rows, numbers, side + 1, place)
        grid.captions = [name, *captions] if name else captions
        _take_time(grid, captions, layer=name)
        grids.append(grid)
    return grids


def _is_header_short(sheet: Sheet, header: int, right: int) -> bool:
    """Whether it lacks the corner, so that each row has a cell more. A corner may hold the plate's number too."""
    if right >= sheet.cells.shape[1] or sheet.cells[header, right]:
        return False
    before, last = sheet.cells[header + 1, right - 1 : right + 1]
    if not last:
        return bool(sheet.separator) and sheet.widths[header + 1] == sheet.widths[header] + 1
    return last not in ROWS and is_number(last) == is_number(before)


def _refuse_long_rows(sheet: Sheet, header: int, layers: dict[str, list[tuple[int, int]]]) -> None:
    """A comma within a number would shift the wells after it."""
    if sheet.separator != "," or len(layers) == 1:  # one number beside all rows is a wavelength
        return
    for beside, ((row, _), *_) in layers.items():
        if beside.isdecimal() and sheet.widths[row] > sheet.widths[header]:
            raise ValueError(
                f"line {sheet.lines[row]} has more cells than its header; put numbers with a comma in quotes"
            )


def unread_labels(sheet: Sheet, grids: list[Grid]) -> list[str]:
    """What stands beside their rows or over their columns, or in lettered rows that belong to none of them."""
    rest = sheet.cells.copy()
    for grid in grids:
        rest[grid.place] = ""
    found: list[str] = []
    for grid in grids:
        rows, columns = grid.place
        side = columns.start or 0
        above = rest[max(rows.start - 1, 0), side : columns.stop]
        if not above[0] and len(set(above) - {""}) > 1:
            found += filter(None, above)
        is_own = np.isin(rest[:, side], ROWS)
        is_own[rows.start + 1 : rows.stop] = True
        found += [text for text in rest[is_own].ravel() if text and text not in (*ROWS, *grid.captions[:2])]
    return list(dict.fromkeys(found))


def _captions_above(sheet: Sheet, header: int, columns: slice) -> list[str]:
    """Grids that stand side by side each have their own."""
    own = Sheet(sheet.cells[:, columns], sheet.lines, sheet.widths)
    is_alone = not (sheet.cells[header, : columns.start].any() or sheet.cells[header, columns.stop :].any())
    lead = lead_of(sheet if is_alone else own, header)
    if not lead and header and is_alone:
        return _times_stated(sheet.filled(header - 1))
    last_row = next((i for i, text in enumerate(lead) if re.match(r"[B-P] [-\d]", text)), len(lead))
    return [text for text in lead[:last_row] if text]


def _times_stated(fields: list[str]) -> list[str]:
    """Of a long line such as "Time Stamp:, 1/2/2024 9:00, Elapsed:, 12, hours", with the elapsed time first."""
    stated = []
    for title, time, unit in zip(fields, fields[1:], [*fields[2:], ""], strict=False):
        if names.is_any(title, "time") and time_form(time):
            stated.append((time_form(time) == "date", f"{title} {time} {unit if hours_in(unit) else ''}".strip()))
    return [caption for _, caption in sorted(stated)][:1]


def _grid(
    sheet: Sheet, header: int, rows: list[tuple[int, int]], numbers: list[int], left: int, place: tuple[slice, slice]
) -> Grid:
    """`rows` pairs each row of the sheet with that of the plate."""
    grid = Grid({}, [], int(sheet.lines[header]), [], place)
    for row, letter in rows:
        for number, text in zip(numbers, sheet.cells[row, left:], strict=False):
            if text:
                grid.entries[well_at(letter, number)] = text
                grid.lines.append(int(sheet.lines[row]))
    return grid


def _take_time(grid: Grid, captions: list[str], layer: str) -> None:
    """From the nearest caption that has one, or that calls it a time. What is left of them names the channel."""
    captions = captions[:_CAPTIONS]
    stamps = [_stamp(caption) for caption in captions]
    timed = [i for i, stamp in enumerate(stamps) if stamp.time]
    if not timed:
        return
    chosen = next((i for i in timed if stamps[i].is_named), timed[0])
    grid.time, grid.time_title = stamps[chosen].time, stamps[chosen].title
    dates = [stamp.time for stamp in stamps if time_form(stamp.time) == "date" and ":" not in stamp.time]
    clocks = [stamp.time for stamp in stamps if time_form(stamp.time) == "clock"]
    if dates and clocks and grid.time in (dates[0], clocks[0]):
        grid.day, grid.time, grid.time_title = dates[0], clocks[0], "time"
    rest = [stamp.rest for stamp in stamps[: chosen + 1] if not names.is_any(stamp.rest, "temperature")]
    grid.channel = " ".join(re.findall(r"\w+", _COUNTER.sub("", " ".join([layer, *rest]))))


class _Stamp(NamedTuple):
    time: str
    title: str = "time"
    rest: str = ""
    is_named: bool = False  # whether the caption says that it is a time


def _stamp(caption: str) -> _Stamp:
    named = _NAMED_TIME.fullmatch(caption)
    if named and names.is_any(named[1], "time") and time_form(named[2]):
        return _Stamp(named[2], named[1], is_named=True)
    if time_form(caption) in ("clock", "duration", "date"):
        return _Stamp(caption)
    if found := _TIME_IN_TITLE.search(caption):
        return _Stamp(found[0].strip(), rest=caption.replace(found[0], " "))
    return _Stamp("", rest=caption)


def _take_bare_times(grids: list[Grid]) -> None:
    """Captions that are bare numbers are times if they begin at 0, which no wavelength or plate does."""
    if len(grids) > 1 and grids[0].name == "0" and all(is_number(grid.name) and not grid.time for grid in grids):
        for grid in grids:
            grid.time = grid.name


def _unlettered(sheet: Sheet, header: int) -> list[Grid]:
    """One header for all times. Each time stands beside the first row of its grid, and an empty line is a row too."""
    starts = [int(start) for start in np.flatnonzero(sheet.cells[header] == "1")]
    runs = {start: numbers for start in starts if (numbers := _numbers_along(sheet.cells[header], start))}
    if not runs:
        return []
    titles = list(sheet.cells[header, : min(runs)])
    sides = [j for j, title in enumerate(titles) if names.is_any(title, "time")]
    sides = sides or [j for j, title in enumerate(titles) if not title and sheet.cells[header + 1 :, j][:9].any()]
    if not sides or any(title and not names.is_any(title, "time", "temperature") for title in titles):
        return []
    side = sides[0]
    if any(text in ROWS for text in sheet.cells[header + 1 : header + 3, : min(runs)].ravel()):
        return []  # a table with a column of letters
    end = header + 1
    while end < len(sheet.cells) and (not sheet.cells[end, side] or time_form(sheet.cells[end, side])):
        end += 1
    tops = [row for row in range(header + 1, end) if sheet.cells[row, side]]
    if not tops or 2 * len(tops) > end - header - 1:
        return []  # most rows have a time: the wells are only named 1, 2, 3
    skipped = sheet.lines[tops[0]] - sheet.lines[header] - 1
    firsts = [top - (tops[0] - header - 1) for top in tops]
    place = (slice(header, end), slice(None))
    grids = []
    for top, first, bottom in zip(tops, firsts, [*firsts[1:], end], strict=True):
        rows = [(row, int(skipped + sheet.lines[row] - sheet.lines[top])) for row in range(first, bottom)]
        if not all(0 <= letter < len(ROWS) for _, letter in rows):
            return []
        for count, (start, numbers) in enumerate(runs.items(), 1):
            grid = _grid(sheet, header, rows, numbers, start, place)
            grid.time, grid.time_title = sheet.cells[top, side], titles[side] or "time"
            grid.captions = lead_of(sheet, header)
            grid.channel = f"grid {count}" if len(runs) > 1 else ""
            grids.append(grid)
    return grids


def series_of(grids: list[Grid], sheet: Sheet) -> list[Block]:
    """A block for each channel of grids that have times. One begins where the times start over."""
    channels_matter = len({grid.channel for grid in grids}) <= len(grids) / 2
    series: list[list[Grid]] = []
    for grid in grids:
        own = [run for run in series if run[0].channel == grid.channel or not channels_matter]
        moment = (grid.day, grid.time_with_unit)
        own = [run for run in own if all((other.day, other.time_with_unit) != moment for other in run)]
        if own:
            own[0].append(grid)
        else:
            series.append([grid])
    blocks = []
    for run in series:
        # One title cannot state several units, so then each time carries its own, as in a header row.
        has_one_unit = len({names.time_unit(grid.time_title) for grid in run}) == 1
        times = {grid: grid.time if has_one_unit else grid.time_with_unit for grid in run}
        rows = [[grid.day, times[grid], well, text] for grid in run for well, text in grid.entries.items()]
        titles = ["date", run[0].time_title if has_one_unit else "time", "well", "value"]
        left = 0 if run[0].day else 1
        lines = np.array([line for grid in run for line in grid.lines])
        block = Block("grid", titles[left:], np.array(rows, object)[:, left:], lines, run[0].line)
        block.lead = [run[0].channel] if run[0].channel else [text for text in run[0].captions if not time_form(text)]
        block.preamble = preamble_of(sheet, run[0].place[0].start)
        block.notes.append(f"read {len(run)} grid(s) of wells, each at its time, from line {block.line} on")
        blocks.append(block)
    return blocks


def end_point_of(grid: Grid) -> Block:
    cells = np.array(list(grid.entries.items()), object)
    block = Block("grid", ["well", "value"], cells, np.array(grid.lines), grid.line, grid.captions)
    block.notes.append(f"read the grid of wells on line {grid.line}, which has no time")
    return block
