"""The states of a node whose cells are counted by clone."""

from __future__ import annotations

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from lgca._model import Model
from lgca._support.checks import Floats

from .terms import collected

Group = tuple[int, ...]  # so many cells of each clone
MAX_STATES = 5000  # of a node. A step then takes some tens of µs a node, a hundred times as long as the automaton's


def state_count(model: Model, clones: int) -> int:
    return comb(model.b + clones, clones) * comb(model.a + clones, clones)


def check_states(model: Model, clones: int, advice: str) -> None:
    """Refuse more clones than the closure can hold."""
    if state_count(model, clones) > MAX_STATES:
        most = max(count for count in range(1, clones) if state_count(model, count) <= MAX_STATES)
        raise ValueError(
            f"the closure 'node' holds at most {most} clone(s) with K = {model.K} on the {model.lattice} lattice, not "
            f"{clones}: a node would have {state_count(model, clones):,} states, and the limit is {MAX_STATES:,}; "
            f"{advice}"
        )


def plus(group: Group, more: Group) -> Group:
    return tuple(map(int.__add__, group, more))


def minus(group: Group, fewer: Group) -> Group:
    return tuple(map(int.__sub__, group, fewer))


class NodeStates:
    """A state is a group of moving cells and a group of resting ones. Groups are listed by their size.

    A law has a row for each state, and a column for each node.
    """

    def __init__(self, b: int, a: int, clones: int) -> None:
        self.b, self.a, self.clones = b, a, clones
        self.groups: list[Group] = [
            tuple(cells.count(clone) for clone in range(clones))
            for size in range(max(a, b) + 1)
            for cells in combinations_with_replacement(range(clones), size)
        ]
        self.place = {group: i for i, group in enumerate(self.groups)}
        self.singles = self.groups[1 : 1 + clones]
        self.movers, self.resters = (self.groups[: comb(room + clones, clones)] for room in (b, a))
        self.pairs = [(moving, resting) for moving in self.movers for resting in self.resters]
        self.moving, self.resting = np.array(self.pairs).transpose(1, 0, 2)  # each over (state, clone)
        self.cells = (self.moving + self.resting).sum(axis=1)

        # What a state leaves after the reactions: each clone's chance to be in a velocity channel, and who rests.
        self.outcomes = np.vstack([self.moving.T / b, np.tile(np.eye(len(self.resters)), len(self.movers))[1:]])

        # A channel's rows are 1, the chance that it is empty, and the chance of each clone.
        may_grow = [group for group in self.movers if sum(group) < b]
        arrivals = [
            (self.place[plus(group, cell)], self.place[group], 0, 1 + row, 1.0)
            for group in may_grow
            for row, cell in enumerate(self.groups[: 1 + clones])
        ]
        self._arrival = collected(arrivals, len(self.movers))

        # Each group but the empty one is a smaller group and one more cell.
        self._last = np.array([0, *(np.flatnonzero(group)[-1] for group in self.groups[1:])])
        smaller = (minus(group, self.singles[i]) for group, i in zip(self.groups[1:], self._last[1:], strict=True))
        self._smaller = np.array([0, *(self.place[group] for group in smaller)])

    def __len__(self) -> int:
        return len(self.pairs)

    def index(self, moving: Group, resting: Group) -> int:
        return self.place[moving] * len(self.resters) + self.place[resting]

    def movers_law(self, channels: Floats) -> Floats:
        """From independent channels, each of which holds a clone with its chance, over (channel, clone, node)."""
        law = np.zeros((len(self.movers), channels.shape[-1]))
        law[0] = 1
        factors = np.ones((2 + self.clones, channels.shape[-1]))
        for chances in channels:
            factors[1], factors[2:] = np.maximum(1 - chances.sum(axis=0), 0), chances
            law = self._arrival.summed(law, factors)
        return law

    def joint(self, movers: Floats, resters: Floats) -> Floats:
        """The law of independent moving and resting cells."""
        return (movers[:, None] * resters).reshape(len(self), -1)

    def powers(self, chances: Floats) -> Floats:
        """For each group, the product of its cells' chances: from (…, clone, node) to (…, group, node)."""
        powers = np.empty((*chances.shape[:-2], len(self.groups), chances.shape[-1]))
        powers[..., 0, :] = 1
        for size in range(1, max(self.a, self.b) + 1):
            rows = slice(comb(size - 1 + self.clones, self.clones), comb(size + self.clones, self.clones))
            powers[..., rows, :] = powers[..., self._smaller[rows], :] * chances[..., self._last[rows], :]
        return powers
