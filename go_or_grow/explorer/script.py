"""Calls of the library, held as data. The page runs and prints the same ones, so its Python cannot go astray.

No text is ever evaluated: what a user types is an argument, and is printed with `repr`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

_PACKAGES = ("lgca", "meanfield", "validation")
_WIDTH = 88  # characters, beyond which a call gets a line for each argument
_INDENT = "    "


@dataclass(frozen=True)
class Name:
    """A package or an earlier variable, perhaps with attributes, as in "fit.model"."""

    dotted: str


@dataclass(frozen=True)
class File:
    """A file on the server. The printed script finds it in its own folder."""

    path: Path


@dataclass(frozen=True)
class Call:
    """A function by its dotted name, or a method of what the call `on` returns."""

    function: str
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)
    on: Call | None = None

    def then(self, method: str, /, *arguments: Any, **keywords: Any) -> Call:
        return Call(method, arguments, keywords, self)


def call(function: str, /, *arguments: Any, **keywords: Any) -> Call:
    return Call(function, arguments, keywords)


def typed_number(name: str, text: Any, low: float, high: float) -> Any:
    """The argument that the text of a field stands for. Whole numbers come back as such, and so print well."""
    try:
        number = float(text)
    except (TypeError, ValueError):
        number = math.nan
    if not (math.isfinite(number) and low <= number <= high):
        span = f" from {low:,.0f} to {high:,.0f}" if math.isfinite(high) else ""
        raise ValueError(f"{name} must be a number{span}, not {text!r}")
    return int(number) if number.is_integer() else number


@dataclass(frozen=True)
class Script:
    """Assignments, in their order."""

    lines: tuple[tuple[str, Any], ...] = ()

    def let(self, **expressions: Any) -> Script:
        return Script((*self.lines, *expressions.items()))

    def run(self, **known: Any) -> dict[str, Any]:
        """The value of each variable. It may go on from variables that are `known`."""
        values = dict(known)
        for name, expression in self.lines:
            values[name] = _value(expression, values)
        return values

    def text(self, *ending: str) -> str:
        """As Python, followed by the lines of `ending`."""
        lines = [f"{name} = {_source(expression, '', len(name) + 3)}" for name, expression in self.lines]
        body = "\n".join([*lines, *ending])
        imports = [f"import {package}\n" for package in _PACKAGES if f"{package}." in body]
        return f"{''.join(imports)}\n{body}\n"

    def files(self) -> list[Path]:
        return [part.path for part in _parts(self.lines) if isinstance(part, File)]


def _value(expression: Any, values: dict[str, Any]) -> Any:
    match expression:
        case Name(dotted):
            first, _, rest = dotted.partition(".")
            owner = import_module(first) if first in _PACKAGES else values[first]
            return attrgetter(rest)(owner) if rest else owner
        case File(path):
            return path
        case Call(name, arguments, keywords, on):
            function = getattr(_value(on, values), name) if on else _value(Name(name), values)
            return function(*_value(arguments, values), **_value(keywords, values))
        case dict():
            return {key: _value(entry, values) for key, entry in expression.items()}
        case list() | tuple():
            return type(expression)(_value(entry, values) for entry in expression)
    return expression


def _source(expression: Any, indent: str, taken: int) -> str:
    """`taken` is the number of characters that stand before it on its line, apart from the indent."""
    match expression:
        case Name(dotted):
            return dotted
        case File(path):
            return repr(path.name)
        case Call(name, arguments, keywords, on):
            function = f"{_source(on, indent, taken)}.{name}" if on else name
            entries = [("", entry) for entry in arguments] + [(f"{key}=", entry) for key, entry in keywords.items()]
            return _bracketed(f"{function}(", entries, ")", indent, taken)
        case dict():
            return _bracketed("{", [(f"{key!r}: ", entry) for key, entry in expression.items()], "}", indent, taken)
        case list():
            return _bracketed("[", [("", entry) for entry in expression], "]", indent, taken)
    return repr(expression)


def _bracketed(opening: str, entries: list[tuple[str, Any]], closing: str, indent: str, taken: int) -> str:
    inner = indent + _INDENT
    texts = [prefix + _source(entry, inner, len(prefix)) for prefix, entry in entries]
    on_one_line = ", ".join(texts) + closing
    used = len(opening.rpartition("\n")[2]) if "\n" in opening else len(indent) + taken + len(opening)
    if not texts or ("\n" not in on_one_line and used + len(on_one_line) <= _WIDTH):
        return opening + on_one_line
    return "".join([opening, "\n", *(f"{inner}{text},\n" for text in texts), indent, closing])


def _parts(expression: Any) -> Iterator[Any]:
    match expression:
        case Call(_, arguments, keywords, on):
            yield from _parts([on, arguments, keywords])
        case dict():
            yield from _parts(list(expression.values()))
        case list() | tuple():
            for entry in expression:
                yield from _parts(entry)
        case _:
            yield expression
