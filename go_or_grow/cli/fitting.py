"""The command `fit`: from a file to a report on what it allows to be asked."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import lgca
from lgca._support import checks as check
from lgca._support.files import writable
from validation._experiments import report_on
from validation._reading import read_data

from .arguments import given


def run(arguments: Namespace, show: Callable[[object], None]) -> int:
    folder = writable("--out", arguments.out, folder=True)
    data = read_data(arguments.file, quiet=True, **_reading(arguments))
    show("\n  ".join(data.attrs["notes"]))
    seed = check.seed_or_new(arguments.seed)
    report_on(data, folder, seed, show, options=_options(arguments, data), **_questions(arguments))
    show(f"\nWrote {folder / 'report.html'}, with its tables and data beside it (seed {seed})")
    return 0


def _reading(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, "time", "x", "sheet", "decimal", "time_unit")
    if arguments.map is not None:
        options["plate_map"] = arguments.map
    if arguments.channel is not None:
        options["channel"] = int(arguments.channel) if arguments.channel.isdecimal() else _list(arguments.channel)
    options |= {name: _list(text) for name, text in given(arguments, "value", "replicate", "wells").items()}
    if arguments.dayfirst:
        options["dayfirst"] = check.choice("--dayfirst", arguments.dayfirst, ("yes", "no")) == "yes"
    if arguments.background:
        is_level = re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", arguments.background)
        options["background"] = arguments.background if is_level else _list(arguments.background)
    if arguments.where:
        options["where"] = _pairs("--where", arguments.where)
    if arguments.group:
        options["groups"] = {name: _list(text) for name, text in _pairs("--group", arguments.group).items()}
    return options


def _questions(arguments: Namespace) -> dict[str, Any]:
    questions = given(arguments, "reference", "since", "until")
    if arguments.law:
        questions["laws"] = _names(arguments.law)
    if arguments.by:
        questions["by"] = _names(arguments.by)
    elif arguments.group:
        questions["by"] = ["condition"]
    return questions


def _options(arguments: Namespace, data: Any) -> dict[str, Any]:
    """Those of `validation.fit`."""
    options = given(arguments, "noise", "lag")
    options["fixed"] = _pairs("--fix", arguments.fix)
    options["bounds"] = {
        name: [end or None for end in text.split(":")] for name, text in _pairs("--bound", arguments.bound).items()
    }
    if arguments.vary is not None:
        options["vary"] = [] if arguments.vary.strip().lower() in ("", "none") else _names(arguments.vary)
    has_automaton = "go-or-grow" in _names(arguments.law) if arguments.law else "time" in data
    if has_automaton and (template := given(arguments, "K", "lattice")):
        options["model"] = lgca.Model(**template)
    return options


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _list(text: str) -> list[str]:
    """A comma that a space follows belongs to a name, as in "B2, Image 1"."""
    return re.split(r",(?! )", text)


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            raise ValueError(f"{flag} must be NAME=VALUE, not {text!r}")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or ())}
