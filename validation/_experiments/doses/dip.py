"""The drug-induced proliferation (DIP) rate: the slope of log₂ cells, once that has settled (Harris et al. 2016)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lgca._support.checks import Floats

Series = tuple[Floats, Floats]  # times and values

_SETTLING_HOURS = 24.0
_SURELY_HOURS = 30.0  # an assay that lasts longer, in a unit that is not known, is taken to be in hours
_FEWEST_READINGS = 3
CROWDED_SHARE = 0.5  # of the controls' highest rate: from here on they are crowded
_BENT = 0.25  # of the controls' rate: the change in a slope that matters
_SURE = 3.0  # standard errors
_SURE_AMONG_MANY = 4.5  # the same for the highest of many stretches against any later one
_SHORTEST = 1 / 3  # of the assay: what is left of it when the start has been put off as far as it may be
_STARTS = 6  # that are tried
_STAGGER = 0.02  # of a stretch: the wells of one scan are read a little apart


class Rates(NamedTuple):
    table: (
        pd.DataFrame
    )  # by well: `DIP`, in doublings an hour if the unit of time is known, from `DIP_from` to `DIP_to`
    warnings: list[str]


class Slope(NamedTuple):
    value: float
    error: float


def logarithms(curve: Series) -> Series:
    time, value = curve
    return time[value > 0], np.log2(value[value > 0])


def rates(logs: Mapping[Any, Series], doses: pd.Series, start: float, end: float, hours: float | None) -> Rates:
    """The controls are read from a day after the start, and each dose from when its own slope has settled."""
    controls = [logs[name] for name in doses.index[doses == 0]]
    crowded = slowed_from(controls, start, end, CROWDED_SHARE)
    end = end if crowded is None else crowded
    earliest = start + _settling(end - start, hours)
    latest = max(end - _SHORTEST * (end - start), earliest)

    table = pd.DataFrame(math.nan, doses.index, ["DIP", "DIP_from", "DIP_to"])
    unsettled = []
    for dose, names in doses.groupby(doses).groups.items():
        own = [logs[name] for name in names]
        first = earliest
        if dose and controls:
            starts = np.linspace(earliest, latest, _STARTS)
            first = next((each for each in starts if not _bends(own, controls, each, end)), math.nan)
        if math.isnan(first):
            unsettled.append(dose)
            first = latest
        for name, curve in zip(names, own, strict=True):
            table.loc[name] = [_slope(curve, first, end).value / (hours or 1), first, end]
    if not unsettled:
        return Rates(table, [])
    named = ", ".join(f"{dose:.3g}" for dose in unsettled)
    return Rates(table, [f"the DIP rate has not settled at the dose {named}; follow the wells for longer"])


def _settling(duration: float, hours: float | None) -> float:
    if hours is None and duration <= _SURELY_HOURS:
        return duration / 4
    return min(_SETTLING_HOURS / (hours or 1), duration / 3)


def _slope(curve: Series, first: float, last: float) -> Slope:
    time, logs = curve
    slack = _STAGGER * (last - first)
    inside = (time >= first - slack) & (time <= last + slack)
    if inside.sum() < _FEWEST_READINGS:
        return Slope(math.nan, math.nan)
    time, logs = time[inside] - time[inside].mean(), logs[inside] - logs[inside].mean()
    slope = time @ logs / (time @ time)
    variance = ((logs - slope * time) ** 2).sum() / (len(time) - 2)
    return Slope(float(slope), math.sqrt(variance / (time @ time)))


def mean_slope(curves: list[Series], first: float, last: float) -> Slope:
    slopes = np.array([slope for curve in curves if math.isfinite((slope := _slope(curve, first, last)).value)])
    if not len(slopes):
        return Slope(math.nan, math.nan)
    return Slope(slopes[:, 0].mean(), math.sqrt((slopes[:, 1] ** 2).sum()) / len(slopes))


def _bend(curves: list[Series], first: float, last: float) -> Slope:
    """The slope over the second half, less that over the first."""
    middle = (first + last) / 2
    early, late = mean_slope(curves, first, middle), mean_slope(curves, middle, last)
    return Slope(late.value - early.value, math.hypot(early.error, late.error))


def _bends(curves: list[Series], controls: list[Series], first: float, last: float) -> bool:
    """A bend that the controls share comes from crowding, and waiting would only add to it."""
    own, of_controls = _bend(curves, first, last), _bend(controls, first, last)
    least = max(_BENT * abs(mean_slope(controls, first, last).value), _SURE * own.error)
    return abs(own.value) > least and abs(own.value - of_controls.value) > least


def slowed_from(
    controls: list[Series], start: float, end: float, share: float, must_be_sure: bool = True
) -> float | None:
    """When the controls' rate, over a quarter of the assay, has fallen to this share of its highest."""
    if not controls:
        return None
    gaps = np.concatenate([np.diff(time) for time, _ in controls])
    width = max((end - start) / 4, (_FEWEST_READINGS + 0.1) * float(np.median(gaps))) if len(gaps) else math.inf
    if 2 * width > end - start:
        return None
    peak = Slope(0.0, 0.0)
    for first in np.linspace(start, end - width, 13):
        slope = mean_slope(controls, first, first + width)
        is_sure = peak.value - slope.value > _SURE_AMONG_MANY * math.hypot(peak.error, slope.error)
        if slope.value < share * peak.value and (is_sure or not must_be_sure) and peak.value > 0:
            return float(first + width / 2)
        if slope.value > peak.value:
            peak = slope
    return None
