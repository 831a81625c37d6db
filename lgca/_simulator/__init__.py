"""Running the automaton: `simulate`, and the kernel with its tables and memory layout."""

from .following import densities
from .simulate import simulate

__all__ = ["densities", "simulate"]
