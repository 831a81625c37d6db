"""Descriptions of a measure, by which a store tells whether it is still the same.

Its name, its code and the values bound into it are its settings, and must match. Its surroundings are the global
variables that it reads, and the lists and dicts that it encloses. Those may change for harmless reasons.
"""

from __future__ import annotations

import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from types import CodeType
from typing import Any

from .content import UnknownContentError, content, digest, placeholder

_FILLERS = ("append", "extend", "add", "update", "insert", "setdefault", "put", "write")
_LARGEST_FILE = 10**8  # bytes. Of a larger one only the size and the time of change are read


class MeasureIdentity:
    """Of one measure. `unknown` names the bound values whose content could not be read."""

    def __init__(self, measure: Any) -> None:
        self.surroundings: dict[str, str] = {}
        self.unknown: list[str] = []
        self._within: list[Any] = []
        self.settings = self._describe(measure)

    def _describe(self, measure: Any) -> Any:
        if any(measure is outer for outer in self._within):
            return "itself"
        self._within.append(measure)
        try:
            if not isinstance(measure, partial):
                return self._describe_function(measure)
            inner = self._describe(measure.func)
            bound = {str(i): value for i, value in enumerate(measure.args)} | measure.keywords
            return {**inner, "options": inner["options"] | {k: self._setting(k, v) for k, v in bound.items()}}
        finally:
            self._within.pop()

    def _describe_function(self, measure: Any) -> dict[str, Any]:
        function = measure if inspect.isroutine(measure) else type(measure).__call__
        owner = getattr(measure, "__self__", None if function is measure else measure)
        module, name = getattr(function, "__module__", None) or "", getattr(function, "__qualname__", "")
        slots = {slot: getattr(owner, slot) for slot in getattr(owner, "__slots__", ()) if hasattr(owner, slot)}
        values = {} if inspect.ismodule(owner) or inspect.isclass(owner) else getattr(owner, "__dict__", {}) | slots
        code, logs = {}, set[str]()
        if hasattr(function, "__code__"):
            parameters = inspect.signature(function).parameters.values()
            values |= {p.name: p.default for p in parameters if p.default is not p.empty}
            if _is_ours(module):  # they keep their meaning from release to release, wherever they are defined
                module = module if module == "validation.measures" else module.partition(".")[0]
            else:
                logs = _logs(function.__code__)
                values |= _enclosed(function)
                self._read_globals(function, logs)
                instructions = repr(_instructions(function.__code__)).encode()
                code = {sys.implementation.cache_tag: hashlib.sha256(instructions).hexdigest()[:16]}
        options = {}
        for key, value in values.items():
            if isinstance(value, list | dict | set):
                options[key] = placeholder(value)
                if key not in logs:
                    self._surround(f"{key} in {name}", value)
            else:
                options[key] = self._setting(key, value)
        return {"name": f"{module}.{name}", "options": options, "code": code}

    def _setting(self, name: str, value: Any) -> Any:
        self._read_file(value)
        try:
            return content(value, self._describe)
        except UnknownContentError as error:
            self.unknown.append(f"{name}, which is or holds {error}")
            return placeholder(value)

    def _read_globals(self, function: Any, logs: set[str]) -> None:
        """Functions count if they are from the same module, as those in a notebook are."""
        read = {step.argval for step in _steps(function.__code__) if step.opname == "LOAD_GLOBAL"}
        for name in sorted(read & function.__globals__.keys() - logs):
            value = function.__globals__[name]
            is_imported = inspect.isfunction(value) and value.__module__ != function.__module__
            if not (is_imported or inspect.ismodule(value) or inspect.isclass(value)):
                self._surround(name, value)

    def _surround(self, name: str, value: Any) -> None:
        self._read_file(value)
        unknown = len(self.unknown)
        with suppress(UnknownContentError):
            self.surroundings[name] = digest(content(value, self._describe))
        del self.unknown[unknown:]

    def _read_file(self, value: Any) -> None:
        with suppress(OSError, ValueError):
            if isinstance(value, str | Path) and (file := Path(value)).is_file():
                facts = file.stat()
                whole = hashlib.sha256(file.read_bytes()).hexdigest() if facts.st_size < _LARGEST_FILE else ""
                self.surroundings[f"the file {file}"] = digest(whole or [facts.st_size, facts.st_mtime])


def is_unrecorded(stored: Any, current: Any) -> bool:
    """Whether format 1 kept only the type of a value that is now known by its content."""
    return isinstance(stored, str) and stored[:1] + stored[-1:] == "<>" and stored != current


def differences(stored: Any, current: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    """Where two descriptions differ, with both values."""
    if isinstance(stored, list) and isinstance(current, list) and len(stored) == len(current) and "options" in path:
        for pair in zip(stored, current, strict=True):
            yield from differences(*pair, path)
    elif isinstance(stored, dict) and isinstance(current, dict):
        if set(stored) == set(current) == {"name", "options", "code"}:
            stored = {**stored, "options": _defaults(stored["name"]) | stored["options"]}
            if set(stored["code"]) != set(current["code"]):  # bytecode compares only under one version of Python
                stored["code"] = current["code"]
        for key in {**stored, **current}:
            yield from differences(stored.get(key, "absent"), current.get(key, "absent"), (*path, key))
    elif stored != current:
        yield path, stored, current


def _defaults(name: str) -> dict[str, Any]:
    """A function of ours may have gained options since a store was made. Their defaults do what it did then."""
    module, _, function = name.rpartition(".")
    found = getattr(sys.modules.get(module), function, None) if _is_ours(module) else None
    return {} if found is None else MeasureIdentity(found).settings["options"]


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in ("lgca", "meanfield", "validation")


def _enclosed(function: Any) -> dict[str, Any]:
    """The variables of a closure, but for those that it assigns to itself, such as counters."""
    assigned = {step.argval for step in dis.get_instructions(function.__code__) if step.opname == "STORE_DEREF"}
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            if name not in assigned:
                values[name] = cell.cell_contents
    return values


def _logs(code: CodeType) -> set[str]:
    """The variables that a function itself fills or assigns to: they are its output, and not its input."""
    steps = list(_steps(code))
    filled = {one.argval for one, two in pairwise(steps) if two.opname != "LOAD_CONST" and two.argval in _FILLERS}
    return filled | {step.argval for step in steps if step.opname == "STORE_GLOBAL"}


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _instructions(code: CodeType) -> Any:
    constants = [
        _instructions(c) if isinstance(c, CodeType) else sorted(map(repr, c)) if isinstance(c, frozenset) else c
        for c in code.co_consts
    ]
    return code.co_code, code.co_names, constants
