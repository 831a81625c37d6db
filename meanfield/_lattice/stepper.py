"""Lattice equations on the smallest lattice that will do, through the stages of a protocol."""

from __future__ import annotations

import math
from functools import cache, reduce
from typing import Any

import numpy as np

from lgca._model import (
    WALLED,
    Effect,
    Ints,
    Mask,
    Model,
    Seeding,
    Survival,
    Tissue,
    cut_nodes,
    geometry,
    region_map,
    region_models,
    survival_map,
    treated,
)
from lgca._support.checks import Floats

from .._closures import LatticeEquations, OnLattice, all_nodes
from .neighbours import neighbours


class Stepper:
    """The state of a lattice of `shape`, which may be shorter than the real one along axes where nothing varies."""

    def __init__(
        self, closure: OnLattice, model: Model, shape: tuple[int, ...], boundary: str, tissue: Tissue | None
    ) -> None:
        self.closure, self.model, self.shape, self.tissue = closure, model, shape, tissue
        self.nodes = math.prod(shape)
        self.regions = region_map(tissue).ravel() if tissue else np.zeros(self.nodes, np.uint8)
        self.sources = neighbours(model, shape, boundary, tissue.walls if tissue else None)
        present = [int(index) for index in np.unique(self.regions) if index != WALLED] if tissue else [0]
        self.spans = (
            {index: _spans(self.regions == index) for index in present} if tissue else {0: all_nodes(self.nodes)}
        )
        self.rules = cache(self._rules)
        self.plain = self.rules((), (1.0, 1.0))[present[0]]
        self.state: Floats = np.empty((0, 0))

    def _rules(
        self, changes: tuple[tuple[str, float], ...], spared: tuple[float, float]
    ) -> dict[int, LatticeEquations]:
        models = region_models(self.tissue, self.model)
        rules = {index: self.closure.equations(treated(models[index], Effect(changes))) for index in self.spans}
        return rules if spared == (1.0, 1.0) else {index: rule.sparing(spared) for index, rule in rules.items()}

    def _parts(self, effect: Effect) -> list[tuple[LatticeEquations, Ints]]:
        """The equations that hold under an effect, each with the spans of its nodes."""
        if not effect.local_kills:
            return [(rule, self.spans[index]) for index, rule in self.rules(effect.changes, effect.survival).items()]
        chances = survival_map(effect, geometry(self.model), self.shape)
        parts = []
        for survival in np.unique(chances, axis=0):
            reached = (chances == survival).all(axis=1)
            for index, rule in self.rules(effect.changes, Survival(*survival.tolist())).items():
                parts.append((rule, _spans(reached & (self.regions == index))))
        return parts

    def begin(self, start: Seeding | Floats, effect: Effect) -> None:
        """Make the first step, from a recipe or from what `arrived` gave."""
        if isinstance(start, Seeding):
            firsts = (rule.first_step(start) * _inside(spans, self.nodes) for rule, spans in self._parts(effect))
            self.state = reduce(np.add, firsts)
        else:
            old, sources = self.as_state(start)
            self.state = np.zeros((len(old), self.nodes))
            for rule, spans in self._parts(effect):
                rule.step(old, self.state, sources, spans)
        self._cut(effect)

    def advance(self, effect: Effect, steps: int) -> None:
        if self.tissue is None and not effect.local_kills:
            self.state = self.rules(effect.changes, effect.survival)[0].repeat(self.state, self.sources, steps)
        else:
            parts, spare = self._parts(effect), np.zeros_like(self.state)
            for _ in range(steps):
                for rule, spans in parts:
                    rule.step(self.state, spare, self.sources, spans)
                self.state, spare = spare, self.state
        self._cut(effect)

    def history(self, effect: Effect, steps: int) -> Floats:
        """Advance a lattice of one node. Returns its moving cells, resting cells and occupancy after each step."""
        states = self.rules(effect.changes, effect.survival)[0].history(self.state, self.model.b, steps)
        return self.read(states, np.broadcast_to(np.arange(steps, dtype=np.int32), (self.model.b, steps)))

    def read(self, state: Floats, sources: Any) -> Floats:
        """The moving cells, the resting cells and the occupancy of each node."""
        return np.array([*self.plain.counts(state, sources), self.plain.occupancy(state, sources)])

    def read_arrived(self, arrived: Floats) -> Floats:
        """The same for what `arrived` gave."""
        state, sources = self.as_state(arrived)
        return self.read(state, np.tile(sources, self.model.b))[:, : self.nodes]

    def arrived(self) -> Floats:
        """The state after the hop: a row for each velocity channel, and then those for what stays."""
        return np.vstack([self.state[0][self.sources], self.state[1:]])

    def as_state(self, arrived: Floats) -> tuple[Floats, Any]:
        """A state and sources whose hop gives `arrived`: each channel is fed by a node of its own."""
        b = self.model.b
        state = np.zeros((len(arrived) - b + 1, b * self.nodes))
        state[0], state[1:, : self.nodes] = arrived[:b].ravel(), arrived[b:]
        return state, np.arange(b * self.nodes, dtype=np.int32).reshape(b, -1)

    def _cut(self, effect: Effect) -> None:
        if effect.cuts:
            self.state[:, cut_nodes(effect, geometry(self.model), self.shape).ravel()] = 0


def _spans(inside: Mask) -> Ints:
    return np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)


def _inside(spans: Ints, nodes: int) -> Mask:
    inside = np.zeros(nodes, bool)
    for first, beyond in spans:
        inside[first:beyond] = True
    return inside
