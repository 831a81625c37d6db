"""Text as times: numbers, durations, clocks and dates."""

from __future__ import annotations

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from lgca._support.checks import Floats

from .numbers import NumberReader, is_number
from .units import HOURS, SINCE_EVENT, TIME_UNITS

_CLOCK = re.compile(
    r"(?P<sign>-)?T?(?:(?P<word>day ?)?(?P<days>\d+)(?(word),? |(?:[.:](?=\d+:\d\d:\d\d)| ?d(?:ays?)?,? ?)))?"
    r"(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|uhr)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{1,4}(?:[ T,_].*)?")
_MONTH = re.compile(
    r"(?<![a-z])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|nov(ember)?|dec(ember)?)(?![a-z])",
    re.IGNORECASE,
)
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:[ T_-]?(\d\d):?(\d\d):?(\d\d)?)?")
_LETTERED_DATE = re.compile(r"(\d{4})y(\d\d)m(\d\d)d[ _](\d\d)h(\d\d)m(?:(\d\d)s)?")  # as IncuCyte names its images
_ISO_DURATION = re.compile(r"p(?=.*\d[dhms])((?:[\d.]+d)?)(?:t((?:[\d.]+[hms])+))?")  # P1DT12H
_PREFIX = re.compile(r"(?:time|t)[ _]?[=:]? ?(?=[-+\d])")
_PART = re.compile(r"([-+]?\d[\d.,]*)[ _]?([^\W\d_]+)\.?[ ,]*")  # 10 min
_UNIT_FIRST = re.compile(r"([^\W\d_]+)[ _.]?([-+]?\d[\d.,]*)")  # Day 3, D+3
_PART_UNITS = TIME_UNITS | SINCE_EVENT | {"m": "minutes"}
_BASELINE = re.compile(r"base ?line|pre[ -]?(treatment|dose)", re.IGNORECASE)
_LONGEST_FIRST_STEP = 1.5  # of the longest later one
_HOURS_IN_A_YEAR = 365 * 24
_LONGEST = 60  # characters


class Times(NamedTuple):
    values: Floats  # NaN for what is not a time
    form: str = "number"
    unit: str = ""
    remark: str = ""


def time_form(text: str) -> str:
    """'number', 'clock', 'duration' or 'date'; or '' if it is no time."""
    if not text or len(text) > _LONGEST:
        return ""
    if _CLOCK.fullmatch(text):
        return "clock"
    if _COMPACT_DATE.fullmatch(text) or _LETTERED_DATE.fullmatch(text):
        return "date"
    if is_number(text):
        is_dotted_date = re.fullmatch(r"\d\d?\.\d\d?\.\d{2,4}", text)
        return "date" if is_dotted_date else "number"
    if _parts(text):
        return "duration"
    has_month = _MONTH.search(text) and len(re.findall(r"\d+", text)) > 1
    return "date" if _DATE.fullmatch(text) or has_month else ""


def rough_time(text: str) -> float:
    """Good enough to tell which of two cells is later. NaN for a date, whose order needs the whole column."""
    form = time_form(text)
    if form == "clock":
        return _clock_hours(text, short_is_minutes=False)
    if form not in ("number", "duration"):
        return np.nan
    parts = _parts(text) or [(text, "")]
    amounts = pd.to_numeric([amount.replace(",", ".") for amount, _ in parts], errors="coerce")
    return float(amounts @ np.array([HOURS.get(unit, 1.0) for _, unit in parts]))


def is_baseline(text: str) -> bool:
    return bool(_BASELINE.fullmatch(text))


def follow_on_zero(times: Floats) -> bool:
    """Whether a baseline can be the time 0. Before the days 14, 17 and 21 it is not, nor before a day 0."""
    levels = np.unique(times[np.isfinite(times)])
    return len(levels) > 1 and 0 < levels[0] <= _LONGEST_FIRST_STEP * np.diff(levels).max()


def read_times(
    column: pd.Series, numbers: NumberReader, dayfirst: bool | None, short_is_minutes: bool = False
) -> Times:
    """Clocks and dates become hours. `short_is_minutes` says that 1:30 is a minute and a half."""
    codes, texts = pd.factorize(column.to_numpy(object))
    forms = np.array([time_form(text) for text in texts])
    counts = pd.Series(forms[codes]).value_counts().drop("", errors="ignore")
    form = counts.idxmax() if len(counts) else "number"
    if form == "number" and "duration" not in counts:
        times = Times(numbers(pd.Series(texts)))
    elif form == "date":
        times = _dates(pd.Series(np.where(forms == "date", texts, None)), dayfirst)
    elif form == "clock":
        times = _clocks(texts, short_is_minutes)
    else:
        times = _durations(texts, numbers)
    return times._replace(values=times.values[codes])


def _parts(text: str) -> list[tuple[str, str]]:
    """The amounts and units of a duration such as "1 h 10 min", "Day 3" or "t=4"."""
    text = text.casefold()
    if iso := _ISO_DURATION.fullmatch(text):
        text = "".join(iso.groups(""))
    if prefix := _PREFIX.match(text):
        text = text[prefix.end() :]
        if is_number(text):
            return [(text, "")]
    if match := _UNIT_FIRST.fullmatch(text):
        return [(match[2], _PART_UNITS[match[1]])] if match[1] in _PART_UNITS and match[1] not in ("s", "m") else []
    text = re.sub(r"(?<=\dh)([0-5]\d)$", r"\1min", text)  # 1h30
    parts = _PART.findall(text)
    if _PART.sub("", text) or any(word not in _PART_UNITS for _, word in parts):
        return []
    sign = "-" if text.startswith("-") else ""  # of all parts, as in -1 h 30 min
    return [(sign + amount if amount[0].isdigit() else amount, _PART_UNITS[word]) for amount, word in parts]


def _durations(texts: np.ndarray, numbers: NumberReader) -> Times:
    parts = [[(text, "")] if is_number(text) else _parts(text) for text in texts]
    owners = np.repeat(np.arange(len(texts)), [len(own) for own in parts])
    amounts = numbers(pd.Series([amount for own in parts for amount, _ in own]))
    units = [unit for own in parts for _, unit in own]
    named = set(units) - {""}
    if len(named) > 1:
        # Among several units, a bare number has none, unless it is 0.
        amounts = np.where(amounts == 0, 0, amounts * [HOURS.get(unit, np.nan) for unit in units])
    values = np.bincount(owners, amounts, len(texts)).astype(float)
    values[[not own for own in parts]] = np.nan
    if len(named) > 1:
        return Times(values, "duration", "hours", "times in several units were converted to hours")
    return Times(values, "duration", named.pop() if named else "")


def _clock_hours(text: str, short_is_minutes: bool) -> float:
    match = _CLOCK.fullmatch(text)
    if not match:
        return 0.0 if text == "0" else np.nan
    fields = [float(match[name]) for name in ("first", "second", "third") if match[name]]
    fields[-1] += float(f"0.{match['fraction'] or 0}")
    if match["half"]:
        fields[0] = fields[0] % 12 + (12 if match["half"].lower() == "p" else 0)
    elif len(fields) == 2 and not match["days"] and (short_is_minutes or match["fraction"]):
        fields.insert(0, 0.0)
    hours = 24 * int(match["days"] or 0) + sum(field / 60**i for i, field in enumerate(fields))
    return -hours if match["sign"] else hours


def _clocks(texts: np.ndarray, short_is_minutes: bool) -> Times:
    as_hours = np.array([_clock_hours(text, False) for text in texts])
    as_minutes = np.array([_clock_hours(text, True) for text in texts])
    if any(match and match["half"] for match in map(_CLOCK.fullmatch, texts)):
        return Times(as_hours, "time of day", "hours")
    is_short = np.isfinite(as_hours) & (as_hours != as_minutes)
    if not is_short.any():
        return Times(as_hours, "clock", "hours", "times such as 1:30:00 were read as 1.5 hours")
    if (as_hours[~is_short] > 0).any():
        # 40:00 before 1:00:00 has minutes first; 16:00 before 24:00:00 has hours.
        short_is_minutes = _unevenness(as_minutes) < _unevenness(as_hours)
    if short_is_minutes:
        return Times(as_minutes, "clock", "hours", "times such as 1:30 were read as minutes and seconds")
    remark = "times such as 1:30 were read as 1.5 hours; if they are minutes and seconds, say time_unit='minutes'"
    return Times(as_hours, "clock", "hours", remark)


def _unevenness(hours: Floats) -> tuple[int, float]:
    """How often the times fall, and then their longest step as a share of the whole."""
    steps = np.diff(hours[np.isfinite(hours)])
    return int((steps < 0).sum()), float(steps.max() / np.abs(steps).sum())


def _spelt_out(text: str) -> str:
    if match := _COMPACT_DATE.fullmatch(text) or _LETTERED_DATE.fullmatch(text):
        return "{}-{}-{} {}:{}:{}".format(*match.groups("00"))
    return re.sub(r"^(\d{8}) ", lambda day: f"{day[1][:4]}-{day[1][4:6]}-{day[1][6:]} ", text)


def _dates(texts: pd.Series, dayfirst: bool | None) -> Times:
    """Which comes first, the day or the month? One order may fail, or make the dates run backwards."""
    texts = texts.map(_spelt_out, na_action="ignore")
    sample = texts.dropna().iloc[0]
    fields = texts.str.extract(r"^(\d{1,2})[-./](\d{1,2})[-./]").astype(float)
    has_order = fields[0].notna()
    if not has_order.any():
        dayfirst = False
    elif dayfirst is None and re.match(r"\d+\.", sample):
        dayfirst = True
    readings = []
    for day_is_first in (True, False) if dayfirst is None else (dayfirst,):
        months = fields[int(day_is_first)]
        if not months.max() > 12:
            dates = _parsed(texts.where(has_order), day_is_first).fillna(_parsed(texts.mask(has_order), False))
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
    has_short_year = re.match(r"\d\d[-./]\d\d?[-./]\d\d(?!\d)", sample)
    if has_short_year and hours.sort_values().diff().median() >= _HOURS_IN_A_YEAR:
        raise ValueError(f"dates such as {sample!r} are years apart, unless the year comes first; write it in full")
    remark = "" if pd.isna(first) else f"dates were read as hours since {first:%Y-%m-%d %H:%M}"
    return Times(hours.to_numpy(float), "date", "hours", remark)


def _parsed(texts: pd.Series, dayfirst: bool) -> pd.Series:
    with warnings.catch_warnings(action="ignore"):
        return pd.to_datetime(texts, dayfirst=dayfirst, format="mixed", errors="coerce", utc=True).dt.as_unit("us")
