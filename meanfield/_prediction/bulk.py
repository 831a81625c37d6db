"""The density at which a full lattice settles, and how far theory can be trusted with it."""

from __future__ import annotations

import math
from typing import NamedTuple

from lgca._model import Model

from .._closures.pair.steady import State, SteadyStates
from .._core import IllPosedError
from .._few_cells import Invasion
from .._lattice import checkerboards
from .answers import TWO_SUBLATTICES, Answer

MEASURE = 'validation.compare(model, quantities="bulk density") measures it.'
_LATTICE_EFFECT = "That is an effect of this lattice, not of cells, and lattice='hex' avoids it."

# These were chosen on some random models, and docs/accuracy.md reports them on others.
_LOST_EARLY = 0.6  # a living state that cannot bear this share of the correlations does not last in the automaton
_LARGE_CORRECTION = 0.04  # what the pair closure leaves out grows with what it puts in
_LARGE_ON_A_LINE = 0.008  # where cells meet the same neighbours again and again
_SLOW_ON_A_LINE = 0.99  # |λ| from which correlations reach so far there that a third of that is large
_GLACIAL = 0.9998  # |λ| of a change that takes over 5000 steps to fade


class Bulk(NamedTuple):
    answer: Answer
    states: list[State]  # the living ones of `node`
    patterned: bool = False

    @property
    def lives(self) -> bool:
        return self.answer.value > 0 and bool(self.states)

    @property
    def thinnest(self) -> float:
        """The density of the thinnest living state."""
        return min(state.density for state in self.states)


def bulk_density(model: Model, sparse: Invasion) -> Bulk:
    """From the pair closure, where the uniform state is the only one in sight."""
    solver = SteadyStates(model)
    try:
        states = solver.of_node()
    except IllPosedError:
        note = f"Clumps of resting cells all but never dissolve, so the outcome depends on the start. {MEASURE}"
        return Bulk(Answer(math.nan, False, "none", note), [])
    node = states[-1] if states else None
    pair = solver.of_pair(node) if node and node.slowest < 1 else None
    if patterns := checkerboards(model):
        return Bulk(_with_checkerboard(patterns[0].density, pair), states, patterned=True)
    if node is None:
        return Bulk(_extinct(sparse), states)
    if pair is None:
        note = f"The uniform state is unstable, so a pattern forms, whose density may lie on either side. {MEASURE}"
        return Bulk(Answer(node.density, False, "node", note), states, patterned=True)
    if pair.strength < 1:
        return Bulk(_lost(node, pair, alone=len(states) == 1 and not sparse.invades), states)
    return Bulk(_corrected(model, node, pair, len(states)), states)


def _with_checkerboard(density: float, pair: State | None) -> Answer:
    """A checkerboard of this density is stable, and the uniform state `pair` may be so too."""
    if pair and pair.strength == 1 and not pair.near_checkerboard:
        note = f"A checkerboard of density {density:.3g} is stable too, and may take over. {_LATTICE_EFFECT}"
        return Answer(pair.density, False, "pair", f"{note} {MEASURE}")
    note = f"The cells order into a checkerboard. {_LATTICE_EFFECT} The density may be off by 0.03 either way."
    return Answer(density, False, TWO_SUBLATTICES, f"{note} {MEASURE}")


def _extinct(sparse: Invasion) -> Answer:
    if sparse.eigenvalue < _GLACIAL:
        return Answer(0.0, True, "node", "Every population dies out.")
    note = f"Every population dies out in the end, but clumps of resting cells last for very long. {MEASURE}"
    return Answer(0.0, False, "node", note)


def _lost(node: State, pair: State, alone: bool) -> Answer:
    """The correlations undo the living state. If it is `alone` beside a stable empty one, that means death."""
    if not alone or pair.near_checkerboard:
        note = f"Fluctuations are too strong for the theory, and this is likely to be too high. {MEASURE}"
        return Answer(node.density, False, "node", note)
    note = f"Every population dies out: the mean field lives, at {node.density:.3g}, but fluctuations undo it."
    if pair.strength < _LOST_EARLY:
        return Answer(0.0, True, "pair", note)
    return Answer(0.0, False, "pair", f"{note} It is a near thing, and a tumour may last for long. {MEASURE}")


def _corrected(model: Model, node: State, pair: State, living: int) -> Answer:
    correction = pair.density - node.density
    large = _LARGE_CORRECTION
    if model.dimension == 1:
        large = _LARGE_ON_A_LINE / (3 if pair.slowest > _SLOW_ON_A_LINE else 1)
    if pair.near_checkerboard and model.lattice != "hex":
        warning = f"The cells are close to ordering into a checkerboard. {_LATTICE_EFFECT}"
    elif abs(correction) > large:
        warning = f"Correlations between nodes are strong: they shift the density by {correction:+.3f}, give or take."
    elif pair.slowest > _GLACIAL:
        warning = "Clumps last for so long that a tumour takes many thousands of steps to settle."
    else:
        note = "A full lattice settles at this density."
        if living > 1:
            note += " There is a thinner living state too."
        return Answer(pair.density, True, "pair", note)
    return Answer(pair.density, False, "pair", f"{warning} {MEASURE}")
