"""Results that are not Datasets, as Datasets and back."""

from __future__ import annotations

import json
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import meanfield
from lgca._model import model_attrs
from lgca._support import checks as check
from lgca._support.version import stamp
from meanfield._parameters import SystemBifurcation
from meanfield._prediction import Prediction
from meanfield._systems import SystemFront

_FRONT = ("speed", "kind", "width", "behind", "ahead", "closure")
_SYSTEM_FRONT = ("speed", "mean_speed", "error", "kind", "behaviour", "width", "closure")
_AS_JSON = ("stable", "behind", "ahead")  # the rest of a system's front


def as_dataset(result: Any) -> xr.Dataset:
    """Any result of the toolkit."""
    if isinstance(result, xr.Dataset):
        return result
    if isinstance(getattr(result, "data", None), xr.Dataset):  # reports, outcomes and fits
        return result.data
    if isinstance(result, meanfield.Front):
        attrs = {name: getattr(result, name) for name in _FRONT} | ({"jump": result.jump} if result.jump else {})
        return result.profile.to_dataset().assign_attrs(stamp("front"), **attrs)
    if isinstance(result, SystemFront):
        attrs = {name: getattr(result, name) for name in _SYSTEM_FRONT}
        attrs |= {name: json.dumps(getattr(result, name)) for name in _AS_JSON}
        return result.profile.assign_attrs(stamp("system front"), **attrs)
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name=result.name or "values").assign_attrs(stamp("array"))
    if isinstance(result, Prediction):
        return _from_table(result.table.reset_index(), {**stamp("prediction"), **model_attrs(result.model)})
    if isinstance(result, pd.DataFrame):
        attrs = {**stamp("table"), **result.attrs}
        if "bifurcations" in attrs:
            attrs["bifurcations"] = json.dumps([astuple(point) for point in result.attrs["bifurcations"]])
        return _from_table(result.reset_index(drop=result.index.name is None), attrs)
    raise TypeError(f"result must be a Dataset, a table or another result of go-or-grow, not {check.show(result)}")


def _from_table(table: pd.DataFrame, attrs: dict[Any, Any]) -> xr.Dataset:
    """A column whose name netCDF might refuse is stored under its place."""
    columns = {}
    for i, name in enumerate(table):
        values = table[name].to_numpy()
        plain = isinstance(name, str) and name.isidentifier() and name != "row"
        columns[name if plain else f"column {i}"] = ("row", values.astype(str) if values.dtype == object else values)
    attrs = {name: json.dumps(value) if isinstance(value, list | dict) else value for name, value in attrs.items()}
    return xr.Dataset(columns, attrs={**attrs, "columns": json.dumps(list(map(str, table)))})


def restored(data: xr.Dataset) -> Any:
    """A front, a table or an array as what it was; anything else stays a Dataset."""
    kind = data.attrs["go_or_grow"]
    if kind == "front":
        fields = {name: _plain(data.attrs[name]) for name in _FRONT}
        jump = tuple(data.attrs["jump"].tolist()) if "jump" in data.attrs else None
        return meanfield.Front(**fields, _shape=(data["x"].values, data["density"].values), jump=jump)
    if kind == "system front":
        fields = {name: _plain(data.attrs[name]) for name in _SYSTEM_FRONT}
        fields |= {name: json.loads(data.attrs[name]) for name in _AS_JSON}
        return SystemFront(**fields, profile=data.drop_attrs())
    if kind == "array":
        return next(iter(data.values()))
    if "columns" not in data.attrs:
        return data
    table = pd.DataFrame(
        {name: v.values for name, v in zip(json.loads(data.attrs["columns"]), data.values(), strict=True)}
    )
    table.attrs = {name: _plain(value) for name, value in data.attrs.items() if name != "columns"}
    if "bifurcations" in table.attrs:
        point = meanfield.Bifurcation if "density" in table else SystemBifurcation
        table.attrs["bifurcations"] = [point(*row) for row in json.loads(data.attrs["bifurcations"])]
    return table


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
