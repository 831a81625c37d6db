"""Choosing the time among a table's columns, finding its unit, and accounting for the rows that have none."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .numbers import is_number
from .table import Table
from .times import Times, follow_on_zero, is_baseline, read_times, time_form
from .unit_columns import in_units_of_rows
from .units import HOURS, TIME_UNITS

_SERIAL_DAYS = (30_000, 70_000)  # 1982 to 2091, as a spreadsheet counts them
_SERIAL_ORIGIN = "1899-12-30"
_UNIX_SECONDS = (1e9, 4e9)  # 2001 to 2096
_LEAST_CODED_DATE = 101  # 1 January as 0101; smaller numbers under "Date" count days
_DAY_AND_MONTH = re.compile(r"[0-3]?[1-9][.,][0-3]\d?|[1-3]0[.,][0-3]\d?")  # 28.01, in either order
_DATE_CODE = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d|[0-3]\d(0[1-9]|1[0-2])\d\d|[0-3]?\d[.,](0[1-9]|1[0-2])")
_MULTIPLE = re.compile(r"[(\[] ?[x×*] ?(\d+(?:\.\d+)?) ?[^\W\d_]+ ?[)\]]")  # Time (x 10 min)
_INTERVAL = re.compile(  # Timepoint (15 min intervals)
    r"(?:(every|each) )?(?P<step>\d+(?:\.\d+)?)[ -]?(?P<unit>[^\W\d_]+)(?(1)|[ -](?:intervals?|steps?|apart|each))",
    re.IGNORECASE,
)
_MILLISECONDS = re.compile(r"[(\[_ ](ms|msec|milliseconds)[)\]]?$")
_STEP_TOLERANCE = 0.05  # by which an instrument's readings may miss their interval
_DILUTION_STEP = 2.9  # a factor; times often double, but seldom treble
_UNIT_TOLERANCE = 1.5  # a factor; the closest units, days and weeks, are 7 apart


def take_time(table: Table) -> tuple[str, Times]:
    """Of several columns that agree, the finest elapsed time. Its values cover all rows, with NaN where it has none."""
    options = table.options
    _spell_out_dates(table)
    columns = [column for column in table.of_role("time") if _form(table, column)]
    given = table.named("time", options.time)[:1] if options.time else []
    columns = _without_coded_dates(table, columns, given)
    columns = _join_date_and_clock(table, [*given, *(column for column in columns if column not in given)], given)
    columns = columns or table.of_role("time")[:1]
    dates = [column for column in columns if _form(table, column) == "date"]
    elapsed = [column for column in columns if column not in dates]
    rivals = [column for column in given if column in columns] or elapsed or dates[:1]
    for column in rivals:
        if table.block.layout == "down" and table.looks_merged(column) and _has_rows_for_wells(table):
            table.fill_down(column)
    readings = {column: _read(table, column) for column in rivals}
    readings = _join_large_and_small(table, readings)

    column = max(readings, key=lambda name: _merit(name, readings[name]))
    times = readings[column]
    if not all(_agree(times, other) for other in readings.values()):
        raise ValueError(f"the time may be {names.listed(readings)}; choose one with time=")
    table.take(column)
    witnesses = {name: _read_if_possible(table, name) for name in columns if name in table.free}
    times = _with_unit(table, column, in_units_of_rows(table, times), witnesses)
    _doubt_dilution_series(table, times)
    if not times.unit and names.clock_fields(column)[0]:
        table.warn(
            f"{column!r} has plain numbers, and no clock as its title says; give their time_unit=, "
            "which is 'days' if a spreadsheet lost their format"
        )
    if not times.unit and all(map(_DATE_CODE.fullmatch, filter(None, pd.unique(table.cells[column])))):
        table.warn(
            f"times such as {table.cells[column].iloc[0]!r} were read as numbers; if they are, give time_unit=, "
            "and if they are dates, write them as 2024-01-30"
        )
    # A date that does not follow the time may be that of the experiment, which tells curves apart.
    copies = [name for name in witnesses if name in elapsed or _follows(table.cells[name], times)]
    table.leave_out(copies, "another form of the time")
    return column, times


def _spell_out_dates(table: Table) -> None:
    """Columns for the year, the month and the day; or a spreadsheet's day numbers, beside a clock."""
    fields = {names.plain(column): column for column in table.free}
    if {"year", "month", "day"} <= set(fields):
        year, month, day = (table.cells[fields[name]] for name in ("year", "month", "day"))
        if year.str.fullmatch(r"\d{4}").all():
            table.cells = table.cells.assign(**{fields["day"]: year + "-" + month + "-" + day})
            table.take(fields["year"], fields["month"])
            table.notes.append("the year, the month and the day were read together")
    columns = table.of_role("time")
    if any(_form(table, column) == "clock" for column in columns):
        for column in filter(_is_named_date, columns):
            days = pd.to_numeric(table.cells[column], errors="coerce")
            if _within(days.min(), _SERIAL_DAYS) and _within(days.max(), _SERIAL_DAYS) and not (days % 1 > 0).any():
                dates = pd.to_datetime(days, unit="D", origin=_SERIAL_ORIGIN).dt.strftime("%Y-%m-%d").astype(object)
                table.cells = table.cells.assign(**{column: dates.where(days.notna(), table.cells[column])})


def _is_named_date(column: str) -> bool:
    return names.plain(column) in ("date", "datum", "fecha") and not names.time_unit(column)


def _without_coded_dates(table: Table, columns: list[str], given: list[str]) -> list[str]:
    """A date such as 240130 does not show the order of its fields, and as a number it leaps at each month's end."""
    coded = [column for column in columns if _is_coded_date(table, column)]
    others = [column for column in (given or columns) if column not in coded]
    if coded and not (given and others) and all(_form(table, column) == "clock" for column in others):
        entry = next(filter(is_number, table.cells[coded[0]]))
        raise ValueError(
            f"{coded[0]!r} has dates such as {entry!r}; write them as 2024-01-30, or if they count days, name it 'Day'"
        )
    return [column for column in columns if column not in coded]


def _is_coded_date(table: Table, column: str) -> bool:
    if not _is_named_date(column):
        return False
    if all(map(_DAY_AND_MONTH.fullmatch, filter(None, table.cells[column]))):
        return True
    earliest = pd.to_numeric(table.cells[column], errors="coerce").min()
    is_known = _within(earliest, _SERIAL_DAYS) or _within(earliest, _UNIX_SECONDS)
    return _form(table, column) == "number" and earliest >= _LEAST_CODED_DATE and not is_known


def _doubt_dilution_series(table: Table, times: Times) -> None:
    """Bare numbers along a header are taken for times, but 1, 10, 100 are more likely doses."""
    if table.block.layout != "across" or times.unit:
        return
    levels = np.unique(times.values[times.values > 0])
    if len(levels) > 2 and (levels[1:] / levels[:-1] > _DILUTION_STEP).all():
        check.warn(
            f"the numbers along line {table.block.line} were read as times; if they are, give time_unit=, "
            "and if they are doses, write them with their unit, as '10 nM'"
        )


def _has_rows_for_wells(table: Table) -> bool:
    """Only then can several rows share one time."""
    return bool(table.of_role("replicate", "x") or table.row_letters())


def _form(table: Table, column: str) -> str:
    texts = pd.unique(table.cells[column].to_numpy()[:2000])[:9]
    forms = [form for form in map(time_form, texts) if form]
    return max(forms, key=forms.count) if forms else ""


def _join_date_and_clock(table: Table, columns: list[str], given: list[str]) -> list[str]:
    """A date, and beside it the time of day."""
    dates = [name for name in columns if _form(table, name) == "date" and not table.cells[name].str.contains(":").any()]
    clocks = [name for name in columns if _form(table, name) == "clock" and not names.plain(name).startswith("el")]
    if not dates or not clocks or (given and given[0] not in (dates[0], clocks[0])):
        return columns
    date, clock = dates[0], clocks[0]
    if table.looks_merged(date) or (table.cells[clock] != "")[table.cells[date] == ""].any():
        table.fill_down(date)
    hours = read_times(table.cells[clock], table.numbers, None).values
    if np.nanmax(hours) >= 24 or table.cells[date].nunique() == 1:
        return columns
    seconds = np.round(np.nan_to_num(hours) * 3600).astype(int)
    of_day = [f" {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}" for second in seconds]
    joined = (table.cells[date] + of_day).where(np.isfinite(hours), table.cells[clock])
    table.cells = table.cells.assign(**{date: joined})
    table.take(clock)
    table.notes.append(f"{date!r} and {clock!r} were read together")
    return [name for name in columns if name != clock]


def _join_large_and_small(table: Table, readings: dict[str, Times]) -> dict[str, Times]:
    """A column of days and one of hours that starts over each day; or hours and minutes."""
    if len(readings) != 2 or not all(times.unit for times in readings.values()):
        return readings
    (small_name, small), (large_name, large) = sorted(readings.items(), key=lambda item: HOURS[item[1].unit])
    ratio = HOURS[large.unit] / HOURS[small.unit]
    if ratio == 1 or np.nanmax(small.values) >= ratio or np.nanmax(large.values) - np.nanmin(large.values) < 1:
        return readings
    table.take(large_name)
    remark = f"{large_name!r} and {small_name!r} were added"
    return {small_name: Times(ratio * large.values + small.values, "number", small.unit, remark)}


def _read(table: Table, column: str) -> Times:
    options = table.options
    fields, _ = names.clock_fields(column)
    is_minutes = (fields[0] if fields else names.time_unit(column)) in ("minutes", "seconds")
    is_minutes |= names.unit(column).casefold() == "mmss"
    is_minutes |= table.block.preamble.startswith("##BLOCKS")  # a format in which 1:30 is never in hours
    if options.time_unit:
        is_minutes = options.time_unit in ("minutes", "seconds")
    times = read_times(_as_titled(table.cells[column], column), table.numbers, options.dayfirst, is_minutes)
    times = _with_baseline(table.cells[column], times)
    if times.form == "number" and _MILLISECONDS.search(column) and not fields:
        times = Times(times.values / 1000, "number", "seconds", "milliseconds were converted to seconds")
    earliest = pd.Series(times.values).min()
    if times.form == "number" and re.match("dat[eu]", names.plain(column)) and _within(earliest, _SERIAL_DAYS):
        hours = np.round(24 * (times.values - earliest), 6)
        return Times(hours, "date", "hours", "a spreadsheet's day numbers were read as hours since the first")
    if times.form == "number" and _within(earliest, _UNIX_SECONDS):
        return Times((times.values - earliest) / 3600, "date", "hours", "Unix times were read as hours since the first")
    if times.form == "number" and (step := _MULTIPLE.search(column)):
        remark = f"the times were multiplied by {step[1]}, as their title says"
        return Times(times.values * float(step[1]), "number", names.time_unit(step[0].replace(step[1], " ")), remark)
    if fields:
        return times  # none of the fields is the unit of a plain number
    times = times._replace(unit=times.unit or names.time_unit(column))
    return times if times.unit or options.time_unit else _in_stated_intervals(times, column)


def _with_baseline(texts: pd.Series, times: Times) -> Times:
    baselines = [text for text in pd.unique(texts[np.isnan(times.values)]) if is_baseline(text)]
    if len(baselines) != 1 or times.form not in ("number", "duration") or not follow_on_zero(times.values):
        return times
    remark = "; ".join(filter(None, [times.remark, f"{baselines[0]!r} was read as the time 0"]))
    return times._replace(values=np.where(texts == baselines[0], 0, times.values), remark=remark)


def _in_stated_intervals(times: Times, title: str) -> Times:
    """Under "15 min intervals", 0, 1, 2 count the readings, 0, 15, 30 are minutes, and 0, 0.25, 0.5 are hours."""
    stated = _INTERVAL.search(title)
    steps = np.diff(np.unique(times.values[np.isfinite(times.values)]))
    if not stated or not len(steps) or not (unit := TIME_UNITS.get(stated["unit"].casefold())):
        return times
    interval, step = float(stated["step"]), np.median(steps)
    for shown, hours in HOURS.items():
        if np.isclose(step * hours, interval * HOURS[unit], rtol=_STEP_TOLERANCE, atol=0):
            return times._replace(unit=shown)
    if step != 1:
        return times
    remark = f"the times count the readings, and were multiplied by {stated['step']}, as their title says"
    return Times(times.values * interval, "number", unit, remark)


def _as_titled(texts: pd.Series, title: str) -> pd.Series:
    """A title such as "Time (d:h)" or "Time (hh.mm)" says what the fields are, which the entries do not show."""
    fields = names.unit(title).casefold()
    units, mark = names.clock_fields(title)
    if units == ["days", "hours"]:
        return texts.str.replace(r"^(\d+):(\d+)(?::00(?:\.0+)?)?$", r"\1d \2:00", regex=True)
    if units == ["days", "hours", "minutes"]:
        return texts.str.replace(r"^(\d+):(\d+:\d\d)(?:\.0+)?$", r"\1d \2", regex=True)
    if units == ["minutes", "seconds", "milliseconds"]:
        return texts.str.replace(r"^(\d+:\d\d):(\d+)$", r"\1.\2", regex=True)
    if fields in ("hhmm", "hmm", "hhmmss", "mmss"):
        digits = texts.mask(texts.str.isdecimal(), texts.str.zfill(max(len(fields), 4)))  # a spreadsheet drops zeros
        ends = r"\d\d(\d\d)?$" if fields == "hhmmss" else r"\d\d$"
        return digits.str.replace(rf"(?<=\d)(?={ends})", ":", regex=True)
    if len(units) == 2 and mark in (".", ",") and units[0] in ("hours", "minutes"):
        # A spreadsheet shows 1.30 as 1.3.
        return texts.str.replace(
            r"^(\d+)(?:[.,]([0-5]\d?))?$",
            lambda time: f"{time[1]} {units[0]} {time[2] or '':0<2} {units[1]}",
            regex=True,
        )
    return texts


def _within(value: float, span: tuple[float, float]) -> bool:
    return span[0] < value < span[1]


def _read_if_possible(table: Table, column: str) -> list[Times]:
    """In both orders of day and month, where the column does not show which."""
    try:
        return [_read(table, column)]
    except ValueError:
        readings = []
        for dayfirst in (True, False):
            try:
                readings.append(read_times(table.cells[column], table.numbers, dayfirst))
            except ValueError:
                continue
        return readings


def _merit(name: str, times: Times) -> tuple[bool, int, bool]:
    is_counter = bool(re.search("point|stamp|clock|of day", names.plain(name))) and not names.time_unit(name)
    is_elapsed = not is_counter and times.form != "time of day" and not _starts_late(times)
    return is_elapsed, pd.Series(times.values).nunique(), bool(times.unit)


def _starts_late(times: Times) -> bool:
    """As a time of day does."""
    known = times.values[np.isfinite(times.values)]
    return times.form == "clock" and known.max() < 24 and known[0] > np.abs(np.diff(known)[:1]).sum()


def _agree(times: Times, other: Times) -> bool:
    """Whether the other never falls as the first rises. It may be rounded, or a clock that starts over."""
    if other.form == "time of day" or (other.form == "clock" and np.nanmax(other.values) < 24):
        return True
    pairs = pd.DataFrame({"own": times.values, "other": other.values}).dropna().sort_values(["own", "other"])
    return pairs["other"].is_monotonic_increasing


def _follows(texts: pd.Series, times: Times) -> bool:
    """Whether a date changes along with the time."""
    changes = texts.to_numpy()[1:] != texts.to_numpy()[:-1]
    return bool((changes & (np.diff(times.values) > 0)).any())


def _with_unit(table: Table, column: str, times: Times, witnesses: dict[str, list[Times]]) -> Times:
    stated = table.options.time_unit
    if stated and times.unit and times.unit != stated and times.form != "clock":
        raise ValueError(f"time_unit={stated!r}, but {column!r} is in {times.unit}; leave the option out")
    unit, reason = times.unit or stated, ""
    for name, readings in witnesses.items():
        shown = {_unit_shown(times, other) for other in readings} - {""}
        if not unit and len(shown) == 1:
            unit, reason = shown.pop(), f", as {name!r} shows"
    told = f"in {unit}{reason}" if unit else "whose unit is not stated; time_unit= gives it"
    table.notes.append(f"time from {column!r}, {told}")
    if times.remark:
        table.notes.append(times.remark)
    return times._replace(unit=unit)


def _unit_shown(times: Times, other: Times) -> str:
    """The unit in which the times advance as fast as the other column, whose unit is known."""
    if not other.unit or other.form not in ("date", "number", "duration", "clock"):
        return ""
    # One row for each change of the other column, which may be a date without the hour.
    changes = np.flatnonzero(np.diff(other.values, prepend=-np.inf))
    steps, other_steps = np.diff(times.values[changes]), np.diff(other.values[changes])
    rises = (steps > 0) & (other_steps > 0)
    if not rises.any():
        return ""
    hours = HOURS[other.unit] * other_steps[rises] / steps[rises]
    for unit, size in HOURS.items():
        if np.mean(np.abs(np.log(hours / size)) < np.log(_UNIT_TOLERANCE)) > 0.5:
            return unit
    return ""


def without_untimed_rows(table: Table, column: str, times: Times) -> Times:
    """Rows without values, and summaries, are left out. Any other row must have a time."""
    is_timed = np.isfinite(times.values)
    if not is_timed.any():
        raise ValueError(f"the column {column!r} holds no times; choose another with time=")
    last = np.flatnonzero(is_timed)[-1]
    if is_timed.all():
        return times
    measured = [name for name in table.free if not names.is_any(name, "replicate", "index") and table.is_numeric(name)]
    texts = table.cells[column].to_numpy()
    rows = table.cells.to_numpy()
    values = table.cells[measured].to_numpy()
    for row in np.flatnonzero(~is_timed):
        label = texts[row] or next((text for text in rows[row] if text), "")
        if names.is_summary_row(label) or not any(map(is_number, values[row])):
            continue
        line = table.lines[row] if table.block.layout == "down" else table.block.line
        if row < last or any(map(str.isdigit, texts[row][:5])) or table.block.layout != "down":
            found = f"the time {check.show(texts[row])} is not understood" if texts[row] else "there is no time"
            raise ValueError(
                f"line {line} has values, but {found}; write it as the others in {column!r} are, "
                f"such as {texts[last]!r}, or delete it"
            )
        check.warn(f"line {line} ({check.show(label)}) has values but no time, and was left out")
    table.drop_rows(~is_timed, "no time")
    return times._replace(values=times.values[is_timed])
