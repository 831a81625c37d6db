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
from numba.extending import register_jitable

from .._model import Ints
from .._support.jit import jit
from . import atomic
from .layout import Bytes, Stencil
from .tables import Table
from .vector import BLOCK, GAMMA, count_block, update_block

_BLOCK_STRIDE = np.uint64(GAMMA * (BLOCK // 2) % 2**64)
PIECE = 2**9  # blocks that a thread takes at a time, so that a slow core holds up no other

# The entries of the board through which threads share a step. The last three are the sums that `sweep` returns.
OPEN, _STEP, _COUNT, _LEFT, _DONE, _SUMS = range(6)
BOARD_SIZE = _SUMS + 3


class Planes(NamedTuple):
    source: Bytes
    target: Bytes
    rest: Bytes
    source_live: Bytes
    target_live: Bytes
    due: Bytes  # the blocks that the coming step must visit


@register_jitable
def swapped(p: Planes) -> Planes:
    return Planes(p.target, p.source, p.rest, p.target_live, p.source_live, p.due)


@jit
def prepare(p: Planes, stencil: Stencil, margin: int) -> None:
    """Carry cells across the edges, and mark the blocks that are due."""
    source, live, links = p.source, p.source_live, stencil.links
    for i in range(len(links)):
        cell = (source[np.uint64(links[i, 0])] >> links[i, 1]) & 1
        to = np.uint64(links[i, 2])
        source[to] |= cell << links[i, 3]
        live[to // np.uint64(BLOCK)] |= cell
    due, stale = p.due[margin:-margin], p.target_live[margin:]
    for i in range(len(due)):
        due[i] = stale[i]
    for shift in stencil.reach:
        near = live[margin + shift :]
        for i in range(len(due)):
            due[i] |= near[i]


@jit
def sweep(
    p: Planes, stencil: Stencil, table: Table, key: np.uint64, step: int, count: bool, first: int, last: int
) -> tuple[int, int, int]:
    """Make step number `step` on the due blocks in [first, last), which are multiples of 8.

    Returns how many of them hold cells, and, if `count`, the moving and resting cells.
    """
    source, target, rest, _, live, due = p
    offsets, masks, entries = stencil.offsets, stencil.masks, table.entries
    words = due.view(np.uint64)
    start = key + np.uint64(step) * np.uint64(len(due)) * _BLOCK_STRIDE
    alive = moving = resting = 0
    for word in range(first // 8, last // 8):
        if words[word]:
            for block in range(8 * word, 8 * word + 8):
                if due[block]:
                    state = start + np.uint64(block) * _BLOCK_STRIDE
                    occupied, m, r = update_block(
                        source, target, rest, block * BLOCK, offsets, masks,
                        entries, table.channels, table.bits, state, count,
                    )  # fmt: skip
                    live[block] = occupied
                    alive += occupied
                    moving += m
                    resting += r
    return alive, moving, resting


@jit
def _take_pieces(p: Planes, stencil: Stencil, table: Table, key: np.uint64, origin: int, board: Ints) -> None:
    """Work on the posted step until no piece is left. `p` are the planes as they stood after step `origin`."""
    while atomic.get(board, _LEFT) > 0:
        piece = atomic.add(board, _LEFT, -1)
        if piece <= 0:  # another thread took the last one
            break
        step, first = board[_STEP], (_pieces(p) - piece) * PIECE  # the step cannot end while we hold a piece
        now = p if (step - origin) % 2 else swapped(p)
        sums = sweep(now, stencil, table, key, step, board[_COUNT] > 0, first, min(first + PIECE, len(p.due)))
        for i in range(3):
            atomic.add(board, _SUMS + i, sums[i])
        atomic.add(board, _DONE, 1)


@register_jitable
def _pieces(p: Planes) -> int:
    return (len(p.due) + PIECE - 1) // PIECE


@jit
def assist(p: Planes, stencil: Stencil, table: Table, key: np.uint64, origin: int, board: Ints) -> None:
    """Help `advance` until `board[OPEN]` is 0.

    Helpers stay awake between steps. Threads that sleep so often are woken onto one core, most of all in
    virtual machines, and then gain nothing.
    """
    while atomic.get(board, OPEN):
        _take_pieces(p, stencil, table, key, origin, board)
        atomic.give_way()


@jit
def advance(
    p: Planes, stencil: Stencil, margin: int, table: Table, key: np.uint64,
    step: int, marks: Ints, totals: Ints, budget: int, board: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Step on from `step` to the last of `marks`, and write the totals at each mark.

    Stops early after about `budget` blocks of work, or on extinction. If `board` is open, each step is posted
    there for helpers. Returns the step reached and the blocks that hold cells.
    """
    mark, alive, blocks = 0, 1, len(p.due)
    while mark < len(marks) and budget > 0 and alive:
        step += 1
        count = step == marks[mark]
        prepare(p, stencil, margin)
        if board[OPEN]:
            board[_DONE:] = 0
            board[_STEP], board[_COUNT] = step, count
            atomic.put(board, _LEFT, _pieces(p))
            _take_pieces(p, stencil, table, key, step - 1, board)
            while atomic.get(board, _DONE) < _pieces(p):
                atomic.give_way()
            alive, moving, resting = board[_SUMS], board[_SUMS + 1], board[_SUMS + 2]
        else:
            alive, moving, resting = sweep(p, stencil, table, key, step, count, np.int64(0), blocks)
        p = swapped(p)
        if count:
            totals[mark, 0], totals[mark, 1] = moving, resting
            mark += 1
        budget -= 8 + alive + blocks // 64 + len(stencil.links) // 16
    return step, alive


@jit
def count_moving(p: Planes, stencil: Stencil) -> None:
    """Fill the spare plane with each node's number of moving cells after the hop."""
    for block in range(len(p.due)):
        if p.due[block]:
            count_block(p.source, p.target, p.rest, block * BLOCK, stencil.offsets, stencil.masks)
            p.target_live[block] = 1
