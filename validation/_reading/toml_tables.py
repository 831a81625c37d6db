"""The tables of a TOML file, and calls that take their keys as arguments."""

from __future__ import annotations

import inspect
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from lgca._model import RANGES
from lgca._support import checks as check

from .text import decoded

_LARGEST = 10**6  # bytes
_SPELLINGS = {"center": "centre", "κ": "kappa", "θ": "theta"}


def tables_of(file: Path, allowed: Collection[str]) -> dict[str, Any]:
    """By name, in lower case. The keys within them are as they were written."""
    if file.stat().st_size > _LARGEST:
        raise ValueError(f"{file} is over {_LARGEST} bytes, and so hardly a protocol; use every and times for repeats")
    text, _ = decoded(file.read_bytes(), str(file))
    try:
        tables = lowered(tomllib.loads(text.replace("\xa0", " ")))
    except tomllib.TOMLDecodeError as error:
        hint = 'write decimals with a point, and text in straight "quotes"'
        raise ValueError(f"{file} is not valid TOML: {error}; {hint}") from None
    for name in tables:
        check.choice(f"each table in {file}", name, allowed)
    return tables


def lowered(table: dict[str, Any], only: Collection[str] | None = None) -> dict[str, Any]:
    """With its own keys in their usual spelling. If there are names of the user's among them, `only` lists the rest."""
    found = {}
    for key, value in table.items():
        usual = _SPELLINGS.get(key.lower(), key.lower())
        found[usual if only is None or usual in only else key] = value
    if len(found) < len(table):
        raise ValueError(f"the keys {', '.join(table)} hold the same one twice, in different spellings")
    return found


def all_lowered(value: Any) -> Any:
    """The same for tables within tables, none of which has names of the user's."""
    if not isinstance(value, dict):
        return value
    return {key: all_lowered(inner) for key, inner in lowered(value).items()}


def called(function: Callable[..., Any], entry: Any, where: str) -> Any:
    """`function(**entry)`, with every fault traced to its key.

    `**changes` stands for the model's parameters, and `**amounts` for any names, which keep their case.
    """
    parameters = dict(inspect.signature(function).parameters)
    takes_names = parameters.pop("amounts", None) is not None
    keys = [key for name in parameters for key in (RANGES if name == "changes" else [name])]
    try:
        if not isinstance(entry, dict):
            raise TypeError(f"it must be a table of {', '.join(keys)}, not {check.show(entry)}")
        entry = lowered(entry, keys if takes_names else None)
        for key in () if takes_names else entry:
            check.choice("each key", key, keys)
        for name, parameter in parameters.items():
            if parameter.default is parameter.empty and name != "changes" and name not in entry:
                raise ValueError(f"the key {name} is missing")
        return function(**entry)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None
