"""The command `go-or-grow`."""

from .commands import main

__all__ = ["main"]
