"""How much treatment the tumours of a course have had within its simulated steps."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from typing import TYPE_CHECKING

import lgca
from lgca._model import Adapt, Dose, Event, Irradiate, Kill, Treat, events_of

from .._calibration import Calibration
from .._fitting import dose_of
from . import summary

if TYPE_CHECKING:
    import xarray as xr

AMOUNT = "amount_"  # followed by the name of a substance


def doses_by_arm(arms: dict[str, xr.Dataset]) -> dict[str, dict[str, float]]:
    """The same entries for each. Radiation and substances have one only if some arm gives them."""
    given = {name: _doses(arm) for name, arm in arms.items()}
    none = dict.fromkeys((entry for doses in given.values() for entry in doses), 0.0)
    return {name: none | doses for name, doses in given.items()}


def _doses(arm: xr.Dataset) -> dict[str, float]:
    first, last = int(arm["step"][0]), arm.attrs["last_step"]
    starts = {}
    for number, event in enumerate(events_of(lgca.Protocol.from_attrs(arm.attrs))):
        if begins := event.starts(first, last).tolist():
            starts[number, event] = begins  # numbered, since the same kill may be given twice

    totals: Counter[str] = Counter()
    exposure, spells = _adaptive_exposure(arm, [event for _, event in starts]), []
    for (_, event), begins in starts.items():
        totals.update({name: amount * len(begins) for name, amount in _of_one_repeat(event).items()})
        if isinstance(event, Treat):
            own = [(max(begin, first), min(begin + event.length, last)) for begin in begins]
            exposure += dose_of(event) * sum(stop - start for start, stop in own)
            spells += own
    time = Calibration.from_attrs(arm.attrs).time
    return {"total_dose": 0.0, "time_treated": time(_covered(spells)), "exposure": time(exposure), **totals}


def _of_one_repeat(event: Event) -> dict[str, float]:
    if isinstance(event, Dose):
        return {f"{AMOUNT}{name}": amount for name, amount in event.amounts}
    if isinstance(event, Irradiate):
        return {"total_dose": _log_kill(event), "total_gray": event.gray}
    return {"total_dose": _log_kill(event)} if isinstance(event, Kill) else {}


def _log_kill(kill: Kill) -> float:
    """−ln(the share that survives), as that adds up. A formula has no one share."""
    if isinstance(kill.fraction, str):
        return math.nan
    return math.inf if kill.fraction == 1 else -math.log1p(-kill.fraction)


def _adaptive_exposure(arm: xr.Dataset, events: Collection[Event]) -> float:
    """The mean over the runs. They record only the sum of the steps, and so several doses cannot be told apart."""
    doses = {dose_of(event.treatment) for event in events if isinstance(event, Adapt)}
    if len(doses) > 1:
        return math.nan
    return doses.pop() * summary.dose_used(arm).value if doses else 0.0


def _covered(spells: list[tuple[float, float]]) -> float:
    """The length of their union: treatments of different parameters may overlap."""
    length, reached = 0.0, -math.inf
    for start, stop in sorted(spells):
        length += max(stop - max(start, reached), 0)
        reached = max(reached, stop)
    return length
