"""From a table to the arrays of data.py: which rows can be fitted, and on what clock."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lgca._model import Ints
from lgca._support.checks import Floats

from .._reading import hours_in
from .copies import copied_curves, stuck_curves
from .data import Dilutions, FirstProfile, GrowthCurves, Observations, Profiles, Scales

DILUTION_COLUMNS = ["cells", "tested", "positive"]
_CONDITIONS = ("condition", "group", "treatment", "line", "cell line", "dose", "drug", "channel")
_ANIMAL = re.compile(r"(?i)(mouse|animal|rat|subject|patient|host|(ear[ ._-]*)?tag|id)[ ._-]*(id|no\.?|nr|number|#)?")
_IMAGE = re.compile(r"(?i)(metadata_)?(field|image|site|fov|position|tile)[ ._-]*(id|no\.?|nr|number|#)?")
_IMAGE_SUFFIX = r"(?i)[ ,_-]+(field|image|site|fov|tile)[ ._-]*\d+$"
_WELL = re.compile(r"(?i)(metadata_)?well[ ._-]*(id|name)?")
_BLANK = re.compile(r"(?i)(blank|background|medium only)s?[ #._-]*\d*")
_DETECTED = 6  # standard deviations of a well's own noise: a well that stays below this has shown nothing
_FAINT = 0.1  # of the highest value in the table: a well that passes this is never taken for empty
_MOST_NAMED = 6  # wells in one message


class Selection(NamedTuple):
    """What is fitted of a table."""

    data: Observations
    rows: pd.DataFrame  # in the order of `data`; for profiles with their first times too
    warnings: list[str]


def selected(table: pd.DataFrame, part_of: Observations | None = None) -> Selection:
    """The rows of a table from `as_table` that can be fitted, and what there is to say of the others.

    Parts of one experiment share its time of seeding and its starting size, so that their figures compare.
    """
    columns = _fitted_columns(table)
    is_complete = np.isfinite(table[columns].to_numpy(float)).all(axis=1)
    rows = table[is_complete]
    if rows.empty:
        raise ValueError("data must have rows to fit, but it has none")
    warnings = _pooled_conditions(rows)
    if not is_complete.all():
        missing = (~is_complete).sum()
        warnings.append(f"{missing} of {len(table)} rows have a missing {' or '.join(columns)}, and are left out")
    if columns == DILUTION_COLUMNS:
        return Selection(_dilutions(rows), rows.reset_index(drop=True), warnings)

    rows = in_order(rows)
    if "x" in columns:
        return Selection(_profiles(rows), rows, warnings)
    if blanks := [name for name in rows["replicate"].unique() if _BLANK.fullmatch(name)]:
        warnings.append(f"{named_wells(blanks)} was fitted as if it held cells; subtract it with background=")
    if vanished := _vanished(rows):
        warnings.append(
            f"the readings of {named_wells(vanished)} drop to 0 at once, and stay there; unless the cells are truly "
            "gone, leave those readings blank"
        )
    warnings += repeated_readings(rows)
    empty = _empty_wells(rows)
    if empty:
        rows = rows[~rows["replicate"].isin(empty)].reset_index(drop=True)
        warnings.append(f"{named_wells(empty)} never rose above the noise; left out, as if no cells were seeded there")
    if not isinstance(part_of, GrowthCurves):
        return Selection(_growth_curves(rows, seeding_time(table["time"])), rows, warnings)
    data = _growth_curves(rows, float(part_of.seeded[0]))
    return Selection(replace(data, scales=data.scales._replace(start=part_of.scales.start)), rows, warnings)


def stored_observations(rows: pd.DataFrame, seeded: float | None) -> Observations:
    """Of rows that `selected` has already chosen. With no time of seeding, each well's clock starts when it does."""
    if "value" not in rows:
        return _dilutions(rows)
    return _profiles(rows) if "x" in rows else _growth_curves(rows, seeded)


def seeding_time(times: pd.Series) -> float:
    """All wells share one clock, so that a well which lacks its first readings is no younger than the others.

    Times that begin soon after 0 count from seeding. Any others, such as years, count from the first reading.
    """
    first, last = float(times.min()), float(times.max())
    return 0.0 if 0 <= first <= last - first else first


def named_wells(names: list[str]) -> str:
    """For a message: "the well 'A4'", or "the wells 'A4', 'B1' and 9 more"."""
    shown = ", ".join(map(repr, names[:_MOST_NAMED]))
    if len(names) > _MOST_NAMED:
        shown += f" and {len(names) - _MOST_NAMED} more"
    return f"the well {shown}" if len(names) == 1 else f"the wells {shown}"


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """By well, as they first appear; then by time and position."""
    rows = rows.assign(replicate=rows["replicate"].astype(str).where(rows["replicate"].notna(), ""))
    places = [name for name in ("time", "x") if name in rows]
    well, _ = pd.factorize(rows["replicate"])
    order = np.lexsort([*(rows[name] for name in reversed(places)), well])
    rows = rows.iloc[order].reset_index(drop=True)
    twice = rows[rows.duplicated(["replicate", *places])]
    if len(twice):
        name, time = twice["replicate"].iloc[0], twice["time"].iloc[0]
        raise ValueError(f"data has the replicate {name!r} twice at time {time:g}; give each well its own name")
    return rows


def animals(rows: pd.DataFrame) -> Ints:
    """For each curve its unit of replication. Tumours of one animal share one, and so do the images of one well.

    Animals may be numbered in each arm.
    """
    wells = rows.drop_duplicates("replicate")
    hosts = [name for name in wells if _ANIMAL.fullmatch(str(name).strip())]
    if not hosts and any(_IMAGE.fullmatch(str(name).strip()) for name in wells):
        hosts = [name for name in wells if _WELL.fullmatch(str(name).strip())]
    if not hosts or wells[hosts].isna().any(axis=None):
        return _wells_of_images(wells)
    keys = hosts + [name for name in ("group", "line", "plate", "drug", "dose") if name in wells]
    units = wells.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    return units if units.any() else np.arange(len(wells))  # wells of one donor are replicates for that donor


def _wells_of_images(wells: pd.DataFrame) -> Ints:
    """An imager's export names its curves as in "B2, Image 1"."""
    names = wells["replicate"].astype(str).str.replace(_IMAGE_SUFFIX, "", regex=True)
    units, _ = pd.factorize(names)
    return units if units.any() else np.arange(len(wells))


def _fitted_columns(table: pd.DataFrame) -> list[str]:
    if {"time", "value"} <= set(table):
        return [name for name in ("time", "x", "value") if name in table]
    if set(DILUTION_COLUMNS) <= set(table):
        return DILUTION_COLUMNS
    raise ValueError("data has no times, so no law can be fitted to it; for end points with doses, take dose_response")


def _pooled_conditions(rows: pd.DataFrame) -> list[str]:
    """A warning, if a column says that the wells are not all of one kind."""
    wells = rows.drop_duplicates("replicate") if "value" in rows else rows
    mixed = [name for name in wells if str(name).casefold() in _CONDITIONS and wells[name].nunique() > 1]
    if not mixed:
        return []
    advice = "unless they differ only in their starts, choose one with where=, or compare the groups"
    return [f"one law was fitted to all values of {' and '.join(map(repr, mixed))}; {advice}"]


def _empty_wells(rows: pd.DataFrame) -> list[str]:
    """Those that hold only zeros; or, after a blank was subtracted, only noise about 0. They say nothing of a law."""
    top = rows["value"].max()
    has_negatives = (rows["value"] < 0).any()

    def is_empty(values: Floats) -> bool:
        if values.max() <= 0:
            return True
        if not has_negatives or len(values) < 5 or values.max() > _FAINT * top:
            return False
        noise = np.median(np.abs(np.diff(values))) / 0.954  # the median |difference| of two normal variables
        return bool(values.max() < _DETECTED * noise and not _has_trend(values, noise))

    wells = rows.groupby("replicate", sort=False)["value"]
    return [str(name) for name, values in wells if top > 0 and is_empty(values.to_numpy(float))]


def repeated_readings(rows: pd.DataFrame) -> list[str]:
    found = []
    if stuck := stuck_curves(rows):
        found.append(
            f"the readings of {named_wells(stuck)} stop at once, and repeat one value; if it was carried forward, or "
            "is the instrument's limit, leave those readings blank"
        )
    if copies := copied_curves(rows):
        found.append(
            f"the readings of {named_wells(copies)} are copies of another's, but count as further evidence; "
            "leave them out with wells="
        )
    return found


def _vanished(rows: pd.DataFrame) -> list[str]:
    """Those that end in zeros straight after a value near their highest, as where a sheet has 0 for a dead animal."""
    faint = _FAINT * rows["value"].max()

    def has_vanished(values: Floats) -> bool:
        before_zeros = np.trim_zeros(values, "b")
        return 0 < len(before_zeros) < len(values) and before_zeros[-1] > max(values.max() / 2, faint)

    wells = rows.groupby("replicate", sort=False)["value"]
    return [str(name) for name, values in wells if has_vanished(values.to_numpy(float))]


def _has_trend(values: Floats, noise: float) -> bool:
    """Whether the last third differs from the first by more than four standard errors."""
    early, _, late = np.array_split(values, 3)
    return bool(abs(late.mean() - early.mean()) > 4 * noise * np.sqrt(1 / len(early) + 1 / len(late)))


def _wells(rows: pd.DataFrame) -> tuple[list[str], Ints, Floats]:
    """Their names, the well of each row, and the first time of each."""
    well, names = pd.factorize(rows["replicate"])
    first_rows = np.flatnonzero(np.diff(well, prepend=-1))
    return list(names), well.astype(np.int64), rows["time"].to_numpy(float)[first_rows]


def _scales(rows: pd.DataFrame, elapsed: Floats, time: Floats) -> Scales:
    value = rows["value"].to_numpy(float)
    if not (elapsed.any() and (value > 0).any()):
        raise ValueError("data must have a well with at least two times, and some values above 0")
    hours = hours_in(rows.attrs.get("time_unit", ""))
    least = float(value[value > 0].min())
    start = max(float(np.median(value[elapsed == 0])), least)
    return Scales(float(value.max()), least, float(elapsed.max()), float(time.max()), start, hours)


def _growth_curves(rows: pd.DataFrame, seeding: float | None) -> GrowthCurves:
    names, well, first = _wells(rows)
    clock = rows["time"].to_numpy(float)
    seeded = first if seeding is None else np.full(len(names), seeding)
    time = clock - seeded[well]
    scales = _scales(rows, clock - first[well], time)
    value = rows["value"].to_numpy(float)
    curves = GrowthCurves(names, well, value, time, seeded, animals(rows), scales, first - seeded)
    return replace(curves, scales=scales._replace(rise=_rise(curves)))


def _rise(curves: GrowthCurves) -> float:
    """Until a well is half way from its first reading to its late ones; the median of those that at least double."""
    times = []
    for rows in curves.each_well():
        value = curves.value[rows]
        late = np.median(value[2 * len(value) // 3 :])
        if late > 2 * abs(value[0]):
            times.append(curves.elapsed[rows][np.argmax(value > (value[0] + late) / 2)])
    return float(np.median(times)) if times else np.inf


def _profiles(rows: pd.DataFrame) -> Profiles:
    names, well, first = _wells(rows)
    time = rows["time"].to_numpy(float) - first[well]
    x, value = rows["x"].to_numpy(float), rows["value"].to_numpy(float)
    scales = _scales(rows, time, time)
    is_later = time > 0
    initial = []
    for i, name in enumerate(names):
        at_first, later = (well == i) & ~is_later, (well == i) & is_later
        if at_first.sum() < 3 or not later.any():
            raise ValueError(f"the profile {name!r} needs at least 3 positions at its first time, and a later time")
        extent = float(x[well == i].min()), float(x[well == i].max())
        initial.append(FirstProfile(x[at_first], value[at_first], extent, np.unique(time[later])))
    replicates = np.arange(len(names))
    return Profiles(
        names, well[is_later], value[is_later], time[is_later], first, replicates, scales, x[is_later], initial
    )


def _dilutions(rows: Any) -> Dilutions:
    cells, tested, positive = (rows[name].to_numpy(float) for name in DILUTION_COLUMNS)
    is_whole = (tested % 1 == 0) & (positive % 1 == 0)
    is_in_range = (cells >= 0) & (tested >= 1) & (positive >= 0) & (positive <= tested)
    grew_from_nothing = (cells == 0) & (positive > 0)
    is_bad = ~is_whole | ~is_in_range | grew_from_nothing
    if is_bad.any():
        row = rows[is_bad].iloc[0]
        raise ValueError(
            "each dilution needs whole numbers with 0 ≤ positive ≤ tested, and cells wherever wells grew, not "
            f"cells={row['cells']:g}, tested={row['tested']:g}, positive={row['positive']:g}"
        )
    return Dilutions(["all"], np.zeros(len(cells), np.int64), positive, cells, tested)
