"""The size of each tumour when treatment first began. Results carry it on, since recurrence is judged against it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._model import Protocol, events_of
from .._support.checks import Floats

if TYPE_CHECKING:
    import xarray as xr

BASELINE = "before_treatment"  # the attribute that holds it


class Baseline(NamedTuple):
    step: int
    cells: Floats  # of each run; NaN where it is not known

    def attrs(self, streams: Sequence[int]) -> dict[str, str]:
        """By each run's random stream, so that it is still found once some runs have been selected."""
        cells = {stream: int(count) for stream, count in zip(streams, self.cells, strict=True) if not np.isnan(count)}
        return {BASELINE: json.dumps({"step": self.step, "cells": cells})}


def baseline_of(earlier: xr.Dataset, runs: int) -> Baseline | None:
    """For `runs` runs that continue a result, and take its tumours in turn; None if it has not been treated."""
    if BASELINE in earlier.attrs:
        stored = json.loads(earlier.attrs[BASELINE])
        streams = np.ravel(earlier.coords.get("stream", earlier.coords.get("run", 0)))
        cells = [stored["cells"].get(str(int(stream)), np.nan) for stream in streams]
        return Baseline(stored["step"], np.resize(np.array(cells, float), runs))
    # Results of formats 1 and 2 have it only if they happened to record that step.
    events = events_of(Protocol.from_attrs(earlier.attrs))
    if not events or events[0].start >= earlier.attrs["last_step"]:
        return None
    step = int(events[0].start)
    if "cells" in earlier and "step" in earlier.dims and step in earlier["step"].values:
        return Baseline(step, np.resize(earlier["cells"].sel(step=step).values.astype(float), runs))
    return Baseline(step, np.full(runs, np.nan))
