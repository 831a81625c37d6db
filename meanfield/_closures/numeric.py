"""The closures as bare arrays, for searches that call them many thousands of times."""

from __future__ import annotations

import numpy as np

from lgca._model import Ints, Model, node_matrix
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import D_GROWTH, D_PHI, D_RHO, GROWTH, RHO

_Q = np.concatenate([[0], np.geomspace(1e-7, 0.05, 150)[:-1], np.linspace(0.05, 1, 250)])  # ρ(q) can be steep at 0


class UniformCurves:
    """The curves of `uniform_log_curves`, each worked out only as far as it has been asked for."""

    def __init__(self, model: Model, may_stall: bool = False) -> None:
        from .pair import curves
        from .pair.equations import pair_outcomes
        from .pair.zone import gauss_rule

        self._kernel = curves
        movers, rests = (0,) * (model.b + 1), (0,) * (model.a + 1)
        clumped = np.inf if may_stall else curves.CLUMPED
        self._constants = pair_outcomes(node_matrix(model)), *gauss_rule(model.lattice), movers, rests, clumped
        self._starts = np.empty(0)
        self._states = curves.empty_states(0, len(rests))
        self._done = np.empty(0, np.int64)
        self.logs = np.empty((0, 0))  # ln ρ over (start, step); NaN beyond where each curve has got to

    def add(self, densities: Floats) -> None:
        """A further row for each of these starts."""
        count = len(densities)
        self._starts = np.append(self._starts, densities)
        self._states = np.vstack([self._states, np.empty((count, self._states.shape[1]))])
        self._done = np.append(self._done, np.full(count, -1))
        self.logs = np.vstack([self.logs, np.full((count, self.logs.shape[1]), np.nan)])

    def extend(self, steps: Ints) -> None:
        """Take each curve at least as far as its entry of `steps`."""
        lacking = steps.max(initial=0) + 1 - self.logs.shape[1]
        if lacking > 0:
            self.logs = np.hstack([self.logs, np.full((len(self.logs), lacking), np.nan)])
        self._kernel.extend(self._starts, self._states, self.logs, self._done, steps, *self._constants)

    def node_weights(self) -> Floats:
        """Of each curve, so far."""
        return self._kernel.shares_let_go(self._states) / np.maximum(self._done, 1)


def uniform_log_curves(model: Model, densities: Floats, steps: int, may_stall: bool = False) -> tuple[Floats, Floats]:
    """ln ρ at steps 0..`steps` under `pair`, a row for each uniform start, and the weight of `node` in each row.

    Where the expansion would diverge its covariances are held back, so the curves are smooth in the model and in the
    start. The weight is the share that has been let go, averaged over the steps: 0 if `pair` held throughout.
    `may_stall` holds back only what would diverge, and not the clumping that comes before.
    """
    starts = np.array(densities, dtype=float)
    if starts.ndim != 1 or not ((starts > 0) & (starts <= 1)).all():
        raise ValueError(f"densities must be a list of numbers above 0 and at most 1, not {check.show(densities)}")
    steps = check.whole("steps", steps, 0)
    curves = UniformCurves(model, may_stall)
    curves.add(starts)
    curves.extend(np.full(len(starts), steps))
    return curves.logs, curves.node_weights()


def node_table(model: Model) -> tuple[Floats, Floats, Floats]:
    """Densities in ascending order, with F and D of `node` there. Where ρ(q) falls, it is held level."""
    from .node.stationary import NodeCurve

    values = NodeCurve(model, monotone=False).at(_Q)
    rho, growth = np.maximum.accumulate(values[RHO]), values[GROWTH]
    D = values[D_PHI] / np.maximum(values[D_RHO], 1e-3)
    beyond = growth[-1] + min(values[D_GROWTH, -1] / values[D_RHO, -1], 0) * 10  # along the tangent, as in `Theory`
    return np.append(rho, rho[-1] + 10), np.append(growth, beyond), np.append(D, D[-1])
