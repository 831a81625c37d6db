"""Adaptive treatments: which are on in each run, and how much of them it has had."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model import Adapt, Ints, Protocol, events_of
from .origin import by_run
from .record import Record

if TYPE_CHECKING:
    import xarray as xr


class Dosing:
    """Of one run. `decide` must be asked wherever a stage begins, and wherever the burden has reached `bounds`."""

    def __init__(self, on: Iterable[Adapt], used: int, step: int) -> None:
        self.on = frozenset(on)
        self._watching: tuple[Adapt, ...] = ()
        self._steps, self._used = [step], [used]  # at each change of `on`

    def decide(self, step: int, watching: tuple[Adapt, ...], burden: float) -> frozenset[Adapt]:
        """Those of the treatments in force that are on for the step that sets out from here."""
        self._watching = watching
        on = frozenset(each for each in watching if (burden > each.off if each in self.on else burden >= each.on))
        if on != self.on:
            self._used.append(self._used_by(step))
            self._steps.append(step)
            self.on = on
        return on

    def bounds(self) -> tuple[float, float]:
        """The burdens, below and above the present one, at which to decide anew. Extinction is one."""
        fewest = max((each.off for each in self.on), default=0.0)
        return fewest, min((each.on for each in self._watching if each not in self.on), default=math.inf)

    def used(self, steps: Ints) -> Ints:
        """The steps of treatment before each of `steps`. The last is where the run ends."""
        last = int(steps[-1])
        return np.rint(np.interp(steps, [*self._steps, last], [*self._used, self._used_by(last)])).astype(np.int64)

    def _used_by(self, step: int) -> int:
        return self._used[-1] + len(self.on) * (step - self._steps[-1])


class DoseRecord:
    """Of all runs. It adds nothing to the result of runs that have never had an adaptive treatment."""

    def __init__(self, protocol: Protocol, earlier: xr.Dataset | None, record: Record) -> None:
        self._events, self._steps = _adaptive(protocol), record.steps
        self._earlier_events = _adaptive(Protocol.from_attrs(getattr(earlier, "attrs", {})))
        self._earlier_on, self._earlier_used = np.zeros((1, 0), bool), np.zeros(1, np.int64)
        if earlier is not None and self._earlier_events and "final_adapting" not in earlier:
            raise ValueError("start has lost its final_adapting, which continuing needs; pass it whole")
        if earlier is not None and "final_adapting" in earlier:
            self._earlier_on = by_run(earlier, "final_adapting", "adaptation")
        if earlier is not None and "dose_used" in earlier:
            self._earlier_used = by_run(earlier, "dose_used", "step").max(axis=-1)
        self.is_kept = bool(self._events) or (earlier is not None and "dose_used" in earlier)
        runs = len(record.totals) if self.is_kept else 0
        self._used = np.zeros((runs, len(record.steps)), np.int64)
        self._on = np.zeros((runs, len(self._events)), np.int8)

    def dosing(self, run: int) -> Dosing:
        """As it stands where a run sets out."""
        were_on = zip(self._earlier_events, self._earlier_on[run % len(self._earlier_on)], strict=True)
        on = [event for event, was_on in were_on if was_on and event in self._events]
        return Dosing(on, int(self._earlier_used[run % len(self._earlier_used)]), int(self._steps[0]))

    def keep(self, run: int, dosing: Dosing) -> None:
        if self.is_kept:
            self._used[run] = dosing.used(self._steps)
            self._on[run] = [event in dosing.on for event in self._events]

    def variables(self) -> dict[str, Any]:
        """With `run` first."""
        variables: dict[str, Any] = {}
        if self.is_kept:
            attrs = {"long_name": "adaptive treatment so far", "units": "steps"}
            variables["dose_used"] = (("run", "step"), self._used, attrs)
        if self._events:
            variables["final_adapting"] = (("run", "adaptation"), self._on, {"long_name": "1 if it is on"})
        return variables


def _adaptive(protocol: Protocol) -> list[Adapt]:
    return [event for event in events_of(protocol) if isinstance(event, Adapt)]
