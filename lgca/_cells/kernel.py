"""The step of the second simulator: the three reactions on each node, cell by cell, and then the hop.

The reactions work in place, on two packed lists in a node's record: m moving and r resting cells.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Bytes, Ints
from .._support.checks import Floats
from .._support.jit import in_place, inlined
from .memory import BLOCK, Cells, pointer
from .stream import drawn, stream_of

SWITCH, DEATH, BIRTH = range(3)
# A row of chances has r_b, r_d, and then r_s on a node of 0 to K cells.
DIVIDES, DIES, RESTS = range(3)
CHANNEL_BITS = 3  # a way holds the hop, shifted by these, and in them the channel of arrival
_CHANNEL_MASK = 2**CHANNEL_BITS - 1
_BLOCK_BITS = BLOCK.bit_length() - 1
_STEP_COST = 4  # in blocks, of a step on an empty lattice


class Geometry(NamedTuple):
    kinds: NDArray[np.uint16]  # of each node, as in `Links`
    ways: Ints  # over (kind, channel)
    shuffles: Bytes  # every order of the velocity channels, as rows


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


class Node(NamedTuple):
    """Where the lists of a node begin among all records, and its first row."""

    moving: int
    resting: int
    row: int


@inlined
def _chance(rules: Rules, node: Node, cell: int, column: int) -> float:
    row = node.row + cell
    if len(rules.first_rows):
        row = node.row
        while pointer(rules.row_cells)[row] != cell:
            row += 1
    return pointer(rules.chances)[row * rules.chances.shape[1] + column]


@inlined
def _chosen(bytes_: Any, first: int, untried: int, stream: np.uint64) -> tuple[np.uint64, int, float]:
    """Swap a random one of a list's untried cells to the last of their places. Returns it, and a draw for its trial."""
    stream, draw = drawn(stream)
    place = int(draw * untried)
    cell = bytes_[first + place]
    bytes_[first + place] = bytes_[first + untried - 1]
    bytes_[first + untried - 1] = cell
    return stream, cell, draw * untried - place


@inlined
def _transferred(bytes_: Any, at: int, last: int, to: int, goes: bool) -> None:
    """If it `goes`, a cell leaves a list that ends at `last` for a free channel. Nothing branches on that."""
    cell, filler = bytes_[at], bytes_[last]
    bytes_[to] = cell * goes
    bytes_[at] = cell + (filler - cell) * goes
    bytes_[last] = filler * (1 - goes)


@inlined
def _switch(cells: Cells, rules: Rules, node: Node, m: int, r: int, stream: np.uint64) -> tuple[int, int, np.uint64]:
    bytes_, column = pointer(cells.records), RESTS + m + r
    old_m, old_r = m, r
    for tried in range(min(old_m, cells.a - old_r)):
        stream, cell, draw = _chosen(bytes_, node.moving, old_m - tried, stream)
        settles = draw < _chance(rules, node, cell, column)
        _transferred(bytes_, node.moving + old_m - tried - 1, node.moving + m - 1, node.resting + r, settles)
        m, r = m - settles, r + settles
    for tried in range(min(old_r, cells.b - old_m)):
        stream, cell, draw = _chosen(bytes_, node.resting, old_r - tried, stream)
        leaves = draw >= _chance(rules, node, cell, column)
        _transferred(bytes_, node.resting + old_r - tried - 1, node.resting + r - 1, node.moving + m, leaves)
        m, r = m + leaves, r - leaves
    return m, r, stream


@inlined
def _death(
    cells: Cells, rules: Rules, node: Node, m: int, r: int, stream: np.uint64, tally: Ints
) -> tuple[int, int, np.uint64]:
    """Cells are marked with the highest r_d, and a marked one dies with its own share of that. Mostly one draw does."""
    bytes_, some_marked = pointer(cells.records), pointer(rules.some_marked)
    old_m, untried = m, m + r
    while True:
        stream, draw = drawn(stream)
        if draw >= some_marked[untried]:
            return m, r, stream
        passed = 1
        for more in range(1, cells.b + cells.a):
            passed += draw >= some_marked[more]
        untried -= passed
        moves = untried < old_m
        at = node.moving + untried if moves else node.resting + untried - old_m
        stream, draw = drawn(stream)
        if draw * rules.top_death < _chance(rules, node, bytes_[at], DIES):
            last = node.moving + m - 1 if moves else node.resting + r - 1
            tally[bytes_[at]] -= 1
            bytes_[at] = bytes_[last]
            bytes_[last] = 0
            m, r = m - moves, r - (not moves)


@inlined
def _birth(cells: Cells, rules: Rules, node: Node, r: int, stream: np.uint64, tally: Ints) -> tuple[int, np.uint64]:
    bytes_, old_r = pointer(cells.records), r
    for tried in range(min(old_r, cells.a - old_r)):
        stream, cell, draw = _chosen(bytes_, node.resting, old_r - tried, stream)
        if draw < _chance(rules, node, cell, DIVIDES):
            stream, draw = drawn(stream)
            daughter = _daughter(rules.mutations, cell, draw)
            bytes_[node.resting + r] = daughter
            tally[daughter] += 1
            r += 1
    return r, stream


@inlined
def _daughter(mutations: Mutations, mother: int, draw: float) -> int:
    for entry in range(mutations.starts[mother], mutations.starts[mother + 1]):
        if draw < mutations.chances_below[entry]:
            return mutations.daughters[entry]
    return mother


@inlined
def _packed(cells: Cells, first: int) -> int:
    """Close the gaps between the cells that have arrived, and count them."""
    bytes_, m = pointer(cells.records), 0
    for channel in range(cells.b):
        cell = bytes_[first + channel]
        bytes_[first + channel] = 0
        bytes_[first + m] = cell
        m += cell != 0
    return m


@inlined
def _hop(cells: Cells, geometry: Geometry, number: int, first: int, stream: np.uint64) -> None:
    """Each channel of the next step has one source, so empty channels may hop as well."""
    bytes_, ways, shuffles = pointer(cells.records), pointer(geometry.ways), pointer(geometry.shuffles)
    width, other_half = cells.records.shape[1], cells.b + cells.a - cells.arrived
    _, draw = drawn(stream)
    shuffle = cells.b * int(draw * len(geometry.shuffles))
    first_way = cells.b * pointer(geometry.kinds)[number]
    for channel in range(cells.b):
        way, source = ways[first_way + channel], first + shuffles[shuffle + channel]
        neighbour = number + (way >> CHANNEL_BITS)
        bytes_[neighbour * width + other_half + (way & _CHANNEL_MASK)] = bytes_[source]
        bytes_[source] = 0
        pointer(cells.coming)[neighbour >> _BLOCK_BITS] = 1


@inlined
def _first_row(rules: Rules, number: int) -> int:
    if len(rules.first_rows):
        return pointer(rules.first_rows)[number] + 0  # which makes it signed
    if len(rules.regions):
        return pointer(rules.regions)[number] * (len(rules.mutations.starts) - 1)
    return 0


@in_place
def sweep(
    cells: Cells, geometry: Geometry, rules: Rules, key: np.uint64, step: int, first: int, last: int, tally: Ints
) -> tuple[int, int, int]:
    """Make the step that sets out from `step`, on the blocks in [first, last). Births and deaths go into `tally`.

    Returns the moving cells, resting cells and occupied nodes that it began with.
    """
    bytes_, (nodes, width) = pointer(cells.records), cells.records.shape
    moving = resting = occupied = 0
    for block in range(first, last):
        if not pointer(cells.live)[block]:
            continue
        cells.live[block] = 0
        occupied_before = occupied
        for number in range(BLOCK * block, min(BLOCK * (block + 1), nodes)):
            record = number * width
            m, r = _packed(cells, record + cells.arrived), bytes_[record + width - 1] + 0
            if not m + r:
                continue
            moving, resting, occupied = moving + m, resting + r, occupied + 1
            node = Node(record + cells.arrived, record + cells.b, _first_row(rules, number))
            stream = stream_of(key, step * nodes + number)
            for reaction in rules.order:
                if reaction == SWITCH:
                    m, r, stream = _switch(cells, rules, node, m, r, stream)
                elif reaction == DEATH:
                    m, r, stream = _death(cells, rules, node, m, r, stream, tally)
                else:
                    r, stream = _birth(cells, rules, node, r, stream, tally)
            bytes_[record + width - 1] = r
            _hop(cells, geometry, number, node.moving, stream)
        if occupied > occupied_before:  # for its resting cells
            cells.coming[block] = 1
    return moving, resting, occupied


@inlined
def turned(cells: Cells) -> Cells:
    """After a sweep."""
    return Cells(cells.records, cells.b, cells.a, cells.b + cells.a - cells.arrived, cells.coming, cells.live)


@in_place
def advance(
    cells: Cells, geometry: Geometry, rules: Rules, key: np.uint64, step: int, end: int, fewest: float, most: float,
    budget: int, tally: Ints, record_steps: Ints, totals: Ints, clone_cells: Ints,
) -> int:  # fmt: skip
    """Step on to `end`, and record each of `record_steps` that a step sets out from. Returns the step reached.

    Stops early after about `budget` blocks of work, or once the number of cells has reached `fewest` or `most`.
    """
    frame, clones = 0, clone_cells.shape[1]
    while step < end and budget > 0:
        is_recorded = frame < len(record_steps) and record_steps[frame] == step
        for clone in range(clones if is_recorded else 0):
            clone_cells[frame, clone] = tally[1 + clone]
        moving, resting, occupied = sweep(cells, geometry, rules, key, step, np.int64(0), len(cells.live), tally)
        if is_recorded:
            totals[frame, 0], totals[frame, 1], totals[frame, 2] = moving, resting, occupied
            frame += 1
        cells, step = turned(cells), step + 1
        budget -= _STEP_COST + occupied // (BLOCK // 4) + len(cells.live) // (8 * BLOCK)
        burden = 0
        for clone in range(clones):
            burden += tally[1 + clone]
        if not fewest < burden < most:
            break
    return step
