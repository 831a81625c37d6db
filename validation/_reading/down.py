"""Tables under a row of titles, whose times, positions or dilutions run down a column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from . import names
from .block import Block, lead_of, preamble_of
from .cells import Sheet
from .conditions import is_dose
from .numbers import are_numbers, is_number
from .times import is_baseline, rough_time, time_form
from .units import DOSE_UNIT, TIME_UNITS
from .wells import is_well

_LABEL_ROWS = ("dose", "dose unit", "drug", "line", "group", "treatment", "condition", "plate", "channel", "replicate")
_DEEPEST_HEADER = 6  # rows between the titles and the first values
_FEWEST_SETTINGS = 4  # different entries, side by side, that begin a line of settings
_SUFFIX = re.compile(r"[\s_.]*([A-P]?\d+)$")  # of Time.1, t2 or Time A1


def names_time(title: str) -> bool:
    """Also one of several time columns."""
    return names.is_any(title, "time") or names.is_any(_SUFFIX.sub("", title), "time")


def is_header(sheet: Sheet, row: int, column: int) -> bool:
    """Whether this title has its values under it, and is not a setting such as "Time, 1:29:17 PM"."""
    filled = sheet.filled(row)
    if len(filled) == 1:
        return _is_under_labels(sheet, row, column)
    if time_form(filled[1]) in ("date", "clock") or re.match(r"\d+:\d\d", filled[1]):
        return False
    for below in range(row + 1, min(row + 1 + _DEEPEST_HEADER, len(sheet.cells))):
        text = sheet.cells[below, column]
        if time_form(text) or is_baseline(text):
            return len(sheet.filled(below)) > 1 or below == row + 1
        is_next_header = any(names.is_any(title, "time", "x", "tested") for title in sheet.cells[below])
        is_next_header &= bool(text) or not _names_statistics(sheet.cells[below])  # whose N is not of tested wells
        if is_next_header and not is_row_of_units(sheet.cells[row], sheet.cells[below]):
            return False
        if below > row + 1 and len(filled) == 2 and is_number(filled[1]):
            return False
    return False


def _is_under_labels(sheet: Sheet, row: int, column: int) -> bool:
    """Whether the time has a row to itself, under those that name the columns, as pandas writes a pivoted table."""
    if sheet.follows_gap(row) or row + 1 == len(sheet.cells) or not time_form(sheet.cells[row + 1, column]):
        return False
    columns = [j for j, text in enumerate(sheet.cells[row + 1]) if j > column and is_number(text)]
    return bool(columns) and _labels_columns(sheet.cells[row - 1], columns)


def down_blocks(sheet: Sheet, header: int, key: int, stop: int) -> list[Block]:
    """One, or one for each time column. `key` is the column by which the header was found."""
    first = next((row for row in range(header + 1, stop) if time_form(sheet.cells[row, key])), header + 1)
    first = _first_row_of_values(sheet, header, first, key)
    end = _end(sheet, first, key, stop)
    titles = _with_letters_as_names(_with_extremes_in_full(list(sheet.cells[header]), key), key)
    block = Block("down", titles, sheet.cells[first:end], sheet.lines[first:end], int(sheet.lines[header]))
    top = _take_header_rows(block, sheet, header, first, key)
    block.lead = lead_of(sheet, top)
    block.preamble = preamble_of(sheet, top)
    if top:
        block.notes.insert(0, f"the header is on line {block.line}; what stands above it was left out")
    _check_widths(block, sheet, header, slice(first, end), key)
    _doubt_direction(block, key)
    _account_for_rest(block, sheet, range(end, stop), key)
    above = sheet.cells[max(header - 1, 0)] if header and sheet.lines[header - 1] >= block.line - 2 else []
    return [with_shared_titles(part) for part in _split_at_times(block, above)]


def _with_extremes_in_full(titles: list[str], key: int) -> list[str]:
    """Beside "Max", "Min" is no time in minutes."""
    words = [title.casefold().rstrip(".") for title in titles]
    if "min" not in words[key + 1 :] or "max" not in words:
        return titles
    return [f"{title[:3]}imum" if word in ("min", "max") else title for title, word in zip(titles, words, strict=True)]


def _with_letters_as_names(titles: list[str], key: int) -> list[str]:
    """Beside the curves A to G, or C, the titles H and T are no further times. A number keeps them from that."""
    letters = {title for title in titles if len(title) == 1 and title.isupper()} - {titles[key]}
    if all(map(names_time, letters)):
        return titles
    return [f"{title} #1" if title in letters and names_time(title) else title for title in titles]


def is_row_of_units(titles: np.ndarray, row: np.ndarray) -> bool:
    under_times = [text.strip("()[]").lower() for title, text in zip(titles, row, strict=True) if names_time(title)]
    is_unit = [text in TIME_UNITS or bool(names.clock_fields(text)[0]) for text in under_times]
    under_doses = [text.strip("()[]") for title, text in zip(titles, row, strict=True) if names.is_any(title, "dose")]
    is_unit += [bool(re.fullmatch(DOSE_UNIT, text, re.IGNORECASE)) for text in under_doses]
    return any(is_unit) and not any(time_form(text) for text in row if not is_well(text))


def _first_row_of_values(sheet: Sheet, header: int, first_timed: int, key: int) -> int:
    """A row of numbers above the first time is one of values, unless its label says otherwise."""
    for row in range(header + 1, first_timed):
        filled = sheet.filled(row)
        if len(filled) > 1 and are_numbers(filled[1:]) and not names.is_any(filled[0], *_LABEL_ROWS):
            is_counting = not is_number(filled[0]) or not all(map(str.isdecimal, filled))
            if is_counting:
                return row
        if _is_like_row(sheet, row, first_timed, key) and not is_row_of_units(sheet.cells[header], sheet.cells[row]):
            return row
    return first_timed


def _is_like_row(sheet: Sheet, row: int, timed: int, key: int) -> bool:
    """Whether a row of a long table has words where one with a time has, and a number where it has one."""
    pairs = [pair for j, pair in enumerate(zip(sheet.cells[row], sheet.cells[timed], strict=True)) if j != key]
    beside_words = [own for own, other in pairs if other and not is_number(other)]
    has_value = any(is_number(own) and is_number(other) for own, other in pairs)
    return has_value and any(beside_words) and not names.is_any(sheet.cells[row, key], *_LABEL_ROWS)


def _end(sheet: Sheet, first: int, key: int, stop: int) -> int:
    """After an empty line, the table ends at the header of something else, or if no time follows."""
    keys = sheet.cells[:, key]
    last = next((row for row in range(stop - 1, first, -1) if keys[row][:1].isdigit() or time_form(keys[row])), first)
    after_gaps = first + 1 + np.flatnonzero(np.diff(sheet.lines[first:stop]) > 1)
    for row in after_gaps.tolist():
        filled = sheet.filled(row)
        is_other_header = len(filled) > 1 and not time_form(keys[row]) and not any(map(is_number, filled))
        if is_other_header or row > last:
            return row
    return stop


def _account_for_rest(block: Block, sheet: Sheet, rest: range, key: int) -> None:
    if not rest:
        return
    where = f"{names.lines_listed(sheet.lines[rest])} ({sheet.filled(rest[0])[0][:40]!r})"
    block.notes.append(f"left out {where}: below the table")
    width = sum(map(bool, block.titles))
    first = sheet.filled(rest[0])
    goes_on = len(first) == width > 2 and all(map(is_number, first[1:])) and not names.is_summary_row(first[0])
    if goes_on or any(time_form(sheet.cells[row, key]) and len(sheet.filled(row)) == width for row in rest):
        block.warnings.append(f"left out {where}, with values; if they belong to the table, give each row a time")


def _doubt_direction(block: Block, key: int) -> None:
    """Under "Day, 0, 3, 7", the rows 1, 2, 3 are more likely animals than days."""
    titles = [title for title in block.titles[key + 1 :] if title]
    if len(titles) < 2 or not all(map(is_number, titles)):
        return
    along = np.diff([rough_time(title) for title in titles])
    down = np.diff([rough_time(text) for text in block.cells[:, key]])
    if (along > 0).all() and (along != 1).any() and (down == 1).all() and block.cells[0, key] != "0":
        block.warnings.append(
            f"the times were read down the column {block.titles[key]!r}; if they run along line {block.line}, "
            "name that column after its rows, as 'mouse' or 'well'"
        )


def _check_widths(block: Block, sheet: Sheet, header: int, rows: slice, key: int) -> None:
    """In a text file, a cell too many or too few moves values into the wrong wells."""
    if not sheet.separator:
        return
    width = sheet.widths[header]
    for row in np.arange(len(sheet.cells))[rows][sheet.widths[rows] != width]:
        if not time_form(sheet.cells[row, key]) or len(sheet.filled(row)) < 2:
            continue
        counts = f"line {sheet.lines[row]} has {sheet.widths[row]} cells, and the header has {width}"
        if any(map(is_number, sheet.cells[row, width:])):
            block.fault = f"{counts}; name every column, and put numbers with a decimal comma in quotes"
            return
        if sheet.separator == " ":
            block.fault = f"{counts}; write NA for a missing value, and put names with spaces in quotes"
            return
    last_title = max(j for j, title in enumerate(block.titles) if title)
    is_short = (sheet.widths[rows] <= last_title) & ((block.cells != "").sum(axis=1) > 1)
    if is_short.any():
        lines = names.lines_listed(block.lines[is_short])
        block.notes.append(f"{lines}: fewer cells than the header, so the last columns were taken as missing")


def _take_header_rows(block: Block, sheet: Sheet, header: int, first: int, key: int) -> int:
    """Units, wells and labels in the rows around the titles. Returns the header's first row."""
    columns = [j for j in range(key + 1, len(block.titles)) if are_numbers(block.cells[:50, j])]
    top = header
    while columns and not sheet.follows_gap(top) and _labels_columns(sheet.cells[top - 1], columns):
        if _lists_settings(sheet.cells[top - 1], block.titles, columns):
            break
        top -= 1
    is_long = any(names.is_any(title, "replicate", "x") and not _SUFFIX.search(title) for title in block.titles)
    has_wells = all(is_well(block.titles[j]) for j in columns)
    for row in (*range(top, header), *range(header + 1, first)):
        cells, line = sheet.cells[row], sheet.lines[row]
        name = " ".join(text for text in cells[: columns[0] if columns else 1] if text)
        if is_row_of_units(sheet.cells[header], cells):
            block.titles = [_with_unit(title, unit) for title, unit in zip(block.titles, cells, strict=True)]
            block.notes.append(f"line {line} holds units: {names.listed(dict.fromkeys(sheet.filled(row)))}")
        elif row > header and not name and not is_long and _names_statistics(cells[columns]):
            upper = _filled_rightwards(np.array(block.titles, object), "")
            for j in columns:
                block.titles[j] = f"{upper[j]} {cells[j]}".strip()
            block.notes.append(f"line {line} says what each column holds")
        elif row > header and not is_long and _names_members(block, cells, name, columns):
            block.labels["group"] = _filled_rightwards(np.array(block.titles, object), "")
            for j in columns:
                block.titles[j] = cells[j]
            block.notes.append(f"line {block.line} names the groups, and line {line} their curves")
        elif columns and all(map(is_well, cells[columns])) and (names.is_any(name, "well") or not has_wells):
            for j in columns:
                block.titles[j] = cells[j]
            block.notes.append(f"the wells are named on line {line}")
        elif columns and cells[columns].any() and (names.is_any(name, *_LABEL_ROWS) if name else not is_long):
            is_counted = all(map(is_number, cells[columns]))
            block.labels[name or ("repeat" if is_counted else "group")] = _filled_rightwards(cells, name)
            block.notes.append(f"line {line} labels the columns")
        else:
            block.notes.append(
                f"left out line {line} ({sheet.filled(row)[0][:40]!r}): between the header and the values"
            )
    if block.labels and not any(block.titles[j] for j in columns):
        for j in columns:
            block.titles[j] = " ".join(row[j] for row in block.labels.values()).strip()
    return top


def _labels_columns(row: np.ndarray, columns: list[int]) -> bool:
    name = " ".join(text for text in row[: columns[0]] if text)
    over_values = int((row[columns] != "").sum())
    if not name:
        return over_values > 1
    return names.is_any(name, *_LABEL_ROWS) and over_values > 1 and bool(row[columns[0]])


def _lists_settings(row: np.ndarray, titles: list[str], columns: list[int]) -> bool:
    """Whether a line such as "Plate:, Plate1, 1.3, TimeFormat, Kinetic" does not account for the columns under it."""
    start = row[columns[0] :][:_FEWEST_SETTINGS]
    if len(set(start) - {""}) < _FEWEST_SETTINGS or names.is_any(row[0], "dose"):
        return False
    last = int(np.flatnonzero(row != "")[-1])
    stops_early = 2 * sum(j > last for j in columns) > len(columns)
    after = columns[-1] + 1
    runs_over = after < len(row) and bool(row[after]) and not any(titles[after:]) and titles[after - 1] != ""
    labels_temperature = any(row[j] and names.is_any(titles[j], "temperature") for j in columns)
    return stops_early or runs_over or labels_temperature


def _names_statistics(texts: np.ndarray) -> bool:
    """As "Mean, SD, N" do under the name of each group."""
    has_mean = any(names.is_any(text, "summary") for text in texts)
    return has_mean and any(names.is_any(text, "spread", "sample size") for text in texts)


def _names_members(block: Block, row: np.ndarray, name: str, columns: list[int]) -> bool:
    """Whether a row such as "M1, M2, M3, M4" names the curves of the groups that the titles name."""
    if "group" in block.labels or (name and not names.is_any(name, "replicate")) or not columns:
        return False
    upper = [block.titles[j] for j in columns]
    lower = list(row[columns])
    groups = set(upper) - {""}
    if len(groups) < 2 or not upper[0] or not all(lower) or any(is_number(text) or is_dose(text) for text in lower):
        return False
    has_repeats = len(groups) < len(upper)
    if all(map(is_well, lower)):
        # Titles such as "Sample 1, Sample 2" are only other names for the wells.
        return has_repeats or len(set(map(names.stem, groups))) > 1
    are_numbered = len(set(map(names.stem, lower))) == 1
    return has_repeats and (are_numbered or len(set(lower)) == len(lower))


def _filled_rightwards(row: np.ndarray, name: str) -> list[str]:
    """As under merged cells, unless equal neighbours show that the row is written out."""
    texts = list(row)
    if not any(left and left == right for left, right in pairwise(texts)) and not names.is_any(name, "dose"):
        for j in range(1, len(texts)):
            texts[j] = texts[j] or texts[j - 1]
    return texts


def _with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit.strip('()[]')})" if unit and names.is_any(title, "time", "x", "dose") else title


def with_shared_titles(block: Block) -> Block:
    """Where every title is followed by columns without one, it stands for those too."""
    numeric = [j for j, title in enumerate(block.titles) if not names_time(title) and are_numbers(block.cells[:50, j])]
    named = [j for j in numeric if block.titles[j] and not names.is_any(block.titles[j], "dose")]
    if named and all(j + 1 in numeric and not block.titles[j + 1] for j in named):
        for j in numeric:
            if j - 1 in numeric:
                block.titles[j] = block.titles[j] or block.titles[j - 1]
    return block


def _split_at_times(block: Block, above: Sequence[str] | np.ndarray) -> list[Block]:
    """Where time columns have values between them, each serves the values beside it."""
    titles = block.titles
    columns = range(len(titles))
    timed = [j for j in columns if names_time(titles[j]) and any(map(time_form, block.cells[:9, j]))]
    if plain := {names.plain(titles[j]) for j in timed if names.is_any(titles[j], "time")}:
        # Beside "Time", the columns T1 and T2 are tumours.
        timed = [j for j in timed if names.plain(_SUFFIX.sub("", titles[j])) in plain]
    if len(timed) < 2:
        return [block]
    others = ("temperature", "index", "replicate", "dose")
    values = [j for j in columns if j not in timed and not names.is_any(titles[j], *others)]
    values = [j for j in values if titles[j] and are_numbers(block.cells[:50, j])]
    stems = {names.plain(_SUFFIX.sub("", titles[j])) for j in timed}
    is_long = any(names.is_any(title, "replicate", "x") and not _SUFFIX.search(title) for title in titles)
    if not values or (len(stems) > 1 and is_long):
        return [block]
    if values[0] < timed[0] and values[-1] < timed[-1] and len(stems) == 1:
        edges = [0, *(j + 1 for j in timed)]  # each time follows its values
    else:
        starts = [j for before, j in pairwise(timed) if any(before < k < j for k in values) and j < values[-1]]
        edges = [0, *starts, len(titles)]
    if len(edges) == 2:
        return [block]
    parts = [_part(block, slice(left, right), timed) for left, right in pairwise(edges)]
    captions = [" ".join(filter(None, above[left:right])) for left, right in pairwise(edges)]
    if all(captions):
        for part, caption in zip(parts, captions, strict=True):
            _take_caption(part, caption)
    parts[0].notes = [*block.notes, f"there are {len(parts)} time columns, each for the values beside it"]
    if len(stems) > 1:
        shown = names.listed(titles[j] for j in timed)
        parts[0].warnings = [*block.warnings, f"{shown} were each read as times; if one is a curve, rename it"]
    return parts


def _take_caption(part: Block, caption: str) -> None:
    """What stands over a time and its values names the curve if there is one, and else the channel."""
    values = [j for j, title in enumerate(part.titles) if title and not names_time(title)]
    part.labels = {}
    if len(values) == 1 and not is_well(part.titles[values[0]]):
        part.titles[values[0]] = caption
    else:
        part.lead = [caption]


def _part(block: Block, columns: slice, timed: list[int]) -> Block:
    titles = [_SUFFIX.sub("", title) if j in timed else title for j, title in enumerate(block.titles)]
    labels = {name: row[columns] for name, row in block.labels.items()}
    filled = (block.cells[:, columns] != "").any(axis=1)
    cells = block.cells[filled, columns]
    return replace(block, titles=titles[columns], cells=cells, lines=block.lines[filled], labels=labels, notes=[])


def continues(before: Block, after: Block) -> bool:
    """Whether the header is only repeated, as on a new page."""
    if before.titles != after.titles or before.line == after.line or not (len(before.cells) and len(after.cells)):
        return False
    first = after.cells[0]
    keys = [j for j, title in enumerate(before.titles) if names.is_any(title, "time", "x")]
    labels = [j for j, title in enumerate(before.titles) if names.is_any(title, *_LABEL_ROWS)]
    same = before.cells[(before.cells[:, labels] == first[labels]).all(axis=1)]
    same = same[(same != "").sum(axis=1) > 1]
    if not keys or not len(same):
        return not after.lead or after.lead[0] in before.lead
    if (same[:, keys] == first[keys]).all(axis=1).any():
        return False
    steps = [rough_time(first[j]) - rough_time(same[-1, j]) for j in keys]
    return any(step > 0 for step in steps) or bool(np.isnan(steps).all() and not after.lead)
