"""What a course sets out from, in words: its start, its clones and its substances."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import lgca
from lgca._model import label_text
from lgca._substances import responding

from .._calibration import Calibration

if TYPE_CHECKING:
    import xarray as xr

_MOST_NAMED = 6  # clones in one sentence


def setting(data: xr.Dataset) -> list[str]:
    """A sentence on each."""
    clones, environment = lgca.Clones.from_attrs(data.attrs), lgca.Environment.from_attrs(data.attrs)
    found = [_start(data)]
    if clones:
        found += [f"{clones!r}.", _first_shares(data)]
    if environment:
        names = " and ".join(substance.name for substance in environment.substances)
        responses = ", ".join(f"{name} = {formula}" for name, formula in responding(environment).items())
        found.append(f"The environment holds {names}, and the cells respond by {responses or 'no formula'}.")
    return found


def _start(data: xr.Dataset) -> str:
    form = _form(json.loads(data.attrs["start"]), data)
    cells = float(data["cells"].isel(step=0).mean())
    nodes = " × ".join(map(str, data["picture"].shape[1:]))
    return f"The start is {form}, with about {cells:.0f} cells, on a lattice of {nodes} nodes."


def _form(recipe: dict[str, Any], data: xr.Dataset) -> str:
    calibration, kind = Calibration.from_attrs(data.attrs), recipe["recipe"]
    if kind == "mixed":
        return _form(recipe["parts"][0], data)
    if kind == "placed":
        parts = [f"{_form(part, data)} for {label_text(part['shares'][0][0])}" for part in recipe["parts"]]
        return " and ".join(parts) if len(parts) <= _MOST_NAMED else f"a pattern of {len(parts)} clones"
    if kind == "uniform":
        return f"an even density of {recipe['density']:g}"
    if kind == "disc":
        return f"a disc of radius {calibration.length(recipe['radius']):g} {calibration.ruler}"
    if kind == "strip":
        return f"a strip of width {calibration.length(recipe['width']):g} {calibration.ruler}"
    if kind == "continued":
        return f"an earlier simulation at {calibration.moment(int(data['step'][0]))}"
    return "scattered cells" if kind == "scatter" else "a given pattern"


def _first_shares(data: xr.Dataset) -> str:
    """As they were drawn, which shows when a rare clone is missing from many starts."""
    cells = data["clone_cells"].isel(step=0).transpose("run", "clone").values
    totals, lacking = cells.sum(axis=0), (cells == 0).sum(axis=0)
    parts = []
    for name, total, without in zip(data["clone"].values.tolist(), totals, lacking, strict=True):
        if total:
            absence = f" (none in {without} of the tumours)" if without else ""
            parts.append(f"{100 * total / totals.sum():.3g}% are of the clone {label_text(name)}{absence}")
    if not 1 <= len(parts) <= _MOST_NAMED:
        return f"The start holds {len(parts)} of them."
    return f"Of the first cells, {', '.join(parts)}."
