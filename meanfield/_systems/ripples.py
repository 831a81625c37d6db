"""Small ripples exp(ikx) on a uniform state, which grow at the eigenvalues of J − k²D."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lgca._model import Mask
from lgca._support.checks import Floats

from .._core import IllPosedError
from .formulas import Equations

ROUND_OFF = 1e-11  # of the largest eigenvalue: a smaller real part has no sign
_SINGULAR = 1e13  # a condition number of J, term by term, up to which no eigenvalue is 0 by cancellation
_HUGE = 1e150  # its square is still finite
_BEYOND = 1e3  # the factor by which the search in k² passes the system's own scales
_PER_DECADE = 6  # values of k²
_ZOOMS = 4  # each narrows a peak eightfold, and its height is then good to 1e-9
_SHORTEST = 1e6  # times the largest of the system's own values of k²: the rate there is its limit
_BACKWARD = 1e-7  # of the largest diffusivity: a negative one that is smaller may be an error of the solution


class Peak(NamedTuple):
    rate: float
    k: float  # infinite if ever shorter ripples grow ever faster


def bounded(values: Floats) -> Floats:
    """An infinite value counts as a very large one, and an undefined one as 0."""
    return values if np.abs(values).max(initial=0) < _HUGE else np.clip(np.nan_to_num(values), -_HUGE, _HUGE)


def eigenvalues(matrices: Floats) -> Any:
    """Of matrices over (i, j, …), along a last axis. An infinite slope counts as a very large one."""
    stacked = bounded(matrices).transpose(*range(2, matrices.ndim), 0, 1)
    return stacked[..., 0].copy() if len(matrices) == 1 else np.linalg.eigvals(stacked)


def sizes_of(values: Any) -> Floats:
    """The magnitudes of the eigenvalues that are not 0."""
    sizes = np.abs(values).ravel()
    return sizes[sizes > ROUND_OFF * sizes.max()]


class Ripples:
    """On the state `u`; if `among` is given, in those unknowns alone."""

    def __init__(self, equations: Equations, u: Floats, among: Mask | None = None) -> None:
        block = np.s_[:, :] if among is None else np.ix_(among, among)
        self.J, self.D = equations.J(u)[block], equations.D(u)[block]
        self.uniform = eigenvalues(self.J)
        self.noise = ROUND_OFF * np.abs(self.uniform).max()
        self._floors = np.full(len(self.uniform), self.noise)  # for each eigenvalue, the least real part with a sign
        self.is_too_stiff = False  # whether a true rate is below the noise, so that only `uniform` can be trusted
        if np.abs(self.uniform).min() < self.noise:
            self._recover_slow_rates(equations.J_sizes(u)[block])

    def _recover_slow_rates(self, sizes: Floats) -> None:
        """An eigenvalue may be tiny beside the others and yet not 0. It is then a large one of the inverse."""
        if not (np.isfinite(sizes).all() and sizes.any(axis=1).all()):
            return
        rows = sizes.max(axis=1)
        try:
            inverse = np.linalg.inv(self.J / rows[:, None]) / rows
        except np.linalg.LinAlgError:
            return
        if np.abs(eigenvalues(np.abs(inverse) @ sizes)).max() > _SINGULAR:
            return
        slow = np.flatnonzero(np.abs(self.uniform) < self.noise)
        inverses = eigenvalues(inverse)
        self.uniform = self.uniform.astype(complex)
        self.uniform[slow] = 1 / inverses[np.argsort(-np.abs(inverses))[: len(slow)]]
        self._floors[slow] = ROUND_OFF * np.abs(self.uniform[slow])
        self.is_too_stiff = True

    def rates(self, k_squared: Any) -> Floats:
        """The largest real part, at each k²."""
        k_squared = np.asarray(k_squared)
        matrices = self.J[..., None] - self.D[..., None] * k_squared.ravel()
        return eigenvalues(matrices).real.max(axis=1).reshape(k_squared.shape)

    @property
    def leading(self) -> complex:
        """The eigenvalue of uniform changes that has the largest real part."""
        return complex(self.uniform[self.uniform.real.argmax()])

    @property
    def rate(self) -> float:
        return self.leading.real if abs(self.leading.real) > self._floors[self.uniform.real.argmax()] else 0.0

    @property
    def unstable_count(self) -> int:
        """Of the eigenvalues of uniform changes."""
        return int((self.uniform.real > self._floors).sum())

    @property
    def margin(self) -> float:
        """How close a rate comes to 0: small near any bifurcation. A rate that is exactly 0 throughout is left out."""
        rates = np.abs(np.append(self.uniform.real, self.peak.rate if self.rate < 0 else []))
        return float(rates[rates > self.noise].min(initial=np.inf))

    def frequency_at(self, k: float) -> float:
        """The angular frequency of the leading ripple."""
        values = eigenvalues(self.J - self.D * min(k**2, _SHORTEST * self.k_squared_range[1]))
        return float(abs(values[values.real.argmax()].imag))

    @property
    def is_ill_posed(self) -> bool:
        return bool(_is_backward(eigenvalues(self.D)[None]).any())

    @cached_property
    def k_squared_range(self) -> tuple[float, float]:
        """The lowest and the highest k² at which diffusion is as fast as a reaction."""
        rates, diffusivities = sizes_of(self.uniform), sizes_of(eigenvalues(self.D))
        if not (rates.size and diffusivities.size):
            return 1.0, 1.0
        return rates.min() / diffusivities.max(), max(rates.max() / diffusivities.min(), self._end_of_drift())

    def _end_of_drift(self) -> float:
        """The k² up to which a drift, such as chemotaxis, can outdo diffusion. The eigenvalues of D do not show it."""
        moves = self.D.diagonal() != 0
        D, J = (bounded(matrix[moves][:, moves]) for matrix in (self.D, self.J))
        if np.count_nonzero(D) == len(D) or len(sizes_of(eigenvalues(D))) < len(D):
            return 0.0
        return float(np.abs(np.linalg.eigvals(np.linalg.solve(D, J))).max())

    @cached_property
    def shortest(self) -> float:
        """The rate of very short ripples. It is finite only if something does not diffuse."""
        return float(self.rates(_SHORTEST * self.k_squared_range[1]))

    @cached_property
    def peak(self) -> Peak:
        """The highest maximum of the rate at any k > 0. Its rate is −∞ if there is none."""
        low, high = self.k_squared_range
        count = round(_PER_DECADE * np.log10(_BEYOND**2 * high / low))
        k_squared = low / _BEYOND * (_BEYOND**2 * high / low) ** (np.arange(count) / (count - 1))
        rates = self.rates(k_squared)
        rises = np.diff(rates) > self.noise
        peaks = [Peak(self.shortest, np.inf)] if self.shortest > rates[-1] + self.noise else []
        for i in np.flatnonzero(rises[:-1] & (np.diff(rates)[1:] < 0)):
            peaks.append(self._summit(k_squared[i], k_squared[i + 2]))
        return max(peaks, default=Peak(-np.inf, np.nan))

    def _summit(self, low: float, high: float) -> Peak:
        for _ in range(_ZOOMS):
            k_squared = np.linspace(low, high, 17)
            rates = self.rates(k_squared)
            top = int(np.clip(rates.argmax(), 1, 15))
            low, high = k_squared[top - 1], k_squared[top + 1]
        before, rate, after = rates[top - 1 : top + 2]
        bend = before - 2 * rate + after
        shift = np.clip((before - after) / (2 * bend), -1, 1) if bend < 0 else 0.0
        return Peak(float(rate), float(np.sqrt(k_squared[top] + shift * (high - low) / 2)))

    @property
    def forms_patterns(self) -> bool:
        """Whether diffusion makes an otherwise stable state unstable."""
        return self.rate <= 0 and self.peak.rate > self.noise

    @property
    def has_no_shortest_wave(self) -> bool:
        """Whether the shortest ripples grow, and faster than any others."""
        return bool(np.isinf(self.peak.k) and self.peak.rate > max(self.rate, 0) + self.noise)


def flaw_at(equations: Equations, u: Floats, among: Mask | None = None) -> str:
    """Why J − k²D does not tell how ripples and tails grow on a state; empty if it does."""
    if not equations.is_bounded_at(u, among):
        return (
            f"near {equations.in_words(u)} the growth per head or the diffusivity has no bound, so a front may "
            "speed up without end"
        )
    if not equations.is_smooth_at(u, among):
        return (
            f"the system has no linear form at {equations.in_words(u)}, where its slopes depend on the ratio of "
            "the absent unknowns"
        )
    if Ripples(equations, u, among).is_too_stiff:
        return f"at {equations.in_words(u)} the slowest rate is below {ROUND_OFF:g} of the fastest, and so is lost"
    return ""


def _is_backward(diffusivities: Any) -> Any:
    """For each state, from the eigenvalues of D over (state, eigenvalue)."""
    return diffusivities.real.min(axis=1) < -_BACKWARD * np.abs(diffusivities).max()


def require_forward_diffusion(equations: Equations, u: Floats) -> None:
    """Raise `IllPosedError` if D has an eigenvalue with a negative real part, at any state of (unknown, place)."""
    if equations.formulas.has_constant_D:
        u = u[:, :1]
    D = equations.D(u)
    diffusivities = np.diagonal(D) if equations.has_triangular_D else eigenvalues(D)
    if _is_backward(diffusivities).any():
        lowest = diffusivities.real.min(axis=1)
        raise IllPosedError(
            f"the system is ill-posed: D has an eigenvalue with the real part {lowest.min():.4g} at "
            f"{equations.in_words(u[:, lowest.argmin()])}, so ever shorter ripples grow ever faster; "
            "change D, or keep to other states"
        )
