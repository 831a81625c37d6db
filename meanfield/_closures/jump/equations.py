"""The paper's jump equation plus F, on the lattice. It has no exclusion, so densities may pass 1."""

from __future__ import annotations

import numpy as np

from lgca._model import Ints, Model, Seeding, Survival, mean_counts, switch_chances
from lgca._support.checks import Floats
from lgca._support.jit import in_place

from ..._core import resolve
from ..._core.horner import find_panel, horner
from ..channel_kernel import TINY
from ..closure import LatticeEquations, Sources, all_nodes, isolated_nodes


class DensityEquations(LatticeEquations):
    """Row 1 of a state is the density that stays on the node."""

    def __init__(self, model: Model, survival: float = 1.0) -> None:
        self.model = model
        self.survival = survival  # of a kill at the start of each step
        edges = np.linspace(0, 1, 17)
        if model.switch is None:  # a user's switch is known up to 1 only, and is held constant beyond
            edges = np.append(edges, 2.0 ** np.arange(1, 6))
        table = resolve(lambda rho: switch_chances(model, rho)[0], edges, 1e-13)
        self._rules = table.edges, table.powers(), model.r_b, model.r_d

    def first_step(self, seeding: Seeding) -> Floats:
        moving, resting = mean_counts(seeding, self.model)
        density = (moving + resting).ravel() / self.model.K
        old = np.array([np.zeros_like(density), density])
        new = np.empty_like(old)
        self.step(old, new, np.zeros((self.model.b, len(density)), np.int32), all_nodes(len(density)))
        return new

    def step(self, old: Floats, new: Floats, sources: Sources, spans: Ints) -> None:
        if self.survival != 1:
            old = old * self.survival
        _steps(old, new, sources, spans, np.empty((2, 1)), *self._rules)

    def counts(self, state: Floats, sources: Sources) -> tuple[Floats, Floats]:
        """Mean cells on each node that have just moved, and that have stayed."""
        return self.model.K * state[0][sources].sum(axis=0), self.model.K * state[1]

    def after_kill(self, survival: Survival) -> LatticeEquations:
        if survival.moving != survival.resting:
            raise ValueError(
                "the closure 'fast-switch' does not keep moving and resting cells apart, so it cannot kill only "
                "one kind; take the closure 'node', or kill all cells"
            )
        return DensityEquations(self.model, survival.moving)

    def history(self, state: Floats, b: int, steps: int) -> Floats:
        if self.survival != 1:
            return super().history(state, b, steps)
        states = np.empty((2, steps))
        # A lone node is read before it is written.
        _steps(state, state, isolated_nodes(b, 1), all_nodes(1), states, *self._rules)
        return states


@in_place
def _step(
    old: Floats, new: Floats, sources: Sources, spans: Ints, edges: Floats, powers: Floats, r_b: float, r_d: float
) -> None:
    """`edges` and `powers` tabulate r_s.

    Losses beyond the cells that stay are taken from those that leave. Charged to the node itself, they would
    make densities negative, and a checkerboard would grow wherever r_s is below about r_d/2.
    """
    b, panel = len(sources), 0
    for span in range(len(spans)):
        for node in range(spans[span, 0], spans[span, 1]):
            rho = old[1, node]
            for channel in range(b):
                rho += old[0, sources[channel, node]]
            if not rho > TINY:
                new[0, node] = new[1, node] = 0.0
                continue
            if not edges[panel] <= rho < edges[panel + 1]:  # neighbouring nodes mostly share a panel
                panel, _ = find_panel(edges, rho)
            t = min((rho - edges[panel]) / (edges[panel + 1] - edges[panel]), 1.0)
            rest = min(max(horner(powers, 0, panel, t), 0.0), 1.0)
            leaving = (1 - rest) * rho
            staying = rest * rho + rho * (r_b * rest * (1 - rho) - r_d)
            shortfall = min(staying, 0.0)
            new[0, node] = max(leaving + shortfall, 0.0) / b
            new[1, node] = max(staying, 0.0)


@in_place
def _steps(
    old: Floats, new: Floats, sources: Sources, spans: Ints, history: Floats,
    edges: Floats, powers: Floats, r_b: float, r_d: float,
) -> None:  # fmt: skip
    """A step from `old` to `new` for each column of `history`, which receives the first node."""
    for step in range(history.shape[1]):
        _step(old, new, sources, spans, edges, powers, r_b, r_d)
        history[0, step], history[1, step] = new[0, 0], new[1, 0]
