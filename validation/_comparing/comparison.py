"""The rows of a report: each quantity as measured, beside each prediction, with a verdict."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
import meanfield
from lgca._model import model_attrs
from lgca._support.checks import Floats
from lgca._support.version import stamp, storable_seed
from lgca._support.work import Job
from meanfield._systems import PHENOTYPES

from .._measuring import Estimate, System, Trace, growth_curve, margin, mean, measured_width, sub_seed
from .entries import entry
from .predictors import MeasuredSource, PredictedCurve, Source, predictor, stand_in

if TYPE_CHECKING:
    import xarray as xr

# Absolute, but for the speed, which is relative. Curves are judged by their root-mean-square distance.
TOLERANCES = {
    "bulk density": 0.02,
    "front speed": 0.2,
    "front profile": 0.1,
    "growth curve": 0.1,
    "Allee threshold": 0.03,
    "one-cell extinction": 0.03,
}
# The method of `Source` that gives each plain number; and for each curve, the names of its variables and its axis.
_NUMBERS = {
    "bulk density": "bulk",
    "front speed": "speed",
    "Allee threshold": "threshold",
    "one-cell extinction": "extinction",
}
CURVES = {"front profile": ("front", "x"), "growth curve": ("growth", "step")}
_SLOWEST = 0.005  # below this speed the tolerance stops shrinking, or no standing front could agree
_NARROWEST = 3  # nodes on each side over which even the sharpest front is compared

AskSource = Callable[[Source], PredictedCurve | Estimate | None]


def verdict(error: float, uncertainty: float, tolerance: float, is_uncertain: bool) -> str:
    """A closure disagrees only if it misses the whole confidence interval by more than the tolerance."""
    if not is_uncertain and abs(error) - uncertainty > tolerance:
        return "disagrees"
    return "agrees" if not is_uncertain and max(abs(error), uncertainty) <= tolerance else "inconclusive"


class Comparison:
    """Collects the rows of the table, and the curves behind them."""

    def __init__(self, model: lgca.Model, seed: int, threads: int, names: list[str], limits: dict[str, float]) -> None:
        self.model, self.seed, self.limits = model, seed, limits
        self.simulated = MeasuredSource(System(model, None, seed, threads))
        self.predictors = {name: predictor(model, name) for name in names}
        self.rows: list[dict[str, Any]] = []
        self.curves: dict[str, Any] = {}

    def measure(self, wanted: list[str]) -> None:
        """Fill the table. What takes long goes first, side by side, as no one part keeps all cores busy."""
        sources = [self.simulated, *(own for own in self.predictors.values() if isinstance(own, MeasuredSource))]
        tasks = [getattr(source, _NUMBERS[name]) for source in sources for name in wanted[::-1] if name in _NUMBERS]
        with Job("compare", len(tasks) + len(wanted)) as job:
            job.map(lambda task: task(), tasks, self.simulated.system.threads or 1)
            for quantity in wanted:
                self._add(quantity)
                job.tick(1)

    def _add(self, quantity: str) -> None:
        """Measure one quantity, and ask each predictor for it."""
        if quantity == "growth curve":
            self._add_growth(quantity)
        elif quantity == "front profile":
            self._add_profile(quantity)
        else:
            question = methodcaller(_NUMBERS[quantity])
            self._add_rows(quantity, question(self.simulated), question)

    def _add_growth(self, quantity: str) -> None:
        simulated = self.simulated
        start, trace = growth_curve(simulated.system, simulated.bulk().value, simulated.threshold().value)
        steps = len(trace.x) - 1
        summary = mean(trace.runs.mean(axis=1), f"mean density over {steps} steps from {start:.3g}")
        self._add_rows(quantity, summary, methodcaller("growth", start, steps), trace)

    def _add_profile(self, quantity: str) -> None:
        speed, shape, height = self.simulated.front
        if shape is None:  # all that is left to compare is whether there is a front
            self._add_rows(quantity, speed, methodcaller("profile", np.zeros(1)))
            return
        width = measured_width(shape, height, sub_seed(self.seed, quantity))._replace(note="width", doubt=speed.doubt)
        near = np.abs(shape.x) <= max(width.value, _NARROWEST)
        trace = Trace(shape.x[near], shape.runs[:, near])
        self._add_rows(quantity, width, methodcaller("profile", trace.x), trace)

    def _add_rows(self, quantity: str, measured: Estimate, question: AskSource, trace: Trace | None = None) -> None:
        """One row for each predictor that has an answer. For a curve, `trace` is what `measured` sums up."""
        tolerance = self.limits[quantity]
        if quantity == "front speed":
            tolerance *= float(np.fmax(abs(measured.value), _SLOWEST))
        curves = {}
        for name, source in self.predictors.items():
            try:
                answer = question(source)
            except meanfield.IllPosedError as fault:
                predicted, error, outcome = _ill_posed(name, fault), math.nan, "ill-posed"
            else:
                if answer is None:
                    continue
                predicted, curves[name] = answer if isinstance(answer, PredictedCurve) else (answer, None)
                error, outcome = _judge(measured, trace, predicted, curves[name], tolerance)
            self.rows.append(entry(quantity, name, measured, predicted, error, tolerance, outcome))
        if trace is not None:
            self._keep_curves(quantity, trace, curves)

    def _keep_curves(self, quantity: str, trace: Trace, curves: dict[str, Floats | None]) -> None:
        prefix, axis = CURVES[quantity]
        predicted = np.full((len(self.predictors), len(trace.x)), np.nan)
        for row, name in enumerate(self.predictors):
            if curves.get(name) is not None:
                predicted[row] = curves[name]
        self.curves |= {
            axis: (axis, trace.x),
            f"{prefix}_simulated": (axis, trace.runs.mean(axis=0)),
            f"{prefix}_margin": (axis, margin(trace.runs)),
            f"{prefix}_predicted": (("source", axis), predicted),
        }

    def dataset(self) -> xr.Dataset:
        """Everything collected, as it is stored."""
        import xarray as xr

        if not self.rows:
            raise ValueError(f"closures {', '.join(self.predictors)} predict none of these quantities; choose others")
        columns = {name: ("row", [row[name] for row in self.rows]) for name in self.rows[0]}
        attrs = {**stamp("report"), **model_attrs(self.model), "seed": storable_seed(self.seed)}
        attrs["tolerances"] = json.dumps({k: v for k, v in self.limits.items() if v != TOLERANCES[k]})
        return xr.Dataset({**columns, **self.curves}, {"source": list(self.predictors)}, attrs)


def _judge(
    measured: Estimate, trace: Trace | None, predicted: Estimate, curve: Floats | None, tolerance: float
) -> tuple[float, str]:
    """The error of a prediction, and the verdict on it."""
    is_uncertain = bool(measured.doubt or predicted.doubt)
    if not (measured.exists and predicted.exists):
        if is_uncertain:
            return math.nan, "inconclusive"
        return math.nan, "agrees" if measured.exists == predicted.exists else "disagrees"
    if trace is None or curve is None:
        error, uncertainty = predicted.value - measured.value, measured.margin
    else:  # by the triangle inequality, the distance is as certain as the measured curve is
        error, uncertainty = _rms(curve - trace.runs.mean(axis=0)), _rms(margin(trace.runs))
    return error, verdict(error, uncertainty, tolerance, is_uncertain)


def _ill_posed(name: str, fault: meanfield.IllPosedError) -> Estimate:
    cause = "D < 0 for densities {:.3g} to {:.3g}".format(*fault.interval) if fault.interval else "no F and D"
    if name == PHENOTYPES.name:
        cause = "the bulk is unstable at every short wavelength"
    return Estimate(math.nan, note=f"{cause}; see {stand_in(name)}")


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
