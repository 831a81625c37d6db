"""Theory held against simulation, and the report of it."""

from .compare import agrees, assert_agrees, compare
from .predictors import predictors
from .report import Report

__all__ = ["Report", "agrees", "assert_agrees", "compare", "predictors"]
