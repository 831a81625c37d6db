"""The numbers that sum up a course of treatment. Times are in steps."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
from lgca._model import Adapt, events_of
from lgca._support.checks import Floats

from .._measuring import Estimate, margin, shares
from .fates import CURED, RECURRED
from .intervals import Limits, bounded_mean, with_fit

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# From a reader of the runs' variables by name, one value or one row for each run.
OfEachRun = Callable[[Callable[[str], Any]], Any]


def is_from_fit(data: xr.Dataset) -> bool:
    return "repeat_fate" in data


def _of_runs(data: xr.Dataset, quantity: OfEachRun) -> Any:
    def read(name: str) -> Any:
        series = name.removeprefix("final_")
        return data[name].values if series == name else data[series].isel(step=-1).values

    return quantity(read)


def _of_repeats(data: xr.Dataset, quantity: OfEachRun) -> Any:
    return quantity(lambda name: data[f"repeat_{name}"].values)


def _is_gone(read: Callable[[str], Any]) -> Any:
    return read("fate") == CURED


def _may_be_gone(read: Callable[[str], Any]) -> Any:
    return _is_gone(read) | read("may_die")


def _final_cells(read: Callable[[str], Any]) -> Any:
    return read("final_cells")


def _time_free(data: xr.Dataset) -> OfEachRun:
    begins, last = data.attrs["treatment_begins"], data.attrs["last_step"]
    return lambda read: np.fmin(read("recurrence"), last) - begins


def _follow_up(data: xr.Dataset) -> int:
    """Steps from the start of treatment to the end."""
    return max(data.attrs["last_step"] - data.attrs["treatment_begins"], 1)


def _channels(data: xr.Dataset) -> int:
    return data.attrs["K"] * data["picture"].isel(picture_step=0).size


def _estimate(value: Any, low: Any, high: Any) -> Estimate:
    return Estimate(float(value), float(low), float(high))


def _share(data: xr.Dataset, quantity: OfEachRun) -> Limits:
    hits = _of_runs(data, quantity)
    limits = Limits(hits.mean(axis=0), *shares(hits.sum(axis=0), len(hits)))
    return with_fit(limits, hits, _of_repeats(data, quantity), 0, 1) if is_from_fit(data) else limits


def cure(data: xr.Dataset) -> Estimate:
    """The share of runs that end empty. The interval's upper end allows for remnants that may yet die."""
    gone = _share(data, _is_gone)
    return _estimate(gone.value, gone.low, max(gone.high, _share(data, _may_be_gone).high))


def _free_at(data: xr.Dataset, steps: Floats) -> Limits:
    """Undecided runs are censored at the last step, and so Kaplan and Meier's estimate is a plain share."""
    return _share(data, lambda read: ~(read("recurrence")[..., None] <= steps))


def recurrence(data: xr.Dataset) -> pd.DataFrame:
    steps = data["step"].values[data["step"].values >= data.attrs["treatment_begins"]]
    free = _free_at(data, steps)
    return _by_step(data, steps, {"free": free.value, "low": free.low, "high": free.high})


def median_recurrence(data: xr.Dataset) -> Estimate:
    """The step at which the curve, and each edge of its band, falls to a half; infinite if it never does."""
    times = np.concatenate([data[name].values.ravel() for name in ("recurrence", "repeat_recurrence") if name in data])
    steps = np.union1d(times[~np.isnan(times)], [data.attrs["treatment_begins"]])  # the curve falls only at these
    return _estimate(*(min(steps[curve <= 0.5], default=np.inf) for curve in _free_at(data, steps)))


def time_free(data: xr.Dataset) -> Estimate:
    """The mean time from the start of treatment to recurrence, or to the last step: the restricted mean."""
    return _mean_time(data, _time_free(data), _follow_up(data))


def dose_used(data: xr.Dataset) -> Estimate:
    """The mean of the steps under adaptive treatments. Two that are on at once count twice."""
    first, last = int(data["step"][0]), data.attrs["last_step"]
    adaptive = [event for event in events_of(lgca.Protocol.from_attrs(data.attrs)) if isinstance(event, Adapt)]
    watched = sum(max(min(event.end, last) - max(event.start, first), 0) for event in adaptive)
    return _mean_time(data, lambda read: read("final_dose_used"), watched) if watched else Estimate(0.0, 0.0, 0.0)


def recurs_as(data: xr.Dataset, clone: int) -> Estimate:
    """The share of runs that are back, with the clone of this index as their largest."""
    return _estimate(*_share(data, lambda read: (read("fate") == RECURRED) & (read("largest_clone") == clone)))


def _mean_time(data: xr.Dataset, quantity: OfEachRun, longest: float) -> Estimate:
    limits = bounded_mean(_of_runs(data, quantity), 0, longest)
    if is_from_fit(data):
        limits = with_fit(limits, _of_runs(data, quantity), _of_repeats(data, quantity), 0, longest)
    return _estimate(*limits)


def final_cells(data: xr.Dataset) -> Estimate:
    cells = _of_runs(data, _final_cells)
    limits = Limits(cells.mean(), cells.mean() - margin(cells), cells.mean() + margin(cells))
    if is_from_fit(data):
        limits = with_fit(limits, cells, _of_repeats(data, _final_cells), 0, _channels(data))
    return _estimate(*limits)


def _paired(arm: xr.Dataset, reference: xr.Dataset, own: OfEachRun, other: OfEachRun, most: float) -> Limits:
    """The mean of `own` in an arm less `other` in its reference. Run i of each is the same tumour."""
    differences = _of_runs(arm, own).astype(float) - _of_runs(reference, other)
    limits = bounded_mean(differences, -most, most)
    if not is_from_fit(arm):
        return limits
    repeats = _of_repeats(arm, own).astype(float) - _of_repeats(reference, other)
    return with_fit(limits, differences, repeats, -most, most)


def cure_difference(arm: xr.Dataset, reference: xr.Dataset) -> Estimate:
    """Its interval allows for the remnants of either that may yet die."""
    gone = _paired(arm, reference, _is_gone, _is_gone, 1)
    worst = _paired(arm, reference, _is_gone, _may_be_gone, 1)
    best = _paired(arm, reference, _may_be_gone, _is_gone, 1)
    return _estimate(gone.value, min(gone.low, worst.low), max(gone.high, best.high))


def time_free_difference(arm: xr.Dataset, reference: xr.Dataset) -> Estimate:
    return _estimate(*_paired(arm, reference, _time_free(arm), _time_free(arm), _follow_up(arm)))


def burden(data: xr.Dataset) -> pd.DataFrame:
    cells = data["cells"].transpose("run", "step").values
    mean, (thin, dense) = cells.mean(axis=0), np.quantile(cells, [0.025, 0.975], axis=0)
    columns = {"mean": mean, "low": np.maximum(mean - margin(cells), 0), "high": mean + margin(cells)}
    columns |= {"band_low": thin, "band_high": dense}
    if "predicted" in data:
        columns["predicted"] = _predicted(data)
    return _by_step(data, data["step"].values, columns)


def _predicted(data: xr.Dataset) -> Floats:
    """Format 2 holds it at other steps than the runs. Where a kill or a resection lies between those, it is NaN."""
    steps, known = data["step"].values, data["predicted_step"].values
    values = np.interp(steps, known, data["predicted"])
    for event in events_of(lgca.Protocol.from_attrs(data.attrs)):
        if not event.length:
            broken_gaps = known.searchsorted(event.starts(known[0], known[-1]), "right")
            values[np.isin(known.searchsorted(steps), broken_gaps) & ~np.isin(steps, known)] = np.nan
    return values


def _by_step(data: xr.Dataset, steps: Any, columns: dict[str, Any]) -> pd.DataFrame:
    import pandas as pd

    hours = {"hour": steps * data.attrs["time_step"]} if "time_step" in data.attrs else {}
    return pd.DataFrame(hours | columns, pd.Index(steps, name="step"))
