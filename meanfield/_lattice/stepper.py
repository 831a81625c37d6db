"""Lattice equations on the smallest lattice that will do, through the stages of a protocol."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np

from lgca._model import (
    ALL_SURVIVE,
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

from .._closures import LatticeEquations, OnLattice, Sources, all_nodes


class Stepper:
    """The state of a lattice of `shape`, which may be shorter than the real one along axes where nothing varies."""

    def __init__(
        self, closure: OnLattice, model: Model, shape: tuple[int, ...], boundary: str, tissue: Tissue | None
    ) -> None:
        self.closure, self.model, self.shape, self.tissue = closure, model, shape, tissue
        self.nodes = math.prod(shape)
        self.sources = neighbours(model, shape, boundary, tissue.walls if tissue else None)
        if tissue:
            self.regions = region_map(tissue).ravel()
            present = [int(index) for index in np.unique(self.regions) if index != WALLED]
            self.spans = {index: _spans(self.regions == index) for index in present}
        else:
            self.regions = np.zeros(self.nodes, np.uint8)
            self.spans = {0: all_nodes(self.nodes)}
        self._known: dict[Effect, dict[int, LatticeEquations]] = {}
        self.plain = self.rules(Effect())[min(self.spans)]  # any will do to read a state
        self.state: Floats = np.empty((0, 0))

    def rules(self, effect: Effect) -> dict[int, LatticeEquations]:
        """The equations of each region, under that part of an effect which is the same everywhere."""
        effect = effect.everywhere
        if effect not in self._known:
            models = region_models(self.tissue, self.model)
            self._known[effect] = {index: self._equations(models[index], effect) for index in self.spans}
        return self._known[effect]

    def _equations(self, model: Model, effect: Effect) -> LatticeEquations:
        equations = self.closure.equations(treated(model, effect))
        return equations if effect.survival == ALL_SURVIVE else equations.after_kill(effect.survival)

    def _parts(self, effect: Effect) -> list[tuple[LatticeEquations, Ints]]:
        """The equations that hold under an effect, each with the spans of its nodes."""
        if not effect.local_kills:
            return [(rule, self.spans[index]) for index, rule in self.rules(effect).items()]
        chances = survival_map(effect, geometry(self.model), self.shape)
        parts = []
        for survival in np.unique(chances, axis=0):
            reached = (chances == survival).all(axis=1)
            there = Effect(effect.changes, Survival(*survival.tolist()))
            for index, rule in self.rules(there).items():
                parts.append((rule, _spans(reached & (self.regions == index))))
        return parts

    def begin(self, start: Seeding | Floats, effect: Effect) -> None:
        """Make the first step, from a recipe or from what `arrived` gave."""
        parts = self._parts(effect)
        if isinstance(start, Seeding):
            firsts = (np.where(_inside(spans, self.nodes), rule.first_step(start), 0.0) for rule, spans in parts)
            self.state = reduce(np.add, firsts)
        else:
            old, sources = self.as_state(start)
            self.state = np.zeros((len(old), self.nodes))
            for rule, spans in parts:
                rule.step(old, self.state, sources, spans)
        self._cut(effect)

    def advance(self, effect: Effect, steps: int) -> None:
        if self.tissue is None and not effect.local_kills:
            self.state = self.rules(effect)[0].repeat(self.state, self.sources, steps)
        else:
            parts = self._parts(effect)
            following = np.zeros_like(self.state)
            for _ in range(steps):
                for rule, spans in parts:
                    rule.step(self.state, following, self.sources, spans)
                self.state, following = following, self.state
        self._cut(effect)

    def history(self, effect: Effect, steps: int) -> Floats:
        """Advance a lattice of one node. Returns its moving cells, resting cells and occupancy after each step."""
        states = self.rules(effect)[0].history(self.state, self.model.b, steps)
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
    """The runs of true nodes, as rows (first, beyond the last)."""
    return np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)


def _inside(spans: Ints, nodes: int) -> Mask:
    """The reverse of `_spans`."""
    inside = np.zeros(nodes, bool)
    for first, beyond in spans:
        inside[first:beyond] = True
    return inside


def neighbours(model: Model, shape: tuple[int, ...], boundary: str, walls: Mask | None = None) -> Sources:
    """For each channel and node, the node that sends it cells. At an edge or a wall that is the node itself."""
    nodes = np.indices(shape).reshape(len(shape), -1).T
    targets = (geometry(model).arrive(nodes, channel, shape, boundary, walls)[0] for channel in range(model.b))
    sources = np.array([np.ravel_multi_index(tuple(target.T), shape) for target in targets], np.int32)
    if walls is not None:  # nothing enters a wall
        sources[:, walls.ravel()] = np.flatnonzero(walls)
    return sources
