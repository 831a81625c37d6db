"""Advancing a system in time, by the method that its eigenvalues call for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, sparse
from scipy.ndimage import maximum_filter

from lgca._support.checks import Floats

from ..._core.integrators import Banded, Chebyshev
from ..._systems import System, eigenvalues, equations_of, require_forward_diffusion
from ..._systems.links import can_regrow, pivot_factors
from ..conditions import BoundaryConditions
from ..grids import Domain
from ..stepping import Observer, line_tolerance, refined_tolerance
from .walls import rate_on

_REVIEW = 12  # steps after which the eigenvalues and the sizes of the unknowns are looked at again
_SAMPLED = 48  # cells whose eigenvalues stand for all, beside those at which something is extreme
_RESCALE = 100  # the absolute tolerance follows each unknown: it is set anew when that has changed by this factor
_NEGLIGIBLE = 1e-200
_DEEPEST = 1e-7  # of an unknown's size: a negative error that grows beyond this is set to 0
_BLOWN_UP = 1e150
_STALLED = 1e-14  # of the time so far: a step this short makes no headway
_RUN_OUT = 1e-15  # of its largest value: an unknown that stalls the steps there is ending in finite time, as by −√u
_MANY_TURNS = 30  # radians in a run
_TINY = 1e-4  # of an unknown's size: a colony below this is a seed
_REMNANT = 1e-15  # of its size: what may regrow is followed so far down, which is clear of round-off
_STIFF = 3000  # the fastest reaction times a typical step, from which Chebyshev's stages cost more than an LU does
_MOST_IMPLICIT = 2**17  # values on several axes: the LU of more takes too long
_TURN = 0.5  # radians in one step. Chebyshev's method is stable only near the real axis


class _Spectrum(NamedTuple):
    """Bounds on the eigenvalues, over all cells."""

    reacting: float  # on their size, from the reactions alone
    diffusing: float  # and from diffusion alone
    turning: float  # on their imaginary parts
    growing: float  # on their real parts, or 0
    diffusion_turns: bool
    length: float  # over which the leading rate lets the fastest unknown diffuse
    sampled: Floats  # the states from which these are read


class _Stepper:
    """The integrator sees each unknown in its unit: cell by cell on one axis, and else unknown by unknown."""

    def __init__(
        self, system: System, domain: Domain, conditions: Sequence[BoundaryConditions], u: Floats, t_end: float
    ) -> None:
        self.equations, self.domain, self.t_end = equations_of(system), domain, t_end
        self.held = np.array([max(map(abs, own.densities), default=0.0) for own in conditions])
        is_held_below = np.array([min(own.densities, default=0.0) < 0 for own in conditions])
        self.is_line = len(domain.shape) == 1
        cells = np.arange(u.shape[1])
        # Folding a ring flat keeps the Jacobian banded.
        self.order = np.c_[cells, cells[::-1]].ravel()[: len(cells)] if domain.periodic == (True,) else None
        self.back = None if self.order is None else self.order.argsort()
        self.conditions, self.oscillates, self.largest = conditions, False, np.zeros(len(u))
        self.clipped = self.equations.keeps_sign(self._sizes(u), (u.min(axis=1) < 0) | is_held_below, u[:, :0])
        self.rate = rate_on(self.equations, domain, conditions, self.clipped)
        self._check_start(u)
        self._restart(0.0, u)

    def _check_start(self, u: Floats) -> None:
        for i, cell in np.argwhere(~np.isfinite(self.rate(u)))[:1]:
            raise ValueError(
                f"F or D of {self.equations.unknowns[i]!r} is not finite at or beside "
                f"{self.equations.in_words(u[:, cell])}; change the formula, or the start"
            )

    def _floored(self, u: Floats) -> Floats:
        """Without negative errors. But the equations may have reached values at which they drive an unknown below 0."""
        floored = np.maximum(u, self.rate.floor)
        if (cells := (floored - u > _DEEPEST * self.sizes[:, None]).any(axis=0)).any():
            clipped = self.equations.keeps_sign(self.sizes, ~self.clipped, floored[:, cells])
            if (clipped != self.clipped).any():
                self.clipped, self.rate = clipped, rate_on(self.equations, self.domain, self.conditions, clipped)
                return self._floored(u)
        return floored

    def _sizes(self, u: Floats) -> Floats:
        """One that is still 0 takes the size to which it is being driven."""
        sizes = np.maximum(np.abs(u).max(axis=1), self.held)
        if not sizes.all():
            driven = np.abs(np.nan_to_num(self.equations.F(u))).max(axis=1)
            relaxing = np.abs(np.nan_to_num(np.diagonal(self.equations.J(u)))).max(axis=0)
            sizes = np.where(sizes > 0, sizes, driven / np.maximum(relaxing, 100 / self.t_end))
        return np.maximum(np.where(sizes > 0, sizes, sizes.max() or 1), _NEGLIGIBLE)

    def _packed(self, u: Floats) -> Floats:
        scaled = u * self.per_unit
        if not self.is_line:
            return scaled.ravel()
        return (scaled if self.order is None else scaled[:, self.order]).T.ravel()

    def _unpacked(self, y: Floats) -> Floats:
        if not self.is_line:
            return y.reshape(len(self.sizes), -1) * self.units[:, None]
        u = y.reshape(-1, len(self.sizes)).T * self.units[:, None]
        return u if self.back is None else u[:, self.back]

    def _scaled_rate(self, t: float, y: Floats) -> Floats:
        return self._packed(self.rate(self._unpacked(y)))

    def _spectrum(self, u: Floats) -> _Spectrum:
        equations, u = self.equations, np.maximum(u, self.rate.floor)
        J, D = equations.J(u), equations.D(u[:, :1] if equations.formulas.has_constant_D else u)
        watched = [u, *J] if equations.formulas.has_constant_D else [u, *J, *D]
        extremes = [find(values, axis=1) for values in watched for find in (np.argmin, np.argmax)]
        cells = np.unique(np.concatenate([np.linspace(0, u.shape[1] - 1, _SAMPLED).astype(int), *extremes]))
        require_forward_diffusion(equations, u[:, cells])
        rates = eigenvalues(np.nan_to_num(J[..., cells], posinf=0, neginf=0))
        diffusivities = eigenvalues(D if equations.formulas.has_constant_D else D[..., cells])
        leading = np.abs(rates[np.arange(len(rates)), rates.real.argmax(axis=1)]).max()
        most = np.abs(diffusivities).max()
        return _Spectrum(
            reacting=np.abs(rates).max(),
            diffusing=self.rate.reach * most,
            turning=np.abs(rates.imag).max(),
            growing=max(rates.real.max(), 0),
            diffusion_turns=bool((np.abs(diffusivities.imag) > 1e-3 * most).any()),
            length=math.sqrt(most / max(leading, 1 / self.t_end)),
            sampled=u[:, cells],
        )

    def _restart(self, t: float, u: Floats, is_climbing: bool = False) -> None:
        """The error in time shrinks with the cells, so that comparing two grids measures both."""
        # Powers of two scale without round-off, which would seed an unstable state.
        self.sizes: Floats = np.exp2(np.round(np.log2(self._sizes(u))))
        self.spectrum = spectrum = self._spectrum(u)
        self.has_seeds = is_climbing or self._has_seeds(u)  # either way, errors add up over many doublings
        longest = self._longest_step(spectrum)
        self.largest = np.maximum(self.largest, np.abs(u).max(axis=1))
        self.oscillates = self.oscillates or self._turns(spectrum)
        rtol = self._tolerance(spectrum, u.size)
        typical = min(longest * self.domain.refinement, self.t_end / 100)  # so that all grids take one method
        is_stiff = spectrum.reacting > max(_STIFF / typical, spectrum.diffusing)
        is_implicit = self.is_line or (is_stiff and u.size <= _MOST_IMPLICIT)
        factors = pivot_factors(self.equations, spectrum.sampled, self.sizes) if is_implicit else 1
        self.units: np.ndarray = self.sizes * factors
        self.per_unit = 1 / self.units[:, None]
        y = self._packed(u)
        if self.is_line:
            band = min(len(u) * (2 if self.order is None else 3), len(y)) - 1
            atol = rtol / 100 * self._packed(self._least_resolved(u))
            self.solver: Any = Banded(self._scaled_rate, t, y, self.t_end, rtol, atol, longest, band)
            return
        problem = (self._scaled_rate, t, y, self.t_end)
        is_mild = (spectrum.reacting + spectrum.diffusing) * min(typical, 1 / (spectrum.turning or 1e-300)) < 20
        if is_implicit:
            atol = rtol / 10 * self._packed(np.broadcast_to(self.sizes[:, None], u.shape))
            self.solver = integrate.BDF(*problem, longest, rtol, atol, jac=self._jacobian)
        elif spectrum.diffusion_turns or (is_mild and (spectrum.turning or self.has_seeds)):
            self.solver = integrate.RK45(*problem, 8 * longest, rtol / 10, rtol / 1e3)
        else:
            self.solver = Chebyshev(*problem, rtol=rtol, atol=rtol, max_step=longest, fastest=self._fastest(spectrum))
            self._limit_chebyshev(spectrum)

    def _least_resolved(self, u: Floats) -> Floats:
        """A population may shrink in one place alone, as under a drug, and later regrow from what is left there."""
        sizes = self.sizes[:, None]
        regrows = (self.clipped & can_regrow(self.equations, np.maximum(self.sizes, self.largest)))[:, None]
        is_present = u > _REMNANT * sizes
        self.is_vacant, self.is_settled = regrows & ~is_present, np.zeros(u.shape, bool)
        return np.where(regrows & is_present, _REMNANT * sizes, sizes)

    def _has_new_remnants(self, u: Floats) -> bool:
        """Whether a population is leaving cells that it has settled since the tolerance was set."""
        if not self.is_line:
            return False
        shares = u / self.sizes[:, None]
        self.is_settled |= self.is_vacant & (shares > 10 * _TINY)
        return bool((self.is_settled & (shares < _TINY)).any())

    def _turns(self, spectrum: _Spectrum) -> bool:
        return spectrum.turning * self.t_end > _MANY_TURNS

    def _tolerance(self, spectrum: _Spectrum, values: int) -> float:
        """Errors of phase add up without end, so there the halving of the cells must shrink them faster."""
        domain = self.domain
        coarseness = 4 * domain.dx * domain.refinement / spectrum.length if spectrum.length else 0.0
        if self.is_line:
            return line_tolerance(domain, coarseness, values, power=3 if self.oscillates else 2)
        return refined_tolerance(domain, np.clip(1e-4 * coarseness**2, 1e-6, 1e-4))

    def _fastest(self, spectrum: _Spectrum) -> float:
        return max(1.15 * (spectrum.reacting + spectrum.diffusing), 1 / self.t_end)

    def _limit_chebyshev(self, spectrum: _Spectrum) -> None:
        longest = self._longest_step(spectrum) / (4 if self.has_seeds else 1)
        turn = _TURN / max(self.domain.refinement, 1)
        self.solver.limit(self._fastest(spectrum), min(longest, turn / (spectrum.turning or 1e-300)))

    def _longest_step(self, spectrum: _Spectrum) -> float:
        """Tiny populations beside large ones escape the tolerance, so no step may outrun their growth."""
        share = (0.05 if self.has_seeds else 0.15) / (1 if self.is_line else self.domain.refinement)
        return share / spectrum.growing if spectrum.growing > 1e-6 / self.t_end else math.inf

    def _has_seeds(self, u: Floats) -> bool:
        """Whether a tiny population stands on its own, and is not just the tail of a large one."""
        for row, size in zip(np.abs(u), self.sizes, strict=True):
            values = row.reshape(self.domain.shape)
            is_tiny = (values > _NEGLIGIBLE) & (values < _TINY * size)
            if is_tiny.any() and (is_tiny & (values >= maximum_filter(values, 3))).any():
                return True
        return False

    def _jacobian(self, t: float, y: Floats) -> Any:
        """With D taken as fixed, which is near enough for Newton's method."""
        u = np.maximum(self._unpacked(y), self.rate.floor)
        ratios = (self.units / self.units[:, None])[..., None]
        J, D = np.nan_to_num(self.equations.J(u), posinf=0, neginf=0) * ratios, self.equations.D(u) * ratios
        blocks = [
            [sparse.diags_array(D[i, j]) @ self.rate.laplacian + sparse.diags_array(J[i, j]) for j in range(len(u))]
            for i in range(len(u))
        ]
        return sparse.block_array(blocks, format="csc")

    def _review(self) -> None:
        raw = self._unpacked(self.solver.y)
        u = self._floored(raw)
        highest = np.maximum(np.abs(u).max(axis=1), self.held)
        ratios = np.where(highest > _NEGLIGIBLE, highest / self.sizes, 1)
        before, now = self.spectrum, self._spectrum(u)
        is_explicit = isinstance(self.solver, Chebyshev)
        has_changed = not before.growing / 4 - 1 / self.t_end <= now.growing <= 1.5 * before.growing + 1 / self.t_end
        has_stiffened = not self.is_line and now.reacting > 10 * (before.reacting + before.diffusing)
        is_out_of_scale = (np.abs(np.log(ratios)) > math.log(_RESCALE)).any() or self._has_new_remnants(u)
        is_sinking = self.rate.is_sinking(raw, _DEEPEST * self.sizes)
        has_begun_to_turn = self._turns(now) and not self.oscillates
        if is_out_of_scale or is_sinking or has_stiffened or has_begun_to_turn or (has_changed and not is_explicit):
            self._restart(self.solver.t, u, is_climbing=bool(ratios.max() > _RESCALE))
        elif is_explicit:
            self._limit_chebyshev(now)

    def run(self, times: Floats, observe: Observer) -> Floats:
        """Returns the last state that `observe` saw."""
        steps = 0
        for time in times:
            while self.solver.t < time and self.solver.status == "running":
                if (steps := steps + 1) % _REVIEW == 0:
                    self._review()
                self._step()
            y = self.solver.dense_output()(min(time, self.solver.t))
            u = self._floored(self._unpacked(y)).reshape(-1, *self.domain.shape)
            observe(u)
        return u

    def _step(self) -> None:
        before, time = self.solver.y, self.solver.t
        with np.errstate(all="ignore"):  # a trial step may overflow. Unlike a filter, this holds for one thread
            message = self.solver.step()
            has_blown_up = not np.abs(self.solver.y).max() * self.units.max() < _BLOWN_UP
        if self.solver.status == "failed" or has_blown_up or self.solver.t - time <= _STALLED * time:
            u = np.maximum(self._unpacked(before), self.rate.floor)
            require_forward_diffusion(self.equations, u)
            is_left = self._unpacked(before).any(axis=1)
            if (has_run_out := self.clipped & is_left & (u.max(axis=1) < _RUN_OUT * self.largest)).any():
                self._restart(time, u * ~has_run_out[:, None])
                return
            is_carried = (self.equations.has_flux & ~np.eye(len(u), dtype=bool)).any()
            advice = "lower t_end, or dx if the cells are too long for the drift" if is_carried else "lower t_end"
            extreme = self.equations.in_words(u[:, np.abs(u / self.sizes[:, None]).max(axis=0).argmax()])
            raise ValueError(
                f"the system could not be solved beyond t = {self.solver.t:.6g}, where it reaches {extreme}: "
                f"{message or 'it grows without bound'}; {advice}"
            )


def evolve(
    system: System,
    domain: Domain,
    conditions: Sequence[BoundaryConditions],
    start: Floats,
    times: Floats,
    observe: Observer,
) -> Floats:
    """Show `observe` the unknowns at `times`, which ascend from the start at 0. Returns the last that it saw."""
    u = start.reshape(len(start), -1)
    require_forward_diffusion(equations_of(system), u)
    observe(start)
    if len(times) == 1:
        return start
    return _Stepper(system, domain, conditions, u, times[-1]).run(times[1:], observe)
