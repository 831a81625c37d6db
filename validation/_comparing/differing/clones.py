"""Clones that compete: their densities over time, and who wins the bulk and the front."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

import meanfield
from lgca._model import Recipe, label_text
from lgca._support.checks import Floats
from meanfield._selection import bulk_shares, even_starts, front_shares

from ..._measuring import Estimate, margin, mean
from ..comparison import TOLERANCES, verdict
from .sheet import Sheet, rms

DENSITIES, BULK, FRONT = "clone densities", "bulk winner", "front winner"
_STEPS = 600  # six lifetimes at the usual r_d, in which a fitness of 0.001 shifts an even mix by 0.15
_RECORDS = 60
_RUNS = 8
# By dimension, the cross-section of the strip and its runs. Chance sorts clones at a front, and most of all on a line.
_STRIPS = {1: ((), 128), 2: ((64,), _RUNS), 3: ((8, 8), _RUNS)}


class CloneComparison(Sheet):
    subject = "clones"
    tolerances: ClassVar = {DENSITIES: TOLERANCES["bulk density"], BULK: 0.05, FRONT: 0.05}

    def measure(self, wanted: list[str]) -> None:
        if self.clones is None or len(self.clones.names) < 2:
            raise ValueError("model must have at least two clones to compete; for one, give its lgca.Model")
        self.names = [label_text(name) for name in self.clones.names]
        steps = self.steps or _STEPS
        across, strip_runs = _STRIPS[self.model.dimension]
        uniform, strip = even_starts(self.clones, steps, across)
        self.variables["clone"] = ("clone", np.array(self.clones.names))
        self.attrs |= {"steps": steps, "start": (self.start or uniform).description()}
        if DENSITIES in wanted or BULK in wanted:
            self._add_bulk(self.start or uniform, steps, wanted)
        if FRONT in wanted:
            theory = meanfield.iterate(self.clones, strip, steps, every=steps, record="profile")
            runs = self.simulated(strip, steps, FRONT, runs=strip_runs, every=steps, record="profile", keep_final=False)
            self._add_winner(FRONT, front_shares(runs), front_shares(theory), "the strip has not grown")

    def _add_bulk(self, start: Recipe, steps: int, wanted: list[str]) -> None:
        every = math.ceil(steps / _RECORDS)
        theory = meanfield.iterate(self.given, start, steps, every=every)
        present = np.flatnonzero(theory["clone_cells"].values.any(axis=0))
        if BULK in wanted and len(present) == 1:
            raise ValueError(
                f"start has only the clone {self.names[present[0]]}, and no other arises to compete with it; "
                "give their shares by lgca.initial.mixed"
            )
        runs = self.simulated(start, steps, BULK, runs=_RUNS, every=every, keep_final=False)
        if DENSITIES in wanted:
            channels = self.model.K * math.prod(start.shape)
            self.variables["step"] = ("step", theory["step"].values)
            self._add_densities(runs["clone_cells"].values / channels, theory["clone_cells"].values / channels)
        if BULK in wanted:
            self._add_winner(BULK, bulk_shares(runs), bulk_shares(theory), "the bulk has died out")

    def _add_densities(self, runs: Floats, predicted: Floats) -> None:
        """The clone whose curve is the farthest off decides."""
        errors, tolerance = rms(predicted - runs.mean(axis=0)), self.limits[DENSITIES]
        worst = int(errors.argmax())
        measured = mean(runs[:, -1, worst], f"the last density of {self.names[worst]}, the clone that is farthest off")
        answer = Estimate(float(predicted[-1, worst]), note="the error is the root-mean-square distance of the curves")
        outcome = verdict(errors[worst], rms(margin(runs))[worst], tolerance, is_uncertain=False)
        self.add_row(DENSITIES, measured, answer, float(errors[worst]), tolerance, outcome)
        self.keep("density", ("step", "clone"), runs, predicted)

    def _add_winner(self, quantity: str, all_runs: Floats, predicted: Floats, if_none: str) -> None:
        """They agree if both have the same clone clearly ahead, or else if its shares do."""
        runs, tolerance = all_runs[~np.isnan(all_runs[:, 0])], self.limits[quantity]
        self.keep(quantity.split()[0], ("clone",), runs, predicted)
        lost = len(all_runs) - len(runs)
        doubt = f"{if_none} in {lost} of {len(all_runs)} runs" if lost and len(runs) else ""
        measured = answer = Estimate(math.nan, note=if_none)
        leader = int((runs.sum(axis=0) if len(runs) else predicted).argmax())
        is_clear = False
        if len(runs):
            second = np.argsort(runs.mean(axis=0))[-2]
            is_clear = mean(runs[:, leader] - runs[:, second]).low > 0
            lead = "is ahead" if is_clear else "is ahead, but by no more than chance"
            measured = mean(runs[:, leader], f"{self.names[leader]} {lead}", doubt)
            measured = measured._replace(low=max(measured.low, 0), high=min(measured.high, 1))
        ahead = [name for name, share in zip(self.names, predicted, strict=True) if np.isclose(share, predicted.max())]
        if ahead:
            note = f"{ahead[0]} is ahead" if len(ahead) == 1 else f"{' and '.join(ahead)} are level"
            answer = Estimate(float(predicted[leader]), note=note)

        error = answer.value - measured.value
        if doubt:
            outcome = "inconclusive"
        elif math.isnan(error):
            outcome = "agrees" if measured.exists == answer.exists else "disagrees"
        elif is_clear and ahead == [self.names[leader]]:
            outcome = "agrees"
        else:
            outcome = verdict(error, measured.margin, tolerance, is_uncertain=False)
        self.add_row(quantity, measured, answer, error, tolerance, outcome)
