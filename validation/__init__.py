"""Theory against simulation: comparisons, sweeps, stored results and the paper's figures."""

from lgca._support.version import keep_importable as _keep_importable

from . import measures
from ._answering import answer
from ._comparing import Report, assert_agrees, compare
from ._experiments import contrast, dose_response, rank_laws
from ._fitting import Fit, allee_evidence, fit
from ._output import load, save
from ._paper import reproduce
from ._reading import read_data
from ._studies import sweep
from ._treating import Outcome, Trial, least_treatment, outcome, trial

__all__ = [
    "Fit",
    "Outcome",
    "Report",
    "Trial",
    "allee_evidence",
    "answer",
    "assert_agrees",
    "compare",
    "contrast",
    "dose_response",
    "fit",
    "least_treatment",
    "load",
    "measures",
    "outcome",
    "rank_laws",
    "read_data",
    "reproduce",
    "save",
    "sweep",
    "trial",
]


_keep_importable("validation._report", "validation")
