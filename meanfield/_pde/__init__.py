"""Solving the PDE in time, and the critical nucleus."""

from .equation import equation
from .nucleus import critical_radius
from .solve import solve

__all__ = ["critical_radius", "equation", "solve"]
