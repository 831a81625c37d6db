"""What substances need to know of the cells, when only the law of each node is known."""

from __future__ import annotations

import numpy as np

from lgca._model import Mask, Model
from lgca._substances import Environment
from lgca._support import checks as check
from lgca._support.checks import Floats

# The thresholds of site percolation. The neighbours of "hex" form the triangular lattice, whose 1/2 is exact.
_PERCOLATES = {"square": 0.592746, "hex": 0.5, "cubic": 0.311608}


def medium_can_pass(model: Model, empty: Floats) -> Mask:
    """The nodes through which medium reaches the cells, if each is empty with this chance.

    The medium is the cluster of empty nodes that touches the edge. Across a gradient, such a cluster ends where the
    chance falls to the threshold of percolation. On a line any one cell blocks it, and the median of its end is taken.
    """
    if model.dimension > 1:
        return empty > _PERCOLATES[model.lattice]
    from_left, from_right = np.cumprod(empty), np.cumprod(empty[::-1])[::-1]
    return np.maximum(from_left, from_right) > 0.5


def warn_of_curved_uptake(environment: Environment) -> None:
    """The uptake at the mean density is the mean uptake only if it is linear in the density."""
    from lgca._support.formula import parse, symbol

    names, rho = (*(substance.name for substance in environment.substances), "rho"), symbol("rho")
    for substance in environment.substances:
        if parse(f"uptake of {substance.name}", str(substance.uptake), names).diff(rho).has(rho):
            check.warn(
                f"the uptake {substance.uptake} of {substance.name} is not linear in rho, and the equations take it at "
                "each node's mean density, which is off where the cells are patchy; check it with validation.compare"
            )
