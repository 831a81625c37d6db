"""The three reactions, cell by cell, on a block of 64 nodes.

A node's cells are two packed lists, of the moving and of the resting ones. How many trials a node needs is a matter of
chance, and a loop over them would defeat the processor's guesses at every node. So the trials go in rounds: the first
on all nodes that need one, then the second on those that need two, and so on. A set of nodes is a word of 64 bits.

A round decides in one loop and writes in the next. Many virtual machines hold up every load until the places of all
earlier stores are known, and those places would otherwise wait for a random number.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Bytes, Ints
from .._support.checks import Floats
from .._support.jit import inlined
from .memory import BLOCK
from .pointers import on_stack, pointer, popped
from .stream import drawn

SWITCH, DEATH, BIRTH = range(3)
# A row of chances has r_b, r_d, and then r_s on a node of 0 to K cells.
DIVIDES, DIES, RESTS = range(3)
# Where the draws for each purpose begin in a node's stretch, with room for 64 channels.
_SHUFFLING, _SETTLING, _LEAVING, _DIVIDING, _MUTATING, _DYING = 0, 1, 8, 16, 48, 80


class Mutations(NamedTuple):
    """For each cell's byte, a list of the other clones that its daughter can be of."""

    starts: Ints
    daughters: Bytes
    chances_below: Floats  # summed along each list


class Rules(NamedTuple):
    """A cell's row of `chances` is found from its node's first row.

    With `regions`, or with neither those nor `first_rows`, each region has a row for every byte up to the last clone.
    With `first_rows`, each node has rows of its own, for the cells that `row_cells` lists.
    """

    order: tuple[int, int, int]
    chances: Floats
    top_death: float  # the highest r_d among them
    some_marked: Floats  # the chance that at least one of 0 to K cells is marked, if each is with `top_death`
    mutations: Mutations
    regions: Bytes
    first_rows: NDArray[np.uint32]
    row_cells: Bytes


class Lists(NamedTuple):
    """One for each node of a block. Beyond its cells, a list holds zeros."""

    cells: Any  # a pointer, as are the counts
    first: int
    stride: int
    counts: Any


class Block(NamedTuple):
    """Its nodes are counted from 0, as slots."""

    first: int  # the number of its first node in the lattice
    b: int
    a: int
    moving: Lists
    resting: Lists
    occupied: int  # the set of those that hold cells
    key: np.uint64  # of the random stream, at the first node


@inlined
def _chance(rules: Rules, node: int, cell: int, column: int) -> float:
    row = cell + 0  # Numba makes the sum of a byte and a number a signed integer
    if len(rules.first_rows):
        row = pointer(rules.first_rows)[node] + 0
        while pointer(rules.row_cells)[row] != cell:
            row += 1
    elif len(rules.regions):
        row += pointer(rules.regions)[node] * (len(rules.mutations.starts) - 1)
    return pointer(rules.chances)[row * rules.chances.shape[1] + column]


@inlined
def _with_more_than(quotas: Any, tried: int) -> int:
    """The set of the nodes that have a trial left."""
    nodes = 0
    for slot in range(BLOCK):
        nodes |= (quotas[slot] > tried) << slot
    return nodes


@inlined
def _try(
    block: Block, rules: Rules, lists: Lists, nodes: int, candidates: Any, tried: int, purpose: int, places: Any
) -> int:
    """On each node, one of the first `candidates` of its list, less those `tried`, is drawn and has its trial.

    Their `places` are noted. Returns the set of the nodes whose draw is below the cell's r_b, or else its r_s.
    """
    below = 0
    while nodes:
        slot, nodes = popped(nodes)
        draw = (candidates[slot] - tried) * drawn(block.key, slot, purpose + tried)
        place = places[slot] = int(draw)
        cell = lists.cells[lists.first + slot * lists.stride + place]
        column = DIVIDES if purpose == _DIVIDING else RESTS + block.moving.counts[slot] + block.resting.counts[slot]
        below |= (draw - place < _chance(rules, block.first + slot, cell, column)) << slot
    return below


@inlined
def switch(block: Block, rules: Rules) -> None:
    """Who may settle and who may leave are both judged by the node as it was."""
    movers, resters = on_stack(np.int8), on_stack(np.int8)
    may_settle, may_leave = on_stack(np.int8), on_stack(np.int8)
    for slot in range(BLOCK):
        m, r = block.moving.counts[slot], block.resting.counts[slot]
        movers[slot], resters[slot] = m, r
        may_settle[slot] = min(m, np.int8(block.a - r))
        may_leave[slot] = min(r, np.int8(block.b - m))
    _cross(block, rules, block.moving, block.resting, movers, may_settle, _SETTLING)
    _cross(block, rules, block.resting, block.moving, resters, may_leave, _LEAVING)


@inlined
def _cross(
    block: Block, rules: Rules, source: Lists, target: Lists, candidates: Any, quotas: Any, purpose: int
) -> None:
    """The trials of the cells that may go from one list to the other. Those tried gather behind those untried."""
    places, tried = on_stack(np.int8), 0
    nodes = _with_more_than(quotas, tried)
    while nodes:
        resting = _try(block, rules, source, nodes, candidates, tried, purpose, places)
        going, left, nodes = resting if purpose == _SETTLING else ~resting, nodes, 0
        while left:
            slot, left = popped(left)
            first, goes = source.first + slot * source.stride, (going >> slot) & 1
            count, others = source.counts[slot], target.counts[slot]
            chosen, behind, last = first + places[slot], first + candidates[slot] - tried - 1, first + count - 1
            cell, displaced, filler = source.cells[chosen], source.cells[behind], source.cells[last]
            nodes |= (quotas[slot] > tried + 1) << slot

            source.cells[chosen] = displaced
            source.cells[behind] = filler if goes else cell
            source.cells[last] = 0 if goes else (cell if last == behind else filler)
            target.cells[target.first + slot * target.stride + others] = cell * goes
            source.counts[slot], target.counts[slot] = count - goes, others + goes
        tried += 1


@inlined
def death(block: Block, rules: Rules, tally: Ints, shuffles: Any, orders: int) -> None:
    """Each cell is marked with the highest r_d, and a marked one dies with its own share of that.

    One draw says whether a node has a mark. Its leading digits go into `shuffles`, as one of `orders` for the hop.
    """
    draws, marked, nodes = on_stack(np.float64), 0, block.occupied
    while nodes:
        slot, nodes = popped(nodes)
        draw = orders * drawn(block.key, slot, _SHUFFLING)
        shuffles[slot], draws[slot] = int(draw), draw - int(draw)
        cells = block.moving.counts[slot] + block.resting.counts[slot]
        marked |= (draws[slot] < pointer(rules.some_marked)[cells]) << slot
    while marked:
        slot, marked = popped(marked)
        _die(block, rules, slot, draws[slot], tally)


@inlined
def _die(block: Block, rules: Rules, slot: int, draw: float, tally: Ints) -> None:
    """From mark to mark, backwards through the resting cells and then the moving ones."""
    some_marked, movers = pointer(rules.some_marked), block.moving.counts[slot]
    untried, index = movers + block.resting.counts[slot], _DYING
    while draw < some_marked[untried]:
        for passed in range(block.b + block.a):
            untried -= draw >= some_marked[passed]
        lists, place = (block.moving, untried) if untried < movers else (block.resting, untried - movers)
        first = lists.first + slot * lists.stride
        cell, last = lists.cells[first + place], first + lists.counts[slot] - 1
        if rules.top_death * drawn(block.key, slot, index) < _chance(rules, block.first + slot, cell, DIES):
            tally[cell] -= 1
            lists.cells[first + place] = lists.cells[last]
            lists.cells[last] = 0
            lists.counts[slot] -= 1
        draw, index = drawn(block.key, slot, index + 1), index + 2


@inlined
def birth(block: Block, rules: Rules, tally: Ints) -> None:
    resting, mothers, quotas, places = block.resting, on_stack(np.int8), on_stack(np.int8), on_stack(np.int8)
    for slot in range(BLOCK):
        mothers[slot] = resting.counts[slot]
        quotas[slot] = min(mothers[slot], np.int8(block.a - mothers[slot]))
    nodes, tried = _with_more_than(quotas, 0), 0
    while nodes:
        dividing = _try(block, rules, resting, nodes, mothers, tried, _DIVIDING, places)
        left, nodes = nodes, 0
        while left:
            slot, left = popped(left)
            first = resting.first + slot * resting.stride
            chosen, behind = first + places[slot], first + mothers[slot] - tried - 1
            nodes |= (quotas[slot] > tried + 1) << slot
            resting.cells[chosen], resting.cells[behind] = resting.cells[behind], resting.cells[chosen]
        while dividing:
            slot, dividing = popped(dividing)
            first = resting.first + slot * resting.stride
            mother = resting.cells[first + mothers[slot] - tried - 1]
            daughter = _daughter(rules.mutations, mother, drawn(block.key, slot, _MUTATING + tried))
            resting.cells[first + resting.counts[slot]] = daughter
            resting.counts[slot] += 1
            tally[daughter] += 1
        tried += 1


@inlined
def _daughter(mutations: Mutations, mother: int, draw: float) -> int:
    for entry in range(mutations.starts[mother], mutations.starts[mother + 1]):
        if draw < mutations.chances_below[entry]:
            return mutations.daughters[entry]
    return mother
