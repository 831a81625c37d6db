"""The second simulator, which follows each cell's clone, and lets each node have its own chances."""

from .ensemble import CellEnsemble

__all__ = ["CellEnsemble"]
