"""The clones and the environment in the tables of a protocol file."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lgca
import meanfield
from lgca._model import Label, clone_indices
from lgca._support import checks as check

from .toml_tables import called

TABLES = ("clones", "graded", "substances", "responses")
OfSubstance = Callable[[str], dict[str, str]]  # from a drug's name to the responses that a fit gives it
_MOST_VALUES = 10**4  # far more than there can be clones, which is said when they are made


class Population(NamedTuple):
    clones: lgca.Clones
    shares: dict[Label, float]  # of the first cells; empty if they are all of the first clone


def population_in(tables: dict[str, Any], file: Path, model: lgca.Model) -> Population | None:
    """From [clones.NAME], or from [graded]."""
    if "clones" in tables and "graded" in tables:
        raise ValueError(f"{file} may have either [clones] or [graded], not both")
    if "graded" in tables:
        return called(partial(_graded, model), tables["graded"], f"{file}, [graded]")
    if "clones" not in tables:
        return None
    changes, shares = {}, {}
    mutation: dict[tuple[str, str], float] = {}
    for name, entry in _by_name(tables, "clones", file, "resistant").items():
        changes[name], daughters, share = called(_clone, entry, f"{file}, [clones.{name}]")
        mutation |= {(name, daughter): chance for daughter, chance in daughters.items()}
        if share is not None:
            shares[name] = share
    try:
        if shares:
            lgca.initial.mixed(lgca.initial.uniform(1, 0), shares)  # type: ignore[arg-type]
        return Population(lgca.Clones(model, changes, mutation), dict[Label, float](shares))  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{file}, [clones]: {error}") from None


def _clone(share: Any = None, mutation: Any = None, **changes: Any) -> tuple[Any, Any, float | None]:
    daughters = check.instance("mutation", {} if mutation is None else mutation, dict, "a table, as {resistant = 1e-4}")
    return changes, daughters, None if share is None else check.real("share", share, 0, 1)


def _graded(model: lgca.Model, start: Any, mutation: Any = 0.0, **changes: Any) -> Population:
    traits = {name: called(_row, row, name) if isinstance(row, dict) else row for name, row in changes.items()}
    clones = lgca.Clones.graded(model, mutation=mutation, **traits)
    first = set(clone_indices(clones, check.axis("start", start).tolist(), "start"))
    return Population(clones, {clones.names[index]: 1 / len(first) for index in sorted(first)})


def _row(first: Any, last: Any, count: Any) -> list[float]:
    ends = check.real("first", first), check.real("last", last)
    return [float(f"{value:.13g}") for value in np.linspace(*ends, check.whole("count", count, 2, _MOST_VALUES))]


def environment_in(
    tables: dict[str, Any], file: Path, units: meanfield.Units | None, of_substance: OfSubstance | None
) -> lgca.Environment | None:
    """From [substances.NAME] and [responses]. With `units`, the substances are written in seconds and µm."""
    if "substances" not in tables:
        if "responses" in tables:
            raise ValueError(f"{file} has [responses], which need a table such as [substances.oxygen] in the same file")
        return None
    substances = []
    for name, entry in _by_name(tables, "substances", file, "oxygen").items():
        substance = called(partial(_substance, name, file.parent), entry, f"{file}, [substances.{name}]")
        substances.append(units.substance(substance) if units else substance)

    def environment(fitted: Any = None, **changes: Any) -> lgca.Environment:
        if fitted is not None:
            if of_substance is None:
                raise ValueError("a fitted response needs --fit, with the folder of a drug plate")
            effect = of_substance(check.choice("fitted", fitted, [each.name for each in substances]))
            if both := sorted(effect.keys() & changes.keys()):
                raise ValueError(f"the fitted drug changes {both[0]}, so no other response can set that too")
            changes |= effect
        return lgca.Environment(substances, **changes)

    where = f"{file}, [responses]" if "responses" in tables else f"{file}, [substances]"
    return called(environment, tables.get("responses", {}), where)


def _substance(
    name: str, folder: Path, diffusion: Any, uptake: Any = 0.0, decay: Any = 0.0, supply: Any = "medium",
    level: Any = 1.0,
) -> lgca.Substance:  # fmt: skip
    supply = check.instance("supply", supply, str, '"medium", "edge", "none" or the name of a PNG')
    if supply.lower().endswith(".png"):
        return lgca.Substance(name, diffusion, uptake, decay, folder / Path(supply).expanduser(), level)
    word = check.choice("supply, unless it is a PNG,", supply.lower(), ("medium", "edge", "none"))
    return lgca.Substance(name, diffusion, uptake, decay, None if word == "none" else word, level)


def _by_name(tables: dict[str, Any], kind: str, file: Path, example: str) -> dict[str, Any]:
    entries = tables[kind]
    if not isinstance(entries, dict) or not entries or not all(isinstance(each, dict) for each in entries.values()):
        raise ValueError(f"{file} must give each of its {kind} a table with its name, as in [{kind}.{example}]")
    return entries
