"""What theory alone says about a model, as plain data and as text."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import lgca
import meanfield
from lgca._model import model_attrs


def analyze(model: lgca.Model, closures: list[str], parameter: str | None, interval: Any) -> dict[str, Any]:
    """Ready for JSON. A question that has no answer gets an `error` in its place."""
    results: dict[str, Any] = {}
    for closure in closures:
        result: dict[str, Any] = {}
        results[closure] = result
        try:
            theory = meanfield.derive(model, closure)
            result |= {
                "regime": theory.regime,
                "allee": theory.allee,
                "allee_threshold": theory.allee_threshold,
                "bulk_density": theory.bulk_density,
                "fixed_points": [asdict(point) for point in theory.fixed_points()],
                "well_posed": theory.well_posed,
                "negative_D": theory.negative_D,
                "front": _front(theory),
            }
        except ValueError as error:
            result["error"] = str(error)
        if parameter:
            result["bifurcations"] = [asdict(b) for b in meanfield.bifurcations(model, closure, parameter, interval)]
    one_cell = {**asdict(meanfield.invasion(model)), "extinction_probability": meanfield.extinction_probability(model)}
    return {
        "model": model_attrs(model),
        "prediction": _prediction(model),
        "closures": results,
        "one_cell": one_cell,
        "parameter": parameter,
    }


def _prediction(model: lgca.Model) -> dict[str, Any]:
    """A value that does not exist is null, as JSON has no NaN."""
    try:
        answers = meanfield.predict(model).table.to_dict("index")
    except ValueError as error:
        return {"error": str(error)}
    return {
        str(name): {**row, "value": None if math.isnan(row["value"]) else row["value"]} for name, row in answers.items()
    }


def _front(theory: meanfield.Theory) -> dict[str, Any]:
    try:
        front = meanfield.front(theory)
    except (meanfield.IllPosedError, meanfield.NoFrontError) as error:
        return {"error": str(error)}
    return {name: getattr(front, name) for name in ("speed", "kind", "direction", "width")}


def as_text(analysis: dict[str, Any]) -> str:
    lines = [", ".join(f"{name} = {value}" for name, value in analysis["model"].items())]
    if "error" not in analysis["prediction"]:
        lines += ["", repr(meanfield.predict(lgca.Model.from_attrs(analysis["model"]))), "", "Each PDE on its own:"]
    for closure, result in analysis["closures"].items():
        facts = [("error", result["error"])] if "error" in result else _facts(result)
        if "bifurcations" in result:
            found = [
                f"{b['kind']} at {analysis['parameter']} = {b['value']:.9g}, density {b['density']:.6g}"
                for b in result["bifurcations"]
            ]
            facts += [("bifurcation", text) for text in found or ["none in the interval"]]
        lines += ["", closure, *(f"  {name:<14}{text}" for name, text in facts)]
    cell = analysis["one_cell"]
    lines += [
        "",
        "one resting cell (branching process)",
        f"  {'invades':<14}{'yes' if cell['invades'] else 'no'}, eigenvalue {cell['eigenvalue']:.6g}",
        f"  {'dies out':<14}with probability {cell['extinction_probability']:.6g}",
    ]
    return "\n".join(lines)


def _facts(result: dict[str, Any]) -> list[tuple[str, str]]:
    points = (f"{p['density']:.6g} ({'stable' if p['stable'] else 'unstable'})" for p in result["fixed_points"])
    threshold, front = result["allee_threshold"], result["front"]
    return [
        ("regime", result["regime"]),
        ("Allee effect", result["allee"] + (f", threshold {threshold:.6g}" if threshold else "")),
        ("fixed points", ", ".join(points)),
        ("front", front.get("error") or "{kind}, {direction}, speed {speed:.6g}, width {width:.4g}".format(**front)),
    ]
