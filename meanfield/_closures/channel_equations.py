"""The lattice equations that `node` and `boltzmann` share. Row 0 of a state is q, the rest describe resting cells."""

from __future__ import annotations

import numpy as np

from lgca._model import ALL_SURVIVE, Ints, Model, Seeding, Survival, binomial_distribution, mean_counts, step_matrix
from lgca._support.checks import Floats

from .channel_kernel import step_channels
from .closure import LatticeEquations, Sources, all_nodes, isolated_nodes

_NO_HISTORY = np.empty((0, 0))


def node_outcomes(P: Floats) -> Floats:
    """For each state (m, r): the chance that a velocity channel is then occupied, and the chances of r′ = 1..a."""
    b = len(P) - 1
    channel_occupied = P.sum(axis=3) @ np.arange(b + 1) / b
    clumps = P.sum(axis=2)[..., 1:]
    return np.dstack([channel_occupied, clumps])


class ChannelEquations(LatticeEquations):
    """Arrivals are independent. With `keeps_clumps` each number of resting cells has a row; else only their mean."""

    def __init__(self, model: Model, keeps_clumps: bool, survival: Survival = ALL_SURVIVE) -> None:
        self.model = model
        self.keeps_clumps = keeps_clumps
        self.outcomes = node_outcomes(step_matrix(model, survival))
        self._resting = np.arange(1.0, model.a + 1)
        if not keeps_clumps:
            mean_resting = self.outcomes[..., 1:] @ self._resting
            self.outcomes = np.dstack([self.outcomes[..., 0], mean_resting])

    def first_step(self, seeding: Seeding) -> Floats:
        """From the exact distribution of each node, or else from its means."""
        if not self.keeps_clumps or seeding.occupancy is not None:
            return self._first_step_from_means(seeding)
        moving, resting = seeding.moving.ravel(), seeding.resting.ravel()
        if seeding.distribution is None:
            return self.outcomes[moving, resting].T.copy()
        # `resting` is then 1 on the nodes that are drawn from the distribution, and 0 on the empty ones.
        of_empty = self.outcomes[0, 0]
        of_seeded = np.tensordot(seeding.distribution, self.outcomes)
        return np.array([of_empty, of_seeded])[resting].T.copy()

    def _first_step_from_means(self, seeding: Seeding) -> Floats:
        b, a = self.model.b, self.model.a
        moving, resting = mean_counts(seeding, self.model)
        movers = binomial_distribution(b, moving.ravel() / b)
        rests = binomial_distribution(a, resting.ravel() / a)
        return np.einsum("mi,ri,mrk->ki", movers, rests, self.outcomes, order="C")

    def step(self, old: Floats, new: Floats, sources: Sources, spans: Ints) -> None:
        step_channels(old, new, sources, spans, self.outcomes, 1, _NO_HISTORY)

    def counts(self, state: Floats, sources: Sources) -> tuple[Floats, Floats]:
        moving = state[0][sources].sum(axis=0)
        resting = self._resting @ state[1:] if self.keeps_clumps else state[1]
        return moving, resting

    def occupancy(self, state: Floats, sources: Sources) -> Floats:
        a = self.model.a
        no_moving = (1 - state[0][sources]).prod(axis=0)
        no_resting = 1 - state[1:].sum(axis=0) if self.keeps_clumps else (1 - state[1] / a) ** a
        return np.maximum(1 - no_moving * no_resting, 0)

    def after_kill(self, survival: Survival) -> LatticeEquations:
        return ChannelEquations(self.model, self.keeps_clumps, survival)

    def repeat(self, state: Floats, sources: Sources, steps: int) -> Floats:
        return self._repeat(state, sources, steps, _NO_HISTORY)

    def history(self, state: Floats, b: int, steps: int) -> Floats:
        states = np.empty((len(state), steps))
        state[:] = self._repeat(state, isolated_nodes(b, 1), steps, states)
        return states

    def _repeat(self, state: Floats, sources: Sources, steps: int, history: Floats) -> Floats:
        spans = all_nodes(state.shape[1])
        return step_channels(state, np.empty(state.shape), sources, spans, self.outcomes, steps, history)
