"""Reading a fit's Dataset: its tables, and its curves with their bands."""

from __future__ import annotations

import json
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import meanfield
from lgca._support.checks import Floats

from .._reading import hours_in, micrometres_in
from .data import Dilutions, GrowthCurves, Profiles
from .laws import Wells, law_from_attrs
from .parameters import Values
from .tables import stored_observations

_INTERVAL = ["estimate", "low", "high"]


class Band(NamedTuple):
    fitted: Floats
    low: Floats
    high: Floats


class StoredFit:
    """Format 2 has no random effects, no flags and no common time of seeding. The defaults here stand for those."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.attrs = attrs = dataset.attrs
        self.law = law_from_attrs(attrs)
        self.warnings: list[str] = json.loads(attrs["doubts"])
        self.flags: list[str] = json.loads(attrs.get("flags", "[]"))  # of the first warnings
        self.varying: list[str] = json.loads(attrs.get("varying", "[]"))
        self.images: dict[str, str] = {}  # page.py keeps them here, since drawing is most of the time of saving

        columns = {str(name): values.values for name, values in dataset.items() if str(name).startswith("data_")}
        self.rows = pd.DataFrame(columns).rename(columns=lambda name: name.removeprefix("data_"))
        self.rows.attrs["time_unit"] = attrs["time_unit"]
        self.data: Any = stored_observations(self.rows, attrs.get("seeded"))

        quantities = dataset[[*_INTERVAL, "role", "meaning", "note"]].to_dataframe()
        quantities["dimension"] = dataset["dimension"].values if "dimension" in dataset else ""
        quantities["freedom"] = dataset["freedom"].values if "freedom" in dataset else np.inf
        quantities["identifiable"] = np.isfinite(quantities[["low", "high"]]).all(axis=1)
        self.quantities = quantities

        # The best parameters, and then those at the ends of the intervals.
        names = dataset["parameter"].values.tolist()
        self.samples: list[Values] = [dict(zip(names, row, strict=True)) for row in dataset["samples"].values.tolist()]
        self.best = self.samples[0]
        self.own, self._own_ends = self._own_unknowns()

    def with_attrs(self, attrs: dict[str, Any]) -> StoredFit:
        """The same fit with more to say of it. What has been worked out or drawn is kept."""
        other = copy(self)
        other.dataset = self.dataset.assign_attrs(attrs)
        other.attrs = other.dataset.attrs
        return other

    def _own_unknowns(self) -> tuple[Floats, Floats]:
        dataset = self.dataset
        if "own" in dataset:
            return dataset["own"].values, dataset["own_ends"].values
        if "starts" not in dataset:
            return np.ones((len(self.samples), 0, 1)), np.ones((0, 2, 0, 1))
        own = dataset["starts"].values[:, :, None]
        factor = np.exp(np.minimum(1.96 * dataset["start_error"].values, 5))[:, None]
        return own, np.array([[own[0] / factor, own[0] * factor]])

    def table(self, role: str) -> pd.DataFrame:
        rows = self.quantities[self.quantities["role"] == role]
        return rows[[*_INTERVAL, "identifiable"]].rename_axis("quantity" if role == "derived" else "parameter")

    def spread(self) -> pd.DataFrame:
        """Relative to the population's value, and as `sd` in the parameter's own unit."""
        index = pd.Index(self.varying, name="parameter", dtype=object)
        if not self.varying:
            return pd.DataFrame(columns=[*_INTERVAL, "sd"], index=index, dtype=float)
        sizes = np.abs([self.best[name] for name in self.varying])
        divisors = np.where(self.dataset["spread_is_relative"].values, 1, np.maximum(sizes, 1e-300))
        table = pd.DataFrame(self.dataset["spread"].values / divisors[:, None], index, _INTERVAL)
        return table.assign(sd=table["estimate"] * sizes)

    def wells(self) -> pd.DataFrame:
        index = pd.Index(self.data.names if len(self.own[0]) else [], name="replicate", dtype=object)
        return pd.DataFrame(self.own[0], index, ["start", *self.varying])

    def units(self) -> meanfield.Units | None:
        """In hours and µm, as far as the data's units are known."""
        if self.law.model(self.best) is None:
            return None
        hours = hours_in(self.attrs["time_unit"]) or 1.0
        micrometres = micrometres_in(self.attrs["x_unit"]) or 1.0
        return meanfield.Units(self.best["time_step"] * hours, self.best["spacing"] * micrometres)

    def curves(self, p: Values, own: Floats, data: Any) -> Floats:
        starts, *varying = own.T
        wells = Wells(np.log(np.maximum(starts, 1e-300)), dict(zip(self.varying, varying, strict=True)))
        return self.law.predicted(p, data, wells)

    @cached_property
    def fitted(self) -> Floats:
        """The best curves, at the rows of the data."""
        return self.curves(self.best, self.own[0], self.data)

    @cached_property
    def _band_at_the_data(self) -> Band:
        return self.band(self.data)

    def band(self, data: Any) -> Band:
        """The errors from the shared parameters and from each well's own are independent, so their squares add."""
        fitted = self.curves(self.best, self.own[0], data)
        groups = [[self.curves(p, own, data) for p, own in zip(self.samples[1:], self.own[1:], strict=True)]]
        groups += [[self.curves(self.best, own, data) for own in ends] for ends in self._own_ends]
        with np.errstate(all="ignore"):
            reach = np.array([[np.min([fitted, *curves], 0), np.max([fitted, *curves], 0)] for curves in groups])
            below, above = np.hypot.reduce(np.nan_to_num(reach - fitted, posinf=np.inf, neginf=np.inf), axis=0)
            return Band(fitted, np.maximum(fitted - np.abs(below), 0), fitted + np.abs(above))

    def at_the_data(self) -> pd.DataFrame:
        band = self._band_at_the_data._asdict()
        if isinstance(self.data, Dilutions):
            return self.rows.assign(**band)
        if isinstance(self.data, GrowthCurves):
            return self.rows[["time", "replicate", "value"]].assign(**band, residual=self.dataset["residual"].values)
        # Each profile starts from its first time, which is taken as exact.
        table = self.rows[["time", "replicate", "x", "value"]]
        table = table.assign(fitted=table["value"], low=table["value"], high=table["value"], residual=0.0)
        is_later = table["time"] > table.groupby("replicate")["time"].transform("min")
        for name, values in (band | {"residual": self.dataset["residual"].values}).items():
            table.loc[is_later, name] = values
        return table

    def at(self, places: Floats) -> pd.DataFrame:
        """At other times, or numbers of cells."""
        places = np.sort(places)
        data = self.data.at(places)
        if isinstance(data, Dilutions):
            return pd.DataFrame({"cells": data.cells, **self.band(data)._asdict()})
        asked = places[np.searchsorted((places[1:] + places[:-1]) / 2, data.clock)]  # the clock, without its round-off
        table = pd.DataFrame({"time": asked, "replicate": np.array(data.names, object)[data.well]})
        if isinstance(data, Profiles):
            table["x"] = data.x
        return table.assign(**self.band(data)._asdict())
