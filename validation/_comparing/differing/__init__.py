"""Comparisons for cells that differ: by their clone, or by the substances around them."""

from .clones import CloneComparison
from .sentences import answers, doubts
from .sheet import CLOSURE, SUBJECT, Sheet
from .substances import SpheroidComparison

__all__ = ["CLOSURE", "SUBJECT", "CloneComparison", "Sheet", "SpheroidComparison", "answers", "doubts"]
