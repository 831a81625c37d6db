"""The command `go-or-grow`."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import cache, partial

from lgca._support import checks as check
from lgca._support.files import writable
from validation._output import wording
from validation._paper import reproduce

from . import analyze, exploring, fitting, simulating, sweeping, validating
from .advice import in_flags
from .arguments import flags_of, parse
from .printing import say, show

_REFUSALS = (ValueError, TypeError, OSError, MemoryError)


def main(argv: list[str] | None = None) -> int:
    """Returns 0 on success, 1 if a check or a point of a sweep failed, 2 on an error, 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # not every terminal can show ρ
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
    except _REFUSALS as error:
        say("error", error)
        return 2
    warn_once = cache(partial(say, "warning"))
    flags = set(flags_of(arguments.command))
    if getattr(arguments, "hours", None):  # which then stands for --steps
        flags.remove("--steps")
    with wording(partial(in_flags, flags=flags)), check.warnings_to(warn_once):
        return _run(arguments)


def _run(arguments: Namespace) -> int:
    commands: dict[str, Callable[[Namespace], int]] = {
        "validate": validating.run,
        "analyze": analyze.run,
        "simulate": simulating.simulate,
        "treat": simulating.treat,
        "fit": partial(fitting.run, show=show),
        "sweep": sweeping.run,
        "reproduce": _reproduce,
        "explore": exploring.run,
    }
    try:
        return commands[arguments.command](arguments)
    except _REFUSALS as error:
        say("error", error)
        return 2
    except KeyboardInterrupt:
        say("interrupted", "earlier output is as it was; a sweep resumes with the same command")
        return 130


def _reproduce(arguments: Namespace) -> int:
    folder = writable("--out", arguments.out or "figures", folder=True)
    data = reproduce(folder, seed=arguments.seed, quick=arguments.quick)
    show(f"Wrote five figures and the data of Figs. 2 and 3 to {folder} (seed {data['fig2'].attrs['seed']})")
    return 0
