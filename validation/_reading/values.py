"""Text as numbers and as times, however it is spelt."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lgca._support.checks import Floats

HOURS = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0, "days": 24.0, "weeks": 168.0}
_UNIT_WORDS = {
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours std",
    "days": "d day days",
    "weeks": "wk week weeks",
}
TIME_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a thousand, or one and a bit
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_CLOCK = re.compile(r"(?:(\d+)(?:\.| days?,? ))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_DATE = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{1,4}(?:[ T,].*)?|.*\b[A-Za-z]{3,9}\.?[ -].*\b\d{2,4}\b.*")
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([a-z]*)\s*(-?[\d.,]+)\s*([a-z]*)")


def _bare(text: str) -> str:
    """Without a per cent sign, and without spaces or apostrophes between thousands."""
    text = text.replace("−", "-").removeprefix("'").removesuffix("%").strip()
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
    if thousands in whole and re.fullmatch(rf"[-+]?\d{{1,3}}(?:\{thousands}\d{{3}})+", whole):
        whole = whole.replace(thousands, "")
    plain = whole + "." * bool(point) + rest
    return float(plain) if _NUMBER.fullmatch(plain) else np.nan


def is_number(text: str) -> bool:
    text = _bare(text)
    return not np.isnan(_number(text, "," if _own_mark(text) == "," else "."))


def _unclear_mark(text: str) -> ValueError:
    return ValueError(f"{text!r} may be a thousand or so, or a decimal; say which mark is decimal=',' or '.'")


def _refuse_points_between_thousands(texts: Iterable[str]) -> None:
    """1.234 is a decimal, unless it stands among larger whole numbers, as in 850, 990, 1.234."""
    grouped = [text for text in texts if text[-4:-3] == "." and _GROUPED.fullmatch(text)]
    whole = [int(text) for text in texts if text.isdecimal() and 2 <= len(text) <= 3]
    if grouped and whole and min(map(float, grouped)) < max(whole) / 10:
        raise _unclear_mark(min(grouped, key=float))


class Numbers:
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
        values = pd.to_numeric(texts, errors="coerce").astype(float) if plain else np.full(len(texts), np.nan)
        if (left := np.flatnonzero(np.isnan(values))).size:
            shown = self._marks(texts[left]) or self.shown
            values[left] = [self._one(_bare(text), shown) for text in texts[left]]
        return np.where(np.isfinite(values), values, np.nan)[codes]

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


class Times(NamedTuple):
    values: Floats  # NaN for what is not a time
    unit: str = ""
    remark: str = ""
    dated: bool = False


def time_form(text: str) -> str:
    """'number', 'clock', 'unit' or 'date'; or '' if it is no time."""
    if _CLOCK.fullmatch(text):
        return "clock"
    if is_number(text):
        return "number"
    if (match := _WITH_UNIT.fullmatch(text.lower())) and (match[3] or match[1]) in TIME_UNITS:
        return "unit"
    return "date" if _DATE.fullmatch(text) and (text[0].isdigit() or _MONTH.search(text)) else ""


def read_times(column: pd.Series, numbers: Numbers, dayfirst: bool | None) -> Times:
    """In the form that most cells have. Clock times and dates become hours."""
    codes, texts = pd.factorize(column.to_numpy(object))
    forms = np.array([time_form(text) for text in texts])
    counts = pd.Series(forms[codes]).value_counts().drop("", errors="ignore")
    form = counts.idxmax() if len(counts) else "number"
    if form == "number" and "unit" not in counts:
        return Times(numbers(column))
    if form == "date":
        return _dates(pd.Series(np.where(forms == "date", texts, None)), codes, dayfirst)
    if form == "clock":
        parts = [match.groups("0") if (match := _CLOCK.fullmatch(text)) else ["nan"] * 4 for text in texts]
        hours = np.array([[float(part.replace(",", ".")) for part in row] for row in parts]) @ [24, 1, 1 / 60, 1 / 3600]
        hours[texts == "0"] = 0
        return Times(hours[codes], "hours", "times such as 1:30 or 1:30:00 were read as 1.5 hours")
    matches = [
        _WITH_UNIT.fullmatch(text.lower()) if own in ("unit", "number") else None
        for text, own in zip(texts, forms, strict=True)
    ]
    units = [TIME_UNITS.get(match[3] or match[1], "") if match else "" for match in matches]
    values = numbers(pd.Series([match[2] if match else "" for match in matches]))
    if len(named := set(units) - {""}) == 1:
        return Times(values[codes], named.pop())
    factors = [HOURS.get(unit, np.nan if value else 0) for unit, value in zip(units, values, strict=True)]
    return Times((values * factors)[codes], "hours", "times in several units were converted to hours")


def _dates(texts: pd.Series, codes: Any, dayfirst: bool | None) -> Times:
    """Which comes first, the day or the month? One order may fail, or make the dates run backwards."""
    sample = texts.dropna().iloc[0]
    if re.match(r"\d{4}", sample) or _MONTH.search(sample):
        dayfirst = False
    elif dayfirst is None and re.match(r"\d+\.", sample):
        dayfirst = True
    fields = texts.str.extract(r"^(\d{1,2})[-./](\d{1,2})[-./]").astype(float).max()
    readings = []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        if not fields[int(order)] > 12:  # the month
            with warnings.catch_warnings(action="ignore"):
                dates = pd.to_datetime(texts, dayfirst=order, format="mixed", errors="coerce", utc=True)
            readings.append(((dates - dates.min()) / pd.Timedelta(hours=1), dates.min()))
    if len(readings) == 2 and not readings[0][0].equals(readings[1][0]):
        readings = [reading for reading in readings if reading[0].dropna().is_monotonic_increasing]
        if len(readings) != 1:
            raise ValueError(
                f"dates such as {sample!r} may have the day or the month first; say dayfirst=True or False"
            )
    if not readings:
        raise ValueError(f"dates such as {sample!r} have a month above 12 with dayfirst={dayfirst}; check their order")
    hours, first = readings[0]
    return Times(hours.to_numpy(float)[codes], "hours", f"dates were read as hours since {first:%Y-%m-%d %H:%M}", True)
