"""One run of the automaton: its memory, its random stream and its threads."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from . import _kernel as kernel
from ._lattice import Ints
from ._layout import STAY, Bytes, Layout
from ._tables import Table
from ._work import Job

_BUDGET = 2**19  # blocks between looks at Ctrl-C: a few hundredths of a second
_CROWD = 2**13  # occupied blocks from which one step is worth sharing among threads


class Run:
    """A lattice that starts empty at step `step`."""

    def __init__(self, layout: Layout, seed: int, index: int, step: int, threads: int) -> None:
        self.layout, self.step, self.threads = layout, step, threads
        self.key = np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0]
        flags = np.zeros((3, layout.blocks), np.uint8)
        self.planes = kernel.Planes(layout.plane(), layout.plane(), layout.rest_plane(), *flags)
        self.stencil = STAY  # the cells of a start have already arrived
        self.alive = 1

    def place(self, window: tuple[slice, ...], moving: Bytes, resting: Bytes) -> None:
        """Put the given numbers of cells into a window of the lattice."""
        channels = self.layout.interior(self.planes.source)[window]
        np.left_shift(np.uint8(1), moving, out=channels)
        channels -= 1
        self.layout.interior(self.planes.rest)[window] = resting
        kernel.find_cells(self.planes)

    def draw(self, table: Table) -> tuple[int, int]:
        """Replace each marked node by a random one, and return the moving and resting cells."""
        kernel.prepare(self.planes, STAY, self.layout.margin)
        _, moving, resting = kernel.sweep(self.planes, STAY, table, self.key, 0, True, 0, self.layout.blocks)
        self._swap()
        return moving, resting

    def advance(self, table: Table, marks: Ints, totals: Ints, job: Job) -> None:
        """Step on to the last of `marks`, and write the totals at each of them."""
        crowd = _CROWD if self.threads > 1 else self.layout.blocks + 1
        end = int(marks[-1])
        with ThreadPoolExecutor(self.threads) as pool:
            while self.step < end and self.alive:
                before = self.step
                mark = int(marks.searchsorted(before, "right"))
                if self.alive >= crowd:
                    self._shared_step(pool, table, totals[mark] if marks[mark] == before + 1 else None)
                else:
                    self.step, self.alive = kernel.advance(
                        self.planes, self.stencil, self.layout.margin, table, self.key, before,
                        marks[mark:], totals[mark:], 1 if self.stencil is STAY else _BUDGET, crowd,
                    )  # fmt: skip
                if (self.step - before) % 2:
                    self._swap()
                self.stencil = self.layout.stencil
                job.tick(self.step - before)
        job.tick(end - self.step)
        self.step = end

    def _shared_step(self, pool: ThreadPoolExecutor, table: Table, totals: Ints | None) -> None:
        kernel.prepare(self.planes, self.stencil, self.layout.margin)
        self.step += 1
        work = np.cumsum(self.planes.due.view(np.uint64) != 0)
        cuts = 8 * work.searchsorted(np.arange(1, self.threads) * work[-1] // self.threads)
        own, *others = pairwise([0, *cuts.tolist(), self.layout.blocks])
        arguments = (self.planes, self.stencil, table, self.key, self.step, totals is not None)
        futures = [pool.submit(kernel.sweep, *arguments, *part) for part in others]
        sums = np.sum([kernel.sweep(*arguments, *own), *(future.result() for future in futures)], axis=0)
        self.alive = int(sums[0])
        if totals is not None:
            totals[:] = sums[1:]

    def _swap(self) -> None:
        self.planes = kernel.swapped(self.planes)

    def counts(self) -> tuple[Bytes, Bytes]:
        """Moving and resting cells on each node, as views that hold until the next step."""
        kernel.prepare(self.planes, self.stencil, self.layout.margin)
        kernel.count_moving(self.planes, self.stencil)
        return self.layout.interior(self.planes.target), self.layout.interior(self.planes.rest)
