"""Advancing the equation in time, under py-pde's controller."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pde
from pde.solvers.base import SolverBase
from scipy import integrate
from scipy.ndimage import maximum_filter

from lgca._support.checks import Floats

from .._core import Theory, curve_of, natural_spacing, require_well_posed
from .._core.integrators import Banded, Chebyshev
from .conditions import BoundaryConditions
from .grids import Domain
from .reaction_diffusion import OVERSHOOT, ReactionDiffusion

_RESCALE = 100  # the absolute tolerance follows the densities: it is set anew when they have changed by this factor
_NEGLIGIBLE = 1e-200  # a density that is not followed any further down
_FINEST = 1e-11  # a relative tolerance
_TINY = 1e-2  # of the highest density
_POISED = 1e-3  # of an unstable density: a smaller departure from it escapes the tolerance
_MILD = 300  # the fastest decay, times the doubling time, up to which a plain explicit method is the cheaper

Observer = Callable[[Floats], bool | None]  # sees the densities at each time, and ends the run by returning True


def refined_tolerance(domain: Domain, first: float, power: int = 3) -> float:
    """From that on the `first` grid. Two grids that took the same steps would share their error in time, and hide it.

    With the cube, a method of second order halves its steps with the cells.
    """
    return float(max(first / domain.refinement**power, _FINEST))


def line_tolerance(domain: Domain, coarseness: float, values: int, power: int = 2) -> float:
    """It is tighter on a small, cheap grid. The steps on a line are of high order, so a lower `power` will do."""
    first = np.clip(min(3e-5 * coarseness**2, 1e-8 * values / domain.refinement), 1e-9, 3e-5)
    return refined_tolerance(domain, first, power)


class PersistentSolver(SolverBase):
    """Keeps one SciPy integrator alive; py-pde's own would start afresh at every stored frame."""

    name = "go-or-grow"

    def __init__(self, equation: ReactionDiffusion, domain: Domain, times: Floats, observe: Observer) -> None:
        super().__init__(equation, backend="numpy")
        self.domain = domain
        self.times = times
        self.t_end = times[-1]
        self.observe = observe
        self.order = np.arange(math.prod(domain.shape))  # of the cells, as the integrator has them
        self.back: Any = slice(None)
        if domain.periodic == (True,):  # folding the ring flat keeps the Jacobian banded
            self.order = np.c_[self.order, self.order[::-1]].ravel()[: len(self.order)]
            self.back = self.order.argsort()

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
        self.size = self._size(y.max())
        coarseness = self.domain.dx * self.domain.refinement / natural_spacing(self.pde.theory, self.pde.top)
        # Tiny populations beside large ones escape the tolerance, so no step may outrun their growth.
        growth = curve_of(self.pde.theory).empty.rate
        sparse_doubling = 0.7 / growth if 0 < growth < math.inf else math.inf
        seed_doubling = sparse_doubling if sparse_doubling < math.inf and self._has_seeds(y) else math.inf
        seed_doubling = min(seed_doubling, self._doubling_on_thresholds(y))
        if len(self.domain.shape) == 1:
            self.solver: Any = self._implicit(t, y, coarseness, seed_doubling)
        else:
            self.solver = self._explicit(t, y, coarseness, seed_doubling, sparse_doubling)

    def _size(self, highest: float) -> float:
        """The density to which the absolute tolerance is scaled."""
        return max([highest, *self.pde.conditions.densities, _NEGLIGIBLE])

    def _implicit(self, t: float, y: Floats, coarseness: float, seed_doubling: float) -> Banded:
        rtol = line_tolerance(self.domain, coarseness, len(y))
        atol = 1e-2 * rtol * self.size
        band = min(2 if self.domain.periodic[0] else 1, len(y) - 1)
        return Banded(self._rate, t, y, self.t_end, rtol, atol, max_step=seed_doubling / 10, band=band)

    def _explicit(
        self, t: float, y: Floats, coarseness: float, seed_doubling: float, sparse_doubling: float
    ) -> integrate.OdeSolver:
        rtol = refined_tolerance(self.domain, np.clip(1e-4 * coarseness**2, 1e-6, 3e-4))
        fastest = self._fastest()
        if fastest * seed_doubling < _MILD:  # many doublings need a method of high order
            tight = rtol / 100
            longest = seed_doubling / 2
            return integrate.RK45(self._rate, t, y, self.t_end, max_step=longest, rtol=tight, atol=tight * self.size)
        # A pulled front's thin edge escapes the tolerance too.
        longest = min(seed_doubling / 40, sparse_doubling / 8) / self.domain.refinement
        atol = rtol * self.size
        return Chebyshev(self._rate, t, y, self.t_end, rtol=rtol, atol=atol, max_step=longest, fastest=fastest)

    def _has_seeds(self, y: Floats) -> bool:
        """Whether a tiny population stands on its own, and is not just the tail of a large one."""
        rho = y[self.back].reshape(self.domain.shape)
        is_tiny = (rho > _NEGLIGIBLE) & (rho < _TINY * self.pde.top)
        is_peak = rho >= maximum_filter(rho, 3)
        return bool((is_tiny & is_peak).any())

    def _doubling_on_thresholds(self, y: Floats) -> float:
        """A tiny departure from an unstable density is a seed too, if it is more than a front passing through."""
        rho, times = y[self.back].reshape(self.domain.shape), [math.inf]
        for point in curve_of(self.pde.theory).points:
            if point.density > 0 and 0 < point.rate < math.inf:
                departure = maximum_filter(np.abs(rho / point.density - 1), 3)
                times.append(0.7 / point.rate if departure.min() < _POISED else math.inf)
        return min(times)

    def _fastest(self) -> float:
        """Gershgorin's bound on the rate at which any ripple decays."""
        _, slope, D = curve_of(self.pde.theory).of_density(np.linspace(0, self.pde.top, 513)[1:-1])
        diffusion = -2 * self.terms.diagonals.min(initial=0) * D.max()
        return max(1.1 * (diffusion + max(-slope.min(), 0)), 1 / self.t_end)

    def _step_to(self, state: Any, t_end: float) -> None:
        curve, highest = curve_of(self.pde.theory), self.solver.y.max()
        while self.solver.t < t_end and self.solver.status == "running":
            if not self.size / _RESCALE < self._size(highest) < self.size * _RESCALE:
                self._restart(self.solver.t, np.maximum(self.solver.y, 0))
            with np.errstate(all="ignore"):  # a trial step may overflow. Unlike a filter, this holds for one thread
                message = self.solver.step()
            highest = self.solver.y.max()
            if curve.negative_D or curve.jumps:
                require_well_posed(self.pde.theory, max(self.solver.y.min(), 0), highest)
            if self.solver.status == "failed" or not highest <= OVERSHOOT * self.pde.top:
                reason = message or f"the density passed {self.pde.top:.6g} (raise max_density in custom)"
                raise ValueError(f"the PDE could not be solved beyond t = {self.solver.t:.6g}: {reason}; lower t_end")
        y = self.solver.dense_output()(min(t_end, self.solver.t))
        state.data[...] = y[self.back].reshape(self.domain.shape)


def evolve(
    theory: Theory, domain: Domain, conditions: BoundaryConditions, start: Floats, times: Floats, observe: Observer
) -> Floats:
    """Show `observe` the densities at `times`, which ascend from the start at 0. Returns the last that it saw."""
    equation = ReactionDiffusion(theory, conditions, domain)
    field = pde.ScalarField(domain.grid, start)
    equation.prepare(field)
    if observe(start) or len(times) == 1:
        return start
    solver = PersistentSolver(equation, domain, times, observe)
    controller = pde.Controller(solver, t_range=times[-1], tracker=None)
    final = controller.run(field, times[-1])
    return np.maximum(final.data, 0)
