"""Running the automaton: `simulate`, its records, and the kernel with its tables and memory layout."""

from .following import densities
from .frames import Frames
from .origin import last_step, refuse_cells_on_walls, setting_of, warn_of_seam
from .record import Record
from .simulate import simulate

__all__ = [
    "Frames",
    "Record",
    "densities",
    "last_step",
    "refuse_cells_on_walls",
    "setting_of",
    "simulate",
    "warn_of_seam",
]
