"""The pair closure in time, on a lattice of one node that stands for all."""

from __future__ import annotations

import numpy as np

from lgca._model import Ints, Model, Seeding, binomial_distribution, step_matrix
from lgca._support.checks import Floats

from ..channel_equations import ChannelEquations, node_outcomes
from ..closure import LatticeEquations, Sources
from . import kernel
from .zone import gauss_rule


def pair_outcomes(P: Floats) -> Floats:
    """The table that `kernel` reads, from the transition matrix with axes (m, r, m′, r′)."""
    b = len(P) - 1
    m = np.arange(b + 1)
    two_channels = P.sum(axis=3) @ (m * (m - 1) / (b * (b - 1)))
    return np.ascontiguousarray(np.dstack([node_outcomes(P), two_channels, m / b @ P[..., 1:]]))


class PairEquations(ChannelEquations):
    """The state is that of `node`, with the rest of the kernel's state below it."""

    def __init__(self, model: Model, spared: tuple[float, float] = (1.0, 1.0)) -> None:
        self.model, self.whole_law, self._resting = model, True, np.arange(1.0, model.a + 1)
        self.outcomes = pair_outcomes(step_matrix(model, spared))
        self.rule = gauss_rule(model.lattice)

    def first_step(self, seeding: Seeding) -> Floats:
        law: Floats = np.zeros(self.outcomes.shape[:2])
        if seeding.occupancy is not None:
            chance = seeding.occupancy.item()
            law = np.outer(binomial_distribution(self.model.b, chance), binomial_distribution(self.model.a, chance))
        elif seeding.distribution is not None and seeding.resting.item():
            law = seeding.distribution
        else:
            law[seeding.moving.item(), seeding.resting.item()] = 1
        return kernel.begin(law, self.outcomes, self.rule[1])[:, None]

    def step(self, old: Floats, new: Floats, sources: Sources, spans: Ints) -> None:
        new[:, :1] = self.repeat(old[:, :1].copy(), sources, 1)

    def repeat(self, state: Floats, sources: Sources, steps: int) -> Floats:
        self.history(state, len(sources), steps)
        return state

    def history(self, state: Floats, b: int, steps: int) -> Floats:
        states = np.empty((self.model.a + 1, steps))
        kernel.advance(state.reshape(-1), self.outcomes, *self.rule, states)
        return states

    def counts(self, state: Floats, sources: Sources) -> tuple[Floats, Floats]:
        return super().counts(np.maximum(state[: self.model.a + 1], 0), sources)

    def occupancy(self, state: Floats, sources: Sources) -> Floats:
        return super().occupancy(state[: self.model.a + 1], sources)

    def sparing(self, spared: tuple[float, float]) -> LatticeEquations:
        return PairEquations(self.model, spared)

    def unsound_steps(self, state: Floats) -> int:
        return int(state[self.model.a + 1, 0])

    def neighbour_covariance(self, state: Floats) -> Floats:
        """The covariance of u between neighbouring nodes, after the reactions."""
        n, (g, weights) = self.model.a + 1, self.rule
        return state[n + 1 :, 0].reshape(n, n, -1) @ (g * weights)
