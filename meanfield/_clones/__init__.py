"""The closure `node` for cells that differ: by their clone, or by the substances around them."""

from .laws import Arrived, Nodes, Seeded, final_occupancy, renamed_state
from .medium import medium_can_pass, warn_of_curved_uptake
from .reactions import Chances, Reactions, reactions_for
from .rules import LatticeRules
from .states import NodeStates, check_states

__all__ = [
    "Arrived",
    "Chances",
    "LatticeRules",
    "NodeStates",
    "Nodes",
    "Reactions",
    "Seeded",
    "check_states",
    "final_occupancy",
    "medium_can_pass",
    "reactions_for",
    "renamed_state",
    "warn_of_curved_uptake",
]
