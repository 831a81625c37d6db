"""The pair closure in time, on a lattice of one node that stands for all."""

from __future__ import annotations

from functools import cache

import numpy as np

from lgca._model import ALL_SURVIVE, Ints, Model, Seeding, Survival, binomial_distribution, step_matrix
from lgca._support.checks import Floats

from ..channel_equations import ChannelEquations
from ..closure import LatticeEquations, Sources
from . import kernel
from .zone import gauss_rule


def pair_outcomes(P: Floats) -> Floats:
    """The table that `kernel` reads, from the transition matrix with axes (m, r, m′, r′)."""
    movers, rests = P.shape[:2]
    outcomes = P.reshape(movers * rests, -1) @ _readings(movers - 1, rests - 1)
    return outcomes.reshape(movers, rests, -1)


@cache
def _readings(b: int, a: int) -> Floats:
    """For each state (m′, r′), the quantities whose means the table holds."""
    m, r = np.divmod(np.arange((b + 1) * (a + 1)), a + 1)
    clump = np.eye(a + 1)[r, 1:]
    one_channel = m / b
    two_channels = m * (m - 1) / (b * (b - 1))
    return np.column_stack([one_channel, clump, two_channels, one_channel[:, None] * clump])


class PairEquations(ChannelEquations):
    """The state is that of `node`, with the rest of the kernel's state below it."""

    def __init__(self, model: Model, survival: Survival = ALL_SURVIVE) -> None:
        self.model = model
        self.keeps_clumps = True
        self._resting = np.arange(1.0, model.a + 1)
        self.outcomes = pair_outcomes(step_matrix(model, survival))
        self.g, self.weights = gauss_rule(model.lattice)

    def first_step(self, seeding: Seeding) -> Floats:
        distribution: Floats = np.zeros(self.outcomes.shape[:2])
        if seeding.occupancy is not None:
            chance = seeding.occupancy.item()
            distribution = np.outer(
                binomial_distribution(self.model.b, chance), binomial_distribution(self.model.a, chance)
            )
        elif seeding.distribution is not None and seeding.resting.item():
            distribution = seeding.distribution
        else:
            distribution[seeding.moving.item(), seeding.resting.item()] = 1
        return kernel.begin(distribution, self.outcomes)[:, None]

    def step(self, old: Floats, new: Floats, sources: Sources, spans: Ints) -> None:
        new[:, :1] = self.repeat(old[:, :1].copy(), sources, 1)

    def repeat(self, state: Floats, sources: Sources, steps: int) -> Floats:
        self.history(state, len(sources), steps)
        return state

    def history(self, state: Floats, b: int, steps: int) -> Floats:
        states = np.empty((self.model.a + 1, steps))
        kernel.advance(state.reshape(-1), self.outcomes, self.g, self.weights, states)
        return states

    def counts(self, state: Floats, sources: Sources) -> tuple[Floats, Floats]:
        return super().counts(np.maximum(state[: self.model.a + 1], 0), sources)

    def occupancy(self, state: Floats, sources: Sources) -> Floats:
        return super().occupancy(state[: self.model.a + 1], sources)

    def after_kill(self, survival: Survival) -> LatticeEquations:
        return PairEquations(self.model, survival)

    def steps_since_divergence(self, state: Floats) -> int:
        return int(state[self.model.a + 1, 0])

    def neighbour_covariance(self, state: Floats) -> Floats:
        """The covariance of u between neighbouring nodes, after the reactions."""
        n = self.model.a + 1
        C = state[n + 1 :, 0].reshape(n, n, -1)
        return C @ (self.g * self.weights)
