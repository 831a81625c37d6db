"""The closures as bare arrays, for searches that call them many thousands of times."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lgca._model import Model, node_matrix
from lgca._support.checks import Floats

from .._core import D_GROWTH, D_PHI, D_RHO, GROWTH, RHO

_Q = np.concatenate([[0], np.geomspace(1e-7, 0.05, 150)[:-1], np.linspace(0.05, 1, 250)])  # ρ(q) can be steep at 0


def uniform_curves(model: Model, steps: int) -> Callable[[float], tuple[Floats, bool]]:
    """From a uniform density to its curve under `pair`, and whether `node` had to stand in."""
    from .pair import kernel
    from .pair.equations import pair_outcomes
    from .pair.zone import gauss_rule

    outcomes, rule = pair_outcomes(node_matrix(model)), gauss_rule(model.lattice)
    return lambda density: kernel.curve(density, outcomes, *rule, steps)


def node_table(model: Model) -> tuple[Floats, Floats, Floats]:
    """Densities in ascending order, with F and D of `node` there. Where ρ(q) falls, it is held level."""
    from .node.stationary import NodeCurve

    values = NodeCurve(model, monotone=False).at(_Q)
    rho, growth = np.maximum.accumulate(values[RHO]), values[GROWTH]
    D = values[D_PHI] / np.maximum(values[D_RHO], 1e-3)
    beyond = growth[-1] + min(values[D_GROWTH, -1] / values[D_RHO, -1], 0) * 10  # along the tangent, as in `Theory`
    return np.append(rho, rho[-1] + 10), np.append(growth, beyond), np.append(D, D[-1])
