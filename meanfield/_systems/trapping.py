"""Unknowns that cannot enter a state, because they move only where their own presence has cleared the way.

With D = 1 − m, and m = 1 until the cells digest it, a sharp edge stays where it is. Fronts with a tail exist at every
speed (Gallay and Mascia, arXiv:2103.07775), and a grid makes up such a tail. Its speed then falls so slowly with the
size of the cells that two grids seem to agree.
"""

from __future__ import annotations

import numpy as np

from lgca._model import Mask
from lgca._support.checks import Floats

from .formulas import Equations, scattered

_PROBES = 16
_NOTHING = 1e-12  # of the largest value between the two states


def why_trapped(equations: Equations, inside: Floats, outside: Floats) -> str:
    """Why an unknown of the state `inside` cannot spread into the state `outside`, which lacks it; or nothing."""
    if equations.formulas.has_constant_D:
        return ""
    spans = np.where(inside != outside, inside - outside, np.where(outside != 0, -outside, 1))  # any may change
    changes = scattered(0.05, 0.95, equations.size, _PROBES) * spans[:, None]

    def magnitudes(varied: Mask) -> Floats:
        """The sizes of F and of D over (which, unknown), if only those unknowns leave their values outside."""
        u = outside[:, None] + changes * varied[:, None]
        return np.nan_to_num([np.abs(equations.F(u)).max(axis=1), np.abs(equations.D(u)).max(axis=(1, 2))])

    noise = _NOTHING * magnitudes(np.ones(equations.size, bool))
    forerunners = np.zeros(equations.size, bool)  # those that change ahead of the edge
    for _ in range(equations.size):
        forerunners |= (magnitudes(forerunners) > noise).any(axis=0)
    can_move = (magnitudes(noise.sum(axis=0) > 0) > noise)[1]  # a fixed obstacle never clears, on a grid or off it
    does_move = (magnitudes(forerunners | can_move) > noise)[1]
    trapped = np.flatnonzero(can_move & ~does_move & ~forerunners & (outside == 0) & (inside != 0))
    if not trapped.size:
        return ""
    name = equations.unknowns[trapped[0]]
    return (
        f"{name} cannot enter {equations.in_words(outside)}, where its D is 0 until it has been there for a while. "
        "So a sharp edge stays in place, and any speed comes from the tail of the start or from the grid; "
        f"let {name} diffuse a little in that state"
    )
