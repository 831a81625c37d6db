"""Text as numbers, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from lgca._support.checks import Floats

_SAMPLE = 200  # different entries that decide whether a column is one of numbers
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a thousand, or one and a bit
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SIMPLE = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")  # most numbers, for which the rest need not be tried
_POWER = re.compile(r"(?<=\d) ?[xX×*·] ?10(?:\^([-+]?\d+)|(⁻?[⁰¹²³⁴-⁹]+))$")  # 5x10^5, but not the callipers' 5x10
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_MARK = re.compile(
    r"[#<>*?].*|.*[?!*]|\W*|n[./]?[ad]\.?|nan|null|none|-?inf|x|ov(e?r)?(fl(o?w)?)?|under|sat\w*|err\w*|invalid|missing"
    r"|masked|low|high|dead|bd?l|lod",
    re.IGNORECASE,
)


def _bare(text: str) -> str:
    """Without a per cent sign, without spaces or apostrophes between thousands, and with e for a power of ten."""
    if _SIMPLE.fullmatch(text):
        return text
    text = text.replace("−", "-").removeprefix("'").removesuffix("%").strip()
    text = _POWER.sub(lambda power: f"e{power[1] or power[2].translate(_RAISED)}", text)
    return re.sub(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))", "", text)


def _own_mark(text: str) -> str:
    """The decimal mark that a number shows by itself; '' if it has none, '?' if its one mark may be either."""
    marks = re.findall("[.,]", text)
    if not marks:
        return ""
    if len(marks) > 1:
        return marks[-1] if len(set(marks)) > 1 else {".": ",", ",": "."}[marks[0]]
    return "?" if _GROUPED.fullmatch(text) else marks[0]


def _number(text: str, mark: str) -> float:
    whole, point, rest = text.partition(mark)
    thousands = "," if mark == "." else "."
    if thousands in whole and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:\{thousands}\d{{3}})+", whole):
        whole = whole.replace(thousands, "")
    plain = f"{whole}.{rest}" if point else whole
    return float(plain) if _NUMBER.fullmatch(plain) else np.nan


def is_number(text: str) -> bool:
    if _SIMPLE.fullmatch(text):
        return True
    text = _bare(text)
    return not np.isnan(_number(text, "," if _own_mark(text) == "," else "."))


def is_mark(text: str) -> bool:
    """Whether it is what instruments and people write in place of a number."""
    return bool(_MARK.fullmatch(text))


def are_numbers(texts: Iterable[str]) -> bool:
    """Whether there are numbers, and at least as many different ones as words that are no error marks."""
    distinct = list(islice((text for text in dict.fromkeys(texts) if not is_mark(text)), _SAMPLE))
    return 2 * sum(map(is_number, distinct)) >= max(len(distinct), 1)


def _unclear_mark(text: str) -> ValueError:
    return ValueError(f"{text!r} may be a thousand or so, or a decimal; say which mark is decimal=',' or '.'")


def _refuse_points_between_thousands(texts: Iterable[str]) -> None:
    """1.234 is a decimal, unless it stands among larger whole numbers, as in 850, 990, 1.234."""
    grouped = [text for text in texts if text[-4:-3] == "." and _GROUPED.fullmatch(text)]
    whole = [int(text) for text in texts if text.isdecimal() and 2 <= len(text) <= 3]
    if grouped and whole and min(map(float, grouped)) < max(whole) / 10:
        raise _unclear_mark(min(grouped, key=float))


class NumberReader:
    """Reads the columns of one table. `decimal` is the user's word; else each column, or the table, must show it."""

    def __init__(self, table: pd.DataFrame, decimal: str | None) -> None:
        self.decimal = decimal
        sample = pd.unique(table.iloc[:: max(len(table) // 500, 1)].to_numpy().ravel())
        self.shown = self._marks(sample[:50_000])

    @staticmethod
    def _marks(texts: Iterable[str]) -> set[str]:
        return {_own_mark(_bare(text)) for text in texts if is_number(text)} - {"", "?"}

    def __call__(self, column: pd.Series) -> Floats:
        """NaN for what is not a number."""
        codes, texts = pd.factorize(column.to_numpy(object))
        if not (self.decimal or self.shown):
            _refuse_points_between_thousands(texts)
        plain = self.decimal != "," and "," not in self.shown and not any("," in text for text in texts)
        values = np.full(len(texts), np.nan)
        if plain:
            is_plain = pd.notna(pd.to_numeric(texts, errors="coerce"))
            values[is_plain] = texts[is_plain].astype(float)  # pandas' own conversion can lose the last digit
        if (left := np.flatnonzero(np.isnan(values))).size:
            self._refuse_other_mark(texts[left])
            shown = self._marks(texts[left]) or self.shown
            values[left] = [self._one(_bare(text), shown) for text in texts[left]]
        return np.where(np.isfinite(values), values, np.nan)[codes]

    def doubtful_point(self, texts: np.ndarray) -> str:
        """A number such as 1.200, if nothing in the table shows that its point is not between thousands."""
        if self.decimal or self.shown:
            return ""
        return next((text for text in pd.unique(texts) if "." in text and _GROUPED.fullmatch(text)), "")

    def refuse_doubtful_counts(self, texts: np.ndarray) -> None:
        if text := self.doubtful_point(texts):
            raise _unclear_mark(text)

    def _refuse_other_mark(self, texts: np.ndarray) -> None:
        """`decimal` may be meant for another file, and would make a thousand of the 1.250 beside 0.625."""
        if self.decimal is None:
            return
        other = "," if self.decimal == "." else "."
        doubtful = [text for text in texts if other in text and _GROUPED.fullmatch(text)]
        if doubtful and self._marks(texts) == {other}:
            raise ValueError(
                f"{doubtful[0]!r} stands among numbers with the decimal mark {other!r}, but decimal={self.decimal!r}; "
                "write the data and the plate map with one mark"
            )

    def _one(self, text: str, shown: set[str]) -> float:
        mark = self.decimal or _own_mark(text) or "."
        if mark == "?":
            if len(shown) == 1:
                (mark,) = shown
            elif "." in text and not shown:
                mark = "."
            else:
                raise _unclear_mark(text)
        return _number(text, mark)
