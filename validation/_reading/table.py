"""A block as columns of text, each of which is taken for one purpose."""

from __future__ import annotations

import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .block import Block
from .numbers import NumberReader, are_numbers
from .wells import ROWS

_DITTOS = ('"', "”", "〃", "ditto")


class ReadOptions(NamedTuple):
    """The arguments of `read_data` that say how to read a block."""

    time: str | None = None
    value: str | list[str] | None = None
    x: str | None = None
    replicate: str | list[str] | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    time_unit: str = ""
    is_frame: bool = False  # the source is a DataFrame
    chooses_curves: bool = False  # wells=, groups= or where= may yet leave some out


class Table:
    """`free` lists the columns that are not yet taken, and `notes` says what became of the others."""

    def __init__(self, block: Block, options: ReadOptions, notes: list[str]) -> None:
        self.block, self.options, self.notes = block, options, notes
        used = [j for j, title in enumerate(block.titles) if title or block.cells[:, j].any()]
        titles = _distinct([block.titles[j] for j in used])
        self.position = dict(zip(titles, used, strict=True))  # of each column in the block
        self.cells = pd.DataFrame(block.cells[:, used], columns=titles, dtype=object)
        self.numbers = NumberReader(self.cells, options.decimal)
        self.free = list(titles)

    @property
    def lines(self) -> np.ndarray:
        """Of each row, in the file."""
        return self.block.lines[self.cells.index]

    def title(self, column: str) -> str:
        """As the file has it, where several columns may share one."""
        return self.block.titles[self.position[column]]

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

    def of_role(self, *roles: str) -> list[str]:
        return [column for column in self.free if names.is_any(column, *roles)]

    def row_letters(self) -> str | None:
        """The column that gives the row of the plate, beside columns that are named by their numbers."""
        if sum(map(str.isdecimal, self.free)) < 2:
            return None
        unnamed = [column for column in self.free if names.is_a("index", column)]
        return next((column for column in unnamed if self.cells[column].isin(ROWS).all()), None)

    def take(self, *columns: str) -> None:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]

    def leave_out(self, columns: list[str], why: str) -> None:
        if columns:
            self.notes.append(f"left out {names.listed(column or 'unnamed' for column in columns)}: {why}")
            self.take(*columns)

    def warn(self, remark: str) -> None:
        self.notes.append(remark)
        check.warn(remark)

    def drop_rows(self, unwanted: np.ndarray, why: str) -> None:
        if unwanted.any():
            first = next((text for text in self.cells[unwanted].iloc[0] if text), "")
            self.notes.append(f"left out {names.lines_listed(self.lines[unwanted])} ({check.show(first)}): {why}")
            self.cells = self.cells[~unwanted]

    def is_numeric(self, column: str) -> bool:
        return are_numbers(pd.unique(self.cells[column])[:400])

    def fill_down(self, column: str) -> None:
        """As under merged cells."""
        is_blank = self.cells[column] == ""
        if is_blank.any():
            self.cells = self.cells.assign(**{column: self.cells[column].mask(is_blank).ffill().fillna("")})
            self.notes.append(f"{is_blank.sum()} blank cells of {column!r} took the entry above them")

    def unify_spelling(self, column: str) -> None:
        """An entry that differs from a commoner one only in its capitals is the same. A ditto is the entry above."""
        if (is_ditto := self.cells[column].isin(_DITTOS)).any():
            self.cells = self.cells.assign(**{column: self.cells[column].mask(is_ditto).ffill().fillna("")})
        commonest: dict[str, str] = {}
        changes = {}
        for text in self.cells[column].value_counts().index:
            usual = commonest.setdefault(unicodedata.normalize("NFC", text).casefold(), text)
            if usual != text and len(text) > 1:
                changes[text] = usual
        if changes:
            self.cells = self.cells.assign(**{column: self.cells[column].replace(changes)})
            self.notes.append(f"{names.listed(changes)} in {column!r} were read as {names.listed(changes.values())}")

    def looks_merged(self, column: str) -> bool:
        """Whether each entry is written once, at the top of its rows."""
        texts = self.cells[column].to_numpy()
        is_filled = texts != ""
        is_written_out = (is_filled[1:] & (texts[1:] == texts[:-1])).any()
        return bool(is_filled[0] and is_filled.mean() <= 0.6 and not is_written_out)

    def typed(self, column: str) -> np.ndarray:
        """As numbers if all of it is, or else as text."""
        texts = self.cells[column]
        if self.is_numeric(column):
            numbers = self.numbers(texts)
            if (np.isfinite(numbers) | (texts == "")).all():
                return numbers
        return texts.to_numpy(object)


def _distinct(titles: list[str]) -> list[str]:
    seen, distinct = Counter[str](), []
    for title in titles:
        seen[title] += 1
        distinct.append(title if seen[title] == 1 else f"{title or 'unnamed'} #{seen[title]}")
    return distinct
