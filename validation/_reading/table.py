"""Finding the table in a sheet, under whatever titles and instrument headers."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from lgca._support import checks as check

from . import names
from .values import TIME_UNITS, Numbers, is_number, time_form

_DEEPEST = 2000  # lines in which the header is looked for


class Options(NamedTuple):
    """The arguments of `read_data` that say how to read."""

    time: str | None = None
    value: str | list[str] | None = None
    x: str | None = None
    replicate: str | list[str] | None = None
    decimal: str | None = None
    dayfirst: bool | None = None


class Table:
    """Columns of text under their names. Each is taken once, for one purpose, and `notes` says which."""

    def __init__(self, grid: pd.DataFrame, header: int, options: Options, notes: list[str]) -> None:
        self.options, self.notes = options, notes
        self.preamble = " ".join(grid.iloc[:header].to_numpy().ravel())
        titles, body = list(grid.iloc[header]), grid.iloc[header + 1 :]
        if header:
            notes.append(f"the header is on line {grid.index[header]}; what stands above it was left out")
        if _is_row_of_units(body.iloc[0]):
            titles = [
                f"{a} ({b.strip('()[]')})" if b and _is_key(a, "time", "x") else a
                for a, b in zip(titles, body.iloc[0], strict=True)
            ]
            notes.append(f"line {body.index[0]} holds units: {names.listed(filter(None, pd.unique(body.iloc[0])))}")
            body = body.iloc[1:]
        body = self._first_block(body, grid.iloc[header])
        used = [bool(title) or (body[column] != "").any() for title, column in zip(titles, body, strict=True)]
        self.cells = body.set_axis(self._distinct(titles), axis=1).loc[:, used]
        self.numbers = Numbers(self.cells, options.decimal)
        self.free = list(self.cells)

    def _first_block(self, body: pd.DataFrame, header: pd.Series) -> pd.DataFrame:
        """Instruments that measure two things write two tables, one under the other."""
        key = next(column for column, title in header.items() if title and not is_number(title))
        again = body.index[body[key] == header[key]]
        if not len(again):
            return body
        keys = [column for column, title in header.items() if _is_key(title, "time", "x", "replicate")]
        starts_over = bool(keys) and body.duplicated(keys).loc[again[0] :].iloc[1:2].any()
        if not starts_over and (body.loc[again] == header).all(axis=None):
            return body.drop(again)  # the header is only repeated, as on a new page
        self.notes.append(f"another table begins on line {again[0]}, and was left out")
        check.warn(
            f"only the first table was read; to read the one from line {again[0]} on, put it in a file of its own"
        )
        return body.loc[: again[0] - 1]

    def _distinct(self, titles: list[str]) -> list[str]:
        seen, distinct = Counter[str](), []
        for title in titles:
            seen[title] += 1
            distinct.append(title if seen[title] == 1 else f"{title or 'unnamed'} #{seen[title]}")
        if repeated := [title for title, count in seen.items() if title and count > 1]:
            self.notes.append(f"several columns are named {names.listed(repeated)}; the later ones got #2 and so on")
        return distinct

    def named(self, option: str, wanted: str | list[str]) -> list[str]:
        """The columns that an option names, in any case and with or without their units; "Dens" is Dens1, Dens2, …"""
        found = []
        for name in map(str, [wanted] if isinstance(wanted, str | int) else wanted):
            for same in (str, str.casefold, names.plain):
                if matches := [column for column in self.cells if same(column) == same(name)]:
                    break
            matches = matches or [column for column in self.cells if names.stem(column) == names.plain(name)]
            if not matches:
                hint = check.suggestion(name, list(self.cells))
                raise ValueError(f"{option}={name!r} is not a column; they are {names.listed(self.cells, 20)}{hint}")
            found += matches
        return found

    def of_role(self, role: str) -> list[str]:
        return [column for column in self.free if names.is_a(role, column)]

    def take(self, *columns: str) -> None:
        self.free = [column for column in self.free if column not in columns]

    def leave_out(self, columns: list[str], why: str) -> None:
        if columns:
            self.notes.append(f"left out {names.listed(columns)}: {why}")
            self.take(*columns)

    def keep_rows(self, keep: Any, why: str) -> None:
        if not keep.all():
            lines, first = self.cells.index[~keep], self.cells[~keep].iloc[0]
            where = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" if len(lines) > 5 else "")
            self.notes.append(
                f"left out line{'s' * (len(lines) > 1)} {where} ({check.show(first[first != ''].iloc[0])}): {why}"
            )
            self.cells = self.cells[keep]

    def is_numeric(self, column: str) -> bool:
        """Whether most of its different entries are numbers, as a few may mark what is missing."""
        texts = [text for text in pd.unique(self.cells[column])[:200] if text]
        return 2 * sum(map(is_number, texts)) >= max(len(texts), 1)


def find_header(grid: pd.DataFrame, options: Options) -> int | None:
    """The first row that names a time, a position or a number of wells, and has such values under that name."""
    rows = grid.iloc[: _DEEPEST + 4].to_numpy()
    given = {names.plain(str(name)) for name in (options.time, options.x) if name}
    for i, row in enumerate(rows[:_DEEPEST]):
        for j, title in enumerate(row):
            if title and (names.plain(title) in given or _is_key(title, "time", "x", "tested")) and _heads(rows[i:], j):
                return i
    return None


def _heads(rows: Any, column: int) -> bool:
    """Whether the first row is a header, and not a setting such as "Time, 1:29:17 PM"."""
    filled = [text for text in rows[0] if text]
    if len(filled) < 2 or len(rows) < 2 or time_form(filled[1][:8]) == "date" or filled[1].count(":") > 1:
        return False
    below = [bool(time_form(text)) for text in rows[1:5, column] if text]
    if any(_is_key(text, "time", "x", "tested") for text in rows[1]) and not _is_row_of_units(rows[1]):
        return False
    return bool(below) and (below[0] or below[1:2] == [True])


def likely_header(grid: pd.DataFrame) -> list[str]:
    """For an error message: the row above the first that is mostly numbers."""
    rows = [[text for text in row if text] for row in grid.iloc[:_DEEPEST].to_numpy()]
    first = next((i for i, row in enumerate(rows) if 2 * sum(map(is_number, row)) > len(row) > 1), 1)
    return rows[max(first - 1, 0)]


def _is_key(title: str, *roles: str) -> bool:
    return bool(title) and any(names.is_a(role, title) for role in roles)


def _is_row_of_units(row: Any) -> bool:
    filled = [text for text in row if text]
    return not any(map(time_form, filled)) and any(text.strip("()[]").lower() in TIME_UNITS for text in filled)
