"""Fitting laws to laboratory data, with honest intervals, and the evidence for an Allee effect.

estimation.py says how one fit runs through these modules.
"""

from __future__ import annotations

import lgca

from .evidence import allee_evidence
from .fit import fit
from .result import Fit

__all__ = ["Fit", "allee_evidence", "drawn_models", "fit"]


def drawn_models(fit: Fit, count: int, seed: int) -> list[lgca.Model]:
    """Models from the uncertainty of a fit of go-or-grow. The first so many are the same for any `count`."""
    from .draws import drawn_parameters
    from .result import stored

    models = [stored(fit).law.model(p) for p in drawn_parameters(stored(fit), count, seed)]
    return [model for model in models if model is not None]
