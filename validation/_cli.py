"""Scripts that releases 0.1 and 0.2 installed call `validation._cli:main`, so that name stays."""

from __future__ import annotations

from importlib import import_module


def main(argv: list[str] | None = None) -> int:
    """Run the command line, which lives above this package and is therefore looked up only now."""
    return int(import_module("go_or_grow.cli").main(argv))
