"""Faults of a plate that would pass for the drug's doing: a bad scan, crowded controls, a well that went wrong."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from lgca._support.checks import Floats

from ..._fitting.tables import named_wells
from .conditions import labels_of
from .dip import CROWDED_SHARE, Series, mean_slope, slowed_from

CROWDED = "the controls become crowded"
_SLOWING = 0.75  # of the controls' highest rate: from here on, GR50 is too high by a tenth or more
_STILL_FREE = 0.87  # of that rate: up to here they count as uncrowded
_LEAST_GROWTH = 0.3  # doublings, without which controls cannot be said to slow
_BAD_SCAN = 0.35  # in log₂: the least jump of all wells at once that matters
_SURE = 5.0  # times the usual jump, or the usual scatter
_FEWEST_SCANS = 7
_OPENING = 0.3  # of the assay
_UNAFFECTED, _AFFECTED = 0.85, 0.5  # shares of the controls' rate
_UNLIKE = 0.1  # of the controls' response: the least mean difference between batches that matters
_ALARM = 1e-3
_FEW_WELLS_ALARM = 0.01  # a plate has too few controls to reach the other
_FEWEST_TIES = 3
_ODD = 0.35  # of the controls' growth: the least difference between replicates that matters
_ODD_COUNT = 0.7  # the same in ln, where the growth is not known


def of_time_courses(logs: dict[float, list[Series]], start: float, end: float) -> list[str]:
    """`logs` has the curves of log₂ values, by dose."""
    every_well = [curve for curves in logs.values() for curve in curves]
    if bad_scans := _bad_scans(every_well, start, end):
        return bad_scans
    if 0 not in logs:
        return []
    return _crowding(logs[0], start, end) + _late_effect(logs[0], logs[max(logs)], start, end)


def _bad_scans(curves: list[Series], start: float, end: float) -> list[str]:
    """GR rests on the first and the last reading, so a scan out of focus there would shift it for every well."""
    first, last, usual = [], [], []
    for time, logs in curves:
        inside = slice(max(time.searchsorted(start, "right") - 1, 0), time.searchsorted(end) + 1)
        time, logs = time[inside], logs[inside]
        if len(time) >= _FEWEST_SCANS:
            backward, forward = _jumps(time[::-1], logs[::-1]), _jumps(time, logs)
            first.append(backward[-1])
            last.append(forward[-1])
            usual.append(forward[1:-1])
    if not usual:
        return []
    commonest = np.bincount([len(each) for each in usual]).argmax()
    usual_jump = np.median(np.abs(np.median([each for each in usual if len(each) == commonest], axis=0)))
    found = []
    for which, jumps, advice in (
        ("first", first, "begin later with since="),
        ("last", last, "end earlier with until="),
    ):
        jump = float(np.median(jumps))
        if abs(jump) > max(_BAD_SCAN, _SURE * usual_jump):
            found.append(
                f"the {which} reading of most wells is {2**jump:.2g} times what their other readings lead to, which "
                f"shifts every figure; if that scan is faulty, {advice}"
            )
    return found


def _jumps(time: Floats, logs: Floats) -> Floats:
    """Of each reading from the straight line through the two before it."""
    slopes = np.diff(logs) / np.diff(time)
    return np.diff(slopes) * np.diff(time)[1:]


def _crowding(controls: list[Series], start: float, end: float) -> list[str]:
    if mean_slope(controls, start, end).value * (end - start) < _LEAST_GROWTH:
        return []
    if slowed_from(controls, start, end, _SLOWING) is None:
        return []
    free_until = slowed_from(controls, start, end, _STILL_FREE, must_be_sure=False)
    what = "the controls begin to slow" if slowed_from(controls, start, end, CROWDED_SHARE) is None else CROWDED
    return [f"{what}, so treated wells catch up and the drug looks weaker than it is; take until={free_until:.3g}"]


def _late_effect(controls: list[Series], strongest: list[Series], start: float, end: float) -> list[str]:
    middle = start + _OPENING * (end - start)
    early, early_control = (mean_slope(curves, start, middle) for curves in (strongest, controls))
    late, late_control = (mean_slope(curves, middle, end) for curves in (strongest, controls))
    is_unaffected = early.value > _UNAFFECTED * early_control.value > 0
    if not (is_unaffected and late.value < _AFFECTED * late_control.value):
        return []
    return [
        f"even the highest dose does nothing until time {middle:.3g} or so, which weakens GR but not the DIP rate; if "
        "the drug was added after the first reading, give that time as since="
    ]


def odd_wells(wells: pd.DataFrame) -> list[str]:
    """Those far from their replicates. They stay in, as only the user can tell a fault from the truth."""
    floor = 1e-3 * wells["final"].max()
    level = np.log(np.maximum(wells["final"], floor) / wells.get("initial", 1.0))
    least = _ODD_COUNT
    if "initial" in wells and (wells["dose"] == 0).any():
        least = max(_ODD * level[wells["dose"] == 0].median(), _ODD_COUNT / 2)
    replicates = level.groupby([wells["batch"], wells["dose"]])
    misses, counts = (level - replicates.transform("median")).abs(), replicates.transform("size")
    if not (counts > 1).any():
        return []
    usual = 1.4826 * misses[(counts > 1) & (misses > 0)].median()  # the standard deviation, were they normal
    # Each of a pair is half their difference from its median, and nothing tells which of the two is wrong.
    is_odd = misses * np.where(counts == 2, 2, 1) > max(least, 0 if math.isnan(usual) else _SURE * usual)
    if not is_odd.any():
        return []
    names = named_wells(wells["replicate"][is_odd].astype(str).tolist())
    return [f"look for a fault in {names}, far from the others at the same dose; wells= chooses those to keep"]


def odd_starts(wells: pd.DataFrame) -> list[str]:
    """Of the wells that were counted at time 0. Every GR rests on their mean."""
    shares = wells["final"] / wells.groupby("batch")["final"].transform("median")
    misses = np.log(np.maximum(shares, 1e-3)).abs()
    odd = wells["replicate"][misses > max(_ODD_COUNT, _SURE * 1.4826 * misses.median())].astype(str).tolist()
    if not odd:
        return []
    return [f"look for a fault in {named_wells(odd)}, far from the others at time 0; wells= chooses those to keep"]


def saturation(wells: pd.DataFrame) -> list[str]:
    """Several wells that end at the very same, highest value, where no others agree. Shares of a control may."""
    top = wells["final"].max()
    is_top = np.isclose(wells["final"], top, rtol=1e-12, atol=0)
    others = wells[~is_top]
    is_noisy = others["final"].is_unique and others["dose"].duplicated().any()
    if is_top.sum() < _FEWEST_TIES or not is_noisy or np.isclose(top, [1, 100]).any():
        return []
    return [
        f"{is_top.sum()} wells end at exactly {top:g}; if that is the instrument's limit, the drug looks weaker than "
        "it is, so end the assay earlier, or seed fewer cells"
    ]


def unlike_controls(wells: pd.DataFrame, response: str, rows: pd.DataFrame) -> list[str]:
    """Wells at the dose 0 are pooled, though they may hold different solvents, or no cells. `rows` has their labels."""
    controls = wells[(wells["dose"] == 0) & wells[response].notna()]
    labels = rows.drop_duplicates("replicate").set_index("replicate").loc[controls["replicate"]]
    for column in labels_of(labels):
        kinds = controls[response].groupby(labels[column].map(str, na_action="ignore").fillna("").to_numpy())
        means, scatter = kinds.mean(), controls[response] - kinds.transform("mean")
        if not 1 < len(means) < len(controls) or np.ptp(means) < _UNLIKE:
            continue
        if not scatter.any() or stats.f_oneway(*(own for _, own in kinds)).pvalue < _FEW_WELLS_ALARM:
            return [
                f"the controls are pooled, but those with {means.idxmin()!r} in {column!r} lie below those with "
                f"{means.idxmax()!r}; keep only the drug's own with wells= or where="
            ]
    return []


def unlike_batches(wells: pd.DataFrame, response: str, curve: Any) -> list[str]:
    """Plates or experiments that have the same doses, and lie on different sides of their common curve."""
    treated = wells[(wells["dose"] > 0) & wells[response].notna()]
    treated = treated[treated.groupby("dose")["batch"].transform("nunique") > 1]
    misses = treated[response] - curve(treated["dose"].to_numpy())
    samples = [own for _, own in misses.groupby(treated["batch"]) if len(own) > 2]
    if (
        len(samples) < 2
        or np.ptp([own.mean() for own in samples]) < _UNLIKE
        or stats.f_oneway(*samples).pvalue > _ALARM
    ):
        return []
    return ["the plates or experiments disagree, so one curve describes none of them; tell them apart with by="]
