"""Tables whose times run along a row, with a row for each well, animal or position."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from . import names
from .block import Block, lead_of, preamble_of
from .cells import Sheet
from .conditions import is_dose
from .numbers import are_numbers, is_mark, is_number
from .summaries import MEANS_ONLY
from .times import follow_on_zero, is_baseline, rough_time, time_form
from .wells import is_well

_DEEPEST = 2000  # lines in which a header without the word "time" is looked for
_MOST_ROWS_OVER_TIMES = 2  # such as weekdays and dates; further down, a row of numbers is one of values
_LABELS = ("replicate", "x", "group", "treatment", "condition", "line", "drug", "dose")
_NOT_CURVES = ("time", "temperature", "atmosphere", "index", "summary", "spread")


def times_along(row: np.ndarray) -> list[int]:
    """The columns of the times in a header: two or more, of which the first two rise."""
    columns = [j for j, text in enumerate(row) if time_form(text)]
    if len(columns) < 2 or all(is_well(row[j]) and row[j][0] in "Hh" for j in columns):
        return []
    first, second = (rough_time(row[j]) for j in columns[:2])
    if columns[0] and is_baseline(row[columns[0] - 1]) and _can_start_at_zero(row[columns]):
        return [columns[0] - 1, *columns]
    return [] if first >= second and time_form(row[columns[0]]) != "clock" else columns


def _can_start_at_zero(times: np.ndarray) -> bool:
    are_elapsed = all(time_form(text) in ("number", "duration") for text in times)
    return are_elapsed and follow_on_zero(np.array([rough_time(text) for text in times]))


def is_titled_header(sheet: Sheet, row: int, column: int) -> bool:
    """Whether the word for time in this cell is followed by times, over rows with names and values."""
    if row + 1 == len(sheet.cells):
        return False
    columns = times_along(sheet.cells[row])
    if not columns or columns[0] < column or sheet.cells[row, column + 1 : columns[0]].any():
        return False
    below = sheet.cells[row + 1 : row + 5, columns]
    return any(sum(map(is_number, values)) > 1 for values in below)


def untitled_headers(sheet: Sheet, x: str) -> list[int]:
    """Rows such as "Mouse, 0, 3, 7" or "Name, 0 h, 24 h". `x` is what the user named as the position, if anything."""
    headers: list[int] = []
    for row in range(min(len(sheet.cells) - 1, _DEEPEST)):
        cells = sheet.cells[row]
        first = next((j for j, text in enumerate(cells) if time_form(text)), 0)
        has_names_first = sheet.cells[row + 1 : row + 3, :first].any()
        has_wells_last = time_form(cells[0]) == "duration" and is_well(sheet.filled(row + 1)[-1])
        if not (has_names_first or has_wells_last):
            continue
        is_labelled = any(names.is_any(title, *_LABELS) for title in cells[:first])
        is_labelled |= bool(x) and names.plain(x) in map(names.plain, cells[:first])
        is_over_wells = not cells[:first].any() and any(map(is_well, sheet.cells[row + 1, :first]))
        has_units = not any(map(is_number, cells[first:][:3][1:]))
        if headers and not sheet.follows_gap(row) and len(sheet.filled(row - 1)) > 1:
            continue
        if (is_labelled or is_over_wells or has_units) and (columns := times_along(cells)):
            below = sheet.cells[row + 1 : row + 5, columns]
            if any(map(is_number, below.ravel())) and not _are_named_otherwise(sheet, row, columns):
                headers.append(row)
    return headers


def _are_named_otherwise(sheet: Sheet, row: int, columns: list[int]) -> bool:
    """Numbers under the names of wells, under "dose" or under "age, volume", are no times, though they may rise."""
    top = row
    while not sheet.follows_gap(top) and any(map(is_number, sheet.cells[top, columns])):
        top -= 1
    titles = sheet.cells[top, columns]
    are_quantities = (
        all(titles) and len(set(map(names.stem, titles))) == len(titles) and not any(map(time_form, titles))
    )
    if are_quantities and (row - top > _MOST_ROWS_OVER_TIMES or any(names.is_any(title, "value") for title in titles)):
        return True
    are_wells = all(is_well(title) and not time_form(title) for title in titles)
    return are_wells or any(names.is_any(title, "dose") for title in titles)


def across_block(sheet: Sheet, header: int, stop: int) -> Block:
    """As a long table, with a row for each value."""
    top = sheet.cells[header]
    timed = times_along(top)
    beside = [j for j in range(len(top)) if j < timed[0] or (j > timed[-1] and top[j])]
    time_title = next((top[j] for j in beside if names.is_any(top[j], "time")), "")
    rows, skipped = _rows_with_values(sheet, header, stop, timed)
    means = [] if rows else _rows_of_means(sheet, skipped, timed)
    rows = rows or means
    skipped = [row for row in skipped if row not in means]
    # Times that were not understood stay in, so that they are refused if they have values.
    timed = [j for j in range(timed[0], len(top)) if j not in beside and sheet.cells[rows, j].any()]
    trailing = [j for j in beside if j > timed[-1]] if timed else []
    unused = [j for j in trailing if names.is_any(top[j], "summary", "spread")]
    beside = [j for j in beside if sheet.cells[rows, j].any() and j not in unused]
    titles = [top[j] if top[j] != time_title else "" for j in beside]
    if not sheet.follows_gap(header) and len(sheet.filled(header - 1)) > len(timed):  # a header of two rows
        above = [sheet.cells[header - 1, j] for j in beside]
        titles = [
            title or ("" if names.is_any(upper, *_NOT_CURVES) else upper)
            for title, upper in zip(titles, above, strict=True)
        ]
    if not time_title and _heads_doses(sheet, header, rows, timed):
        time_title = top[timed[0] - 1]
        titles = ["" if title == time_title else title for title in titles]
    labels = sheet.cells[np.ix_(rows, beside)]
    if headings := _headings(sheet, header, rows):
        titles, labels = ["group", *titles], np.column_stack([np.array(headings, object), labels])
    is_named = any(names.is_any(title, "replicate", "x") or names.plain(title).endswith("row") for title in titles)
    if not is_named:
        titles, labels = _with_names(titles, labels)

    first = _first_row_above(sheet, header)
    lead = lead_of(sheet, first)
    if not time_title:
        over_times = [text for text in (sheet.filled(header - 1) if header else []) if names.is_any(text, "time")]
        time_title = over_times[0] if over_times else "time"
    cells = np.column_stack(
        [np.tile(top[timed], len(rows)), labels.repeat(len(timed), axis=0), sheet.cells[np.ix_(rows, timed)].ravel()]
    )
    lines = sheet.lines[rows].repeat(len(timed))
    block = Block("across", [time_title, *titles, "value"], cells, lines, int(sheet.lines[header]), lead)
    block.preamble = preamble_of(sheet, first)
    block.notes.append(f"the {'doses' if names.is_any(time_title, 'dose') else 'times'} run along line {block.line}")
    if means:
        block.warnings.append(f"the values are the means on {names.lines_listed(sheet.lines[means])}; {MEANS_ONLY}")
    else:
        block.warnings += _lone_spread(sheet, rows, skipped)
    if skipped:
        shown = names.listed((sheet.filled(row)[0] for row in skipped), 4)
        block.notes.append(f"left out {names.lines_listed(sheet.lines[skipped])} ({shown}): not a curve")
    if unused:
        block.notes.append(f"left out {names.listed(top[unused])}: a summary of other columns")
    for j in beside:
        # A column such as "baseline" or "day x" is a reading whose time is not understood.
        is_next_to_times = j > 0 and bool(timed) and j in (timed[0] - 1, timed[-1] + 1)
        is_known = not top[j] or names.is_any(top[j], *_LABELS, *_NOT_CURVES, "plate") or "col" in names.plain(top[j])
        if is_next_to_times and not is_known and are_numbers(sheet.cells[rows, j]):
            block.warnings.append(f"{top[j]!r} is not understood as a time, so its numbers were kept as labels only")
    if sheet.separator == " " and (uneven := [row for row in rows if sheet.widths[row] != sheet.widths[header]]):
        block.fault = f"line {sheet.lines[uneven[0]]} has not as many cells as the header; write NA for a missing value"
    return block


def _heads_doses(sheet: Sheet, header: int, rows: list[int], timed: list[int]) -> bool:
    """In "Dose, 0, 1, 10" over "Rep 1", the title is that of its row, since its column holds no doses."""
    if not timed or not timed[0] or not names.is_any(sheet.cells[header, timed[0] - 1], "dose"):
        return False
    below = sheet.cells[rows, timed[0] - 1]
    has_doses_below = any(is_number(text) or is_dose(text) or text.casefold() in ("low", "high") for text in below)
    has_animals = any(names.is_any(title, "replicate") for title in sheet.cells[header, : timed[0]])
    are_repeats = all(not text or names.is_any(names.stem(text), "replicate") for text in below)
    if not are_repeats and (has_animals or not names.amount_unit(sheet.cells[header, timed[0] - 1])):
        return False  # words such as "MTD" may be doses too
    has_time_above = header > 0 and any(names.is_any(text, "time") for text in sheet.filled(header - 1))
    return all(map(is_number, sheet.cells[header, timed])) and not has_doses_below and not has_time_above


def _lone_spread(sheet: Sheet, rows: list[int], skipped: list[int]) -> list[str]:
    """A spread comes with a mean. Alone, it may be a cell line such as SEM."""
    labels = [sheet.filled(row)[0] for row in skipped if any(map(is_number, sheet.filled(row)[1:]))]
    spreads = [label for label in labels if names.is_any(label, "spread")]
    if len(spreads) != 1 or len(rows) < 2 or any(names.is_any(label, "summary") for label in labels):
        return []
    return [f"{spreads[0]!r} was left out as a spread, though there is no mean; if it is a curve, rename it"]


def _rows_with_values(sheet: Sheet, header: int, stop: int, timed: list[int]) -> tuple[list[int], list[int]]:
    rows: list[int] = []
    skipped: list[int] = []
    has_measured_rows = False  # a table of nothing but fold changes is read
    follows_mean = False
    named = _named_rows(sheet, header, stop, timed[0])
    arms = _names_of_arms(sheet, header, stop, timed[0])
    for row in range(header + 1, stop):
        labels = [text for text in sheet.cells[row, : timed[0]] if text]
        values = [text for text in sheet.cells[row, timed] if text]
        is_other = any(names.is_any(label, *_NOT_CURVES) and names.plain(label) for label in set(labels) - arms)
        is_other |= any(re.fullmatch(r"(grand )?total|sum", names.plain(label)) for label in labels)
        is_other |= (bool(rows) or follows_mean) and bool(labels) and _is_statistic(labels[-1], values)
        is_other |= any(map(names.is_derived, labels)) and has_measured_rows
        is_other &= row not in named
        has_values = any(map(is_number, values)) or (values and labels and all(map(is_mark, values)))
        if rows and sheet.follows_gap(row) and len(values) > 1 and not has_values:
            return rows, [*skipped, *range(row, stop)]  # the header of something else
        if has_values and not is_other:
            rows.append(row)
            has_measured_rows |= not any(map(names.is_derived, labels))
        else:
            skipped.append(row)
            follows_mean |= any(names.is_any(label, "summary", "spread") for label in labels)
    return rows, skipped


def _rows_of_means(sheet: Sheet, rows: list[int], timed: list[int]) -> list[int]:
    means = []
    for row in rows:
        labels = sheet.cells[row, : timed[0]]
        is_mean = any(names.is_any(label, "summary") for label in labels)
        is_other = any(names.is_any(label, "spread", "time", "temperature") for label in labels)
        if is_mean and not is_other and any(map(is_number, sheet.cells[row, timed])):
            means.append(row)
    return means


def _named_rows(sheet: Sheet, header: int, stop: int, first_time: int) -> set[int]:
    """Those with a well or an animal of their own. They are curves, even in a group called "T" or "Std care"."""
    named = set()
    for j in range(first_time):
        if not names.is_any(sheet.cells[header, j], "replicate"):
            continue
        for row, text in enumerate(sheet.cells[header + 1 : stop, j], header + 1):
            is_name = any(map(str.isdigit, text)) and not names.is_any(text, *_NOT_CURVES)
            is_name &= not names.is_summary_row(text)
            if is_name and not any(map(_says_what_row_holds, sheet.cells[header, :first_time], sheet.cells[row])):
                named.add(row)
    return named


def _names_of_arms(sheet: Sheet, header: int, stop: int, first_time: int) -> set[str]:
    """Labels that only look like a time or an index: the H among other letters, and a group "Day" with several rows."""
    found = set()
    for title, column in zip(sheet.cells[header], sheet.cells[header + 1 : stop, :first_time].T, strict=False):
        letters = {text for text in column if len(text) == 1 and text.isalpha()}
        if len(letters) > 1 or names.is_any(title, *_LABELS):
            found |= letters
        if names.is_any(title, "group", "treatment", "condition", "drug", "line"):
            repeated = [text for text, count in Counter(column).items() if count > 1]
            found |= {text for text in repeated if not names.is_any(text, "summary", "spread")}
    return found


def _says_what_row_holds(title: str, label: str) -> bool:
    """A word such as "SD" or "Time" does, unless it is the name of a group or a drug."""
    if names.is_any(title, *_LABELS) or len(label) < 2:
        return False
    return names.is_any(label, "time", "temperature", "atmosphere", "summary", "spread")


def _is_statistic(label: str, values: list[str]) -> bool:
    """The number of animals, which never rises, or their extremes."""
    word = names.plain(label)
    if word == "count" or word.endswith(" n") or word in ("n", "n mice", "n animals"):
        return all(text.isdecimal() for text in values) and values == sorted(values, key=int, reverse=True)
    return word in ("min", "max", "minimum", "maximum")


def _headings(sheet: Sheet, header: int, rows: list[int]) -> list[str]:
    """For each row the heading above it, if words on lines of their own divide the table into arms."""
    above = [row for row in range(max(header - 1, 0), rows[-1] if rows else 0) if len(sheet.filled(row)) == 1]
    above = [row for row in above if row + 1 in rows or row + 1 == header]
    above = [row for row in above if sheet.filled(row)[0][0].isalpha() and not is_well(sheet.filled(row)[0])]
    if len(above) < 2 or above[0] > rows[0] or above[-1] < rows[0]:
        return []
    return [sheet.filled(max(heading for heading in above if heading < row))[0] for row in rows]


def _with_names(titles: list[str], labels: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Each row is a curve. If no column names it alone, the rows are counted."""
    for j, title in enumerate(titles):
        is_distinct = len(set(labels[:, j])) == len(labels) and labels[:, j].all()
        if not title and (is_distinct or all(map(is_well, labels[:, j]))):
            return [*titles[:j], "replicate", *titles[j + 1 :]], labels
    titles = [title or "group" for title in titles]
    if titles and len({tuple(row) for row in labels}) == len(labels):
        return titles, labels
    counted = np.array([str(i + 1) for i in range(len(labels))], object)
    return [*titles, "replicate"], np.column_stack([labels, counted])


def _first_row_above(sheet: Sheet, header: int) -> int:
    """A row of cycle numbers or temperatures over the times belongs to the header."""
    while not sheet.follows_gap(header):
        filled = sheet.filled(header - 1)
        if len(filled) < 3 or not names.is_any(filled[0], *_NOT_CURVES):
            break
        header -= 1
    return header
