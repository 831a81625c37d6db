"""The chance that one resting cell ever dies out, from colonies that are followed until their fate is plain."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import lgca

from .._measuring import Estimate, horizon, shares, sub_seed
from .effort import Effort

_SHAPE = {1: (1024,), 2: (48, 48), 3: (16, 16, 16)}  # on which a young colony seldom meets itself round the back
_BATCH = 250  # colonies
_FIRST_STEPS = 64
_LOOKS = 8  # at the size of a colony, in each stretch of its run
_ESTABLISHED = 64  # cells from which a colony counts as having taken hold, until colonies show otherwise
# The chance of dying falls about exponentially with size, so that from the whole size is near the square of this.
_LATE_DEATHS = 0.5  # times the tolerance: the share of colonies that may die after reaching half that size


class _Fates(NamedTuple):
    colonies: int
    dead: int
    died_late: int
    undecided: int
    updates: float


def one_cell_extinction(model: lgca.Model, effort: Effort) -> Estimate:
    """Colonies are added until the interval is narrow enough. Those still undecided count on both of its sides."""
    established, tolerance = _ESTABLISHED, effort.tolerance(1)
    batches: list[_Fates] = []
    while True:
        # One thread: runs this short would only fight for the GIL.
        batches.append(_follow(model, established, sub_seed(effort.seed, established, len(batches))))
        effort.spend(batches[-1].updates)
        fates = _Fates(*map(sum, zip(*batches, strict=True)))
        low, _ = shares(fates.dead, fates.colonies)
        _, high = shares(fates.dead + fates.undecided, fates.colonies)
        value = (fates.dead + fates.undecided / 2) / fates.colonies
        note = f"From {fates.colonies} single resting cells; a colony of {established} counts as safe."
        found = Estimate(value, float(low), float(high), note)

        if fates.undecided > 2 * tolerance * max(fates.colonies, 1 / tolerance):  # more colonies would not help
            doubt = f"{fates.undecided} colonies had neither died nor taken hold after {2 * horizon(model)} steps"
            return found._replace(doubt=f"{doubt}; follow them with lgca.simulate")
        is_too_small = fates.died_late > _LATE_DEATHS * tolerance * fates.colonies
        if effort.is_met(found) and not is_too_small:
            return found
        if not effort.affords(batches[-1].updates):
            if is_too_small:
                return effort.out_of_budget(found._replace(high=1.0), "large colonies still die")
            return effort.out_of_budget(found)
        if is_too_small:
            established, batches = 2 * established, []


def _follow(model: lgca.Model, established: int, seed: int) -> _Fates:
    """One batch, in stretches of growing length, after each of which only the undecided colonies go on."""
    shape = _SHAPE[model.dimension]
    start = lgca.initial.disc(shape, radius=0, moving=0, resting=1)
    steps, last = _FIRST_STEPS, 2 * horizon(model)
    runs = lgca.simulate(model, start, steps, runs=_BATCH, seed=seed, every=steps // _LOOKS, threads=1, progress=False)
    peaks = np.zeros(_BATCH)
    dead = died_late = updates = elapsed = 0
    while True:
        cells = runs["cells"].values
        elapsed += steps
        updates += len(cells) * steps * math.prod(shape)
        peaks = np.maximum(peaks, cells.max(axis=1))
        is_dead = cells[:, -1] == 0
        dead += int(is_dead.sum())
        died_late += int((is_dead & (peaks >= established / 2)).sum())
        undecided = np.flatnonzero(~is_dead & (cells[:, -1] < established))
        if not undecided.size or elapsed >= last:
            return _Fates(_BATCH, dead, died_late, len(undecided), updates)
        steps, peaks = min(elapsed, last - elapsed), peaks[undecided]
        every = math.ceil(steps / _LOOKS)
        runs = lgca.simulate(model, runs.isel(run=undecided), steps, every=every, threads=1, progress=False)
