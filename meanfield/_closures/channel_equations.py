"""The lattice equations that `node` and `boltzmann` share."""

from __future__ import annotations

import numpy as np

from lgca._model import Ints, Model, Seeding, binomial_distribution, mean_counts, step_matrix
from lgca._support.checks import Floats

from .channel_kernel import repeat_channels, step_channels
from .closure import LatticeEquations, Sources


def node_outcomes(P: Floats) -> Floats:
    """For each state (m, r): the chance that a velocity channel is then occupied, and the chances of r′ = 1..a."""
    b = len(P) - 1
    return np.dstack([P.sum(axis=3) @ np.arange(b + 1) / b, P.sum(axis=2)[..., 1:]])


class ChannelEquations(LatticeEquations):
    """Arrivals are independent. With `whole_law` the law of the resting cells is kept, and otherwise their mean."""

    def __init__(self, model: Model, whole_law: bool, spared: tuple[float, float] = (1.0, 1.0)) -> None:
        self.model, self.whole_law = model, whole_law
        self.outcomes = node_outcomes(step_matrix(model, spared))
        self._resting = np.arange(1.0, model.a + 1)
        if not whole_law:
            self.outcomes = np.dstack([self.outcomes[..., 0], self.outcomes[..., 1:] @ self._resting])

    def first_step(self, seeding: Seeding) -> Floats:
        """From the exact law of each node, or else from its means."""
        moving, resting = seeding.moving.ravel(), seeding.resting.ravel()
        if not self.whole_law or seeding.occupancy is not None:
            means = [cells.ravel() for cells in mean_counts(seeding, self.model)]
            movers = binomial_distribution(self.model.b, means[0] / self.model.b)
            rests = binomial_distribution(self.model.a, means[1] / self.model.a)
            return np.einsum("mi,ri,mrk->ki", movers, rests, self.outcomes, order="C")
        if seeding.distribution is None:
            return self.outcomes[moving, resting].T.copy()
        return np.array([self.outcomes[0, 0], np.tensordot(seeding.distribution, self.outcomes)])[resting].T.copy()

    def step(self, old: Floats, new: Floats, sources: Sources, spans: Ints) -> None:
        step_channels(old, new, sources, spans, self.outcomes)

    def counts(self, state: Floats, sources: Sources) -> tuple[Floats, Floats]:
        return state[0][sources].sum(axis=0), self._resting @ state[1:] if self.whole_law else state[1]

    def occupancy(self, state: Floats, sources: Sources) -> Floats:
        no_resting = 1 - state[1:].sum(axis=0) if self.whole_law else (1 - state[1] / self.model.a) ** self.model.a
        return np.maximum(1 - (1 - state[0][sources]).prod(axis=0) * no_resting, 0)

    def sparing(self, spared: tuple[float, float]) -> LatticeEquations:
        return ChannelEquations(self.model, self.whole_law, spared)

    def repeat(self, state: Floats, sources: Sources, steps: int) -> Floats:
        return repeat_channels(state, sources, self.outcomes, steps, np.empty((len(state), 0)))

    def history(self, state: Floats, b: int, steps: int) -> Floats:
        states = np.empty((len(state), steps))
        state[:] = repeat_channels(state, np.zeros((b, 1), np.int32), self.outcomes, steps, states)
        return states
