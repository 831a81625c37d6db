"""States in which two sublattices hold different densities. Only lattices without triangles have them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lgca._model import Model, Seeding, geometry

from .._closures import isolated_nodes, lattice_closures

_STARTS = ((1.0, 0.0), (1.0, 0.5), (1.0, 0.9), (0.6, 0.2), (0.3, 0.0))  # densities of the two sublattices
_STEPS = 6000  # thirty lifetimes at r_d = 0.005
_CONTRAST = 0.01  # between the chances that a cell leaves by a channel, on the two sublattices


class Checkerboard(NamedTuple):
    density: float  # the mean of the two sublattices
    contrast: float


def checkerboards(model: Model) -> list[Checkerboard]:
    """Those that the equations of `node` reach from staggered starts, the densest first."""
    if geometry(model).least_g > -0.99:
        return []
    rules = lattice_closures()["node"].equations(model)
    occupancy = np.ravel(_STARTS)
    nothing = np.zeros(len(occupancy), np.uint8)
    partners = isolated_nodes(model.b, len(occupancy)) ^ 1  # nodes 2i and 2i + 1 feed each other
    state = rules.first_step(Seeding((), nothing, nothing, occupancy=occupancy))

    state = rules.repeat(state, partners, _STEPS)
    earlier_flows = np.ptp(state[0].reshape(-1, 2), axis=1)
    state = rules.repeat(state, partners, _STEPS // 2)
    flows = np.ptp(state[0].reshape(-1, 2), axis=1)
    # Clumps that are slow to dissolve keep the pattern of the start too, but no cells flow to sustain it.
    lasts = (flows > _CONTRAST) & (flows > 0.99 * earlier_flows)

    moving, resting = rules.counts(state, partners)
    densities = (moving + resting).reshape(-1, 2)[lasts] / model.K
    patterns = [Checkerboard(float(pair.mean()), float(np.ptp(pair))) for pair in densities]
    distinct = {round(pattern.density, 3): pattern for pattern in patterns}
    return sorted(distinct.values(), reverse=True)
