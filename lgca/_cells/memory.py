"""How the cells of a lattice lie in memory, and the loops that place, count and kill them.

Each node has a record of K + b + 1 bytes: b velocity channels, the rest channels, b more velocity channels, and the
number of resting cells. The two sets of velocity channels take turns: one holds the cells that have arrived, and the
other, empty between steps, receives those that hop. A cell is 1 + the index of its clone. Resting cells are packed at
the front of their channels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Bytes, Ints, Mask
from .._support.checks import Floats
from .._support.jit import in_place, inlined
from .stream import drawn

BLOCK = 64  # nodes that share a flag, which is set if they may hold cells


class Cells(NamedTuple):
    records: Bytes  # over (node, byte)
    b: int
    a: int
    arrived: int  # where in a record the cells that have arrived begin: 0, or K
    live: Bytes  # for each block
    coming: Bytes  # the same for the cells that hop; all 0 between steps


@inlined
def channel_at(cells: Cells, channel: int) -> int:
    """Where in a record the channel lies. The velocity channels come first."""
    return cells.arrived + channel if channel < cells.b else channel


@in_place
def count(cells: Cells, moving: Bytes) -> tuple[int, int, int]:
    """The moving cells, resting cells and occupied nodes. Unless it is empty, `moving` gets each node's, over zeros."""
    records = cells.records
    all_moving = all_resting = occupied = 0
    for block in range(len(cells.live)):
        if not cells.live[block]:
            continue
        for node in range(BLOCK * block, min(BLOCK * (block + 1), len(records))):
            here, resting = 0, records[node, -1]
            for channel in range(cells.b):
                here += records[node, cells.arrived + channel] != 0
            all_moving, all_resting, occupied = (
                all_moving + here,
                all_resting + resting,
                occupied + (here + resting > 0),
            )
            if len(moving):
                moving[node] = here
    return all_moving, all_resting, occupied


@in_place
def count_clones(cells: Cells, columns: Ints) -> None:
    """Add to `columns`, which is over (equal stretches of nodes, 1 + clone). Its entries for 0 mean nothing."""
    stretch = len(cells.records) // len(columns)
    for block in range(len(cells.live)):
        if not cells.live[block]:
            continue
        for node in range(BLOCK * block, min(BLOCK * (block + 1), len(cells.records))):
            column = node // stretch
            for channel in range(cells.b + cells.a):
                columns[column, cells.records[node, channel_at(cells, channel)]] += 1


@in_place
def occupied_nodes(cells: Cells, block: int, nodes: Ints) -> tuple[int, int]:
    """Fill `nodes` from a block on, as far as it has room. Returns their number, and the block to go on from."""
    found = 0
    while block < len(cells.live) and found + BLOCK <= len(nodes):
        if cells.live[block]:
            for node in range(BLOCK * block, min(BLOCK * (block + 1), len(cells.records))):
                anything = cells.records[node, -1]
                for channel in range(cells.b):
                    anything |= cells.records[node, cells.arrived + channel]
                nodes[found] = node
                found += anything != 0
        block += 1
    return found, block


@in_place
def place(
    cells: Cells, nodes: NDArray[np.intp], moving: Bytes, resting: Bytes, shares_below: Floats, key: np.uint64
) -> None:
    """Add so many cells to nodes that have room. `shares_below[i]` is the chance of a clone before number i + 1."""
    for i, node in enumerate(nodes):
        for first, wanted in ((cells.arrived, moving[i]), (cells.b, resting[i])):
            channel = first
            for _ in range(wanted):
                while cells.records[node, channel]:
                    channel += 1
                chance, clone = drawn(key, node, channel), 0
                while chance >= shares_below[clone]:
                    clone += 1
                cells.records[node, channel] = 1 + clone
        cells.records[node, -1] += resting[i]
        cells.live[node // BLOCK] = 1


@in_place
def kill(
    cells: Cells, nodes: Ints, fractions: Floats, is_hit: Mask, hits_moving: bool, hits_resting: bool, key: np.uint64,
    tally: Ints,
) -> None:  # fmt: skip
    """On each node, remove each cell of a clone that `is_hit` with the node's fraction."""
    records = cells.records
    for i, node in enumerate(nodes):
        for first, channels, is_aimed_at in ((cells.arrived, cells.b, hits_moving), (cells.b, cells.a, hits_resting)):
            kept = 0
            for channel in range(first, first + channels):
                cell = records[node, channel]
                if not cell:
                    continue
                chance = drawn(key, node, channel % (cells.b + cells.a))  # the same for either set of channels
                dies = is_aimed_at & is_hit[cell] & (chance < fractions[i])
                records[node, channel] = 0
                records[node, first + kept] = 0 if dies else cell
                kept += not dies
                tally[cell] -= dies
        records[node, -1] = kept
