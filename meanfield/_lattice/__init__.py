"""Lattice equations in time, and the stability of their uniform states."""

from .checkerboard import Checkerboard, checkerboards
from .dispersion import dispersion
from .iterate import iterate
from .moving_frame import LatticeFront, lattice_front

__all__ = ["Checkerboard", "LatticeFront", "checkerboards", "dispersion", "iterate", "lattice_front"]
