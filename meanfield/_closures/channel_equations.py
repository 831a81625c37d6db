"""The lattice equations that `node` and `boltzmann` share."""

from __future__ import annotations

import numpy as np

from lgca._model import Ints, Model, Seeding, binomial_law, mean_counts, node_matrix
from lgca._support.checks import Floats

from .channel_kernel import step_channels
from .closure import LatticeEquations, Sources


def node_outcomes(P: Floats) -> Floats:
    """For each state (m, r): the chance that a velocity channel is then occupied, and the chances of r′ = 1..a."""
    b = len(P) - 1
    return np.dstack([P.sum(axis=3) @ np.arange(b + 1) / b, P.sum(axis=2)[..., 1:]])


class ChannelEquations(LatticeEquations):
    """Arrivals are independent. With `whole_law` the law of the resting cells is kept, and otherwise their mean."""

    def __init__(self, model: Model, whole_law: bool) -> None:
        self.model, self.whole_law = model, whole_law
        self.outcomes = node_outcomes(node_matrix(model))
        self._resting = np.arange(1.0, model.a + 1)
        if not whole_law:
            self.outcomes = np.dstack([self.outcomes[..., 0], self.outcomes[..., 1:] @ self._resting])

    def first_step(self, seeding: Seeding) -> Floats:
        """From the exact law of each node, or else from its means."""
        moving, resting = seeding.moving.ravel(), seeding.resting.ravel()
        if not self.whole_law:
            means = [cells.ravel() for cells in mean_counts(seeding)]
            movers = binomial_law(self.model.b, means[0] / self.model.b)
            rests = binomial_law(self.model.a, means[1] / self.model.a)
            return np.einsum("mi,ri,mrk->ki", movers, rests, self.outcomes, order="C")
        if seeding.law is None:
            return self.outcomes[moving, resting].T.copy()
        return np.array([self.outcomes[0, 0], np.tensordot(seeding.law, self.outcomes)])[resting].T.copy()

    def step(self, old: Floats, new: Floats, sources: Sources, spans: Ints) -> None:
        step_channels(old, new, sources, spans, self.outcomes)

    def counts(self, state: Floats, sources: Sources) -> tuple[Floats, Floats]:
        return state[0][sources].sum(axis=0), self._resting @ state[1:] if self.whole_law else state[1]
