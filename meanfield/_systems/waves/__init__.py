"""Fronts of systems: solved in the frame that moves with them, or else followed in time."""

from __future__ import annotations

from typing import Any

from ..base import System
from .result import SystemFront

__all__ = ["SystemFront", "system_front"]


def system_front(system: System, behind: Any, ahead: Any) -> SystemFront:
    """`front`, for a system."""
    from .front import front_between  # its parts of SciPy are slow to import

    return front_between(system, behind, ahead)
