"""The stored form of a fit, written out. stored.py reads it, in this format and in the earlier one."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lgca._support.version import stamp, storable_seed

from .data import Dilutions, GrowthCurves
from .diagnosis import Finding
from .estimation import Estimation, aic
from .tables import DILUTION_COLUMNS, Selection

_ROW_FIELDS = ("estimate", "low", "high", "role", "meaning", "dimension", "note", "freedom")
_FULL = {"%": 100.0, "percent": 100.0}  # the highest value that a unit allows
_BEYOND_FULL = 1.05


def as_dataset(found: Estimation, selection: Selection, seed: int) -> xr.Dataset:
    names = [parameter.name for parameter in found.fitted.problem.space.all]
    variables = _quantities(found, names) | _wells(found) | _spreads(found) | _rows(selection)
    coordinates = {"quantity": list(found.rows), "parameter": names}
    return xr.Dataset(variables, coordinates, _attrs(found, selection, seed))


def _samples(found: Estimation) -> list[Any]:
    """The best point, and then those at the ends of the intervals."""
    return [found.fitted.point, *found.region.interval_ends()]


def _quantities(found: Estimation, names: list[str]) -> dict[str, Any]:
    space = found.fitted.problem.space
    variables: dict[str, Any] = {
        field: ("quantity", [getattr(row, field) for row in found.rows.values()]) for field in _ROW_FIELDS
    }
    samples = [space.values(point.z) for point in _samples(found)]
    variables["samples"] = (("sample", "parameter"), [[values[name] for name in names] for values in samples])
    profiles = pd.DataFrame(
        [(name, value, rise) for name, path in found.region.paths.items() for value, rise in path],
        columns=["profile_of", "profile_value", "profile_deviance"],
    )
    for column in profiles:
        variables[column] = ("profile_point", profiles[column].to_numpy(str if column == "profile_of" else float))
    return variables


def _wells(found: Estimation) -> dict[str, Any]:
    problem, best = found.fitted
    settled = problem.settled(problem.space.values(best.z), best.own, rounds=0)
    variance = problem.noise.variance(best.squares)
    variables: dict[str, Any] = {"residual": ("fitted_row", -settled.residuals / math.sqrt(variance))}
    if not isinstance(problem.data, GrowthCurves):
        return variables

    def own_values(own: Any) -> Any:
        """By well: its start, and its value of each parameter that varies."""
        wells = problem.wells(own)
        return np.column_stack([np.exp(wells.log_starts), *wells.parameters.values()])

    # With the shared parameters held, each well's own unknowns have an ellipsoid of error; these are its axes.
    curvatures, axes = np.linalg.eigh(problem.own_curvature(settled.slopes))
    lengths = np.minimum(1.96 * np.sqrt(variance / np.maximum(curvatures, 1e-300)), 5)
    ends = [
        [own_values(best.own + sign * axes[:, :, axis] * lengths[:, [axis]]) for sign in (-1, 1)]
        for axis in range(best.own.shape[1])
    ]
    variables["own"] = (("sample", "well", "own_unknown"), [own_values(point.own) for point in _samples(found)])
    variables["own_ends"] = (("own_axis", "own_side", "well", "own_unknown"), ends)
    variables["starts"] = (("sample", "well"), np.exp([point.own[:, 0] for point in _samples(found)]))
    return variables


def _spreads(found: Estimation) -> dict[str, Any]:
    """As standard deviations: of the logarithm, or of the value itself if that has a sign."""
    effects = found.fitted.problem.effects
    if not effects:
        return {}
    sizes = [[effect.size if effect.parameter.has_sign else 1.0] for effect in effects]
    return {
        "spread": (("varying", "spread_entry"), np.multiply(list(found.spreads.values()), sizes)),
        "spread_is_relative": ("varying", [int(not effect.parameter.has_sign) for effect in effects]),
    }


def _rows(selection: Selection) -> dict[str, Any]:
    wanted = DILUTION_COLUMNS if isinstance(selection.data, Dilutions) else ["time", "replicate", "value", "x"]
    rows, data = selection.rows, selection.data
    if isinstance(data, GrowthCurves) and data.animal.max() + 1 < len(data.names):
        rows, wanted = rows.assign(animal=data.animal[data.well]), [*wanted, "animal"]
    return {
        f"data_{name}": ("row", rows[name].to_numpy(str if name == "replicate" else float))
        for name in wanted
        if name in rows
    }


def _attrs(found: Estimation, selection: Selection, seed: int) -> dict[str, Any]:
    problem, best = found.fitted
    table_attrs, space = selection.rows.attrs, problem.space
    findings = sorted([*found.findings, *_beyond_full(found, table_attrs)], key=lambda finding: not finding.flag)
    attrs = {
        **stamp("fit"),
        **problem.law.attrs(),
        **{name: str(table_attrs.get(name, "")) for name in ("source", "time_unit", "value_unit", "x_unit")},
        **problem.noise.sizes(best.squares),
        "law": problem.law.name,
        "kind": problem.data.kind,
        "noise": problem.noise.name,
        "aic": aic(found.fitted),
        "seed": storable_seed(seed),
        "notes": json.dumps(list(table_attrs.get("notes", []))),
        "doubts": json.dumps([finding.text for finding in findings] + selection.warnings),
        "flags": json.dumps([finding.flag for finding in findings if finding.flag]),
        "varying": json.dumps([effect.name for effect in problem.effects]),
        "bounds": json.dumps({parameter.name: parameter.bounds for parameter in space.free}),
        "widening": found.region.typical_widening,
        "spacing_known": int("spacing" in space.given or any(p.name == "spacing" for p in space.free)),
    }
    if isinstance(problem.data, GrowthCurves):
        attrs["seeded"] = float(problem.data.seeded[0])
    return attrs


def _beyond_full(found: Estimation, table_attrs: Any) -> list[Finding]:
    """A confluence cannot pass 100%. Other percentages, such as those of a control, do; their readings show it."""
    row, data = found.rows.get("capacity"), found.fitted.problem.data
    full = _FULL.get(str(table_attrs.get("value_unit", "")).casefold())
    if full is None and "confluen" in str(table_attrs.get("value_name", "")).casefold():
        full = 1.0 if data.value.max() <= _BEYOND_FULL else 100.0
    if row is None or full is None or row.role != "fitted" or data.value.max() > _BEYOND_FULL * full:
        return []
    if row.low <= _BEYOND_FULL * full:
        return []
    text = (
        f"the capacity comes out at {row.low / full:.0%} or more of a full well, so the law does not hold up to there"
    )
    return [Finding(f"{text}; use it only within the range of the data, or fix the capacity")]
