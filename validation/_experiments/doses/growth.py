"""By how much each well grew over the assay, from a time course or from end points."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from lgca._support.checks import Floats

from ..._fitting.tables import named_wells, repeated_readings
from ..groups import label
from . import checks, dip
from .conditions import Experiment

_MISSING = 0.1  # of the assay: a well that lacks more at either end is left out
_WORKED_OUT = ["final", "GR", "viability", "DIP"]  # an earlier result that is passed back in has them already
_NOTHING = 1e-300  # stands in for a count of 0, whose GR is −1


class Assay(NamedTuple):
    """An experiment, read at one time."""

    experiment: Experiment
    # By well: replicate, dose, batch and `final`; and as far as they are known `initial`, `control` and `DIP`.
    wells: pd.DataFrame
    initial_error: float = 0.0  # in ln, if the initial count is the mean of other wells
    warnings: tuple[str, ...] = ()
    start: float = math.nan
    end: float = math.nan


def is_time_course(table: pd.DataFrame) -> bool:
    if "time" not in table or "control" in table or "initial" in table:
        return False
    return bool(table.groupby("replicate").size().median() > 1)


def of_a_time_course(experiment: Experiment, since: float | None, until: float | None, hours: float | None) -> Assay:
    """Each batch is read over its own stretch of time, since plates are seldom scanned together."""
    parts, warnings, left_out, windows = [], list(experiment.warnings), [], []
    rows_in_order = experiment.rows.sort_values("time", kind="stable")
    for _, rows in rows_in_order.groupby("batch", sort=False):
        start, end = _window(rows, since, until)
        curves = {name: _series(well) for name, well in rows.groupby("replicate", sort=False)}
        usable = {name: curve for name, curve in curves.items() if _covers(*curve, start, end)}
        left_out += [str(name) for name in curves if name not in usable]
        wells = rows.drop_duplicates("replicate").set_index("replicate").loc[list(usable), ["dose", "batch"]]
        wells["initial"] = [_value_at(*curve, start) for curve in usable.values()]
        wells["final"] = [_value_at(*curve, end) for curve in usable.values()]

        logs = {name: dip.logarithms(curve) for name, curve in usable.items()}
        rates = dip.rates(logs, wells["dose"], start, end, hours)
        parts.append(wells.join(rates.table))
        if (wells["dose"] > 0).any():
            by_dose = {dose: [logs[name] for name in own.index] for dose, own in wells.groupby("dose")}
            warnings += checks.of_time_courses(by_dose, start, end) + rates.warnings
            warnings += _between_readings(rows["time"], start, end)
            windows.append((start, end))
    if left_out:
        warnings.append(
            f"left out {named_wells(left_out)}, for lack of cells at the start or of readings at either end; since= "
            "and until= shorten the assay"
        )
    starts, ends = np.transpose(windows or [(start, end)])
    if np.ptp(ends - starts) > _MISSING * np.max(ends - starts):
        warnings.append(f"the plates ran for different times, on which the IC50 depends; take until={ends.min():.3g}")
    warnings += repeated_readings(rows_in_order[rows_in_order["time"] <= ends.max()])
    wells = pd.concat(parts).rename_axis("replicate").reset_index()
    return Assay(experiment, wells, 0.0, tuple(warnings), float(starts.min()), float(ends.max()))


def _series(well: pd.DataFrame) -> dip.Series:
    return well["time"].to_numpy(float), well["value"].to_numpy(float)


def of_end_points(experiment: Experiment, until: float | None) -> list[Assay]:
    """One for each time of reading. Wells that were read at time 0 give the initial count."""
    rows = experiment.rows.drop(columns=_WORKED_OUT, errors="ignore").rename(columns={"value": "final"})
    if "time" not in rows:
        return [Assay(experiment, rows, warnings=experiment.warnings)]
    error, warnings = 0.0, experiment.warnings
    at_first = rows[rows["time"] == 0]
    if len(at_first) and len(at_first) < len(rows) and "initial" not in rows:
        by_batch = rows["batch"].map(at_first.groupby("batch")["final"].mean())
        rows["initial"] = by_batch.fillna(at_first["final"].mean())
        counts = at_first["final"] / rows.loc[rows["time"] == 0, "initial"]
        error = float(np.nan_to_num(counts.sem())) * math.sqrt(at_first["batch"].nunique())
        warnings += tuple(checks.odd_starts(at_first))
    if len(at_first) < len(rows):
        rows = rows[rows["time"] != 0]
    times = sorted(rows["time"].unique())
    if until is not None:
        if until < times[0]:
            raise ValueError(f"until must be at least {label(times[0])}, the first end point, not {until:g}")
        times = [max(time for time in times if time <= until)]
    return [
        Assay(
            experiment._replace(key=experiment.key | {"time": time}),
            rows[rows["time"] == time],
            error,
            warnings,
            end=time,
        )
        for time in times
    ]


def _window(rows: pd.DataFrame, since: float | None, until: float | None) -> tuple[float, float]:
    """The stretch that half the controls cover, and a quarter of the treated wells. The drug comes at time 0."""
    first, last = -math.inf, math.inf
    for is_control, wells in rows.groupby(rows["dose"] == 0):
        share = 0.5 if is_control else 0.25
        times = wells.groupby("replicate")["time"]
        first = max(first, float(np.quantile(times.min(), share, method="inverted_cdf")))
        last = min(last, float(-np.quantile(-times.max(), share, method="inverted_cdf")))
    if first >= last:
        raise ValueError("the controls and the treated wells must be read over the same stretch of time, but are not")
    slack = _MISSING * (last - first)
    start = 0.0 if first < 0 < last else first
    if since is not None:
        if not first - slack <= since < last:
            raise ValueError(f"since must lie within the times of the data, {first:g} to {last:g}, not {since:g}")
        start = max(since, first)
    if until is not None and not start < until <= last + slack:
        raise ValueError(f"until must lie within the times of the assay, {start:g} to {last:g}, not {until:g}")
    return start, last if until is None else min(until, last)


def _between_readings(times: pd.Series, start: float, end: float) -> list[str]:
    far = [time for time in (start, end) if (times - time).abs().min() > _MISSING * (end - start)]
    return [f"there is no reading near time {time:.3g}, so the values there are interpolated" for time in far]


def _covers(time: Floats, value: Floats, start: float, end: float) -> bool:
    slack = _MISSING * (end - start)
    if len(time) < 2 or time[0] > start + slack or time[-1] < end - slack:
        return False
    return bool(value[np.abs(time - start).argmin()] > 0)


def _value_at(time: Floats, value: Floats, moment: float) -> float:
    """Exponentially between readings; and just beyond them, at the well's rate over the nearest quarter."""
    logs = np.log(np.maximum(value, _NOTHING))
    if time[0] <= moment <= time[-1]:
        after = time.searchsorted(moment)
        if min(value[max(after - 1, 0) : after + 1]) <= 0:
            return float(np.interp(moment, time, value))
        return math.exp(np.interp(moment, time, logs))
    stride = max(len(time) // 4, 1)
    near, far = (0, stride) if moment < time[0] else (-1, -1 - stride)
    if min(value[near], value[far]) <= 0:
        return float(value[near])
    rate = (logs[near] - logs[far]) / (time[near] - time[far])
    return math.exp(logs[near] + rate * (moment - time[near]))
