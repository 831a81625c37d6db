"""The command `fit`: from a file to a report on the laws that suit it."""

from __future__ import annotations

import json
import re
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lgca
from lgca._support import checks as check
from lgca._support.files import writable, write_together

from validation._fitting import Fit, allee_evidence, fit
from validation._output import csv_bytes
from validation._reading import read_data
from .arguments import given

_MOST_GROUPS = 100


def run(arguments: Namespace, show: Callable[[object], None]) -> int:
    folder = writable("--out", arguments.out, folder=True)
    try:
        data = read_data(arguments.file, quiet=True, **_reading(arguments))
    except ValueError as error:
        raise ValueError(_with_flags(str(error))) from error
    show("\n  ".join(data.attrs["notes"]))
    seed = check.seed_or_new(arguments.seed)
    by = arguments.by.split(",") if arguments.by else ["condition"] if arguments.group else []
    if not by:
        _report(data, arguments, seed, folder, show)
        return 0

    import pandas as pd

    from validation._reading.selection import column_named

    groups = data.groupby([column_named("--by", data, name.strip()) for name in by], sort=False, dropna=False)
    if len(groups) > _MOST_GROUPS:
        raise ValueError(
            f"--by makes {len(groups)} groups, and at most {_MOST_GROUPS} are fitted; narrow it with --where"
        )
    tables, links = {}, []
    for number, (key, part) in enumerate(groups, 1):
        name = " ".join(f"{value:g}" if isinstance(value, float) else str(value) for value in key)
        show(f"\n== {name}")
        place = f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}"
        best = _report(part, arguments, seed, folder / place, show)
        tables[name] = best.table.assign(law=best.data.attrs["law"])
        links.append((name, place, repr(best).split("\n")))
    from validation._output import pages

    index = pages.render(
        "groups.html",
        best.data.attrs,
        groups=links,
        answers=[f"Each of {len(links)} groups was fitted on its own."],
        doubts=[],
    )
    table = pd.concat(tables, names=["group"]).reset_index()
    write_together({folder / "report.html": index.encode(), folder / "table.csv": csv_bytes(table)})
    show(f"\nWrote {folder / 'report.html'} and table.csv, for all groups")
    return 0


def _with_flags(message: str) -> str:
    """The advice of `read_data` names its arguments, which are flags here."""
    message = message.replace("dayfirst=True or False", "--dayfirst yes or no")
    return re.sub(r" (time|value|replicate|sheet|decimal|where)=", r" --\1 ", message).replace(" ,", ",").rstrip()


def _reading(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, "time", "x", "sheet", "decimal")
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


def _list(text: str) -> list[str]:
    """A comma that a space follows belongs to a name, as in "B2, Image 1"."""
    return re.split(r",(?! )", text)


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            raise ValueError(f"{flag} must be NAME=VALUE, not {text!r}")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or ())}


def _report(data: Any, arguments: Namespace, seed: int, folder: Path, show: Callable[[object], None]) -> Fit:
    """Fit each law, and write the report of the best, with the others below it."""
    from validation._fitting.design import GROWTH, design_of
    from validation._fitting.laws import LAWS, chosen_law

    with check.collected_warnings():
        design = design_of(data)[0]
    names = [name.strip() for name in arguments.law.split(",")] if arguments.law else []
    names = names or [name for name, law in LAWS.items() if design.kind in law.kinds]
    fixed = _pairs("--fix", arguments.fix)
    bounds = {
        name: [end or None for end in text.split(":")] for name, text in _pairs("--bound", arguments.bound).items()
    }
    if "go-or-grow" in names and "time_step" not in fixed and not 20 <= design.duration <= 400:
        fixed["time_step"] = f"{float(f'{design.duration / 120:.1g}'):g}"
        show(f"go-or-grow gets the time step {fixed['time_step']}, to suit these times; set it with --fix time_step=")
    own = {}
    for name in names:
        parameters = chosen_law(name, design.kind, lag=arguments.lag).parameters(
            design, {"time_step": design.duration / 100}
        )
        own[name] = {parameter.name for parameter in parameters}
    for name in {**fixed, **bounds}:
        check.choice("each name in --fix and --bound", name, sorted(set().union(*own.values())))

    fits = {}
    for name in names:
        options: dict[str, Any] = {
            "fixed": {key: value for key, value in fixed.items() if key in own[name]},
            "bounds": {key: value for key, value in bounds.items() if key in own[name]},
            "model": lgca.Model(**given(arguments, "K", "lattice")) if name == "go-or-grow" else None,
        }
        try:
            with check.collected_warnings():
                fits[name] = fit(data, name, noise=arguments.noise, lag=arguments.lag, seed=seed, **options)
        except ValueError as error:
            if arguments.law or not (fits and "unknowns" in str(error)):
                raise
            show(f"Skipped {name}: {error}")
    ranked = sorted(fits, key=lambda name: fits[name].aic)
    best, extra = fits[ranked[0]], {}
    if len(fits) > 1:
        rivals = [(name, fits[name].aic, fits[name].aic - best.aic, len(fits[name].doubts)) for name in ranked]
        extra["rivals"] = json.dumps(rivals)
        show("\n" + "\n".join(f"{name:<12} AIC {aic:10.1f}  {excess:+9.1f}" for name, aic, excess, _ in rivals))
    if design.kind == GROWTH and not arguments.law and len(fits) == len(names):
        with check.collected_warnings():
            evidence = allee_evidence(data, seed=seed)
        laws = [(row.Index, row.excess, row.allee) for row in evidence.table.itertuples()]
        extra["evidence"] = json.dumps({"verdict": evidence.verdict, "note": evidence.note, "laws": laws})
        show(f"\nAllee effect: {evidence.verdict}. {evidence.note}")
    Fit(best.data.assign_attrs(extra)).save(folder)
    for name in ranked if len(fits) > 1 else ():
        fits[name].save(folder / "laws" / name)
    show(f"\n{best}\n\nWrote {folder / 'report.html'}, table.csv, curves.csv and data.nc (seed {seed})")
    return best
