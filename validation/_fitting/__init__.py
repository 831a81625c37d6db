"""Fitting laws to laboratory data, with honest intervals, and the evidence for an Allee effect."""

from .evidence import allee_evidence
from .fit import fit
from .result import Fit

__all__ = ["Fit", "allee_evidence", "fit"]
