"""The step of the second simulator: block by block, gather the cells that have arrived, let them react, and hop."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import INNER_KINDS, Bytes, Ints
from .._support.jit import in_place, inlined
from .memory import BLOCK, Cells
from .pointers import STRIDE, on_stack, pointer, popped
from .reactions import DEATH, SWITCH, Block, Lists, Rules, birth, death, switch
from .stream import skipped

_BLOCK_BITS = BLOCK.bit_length() - 1
_STEP_COST = 4  # in blocks, of a step on an empty lattice


class Geometry(NamedTuple):
    channels: tuple[int, ...]  # 0 to b − 1. As a tuple, its length is known to the compiler.
    kinds: NDArray[np.uint16]  # of each node, and its hops, as in `Links`
    hops: Ints
    offsets: Ints  # over (kind, channel): from a node's velocity channels to the byte that a cell hops to
    shuffles: Bytes  # every order of the velocity channels, as rows


@inlined
def _gathered(cells: Cells, geometry: Geometry, first: int, key: np.uint64, memory: Any) -> Block:
    """Take the moving cells of a block out of their records, and close the gaps between them."""
    records, (nodes, width), b = pointer(cells.records), cells.records.shape, len(geometry.channels)
    movers, moving_counts, resting_counts = memory
    for slot in range(BLOCK):
        moving_counts[slot] = resting_counts[slot] = 0
    occupied = 0
    for slot in range(min(BLOCK, nodes - first)):
        record, packed, bits = (first + slot) * width, 0, 0
        for channel in range(b):
            cell = records[record + cells.arrived + channel]
            packed |= cell << bits
            bits += 8 * (cell != 0)
        r = records[record + width - 1]
        for channel in range(b):
            records[record + cells.arrived + channel] = 0
        for place in range(STRIDE):
            movers[STRIDE * slot + place] = packed >> (8 * place)
        moving_counts[slot], resting_counts[slot] = bits >> 3, r
        occupied |= (bits + r > 0) << slot
    moving = Lists(movers, 0, STRIDE, moving_counts)
    resting = Lists(records, first * width + b, width, resting_counts)
    return Block(first, b, cells.a, moving, resting, occupied, skipped(key, first))


@inlined
def _hop(cells: Cells, geometry: Geometry, block: Block, shuffles: Any) -> None:
    """Each channel of the next step has one source, so empty channels may hop as well."""
    records, width, b = pointer(cells.records), cells.records.shape[1], len(geometry.channels)
    hops, coming, other_half = pointer(geometry.hops), pointer(cells.coming), b + cells.a - cells.arrived
    offsets, leaving = on_stack(np.int64), on_stack(np.uint8)
    nodes, slot = block.occupied, 0
    while nodes:
        slot, nodes = popped(nodes)
        node = block.first + slot
        kind, order, r = pointer(geometry.kinds)[node], b * shuffles[slot], block.resting.counts[slot]
        for channel in range(b):
            offsets[channel] = pointer(geometry.offsets)[b * kind + channel]
            leaving[channel] = block.moving.cells[STRIDE * slot + pointer(geometry.shuffles)[order + channel]]
        records[node * width + width - 1] = r
        for channel in range(b):
            records[node * width + other_half + offsets[channel]] = leaving[channel]
        if kind >= INNER_KINDS:
            for channel in range(b):
                coming[(node + hops[b * kind + channel]) >> _BLOCK_BITS] = 1

    # The other nodes all hop alike, and so reach the blocks that the first and the last of them do.
    coming[block.first >> _BLOCK_BITS], last_node = 1, len(cells.records) - 1
    first_slot, _ = popped(block.occupied)
    for way in range(b * INNER_KINDS):
        for node in (block.first + first_slot, block.first + slot):
            coming[min(max(node + hops[way], 0), last_node) >> _BLOCK_BITS] = 1


@in_place
def sweep(
    cells: Cells, geometry: Geometry, rules: Rules, key: np.uint64, step: int, first: int, last: int, tally: Ints
) -> tuple[int, int, int]:
    """Make the step that sets out from `step`, on the blocks in [first, last). Births and deaths go into `tally`.

    Returns the moving cells, resting cells and occupied nodes that it began with.
    """
    key, shuffles = skipped(key, step * len(cells.records)), on_stack(np.int16)
    memory = on_stack(np.uint8), on_stack(np.int8), on_stack(np.int8)
    moving = resting = occupied = 0
    for number in range(first, last):
        if not pointer(cells.live)[number]:
            continue
        cells.live[number] = 0
        block = _gathered(cells, geometry, BLOCK * number, key, memory)
        if not block.occupied:
            continue
        for slot in range(BLOCK):
            m, r = block.moving.counts[slot], block.resting.counts[slot]
            moving, resting, occupied = moving + m, resting + r, occupied + (m + r > 0)
        for reaction in rules.order:
            if reaction == SWITCH:
                switch(block, rules)
            elif reaction == DEATH:
                death(block, rules, tally, shuffles, len(geometry.shuffles))
            else:
                birth(block, rules, tally)
        _hop(cells, geometry, block, shuffles)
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
