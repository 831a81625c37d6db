"""Sweeps over parameters, and the folders from which they resume."""

from .sweep import sweep

__all__ = ["sweep"]
