"""The simulator's inner loops.

Between steps the lattice is held after the shuffle and before the hop: one byte plane of occupied velocity
channels, which alternates with a spare one, and one plane of resting cells. A flag for each block and
channel plane says whether it holds anything, so that empty space costs next to nothing.

Each run reads one SplitMix64 stream in order, 32 bits for each node and step. The generator can jump, so
neither skipping blocks nor sharing them among threads changes which number a node gets.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._model import Ints
from .._support.jit import in_place
from . import atomic
from .layout import Bytes, Stencil
from .tables import AliasTable
from .vector import BATCH, BLOCK, GAMMA, any_due, count_block, draw_nodes, hop_block, mark_due, scratch, settle_block

_BLOCK_STRIDE = np.uint64(GAMMA * (BLOCK // 2) % 2**64)
_WORD = 8  # flags that are tested at once
PIECE = 2**9  # blocks that a thread takes at a time, so that a slow core holds up no other

# The entries of `shared`, through which threads divide a step. The last four are the sums that `sweep` returns.
OPEN, _STEP, _COUNT, _TABLE, _LEFT, _DONE, _SUMS = range(7)
SHARED_SIZE = _SUMS + 4


class Planes(NamedTuple):
    source: Bytes
    target: Bytes
    rest: Bytes
    source_live: Bytes
    target_live: Bytes
    due: Bytes  # the blocks that the coming step must visit
    regions: Bytes  # which of the tables each node uses; of length 0 if there is just one


class StepSchedule(NamedTuple):
    """A protocol. Stage i lasts until step `stops[i]`, with the tables from entry `tables[i]` on."""

    stops: Ints
    tables: Ints
    cuts: Ints  # for each stage, the first and beyond the last row of `spans` to empty after its step
    spans: Ints  # rows (first, beyond the last) of addresses


@in_place
def swapped(p: Planes) -> Planes:
    return Planes(p.target, p.source, p.rest, p.target_live, p.source_live, p.due, p.regions)


@in_place
def prepare(p: Planes, stencil: Stencil, margin: int) -> None:
    """Carry cells across the edges, and mark the blocks that are due."""
    source, live, links = p.source, p.source_live, stencil.links
    for i in range(len(links)):
        cell = (source[np.uint64(links[i, 0])] >> links[i, 1]) & 1
        to = np.uint64(links[i, 2])
        source[to] |= cell << links[i, 3]
        if cell > live[to // np.uint64(BLOCK)]:  # seldom, whereas a store each time would hold up the next link
            live[to // np.uint64(BLOCK)] = 1
    due, stale, reach, end = p.due, p.target_live, stencil.reach, len(p.due) - margin
    if end - margin >= BLOCK:
        for first in range(margin, end, BLOCK):
            mark_due(due, stale, live, min(first, end - BLOCK), reach)
        return
    for block in range(margin, end):
        due[block] = stale[block]
        for shift in reach:
            due[block] |= live[block + shift]


@in_place
def _batch(due: Bytes, word: int, end: int) -> tuple[int, int, int]:
    """The first and beyond the last block of the batch that begins in this word of flags, and the word after it.

    A batch runs from one due block to another. Idle blocks in between just stay empty.
    """
    low, stop = _WORD * word, min(word + BATCH // _WORD, end)
    while word < stop and any_due(due, _WORD * word):
        word += 1
    high = _WORD * word
    while not due[np.uint64(low)]:
        low += 1
    while not due[np.uint64(high - 1)]:
        high -= 1
    return low, high, word


@in_place
def sweep(
    p: Planes,
    stencil: Stencil,
    table: AliasTable,
    offset: int,
    key: np.uint64,
    step: int,
    count: bool,
    first: int,
    last: int,
) -> tuple[int, int, int, int]:
    """Make step number `step` on the due blocks in [first, last), which are multiples of 8.

    Returns how many of them then hold cells; and, if `count`, the moving cells, resting cells and occupied nodes
    that the step began with.
    """
    source, target, rest, _, live, due, regions = p
    offsets, masks = stencil.offsets, stencil.masks
    lookup, channels, bits = table.entries[offset:], table.channels, table.bits
    rows, draws, entries = scratch(np.uint16), scratch(np.uint32), scratch(np.uint32)
    start = key + np.uint64(step) * np.uint64(len(due)) * _BLOCK_STRIDE
    alive = moving = resting = nodes = 0
    word, end = first // _WORD, last // _WORD
    while word < end:
        if not any_due(due, _WORD * word):
            word += 1
            continue
        low, high, word = _batch(due, word, end)
        for block in range(low, high):
            at, slot = BLOCK * block, BLOCK * (block - low)
            m, r, n = hop_block(source, rest, regions, at, offsets, masks, channels, table.rows, count, rows, slot)
            moving, resting, nodes = moving + m, resting + r, nodes + n
        state = start + np.uint64(low) * _BLOCK_STRIDE
        draw_nodes(lookup, bits, state, BLOCK * (high - low), rows, draws, entries)
        for block in range(low, high):
            at, slot = BLOCK * block, BLOCK * (block - low)
            holds_cells = settle_block(target, rest, at, channels, bits, draws, entries, slot)
            live[np.uint64(block)] = holds_cells
            alive += holds_cells
    return alive, moving, resting, nodes


@in_place
def _take_pieces(p: Planes, stencil: Stencil, table: AliasTable, key: np.uint64, origin: int, shared: Ints) -> None:
    """Work on the posted step until no piece is left. `p` are the planes as they stood after step `origin`."""
    while atomic.get(shared, _LEFT) > 0:
        piece = atomic.add(shared, _LEFT, -1)
        if piece <= 0:  # another thread took the last one
            break
        step, first = shared[_STEP], (_pieces(p) - piece) * PIECE  # the step cannot end while we hold a piece
        now = p if (step - origin) % 2 else swapped(p)
        sums = sweep(
            now, stencil, table, shared[_TABLE], key, step, shared[_COUNT] > 0, first, min(first + PIECE, len(p.due))
        )
        for i in range(4):
            atomic.add(shared, _SUMS + i, sums[i])
        atomic.add(shared, _DONE, 1)


@in_place
def _pieces(p: Planes) -> int:
    return (len(p.due) + PIECE - 1) // PIECE


@in_place
def _post(shared: Ints, step: int, count: bool, offset: int, pieces: int) -> None:
    """Offer the pieces of a step to all threads."""
    for entry in range(_DONE, SHARED_SIZE):
        shared[entry] = 0
    shared[_STEP], shared[_COUNT], shared[_TABLE] = step, count, offset
    atomic.put(shared, _LEFT, pieces)


@in_place
def _collect(shared: Ints, pieces: int) -> tuple[int, int, int, int]:
    """Wait until the posted step is done, and return its sums."""
    while atomic.get(shared, _DONE) < pieces:
        atomic.give_way()
    return shared[_SUMS], shared[_SUMS + 1], shared[_SUMS + 2], shared[_SUMS + 3]


@in_place
def _cut(source: Bytes, rest: Bytes, spans: Ints, first: int, last: int) -> None:
    """Empty the nodes in the rows [first, last) of `spans`."""
    for row in range(first, last):
        for address in range(spans[row, 0], spans[row, 1]):
            source[np.uint64(address)] = rest[np.uint64(address)] = 0


@in_place
def assist(p: Planes, stencil: Stencil, table: AliasTable, key: np.uint64, origin: int, shared: Ints) -> None:
    """Help `advance` until `shared[OPEN]` is 0.

    Helpers stay awake between steps. Threads that sleep so often are woken onto one core, most of all in
    virtual machines, and then gain nothing.
    """
    while atomic.get(shared, OPEN):
        _take_pieces(p, stencil, table, key, origin, shared)
        atomic.give_way()


@in_place
def advance(
    p: Planes, stencil: Stencil, margin: int, table: AliasTable, schedule: StepSchedule, key: np.uint64,
    step: int, end: int, record_steps: Ints, totals: Ints, stage: int, budget: int, shared: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Step on from `step` to `end`, and write the totals at each of `record_steps` that a step sets out from.

    No record lies before `step`, and the next step is in `stage`. Stops early after about `budget` blocks of work, or
    on extinction. If `shared` is open, each step is posted there for helpers.

    Returns the step reached and the blocks that hold cells.
    """
    alive, blocks = 1, len(p.due)
    frame = 0
    while step < end and budget > 0 and alive:
        count = frame < len(record_steps) and step == record_steps[frame]
        step += 1
        stage += step > schedule.stops[stage]
        offset = schedule.tables[stage]
        prepare(p, stencil, margin)
        if shared[OPEN]:
            _post(shared, step, count, offset, _pieces(p))
            _take_pieces(p, stencil, table, key, step - 1, shared)
            alive, moving, resting, nodes = _collect(shared, _pieces(p))
        else:
            alive, moving, resting, nodes = sweep(p, stencil, table, offset, key, step, count, np.int64(0), blocks)
        p = swapped(p)
        # Emptying a node after its reactions is the same as emptying it before them.
        _cut(p.source, p.rest, schedule.spans, schedule.cuts[stage, 0], schedule.cuts[stage, 1])
        if count:
            totals[frame, 0], totals[frame, 1], totals[frame, 2] = moving, resting, nodes
            frame += 1
        budget -= 8 + alive + blocks // 64 + len(stencil.links) // 16
    return step, alive


@in_place
def count_moving(p: Planes, stencil: Stencil, margin: int) -> tuple[int, int, int]:
    """Fill the spare plane with each node's moving cells after the hop. Returns the totals, as `sweep` does."""
    prepare(p, stencil, margin)
    moving = resting = nodes = 0
    for block in range(len(p.due)):
        if p.due[block]:
            m, r, n = count_block(p.source, p.target, p.rest, block * BLOCK, stencil.offsets, stencil.masks)
            moving, resting, nodes = moving + m, resting + r, nodes + n
            p.target_live[block] = 1
    return moving, resting, nodes
