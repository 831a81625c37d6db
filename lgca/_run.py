"""One run of the automaton: its memory, its random stream and its threads."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise

import numpy as np

from . import _kernel as kernel
from ._lattice import Ints
from ._layout import STAY, Bytes, Layout
from ._tables import Table
from ._work import Job

_BUDGET = 2**19  # blocks between looks at Ctrl-C: a few hundredths of a second
_CROWD = 2**14  # occupied blocks from which one step is worth sharing among threads
_PIECE = 2**12  # blocks that a thread takes at a time, so that a slow core holds up no other


class Run:
    """A lattice that starts empty at step `step`. Use it in a `with` block."""

    def __init__(self, layout: Layout, seed: int, index: int, step: int, threads: int) -> None:
        self.layout, self.step, self.threads = layout, step, threads
        self.key = np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0]
        flags = np.zeros((3, layout.blocks), np.uint8)
        self.planes = kernel.Planes(layout.plane(), layout.plane(), layout.rest_plane(), *flags)
        self.stencil = STAY  # the cells of a start have already arrived
        self.crowd = _CROWD if threads > 1 else layout.blocks + 1
        self.alive = 0  # blocks that may hold cells

    @cached_property
    def _helpers(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads - 1)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *exception: object) -> None:
        if "_helpers" in vars(self):
            self._helpers.shutdown()

    def place(self, window: tuple[slice, ...], moving: Bytes, resting: Bytes) -> None:
        """Put the given numbers of cells into a window of the lattice."""
        if moving.any():
            channels = self.layout.interior(self.planes.source)[window]
            np.left_shift(np.uint8(1), moving, out=channels)
            channels -= 1
        self.layout.interior(self.planes.rest)[window] = resting
        flags = self.planes.source_live[self.layout.blocks_of(window[0])]
        flags[:], self.alive = 1, len(flags)

    def draw(self, table: Table) -> list[int]:
        """Replace each marked node by a random one, and return the moving and resting cells."""
        return self._sweep(table, 0, True)

    def advance(self, table: Table, marks: Ints, totals: Ints, job: Job) -> None:
        """Step on to the last of `marks`, and write the totals at each of them."""
        end = int(marks[-1])
        while self.step < end and self.alive:
            before = self.step
            mark = int(marks.searchsorted(before, "right"))
            if self.alive >= self.crowd or self.stencil is STAY:
                self.step += 1
                totals[mark] = self._sweep(table, self.step, bool(marks[mark] == self.step))
                self.stencil = self.layout.stencil
            else:
                self.step, self.alive = kernel.advance(
                    self.planes, self.stencil, self.layout.margin, table, self.key, before,
                    marks[mark:], totals[mark:], _BUDGET, self.crowd,
                )  # fmt: skip
                if (self.step - before) % 2:
                    self.planes = kernel.swapped(self.planes)
            job.tick(self.step - before)
        job.tick(end - self.step)
        self.step = end

    def _sweep(self, table: Table, step: int, count: bool) -> list[int]:
        """One step, shared among the threads if it is large. The totals are 0 unless `count` is set."""
        kernel.prepare(self.planes, self.stencil, self.layout.margin)
        arguments = (self.planes, self.stencil, table, self.key, step, count)
        if self.alive < self.crowd:
            sums = [kernel.sweep(*arguments, 0, self.layout.blocks)]
        else:
            busy = 8 * np.flatnonzero(self.planes.due.view(np.uint64))
            stride = max(_PIECE // 8, len(busy) // (16 * self.threads))
            pieces = iter(list(pairwise([*busy[::stride].tolist(), self.layout.blocks])))

            def work() -> list[tuple[int, int, int]]:
                return [kernel.sweep(*arguments, *piece) for piece in pieces]

            others = [self._helpers.submit(work) for _ in range(self.threads - 1)]
            sums = work() + [part for other in others for part in other.result()]
        self.planes = kernel.swapped(self.planes)
        self.alive, *totals = map(sum, zip(*sums, strict=True))
        return totals

    def counts(self) -> tuple[Bytes, Bytes]:
        """Moving and resting cells on each node, as views that hold until the next step."""
        kernel.prepare(self.planes, self.stencil, self.layout.margin)
        kernel.count_moving(self.planes, self.stencil)
        return self.layout.interior(self.planes.target), self.layout.interior(self.planes.rest)
