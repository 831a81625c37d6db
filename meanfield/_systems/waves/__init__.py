"""Fronts of systems: solved in the frame that moves with them, or else followed in time."""

from .front import system_front
from .result import SystemFront

__all__ = ["SystemFront", "system_front"]
