"""What the clones of a course have come to: which of them recur, and where a graded trait ends."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import lgca
from lgca._model import graded_traits

from .._measuring import Estimate, mean
from . import summary

if TYPE_CHECKING:
    import xarray as xr


def traits_of(data: xr.Dataset) -> list[str]:
    """The parameters that are graded."""
    clones = lgca.Clones.from_attrs(data.attrs)
    return list(graded_traits(clones)) if clones else []


def recurring(data: xr.Dataset) -> dict[str, Estimate]:
    """For each named clone, the share of all runs that are back, with it as their largest clone at the end."""
    if "clone" not in data.coords or traits_of(data):
        return {}
    return {name: summary.recurs_as(data, index) for index, name in enumerate(data["clone"].values.tolist())}


def final_traits(data: xr.Dataset) -> dict[str, Estimate]:
    """For each graded trait, a tumour's mean at the end, averaged over those that are left."""
    found = {}
    for name in traits_of(data):
        values = data[f"mean_{name}"].isel(step=-1).values
        values = values[~np.isnan(values)]
        if len(values) < 2:  # too few for an interval
            found[name] = Estimate(float(values[0]) if len(values) else np.nan)
        elif summary.is_from_fit(data):  # the true model is as one of the draws, and not as their mean
            found[name] = Estimate(float(values.mean()), *np.quantile(values, [0.025, 0.975]).tolist())
        else:
            found[name] = mean(values)
    return found


def clone_numbers(data: xr.Dataset) -> dict[str, float]:
    """As an outcome and the table of a trial name them; none for a plain model."""
    numbers: dict[str, float] = {}
    for name, chance in recurring(data).items():
        numbers |= chance.named(f"recurs_as_{name}")
    for name, value in final_traits(data).items():
        numbers |= value.named(f"final_{name}")
    return numbers
