"""One run of the second simulator: its memory, its random stream and its threads."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise, permutations

import numpy as np

from .._model import Bytes, Ints, Links, Mask, Model, Seeding
from .._support.checks import Floats
from . import kernel, memory
from .kernel import Geometry
from .memory import BLOCK, Cells
from .reactions import Rules

_BUDGET = 2**16  # blocks between looks at Ctrl-C: a few hundredths of a second
_SHARE = 2**9  # live blocks that make one more thread worth while
_PIECES = 4  # for each thread, so that one that is done early finds more to do
_BATCH = 2**13  # nodes that Python code handles at a time, so that it needs next to no memory
_NO_BYTES = np.zeros(0, np.uint8)


def geometry_of(links: Links, model: Model) -> Geometry:
    """The links in the kernel's form."""
    channels = tuple(range(model.b))
    offsets = links.hops * record_width(model) + links.arrivals
    return Geometry(channels, links.kinds, links.hops, offsets, np.array(list(permutations(channels)), np.uint8))


def record_width(model: Model) -> int:
    """The bytes of a node."""
    return model.K + model.b + 1


class CellRun:
    """A lattice that starts empty at step `step`. Use it in a `with` block."""

    def __init__(
        self, model: Model, shape: tuple[int, ...], geometry: Geometry, clones: int, key: np.uint64, step: int,
        threads: int,
    ) -> None:  # fmt: skip
        self.model, self.shape, self.geometry = model, shape, geometry
        self.key, self.step, self.threads = key, step, threads
        nodes = math.prod(shape)
        live, coming = np.zeros((2, -(-nodes // BLOCK)), np.uint8)
        self.cells = Cells(np.zeros((nodes, record_width(model)), np.uint8), model.b, model.a, 0, live, coming)
        self.tally = np.zeros(1 + clones, np.int64)  # of the cells with each byte

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads)

    def __enter__(self) -> CellRun:
        return self

    def __exit__(self, *exception: object) -> None:
        if "_pool" in vars(self):
            self._pool.shutdown()

    @property
    def burden(self) -> int:
        """The number of cells."""
        return int(self.tally[1:].sum())

    def place(self, seeding: Seeding, shares: Floats, walls: Mask | None, rng: np.random.Generator) -> None:
        """Add the cells of a start, whose clones are drawn with these shares. Walls get none."""
        shares_below = shares.cumsum()
        shares_below[np.flatnonzero(shares)[-1] :] = 1  # whatever the round-off
        key = rng.integers(2**64, dtype=np.uint64)
        window = (*seeding.window, *[slice(None)] * (len(self.shape) - len(seeding.window)))
        first, *others = (np.arange(size)[part] for size, part in zip(self.shape, window, strict=True))
        inside = (len(first), *map(len, others))
        slab = max(1, _BATCH // math.prod(inside[1:]))
        for x in range(0, len(first), slab):
            nodes = np.ravel_multi_index(np.ix_(first[x : x + slab], *others), self.shape).ravel()
            moving, resting = (np.broadcast_to(each, inside)[x : x + slab].ravel() for each in seeding[1:3])
            is_seeded = (moving | resting) > 0
            if walls is not None:
                is_seeded &= ~walls.ravel()[nodes]
            nodes, moving, resting = nodes[is_seeded], moving[is_seeded], resting[is_seeded]
            if (law := seeding.distribution) is not None:
                states = rng.choice(law.size, len(nodes), p=law.ravel() / law.sum())
                moving, resting = np.divmod(states, law.shape[1])
            memory.place(self.cells, nodes, moving.astype(np.uint8), resting.astype(np.uint8), shares_below, key)
        self._count_afresh()

    def restore(self, channels: Bytes) -> None:
        """Take over the cells of an earlier run, as `channels` gave them."""
        self.channels()[...] = channels
        self.cells.records[:, -1] = np.count_nonzero(channels[..., self.model.b :], axis=-1).ravel()
        self.cells.live[:] = 1
        self._count_afresh()

    def _count_afresh(self) -> None:
        self.tally[1:] = self.clone_columns(1)[0]

    def advance(
        self, rules: Rules, end: int, bounds: tuple[float, float], record_steps: Ints, totals: Ints, clone_cells: Ints
    ) -> None:
        """Step towards `end`, for a moment, or until the number of cells reaches one of the bounds.

        The last three arguments begin at the first record after the present step.
        """
        if self.threads > 1 and np.count_nonzero(self.cells.live) >= 2 * _SHARE:
            self._step_together(rules)
            reached = self.step + 1
        else:
            arguments = (self.cells, self.geometry, rules, self.key, self.step, end, *bounds, _BUDGET, self.tally)
            reached = kernel.advance(*arguments, record_steps, totals, clone_cells)
        if (reached - self.step) % 2:
            self.cells = kernel.turned.py_func(self.cells)  # type: ignore[attr-defined]
        self.step = reached

    def _step_together(self, rules: Rules) -> None:
        live = np.flatnonzero(self.cells.live)
        pieces = _PIECES * min(self.threads, len(live) // _SHARE)
        edges = [*live[np.arange(pieces) * len(live) // pieces].tolist(), len(self.cells.live)]

        def sweep(blocks: tuple[int, int]) -> Ints:
            changes = np.zeros_like(self.tally)
            kernel.sweep(self.cells, self.geometry, rules, self.key, self.step, *blocks, changes)
            return changes

        self.tally += sum(self._pool.map(sweep, pairwise(edges)))

    def kill(self, nodes: Ints, fractions: Floats, is_hit: Mask, kind: str, key: np.uint64) -> None:
        """On each node, kill its fraction of the cells of a `kind`, in the clones that are hit."""
        by_byte = np.concatenate([[False], is_hit])
        memory.kill(self.cells, nodes, fractions, by_byte, kind != "resting", kind != "moving", key, self.tally)

    def occupied(self) -> Iterator[Ints]:
        """The nodes that hold cells, in batches."""
        block = 0
        while block < len(self.cells.live):
            nodes = np.empty(_BATCH, np.int64)
            found, block = memory.occupied_nodes(self.cells, block, nodes)
            yield nodes[:found]

    def totals(self) -> tuple[int, int, int]:
        """The moving cells, the resting cells and the occupied nodes."""
        return memory.count(self.cells, _NO_BYTES)

    def counts(self) -> tuple[Bytes, Bytes]:
        """Moving and resting cells on each node. The second is a view, which holds until the next step."""
        moving = np.zeros(len(self.cells.records), np.uint8)
        memory.count(self.cells, moving)
        return moving.reshape(self.shape), self.cells.records[:, -1].reshape(self.shape)

    def clone_columns(self, columns: int) -> Ints:
        """Over (column, clone), the cells in each of so many equal stretches along x."""
        counts = np.zeros((columns, len(self.tally)), np.int64)
        memory.count_clones(self.cells, counts)
        return counts[:, 1:]

    def channels(self) -> Bytes:
        """The cell in each channel of each node, as a view that holds until the next step."""
        records, b, K = self.cells.records, self.model.b, self.model.K
        if self.cells.arrived:
            for first in range(0, len(records), _BATCH):  # at once, NumPy would make a copy of it all
                batch = records[first : first + _BATCH]
                batch[:, :b], batch[:, K:-1] = batch[:, K:-1], 0
            self.cells = self.cells._replace(arrived=0)
        return records.reshape(*self.shape, -1)[..., :K]
