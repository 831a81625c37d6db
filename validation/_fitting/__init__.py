"""Fitting laws to laboratory data, with honest intervals, and the evidence for an Allee effect.

estimation.py says how one fit runs through these modules.
"""

from .evidence import allee_evidence
from .fit import fit
from .onward import Draw, beyond_the_doses, dose_of, draws_of, responses_of, treatment_of
from .result import Fit

__all__ = [
    "Draw",
    "Fit",
    "allee_evidence",
    "beyond_the_doses",
    "dose_of",
    "draws_of",
    "fit",
    "responses_of",
    "treatment_of",
]
