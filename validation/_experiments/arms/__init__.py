"""Arms of an experiment, each against a reference."""

from .contrast import contrast

__all__ = ["contrast"]
