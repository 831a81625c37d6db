"""Dose and response.

conditions.py says which wells make one curve, and which are their controls. growth.py and dip.py measure each well,
and responses.py holds it against its controls. hill.py fits the curve, and metrics.py reads the figures off it.
mechanism.py asks the automaton how the drug acts.
"""

from .dose_response import dose_response

__all__ = ["dose_response"]
