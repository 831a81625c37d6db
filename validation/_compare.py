"""Theory held against simulation."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
import meanfield
from lgca import _checks as check
from lgca._checks import Floats
from lgca._model import checked_model
from lgca._record import stamp, storable_seed
from lgca._work import Job, thread_count

from ._estimate import Estimate, margin, mean
from ._fronts import measured_width
from ._observe import PREDICTORS, Measured, predictor
from ._report import Report
from ._systems import System, sub_seed
from ._uniform import Trace, growth_curve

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
_SCALARS = {
    "bulk density": "bulk",
    "front speed": "speed",
    "Allee threshold": "threshold",
    "one-cell extinction": "extinction",
}
_SLOWEST = 0.005  # below this speed the tolerance stops shrinking, or no standing front could agree
_FAILED = ("disagrees", "ill-posed")


def compare(
    model: lgca.Model,
    *,
    seed: int | None = None,
    closures: Any = None,
    quantities: Any = None,
    tolerances: Mapping[str, float] | None = None,
    threads: int | None = None,
) -> Report:
    """Measure the automaton, and set each closure's prediction beside it. Lattices and run times size themselves.

    Parameters
    ----------
    closures
        Any of the PDEs "paper", "fast-switch" and "node", and the lattice equations "fast-switch-lattice",
        "boltzmann" and "node-lattice". By default all.
    quantities
        Any of "bulk density", "front speed", "front profile", "growth curve", "Allee threshold" and
        "one-cell extinction". By default all.
    tolerances
        Your own tolerance for some quantities: relative for the speed, absolute for the others.
    """
    model, seed, threads = checked_model(model), check.seed_or_new(seed), thread_count(threads)
    names, wanted = _chosen("closures", closures, PREDICTORS), _chosen("quantities", quantities, TOLERANCES)
    limits = dict(TOLERANCES)
    for quantity, limit in check.instance("tolerances", tolerances or {}, Mapping, "a dict").items():  # type: ignore[type-abstract]
        limits[check.choice("each key of tolerances", quantity, TOLERANCES)] = check.positive("each tolerance", limit)
    if not (model.r_d or model.r_b):
        raise ValueError("r_b and r_d are both 0, so there is no growth or front to compare; raise either")
    if "node-lattice" not in names:  # no other closure predicts it
        wanted = [quantity for quantity in wanted if quantity != "one-cell extinction"]
    if not wanted:
        raise ValueError("closures must include 'node-lattice', which alone predicts one-cell extinction")

    comparison = _Comparison(model, seed, threads, names, limits)
    with Job("compare", len(wanted)) as job:
        for quantity in wanted:
            comparison.add(quantity)
            job.tick(1)
    return Report(comparison.dataset())


def assert_agrees(
    model: lgca.Model,
    closure: str,
    *,
    seed: int | None = None,
    quantities: Any = None,
    tolerances: Mapping[str, float] | None = None,
    threads: int | None = None,
) -> Report:
    """For test suites: raise `AssertionError`, with the table, unless the closure agrees with the automaton.

    It fails if any quantity disagrees or is ill-posed, or if none agrees. An inconclusive one gives a warning.
    The arguments are those of `compare`.
    """
    __tracebackhide__ = True
    closure = check.choice("closure", closure, PREDICTORS)
    report = compare(model, seed=seed, closures=closure, quantities=quantities, tolerances=tolerances, threads=threads)
    if not agrees(report, closure):
        raise AssertionError(f"{closure!r} does not agree with the simulation\n{report}")
    if (report.table["verdict"] == "inconclusive").any():
        check.doubt(f"some comparisons are inconclusive; try another seed or other tolerances\n{report}")
    return report


def agrees(report: Report, closure: str) -> bool:
    verdicts = set(report.table.loc[report.table["closure"] == closure, "verdict"])
    return "agrees" in verdicts and verdicts.isdisjoint(_FAILED)


def verdict(error: float, uncertainty: float, tolerance: float, doubtful: bool) -> str:
    """A closure disagrees only if it misses the whole confidence interval by more than the tolerance."""
    if not doubtful and abs(error) - uncertainty > tolerance:
        return "disagrees"
    return "agrees" if not doubtful and max(abs(error), uncertainty) <= tolerance else "inconclusive"


def _chosen(name: str, given: Any, options: Collection[str]) -> list[str]:
    given = (
        list(options) if given is None else [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    )
    if not given:
        raise ValueError(f"{name} must hold at least one of {', '.join(options)}, not be empty")
    picked = {check.choice(f"each of {name}", entry, options) for entry in given}
    return [option for option in options if option in picked]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


class _Comparison:
    """Collects the rows of the table, and the curves behind them."""

    def __init__(self, model: lgca.Model, seed: int, threads: int, names: list[str], limits: dict[str, float]) -> None:
        self.model, self.seed, self.limits = model, seed, limits
        self.simulated = Measured(System(model, None, seed, threads))
        self.predictors = {name: predictor(model, name) for name in names}
        self.rows: list[dict[str, Any]] = []
        self.curves: dict[str, Any] = {}

    def add(self, quantity: str) -> None:
        simulated = self.simulated
        if quantity == "growth curve":
            start, trace = growth_curve(simulated.system, simulated.bulk.value, simulated.threshold.value)

            def growth(source: Any) -> tuple[Floats, float]:
                curve = source.growth(start, len(trace.x) - 1)
                return curve, curve.mean()

            summary = mean(trace.runs.mean(axis=1), f"mean density over {len(trace.x) - 1} steps from {start:.3g}")
            self._curve(quantity, ("growth", "step"), trace, summary, growth)
        elif quantity == "front profile":
            speed, shape, height = simulated.front
            if shape is None:
                self._rows(quantity, speed, lambda source: (source.speed._replace(value=_width(source)), math.nan), 0)
                return
            summary = measured_width(shape, height, sub_seed(self.seed, quantity))._replace(
                note="width", doubt=speed.doubt
            )
            near = np.abs(shape.x) <= max(summary.value, 3)
            trace = Trace(shape.x[near], shape.runs[:, near])
            self._curve(quantity, ("front", "x"), trace, summary, lambda source: source.profile(trace.x))
        else:
            measured = getattr(simulated, _SCALARS[quantity])
            self._rows(quantity, measured, partial(_difference, _SCALARS[quantity], measured.value), measured.margin)

    def _curve(self, quantity: str, names: tuple[str, str], trace: Trace, summary: Estimate, predict: Any) -> None:
        name, axis = names
        average, spread = trace.runs.mean(axis=0), margin(trace.runs)
        curves = {source: np.full(len(trace.x), np.nan) for source in self.predictors.values()}

        def distance(source: Any) -> tuple[Estimate, float]:
            if (prediction := predict(source)) is None:
                return source.speed, math.nan
            curves[source] = prediction[0]
            return Estimate(float(prediction[1])), _rms(prediction[0] - average)

        # By the triangle inequality the distance is as certain as the measured curve is.
        self._rows(quantity, summary, distance, _rms(spread))
        self.curves |= {
            axis: (axis, trace.x),
            f"{name}_simulated": (axis, average),
            f"{name}_margin": (axis, spread),
            f"{name}_predicted": (("source", axis), np.array(list(curves.values()))),
        }

    def _rows(self, quantity: str, measured: Estimate, predict: Callable[[Any], Any], uncertainty: float) -> None:
        """`predict(source)` gives an estimate and its error; a value of NaN says that the thing does not exist."""
        tolerance = self.limits[quantity]
        if quantity == "front speed":
            tolerance *= float(np.fmax(abs(measured.value), _SLOWEST))
        for name, source in self.predictors.items():
            try:
                predicted, error = predict(source)
            except meanfield.IllPosedError as fault:
                cause = (
                    "D < 0 for densities {:.3g} to {:.3g}".format(*fault.interval) if fault.interval else "no F and D"
                )
                stand_in = "node-lattice" if name == "node" else "fast-switch-lattice"
                predicted, error, outcome = (Estimate(math.nan, note=f"{cause}; see {stand_in}"), math.nan, "ill-posed")
            else:
                if predicted is None:
                    continue
                doubtful = bool(measured.doubt or predicted.doubt)
                if math.isnan(measured.value) or math.isnan(predicted.value):
                    same = math.isnan(measured.value) and math.isnan(predicted.value)
                    outcome = verdict(0 if same else math.inf, 0, tolerance, doubtful)
                else:
                    outcome = verdict(error, uncertainty, tolerance, doubtful)
            self.rows.append(
                {
                    "quantity": quantity,
                    "closure": name,
                    "simulated": measured.value,
                    "low": measured.low,
                    "high": measured.high,
                    "predicted": predicted.value,
                    "error": error,
                    "tolerance": tolerance,
                    "verdict": outcome,
                    "simulation_note": "; ".join(filter(None, (measured.note, measured.doubt))),
                    "note": "; ".join(filter(None, (predicted.note, predicted.doubt))),
                }
            )

    def dataset(self) -> xr.Dataset:
        import xarray as xr

        columns = {name: ("row", [row[name] for row in self.rows]) for name in self.rows[0]}
        attrs = {**stamp("report"), **self.model._attributes(), "seed": storable_seed(self.seed)}
        attrs["tolerances"] = json.dumps({k: v for k, v in self.limits.items() if v != TOLERANCES[k]})
        return xr.Dataset({**columns, **self.curves}, {"source": list(self.predictors)}, attrs)


def _difference(attribute: str, measured: float, source: Any) -> tuple[Estimate | None, float]:
    predicted = getattr(source, attribute)
    return predicted, math.nan if predicted is None else predicted.value - measured


def _width(source: Any) -> float:
    prediction = source.profile(np.zeros(1))
    return math.nan if prediction is None else prediction[1]
