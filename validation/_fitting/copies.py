"""Readings that agree more exactly than measurements do. The rows are in order of well and time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lgca._support.checks import Floats

_REPEATS = 2  # of the last value; one may be chance
_STEP = 0.03  # of that value: a curve that comes to rest by itself gets there in smaller steps
_CHANCE_TIES = 0.03  # the share of equal neighbours above which readings are too coarse to tell, as small counts are
_BENDS = 2  # times that the bend of a curve's logarithm changes its sign; a law's does so once at most
_VISIBLE = 0.01  # of the value: a smaller bend may come from rounding
_DISTINCT = 7  # values that two curves do not share by chance


def stuck_curves(rows: pd.DataFrame) -> list[str]:
    """Those that step to a value and keep it, as where a dead animal's last volume fills the rest of its row."""
    stuck, ties, steps = [], 0, 0
    for name, readings in rows.groupby("replicate", sort=False)["value"]:
        values = readings.to_numpy(float)
        changes = np.flatnonzero(np.diff(values))
        if not len(changes):
            continue
        arrival = changes[-1] + 1
        steps += arrival
        ties += arrival - len(changes)
        is_sudden = values[-1] - values[arrival - 1] > _STEP * values[-1] > 0
        if is_sudden and len(values) - 1 - arrival >= _REPEATS:
            stuck.append(str(name))
    return stuck if ties <= _CHANCE_TIES * steps else []


def copied_curves(rows: pd.DataFrame) -> list[str]:
    """Those that repeat an earlier one, noise and all, as after a column was pasted twice."""
    seen, copies = set(), []
    for name, curve in rows.groupby("replicate", sort=False):
        times, values = curve["time"].to_numpy(float), curve["value"].to_numpy(float)
        if values.tobytes() in seen and len(set(values)) >= _DISTINCT and _is_noisy(times, values):
            copies.append(str(name))
        seen.add(values.tobytes())
    return copies


def _is_noisy(times: Floats, values: Floats) -> bool:
    # Growth is nearly straight in logarithms, so its own bend hides less of the noise.
    heights = np.log(values) if values.min() > 0 else values / np.abs(values).max()
    bends = np.diff(np.diff(heights) / np.diff(times)) * np.diff(times)[1:]
    signs = np.sign(bends[np.abs(bends) > _VISIBLE])
    return bool(np.count_nonzero(np.diff(signs)) >= _BENDS)
