"""A protocol and its setting, from a TOML file or from the words of the command line."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

import lgca
import meanfield
from lgca._model import KINDS
from lgca._support.files import as_path

from .setting import TABLES, OfSubstance, Population, environment_in, population_in
from .toml_tables import all_lowered, called, lowered, tables_of

_LASTING = ("treat", "adapt")  # events with a start and a stop
_EXAMPLES = {
    "treat": "150:1750,kappa=4.4",
    "adapt": "100,on=5000,off=2500,r_d=0.1",
    "kill": "200,fraction=0.6",
    "irradiate": "200,gray=2",
    "dose": "100,drug=1,half_life=12",
    "resect": "150,radius=26",
}
OfDose = Callable[[Any], dict[str, str]]  # from a dose to the changes that it makes, by a fit


class Plan(NamedTuple):
    protocol: lgca.Protocol
    tissue: lgca.Tissue | None = None
    units: meanfield.Units | None = None  # those in which it was written
    population: Population | None = None
    environment: lgca.Environment | None = None


def read_plan(
    path: Any, model: lgca.Model, units: meanfield.Units | None = None, of_dose: OfDose | None = None,
    of_substance: OfSubstance | None = None,
) -> Plan:  # fmt: skip
    """Tables such as [[kill]] hold the arguments of those methods. Units, a tissue, clones and substances may follow.

    `units` are those of a fit, in which the file is then written.
    """
    file = as_path("--protocol", path)
    tables = tables_of(file, [*KINDS, "units", "tissue", *TABLES])
    if not tables.keys() - {"units"}:
        raise ValueError(f"{file} holds no event; write a table such as [[resect]] with step = 150 and radius = 26")
    protocol = lgca.Protocol()
    for kind in [name for name in tables if name in KINDS]:
        entries = tables[kind] if isinstance(tables[kind], list) else [tables[kind]]
        for i, entry in enumerate(entries, 1):
            protocol = called(
                getattr(protocol, kind), _with_dose(kind, entry, of_dose), f"{file}, [[{kind}]] number {i}"
            )
    if "units" in tables:
        units = _own_units(file, tables["units"], units)
    if units:
        protocol = units.protocol(protocol, lattice=model.lattice)

    def tissue(picture: str, regions: dict[Any, Any]) -> lgca.Tissue:
        return lgca.Tissue(file.parent / Path(picture).expanduser(), all_lowered(regions))

    own_tissue = called(tissue, tables["tissue"], f"{file}, [tissue]") if "tissue" in tables else None
    environment = environment_in(tables, file, units, of_substance)
    return Plan(protocol, own_tissue, units, population_in(tables, file, model), environment)


def _own_units(file: Path, table: Any, of_fit: meanfield.Units | None) -> meanfield.Units:
    units = called(meanfield.Units, table, f"{file}, [units]")
    if of_fit and not all(map(math.isclose, astuple(of_fit), astuple(units))):
        raise ValueError(
            f"{file} has other [units] than --fit and --spacing, which give a time_step of {of_fit.time_step:g} and a "
            f"spacing of {of_fit.spacing:g}; leave the table out"
        )
    return units


def with_flag(protocol: lgca.Protocol, kind: str, text: str, of_dose: OfDose | None = None) -> lgca.Protocol:
    """Add an event that is written as STEP or START:STOP, or several with slashes, and then NAME=VALUE after commas."""
    when, comma, rest = text.partition(",")
    spans = [[time.strip() or None for time in span.split(":")] for span in when.split("/")]
    names = ("start", "stop") if kind in _LASTING else ("step",)
    is_even = {len(span) for span in spans} in ({1}, {len(names)})
    if not is_even or "=" in when:
        raise ValueError(f"--{kind} must look like {_EXAMPLES[kind]}, not {text!r}")
    times = spans[0] if len(spans) == 1 else zip(*spans, strict=True)
    entry: dict[str, Any] = dict(zip(names, times, strict=False))
    settings = _settings(f"--{kind}", text, rest, _EXAMPLES[kind]) if comma else {}
    for name, value in settings.items():
        if name in entry:
            raise ValueError(f"--{kind} {text} gives {name} twice")
        entry[name] = _flag_value(name.lower(), value)
    return called(getattr(protocol, kind), _with_dose(kind, entry, of_dose), f"--{kind} {text}")


def flag_settings(flag: str, text: str, example: str) -> dict[str, str]:
    """From a flag that is NAME=VALUE, or several with commas."""
    return lowered(_settings(flag, text, text, example))


def _settings(flag: str, whole: str, text: str, example: str) -> dict[str, str]:
    """Those in `text`, which ends the `whole` value of a flag."""
    settings = {}
    for part in re.split(r",(?![^()]*\))", text):  # a formula may have commas too
        name, equals, value = (piece.strip() for piece in part.partition("="))
        name = name.replace("-", "_")
        if not equals:
            raise ValueError(f"{flag} must look like {example}, not {whole!r}")
        if name in settings:
            raise ValueError(f"{flag} {whole} gives {name} twice")
        settings[name] = value
    return settings


def _flag_value(name: str, text: str) -> str | list[str]:
    if name in ("centre", "center"):
        return re.split("[x×]", text)
    return [clone.strip() for clone in text.split("/")] if name == "clones" else text


def _with_dose(kind: str, entry: Any, of_dose: OfDose | None) -> Any:
    """A treatment may give a `dose`, in the place of what that does."""
    if kind not in _LASTING or not isinstance(entry, dict) or "dose" not in map(str.lower, entry):
        return entry
    entry = lowered(entry)
    if of_dose is None:
        raise ValueError("a treatment with a dose needs --fit, with the folder of a drug plate")
    effect = of_dose(entry["dose"])
    if both := sorted(effect.keys() & entry.keys()):
        raise ValueError(f"the dose changes {both[0]}, so the same treatment cannot set that too")
    return {name: value for name, value in entry.items() if name != "dose"} | effect
