"""A dilution in which no well grew, or every one. Its likelihood has no peak, so there is only a limit."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq

from .data import Dilutions
from .diagnosis import Finding
from .region import Row
from .variances import Fitted

_BEYOND_THE_BOX = 50  # in ln a


def without_a_peak(
    fitted: Fitted, rows: dict[str, Row], findings: list[Finding]
) -> tuple[dict[str, Row], list[Finding]]:
    """The rows and the findings as they should be. For a single hit the limit is exact, and one-sided at 95%."""
    problem, best = fitted
    data = problem.data
    assert isinstance(data, Dilutions)
    none_grew = not data.value.any()
    all_grew = (data.value == data.tested)[data.cells > 0].all()
    if rows["a"].role == "fixed" or not (none_grew or all_grew):
        return rows, findings

    which, advice = ("no well", "seed more cells") if none_grew else ("every well", "seed fewer cells")
    rows = dict(rows)
    for name, row in rows.items():
        if row.role == "fitted":
            rows[name] = row._replace(estimate=math.nan, low=-math.inf, high=math.inf, note=f"{which} grew")

    def excess(z: float) -> float:
        """Above 0 where the outcome has a chance below 5%."""
        return problem.point(np.array([z]), best.own).squares + 2 * math.log(0.05)

    if len(problem.space.free) == 1:
        (low,), (high,) = problem.space.box
        limit = math.exp(brentq(excess, low - _BEYOND_THE_BOX, high + _BEYOND_THE_BOX))
        row = rows["a"]._replace(note=f"{which} grew; the limit is one-sided")
        rows["a"] = row._replace(low=limit) if none_grew else row._replace(high=limit)
    return rows, [Finding(f"{which} grew, so there is no estimate; {advice}", "bound")]
