"""What is known of each node at the beginning of a step: at the start, or after a hop."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import factorial

from lgca._model import AXES, Clones, Ints, Model, Seeding, binomial_distribution, continued_index, mean_counts
from lgca._support.checks import Floats

from .states import NodeStates

if TYPE_CHECKING:
    import xarray as xr

TINY = 1e-150  # smaller chances are dropped, as in the equations for one clone


class Nodes(ABC):
    """`moving` and `resting` are the mean cells over (clone, node)."""

    moving: Floats
    resting: Floats

    @abstractmethod
    def law(self, nodes: Ints) -> Floats:
        """Over (state, node)."""

    @abstractmethod
    def empty(self) -> Floats:
        """The chance that each node holds no cell."""

    def cells(self) -> Floats:
        """The mean on each node."""
        return (self.moving + self.resting).sum(axis=0)


class Arrived(Nodes):
    """The closure: velocity channels are independent of each other, and of the resting cells.

    `state` has a row for each channel and clone, and then one for each group of resting cells but the empty one. With
    one clone, that is the final state of the plain equations.
    """

    def __init__(self, states: NodeStates, state: Floats) -> None:
        self.states, self.state = states, state
        self._channels = state[: states.b * states.clones].reshape(states.b, states.clones, -1)
        self._resters = state[states.b * states.clones :]
        self.moving = self._channels.sum(axis=0)
        self.resting = states.resting[1 : len(states.resters)].T @ self._resters

    def law(self, nodes: Ints) -> Floats:
        movers = self.states.movers_law(self._channels[..., nodes])
        movers[movers < TINY] = 0
        resters = self._resters[:, nodes]
        none_rests = np.maximum(1 - resters.sum(axis=0, keepdims=True), 0)
        return self.states.joint(movers, np.concatenate([none_rests, resters]))

    def empty(self) -> Floats:
        none_moves = (1 - self._channels.sum(axis=1)).prod(axis=0)
        return np.clip(none_moves * (1 - self._resters.sum(axis=0)), 0, 1)


class Seeded(Nodes):
    """The exact law of a start. Its layers are independent, and each gives its cells' clones by its shares."""

    def __init__(self, states: NodeStates, model: Model, layers: list[Seeding], shares: Floats) -> None:
        self.states, self.model, self._layers = states, model, layers
        if (np.count_nonzero(shares, axis=0) > 1).any():
            raise ValueError("start places one clone twice, under two spellings of its value; give each clone once")
        means = np.array([mean_counts(seeding, model) for seeding in layers]).reshape(len(layers), 2, -1)
        self.moving, self.resting = np.einsum("lc,lkn->kcn", shares, means)

        # Given the numbers of moving and of resting cells in each layer, their clones are multinomial.
        self._sizes = [(states.moving @ (each > 0), states.resting @ (each > 0)) for each in shares]
        orders = factorial(self._sizes).prod(axis=(0, 1))
        repeats = (factorial(states.moving) * factorial(states.resting)).prod(axis=1)
        self._of_clones = orders / repeats * (shares.sum(axis=0) ** (states.moving + states.resting)).prod(axis=1)

    def law(self, nodes: Ints) -> Floats:
        law = self._of_clones[:, None]
        for seeding, sizes in zip(self._layers, self._sizes, strict=True):
            law = law * _counts_law(seeding, self.model, nodes, *sizes)
        return law

    def empty(self) -> Floats:
        nodes, none = np.arange(self.moving.shape[1]), np.zeros(1, np.int64)
        return np.prod([_counts_law(seeding, self.model, nodes, none, none)[0] for seeding in self._layers], axis=0)


def _counts_law(seeding: Seeding, model: Model, nodes: Ints, moving: Ints, resting: Ints) -> Floats:
    """Over (pair, node), the chance of each pair of so many moving and resting cells."""
    if seeding.occupancy is not None:
        chance = seeding.occupancy.ravel()[nodes]
        return binomial_distribution(model.b, chance)[moving] * binomial_distribution(model.a, chance)[resting]
    moving, resting = moving[:, None], resting[:, None]
    if seeding.distribution is None:
        return 1.0 * (seeding.moving.ravel()[nodes] == moving) * (seeding.resting.ravel()[nodes] == resting)
    is_drawn = seeding.resting.ravel()[nodes] > 0
    return np.where(is_drawn, seeding.distribution[moving, resting], moving + resting == 0)


def final_occupancy(result: xr.Dataset) -> Floats:
    """The chance that each node holds a cell, at the end of a result of `iterate` with the closure `node`."""
    model, clones = Model.from_attrs(result.attrs), Clones.from_attrs(result.attrs)
    axes, state = AXES[: model.dimension], result["final_state"]
    values = state.expand_dims([axis for axis in axes if axis not in state.dims]).transpose("component", *axes).values
    nodes = Arrived(NodeStates(model.b, model.a, len(clones.names) if clones else 1), values.reshape(len(values), -1))
    return np.broadcast_to(1 - nodes.empty().reshape(values.shape[1:]), json.loads(result.attrs["shape"]))


def renamed_state(state: Floats, before: Clones | None, clones: Clones | None, states: NodeStates) -> Floats:
    """The state of an earlier result, for the present clones. Those are matched by name; plain cells are the first."""
    old = NodeStates(states.b, states.a, len(before.names) if before else 1)
    if len(state) != (rows := old.b * old.clones + len(old.resters) - 1):
        raise ValueError(f"final_state in start must have {rows} components, not {len(state)}; pass it whole")
    earlier = Arrived(old, state)
    renaming = np.zeros((old.clones, states.clones), np.int64)
    for i in np.flatnonzero((earlier.moving + earlier.resting).any(axis=1)):
        if before and clones:
            renaming[i, continued_index(before, int(i), clones)] = 1
        else:
            renaming[i, 0] = 1
    channels = renaming.T @ state[: old.b * old.clones].reshape(old.b, old.clones, -1)
    resters = np.zeros((len(states.resters), state.shape[1]))
    for group, chances in zip(old.resters[1:], state[old.b * old.clones :], strict=True):
        resters[states.place[tuple(group @ renaming)]] += chances
    return np.concatenate([*channels, resters[1:]])
