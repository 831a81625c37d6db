"""The command `go-or-grow`."""

from __future__ import annotations

import sys

from . import commands, exploring

__all__ = ["main"]


def main(argv: list[str] | None = None) -> int:
    """`explore` serves until it is ended, and shares no flags with the commands that answer and return."""
    words = sys.argv[1:] if argv is None else argv
    return exploring.main(words[1:]) if words[:1] == ["explore"] else commands.main(words)
