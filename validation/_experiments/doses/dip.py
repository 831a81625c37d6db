"""The drug-induced proliferation (DIP) rate: the slope of log₂ cells, once that has settled (Harris et al. 2016)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lgca._support.checks import Floats

Curve = tuple[Floats, Floats]  # times and values

CROWDED = "the controls slow to half their rate"
_SETTLING_HOURS = 24.0
_SURELY_HOURS = 30.0  # an assay that lasts longer, in a unit that is not known, is taken to be in hours
_FEWEST_READINGS = 3
_SLOWED = 0.5  # of the controls' highest rate: from here on they are crowded
_BENT = 0.25  # of the controls' rate: the change in a slope that matters
_SURE = 3.0  # standard errors
_SHORTEST = 1 / 3  # of the assay: what is left of it when the start has been put off as far as it may be
_STARTS = 6  # that are tried
_ROUND_OFF = 1e-9


class Rates(NamedTuple):
    table: (
        pd.DataFrame
    )  # by well: `DIP`, in doublings an hour if the unit of time is known, from `DIP_from` to `DIP_to`
    warnings: list[str]


class _Slope(NamedTuple):
    value: float
    error: float


def rates(curves: Mapping[Any, Curve], doses: pd.Series, start: float, end: float, hours: float | None) -> Rates:
    """The controls are read from a day after the start, and each dose from when its own slope has settled."""
    logs = {name: (time[value > 0], np.log2(value[value > 0])) for name, (time, value) in curves.items()}
    controls = [logs[name] for name in doses.index[doses == 0]]
    warnings = []
    crowded = _crowded_from(controls, start, end)
    if crowded is not None:
        warnings.append(
            f"{CROWDED} by time {crowded:.3g}, so treated wells catch up with them and the "
            f"drug looks weaker than it is; take until={crowded:.3g} or earlier"
        )
        end = crowded
    earliest = start + _settling(end - start, hours)
    latest = max(end - _SHORTEST * (end - start), earliest)

    table = pd.DataFrame(math.nan, doses.index, ["DIP", "DIP_from", "DIP_to"])
    unsettled = []
    for dose, names in doses.groupby(doses).groups.items():
        own = [logs[name] for name in names]
        first = earliest
        for first in np.linspace(earliest, latest, _STARTS) if dose and controls else ():
            if not _bends(own, controls, first, end):
                break
        else:
            unsettled += [dose] if dose and controls else []
        for name, curve in zip(names, own, strict=True):
            table.loc[name] = [_slope(curve, first, end).value / (hours or 1), first, end]
    if unsettled:
        doses_named = ", ".join(f"{dose:.3g}" for dose in unsettled)
        warnings.append(f"the DIP rate has not settled at the dose {doses_named}; follow the wells for longer")
    return Rates(table, warnings)


def _settling(duration: float, hours: float | None) -> float:
    if hours is None and duration <= _SURELY_HOURS:
        return duration / 4
    return min(_SETTLING_HOURS / (hours or 1), duration / 3)


def _slope(curve: Curve, first: float, last: float) -> _Slope:
    time, logs = curve
    slack = _ROUND_OFF * (last - first)
    inside = (time >= first - slack) & (time <= last + slack)
    if inside.sum() < _FEWEST_READINGS:
        return _Slope(math.nan, math.nan)
    time, logs = time[inside] - time[inside].mean(), logs[inside] - logs[inside].mean()
    slope = time @ logs / (time @ time)
    variance = ((logs - slope * time) ** 2).sum() / (len(time) - 2)
    return _Slope(float(slope), math.sqrt(variance / (time @ time)))


def _mean_slope(curves: list[Curve], first: float, last: float) -> _Slope:
    slopes = np.array([slope for curve in curves if math.isfinite((slope := _slope(curve, first, last)).value)])
    if not len(slopes):
        return _Slope(math.nan, math.nan)
    return _Slope(slopes[:, 0].mean(), math.sqrt((slopes[:, 1] ** 2).sum()) / len(slopes))


def _bend(curves: list[Curve], first: float, last: float) -> _Slope:
    """The slope over the second half, less that over the first."""
    middle = (first + last) / 2
    early, late = _mean_slope(curves, first, middle), _mean_slope(curves, middle, last)
    return _Slope(late.value - early.value, math.hypot(early.error, late.error))


def _bends(curves: list[Curve], controls: list[Curve], first: float, last: float) -> bool:
    """A bend that the controls share comes from crowding, and waiting would only add to it."""
    own, of_controls = _bend(curves, first, last), _bend(controls, first, last)
    least = max(_BENT * abs(_mean_slope(controls, first, last).value), _SURE * own.error)
    return abs(own.value) > least and abs(own.value - of_controls.value) > least


def _crowded_from(controls: list[Curve], start: float, end: float) -> float | None:
    """When the controls' rate, over a quarter of the assay, has surely fallen to half its highest."""
    if not controls:
        return None
    gaps = np.concatenate([np.diff(time) for time, _ in controls])
    width = max((end - start) / 4, (_FEWEST_READINGS + 0.1) * float(np.median(gaps))) if len(gaps) else math.inf
    if 2 * width > end - start:
        return None
    peak = _Slope(0.0, 0.0)
    for first in np.linspace(start, end - width, 13):
        slope = _mean_slope(controls, first, first + width)
        is_sure = peak.value - slope.value > _SURE * math.hypot(peak.error, slope.error)
        if slope.value < _SLOWED * peak.value and is_sure and peak.value > 0:
            return float(first + width / 2)
        if slope.value > peak.value:
            peak = slope
    return None
