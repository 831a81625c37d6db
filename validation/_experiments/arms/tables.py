"""From the fits of the arms to their ratios and doubling times."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ..._fitting.data import GROWTH, TimeSeries
from ..._fitting.stored import StoredFit
from ..analysis import with_quick_lookup
from . import welch

RATES = ("growth_rate", "initial_growth_rate")  # a law has one of them at most
_ON_A_SCALE = ("kappa", "theta", "threshold", "lag")  # whose 0 is an ordinary value, so that ratios mean nothing
_LEAST_GROWTH = 1.1  # the factor by which the typical well of an arm must grow, for that to count


def ratios(fits: dict[str, StoredFit], signed: list[str]) -> pd.DataFrame:
    """The first arm is the reference. `signed` are the parameters that may be 0 or negative."""
    (_, reference), *others = fits.items()
    rows = {}
    for group, fit in others:
        for name in _compared_quantities(reference):
            is_replicated = min(units(fit), units(reference)) > 1
            rows[group, name] = _row(name, _measured(fit, name), _measured(reference, name), signed, is_replicated)
    table = pd.DataFrame.from_dict(rows, "index", columns=["ratio", "difference", "low", "high", "p_alone"])
    table.index = pd.MultiIndex.from_tuples(list(rows), names=["group", "parameter"])
    table.insert(4, "p", table.groupby("parameter")["p_alone"].transform(lambda p: welch.holm(p.to_numpy())))
    return with_quick_lookup(table)


def doubling_times(fits: dict[str, StoredFit]) -> pd.DataFrame:
    """Before crowding slows the growth. An arm that does not grow has an infinite one."""
    rows = {}
    for group, fit in fits.items():
        name = next((name for name in RATES if name in fit.quantities.index), None)
        if name is None:
            continue
        rate = _measured(fit, name)
        times = [math.log(2) / value if value > 0 else math.inf for value in (rate.estimate, rate.high, rate.low)]
        if not grows(fit) and "capacity" in fit.best:
            times = [math.nan] * 3
        rows[group] = [*times, units(fit)]
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "low", "high", "units"]).rename_axis("group")


def units(fit: StoredFit) -> int:
    """The independent wells or animals of an arm."""
    data = fit.data
    return int(data.animal.max()) + 1 if isinstance(data, TimeSeries) else int(data.tested.sum())


def grows(fit: StoredFit) -> bool:
    if fit.data.kind != GROWTH:
        return True
    factors = [fit.fitted[rows][-1] / max(fit.fitted[rows][0], 1e-300) for rows in fit.data.each_well()]
    return bool(np.median(factors) > _LEAST_GROWTH)


def _compared_quantities(reference: StoredFit) -> list[str]:
    """The fitted parameters, and the growth rate if that is not one of them."""
    quantities = reference.quantities
    names = quantities.index[quantities["role"] == "fitted"].tolist()
    for name in RATES:
        if name in quantities.index and not (quantities["estimate"].drop(name) == quantities["estimate"][name]).any():
            names.append(name)
    if not names:
        raise ValueError("fixed must leave a parameter to compare, but it holds them all")
    return names


def _measured(fit: StoredFit, name: str) -> welch.Measured:
    if name not in fit.quantities.index:
        return welch.Measured(math.nan, -math.inf, math.inf, math.inf)
    return welch.Measured(*fit.quantities.loc[name, ["estimate", "low", "high", "freedom"]].astype(float))


def _row(name: str, arm: welch.Measured, reference: welch.Measured, signed: list[str], is_replicated: bool) -> Any:
    if name not in (*signed, *RATES):
        compare = welch.ratio
    elif reference.low > 0 and name not in _ON_A_SCALE:
        compare = welch.signed_ratio
    else:
        compare = welch.difference
    if math.isnan(arm.estimate + reference.estimate):
        return [math.nan] * 5
    estimate, low, high, p = compare(arm, reference)
    if not is_replicated:
        low = high = p = math.nan
    if compare is welch.difference:
        return [math.nan, estimate, low, high, p]
    return [estimate, math.nan, low, high, p]
