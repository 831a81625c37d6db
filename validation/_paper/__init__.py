"""The paper's figures, from fresh runs."""

from .reproduce import reproduce

__all__ = ["reproduce"]
