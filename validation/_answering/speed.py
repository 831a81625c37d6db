"""The speed that a flat front reaches in the end, on a lattice of any width.

A measured front falls short of that in two ways. A pulled one lags by a multiple of ln t (Bramson), so its speed errs
as 1/t. And a front on a strip of width L lacks the long ripples that speed it up, so its speed errs as a power of 1/L
(Krug and Meakin). Fronts are therefore followed at two scales, the smaller with four times both errors, and a third
of the difference between their speeds is added.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import lgca
from lgca._support.checks import Floats

from .._measuring import Estimate, sub_seed
from .effort import Effort
from .window import Track, follow_fronts

# At scale 1, by dimension. In three the width is the larger error, and so it gets more of the cost.
_STEPS = {1: 3200, 2: 3200, 3: 1600}
_SIDE = {2: 256, 3: 24}  # of the cross-section
_WIDTH_EXPONENT = {2: 1.0, 3: 1.22}  # 2 − 2α, where a growing surface has the roughness α = 1/2 or 0.39
_PAIRS_ON_A_LINE = 128  # so that a run has as many rows as on the other lattices
_RATIO = 4  # between the two scales
_RUNS = 4  # to begin with. Each has two fronts or more
# As a share of the tolerance. Beyond it, the runs that would fit chance into the rest cost more than a larger scale.
_MOST_CORRECTION = 0.7


@dataclass
class _Sample:
    """The fronts that have been followed at one scale."""

    model: lgca.Model
    bulk: float
    scale: float
    tracks: list[Track] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return round(self.scale * _STEPS[self.model.dimension])

    @property
    def section(self) -> tuple[int, ...]:
        """Its sides are even, as hex rows and checkerboards need."""
        dimension = self.model.dimension
        if dimension == 1:
            return ()
        side = _SIDE[dimension] * self.scale ** (1 / _WIDTH_EXPONENT[dimension])
        return (2 * round(side / 2),) * (dimension - 1)

    @property
    def updates(self) -> float:
        return sum(track.updates for track in self.tracks)

    @property
    def speeds(self) -> Floats:
        return np.concatenate([track.speeds for track in self.tracks])

    def extend(self, runs: int, effort: Effort) -> None:
        """To this many runs."""
        pairs = 1 if self.section else _PAIRS_ON_A_LINE
        pairs *= math.ceil(1 / self.scale)  # small fronts are cheap, and noisy

        def run(index: int) -> Track:
            seed = sub_seed(effort.seed, self.scale, index)
            return follow_fronts(self.model, self.bulk, self.section, pairs, self.steps, seed)

        tracks = effort.map(run, range(len(self.tracks), runs))
        effort.spend(sum(track.updates for track in tracks))
        self.tracks += tracks

    def size(self) -> int:
        """To which the cost of a run is proportional."""
        return self.steps * math.prod(self.section)


def front_speed(model: lgca.Model, bulk: float, effort: Effort) -> Estimate:
    """Runs are added while chance is the larger error, and the scale doubles while the correction is."""
    samples: dict[float, _Sample] = {}
    scale, runs = 1.0, _RUNS
    while True:
        small, large = (samples.setdefault(each, _Sample(model, bulk, each)) for each in (scale / _RATIO, scale))
        for sample in (small, large):
            sample.extend(runs, effort)
            if np.isnan(sample.speeds).any():
                doubt = "the population breaks up wherever it has an edge, so no steady front was found"
                return Estimate(math.nan, doubt=f"{doubt}; watch a strip with lgca.simulate")
        speed, noise, correction = _extrapolated(small, large)
        # The correction may be wrong by all of itself, as a pushed front settles faster than any power. That is a
        # bias, which chance must not be counted on to cancel, so the two are added and not taken in quadrature.
        found = _with_interval(speed, noise + abs(correction), large)
        if effort.is_met(found):
            return found

        cost_of_a_run = (small.updates + large.updates) / runs
        is_unsettled = abs(correction) > max(noise, _MOST_CORRECTION * effort.tolerance(speed))
        if is_unsettled:
            scale, runs = 2 * scale, _RUNS
            cost = runs * cost_of_a_run * _Sample(model, bulk, scale).size() / large.size()
        else:
            more = 2 * math.ceil(runs / 4)  # half as many again, and even, for two threads
            runs, cost = runs + more, more * cost_of_a_run
        if not effort.affords(cost):
            return effort.out_of_budget(found, "the front is still changing its pace" if is_unsettled else "")


def _extrapolated(small: _Sample, large: _Sample) -> tuple[float, float, float]:
    """The speed, half the width of its 95% interval from chance alone, and the correction that it includes."""
    weight = 1 / (_RATIO - 1)
    correction = weight * (large.speeds.mean() - small.speeds.mean())
    error = math.hypot((1 + weight) * stats.sem(large.speeds), weight * stats.sem(small.speeds))
    noise = stats.t.ppf(0.975, len(large.speeds) - 1) * error
    return float(large.speeds.mean() + correction), float(noise), float(correction)


def _with_interval(speed: float, margin: float, sample: _Sample) -> Estimate:
    if abs(speed) <= margin:
        motion = "The front stands still, as far as can be told"
    else:
        motion = "The front advances" if speed > 0 else "The front retreats"
    note = f"{motion}. From {len(sample.speeds)} fronts over {sample.steps} steps"
    if sample.section:
        note += f", {' × '.join(map(str, sample.section))} nodes wide, extrapolated to long times and wide fronts"
    else:
        note += ", extrapolated to long times"
    return Estimate(speed, speed - margin, speed + margin, f"{note}.")
