"""Solving a system in time."""

from .for_py_pde import SystemPDE
from .task import SeveralEquations

__all__ = ["SeveralEquations", "SystemPDE"]
