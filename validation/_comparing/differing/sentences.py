"""What such a report says, in plain sentences."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

from ..._calibration import Calibration
from ..rows import table_of
from .clones import BULK, FRONT
from .substances import RADIUS, RIM

if TYPE_CHECKING:
    import xarray as xr

_PLACES = {BULK: "In the bulk", FRONT: "At the front"}
_SIZES = {RADIUS: "The tumour's radius", RIM: "The thickness of its living rim"}


def answers(data: xr.Dataset) -> list[str]:
    """What the simulation says, and whether the theory agrees."""
    table, calibration = table_of(data), Calibration.from_attrs(data.attrs)
    when = calibration.moment(int(data.attrs["steps"]))
    found = []
    for row in table.itertuples():
        if row.quantity in _PLACES:
            found.append(f"{_PLACES[str(row.quantity)]} at {when}, {_share(row)}.")
        elif row.quantity in _SIZES:
            found.append(f"{_SIZES[str(row.quantity)]} at {when} {_size(row, calibration)}.")
    by_verdict = table.groupby("verdict")["quantity"].agg(_listed)
    phrases = {"agrees": "agree with it", "disagrees": "disagree with it", "inconclusive": "are inconclusive"}
    parts = [f"{phrases[str(verdict)]} on the {quantities}" for verdict, quantities in by_verdict.items()]
    trust = f"That is the simulation. The lattice equations {'; they '.join(parts)}."
    return [*calibration.headline(), *found, trust, *calibration.scale()]


def doubts(data: xr.Dataset) -> list[str]:
    """The warnings of its runs."""
    return json.loads(data.attrs.get("doubts", "[]"))


def _share(row: Any) -> str:
    if math.isnan(row.simulated):
        return f"no clone is ahead, as {row.simulation_note}"
    return f"the largest share is {row.simulated:.1%} [{row.low:.1%}, {row.high:.1%}]: {row.simulation_note}"


def _size(row: Any, calibration: Calibration) -> str:
    if math.isnan(row.simulated):
        return f"is not defined: {row.simulation_note}"
    value, half = calibration.length(row.simulated), calibration.length(row.high - row.simulated)
    remark = f" ({row.simulation_note})" if row.quantity == RIM else ""
    return f"is {value:.1f} ± {half:.1f} {calibration.ruler}{remark}"


def _listed(quantities: Any) -> str:
    *others, last = quantities
    return f"{', the '.join(others)} and the {last}" if others else last
