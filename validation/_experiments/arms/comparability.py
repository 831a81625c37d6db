"""What makes the ratio of two arms' rates something other than the effect of a treatment."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy import stats

from ..._fitting.copies import copied_curves
from ..._fitting.data import GROWTH
from ..._fitting.stored import StoredFit
from ..._fitting.tables import named_wells
from ..doses.conditions import is_batch

_LATE = 0.1  # of the experiment: the least difference between the arms' first readings that matters
_UNEQUAL = 2.0  # the same for their sizes then, as a factor
_UNLIKE = 0.1  # of the reference's rate: the same for the effects in two experiments
_ALARM = 1e-3


def incomparable(fits: dict[str, StoredFit], arms: dict[str, pd.DataFrame]) -> list[str]:
    """The first arm is the reference. `arms` has the rows of each, in order of well and time."""
    (reference, its_fit), *others = fits.items()
    if its_fit.data.kind != GROWTH:
        return []
    found = _before_treatment(arms) + _copies(arms)
    for name, fit in others:
        pair = f"the arms {name!r} and {reference!r}"
        if its_fit.attrs["law"] == "exponential":
            found += _unequal_starts(pair, arms[name], arms[reference])
        if _is_crowded(fit) and not _is_crowded(its_fit):
            found.append(
                f"the arm {name!r} slows while {reference!r} does not, which the law takes for crowding, so its rate "
                "and doubling time tell only of the start; law='exponential' compares the whole time"
            )
        found += _unlike_experiments(pair, arms[name], arms[reference])
    return found


def _before_treatment(arms: dict[str, pd.DataFrame]) -> list[str]:
    if not any(rows["time"].min() < 0 < rows["time"].max() for rows in arms.values()):
        return []
    return ["the readings before time 0 are fitted too, which dilutes a treatment that began then; leave them out"]


def _copies(arms: dict[str, pd.DataFrame]) -> list[str]:
    """Those within an arm are named by its fit."""
    within = {name for rows in arms.values() for name in copied_curves(rows)}
    copies = [name for name in copied_curves(pd.concat(arms.values())) if name not in within]
    return [f"the readings of {named_wells(copies)} are copies of another arm's; check the file"] if copies else []


def _is_crowded(fit: StoredFit) -> bool:
    return "capacity" in fit.quantities.index and math.isfinite(fit.quantities["high"]["capacity"])


def _unequal_starts(pair: str, arm: pd.DataFrame, reference: pd.DataFrame) -> list[str]:
    """Growth that slows with size looks exponential in each arm, and slower in the one that is further on."""
    firsts = [rows.drop_duplicates("replicate")[["time", "value"]].median() for rows in (arm, reference)]
    (early, late), (small, large) = (sorted(first[column] for first in firsts) for column in ("time", "value"))
    if late - early > _LATE * (max(arm["time"].max(), reference["time"].max()) - early):
        unequal = f"are first read at different times, {early:.3g} and {late:.3g}"
    elif large > _UNEQUAL * small > 0:
        unequal = f"start from sizes that differ {large / small:.2g}-fold"
    else:
        return []
    return [f"{pair} {unequal}; if growth slows with size, that passes for an effect, so try law='gompertz' too"]


def _unlike_experiments(pair: str, arm: pd.DataFrame, reference: pd.DataFrame) -> list[str]:
    """Wells count as independent, which they are not if the effect changes from one plate or day to the next."""
    for column in filter(is_batch, arm):
        own, control = (_slopes(rows, column) for rows in (arm, reference))
        both = own.join(control.add_suffix(" control"), how="inner").dropna()
        if len(both) < 2:
            continue
        effects = both["mean"] - both["mean control"]
        counts, variances = both[["count", "count control"]], both[["var", "var control"]].to_numpy()
        freedom = (counts - 1).to_numpy().sum()
        noise = ((counts - 1).to_numpy() * variances).sum() / freedom
        weights = 1 / (1 / counts).sum(axis=1)
        between = (weights * (effects - np.average(effects, weights=weights)) ** 2).sum() / (len(both) - 1)
        is_sure = between > noise * stats.f.isf(_ALARM, len(both) - 1, freedom)
        if is_sure and np.ptp(effects) > _UNLIKE * both["mean control"].abs().mean():
            return [
                f"the difference between {pair} changes with {column!r}, which the interval and p do not allow for; "
                "compare them in each, with where="
            ]
    return []


def _slopes(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """By plate or day, of its wells' slopes of ln value: their mean, variance and count."""
    rows = rows[rows["value"] > 0]
    wells = [rows[column].astype(str), rows["replicate"]]
    time = rows["time"] - rows["time"].groupby(wells).transform("mean")
    slopes = (time * np.log(rows["value"])).groupby(wells).sum() / (time**2).groupby(wells).sum()
    return slopes.groupby(level=0).agg(["mean", "var", "count"])
