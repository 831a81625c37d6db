"""A file or a DataFrame as sheets of text. A new kind of file needs one more reader in `sheets`."""

from __future__ import annotations

import csv
import datetime as dt
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .limits import MAX_BYTES, MAX_CELLS, refuse_above
from .merged_cells import Span, fill_merged
from .number_formats import warn_of_shown_units
from .text import decoded
from .workbooks import rows_by_sheet

_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE = 500  # lines that decide the separator
_FIGURES = re.compile(r"[-+−]?[.,:]*\d[\d.,:]*(?:[eE][-+]?\d+)?\s?%?")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')  # a unit in brackets belongs to the name before it
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # East Asian keyboards type full-width signs
_PLAIN_SIGNS = _NARROW | {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: "", 0x200E: ""}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how xlsx and xls begin, whatever their names say


@dataclass
class Sheet:
    """Cells of text, without the empty rows."""

    cells: np.ndarray
    lines: np.ndarray  # of each row in the file, counted from 1
    widths: np.ndarray  # how many cells each row had in the file
    separator: str = ""  # of a text file

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        return pd.factorize(self.cells.ravel())

    def words_that(self, test: Callable[[str], object]) -> np.ndarray:
        """Which cells pass the test. Those that begin with a digit are not asked, which keeps this quick."""
        codes, texts = self._distinct
        passes = [bool(text) and text[0] not in "-0123456789" and bool(test(text)) for text in texts]
        return np.array(passes, bool)[codes].reshape(self.cells.shape)

    def without(self, places: Iterable[tuple[slice, slice]]) -> Sheet:
        """With these rectangles emptied."""
        cells = self.cells.copy()
        for place in places:
            cells[place] = ""
        filled = (cells != "").any(axis=1)
        return Sheet(cells[filled], self.lines[filled], self.widths[filled], self.separator)

    def filled(self, row: int) -> list[str]:
        return [text for text in self.cells[row] if text]

    def follows_gap(self, row: int) -> bool:
        return row == 0 or self.lines[row] > self.lines[row - 1] + 1


def sheets(source: Path | pd.DataFrame, notes: list[str]) -> dict[str, Sheet]:
    """By name; the one sheet of a text file or a DataFrame has the name ''."""
    if isinstance(source, pd.DataFrame):
        return {"": _of_frame(source)}
    refuse_above(source.stat().st_size, MAX_BYTES, str(source), "bytes")
    content = source.read_bytes()
    if content.startswith(_WORKBOOKS):
        found = {name: _of_workbook(rows, spans) for name, (rows, spans) in rows_by_sheet(source).items()}
        warn_of_shown_units(content, source.name, notes)
        return found
    text, remark = decoded(content, str(source))
    if remark:
        notes.append(remark)
    return {"": _delimited(text, str(source), notes)}


def as_text(value: Any) -> str:
    """A cell as a person would type it. No number ends in three decimals, which could pass for thousands."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        text = "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    duration = _as_duration(value)
    if duration is None:
        return str(value)
    minutes, seconds = divmod(round(abs(duration.total_seconds()), 3), 60)
    sign = "-" if duration < dt.timedelta(0) else ""
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def _as_duration(value: Any) -> dt.timedelta | None:
    """A workbook keeps a duration of a day or more as a date, just after the day from which it counts."""
    if isinstance(value, dt.timedelta):
        return value
    if isinstance(value, dt.time):
        return dt.datetime.combine(dt.date.min, value.replace(tzinfo=None)) - dt.datetime.min
    if not isinstance(value, dt.date) or value.year > 1904:
        return None
    moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
    if moment.year == 1904:
        return moment - dt.datetime(1904, 1, 1)
    counts_leap_day = moment >= dt.datetime(1900, 3, 1)  # spreadsheets believe in 29 February 1900
    return moment - dt.datetime(1899, 12, 30 if counts_leap_day else 31)


def _of_workbook(rows: dict[int, list[Any]], spans: list[Span]) -> Sheet:
    texts = {line: list(map(as_text, row)) for line, row in rows.items()}
    fill_merged(texts, spans)
    return _sheet(texts)


def _of_frame(frame: pd.DataFrame) -> Sheet:
    refuse_above(frame.size, MAX_CELLS, "the table", "cells")
    index_has_labels = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    if index_has_labels and not set(frame.index.names) & set(frame.columns):
        is_timed = isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
        unnamed = "time" if is_timed else ""
        frame = frame.rename_axis([name or unnamed for name in frame.index.names]).reset_index(allow_duplicates=True)
    header = [" ".join(map(as_text, name)) if isinstance(name, tuple) else as_text(name) for name in frame]
    body = [list(map(as_text, row)) for row in frame.itertuples(index=False)]
    return _sheet(dict(enumerate([header, *body], 1)))


def _sheet(rows: dict[int, list[str]], separator: str = "") -> Sheet:
    rows = {line: list(map(_cleaned, row)) for line, row in rows.items()}
    rows = {line: row for line, row in rows.items() if any(row)}
    widths = np.array([len(row) for row in rows.values()], int)
    width = int(widths.max(initial=0))
    refuse_above(len(rows) * width, MAX_CELLS, "the table", "cells")
    cells = np.full((len(rows), width), "", object)
    for i, row in enumerate(rows.values()):
        cells[i, : len(row)] = row
    return Sheet(cells, np.array(list(rows), int), widths, separator)


def _cleaned(cell: str) -> str:
    if not cell.isascii():
        cell = cell.translate(_PLAIN_SIGNS)
    if cell.startswith('="'):  # how a number is kept as text for Excel
        cell = cell[2:].removesuffix('"')
    return cell.strip()


def _delimited(text: str, name: str, notes: list[str]) -> Sheet:
    refuse_above(text.count("\n") + max(map(text.count, _SEPARATORS)), MAX_CELLS, name, "cells")
    lines = text.split("\n")
    try:
        separator = _separator(lines[:_SAMPLE])
        rows = list(_split(lines, separator))
        if any("\n" in cell and cell.count(separator) > 2 for row in rows for cell in row[-1:]):
            raise csv.Error("a quotation mark is never closed")
    except csv.Error as error:
        raise ValueError(f"{name} cannot be read as a table: {error}") from None
    if _has_row_names(rows, lines, separator):
        notes.append("the header is one short, as R writes it, so the first cell of each row was read as its name")
        rows[0] = ["", *rows[0]]
    return _sheet(dict(enumerate(rows, 1)), separator)


def _split(lines: list[str], separator: str) -> Iterable[list[str]]:
    if separator == " ":
        return ([cell.strip('"') for cell in _SPACED_CELL.findall(line.removeprefix("# "))] for line in lines)
    return csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=separator != "\t")


def _separator(lines: list[str]) -> str:
    """The one that leaves the most cells that look like numbers, or else the most cells; failing all, a space."""

    def score(separator: str) -> tuple[int, int]:
        rows = [row for line in lines for row in _split([line], separator) if len(row) > 1]
        figures = [cell for row in rows for cell in row if _FIGURES.fullmatch(cell.strip())]
        return len(figures), len(rows)

    def is_in_a_header(separator: str) -> bool:
        mark = r"(?<!\d),|,(?!\d)|^[^\s;]*[^\W\deE][^\s;]*," if separator == "," else re.escape(separator)
        return any(re.search(mark, line) and re.search(r"[^\W\deE]", line) for line in lines)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    # A tab or a semicolon on every line that has a comma makes those commas decimal marks.
    for separator in ("\t", ";"):
        if scores[separator][1] >= scores[","][1] and scores[separator][0]:
            scores[","] = (0, 0)
    best = max(scores, key=scores.__getitem__)
    figures, rows = scores[best]
    is_all_words = 2 * rows > sum(map(bool, lines))
    return best if (figures or is_all_words) and (best != "," or is_in_a_header(best)) else " "


def _has_row_names(rows: list[list[str]], lines: list[str], separator: str) -> bool:
    """Whether each row begins with a name for which the header has no title."""
    body = [row for row in rows[1:] if row]
    if len(body) < 2 or len(rows[0]) < 2 or any(len(row) != len(rows[0]) + 1 for row in body):
        return False
    names = [row[0] for row in body]
    if len(set(names)) < len(names) or not any(row[-1].strip() for row in body):
        return False
    is_quoted = lines[1].startswith('"')
    is_counted = separator != "," and names == [str(i + 1) for i in range(len(names))]
    is_worded = all(name[:1].isalpha() for name in names) and bool(_FIGURES.fullmatch(body[0][-1]))
    is_printed = separator == " " and lines[0].startswith(" ") and all(map(str.isdecimal, names))  # by pandas
    return is_quoted or is_counted or is_worded or is_printed
