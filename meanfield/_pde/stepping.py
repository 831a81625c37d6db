"""Advancing the equation in time, under py-pde's controller."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pde
from pde.solvers.base import SolverBase
from scipy import integrate
from scipy.ndimage import maximum_filter

from lgca._support.checks import Floats

from .._core import Theory, curve_of, natural_spacing, require_well_posed
from .grids import Domain
from .integrators import Banded, Chebyshev
from .reaction_diffusion import ReactionDiffusion
from .walls import Walls

_RESCALE = 100  # the absolute tolerance follows the densities: it is set anew when they have changed by this factor
_NEGLIGIBLE = 1e-200  # a density that is not followed any further down
_TINY = 1e-2  # of the highest density
_MILD = 300  # the fastest decay, times the doubling time, up to which a plain explicit method is the cheaper

Observer = Callable[[Floats], bool | None]  # sees the densities at each time, and ends the run by returning True


class PersistentSolver(SolverBase):
    """Keeps one SciPy integrator alive; py-pde's own would start afresh at every stored frame."""

    name = "go-or-grow"

    def __init__(self, equation: ReactionDiffusion, domain: Domain, times: Floats, observe: Observer) -> None:
        super().__init__(equation, backend="numpy")
        self.domain, self.times, self.observe, self.t_end = domain, times, observe, times[-1]
        self.order = np.arange(math.prod(domain.shape))
        if domain.periodic == (True,):  # folding the ring flat keeps the Jacobian banded
            self.order = np.c_[self.order, self.order[::-1]].ravel()[: len(self.order)]
        self.back: Any = self.order.argsort() if domain.periodic == (True,) else slice(None)

    def make_stepper(self, state: Any, dt: float | None = None) -> Callable[[Any, float, float], float]:
        self.info["dt"] = dt
        self.terms, self.flat_rate = self.pde.prepare(state), self.pde.make_flat_rate(state)
        self._restart(0.0, state.data.ravel()[self.order])
        return self._run

    def _run(self, state: Any, t_start: float, t_end: float) -> float:
        """Frames are taken here, because py-pde's trackers skip a time that round-off has moved."""
        for time in self.times[1:]:
            self._step_to(state, time)
            if self.observe(np.maximum(state.data, 0)):
                break
        return t_end

    def _rate(self, t: float, y: Floats) -> Floats:
        change = self.flat_rate(y[self.back])
        return change if isinstance(self.back, slice) else change[self.order]

    def _restart(self, t: float, y: Floats) -> None:
        """The error in time shrinks with the cells, so that comparing two grids measures both."""
        self.size = max([y.max(), *self.pde.walls.densities, _NEGLIGIBLE])
        coarseness = self.domain.dx / natural_spacing(self.pde.theory, self.pde.top)
        # Tiny populations beside large ones escape the tolerance, so no step may outrun their growth.
        growth = curve_of(self.pde.theory).points[0].rate
        at_edge = 0.7 / growth if 0 < growth < math.inf else math.inf
        doubling = at_edge if at_edge < math.inf and self._has_seeds(y) else math.inf
        if len(self.domain.shape) == 1:
            rtol = np.clip(min(3e-5 * coarseness**2, 1e-8 * len(y)), 1e-9, 3e-5)  # tighter on a small, cheap grid
            band = min(1 + self.domain.periodic[0], len(y) - 1)
            self.solver: Any = Banded(self._rate, t, y, self.t_end, rtol, 1e-2 * rtol * self.size, doubling / 10, band)
            return
        rtol, fastest = np.clip(1e-4 * coarseness**2, 1e-6, 3e-4), self._fastest()
        if fastest * doubling < _MILD:  # many doublings need a method of high order
            tight = rtol / 100
            self.solver = integrate.RK45(self._rate, t, y, self.t_end, doubling / 2, tight, tight * self.size)
        else:
            longest = min(doubling / 40, at_edge / 8)  # the thin edge of a pulled front escapes the tolerance too
            options = {"rtol": rtol, "atol": rtol * self.size, "max_step": longest, "fastest": fastest}
            self.solver = Chebyshev(self._rate, t, y, self.t_end, **options)

    def _has_seeds(self, y: Floats) -> bool:
        """Whether a tiny population stands on its own, and is not just the tail of a large one."""
        rho = y[self.back].reshape(self.domain.shape)
        return bool(((rho > _NEGLIGIBLE) & (rho < _TINY * self.pde.top) & (rho >= maximum_filter(rho, 3))).any())

    def _fastest(self) -> float:
        """Gershgorin's bound on the rate at which any ripple decays."""
        _, slope, D = curve_of(self.pde.theory).of_density(np.linspace(0, self.pde.top, 513)[1:-1])
        diffusion = -2 * self.terms.diagonals.min(initial=0) * D.max()
        return max(1.1 * (diffusion + max(-slope.min(), 0)), 1 / self.t_end)

    def _step_to(self, state: Any, t_end: float) -> None:
        curve, highest = curve_of(self.pde.theory), self.solver.y.max()
        while self.solver.t < t_end and self.solver.status == "running":
            size = max([highest, *self.pde.walls.densities, _NEGLIGIBLE])
            if not self.size / _RESCALE < size < self.size * _RESCALE:
                self._restart(self.solver.t, np.maximum(self.solver.y, 0))
            with warnings.catch_warnings(action="ignore"):  # SciPy would repeat the message
                message = self.solver.step()
            highest = self.solver.y.max()
            if curve.negative_D or curve.jumps:
                require_well_posed(self.pde.theory, max(self.solver.y.min(), 0), highest)
            if self.solver.status == "failed" or not highest <= 1.01 * self.pde.top:
                reason = message or f"the density passed {self.pde.top:.6g} (raise max_density in custom)"
                raise ValueError(f"the PDE could not be solved beyond t = {self.solver.t:.6g}: {reason}; lower t_end")
        state.data[...] = self.solver.dense_output()(min(t_end, self.solver.t))[self.back].reshape(self.domain.shape)


def evolve(theory: Theory, domain: Domain, walls: Walls, start: Floats, times: Floats, observe: Observer) -> Floats:
    """Show `observe` the densities at `times`, which ascend from the start at 0. Returns the last that it saw."""
    equation, field = ReactionDiffusion(theory, walls, domain), pde.ScalarField(domain.grid, start)
    equation.prepare(field)
    if observe(start) or len(times) == 1:
        return start
    solver = PersistentSolver(equation, domain, times, observe)
    return np.maximum(pde.Controller(solver, t_range=times[-1], tracker=None).run(field, times[-1]).data, 0)
