"""The reaction–diffusion equation as a py-pde `PDEBase`, in finite volumes.

Fluxes are differences of Φ, where Φ′ = D. That conserves mass to round-off and damps the checkerboard mode;
py-pde's `divergence(D * gradient(ρ))` does neither. F and Φ come from tables, so new parameters compile nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pde

from lgca._model import Ints
from lgca._support.checks import Floats
from lgca._support.jit import in_place, inlined, jit

from .._core import RHO, Theory, curve_of, require_well_posed, resolve
from .._core.horner import evaluate
from .._core.panels import DEGREE
from .conditions import BoundaryConditions
from .grids import Domain

OVERSHOOT = 1.01  # times the highest density in the tables, up to which they still serve
_TOLERANCE = 1e-9  # of the tables, far below any error in space or time
_EMPTY = 1e-250  # smaller densities are dropped, because subnormal numbers are slow
_STRIDE = 32  # cells that are compared with a panel's ends at once
_BLOCK = 512  # cells whose sums stay in the processor's fastest cache


class Terms(NamedTuple):
    """All that the rate needs on one grid."""

    edges: Floats
    powers: Floats  # of F/ρ and of Φ
    offsets: Ints  # the Laplacian, in SciPy's DIA format
    diagonals: Floats
    inflow: Floats


class ReactionDiffusion(pde.PDEBase):
    """∂tρ = ΔΦ(ρ) + F(ρ). With a `domain`, the caller has fixed the grid, and watches the densities itself."""

    explicit_time_dependence = False

    def __init__(self, theory: Theory, conditions: BoundaryConditions, domain: Domain | None = None) -> None:
        super().__init__()
        self.theory, self.conditions, self.domain = theory, conditions, domain
        self.top = 0.0  # the highest density in the tables

    def prepare(self, state: Any) -> Terms:
        """Check a state, and set up for its grid and its densities if that is not yet done."""
        if not isinstance(state, pde.ScalarField):
            raise TypeError(f"the state must be a pde.ScalarField of densities, not a {type(state).__name__}")
        reached = [max(state.data.min(), 0), state.data.max(), *self.conditions.densities]
        require_well_posed(self.theory, min(reached), max(reached))
        known = self._cache.get("grid")
        is_new_grid = known is not state.grid and known != state.grid
        if is_new_grid or max(reached) > OVERSHOOT * self.top:
            self.top = self._top_for(max(reached))
            terms = self._terms(self.domain or Domain.of(state.grid))
            self._cache.update(grid=state.grid, terms=terms)
        return self._cache["terms"]

    def _top_for(self, highest: float) -> float:
        """The density up to which tables are needed, for a state that has reached `highest`."""
        curve = curve_of(self.theory)
        limit = curve.points[-1].density
        if curve.is_unbounded and highest > max(curve.living, default=-1):  # it grows on
            headroom = 1 if self.domain else 2
            limit = max(curve.samples.values[RHO, -1], headroom * highest)
        return max(limit, highest) or 1.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "walls" in state:  # the name in older pickles
            state["conditions"] = state.pop("walls")
        self.__dict__.update(state, _cache={})

    def make_flat_rate(self, state: Any) -> Callable[[Floats], Floats]:
        """∂tρ on flat arrays, for a state's grid and densities. It avoids the copies into fields with ghost cells."""
        terms = self.prepare(state)
        phi = np.empty(state.data.size)
        return lambda rho: rate(rho, phi, *terms)

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        """∂tρ, as a field."""
        flat_rate, change = self.make_flat_rate(state), state.copy()
        change.data[...] = flat_rate(state.data.ravel()).reshape(state.grid.shape)
        return change

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable[[Floats, float], Floats]:
        """The same on arrays, for py-pde's compiled solvers."""
        curve = curve_of(self.theory)
        if backend.implementation != "numba" or curve.negative_D or curve.jumps or curve.is_unbounded:
            raise NotImplementedError("the densities must be watched at every step, so use backend='numpy'")
        edges, powers, offsets, diagonals, inflow = self.prepare(state)

        def compiled_rate(rho: Floats, t: float = 0) -> Floats:
            flat = np.ascontiguousarray(rho).ravel()
            return rate(flat, np.empty(len(flat)), edges, powers, offsets, diagonals, inflow).reshape(rho.shape)

        return compiled_rate

    def _terms(self, domain: Domain) -> Terms:
        own = curve_of(self.theory).panels.values[RHO, :, 0] / self.top
        edges = np.union1d(own[(own > 1e-4) & (own < 0.999)].round(9), [0, 1])
        table = resolve(self._sample, self.top * edges, _TOLERANCE)
        per_head = np.pad(table.powers()[0], ((0, 0), (0, 1)))  # to the degree of Φ
        powers = np.array([per_head, table.antiderivative(1)])
        laplacian, inflows = domain.laplacian(self.conditions)
        inflow = np.zeros(laplacian.shape[0])
        for density, weights in inflows.items():
            _, phi = evaluate(table.edges, powers, np.array([density]))
            inflow += phi * weights.ravel()
        bands = laplacian.todia()
        diagonals = np.pad(bands.data, ((0, 0), (0, len(inflow) - bands.data.shape[1])))
        return Terms(table.edges, powers, bands.offsets.astype(np.int64), diagonals, inflow)

    def _sample(self, rho: Floats) -> Floats:
        """F/ρ is tabulated in place of F, so that empty space stays exactly empty."""
        rho = np.maximum(rho, 1e-100 * self.top)
        F, slope, D = curve_of(self.theory).of_density(rho)
        return np.nan_to_num([np.where(rho > 1e-99 * self.top, F / rho, slope), D])


@inlined
def _react_in_panel(
    rho: Floats, low: float, high: float, growth: Floats, potential: Floats, change: Floats, phi: Floats
) -> None:
    """Round-off below zero diffuses, and does not grow. An overshoot of the last panel diffuses back."""
    scale, per_high = 1 / (high - low), 1 / high
    for i in range(len(rho)):
        size = abs(rho[i]) if abs(rho[i]) > _EMPTY else 0.0
        t = min((size - low) * scale, 1.0)
        per_head, value = growth[DEGREE], potential[DEGREE + 1] * t + potential[DEGREE]
        for power in range(DEGREE - 1, -1, -1):
            per_head, value = per_head * t + growth[power], value * t + potential[power]
        value *= max(size * per_high, 1.0)
        phi[i] = value if rho[i] > 0 else -value
        change[i] += size * per_head if rho[i] > 0 else 0.0


@inlined
def _count_within(rho: Floats, low: float, high: float) -> int:
    count = 0
    for i in range(len(rho)):
        count += (low <= abs(rho[i])) & (abs(rho[i]) < high)
    return count


@in_place
def _react(rho: Floats, edges: Floats, powers: Floats, change: Floats, phi: Floats) -> None:
    """Adds F to `change`, and writes Φ to `phi`. Cells that share a panel go together, which vectorises."""
    first, panel, last = 0, 0, len(edges) - 2
    while first < len(rho):
        while panel > 0 and abs(rho[first]) < edges[panel]:
            panel -= 1
        while panel < last and abs(rho[first]) >= edges[panel + 1]:
            panel += 1
        low, high, stop = edges[panel], edges[panel + 1], first + 1
        while stop < len(rho) and low <= abs(rho[np.uint64(stop)]) < high:
            stop += 1
            if stop - first == _STRIDE:  # a long stretch, as in empty space and in the bulk
                while _count_within(rho[stop : stop + _STRIDE], low, high) == _STRIDE:
                    stop += _STRIDE
        growth, potential = powers[0, panel], powers[1, panel]
        _react_in_panel(rho[first:stop], low, high, growth, potential, change[first:stop], phi[first:stop])
        first = stop


@in_place
def _diffuse(phi: Floats, offsets: Ints, diagonals: Floats, change: Floats) -> None:
    """Adds ΔΦ to `change`, one diagonal at a time, which vectorises."""
    for begin in range(0, len(phi), _BLOCK):
        end = min(begin + _BLOCK, len(phi))
        for k, offset in enumerate(offsets):
            first, last = max(begin + offset, 0), min(end + offset, len(phi))
            if first >= last:
                continue
            weights, values, sums = diagonals[k, first:last], phi[first:last], change[first - offset : last - offset]
            for i in range(len(sums)):
                sums[i] += weights[i] * values[i]


@jit
def rate(
    rho: Floats, phi: Floats, edges: Floats, powers: Floats, offsets: Ints, diagonals: Floats, inflow: Floats
) -> Floats:
    """∂tρ on flat data. `phi` is working space of the same length."""
    change = inflow.copy()
    _react(rho, edges, powers, change, phi)
    _diffuse(phi, offsets, diagonals, change)
    return change
