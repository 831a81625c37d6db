"""A protocol and a tissue, from a TOML file or from the words of the command line."""

from __future__ import annotations

import inspect
import math
import re
import tomllib
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

import lgca
import meanfield
from lgca._model import KINDS, RANGES
from lgca._support import checks as check
from lgca._support.files import as_path

from .text import decoded

_LARGEST = 10**6  # bytes
OfDose = Callable[[Any], dict[str, str]]  # from a dose to the changes that it makes, by a fit


class Plan(NamedTuple):
    protocol: lgca.Protocol
    tissue: lgca.Tissue | None = None
    units: meanfield.Units | None = None  # those in which it was written


def read_plan(path: Any, lattice: str, units: meanfield.Units | None = None, of_dose: OfDose | None = None) -> Plan:
    """Tables [[resect]], [[treat]] and [[kill]] hold those methods' arguments. [units] and [tissue] may follow.

    `units` are those of a fit, in which the file is then written.
    """
    file = as_path("--protocol", path)
    tables = _tables(file)
    protocol = lgca.Protocol()
    for kind in [name for name in tables if name in KINDS]:
        entries = tables[kind] if isinstance(tables[kind], list) else [tables[kind]]
        for i, entry in enumerate(entries, 1):
            protocol = _called(
                getattr(protocol, kind), _with_dose(kind, entry, of_dose), f"{file}, [[{kind}]] number {i}"
            )
    if "units" in tables:
        units = _own_units(file, tables["units"], units)
    if units:
        protocol = units.protocol(protocol, lattice=lattice)

    def tissue(picture: str, regions: dict[Any, Any]) -> lgca.Tissue:
        return lgca.Tissue(file.parent / Path(picture).expanduser(), regions)

    own_tissue = _called(tissue, tables["tissue"], f"{file}, [tissue]") if "tissue" in tables else None
    return Plan(protocol, own_tissue, units)


def _tables(file: Path) -> dict[str, Any]:
    if file.stat().st_size > _LARGEST:
        raise ValueError(f"{file} is over {_LARGEST} bytes, and so hardly a protocol; use every and times for repeats")
    text, _ = decoded(file.read_bytes(), str(file))
    try:
        tables = _lowered(tomllib.loads(text.replace("\xa0", " ")))
    except tomllib.TOMLDecodeError as error:
        hint = 'write decimals with a point, and text in straight "quotes"'
        raise ValueError(f"{file} is not valid TOML: {error}; {hint}") from None
    for name in tables:
        check.choice(f"each table in {file}", name, [*KINDS, "units", "tissue"])
    if not tables.keys() - {"units"}:
        raise ValueError(f"{file} holds no event; write a table such as [[resect]] with step = 150 and radius = 26")
    return tables


def _own_units(file: Path, table: Any, of_fit: meanfield.Units | None) -> meanfield.Units:
    units = _called(meanfield.Units, table, f"{file}, [units]")
    if of_fit and not all(map(math.isclose, astuple(of_fit), astuple(units))):
        raise ValueError(
            f"{file} has other [units] than --fit and --spacing, which give a time_step of {of_fit.time_step:g} and a "
            f"spacing of {of_fit.spacing:g}; leave the table out"
        )
    return units


def with_flag(protocol: lgca.Protocol, kind: str, text: str, of_dose: OfDose | None = None) -> lgca.Protocol:
    """Add an event that is written as STEP or START:STOP, or several with slashes, and then NAME=VALUE after commas."""
    when, *settings = (part.strip() for part in re.split(r",(?![^()]*\))", text))  # a formula may have commas too
    spans = [[time.strip() or None for time in span.split(":")] for span in when.split("/")]
    names = ("start", "stop") if kind == "treat" else ("step",)
    is_even = {len(span) for span in spans} in ({1}, {len(names)})
    if not is_even or "=" in when or not all("=" in part for part in settings):
        examples = {"treat": "150:1750,kappa=4.4", "kill": "200,fraction=0.6", "resect": "150,radius=26"}
        raise ValueError(f"--{kind} must look like {examples[kind]}, not {text!r}")
    times = spans[0] if len(spans) == 1 else zip(*spans, strict=True)
    entry: dict[str, Any] = dict(zip(names, times, strict=False))
    for name, _, value in (part.partition("=") for part in settings):
        name = name.strip().lower().replace("-", "_")
        if name in entry:
            raise ValueError(f"--{kind} {text} gives {name} twice")
        entry[name] = re.split("[x×]", value) if name == "centre" else value.strip()
    return _called(getattr(protocol, kind), _with_dose(kind, entry, of_dose), f"--{kind} {text}")


def _with_dose(kind: str, entry: Any, of_dose: OfDose | None) -> Any:
    """A treatment may give a `dose`, in the place of what that does."""
    if kind != "treat" or not isinstance(entry, dict) or "dose" not in entry:
        return entry
    if of_dose is None:
        raise ValueError("a treatment with a dose needs --fit, with the folder of a drug plate")
    effect = of_dose(entry["dose"])
    if both := sorted(effect.keys() & entry.keys()):
        raise ValueError(f"the dose changes {both[0]}, so the same treatment cannot set that too")
    return {name: value for name, value in entry.items() if name != "dose"} | effect


def _lowered(table: Any) -> Any:
    if isinstance(table, list):
        return [_lowered(entry) for entry in table]
    if not isinstance(table, dict):
        return table
    spellings = {"center": "centre", "κ": "kappa", "θ": "theta"}
    lowered = {spellings.get(key.lower(), key.lower()): _lowered(value) for key, value in table.items()}
    if len(lowered) < len(table):
        raise ValueError(f"the keys {', '.join(table)} hold the same one twice, in different spellings")
    return lowered


def _called(function: Callable[..., Any], entry: Any, where: str) -> Any:
    """`function(**entry)`, with every fault traced to its key."""
    parameters = inspect.signature(function).parameters
    keys = [key for name in parameters for key in (RANGES if name == "changes" else [name])]
    try:
        if not isinstance(entry, dict):
            raise TypeError(f"it must be a table of {', '.join(keys)}, not {check.show(entry)}")
        for key in entry:
            check.choice("each key", key, keys)
        for name, parameter in parameters.items():
            if parameter.default is parameter.empty and name != "changes" and name not in entry:
                raise ValueError(f"the key {name} is missing")
        return function(**entry)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None
