"""The three reactions, acting on the law of a node whose cells are counted by clone.

Where only so many cells of a group may act, who they are is hypergeometric. Each then tries with its clone's chance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from math import comb, prod
from typing import NamedTuple

import numpy as np

from lgca._model import Model
from lgca._support.checks import Floats

from .states import Group, NodeStates, minus, plus
from .terms import Term, collected

Mutation = tuple[tuple[float, ...], ...]  # over (mother, daughter)
_CERTAIN = 0  # the row that holds 1, among the chances of a reaction as among powers


class Chances(NamedTuple):
    """Of each clone on each node."""

    rests: Floats  # over (cells on the node, clone, node)
    r_b: Floats  # over (clone, node)
    r_d: Floats


class _Reaction:
    """Its chances come in `levels` sets. A subclass says where each state can go, and by which trials."""

    def __init__(self, states: NodeStates, levels: int = 1) -> None:
        self.states, self._levels = states, levels
        self._rows = 1
        self._trial_terms: list[Term] = [(_CERTAIN, 0, _CERTAIN, _CERTAIN, 1.0)]
        self.trials = cache(self._new_trials)
        moves = [
            (states.index(*after), before, first, second, weight)
            for before, pair in enumerate(states.pairs)
            for after, first, second, weight in self.ways(*pair)
        ]
        self._moves, self._chances = collected(moves, len(states)), collected(self._trial_terms, self._rows)

    def ways(self, moving: Group, resting: Group) -> Iterator[tuple[tuple[Group, Group], int, int, float]]:
        """Each state that may follow, with two rows of chances and a weight. Their product is its chance."""
        raise NotImplementedError

    def applied(self, law: Floats, chance: Floats, backwards: bool = False) -> Floats:
        """The law afterwards. Or `backwards`, from functions of the state afterwards to their expected values."""
        powers = self.states.powers(np.stack([chance, 1 - chance])).reshape(-1, chance.shape[-1])
        chances = self._chances.summed(powers[:1], powers)
        moves = self._moves.transposed() if backwards else self._moves
        return moves.summed(law, np.broadcast_to(chances, (len(chances), law.shape[1])))

    def _new_trials(self, group: Group, actors: int, level: int = 0, is_reversed: bool = False) -> dict[Group, int]:
        """For each group that may succeed when `actors` cells try, the row of its chance."""
        place, size = self.states.place, len(self.states.groups)
        yes, no = level * size, (self._levels + level) * size
        if is_reversed:
            yes, no = no, yes
        rows: dict[Group, int] = {}
        for drawn in _parts(group):
            if sum(drawn) != actors:
                continue
            hypergeometric = _choices(group, drawn) / comb(sum(group), actors)
            for successes in _parts(drawn):
                row = rows.setdefault(successes, self._rows + len(rows))
                weight = hypergeometric * _choices(drawn, successes)
                self._trial_terms.append((row, 0, yes + place[successes], no + place[minus(drawn, successes)], weight))
        self._rows += len(rows)
        return rows


class _Switch(_Reaction):
    def __init__(self, states: NodeStates) -> None:
        super().__init__(states, levels=states.a + states.b + 1)

    def ways(self, moving: Group, resting: Group) -> Iterator[tuple[tuple[Group, Group], int, int, float]]:
        m, r = sum(moving), sum(resting)
        settling = self.trials(moving, min(m, self.states.a - r), m + r)
        leaving = self.trials(resting, min(r, self.states.b - m), m + r, True)
        for (settled, first), (left, second) in product(settling.items(), leaving.items()):
            net = minus(settled, left)
            yield (minus(moving, net), plus(resting, net)), first, second, 1.0


class _MoversDie(_Reaction):
    def ways(self, moving: Group, resting: Group) -> Iterator[tuple[tuple[Group, Group], int, int, float]]:
        for dead, row in self.trials(moving, sum(moving)).items():
            yield (minus(moving, dead), resting), row, _CERTAIN, 1.0


class _RestersDie(_Reaction):
    def ways(self, moving: Group, resting: Group) -> Iterator[tuple[tuple[Group, Group], int, int, float]]:
        for dead, row in self.trials(resting, sum(resting)).items():
            yield (moving, minus(resting, dead)), row, _CERTAIN, 1.0


class _Birth(_Reaction):
    def __init__(self, states: NodeStates, mutation: Mutation) -> None:
        self._mutation, self._daughters = mutation, cache(self._daughters_of)
        super().__init__(states)

    def ways(self, moving: Group, resting: Group) -> Iterator[tuple[tuple[Group, Group], int, int, float]]:
        r = sum(resting)
        for mothers, row in self.trials(resting, min(r, self.states.a - r)).items():
            for daughters, chance in self._daughters(mothers).items():
                yield (moving, plus(resting, daughters)), row, _CERTAIN, chance

    def _daughters_of(self, mothers: Group) -> dict[Group, float]:
        """Their law, built up mother by mother."""
        if not any(mothers):
            return {mothers: 1.0}
        clone, singles = int(np.argmax(mothers)), self.states.singles
        law: dict[Group, float] = defaultdict(float)
        for others, so_far in self._daughters(minus(mothers, singles[clone])).items():
            for daughter, chance in zip(singles, self._mutation[clone], strict=True):
                if chance:
                    law[plus(others, daughter)] += so_far * chance
        return law


class Reactions:
    """Of the clones on one kind of node, whatever their parameters."""

    def __init__(self, b: int, a: int, order: tuple[str, ...], mutation: Mutation) -> None:
        self.states = states = NodeStates(b, a, len(mutation))
        self._deaths = (_MoversDie(states), _RestersDie(states))
        by_name: dict[str, list[tuple[_Reaction, str]]] = {
            "switch": [(_Switch(states), "rests")],
            "death": [(death, "r_d") for death in self._deaths],
            "birth": [(_Birth(states, mutation), "r_b")],
        }
        self._in_order = [part for name in order for part in by_name[name]]

    def killed(self, law: Floats, fractions: Floats) -> Floats:
        """The law after a kill, whose `fractions` lie over (moving or resting, clone, node)."""
        for death, fraction in zip(self._deaths, fractions, strict=True):
            law = death.applied(law, fraction)
        return law

    def outcomes(self, law: Floats, chances: Chances) -> Floats:
        """The mean of `NodeStates.outcomes` after the reactions."""
        for reaction, chance in self._in_order:
            law = reaction.applied(law, getattr(chances, chance))
        return self.states.outcomes @ law

    def table(self, chances: Chances) -> Floats:
        """The matrix that does the same, far faster, for all the nodes that share one column of `chances`."""
        expected = self.states.outcomes.T
        for reaction, chance in reversed(self._in_order):
            expected = reaction.applied(expected, getattr(chances, chance), backwards=True)
        return expected.T.copy()


def reactions_for(model: Model, mutation: Floats) -> Reactions:
    """`mutation` has, over (mother, daughter), the chance of each clone for a daughter."""
    return _known_reactions(model.b, model.a, model.order, tuple(map(tuple, mutation.tolist())))


_known_reactions = lru_cache(maxsize=16)(Reactions)


def _parts(group: Group) -> Iterator[Group]:
    return product(*(range(cells + 1) for cells in group))


def _choices(group: Group, part: Group) -> int:
    return prod(map(comb, group, part))
