"""A system as a py-pde `PDEBase`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pde

from lgca._support.checks import Floats

from ..._systems import System, equations_of, require_forward_diffusion
from ..conditions import checked_conditions
from ..grids import Domain
from .walls import boundary_of_each, check_together, lowest_in, rate_on


def places_in(state: Any, unknowns: tuple[str, ...]) -> list[int]:
    """Where each unknown is in a `FieldCollection`: by its label, or by its order if there are none."""
    fields = list(state) if isinstance(state, pde.FieldCollection) else []
    if len(fields) != len(unknowns) or not all(isinstance(field, pde.ScalarField) for field in fields):
        raise TypeError(f"the state must be a pde.FieldCollection with a ScalarField for each of {', '.join(unknowns)}")
    labels = [field.label for field in fields]
    if not any(labels):
        return list(range(len(unknowns)))
    if set(labels) != set(unknowns):
        raise ValueError(f"the fields must have the labels {', '.join(unknowns)}, or none, not {labels}")
    return [labels.index(name) for name in unknowns]


class SystemPDE(pde.PDEBase):
    """∂t u_i = Σ_j ∇·(D_ij ∇u_j) + F_i, in the finite volumes of `solve`."""

    explicit_time_dependence = False

    def __init__(self, system: System, boundary: Any) -> None:
        super().__init__()
        self.system = system
        boundaries = boundary_of_each(boundary, system.unknowns)
        self.conditions = [checked_conditions(own, lowest=lowest_in(system)) for own in boundaries]
        check_together(equations_of(system), self.conditions)

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        """∂t u, as fields."""
        equations, places = equations_of(self.system), places_in(state, self.system.unknowns)
        known = self._cache.get("grid")
        if known is not state.grid and known != state.grid:
            rate = rate_on(equations, Domain.of(state.grid), self.conditions, np.zeros(equations.size, bool))
            self._cache.update(grid=state.grid, rate=rate)
        u = state.data[places].reshape(equations.size, -1)
        require_forward_diffusion(equations, u)
        change = state.copy()
        change.data[places] = self._cache["rate"](u).reshape(state.data.shape)
        return change

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable[[Floats, float], Floats]:
        raise NotImplementedError("a system's formulas are not compiled, so use backend='numpy'")
