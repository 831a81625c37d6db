"""One step of the equations on a lattice, with its regions, treatments, kills and responses to substances."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np

from lgca._model import (
    ALL_SURVIVE,
    RANGES,
    Clones,
    Effect,
    Ints,
    Kill,
    Mask,
    Model,
    Placed,
    Treat,
    clone_indices,
    effect_on,
    geometry,
    mutation_matrix,
    new_values,
    region_changes,
    region_map,
    rest_chances,
)
from lgca._results import Conditions
from lgca._substances import Levels, killed_shares, responded, responding
from lgca._support.checks import Floats

from .._closures import Sources
from .laws import TINY, Arrived, Nodes
from .reactions import Chances, reactions_for

_IN_CACHE = 2**17  # numbers in the law of a batch of nodes
_KINDS = {"all": np.array([0, 1]), "moving": np.array([0]), "resting": np.array([1])}


class LatticeRules:
    """`shape` may be shorter than the real lattice along axes where nothing varies."""

    def __init__(
        self, model: Model, clones: Clones | None, conditions: Conditions, shape: tuple[int, ...], sources: Sources
    ) -> None:
        self.model, self.clones, self.environment = model, clones, conditions.environment
        self.shape, self.sources = shape, sources
        self.reactions = reactions_for(model, mutation_matrix(clones) if clones else np.eye(1))
        self.states = self.reactions.states
        self._models = list(clones.models.values()) if clones else [model]
        self._region_changes = region_changes(conditions.tissue)
        self._regions = region_map(conditions.tissue).ravel() if conditions.tissue else None
        self._responses = responding(self.environment) if self.environment else {}
        self._own, self._table, self._mask = cache(self._parameters), cache(self._new_table), cache(self._reached)

    def check(self, effect: Effect) -> None:
        """Let any fault of an effect show, before the first step."""
        for region in range(len(self._region_changes)):
            self._own(_treatments(effect.switched(())), region)
            self._own(_treatments(effect.switched(effect.adaptive)), region)
        for event in effect.local:
            self._mask(event)

    def step(self, now: Nodes, effect: Effect, levels: Levels) -> Arrived:
        """Kill, react and hop. The adaptive treatments of `effect` must have been switched."""
        is_alive = now.cells() > 0
        for cut in effect.cuts:
            is_alive &= ~self._mask(cut)
        outcomes = np.zeros((len(self.states.outcomes), len(is_alive)))
        size = _IN_CACHE // len(self.states)
        for region in range(len(self._region_changes)):
            nodes = np.flatnonzero(is_alive if self._regions is None else is_alive & (self._regions == region))
            for first in range(0, len(nodes), size):
                batch = nodes[first : first + size]
                outcomes[:, batch] = self._outcomes(now.law(batch), effect, region, batch, levels)
        outcomes[outcomes < TINY] = 0
        leaving, resters = outcomes[: self.states.clones], outcomes[self.states.clones :]
        return Arrived(self.states, np.concatenate([*(leaving[:, source] for source in self.sources), resters]))

    def _outcomes(self, law: Floats, effect: Effect, region: int, nodes: Ints, levels: Levels) -> Floats:
        around = {name: values[nodes] for name, values in levels.items()}
        if not self._reads_density(effect):
            return self._reacted(law, effect, region, nodes, around)
        # A cell reads the density of its own node, which is far from the mean where cells are few.
        outcomes = np.zeros((len(self.states.outcomes), len(nodes)))
        for cells in range(1, self.model.K + 1):
            part = law * (self.states.cells == cells)[:, None]
            outcomes += self._reacted(part, effect, region, nodes, around | {"rho": np.array(cells / self.model.K)})
        return outcomes

    def _reacted(self, law: Floats, effect: Effect, region: int, nodes: Ints, around: Levels) -> Floats:
        if _kills(effect) or effect.survival != ALL_SURVIVE:
            law = self.reactions.killed(law, 1 - self._survival(effect, nodes, around))
        if not (self.environment and self._responses):
            return self._table(_treatments(effect), region) @ law
        own = self._own(_treatments(effect), region)
        return self.reactions.outcomes(law, self._chances(own | responded(self.environment, own, around)))

    def _survival(self, effect: Effect, nodes: Ints, around: Levels) -> Floats:
        """Over (moving or resting, clone, node)."""
        survival = np.ones((2, self.states.clones, len(nodes))) * np.reshape(effect.survival, (2, 1, 1))
        for kill in _kills(effect):
            is_reached = self._mask(kill)[nodes] if kill.is_local else np.ones(len(nodes), bool)
            there = {name: np.broadcast_to(values, len(nodes))[is_reached] for name, values in around.items()}
            hit = clone_indices(self.clones, kill.clones, "a kill") if self.clones else [0]
            survival[np.ix_(_KINDS[kill.cells], np.array(hit), is_reached)] *= 1 - killed_shares(kill, there)
        return survival

    def _reads_density(self, effect: Effect) -> bool:
        if not self.environment:
            return False
        from lgca._support.formula import names_in

        formulas = [*self._responses.values(), *(kill.fraction for kill in _kills(effect))]
        return any("rho" in names_in(str(formula)) for formula in formulas)

    def _parameters(self, treatments: Effect, region: int) -> dict[str, Floats]:
        """Each as a column over the clones: after the clone, the region and the treatments."""
        cells = []
        for i, model in enumerate(self._models):
            own = {**vars(model), **dict(self._region_changes[region])}
            effect = effect_on(treatments, self.clones, i) if self.clones else treatments
            cells.append(own | new_values(effect.changes, own))
        return {name: np.array([[own[name]] for own in cells]) for name in RANGES}

    def _chances(self, own: Mapping[str, Floats]) -> Chances:
        densities = np.arange(self.model.K + 1)[:, None, None] / self.model.K
        return Chances(rest_chances(self.model, own["kappa"], own["theta"], densities), own["r_b"], own["r_d"])

    def _new_table(self, treatments: Effect, region: int) -> Floats:
        return self.reactions.table(self._chances(self._own(treatments, region)))

    def _reached(self, event: Placed) -> Mask:
        return event.mask(geometry(self.model), self.shape).ravel()


def _treatments(effect: Effect) -> Effect:
    return Effect(effect.changes, selective=tuple(event for event in effect.selective if isinstance(event, Treat)))


def _kills(effect: Effect) -> list[Kill]:
    """All but those in `effect.survival`."""
    selective = [event for event in effect.selective if isinstance(event, Kill)]
    return [*effect.local_kills, *effect.varying_kills, *selective]
