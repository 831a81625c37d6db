"""The PDE of a theory, for use with py-pde itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from .._core import Theory, checked_theory
from .._systems import System
from .conditions import Boundary, checked_conditions

if TYPE_CHECKING:
    import pde


def equation(theory: Theory | System, *, boundary: Boundary | Mapping[str, Boundary] | None = None) -> pde.PDEBase:
    """∂tρ = ∇·(D(ρ) ∇ρ) + F(ρ), or a system, for py-pde's own solvers, trackers and plots.

    Its state is a `pde.ScalarField` on a Cartesian, polar or spherical grid. Unlike `solve`, it leaves the choice
    and the checking of the cell size and the time step to you. A system's state is a `pde.FieldCollection`, whose
    fields are labelled with the unknowns, or else are in their order.

    Parameters
    ----------
    theory
        The result of `derive` or `custom`; or a `System`.
    boundary
        For the axes that the grid does not wrap round: "no-flux" (the default) or a fixed density. A pair of
        these sets the two ends of x, and leaves the other sides without flux. For a system, also a dict of these.

    Returns
    -------
    pde.PDEBase
        The equation, in steps and node spacings.

    Examples
    --------
    >>> import meanfield, pde
    >>> state = pde.ScalarField(pde.UnitGrid([8]), 0.1)
    >>> final = equation(meanfield.custom("rho*(1 - rho)")).solve(state, 20, dt=0.1, tracker=None, backend="numpy")
    >>> round(float(final.average), 3)
    1.0
    """
    from .reaction_diffusion import ReactionDiffusion
    from .systems import SystemPDE

    if isinstance(theory, System):
        return SystemPDE(theory, boundary)
    return ReactionDiffusion(checked_theory(theory), checked_conditions(boundary))
