"""The smallest lattice that evolves like the real one, and the way from either to the other."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lgca._model import AXES, Mask, Model, Seeding, geometry
from lgca._results import Record
from lgca._support.checks import Floats


def smallest_shape(varies: tuple[int, ...], shape: tuple[int, ...], model: Model, boundary: str) -> tuple[int, ...]:
    """The smallest lattice that evolves in the same way as a start that has these lengths."""
    if not geometry(model).stagger or math.prod(varies) == 1:
        return varies
    repeats = varies[1] == 1 and boundary == "periodic" and shape[1] % 2 == 0
    return (shape[0], 2) if repeats else shape  # even and odd rows differ


def spread(seeding: Seeding, shape: tuple[int, ...], walls: Mask | None) -> Seeding:
    """The seeding on every node of `shape` but the walls."""
    is_open = np.ones(shape, np.uint8) if walls is None else ~walls
    occupancy = None if seeding.occupancy is None else seeding.occupancy * is_open
    return seeding._replace(moving=seeding.moving * is_open, resting=seeding.resting * is_open, occupancy=occupancy)


def spread_state(arrived: Floats, shape: tuple[int, ...], walls: Mask | None) -> Floats:
    """An earlier run's final state on every node of `shape`."""
    state = np.broadcast_to(arrived, (len(arrived), *shape)).reshape(len(arrived), -1)
    if walls is not None and state[:, walls.ravel()].any():
        raise ValueError("start has cells on the walls of tissue; set its final_state to 0 there")
    return state


def observe(log: Record, frame: int, small: tuple[int, ...], nodes: Floats) -> None:
    """`nodes` has the moving cells, the resting cells and the occupancy on the small lattice."""
    log.totals[0, frame] = nodes.mean(axis=1) * math.prod(log.shape)
    if log.spatial:
        counts = nodes[:2].reshape(2, *small)
        if log.kind == "field" and 1 < small[-1] < log.shape[-1]:
            counts = np.tile(counts, log.shape[-1] // small[-1])
        log.observe(0, frame, *counts)


def labelled(arrived: Any, small: tuple[int, ...], shape: tuple[int, ...]) -> tuple[Any, ...]:
    """A final state as a variable, with just the axes along which it varies."""
    state = arrived.reshape(-1, *small)
    if 1 < small[-1] < shape[-1]:
        state = np.tile(state, shape[-1] // small[-1])
    axes = [axis for axis, n in zip(AXES, small, strict=False) if n > 1]
    return ("component", *axes), state.reshape(len(state), *(n for n in state.shape[1:] if n > 1))
