"""Lattice equations in time, and the stability of their uniform states."""

from .dispersion import dispersion
from .iterate import iterate

__all__ = ["dispersion", "iterate"]
