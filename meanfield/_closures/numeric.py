"""The closures as bare arrays, for searches that call them many thousands of times."""

from __future__ import annotations

import numpy as np

from lgca._model import Model, node_matrix
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import D_GROWTH, D_PHI, D_RHO, GROWTH, RHO

_Q = np.concatenate([[0], np.geomspace(1e-7, 0.05, 150)[:-1], np.linspace(0.05, 1, 250)])  # ρ(q) can be steep at 0


def uniform_log_curves(model: Model, densities: Floats, steps: int, may_stall: bool = False) -> tuple[Floats, Floats]:
    """ln ρ at steps 0..`steps` under `pair`, a row for each uniform start, and the weight of `node` in each row.

    Where the expansion would diverge its covariances are held back, so the curves are smooth in the model and in the
    start. The weight is the share that has been let go, averaged over the steps: 0 if `pair` held throughout.
    `may_stall` holds back only what would diverge, and not the clumping that comes before.
    """
    from .pair.curves import CLUMPED, log_curves
    from .pair.equations import pair_outcomes
    from .pair.zone import gauss_rule

    starts = np.array(densities, dtype=float)
    if starts.ndim != 1 or not ((starts > 0) & (starts <= 1)).all():
        raise ValueError(f"densities must be a list of numbers above 0 and at most 1, not {check.show(densities)}")
    steps = check.whole("steps", steps, 0)
    outcomes = pair_outcomes(node_matrix(model))
    movers, rests = (0,) * (model.b + 1), (0,) * (model.a + 1)
    return log_curves(
        starts, outcomes, *gauss_rule(model.lattice), steps, movers, rests, np.inf if may_stall else CLUMPED
    )


def node_table(model: Model) -> tuple[Floats, Floats, Floats]:
    """Densities in ascending order, with F and D of `node` there. Where ρ(q) falls, it is held level."""
    from .node.stationary import NodeCurve

    values = NodeCurve(model, monotone=False).at(_Q)
    rho, growth = np.maximum.accumulate(values[RHO]), values[GROWTH]
    D = values[D_PHI] / np.maximum(values[D_RHO], 1e-3)
    beyond = growth[-1] + min(values[D_GROWTH, -1] / values[D_RHO, -1], 0) * 10  # along the tangent, as in `Theory`
    return np.append(rho, rho[-1] + 10), np.append(growth, beyond), np.append(D, D[-1])
