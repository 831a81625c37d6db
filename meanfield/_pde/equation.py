"""The reaction–diffusion equation on py-pde, in finite volumes.

Fluxes are differences of Φ, where Φ′ = D. That conserves mass to round-off and damps the checkerboard mode;
py-pde's `divergence(D * gradient(ρ))` does neither. Nothing is compiled, so new parameters cost nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pde
from pde.solvers.base import SolverBase
from pde.trackers.base import FinishedSimulation
from scipy import integrate, sparse

from lgca._support.checks import Floats

from .._core import RHO, Theory, curve_of, natural_spacing, require_well_posed, resolve
from .._core.horner import evaluate

Wall = str | float  # "no-flux", "periodic", or a fixed density


def _laplacian_along(grid: Any, axis: int, walls: tuple[Wall, Wall]) -> tuple[Any, Floats]:
    """The operator along one axis, and for each wall the weight of its fixed value in each cell."""
    n, dx = grid.shape[axis], grid.discretization[axis]
    faces = grid.axes_bounds[axis][0] + dx * np.arange(n + 1)
    power = grid.dim - grid.num_axes  # 1 for discs, 2 for spheres
    conductance, volume = faces**power / dx, np.diff(faces ** (power + 1)) / (power + 1)
    difference = sparse.lil_array(sparse.eye_array(n + 1, n) - sparse.eye_array(n + 1, n, k=-1))
    inflow = np.zeros((2, n))
    for end, wall in zip((0, -1), walls, strict=True):
        if isinstance(wall, float):
            conductance[end] *= 2  # the wall is half a cell away
            inflow[end, end] = conductance[end] / volume[end]
        elif wall == "periodic" and end == 0:
            difference[0, n - 1] -= 1
        else:
            conductance[end] = 0
    return -sparse.diags_array(1 / volume) @ difference.T @ sparse.diags_array(conductance) @ difference, inflow


class ReactionDiffusion(pde.PDEBase):
    """∂tρ = ΔΦ(ρ) + F(ρ) for densities up to `top`. `walls` apply along the first axis."""

    def __init__(self, theory: Theory, grid: Any, walls: tuple[Wall, Wall], top: float) -> None:
        super().__init__()
        self.theory, self.top = theory, top
        curve = curve_of(theory)
        edges = curve.panels.values[RHO, :, 0] / top
        edges = top * np.unique(np.append(edges[(edges > 1e-4) & (edges < 0.999)].round(9), [0, 1]))
        table = resolve(self._sample, edges, 1e-9)
        self._table = (table.edges, np.array([np.pad(table.powers()[0], ((0, 0), (0, 1))), table.antiderivative(1)]))

        sides = [walls, *((("periodic" if wraps else "no-flux"),) * 2 for wraps in grid.periodic[1:])]
        operators, inflows = zip(*(_laplacian_along(grid, i, side) for i, side in enumerate(sides)), strict=True)
        self.laplacian = sparse.csr_array(reduce(lambda a, b: sparse.kronsum(b, a), operators))
        _, phi = evaluate(*self._table, np.array([wall if isinstance(wall, float) else 0.0 for wall in walls]))
        self._inflow = np.repeat(phi @ inflows[0], np.prod(grid.shape[1:], dtype=int))

    def _sample(self, rho: Floats) -> Floats:
        """F/ρ is tabulated in place of F, so that empty space stays exactly empty."""
        rho = np.maximum(rho, 1e-100 * self.top)
        F, slope, D = curve_of(self.theory).of_density(rho)
        return np.array([np.where(rho > 1e-99 * self.top, F / rho, slope), D])

    def rate(self, rho: Floats) -> Floats:
        per_head, phi = evaluate(*self._table, np.abs(rho))  # round-off below zero diffuses, and does not grow
        return self.laplacian @ np.copysign(phi, rho) + self._inflow + np.maximum(rho, 0) * per_head

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        return pde.ScalarField(state.grid, self.rate(state.data.ravel()).reshape(state.grid.shape))


class PersistentSolver(SolverBase):
    """Keeps one stiff SciPy integrator alive; py-pde's own would start afresh at every stored frame."""

    name = "go-or-grow"

    def __init__(self, equation: ReactionDiffusion, t_end: float) -> None:
        super().__init__(equation, backend="numpy")
        self.t_end = t_end

    def make_stepper(self, state: Any, dt: float | None = None) -> Callable[[Any, float, float], float]:
        equation, grid = self.pde, state.grid
        self.info["dt"] = dt
        order = np.arange(state.data.size)
        # The error in time is kept well below that in space, and lower still where a small grid makes it cheap.
        coarseness = grid.discretization[0] / natural_spacing(equation.theory, equation.top)
        rtol = np.clip(min(3e-5 * coarseness**2, 1e-8 * len(order)), 1e-9, 3e-5)
        options: dict[str, Any] = {"rtol": rtol, "atol": 1e-4 * rtol * equation.top}
        if grid.num_axes > 1:
            method, options["jac_sparsity"] = integrate.BDF, equation.laplacian + sparse.eye_array(len(order))
        else:
            band = min(1 + grid.periodic[0], len(order) - 1)
            method, options["lband"], options["uband"] = integrate.LSODA, band, band
            if grid.periodic[0]:  # folding the ring flat keeps the Jacobian banded
                order = np.c_[order, order[::-1]].ravel()[: len(order)]
        back = order.argsort()
        solver = method(lambda t, y: equation.rate(y[back])[order], 0, state.data.ravel()[order], self.t_end, **options)
        watch = bool(equation.theory.negative_D)

        def step_to(state: Any, t_start: float, t_end: float) -> float:
            while solver.t < t_end and solver.status == "running":
                message = solver.step()
                highest = solver.y.max()
                if watch:
                    require_well_posed(equation.theory, max(solver.y.min(), 0), highest)
                if solver.status == "failed" or not highest <= 1.01 * equation.top:
                    reason = message or f"the density passed {equation.top:.6g} (raise max_density in custom)"
                    raise ValueError(f"the PDE could not be solved beyond t = {solver.t:.6g}: {reason}; lower t_end")
            state.data[...] = solver.dense_output()(min(t_end, solver.t))[back].reshape(grid.shape)
            return t_end

        return step_to


def evolve(theory: Theory, field: Any, walls: tuple[Wall, Wall], times: Floats, stop: Any = None) -> Floats:
    """The densities at `times`, which start at 0. `stop(densities)` may end the run early."""
    reached = [field.data.min(), field.data.max(), *(wall for wall in walls if isinstance(wall, float))]
    require_well_posed(theory, min(reached), max(reached))
    if len(times) == 1:
        return field.data[None]
    limit = (
        curve_of(theory).samples[1][RHO, -1] if curve_of(theory).is_unbounded else curve_of(theory).points[-1].density
    )
    top = max(limit, *reached) or 1.0
    equation = ReactionDiffusion(theory, field.grid, walls, top)
    storage = pde.MemoryStorage()
    trackers = [storage.tracker(list(times))]
    if stop:

        def check_stop(state: Any) -> None:
            if stop(state.data):
                raise FinishedSimulation

        trackers.append(pde.CallbackTracker(check_stop, list(times)))
    solver = PersistentSolver(equation, times[-1])
    pde.Controller(solver, t_range=times[-1], tracker=trackers).run(field)
    return np.maximum(storage.data, 0)
