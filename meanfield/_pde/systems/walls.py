"""The boundary conditions of a system, and its rate under them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lgca._model import Mask
from lgca._support import checks as check

from ..._systems import Equations, System
from ..._systems.volumes import Rate, Wall
from ..conditions import BoundaryConditions
from ..grids import Domain

_SIDES = BoundaryConditions._fields


def lowest_in(system: System) -> float:
    """The least value of an unknown, at the start or at an edge. Only a model's are known to be densities."""
    return 0.0 if system.model else -np.inf


def boundary_of_each(boundary: Any, unknowns: Sequence[str]) -> list[Any]:
    """What the user has said for each unknown; None where nothing."""
    if not isinstance(boundary, Mapping):
        return [boundary] * len(unknowns)
    for name in boundary:
        check.choice("each key of boundary", name, unknowns)
    return [boundary.get(name) for name in unknowns]


def check_together(equations: Equations, conditions: Sequence[BoundaryConditions]) -> None:
    """The conditions of the single unknowns must suit each other, and the fluxes."""
    names = equations.unknowns
    if len({own.periodic for own in conditions}) > 1:
        raise ValueError("boundary must be 'periodic' for all unknowns, or for none")
    for side in _SIDES:
        is_held = np.array([isinstance(getattr(own, side), float) for own in conditions])
        for i in np.flatnonzero(is_held & ~equations.has_flux.any(axis=1) & ~is_held.all()):
            raise ValueError(
                f"boundary holds {names[i]!r}, which does not diffuse, and so cannot feel it; leave it out"
            )
        for i, j in np.argwhere(equations.has_flux & is_held[:, None] & ~is_held):
            raise ValueError(
                f"boundary holds {names[i]!r} but not {names[j]!r}, whose gradient moves it; hold both, or neither"
            )


def rate_on(equations: Equations, domain: Domain, conditions: Sequence[BoundaryConditions], clipped: Mask) -> Rate:
    """∂t u on the cells of a domain."""
    laplacian, _ = domain.laplacian(BoundaryConditions())
    walls = []
    for side in _SIDES:
        values = [getattr(own, side) for own in conditions]
        values = [value if isinstance(value, float) else np.nan for value in values]
        if not np.isnan(values).all():
            _, inflows = domain.laplacian(BoundaryConditions()._replace(**{side: 0.0}))
            weights = inflows[0.0].ravel()
            walls.append(Wall(np.flatnonzero(weights), weights[weights != 0], np.array(values)))
    return Rate(equations, laplacian, walls, clipped)
