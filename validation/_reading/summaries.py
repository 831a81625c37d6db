"""Means and spreads that stand among the curves under a name that does not give them away."""

from __future__ import annotations

from itertools import groupby

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .wells import place_of

MEANS_ONLY = (
    "each mean counts as one curve, and its spread and sample size are not used, "
    "so give the individual curves if you have them"
)
_FEWEST_TIMES = 3  # fewer may agree by chance
_TOLERANCE = 0.01  # of the largest value, for a summary that was rounded
_MOST_SUMMARIES = 4  # after one run of curves
_SHARE_OF_SCATTER = 0.05  # by which a summary may be off


def warn_of_summaries(data: pd.DataFrame, notes: list[str]) -> list[str]:
    """The curves that can be computed from the run of curves before them, in whatever language they are named."""
    if "time" not in data or "x" in data:
        return []
    runs = [list(run) for _, run in groupby(data["replicate"].unique(), _family)]
    suspects: dict[str, list[str]] = {}
    members: list[str] = []
    following = 0
    for run in runs:
        if len(run) > 1:
            members, following = run, 0
        elif members and following < _MOST_SUMMARIES and not place_of(run[0]):
            suspects[run[0]] = members
            following += 1
    if not suspects:
        return []
    found = []
    curves = data.pivot_table(index="time", columns="replicate", values="value")
    for name, members in suspects.items():
        if statistic := _statistic(curves[name].dropna(), curves[members]):
            notes.append(
                f"{name!r} equals the {statistic} of {names.listed(members, 3)}, but was read as a curve; "
                "if it is none, leave it out with wells="
            )
            check.warn(notes[-1])
            found.append(name)
    return found


def _family(name: str) -> str:
    """The same for all wells, and for "mouse 1" and "mouse 2"."""
    return "well" if place_of(name) else names.stem(name)


def _statistic(curve: pd.Series, members: pd.DataFrame) -> str:
    if curve.nunique() < _FEWEST_TIMES:
        return ""
    members = members.loc[curve.index]
    tolerance = _TOLERANCE * curve.abs().max()
    statistics = {
        "mean": members.mean(axis=1),
        "sum": members.sum(axis=1),
        "standard deviation": members.std(axis=1),
        "standard error": members.sem(axis=1),
    }
    for statistic, values in statistics.items():
        misfit = np.abs(curve - values).max(skipna=False)
        # A further replicate lies near the mean too, but not much nearer than the others do.
        scatter = members.sub(values, axis=0).abs().max().max()
        if misfit <= min(tolerance, _SHARE_OF_SCATTER * scatter):
            return statistic
    return ""
