"""Which node feeds which."""

from __future__ import annotations

import numpy as np

from lgca._model import Mask, Model, geometry

from .._closures import Sources


def neighbours(model: Model, shape: tuple[int, ...], boundary: str, walls: Mask | None = None) -> Sources:
    """For each channel and node, the node that sends it cells. At a wall that is the node itself."""
    nodes = np.indices(shape).reshape(len(shape), -1).T
    targets = (geometry(model).arrive(nodes, channel, shape, boundary, walls)[0] for channel in range(model.b))
    sources = np.array([np.ravel_multi_index(tuple(target.T), shape) for target in targets], np.int32)
    if walls is not None:  # nothing enters a wall
        sources[:, walls.ravel()] = np.flatnonzero(walls)
    return sources
