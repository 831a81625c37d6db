"""The command `analyze`: what theory alone says about a model, as plain data and as text."""

from __future__ import annotations

import json
import math
import textwrap
from argparse import Namespace
from dataclasses import asdict
from typing import Any

import lgca
import meanfield
from lgca._model import RANGES, model_attrs
from lgca._support import checks as check
from meanfield._closures import pde_closures
from meanfield._core import ALLEE_KINDS
from validation._calibration import Calibration
from validation._output import worded

from . import arguments as flags
from . import measuring
from .mutant import analyze_mutant, mutant_lines, read_rivals
from .printing import show_verbatim
from .scenario import read_source

_QUESTIONS = {  # each with its label and its unit
    "bulk_density": ("bulk density", "cells per channel"),
    "front_speed": ("front speed", "{speed}"),
    "allee_threshold": ("Allee threshold", "cells per channel"),
    "one_cell_extinction": ("one-cell extinction", "(a chance)"),
}
_BEST_ESTIMATE = "These are the answers for the fit's best estimate, without its uncertainty."


def run(arguments: Namespace) -> int:
    if arguments.measure:
        return measuring.run(arguments)
    measuring.refuse_own_flags(arguments)
    source = read_source(arguments)
    closures = list(pde_closures())
    if arguments.closure is not None:
        closures = [check.choice("--closure", arguments.closure, closures)]
    parameter = None
    if arguments.bifurcations:
        parameter = check.choice("--bifurcations", arguments.bifurcations.replace("-", "_"), RANGES)
    elif arguments.interval:
        raise ValueError("--interval needs --bifurcations, the parameter that it belongs to")
    interval = flags.interval(arguments.interval) if arguments.interval else None
    rivals = None if arguments.mutant is None else read_rivals(arguments.mutant, source.model)
    for text in source.calibration.warnings():
        check.warn(text)
    analysis = analyze(source.model, source.calibration, closures, parameter, interval)
    if rivals:
        analysis["mutant"] = analyze_mutant(rivals, source.calibration)
    show_verbatim(json.dumps(analysis, indent=2) if arguments.json else as_text(analysis, source.calibration))
    return 0


def analyze(
    model: lgca.Model, calibration: Calibration, closures: list[str], parameter: str | None, interval: Any
) -> dict[str, Any]:
    """Ready for JSON, in the units that it names. A question that has no answer gets an `error` in its place."""
    results = {closure: _of_closure(model, closure, calibration) for closure in closures}
    for closure in closures if parameter else ():
        points = meanfield.bifurcations(model, closure, str(parameter), interval)
        results[closure]["bifurcations"] = [asdict(point) for point in points]
    one_cell = {**asdict(meanfield.invasion(model)), "extinction_probability": meanfield.extinction_probability(model)}
    if one_cell["speed"] is not None:
        one_cell["speed"] = calibration.speed(one_cell["speed"])
    analysis = {
        "model": model_attrs(model),
        "prediction": _prediction(model, calibration),
        "closures": results,
        "one_cell": one_cell,
        "parameter": parameter,
        "units": {"rate": f"per {calibration.clock}", "width": calibration.ruler, "speed": calibration.speed_unit},
    }
    if calibration.time_step:
        analysis["fit"] = {
            "time_step": calibration.time_step,
            "spacing": calibration.spacing,
            "flagged": calibration.is_flagged,
            "warnings": [worded(text) for text in calibration.fit_warnings],
        }
    return analysis


def _of_closure(model: lgca.Model, closure: str, calibration: Calibration) -> dict[str, Any]:
    try:
        theory = meanfield.derive(model, closure)
        points = [{**asdict(point), "rate": point.rate / calibration.time(1)} for point in theory.fixed_points()]
        return {
            "regime": theory.regime,
            "allee": theory.allee,
            "allee_threshold": theory.allee_threshold,
            "bulk_density": theory.bulk_density,
            "fixed_points": points,
            "well_posed": theory.well_posed,
            "negative_D": theory.negative_D,
            "front": _front(theory, calibration),
        }
    except ValueError as error:
        return {"error": worded(str(error))}


def _prediction(model: lgca.Model, calibration: Calibration) -> dict[str, Any]:
    """A value that does not exist is null, as JSON has no NaN."""
    try:
        answers = meanfield.predict(model).table.to_dict("index")
    except ValueError as error:
        return {"error": worded(str(error))}
    answers["front_speed"]["value"] = calibration.speed(answers["front_speed"]["value"])
    return {
        str(name): {**row, "value": None if math.isnan(row["value"]) else row["value"], "note": worded(row["note"])}
        for name, row in answers.items()
    }


def _front(theory: meanfield.Theory, calibration: Calibration) -> dict[str, Any]:
    try:
        front = meanfield.front(theory)
    except (meanfield.IllPosedError, meanfield.NoFrontError) as error:
        return {"error": worded(str(error))}
    speed, width = calibration.speed(front.speed), calibration.length(front.width)
    return {"speed": speed, "kind": front.kind, "direction": front.direction, "width": width}


def as_text(analysis: dict[str, Any], calibration: Calibration) -> str:
    lines = [worded(sentence) for sentence in calibration.headline()]
    lines.append(", ".join(f"{name} = {value}" for name, value in analysis["model"].items()))
    if "fit" in analysis:
        lines += [_BEST_ESTIMATE, *calibration.scale()]
    if "error" not in analysis["prediction"]:
        lines += ["", *_prediction_lines(analysis), "", "Each PDE on its own:"]
    for closure, result in analysis["closures"].items():
        facts = [("error", result["error"])] if "error" in result else _facts(result, analysis["units"])
        if "bifurcations" in result:
            facts += [("bifurcation", text) for text in _bifurcations(result["bifurcations"], analysis["parameter"])]
        lines += ["", closure, *(f"  {name:<14}{text}" for name, text in facts)]
    cell = analysis["one_cell"]
    lines += [
        "",
        "one resting cell (branching process)",
        f"  {'invades':<14}{'yes' if cell['invades'] else 'no'}, eigenvalue {cell['eigenvalue']:.6g} a step",
        f"  {'dies out':<14}with probability {cell['extinction_probability']:.6g}",
    ]
    if "mutant" in analysis:
        lines += ["", *mutant_lines(analysis["mutant"], calibration)]
    return "\n".join(lines)


def _prediction_lines(analysis: dict[str, Any]) -> list[str]:
    lines = []
    for name, (label, unit) in _QUESTIONS.items():
        answer = analysis["prediction"][name]
        unit = unit.format(**analysis["units"])
        value = "none" if answer["value"] is None else f"{answer['value']:.4g} {unit}"
        lines.append(f"{label:<21}{value:<29}{'reliable' if answer['reliable'] else 'doubtful'} ({answer['method']})")
        lines += textwrap.wrap(
            answer["note"], 110, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
        )
    return lines


def _bifurcations(points: list[dict[str, Any]], parameter: str) -> list[str]:
    found = [
        f"{point['kind']} at {parameter} = {point['value']:.9g}, density {point['density']:.6g}" for point in points
    ]
    return found or ["none in the interval"]


def _facts(result: dict[str, Any], units: dict[str, str]) -> list[tuple[str, str]]:
    allee = ALLEE_KINDS[result["allee"]]
    if result["allee_threshold"]:
        allee += f", threshold {result['allee_threshold']:.6g}"
    points = [f"{p['density']:.6g} ({'stable' if p['stable'] else 'unstable'})" for p in result["fixed_points"]]
    front = result["front"]
    motion = front.get("error") or (
        f"{front['kind']}, {front['direction']}, speed {front['speed']:.6g} {units['speed']}, "
        f"width {front['width']:.4g} {units['width']}"
    )
    return [
        ("regime", result["regime"]),
        ("Allee effect", allee),
        ("fixed points", f"{', '.join(points)}, in cells per channel"),
        ("front", motion),
    ]
