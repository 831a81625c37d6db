"""The length of the automaton's step, where the user gives none.

The step is part of the model: a cell switches once in each. Growth curves cannot tell it, so the convention is one
hour, about the time in which a cell crosses a node. It gives way only where the experiment would then be too short
or too long to follow, or where growth is too fast for it.
"""

from __future__ import annotations

import numpy as np

from ..data import GrowthCurves, TimeSeries

_STEP_COUNTS = (20, 500)  # over an experiment
_USUAL_COUNT = 120
_MOST_GROWTH = 0.25  # in ln, in a step. Only resting cells with room divide, so the automaton manages little more
_HOURS = (1, 2, 0.5, 3, 0.25, 6, 0.1, 12, 0.05, 24, 0.02, 48, 0.01, 168)  # steps to try, in this order
_UNKNOWN_UNITS = (
    1,
    24,
    1 / 60,
    1 / 3600,
)  # hours in one unit of time: the numbers may be hours, days, minutes, seconds


def chosen_step(data: TimeSeries) -> float:
    """In the data's unit of time. The same experiment gets the same step in any of the usual units."""
    last, hours = data.scales.last, data.scales.hours
    longest = _MOST_GROWTH / _fastest_growth(data)
    fewest, most = _STEP_COUNTS
    candidates = [1 / unit for unit in _UNKNOWN_UNITS] if hours is None else [step / hours for step in _HOURS]
    for step in candidates:
        if fewest <= round(last / step, 6) <= most and step <= longest:
            return step
    return max(min(last / _USUAL_COUNT, longest), last / most)


def _fastest_growth(data: TimeSeries) -> float:
    """Per cell: the most that a typical well gains over a quarter of its readings, well above any noise near 0."""
    rates = [1e-300]
    if isinstance(data, GrowthCurves):
        for rows in data.each_well():
            value, time = data.value[rows], data.time[rows]
            is_clear = value > max(0.02 * value.max(), 0)
            logs, time = np.log(value[is_clear]), time[is_clear]
            stride = max(len(logs) // 4, 1)
            if len(logs) > stride:
                rates.append(np.max((logs[stride:] - logs[:-stride]) / (time[stride:] - time[:-stride])))
    return max(float(np.quantile(rates, 0.75)), 1e-300)
