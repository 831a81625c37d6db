"""The same questions of a system: bifurcations, branches and phase diagrams."""

from .branches import system_branches
from .events import SystemBifurcation
from .family import SystemFamily
from .phases import SYSTEM_COLUMNS, system_phases
from .scan import SystemScan

__all__ = ["SYSTEM_COLUMNS", "SystemBifurcation", "SystemFamily", "SystemScan", "system_branches", "system_phases"]
