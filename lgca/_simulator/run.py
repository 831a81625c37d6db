"""One run of the automaton: its memory, its random stream and its threads."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from .._model import Ints
from .._support.work import Job
from . import kernel
from .layout import STAY, Bytes, Layout
from .tables import AliasTable
from .vector import WALL

_BUDGET = 2**19  # blocks between looks at Ctrl-C: a few hundredths of a second
_SHARE = 2**11  # occupied blocks that make one more thread worth while
_WAKE = 2**17  # and the blocks of work, over all steps, that repay waking it
_NO_RECORDS, _NO_TOTALS = np.zeros(0, np.int64), np.zeros((0, 3), np.int64)
_STEP_ZERO = kernel.StepSchedule(np.zeros(1, np.int64), np.zeros(1, np.int64), *[np.zeros((1, 2), np.int64)] * 2)


class Run:
    """A lattice that starts empty at step `step`. Use it in a `with` block."""

    def __init__(self, layout: Layout, seed: int, index: int, step: int, threads: int) -> None:
        self.layout, self.step, self.threads = layout, step, threads
        self.key = np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0]
        self.shared = np.zeros(kernel.SHARED_SIZE, np.int64)
        self.clear()

    def clear(self) -> None:
        """Empty the lattice."""
        layout = self.layout
        source_live, target_live, due = np.zeros((3, layout.blocks), np.uint8)
        self.planes = kernel.Planes(
            layout.plane(), layout.plane(), layout.rest_plane(), source_live, target_live, due, layout.regions
        )
        self.stencil = STAY  # the cells of a start have already arrived
        self.alive = 0  # blocks that may hold cells

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads - 1)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *exception: object) -> None:
        self.shared[kernel.OPEN] = 0
        if "_pool" in vars(self):
            self._pool.shutdown()

    def place(self, window: tuple[slice, ...], moving: Bytes, resting: Bytes) -> None:
        """Put the given numbers of cells into a window of the lattice. Walls get none."""
        if (walls := self.layout.walls) is not None:
            moving = np.where(walls[window], np.uint8(0), moving)
            resting = np.where(walls[window], np.uint8(WALL), resting)
        if moving.any():  # m cells take the first m channels, whose bits are 2^m − 1
            channels = self.layout.interior(self.planes.source)[window]
            np.left_shift(np.uint8(1), moving, out=channels)
            channels -= 1
        self.layout.interior(self.planes.rest)[window] = resting
        flags = self.planes.source_live[self.layout.blocks_of(window[0])]
        flags[:], self.alive = 1, len(flags)

    def draw(self, table: AliasTable) -> None:
        """Replace each marked node by a random one, in whichever region it lies."""
        self.step = -1  # the draw takes the random numbers of step 0
        table = table._replace(rows=0)
        with self._team(table, self._helpers(1)):
            self._stride(table, _STEP_ZERO, 0, _NO_RECORDS, _NO_TOTALS)

    def advance(
        self, table: AliasTable, schedule: kernel.StepSchedule, end: int, record_steps: Ints, totals: Ints, job: Job
    ) -> None:
        """Step on to `end`, and write the totals at those of `record_steps` that come before it."""
        while self.step < end and self.alive:
            steps, stencil = end - self.step, self.stencil
            helpers = self._helpers(steps)
            with self._team(table, helpers):
                # The team stays for as long as its stencil holds and its size is the right one.
                while self.step < end and self.alive and self.stencil is stencil and self._helpers(steps) == helpers:
                    job.tick(self._stride(table, schedule, end, record_steps, totals))
                    self.stencil = self.layout.stencil
        job.tick(end - self.step)
        self.step = end

    def _stride(
        self, table: AliasTable, schedule: kernel.StepSchedule, end: int, record_steps: Ints, totals: Ints
    ) -> int:
        """As many steps as the budget allows, or the one that has no hop. Returns their number."""
        before, frame = self.step, record_steps.searchsorted(self.step)
        budget = 1 if self.stencil is STAY else _BUDGET
        self.step, self.alive = kernel.advance(
            self.planes,
            self.stencil,
            self.layout.margin,
            table,
            schedule,
            self.key,
            before,
            end,
            record_steps[frame:],
            totals[frame:],
            int(schedule.stops.searchsorted(before + 1)),
            budget,
            self.shared,
        )
        if (self.step - before) % 2:
            self.planes = kernel.swapped.py_func(self.planes)  # type: ignore[attr-defined]
        return self.step - before

    def _helpers(self, steps: int) -> int:
        """How many more threads are worth waking for this many steps."""
        if self.alive * steps < _WAKE:
            return 0
        return max(min(self.threads, self.alive // _SHARE) - 1, 0)

    @contextmanager
    def _team(self, table: AliasTable, size: int) -> Iterator[None]:
        """Within the block, `size` other threads help with each step."""
        helpers, arguments = [], (self.planes, self.stencil, table, self.key, self.step, self.shared)
        try:
            for _ in range(size):
                self.shared[kernel.OPEN] = 1
                helpers.append(self._pool.submit(kernel.assist, *arguments))
            yield
        finally:
            self.shared[kernel.OPEN] = 0
        for helper in helpers:
            helper.result()

    def totals(self) -> tuple[int, int, int]:
        """The moving cells, the resting cells and the occupied nodes."""
        return kernel.count_moving(self.planes, self.stencil, self.layout.margin)

    def counts(self) -> tuple[Bytes, Bytes]:
        """Moving and resting cells on each node. Call `totals` first; these are views that hold until the next step."""
        moving, resting = self.layout.interior(self.planes.target), self.layout.interior(self.planes.rest)
        return moving, resting if self.layout.walls is None else resting & np.uint8(WALL - 1)
