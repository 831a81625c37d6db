"""Bifurcations, phase diagrams and inverse questions."""

from .bifurcations import Bifurcation, bifurcations, branches
from .boundaries import boundaries
from .control import dies_out, front_stops
from .family import TheoryFamily
from .phase import LABELS, phase_diagram
from .systems import SystemBifurcation

__all__ = [
    "LABELS",
    "Bifurcation",
    "SystemBifurcation",
    "TheoryFamily",
    "bifurcations",
    "boundaries",
    "branches",
    "dies_out",
    "front_stops",
    "phase_diagram",
]
