"""The coefficients of the PDE as a curve in a parameter u, and where they vanish.

For closures with formulas u is the density. For the node closure it is q, the chance that a velocity channel
is occupied. All analysis is done in u, where the coefficients are explicit and smooth.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from lgca._support.checks import Floats

from .panels import Panels, resolve

RHO, D_RHO, GROWTH, D_GROWTH, D_PHI = range(5)  # the rows of `ParametricCurve.at`; D_ is the derivative in u


_PANEL_TOLERANCE = 1e-6  # the panels only bracket features, which are then solved for to full precision
_ROUND_OFF = 1e-14  # relative differences below this are noise of the arithmetic
_EDGE = 1e-12  # an interval of negative D that only touches a range of densities does not count
_NEARBY = 1e-3  # a relative step to where F has its ordinary size
_TOUCH = 1e-6  # F that is this much smaller than nearby is a zero, blurred by round-off: √ρ leaves 3e-7
_UNDERFLOW = 1e-200  # F that sinks below this before it is 0 has underflowed, and has no zero there
_DEEP_DIP = 3  # neighbours that sum to this many times a minimum of D may hide a zero between the samples


@dataclass(frozen=True)
class FixedPoint:
    """A uniform steady state.

    Parameters
    ----------
    density
        Where F vanishes, in cells per channel.
    stable
        Whether populations on both sides of it return to it.
    rate
        F′ there: the rate, per step, at which small changes grow.
    """

    density: float
    stable: bool
    rate: float


class Root(NamedTuple):
    u: float
    stable: bool


class Samples(NamedTuple):
    u: Floats  # in ascending order
    values: Floats  # as `ParametricCurve.at` gives them


def root_between(function: Callable[[float], Any], low: float, high: float) -> float:
    """A root to full relative precision. Where round-off hides the sign change, it is the better end."""
    at_low, at_high = function(low), function(high)
    if np.sign(at_low) * np.sign(at_high) >= 0:
        return float(low if abs(at_low) <= abs(at_high) else high)
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=400, disp=False))


def last_true(holds: Callable[[float], Any], low: float, high: float) -> tuple[float, float]:
    """The two neighbouring floats between which something that holds at `low` stops holding."""
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if holds(middle) else (low, middle)
    return float(low), float(high)


def sign_changes(values: Floats) -> list[tuple[int, int]]:
    """Index pairs between which the sign changes. Zeros, which may be underflow, have no sign."""
    signed = np.flatnonzero(np.abs(values) > 0)
    flips = np.flatnonzero(np.diff(values[signed] > 0))
    return list(zip(signed[flips].tolist(), signed[flips + 1].tolist(), strict=True))


class ParametricCurve:
    """Subclasses give `at`, `of_density`, `locate` and `first_edges`."""

    jumps: Sequence[float] = ()  # densities at which Φ jumps, so that D is not a number

    def at(self, u: Any) -> Floats:
        """ρ, dρ/du, F, dF/du and dΦ/du, stacked along a new first axis."""
        raise NotImplementedError

    def of_density(self, rho: Floats) -> tuple[Floats, Floats, Floats]:
        """F, dF/dρ and D."""
        raise NotImplementedError

    def locate(self, rho: Floats) -> Floats:
        """The u of given densities."""
        raise NotImplementedError

    def first_edges(self) -> Floats:
        """Coarse panels over the whole range of u."""
        raise NotImplementedError

    @cached_property
    def panels(self) -> Panels:
        return self._resolve()

    def _resolve(self) -> Panels:
        return resolve(self.at, self.first_edges(), _PANEL_TOLERANCE, watch=[RHO, GROWTH, D_PHI])

    @cached_property
    def samples(self) -> Samples:
        return Samples(*self.panels.samples())

    @cached_property
    def turns(self) -> Floats:
        """The u at which F has a maximum or a minimum."""
        u, values = self.samples
        pairs = sign_changes(values[D_GROWTH])
        return np.array([root_between(lambda x: self.at(x)[D_GROWTH], u[i], u[j]) for i, j in pairs])

    def growth_per_head_at_turns(self) -> tuple[Floats, Floats]:
        """The densities at which F turns, and F/ρ there. It is 0 at a fold."""
        values = self.at(self.turns)
        return values[RHO], values[GROWTH] / values[RHO]

    def _growth_over_u(self, u: float) -> float:
        values = self.at(u)
        if u:
            return values[GROWTH] / u
        return min(max(values[D_GROWTH], -1e300), 1e300)  # the slope may be infinite, and `brentq` needs a number

    @cached_property
    def _signs(self) -> tuple[Floats, Floats]:
        """Points between which F is monotone, and its sign there; at 0, the sign of its slope."""
        u, values = self.samples
        u, first = np.unique(np.append(u, self.turns), return_index=True)
        growth = np.append(values[GROWTH], self.at(self.turns)[GROWTH])
        sign = np.sign(growth[first])
        sign[0] = np.sign(values[D_GROWTH, 0])
        if sign[-1] > 0:  # a carrying capacity may hide at the very end, or where F only touches zero
            for place in (*self.turns, u[-1]):
                here, before = self.at([place, place * (1 - _NEARBY)])[GROWTH]
                if 0 < here < _TOUCH * before * (_NEARBY if place < u[-1] else 1):
                    sign[u == place] = 0
        return u, sign

    @property
    def is_flat(self) -> bool:
        """Whether F vanishes everywhere."""
        _, sign = self._signs
        return not sign.any()

    @property
    def is_unbounded(self) -> bool:
        """Whether F is still positive at the highest density."""
        _, sign = self._signs
        return bool(sign[-1] > 0)

    @cached_property
    def roots(self) -> list[Root]:
        """All zeros of F, 0 first. Bracketing between the turns of F, it misses none beside a fold."""
        u, sign = self._signs
        signed = np.flatnonzero(sign)
        if not signed.size:
            return [Root(0.0, False)]
        roots = [Root(0.0, bool(sign[signed[0]] < 0))]
        crosses = np.diff(sign[signed]) != 0
        passes_a_zero = np.diff(signed) > 1
        events = np.flatnonzero(crosses | passes_a_zero)
        for i, j in zip(signed[events], signed[events + 1], strict=True):
            if j > i + 1:
                where = self._first_zero(u[i], u[i + 1]) or u[(i + j) // 2]
            else:
                where = root_between(self._growth_over_u, u[i], u[j])
            roots.append(Root(max(float(where), 1e-300), bool(sign[i] > 0 > sign[j])))
        last = signed[-1]
        if last < len(u) - 1 and sign[last] > 0:  # F comes down to 0, and stays there
            where = self._first_zero(u[last], u[last + 1]) or float(u[-1])
            roots.append(Root(where, True))
        return roots

    def _first_zero(self, signed: float, zero: float) -> float | None:
        """Where F first is 0, between a point at which it is not and one at which it is; None if it only underflows."""
        if self.at(zero)[GROWTH] or not signed:  # a blurred zero is as good as it gets
            return float(zero)
        _, edge = last_true(lambda u: self.at(u)[GROWTH] != 0, signed, zero)
        return edge if abs(self.at(edge * (1 - _NEARBY))[GROWTH]) > _UNDERFLOW else None

    @cached_property
    def points(self) -> list[FixedPoint]:
        """The roots as densities, with their rates."""
        values = self.at([root.u for root in self.roots])
        rates = values[D_GROWTH] / values[D_RHO]
        return [
            FixedPoint(float(density), root.stable, float(rate))
            for root, density, rate in zip(self.roots, values[RHO], rates, strict=True)
        ]

    @property
    def empty(self) -> FixedPoint:
        """The fixed point at density 0."""
        return self.points[0]

    @property
    def stable_states(self) -> int:
        """How many there are, the empty one included."""
        return len(self.living) + 1 if self.empty.stable else len(self.living)

    @property
    def living(self) -> list[float]:
        """The positive stable densities. If there are none, a zero that F only touches caps growth from below."""
        stable = [point.density for point in self.points[1:] if point.stable]
        if stable or not self.is_unbounded:
            return stable
        above_threshold = self.points[2:] if self.empty.stable else self.points[1:]
        return [point.density for point in above_threshold[:1]]

    @cached_property
    def peaks_above_zero(self) -> bool:
        """Whether growth per head is highest at some positive density."""
        values = self.samples.values
        slope = values[D_GROWTH] / values[D_RHO]
        per_head = values[GROWTH, 1:] / values[RHO, 1:]
        level = slope[0] + _ROUND_OFF * (np.abs(per_head).max() if slope[0] else 0)
        # F/ρ is the mean of F′, so asking both to rise filters out the round-off of either.
        return bool(((per_head > level) & (np.fmax.accumulate(slope)[1:] > level)).any())

    @cached_property
    def negative_D(self) -> list[tuple[float, float]]:
        """The intervals of density on which D < 0. Only curves with u = ρ have any."""
        u, D = self._diffusivity_with_dips()
        if (D >= 0).all():
            return []
        zeros = [root_between(self._diffusivity, u[i], u[j]) for i, j in sign_changes(D)]
        intervals = list(pairwise([0.0, *zeros, float(u[-1])]))  # the sign of D alternates from one to the next
        starts_positive = D[D != 0][0] > 0
        return intervals[1::2] if starts_positive else intervals[::2]

    def negative_within(self, low: float, high: float) -> tuple[float, float] | None:
        """The first interval of negative D that reaches in between two densities."""
        for start, end in self.negative_D:
            if start <= high * (1 - _EDGE) and end > low * (1 + _EDGE):
                return start, end
        return None

    def _diffusivity(self, u: float) -> float:
        return self.at(u)[D_PHI]

    def _diffusivity_with_dips(self) -> tuple[Floats, Floats]:
        """The samples of D in ascending u, and with them the bottom of each deep dip between samples."""
        u, values = self.samples
        D = values[D_PHI]
        left, middle, right = D[:-2], D[1:-1], D[2:]
        is_minimum = (middle >= 0) & (middle < left) & (middle < right)
        is_deep = _DEEP_DIP * middle < left + right
        bottoms = [
            minimize_scalar(self._diffusivity, bounds=(u[i], u[i + 2]), options={"xatol": _EDGE * u[i + 2]})
            for i in np.flatnonzero(is_minimum & is_deep)
        ]
        u = np.append(u, [bottom.x for bottom in bottoms])
        D = np.append(D, [bottom.fun for bottom in bottoms])
        order = u.argsort()
        return u[order], D[order]
