"""Times rise along a curve. Where they fall, the clock has passed midnight, or something is wrong."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lgca._support import checks as check
from lgca._support.checks import Floats

from .table import Table
from .times import Times

_LONGEST_NIGHT = 16.0  # hours between an evening's reading and the next morning's
_DIAL = (1, 13)  # the hours that a clock without AM and PM shows
_SHUFFLED_SHARE = 0.3  # of the steps that fall; half of them do in a random order
_SHUFFLED_COUNT = 3


def steps_of(times: Floats, curves: np.ndarray) -> Floats:
    """From each row's predecessor in its curve; NaN for the first."""
    return pd.Series(times).groupby(curves).diff().to_numpy()


def past_midnight(table: Table, times: Times, curves: np.ndarray) -> Times:
    """A clock that starts over gains a day each time, or half a day, if that step is then like the others."""
    if times.form not in ("clock", "time of day") or times.values.max() >= 24:
        return times
    steps = steps_of(times.values, curves)
    falls = steps < 0
    longest = steps[steps > 0].max(initial=0)
    is_of_day = times.form == "time of day" or (falls.any() and times.values[0] > longest)
    longest_night = max(1.5 * longest, _LONGEST_NIGHT if is_of_day else 0)
    period = 24
    if times.form == "clock" and is_of_day and _DIAL[0] <= times.values.min() and times.values.max() < _DIAL[1]:
        period, longest_night = 12, 1.5 * longest  # 1:00 after 12:00 is in the afternoon
    if (steps[falls] + period > longest_night).any():
        return times
    hours = times.values + period * pd.Series(falls).groupby(curves).cumsum().to_numpy()
    if period == 12:
        table.notes.append(f"the clock starts over on line {table.lines[falls][0]}, and was read as one of 12 hours")
    elif falls.any():
        table.notes.append(f"the clock passes midnight on line {table.lines[falls][0]}, and counts on from 24 hours")
    if is_of_day:
        table.notes.append("times of day were read as hours since the first")
        hours = hours - hours.min()
    return times._replace(values=hours)


def check_order(table: Table, times: Times, curves: np.ndarray, is_long: bool) -> None:
    """One time out of place is a slip or a second run. Only rows that are all reversed or shuffled are sorted."""
    steps = steps_of(times.values, curves)
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    if not falls:
        return
    is_clock = times.form in ("clock", "time of day")
    if not rises and not is_clock:
        table.notes.append("the latest time comes first, and the rows were reversed")
        return
    if is_long and table.options.is_frame and not is_clock:
        return  # a DataFrame's rows may be in any order
    falls_in_a_curve = falls / len(np.unique(curves))
    is_shuffled = falls >= _SHUFFLED_SHARE * (falls + rises) and falls >= _SHUFFLED_COUNT and falls_in_a_curve > 1
    if is_shuffled and not is_clock:
        check.warn("the rows are in no order of time, and were sorted; check that the times are right")
        return
    row = np.flatnonzero(steps < 0)[0]
    line = table.block.line if table.block.layout == "across" else table.lines[row]
    raise ValueError(
        f"the time falls on line {line}, from {times.values[row] - steps[row]:g} to {times.values[row]:g}; "
        "correct it, sort the rows, or name with replicate= the columns that tell the curves apart"
    )
