"""The fate of a few cells: the branching process, and the chain on a single node."""

from .birth_death import BirthDeathChain
from .branching import Invasion, extinction_probability, growth_factor, invasion

__all__ = ["BirthDeathChain", "Invasion", "extinction_probability", "growth_factor", "invasion"]
