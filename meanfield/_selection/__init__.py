"""Who wins: the fitness of a rare mutant, where a trait evolves to, and which clone leads a front."""

from .contest import RIM_COLUMNS, bulk_shares, contest, even_starts, front_shares
from .fitness import fitness
from .invasibility import invasibility

__all__ = ["RIM_COLUMNS", "bulk_shares", "contest", "even_starts", "fitness", "front_shares", "invasibility"]
