"""Theory against simulation: comparisons, sweeps, stored results and the paper's figures."""

from lgca._support.moved import keep_importable as _keep_importable

from . import measures
from ._comparing import Report, assert_agrees, compare
from ._output import load, save
from ._paper import reproduce
from ._reading import read_data
from ._studies import sweep
from ._treating import Outcome, least_treatment, outcome

__all__ = [
    "Outcome",
    "Report",
    "assert_agrees",
    "compare",
    "least_treatment",
    "load",
    "measures",
    "outcome",
    "read_data",
    "reproduce",
    "save",
    "sweep",
]


_keep_importable("validation._report", "validation")
