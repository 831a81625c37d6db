"""The automaton and the lattice equations behind one interface, so that both are measured alike."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
import meanfield
from lgca._model import Recipe, Uniform
from lgca._simulator import densities
from lgca._support.checks import Floats
from lgca._support.work import Job

if TYPE_CHECKING:
    import xarray as xr

# By dimension: a lattice of about 10^4 nodes, and the cross-section of a front.
PATCH = {1: (10_000,), 2: (100, 100), 3: (22, 22, 22)}
SECTION = {1: (), 2: (256,), 3: (16, 16)}


def sub_seed(seed: int, *labels: Any) -> int:
    """An independent seed for each part of a study. It depends on the labels, not on the order of work."""
    key = [zlib.crc32(str(label).encode()) for label in labels]
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1)[0])


def last_densities(
    model: lgca.Model | lgca.Clones, start: Recipe, steps: int, runs: int, seed: int, boundary: str = "periodic",
    environment: lgca.Environment | None = None,
) -> Floats:  # fmt: skip
    """The density that each run ends with."""
    conditions: dict[str, Any] = {"boundary": boundary, "environment": environment}
    result = lgca.simulate(model, start, steps, runs=runs, seed=seed, every=steps, keep_final=False, **conditions)
    return result["density"].values[:, -1]


@dataclass(frozen=True)
class System:
    """The automaton if `closure` is None, or else that closure's lattice equations."""

    model: lgca.Model
    closure: str | None = None
    seed: int = 0
    threads: int | None = None
    shape: tuple[int, ...] | None = None  # for uniform starts

    @property
    def patch(self) -> tuple[int, ...]:
        return self.shape or PATCH[self.model.dimension]

    def from_uniform(self, density: float, steps: int, **options: Any) -> Floats:
        """The density over (run, step) after a uniform start."""
        start = lgca.initial.uniform(self.patch, density)
        return self.run(start, steps, **options)["density"].values

    def follow(self, density: float, steps: int, looks: int, tag: Any, job: Job) -> Iterator[float]:
        """The density of one run from a uniform start, at `looks` even times. It is simulated only as far as read."""
        every = math.ceil(steps / looks)
        if self.closure:
            return iter(self.from_uniform(density, steps, runs=1, every=every)[0, 1:])
        start = Uniform(self.patch, density)
        seed = sub_seed(self.seed, start.description(), steps, tag)
        return densities(self.model, start, [*range(every, steps, every), steps], seed, job)

    def run(
        self, start: Recipe, steps: int, *, runs: int, every: int, record: str = "totals", tag: Any = ""
    ) -> xr.Dataset:
        """An ensemble; the lattice equations have only the one run."""
        if self.closure:
            result = meanfield.iterate(self.model, start, steps, closure=self.closure, every=every, record=record)
            return result.expand_dims("run")
        seed = sub_seed(self.seed, start.description(), steps, tag)
        return lgca.simulate(
            self.model, start, steps, runs=runs, seed=seed, every=every, record=record,
            keep_final=False, threads=self.threads,
        )  # fmt: skip
