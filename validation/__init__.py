"""Theory against simulation: comparisons, sweeps, stored results and the paper's figures."""

from . import measures
from ._compare import assert_agrees, compare
from ._report import Report
from ._reproduce import reproduce
from ._storage import load, save
from ._sweep import sweep

__all__ = ["Report", "assert_agrees", "compare", "load", "measures", "reproduce", "save", "sweep"]
