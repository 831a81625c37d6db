"""The numbers and the sentences that sum up a trial's Dataset."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._measuring import Estimate, margin, share, shares
from .trial import CURED, RECURRED, UNDECIDED

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MANY_UNDECIDED = 0.05  # of the runs: more would move the chance of cure beyond its usual interval


def cure(data: xr.Dataset) -> Estimate:
    """The share of runs that end empty. The interval's upper end allows for remnants that may yet die."""
    gone = data["fate"].values == CURED
    return share(gone)._replace(high=share(gone | data["may_die"].values).high)


def recurrence(data: xr.Dataset) -> pd.DataFrame:
    """Undecided runs are censored at the last step, and so Kaplan and Meier's estimate is a plain share."""
    import pandas as pd

    steps = data["step"].values[data["step"].values >= data.attrs["treatment_begins"]]
    free = ~(data["recurrence"].values[:, None] <= steps)
    low, high = shares(free.sum(axis=0), len(free))
    return pd.DataFrame({"free": free.mean(axis=0), "low": low, "high": high}, pd.Index(steps, name="step"))


def median_recurrence(data: xr.Dataset) -> Estimate:
    """The step at which the curve, and each edge of its band, falls to a half; infinite if it never does."""
    curve = recurrence(data)
    value, low, high = (min(curve.index[curve[name] <= 0.5], default=np.inf) for name in ("free", "low", "high"))
    return Estimate(float(value), float(low), float(high))


def burden(data: xr.Dataset) -> pd.DataFrame:
    import pandas as pd

    cells = data["cells"].transpose("run", "step").values
    mean, (thin, dense) = cells.mean(axis=0), np.quantile(cells, [0.025, 0.975], axis=0)
    columns = {"mean": mean, "low": np.maximum(mean - margin(cells), 0), "high": mean + margin(cells)}
    columns |= {"band_low": thin, "band_high": dense}
    if "predicted" in data:
        columns["predicted"] = np.interp(data["step"], data["predicted_step"], data["predicted"])
    return pd.DataFrame(columns, pd.Index(data["step"].values, name="step"))


def wall_doubt(data: xr.Dataset) -> list[str]:
    count = int(data["at_wall"].sum())
    text = f"the tumour reached the wall of the lattice in {count} of {data.sizes['run']} runs, which distorts its size"
    return [f"{text} and what a resection leaves; use a larger lattice"] if count else []


def doubts(data: xr.Dataset) -> list[str]:
    found, undecided = wall_doubt(data), int((data["fate"] == UNDECIDED).sum())
    if undecided > _MANY_UNDECIDED * data.sizes["run"]:
        found.append(
            f"{undecided} of {data.sizes['run']} runs are undecided at step {data.attrs['last_step']}, with a "
            "remnant that is neither gone nor regrown; raise steps"
        )
    if data.attrs["events_to_come"]:
        found.append(f"the protocol has events after step {data.attrs['last_step']}, where the runs end; raise steps")
    return found


def sentences(data: xr.Dataset) -> list[str]:
    """The answers, in plain words."""
    chance, median, runs = cure(data), median_recurrence(data), data.sizes["run"]
    gone, back, undecided = (int((data["fate"] == fate).sum()) for fate in (CURED, RECURRED, UNDECIDED))
    found = [
        f"The chance of cure is {chance.value:.0%} (95% interval {chance.low:.0%} to {chance.high:.0%}).",
        f"Of {runs} simulated tumours, {gone} are gone by step {data.attrs['last_step']}, {back} have grown back, "
        f"and {undecided} are undecided.",
    ]
    if median.value < np.inf:
        upper = f"{median.high:g}" if median.high < np.inf else "beyond the end"
        found.append(
            f"Half of them are back at about {float(data['regrown'].median()):.0f} cells by step {median.value:g} "
            f"(95% interval {median.low:g} to {upper})."
        )
    return found
