"""The part of `analyze` that `--mutant` adds, as plain data and as text."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import lgca
import meanfield
from lgca._support import checks as check
from validation._calibration import Calibration
from validation._output import worded
from validation._reading import flag_settings

_CONTEST_STEPS = 1000  # as in `contest`


def read_rivals(text: str, model: lgca.Model) -> lgca.Clones:
    """The model as the resident, and the mutant of a flag such as kappa=-4,r_b=0.5*r_b."""
    changes = flag_settings("--mutant", text, example="kappa=-4,r_b=0.5*r_b")
    return lgca.Clones(model, {"resident": {}, "mutant": changes})


def analyze_mutant(rivals: lgca.Clones, calibration: Calibration) -> dict[str, Any]:
    """Ready for JSON. Each question has its answer and `warnings`, or else an `error`."""
    resident, mutant = rivals.models.values()

    def fitness(common: lgca.Model, rare: lgca.Model) -> dict[str, Any]:
        rate = meanfield.fitness(common, rare) / calibration.time(1)
        return {"rate": rate if math.isfinite(rate) else None}  # it dies out in one step

    def contest() -> dict[str, Any]:
        shares = meanfield.contest(rivals, _CONTEST_STEPS).loc["mutant"].to_dict()
        known = {str(place): None if math.isnan(share) else share for place, share in shares.items()}
        return {**known, "time": calibration.time(_CONTEST_STEPS)}

    return {
        "changes": {name: value for name, value in vars(mutant).items() if value != getattr(resident, name)},
        "fitness": _answer(lambda: fitness(resident, mutant)),
        "reverse_fitness": _answer(lambda: fitness(mutant, resident)),
        "contest": _answer(contest),
    }


def _answer(question: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        with check.collected_warnings() as warnings:
            return {**question(), "warnings": [worded(text) for text in warnings]}
    except ValueError as error:
        return {"error": worded(str(error))}


def mutant_lines(analysis: dict[str, Any], calibration: Calibration) -> list[str]:
    changes = ", ".join(f"{name} = {value:g}" for name, value in analysis["changes"].items())
    lines = [f"a mutant with {changes or 'no change'} (lattice equations of node)"]
    questions = {"fitness": "a rare mutant", "reverse_fitness": "a rare resident, with the roles exchanged"}
    for name, who in questions.items():
        answer = analysis[name]
        lines += _with_notes(who, answer, lambda answer: _invasion(answer["rate"], calibration))
    return lines + _with_notes("from an even mix", analysis["contest"], lambda answer: _shares(answer, calibration))


def _with_notes(label: str, answer: dict[str, Any], told: Callable[[dict[str, Any]], str]) -> list[str]:
    if "error" in answer:
        return [f"  {label}: no answer: {answer['error']}"]
    return [f"  {label}: {told(answer)}", *(f"    note: {text}" for text in answer["warnings"])]


def _invasion(rate: float | None, calibration: Calibration) -> str:
    if rate is None:
        return "dies out at once"
    if rate == 0:
        return "is neutral in the other's bulk"
    verdict = "invades" if rate > 0 else "does not invade"
    return f"{verdict} the other's bulk, with a growth rate of {rate:.4g} per {calibration.clock}"


def _shares(answer: dict[str, Any], calibration: Calibration) -> str:
    parts = [f"{answer[place]:.1%} of the {place}" for place in ("bulk", "front") if answer[place] is not None]
    return f"after {answer['time']:g} {calibration.clock}s the mutant has {' and '.join(parts) or 'no share'}"
