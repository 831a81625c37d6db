"""Running the automaton: `simulate`, its records, and the kernel with its tables and memory layout."""

from .record import Record
from .simulate import simulate, warn_of_seam

__all__ = ["Record", "simulate", "warn_of_seam"]
