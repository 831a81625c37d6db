"""A file or a DataFrame as sheets of text. A new kind of file needs one more reader in `sheets`."""

from __future__ import annotations

import csv
import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .text import decoded

MAX_BYTES = 100 * 10**6  # of a file, and five times that of a workbook once it is unpacked
MAX_CELLS = 20 * 10**6  # a 384-well plate at 2000 times has 0.8 million, or 2.3 million in the long layout
_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE = 500  # lines that decide the separator
_FIGURES = re.compile(r"[-+−]?[\d.,:]*\d[\d.,:]*(?:[eE][-+]?\d+)?\s?%?")
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # East Asian keyboards type full-width signs
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how xlsx and xls begin, whatever their names say


def sheets(source: Path | pd.DataFrame, notes: list[str]) -> dict[str, pd.DataFrame]:
    """By name, each with its lines as the index, counted from 1."""
    if isinstance(source, pd.DataFrame):
        _limit(source.size, MAX_CELLS, "the table", "cells")
        table = source.reset_index() if any(source.index.names) else source
        return {
            "": _grid([[_text(name) for name in table], *(map(_text, row) for row in table.itertuples(index=False))])
        }
    _limit(source.stat().st_size, MAX_BYTES, str(source), "bytes")
    content = source.read_bytes()
    if content.startswith(_WORKBOOKS):
        return _workbook(content, str(source))
    text, remark = decoded(content, str(source))
    notes += [remark] * bool(remark)
    return {"": _delimited(text, str(source))}


def _limit(size: int, most: int, name: str, unit: str) -> None:
    if size > most:
        raise ValueError(f"{name} has {size:,} {unit}, and the limit is {most:,}; split it, or keep fewer times")


def _grid(rows: Iterable[Iterable[str]]) -> pd.DataFrame:
    stripped = [[(cell if cell.isascii() else cell.translate(_NARROW)).strip() for cell in row] for row in rows]
    width = max(map(len, stripped), default=0)
    _limit(len(stripped) * width, MAX_CELLS, "the table", "cells")
    padded = [row + [""] * (width - len(row)) for row in stripped]
    grid = pd.DataFrame(padded, index=range(1, len(padded) + 1), dtype=object)
    filled = grid != ""
    return grid.loc[filled.any(axis=1), filled.any(axis=0)]


def _text(value: Any) -> str:
    """A cell as a person would type it. No number ends in three decimals, which could pass for thousands."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        text = "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.datetime) and value.year <= 1900:  # how a workbook keeps a duration of over a day
        value = value - dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)


def _workbook(content: bytes, name: str) -> dict[str, pd.DataFrame]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(_WORKBOOKS[0]):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            _limit(unpacked, 5 * MAX_BYTES, f"{name}, unpacked,", "bytes")
        book, grids = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            _limit((sheet.total_height + 1) * (sheet.total_width + 1), MAX_CELLS, f"the sheet {title!r}", "cells")
            grids[title] = _grid(map(_text, row) for row in sheet.to_python(skip_empty_area=False))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(f"{name} is not a workbook that can be read ({error}); save it again, or as CSV") from None
    return grids


def _delimited(text: str, name: str) -> pd.DataFrame:
    """The separator is the one that leaves the most cells that look like numbers; failing all, it is a space."""
    _limit(text.count("\n") + max(map(text.count, ("\t", ";"))), MAX_CELLS, name, "cells")
    lines = text.split("\n")

    def split(separator: str, part: list[str]) -> Any:
        return csv.reader((f"{line}\n" for line in part), delimiter=separator, skipinitialspace=separator != "\t")

    def score(separator: str) -> int:
        rows: Any = (next(split(separator, [line]), []) for line in lines[:_SAMPLE])
        return sum(bool(_FIGURES.fullmatch(cell.strip())) for row in rows if len(row) > 1 for cell in row)

    try:
        best = max(_SEPARATORS, key=score)
        header_has_it = any(best in line and re.search(r"[^\W\deE]", line) for line in lines[:_SAMPLE])
        if score(best) and (header_has_it or best != ","):
            rows = list(split(best, lines))
            if any("\n" in cell and cell.count(best) > 2 for row in rows for cell in row[-1:]):
                raise csv.Error("a quotation mark is never closed")
            return _grid(rows)
        # A unit in brackets belongs to the name before it.
        return _grid(
            [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)] for line in lines
        )
    except csv.Error as error:
        raise ValueError(f"{name} cannot be read as a table: {error}") from None
