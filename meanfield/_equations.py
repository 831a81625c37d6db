"""The lattice equations of each closure: how a state is started, stepped and read."""

from __future__ import annotations

from typing import Any

import numpy as np

from lgca._checks import Floats
from lgca._model import Model, node_matrix
from lgca._recipe import Seeding, mean_counts
from lgca._rules import binomial_law

from ._lattice_kernel import step_channels, step_densities
from ._panels import resolve


def neighbours(model: Model, shape: tuple[int, ...], boundary: str) -> Any:
    """For each channel and node, the node that sends it cells. At a reflecting wall that is the node itself."""
    nodes = np.indices(shape).reshape(len(shape), -1).T
    targets = (model._geometry.arrive(nodes, channel, shape, boundary)[0] for channel in range(model.b))
    return np.array([np.ravel_multi_index(tuple(target.T), shape) for target in targets], np.int32)


class ChannelEquations:
    """Arrivals are independent. `node` keeps the law of the resting cells, `boltzmann` only their mean."""

    def __init__(self, model: Model, whole_law: bool) -> None:
        self.model, self.whole_law = model, whole_law
        P = node_matrix(model)
        leaving, staying = P.sum(axis=3) @ np.arange(model.b + 1) / model.b, P.sum(axis=2)
        self.outcomes = np.dstack([leaving, staying if whole_law else staying @ np.arange(model.a + 1)])

    def first_step(self, seeding: Seeding) -> Floats:
        """`node` starts from the exact law of each node, `boltzmann` from its means."""
        moving, resting = seeding.moving.ravel(), seeding.resting.ravel()
        if not self.whole_law:
            means = [cells.ravel() for cells in mean_counts(seeding)]
            movers, rests = (
                binomial_law(self.model.b, means[0] / self.model.b),
                binomial_law(self.model.a, means[1] / self.model.a),
            )
            return np.einsum("mi,ri,mrk->ki", movers, rests, self.outcomes, order="C")
        if seeding.law is None:
            return self.outcomes[moving, resting].T.copy()
        return np.array([self.outcomes[0, 0], np.tensordot(seeding.law, self.outcomes)])[resting].T.copy()

    def step(self, old: Floats, new: Floats, sources: Any) -> None:
        step_channels(old, new, sources, self.outcomes)

    def counts(self, state: Floats, sources: Any) -> tuple[Floats, Floats]:
        """Mean moving and resting cells on each node."""
        return state[0][sources].sum(axis=0), np.arange(self.model.a + 1) @ state[1:] if self.whole_law else state[1]


class DensityEquations:
    """The paper's jump equation. It has no exclusion, so densities may pass 1."""

    def __init__(self, model: Model) -> None:
        self.model = model
        edges = np.linspace(0, 1, 17)
        if model.switch is None:  # a user's switch is known up to 1 only, and is held constant beyond
            edges = np.append(edges, 2.0 ** np.arange(1, 6))
        table = resolve(lambda rho: model._chances(rho)[0], edges, 1e-13)
        self.table = (table.edges, table.powers())

    def first_step(self, seeding: Seeding) -> Floats:
        density = np.add(*mean_counts(seeding)).ravel() / self.model.K
        old = np.array([np.zeros_like(density), density])
        new = np.empty_like(old)
        self.step(old, new, np.zeros((self.model.b, len(density)), np.int32))
        return new

    def step(self, old: Floats, new: Floats, sources: Any) -> None:
        step_densities(old, new, sources, *self.table, self.model.r_b, self.model.r_d)

    def counts(self, state: Floats, sources: Any) -> tuple[Floats, Floats]:
        """Mean cells on each node that have just moved, and that have stayed."""
        return self.model.K * state[0][sources].sum(axis=0), self.model.K * state[1]


def equations(model: Model, closure: str) -> ChannelEquations | DensityEquations:
    return DensityEquations(model) if closure == "fast-switch" else ChannelEquations(model, closure == "node")
