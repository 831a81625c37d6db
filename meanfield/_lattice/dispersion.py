"""Whether small ripples on a uniform population grow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.differentiate import jacobian
from scipy.optimize import root

from lgca._model import Model, Uniform, compact, geometry
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._closures import isolated_nodes, lattice_closures
from .._core import Theory, curve_of, refuse_clones
from .._systems import System, system_dispersion

if TYPE_CHECKING:
    import xarray as xr

_NEAR = 0.02  # of the range of densities: a steady state may be given rounded


def dispersion(
    system: Theory | System | Model,
    k: ArrayLike | None = None,
    *,
    closure: str | None = None,
    density: float | Mapping[str, float] | None = None,
) -> xr.DataArray:
    """The growth rate, per step, of a ripple exp(ikx) on a uniform steady state. Patterns form if it is positive.

    Parameters
    ----------
    system
        A theory, for its PDE: the rate is F′ − D k². A `System`: the largest real part of the eigenvalues of
        J − D k². Or a model, for the lattice equations of `closure`: ln |λ| of the leading eigenvalue of one step.
    k
        Wavenumbers along x, or wave vectors as rows, per node spacing. By default 0 to π along x; and for a
        model on from there to the corner of the Brillouin zone, so that every ripple's rate is met. A rate that
        is positive only at the end means a checkerboard. For a `System`, by default, its own range.
    closure
        For a model: which lattice equations. By default "node".
    density
        The steady state, to within 0.02. By default the bulk density. For a `System` it is a dict, to within 2%,
        and is needed only if several states could be meant.

    Returns
    -------
    xarray.DataArray
        The rate over `k`, the length of the wave vector. `attrs["density"]` is the state that was used; for a
        `System`, `attrs["state"]` is, as JSON.

    Examples
    --------
    >>> bool((dispersion(Model(), closure="node") < 0).all())
    True
    """
    import xarray as xr

    refuse_clones(system, "system")
    check.instance("system", system, Theory | System | Model, "a theory, a System or an lgca.Model")  # type: ignore[arg-type]
    vectors = np.atleast_1d(check.reals("k", _default_path(system) if k is None else k))
    if vectors.ndim > 2 or (vectors.ndim == 2 and vectors.shape[1] > getattr(system, "dimension", 3)):
        raise ValueError(f"k must be a list of numbers or of vectors of the lattice, not of shape {vectors.shape}")
    lengths = vectors if vectors.ndim == 1 else np.linalg.norm(vectors, axis=1)
    if closure is not None and not isinstance(system, Model):
        raise ValueError(f"closure={check.show(closure)} goes with a model; a theory has its own")
    if isinstance(system, System):
        return system_dispersion(system, None if k is None else lengths, density)
    if isinstance(system, Theory):
        closure, density = system.closure, _steady_density(system, density)
        _, slope, D = curve_of(system).of_density(np.array(density))
        rates = slope - D * lengths**2
    else:
        spatial = [name for name, rules in lattice_closures().items() if not rules.uniform_only]
        closure = check.choice("closure", "node" if closure is None else closure, spatial)
        density = None if density is None else check.real("density", density, 0, 1)
        density, matrix = _linearise(system, closure, density)
        rates = _lattice_rates(system, matrix, vectors.reshape(len(lengths), -1))
    return xr.DataArray(rates, {"k": lengths}, name="growth_rate", attrs={"density": density, "closure": closure})


def _lattice_rates(model: Model, matrix: Floats, vectors: Floats) -> Floats:
    """ln |λ| for each wave vector, from the Jacobian of a uniform step."""
    velocities = geometry(model).velocities()[:, : vectors.shape[1]]
    arriving = np.cos(vectors @ velocities.T).mean(axis=1)
    matrices = np.repeat(matrix[None], len(vectors), axis=0)
    matrices[:, :, 0] *= arriving[:, None]  # only what moves feels the ripple
    radii = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    with np.errstate(divide="ignore"):
        return np.log(radii)


def _default_path(system: Theory | System | Model) -> Floats:
    """A step depends on k only through the mean of cos k·c, and this path passes every value of that."""
    along_x = np.linspace(0, np.pi, 129)
    if not isinstance(system, Model) or system.dimension == 1:
        return along_x
    path = np.outer(along_x, np.eye(system.dimension)[0])
    return np.vstack([path, np.linspace(path[-1], geometry(system).zone_corner, 65)[1:]])


def _steady_density(theory: Theory, density: object) -> float:
    if density is None:
        return theory.bulk_density
    density = check.real("density", density, 0)
    steady = [point.density for point in curve_of(theory).points]
    if theory.F(density) == 0:
        return density
    nearest = min(steady, key=lambda value: abs(value - density))
    if abs(nearest - density) > _NEAR * (1 if theory.model else steady[-1]):
        listed = ", ".join(f"{value:.6g}" for value in steady)
        raise ValueError(f"density must be a uniform steady state, one of {listed}, not {density}")
    return nearest


def _linearise(model: Model, closure: str, density: float | None) -> tuple[float, Floats]:
    """A uniform steady state of the lattice equations, and the Jacobian of one step there."""
    rules = lattice_closures()[closure].equations(model)
    sources = isolated_nodes(model.b, 1)

    def step(states: Floats) -> Floats:
        """Of any number of uniform states, along the trailing axes."""
        columns = states.reshape(len(states), -1).copy()
        themselves = isolated_nodes(model.b, columns.shape[1])
        return rules.repeat(columns, themselves, 1).reshape(states.shape)

    start = Uniform((1,) * model.dimension, 0.99 if density is None else density)
    settling = 20_000 if density is None else 30  # a short while leaves an unstable state near
    state = rules.repeat(rules.first_step(compact(start, model)), sources, settling)[:, 0]
    if np.abs(step(state) - state).max() > 1e-13:
        state = root(lambda x: step(x) - x, state, tol=1e-13).x
    found = float(np.sum(rules.counts(state[:, None], sources)) / model.K)
    if np.abs(step(state) - state).max() > 1e-10 or (density is not None and abs(found - density) > _NEAR):
        raise ValueError(
            f"density must be within {_NEAR} of a uniform steady state of the {closure} lattice equations, "
            f"not {density}; the search ended at {found:.4g}"
        )
    # The differences are one-sided, as the empty lattice has no negative side.
    slopes = jacobian(step, np.maximum(state, 0), initial_step=1e-3, step_direction=1, order=4, maxiter=2).df
    return max(found, 0.0), slopes
