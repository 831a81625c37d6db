"""`analyze --measure`: the four answers with their intervals, simulated where theory cannot vouch for them."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from dataclasses import replace
from typing import Any

import validation
from lgca._model import model_attrs
from meanfield._prediction import QUESTIONS
from validation._answering import Answers
from validation._output import worded

from .arguments import MODEL_FLAGS, given
from .printing import show_verbatim
from .scenario import read_source

_OWN_FLAGS = ("precision", "area", "budget", "seed", "threads")
_SHARED_FLAGS = ("command", "measure", "json", "fit", "spacing")


def refuse_own_flags(arguments: Namespace) -> None:
    """For an analysis without --measure."""
    if names := list(given(arguments, *_OWN_FLAGS)):
        raise ValueError(f"--{names[0]} needs --measure, since theory alone simulates nothing")


def run(arguments: Namespace) -> int:
    known = {*_OWN_FLAGS, *_SHARED_FLAGS, *MODEL_FLAGS}
    if others := [name for name, value in vars(arguments).items() if value and name not in known]:
        raise ValueError(f"--{others[0]} asks about theory, so it does not go with --measure; run analyze for each")
    source = read_source(arguments)
    answers = _in_flags(validation.answer(source.given, units=source.units, **given(arguments, *_OWN_FLAGS)))
    show_verbatim(json.dumps(_as_data(answers), indent=2) if arguments.json else _as_text(answers))
    return 0


def _in_flags(answers: Answers) -> Answers:
    """Notes are reworded before they are wrapped."""
    four = {name: getattr(answers, name) for name in QUESTIONS}
    return replace(answers, **{name: replace(answer, note=worded(answer.note)) for name, answer in four.items()})


def _as_text(answers: Answers) -> str:
    model = ", ".join(f"{name} = {value}" for name, value in model_attrs(answers.model).items())
    asked = f"95% intervals, to a precision of {answers.precision:g}, with seed {answers.seed}"
    return "\n".join([model, *answers.calibration.scale(), asked, "", worded(repr(answers))])


def _as_data(answers: Answers) -> dict[str, Any]:
    """A value that does not exist is null, as JSON has no NaN."""
    rows = answers.table.to_dict("index")
    for row in rows.values():
        if math.isnan(row["value"]):
            row.update(value=None, low=None, high=None)
    data = {"model": model_attrs(answers.model), "answers": rows}
    data |= {name: getattr(answers, name) for name in ("precision", "area", "budget", "seed")}
    if answers.is_of_a_fit:
        calibration = answers.calibration
        warnings = [worded(text) for text in calibration.fit_warnings]
        data["fit"] = {"time_step": calibration.time_step, "spacing": calibration.spacing}
        data["fit"] |= {"flagged": calibration.is_flagged, "warnings": warnings}
    return data
