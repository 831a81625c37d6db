"""Whether small ripples on a uniform population grow."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import root

from lgca._model import Model, Uniform, compact, geometry
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._closures import all_nodes, lattice_closures
from .._core import Theory, curve_of

if TYPE_CHECKING:
    import xarray as xr


def dispersion(
    system: Theory | Model, k: ArrayLike | None = None, *, closure: str | None = None, density: float | None = None
) -> xr.DataArray:
    """The growth rate, per step, of a ripple exp(ikx) on a uniform steady state. Patterns form if it is positive.

    Parameters
    ----------
    system
        A theory, for its PDE: the rate is F′ − D k². Or a model, for the lattice equations of `closure`
        ("node" by default): the rate is ln |λ| of the leading eigenvalue of one step.
    k
        Wavenumbers along x, or wave vectors as rows. By default 0 to π along x.
    closure
        For a model: which lattice equations. By default "node".
    density
        The steady state, to within 0.02 for lattice equations. By default the bulk density.

    Returns
    -------
    xarray.DataArray
        The rate over `k`, the length of the wave vector. `attrs["density"]` is the state that was used.

    Examples
    --------
    >>> bool((dispersion(Model(), closure="node") < 0).all())
    True
    """
    import xarray as xr

    check.instance("system", system, Theory | Model, "a theory or an lgca.Model")  # type: ignore[arg-type]
    vectors = np.atleast_1d(check.reals("k", np.linspace(0, np.pi, 129) if k is None else k))
    if vectors.ndim > 2 or (vectors.ndim == 2 and vectors.shape[1] > getattr(system, "dimension", 3)):
        raise ValueError(f"k must be a list of numbers or of vectors of the lattice, not of shape {vectors.shape}")
    lengths = vectors if vectors.ndim == 1 else np.linalg.norm(vectors, axis=1)
    if isinstance(system, Theory):
        if closure is not None:
            raise ValueError(f"closure={check.show(closure)} goes with a model; a theory has its own")
        closure = system.closure
        density = system.bulk_density if density is None else check.real("density", density, 0)
        _, slope, D = curve_of(system).of_density(np.array(density))
        rates = slope - D * lengths**2
    else:
        closure = check.choice("closure", "node" if closure is None else closure, lattice_closures())
        density, jacobian = _linearise(
            system, closure, None if density is None else check.real("density", density, 0, 1)
        )
        vectors = vectors.reshape(len(lengths), -1)
        arriving = np.cos(vectors @ geometry(system).velocities()[:, : vectors.shape[1]].T).mean(axis=1)
        matrices = np.repeat(jacobian[None], len(lengths), axis=0)
        matrices[:, :, 0] *= arriving[:, None]  # only what moves feels the ripple
        with np.errstate(divide="ignore"):
            rates = np.log(np.abs(np.linalg.eigvals(matrices)).max(axis=1))
    return xr.DataArray(rates, {"k": lengths}, name="growth_rate", attrs={"density": density, "closure": closure})


def _linearise(model: Model, closure: str, density: float | None) -> tuple[float, Floats]:
    """A uniform steady state of the lattice equations, and the Jacobian of one step there."""
    rules, sources = lattice_closures()[closure].equations(model), np.zeros((model.b, 1), np.int32)

    def step(state: Any) -> Floats:
        new = np.empty((len(state), 1))
        rules.step(np.reshape(state, new.shape), new, sources, all_nodes(1))
        return new[:, 0]

    start = Uniform((1,) * model.dimension, 0.99 if density is None else density)
    state = rules.first_step(compact(start, model))[:, 0]
    for _ in range(20_000 if density is None else 30):  # settle; a short while leaves an unstable state near
        state = step(state)
    if np.abs(step(state) - state).max() > 1e-13:
        state = root(lambda x: step(x) - x, state, tol=1e-13).x
    found = float(np.sum(rules.counts(state[:, None], sources)) / model.K)
    if np.abs(step(state) - state).max() > 1e-10 or (density is not None and abs(found - density) > 0.02):
        raise ValueError(
            f"density must be within 0.02 of a uniform steady state of the {closure} lattice equations, "
            f"not {density}; the search ended at {found:.4g}"
        )
    # One-sided differences of second order: the empty lattice has no negative side.
    h = 1e-6
    columns = [4 * step(state + nudge) - step(state + 2 * nudge) - 3 * step(state) for nudge in h * np.eye(len(state))]
    return max(found, 0.0), np.transpose(columns) / (2 * h)
