"""The lattice equations, stepped like the automaton but without noise."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from lgca._model import (
    BOUNDARIES,
    Disc,
    Model,
    Recipe,
    Seeding,
    checked_model,
    checked_recipe,
    compact,
    geometry,
    mean_counts,
)
from lgca._simulator import Record, warn_of_seam
from lgca._support import checks as check
from lgca._support.work import Job

from .._closures import all_nodes, lattice_closures
from .neighbours import neighbours

if TYPE_CHECKING:
    import xarray as xr


def iterate(
    model: Model,
    start: Recipe,
    steps: int,
    *,
    closure: str = "node",
    every: int = 1,
    record: str = "totals",
    boundary: str = "periodic",
    progress: bool | None = None,
) -> xr.Dataset:
    """Step a closure's deterministic equations on the lattice. They are defined even where the PDE is not.

    The arguments and the result are those of `lgca.simulate`, without runs. Axes along which the start does
    not vary cost nothing.

    Parameters
    ----------
    model
        The parameters and the lattice.
    start
        A recipe from `lgca.initial`.
    steps, every
        Record the start, every `every`-th step, and the last one.
    closure
        "node" tracks the law of each node's resting cells and the mean of each velocity channel.
        "boltzmann" tracks the mean of every channel. "fast-switch" is the paper's jump equation plus F.
    record
        "totals"; "profile" adds the density along x; "field" adds, besides, the mean cells on every node.
    boundary
        "periodic" or "reflecting".
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    xarray.Dataset
        The variables of `lgca.simulate`, without runs.

    Examples
    --------
    >>> import lgca
    >>> result = iterate(Model(), lgca.initial.uniform((100, 100), 0.5), steps=1000, closure="node")
    >>> round(float(result["density"][-1]), 3)
    0.862
    """
    model = checked_model(model)
    recipe = checked_recipe("start", start, model)
    closure = check.choice("closure", closure, lattice_closures())
    boundary = check.choice("boundary", boundary, BOUNDARIES)
    node_bytes = 24 * model.K + 200
    log = Record(
        model, recipe.shape, runs=1, first=0, steps=steps, every=every, record=record, dtype=np.float64,
        other_bytes=node_bytes * math.prod(recipe.shape) * isinstance(recipe, Disc),
    )  # fmt: skip
    if log.spatial:
        warn_of_seam(model, recipe.shape, boundary)
    seeding = _reduced(recipe, model, boundary)
    shape, nodes = seeding.resting.shape, seeding.resting.size
    check.fits_memory(node_bytes * nodes, f"the lattice equations on shape {shape}", "use a smaller lattice")
    rules, sources = lattice_closures()[closure].equations(model), neighbours(model, shape, boundary)

    def observe(frame: int, moving: np.ndarray, resting: np.ndarray) -> None:
        log.totals[0, frame] = np.array([moving.sum(), resting.sum()]) * (math.prod(recipe.shape) / nodes)
        if log.spatial:
            counts = [cells.reshape(shape) for cells in (moving, resting)]
            if log.kind == "field" and 1 < shape[-1] < recipe.shape[-1]:
                counts = [np.tile(cells, recipe.shape[-1] // shape[-1]) for cells in counts]
            log.observe(0, frame, *counts)

    observe(0, *mean_counts(seeding))
    state = rules.first_step(seeding)
    spans = all_nodes(nodes)
    spare, step = np.empty_like(state), 1
    with Job("iterate", int(log.marks[-1]), progress) as job:
        for frame in range(1, len(log.marks)):
            for _ in range(step, log.marks[frame]):
                rules.step(state, spare, sources, spans)
                state, spare = spare, state
                job.tick(1)
            step = log.marks[frame]
            observe(frame, *rules.counts(state, sources))
    return log.dataset("iteration", recipe, boundary, closure=closure).isel(run=0, drop=True)


def _reduced(recipe: Recipe, model: Model, boundary: str) -> Seeding:
    """The start on the smallest lattice that evolves in the same way."""
    seeding = compact(recipe, model)
    shape = seeding.resting.shape
    if not geometry(model).stagger or math.prod(shape) == 1:
        return seeding
    repeats = shape[1] == 1 and boundary == "periodic" and recipe.shape[1] % 2 == 0
    shape = (shape[0], 2) if repeats else recipe.shape  # even and odd rows differ
    return seeding._replace(
        moving=np.broadcast_to(seeding.moving, shape), resting=np.broadcast_to(seeding.resting, shape)
    )
