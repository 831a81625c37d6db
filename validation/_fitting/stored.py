"""Reading a fit's Dataset: its tables, its curves with their bands, and its answers in words."""

from __future__ import annotations

import json
import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lgca._support.checks import Floats

from .design import DILUTION, GROWTH, PROFILE, Design, design_of
from .laws import law_from_attrs
from .parameters import Values


class StoredFit:
    def __init__(self, data: xr.Dataset) -> None:
        self.data, self.law = data, law_from_attrs(data.attrs)
        columns = {
            str(name).removeprefix("data_"): v.values for name, v in data.items() if str(name).startswith("data_")
        }
        self.design, self.rows = design_of(pd.DataFrame(columns))
        self.quantities = data[["estimate", "low", "high", "role", "meaning", "note"]].to_dataframe()
        self.quantities["identifiable"] = np.isfinite(self.quantities[["low", "high"]]).all(axis=1)
        # The best parameters, and then those at the ends of the intervals.
        self.samples: list[Values] = [
            dict(zip(data["parameter"].values.tolist(), row, strict=True)) for row in data["samples"].values.tolist()
        ]

    def table(self, derived: bool) -> pd.DataFrame:
        rows = self.quantities[self.quantities["role"] == ("derived" if derived else "fitted")]
        return rows[["estimate", "low", "high", "identifiable"]].rename_axis("quantity" if derived else "parameter")

    def band(self, design: Design) -> dict[str, Floats]:
        """The fit, and the range of the fits at the ends of the intervals and of each start's own."""
        starts = np.log(self.data["starts"].values) if "starts" in self.data else np.zeros((len(self.samples), 0))
        solutions = [self.law.solution(values, design) for values in self.samples]
        curves = [solution(start) for solution, start in zip(solutions, starts, strict=True)]
        if "start_error" in self.data:
            shift = np.minimum(1.96 * self.data["start_error"].values, 5)
            curves += [solutions[0](starts[0] + sign * shift) for sign in (-1, 1)]
        values = -np.expm1(-np.array(curves)) if design.kind == DILUTION else np.array(curves)
        return {"fitted": values[0], "low": values.min(axis=0), "high": values.max(axis=0)}

    def predicted(self, places: Floats | None) -> pd.DataFrame:
        """At the rows of the data; or at other times, or numbers of cells."""
        design = self.design if places is None else self.design.at(np.sort(places))
        if design.kind == DILUTION:
            return (self.rows if places is None else pd.DataFrame({"cells": design.time})).assign(**self.band(design))
        table = pd.DataFrame({"time": design.time + design.origins[design.well]})
        table["replicate"] = np.array(design.names, object)[design.well]
        if design.kind == PROFILE:
            table["x"] = design.x
        if places is not None:
            return table.assign(**self.band(design))
        table = table.assign(value=design.value, **self.band(design), residual=self.data["residual"].values)
        if design.kind == GROWTH:
            return table
        first = self.rows[self.rows["time"] == self.rows.groupby("replicate")["time"].transform("min")]
        first = first.assign(fitted=first["value"], low=first["value"], high=first["value"], residual=0.0)
        whole = pd.concat([first, table])
        order = np.lexsort([whole["x"], whole["time"], whole["replicate"].map(design.names.index)])
        return whole.iloc[order].reset_index(drop=True)

    @cached_property
    def doubts(self) -> list[str]:
        return list(json.loads(self.data.attrs["doubts"]))

    def sentences(self) -> list[str]:
        design, attrs = self.design, self.data.attrs
        what = (
            f"{len(design.well)} dilutions"
            if design.kind == DILUTION
            else f"{len(design.names)} replicate(s) of {design.kind}"
        )
        found = [
            f"The law {attrs['law']} was fitted to {what}, with {attrs['noise']} noise; its AIC is {attrs['aic']:.1f}."
        ]
        for role, lead in (("fitted", "With 95% intervals,"), ("derived", "It follows that")):
            rows = self.quantities[(self.quantities["role"] == role) & self.quantities["identifiable"]]
            parts = [f"{symbol(row.Index)} is {row.estimate:.4g} ({interval(row)})" for row in rows.itertuples()]
            found += [f"{lead} {'; '.join(parts)}."] * bool(parts)
        loose = [
            f"{symbol(row.Index)} ({interval(row)})"
            for row in self.quantities.itertuples()
            if not row.identifiable and row.role != "fixed"
        ]
        return found + [f"Not identifiable from these data: {'; '.join(loose)}."] * bool(loose)


def symbol(name: Any) -> str:
    words = {"kappa": "κ", "theta": "θ", "beta": "β", "growth_rate": "the growth rate at low density"}
    words |= {"front_speed": "the front speed", "threshold": "the threshold", "cycle_time": "the cycle time"}
    return words.get(name, str(name))


def interval(row: Any) -> str:
    if math.isinf(row.low):
        return "no limit either way" if math.isinf(row.high) else f"at most {row.high:.4g}"
    return f"at least {row.low:.4g}" if math.isinf(row.high) else f"{row.low:.4g} to {row.high:.4g}"
