"""A description of a measure, by which a store tells whether it is still the same."""

from __future__ import annotations

import dis
import hashlib
import inspect
import os
import sys
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from lgca._model import Model, Recipe


def describe(measure: Any, depth: int = 0) -> dict[str, Any]:
    """Its name, the values bound into it, and a digest of its code. Global variables are not seen."""
    if isinstance(measure, partial):
        inner = describe(measure.func, depth)
        bound = {str(i): value for i, value in enumerate(measure.args)} | measure.keywords
        return {**inner, "options": inner["options"] | {k: _plain(v, depth, given=True) for k, v in bound.items()}}
    function = measure if inspect.isroutine(measure) else type(measure).__call__
    owner = getattr(measure, "__self__", None if function is measure else measure)
    module = getattr(function, "__module__", None) or ""
    values = dict(getattr(owner, "__dict__", {}))
    code = {}
    if hasattr(function, "__code__"):
        parameters = inspect.signature(function).parameters.values()
        values |= {p.name: p.default for p in parameters if p.default is not p.empty}
        if module != "validation.measures":  # our own keep their meaning from release to release
            values |= _enclosed(function)
            digest = hashlib.sha256(repr(_instructions(function.__code__)).encode()).hexdigest()
            code = {sys.implementation.cache_tag: digest[:16]}
    return {
        "name": f"{module}.{getattr(function, '__qualname__', '')}",
        "options": {name: _plain(value, depth) for name, value in values.items()},
        "code": code,
    }


def same(stored: Any, current: Any) -> bool:
    """Bytecode can be compared only under the same version of Python."""
    if not (isinstance(stored, dict) and isinstance(current, dict)):
        return bool(stored == current)
    if set(stored) == set(current) == {"name", "options", "code"} and set(stored["code"]) != set(current["code"]):
        stored = {**stored, "code": current["code"]}
    return set(stored) == set(current) and all(same(stored[key], current[key]) for key in stored)


def _enclosed(function: Any) -> dict[str, Any]:
    """The variables of a closure, but for those that it assigns to itself, such as counters."""
    assigned = {step.argval for step in dis.get_instructions(function.__code__) if step.opname == "STORE_DEREF"}
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            if name not in assigned:
                values[name] = cell.cell_contents
    return values


def _instructions(code: CodeType) -> Any:
    constants = [
        _instructions(c) if isinstance(c, CodeType) else sorted(map(repr, c)) if isinstance(c, frozenset) else c
        for c in code.co_consts
    ]
    return code.co_code, code.co_names, constants


def _plain(value: Any, depth: int, given: bool = False) -> Any:
    """A value as JSON. Lists and dicts count only if `given` as options: enclosed ones are mostly logs."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, Model | os.PathLike | range):
        return str(value)
    if isinstance(value, np.ndarray):
        return hashlib.sha256(repr(value.tolist()).encode()).hexdigest()[:16]
    if isinstance(value, Recipe):
        return {"recipe": value.name} | _plain(vars(value), depth, given=True)
    if isinstance(value, tuple) or (given and isinstance(value, list)):
        return [_plain(entry, depth, given) for entry in value]
    if given and isinstance(value, dict):
        return {str(key): _plain(entry, depth, given) for key, entry in value.items()}
    if (inspect.isfunction(value) or isinstance(value, partial)) and depth < 3:
        return describe(value, depth + 1)
    return f"<{type(value).__name__}>"
