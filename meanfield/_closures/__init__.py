"""The closures, one module or folder each, and the table that lists them."""

from .closure import Closure, LatticeEquations, OnLattice, Sources, WithPDE, all_nodes, isolated_nodes
from .derived import Derived, derive
from .numeric import UniformCurves, node_table, uniform_log_curves
from .table import CLOSURES, lattice_closures, pde_closures

__all__ = [
    "CLOSURES",
    "Closure",
    "Derived",
    "LatticeEquations",
    "OnLattice",
    "Sources",
    "UniformCurves",
    "WithPDE",
    "all_nodes",
    "derive",
    "isolated_nodes",
    "lattice_closures",
    "node_table",
    "pde_closures",
    "uniform_log_curves",
]
