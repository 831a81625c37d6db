"""The node closure as numbers. Nothing here touches SymPy."""

from __future__ import annotations

from typing import Any

import numpy as np

from lgca._model import Model
from lgca._support.checks import Floats

from ..._core import D_GROWTH, D_PHI, D_RHO, GROWTH, RHO, USE_ITERATE, IllPosedError, ParametricCurve
from .chain import chain_and_gain
from .kernel import moments, room_for

_OVERFLOWING = 1e250  # a value beyond this comes from a clump that all but never dissolves
_MOST_NEWTON_STEPS = 12  # from the table, three or four reach round-off
_ROUND_OFF = 1e-14  # relative, in ρ


class NodeCurve(ParametricCurve):
    """ρ(q), F(q) and Φ(q) = bq/(2dK), from the stationary distribution of a node whose arrivals are Bin(b, q)."""

    def __init__(self, model: Model, monotone: bool = True) -> None:
        """F(q) and its roots hold even where ρ(q) is not `monotone`, as a PDE needs it to be."""
        self.model = model
        self.chain, self.gain = chain_and_gain(model)
        self._K = model.K
        self._d_phi = model.b / (2 * model.dimension)
        if not monotone:
            return
        self.panels = self._resolve()  # Python 3.11 lets only one thread at a time into a cached property
        rho, d_rho = self.samples.values[[RHO, D_RHO]]
        if (falling := rho[d_rho <= 0]).size:
            raise IllPosedError(
                f"the node closure has no F(ρ) and D(ρ) for {model}: ρ(q) is not monotone, it falls between the "
                f"densities {falling.min():.4g} and {falling.max():.4g}; {USE_ITERATE}",
                (float(falling.min()), float(falling.max())),
            )

    def at(self, u: Any) -> Floats:
        q = np.array(u, dtype=float)
        values = np.empty((5, q.size))
        moments(q.ravel(), self.chain, self.gain, values, *room_for(self.chain))
        values[D_PHI] = self._d_phi
        if not np.abs(values).max(initial=0) < _OVERFLOWING:
            raise IllPosedError(
                f"the node closure has no F(ρ) and D(ρ) for {self.model}: the chain of resting cells has no single "
                f"stationary distribution, because some clumps never, or all but never, dissolve; {USE_ITERATE}"
            )
        return (values / self._K).reshape((5, *q.shape))

    def first_edges(self) -> Floats:
        """Eighths, of which the first is cut into decades: more of them where ρ rises steeply."""
        steepness = self.at(0.0)[D_RHO]
        decades = 7 + max(0, round(np.log10(steepness)))
        near_zero = 10.0 ** np.arange(-decades, 0) / 8
        return np.concatenate([[0], near_zero, np.arange(1, 9) / 8])

    def locate(self, rho: Floats) -> Floats:
        """Newton's method from the table, kept inside the table's bracket.

        SciPy's `elementwise.find_root` is several times slower here, as `make bench` shows.
        """
        q, sampled = self.samples
        table = np.maximum.accumulate(sampled[RHO])
        target = np.clip(np.ravel(rho), 0, table[-1])
        above = np.clip(table.searchsorted(target), 1, len(q) - 1)
        low, high = q[above - 1], q[above]
        guess = np.clip(np.interp(target, table, q), low, high)
        todo = np.arange(len(guess))
        for _ in range(_MOST_NEWTON_STEPS):
            values = self.at(guess[todo])
            miss = values[RHO] - target[todo]
            guess[todo] = np.clip(guess[todo] - miss / values[D_RHO], low[todo], high[todo])
            todo = todo[np.abs(miss) > _ROUND_OFF * target[todo]]
            if not todo.size:
                break
        return guess.reshape(np.shape(rho))

    def of_density(self, rho: Floats) -> tuple[Floats, Floats, Floats]:
        """Deaths keep ρ(1) below 1. Beyond it, F goes on along its tangent and D stays constant."""
        values = self.at(self.locate(rho))
        slope = values[D_GROWTH] / values[D_RHO]
        beyond = rho - np.clip(rho, 0, self.samples.values[RHO, -1])
        return values[GROWTH] + slope * beyond, slope, values[D_PHI] / values[D_RHO]
