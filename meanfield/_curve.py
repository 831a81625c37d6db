"""The coefficients of the PDE as a curve in a parameter u, and where they vanish.

For closures with formulas u is the density. For the node closure it is q, the chance that a velocity channel
is occupied. All analysis is done in u, where the coefficients are explicit and smooth.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from lgca._checks import Floats

from ._panels import Panels, resolve

RHO, D_RHO, GROWTH, D_GROWTH, D_PHI = range(5)  # the rows of `Curve.at`; D_ is the derivative in u


class Root(NamedTuple):
    u: float
    stable: bool


def root_between(function: Callable[[float], Any], low: float, high: float) -> float:
    """A root to full relative precision. Where round-off hides the sign change, it is the better end."""
    at_low, at_high = function(low), function(high)
    if np.sign(at_low) * np.sign(at_high) >= 0:
        return float(low if abs(at_low) <= abs(at_high) else high)
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=400, disp=False))


def sign_changes(values: Floats) -> list[tuple[int, int]]:
    """Index pairs between which the sign changes. Zeros, which may be underflow, have no sign."""
    signed = np.flatnonzero(np.abs(values) > 0)
    flips = np.flatnonzero(np.diff(values[signed] > 0))
    return list(zip(signed[flips].tolist(), signed[flips + 1].tolist(), strict=True))


class Curve:
    """Subclasses give `at`, `of_density`, `locate` and `first_edges`."""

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
        return resolve(self.at, self.first_edges(), 1e-6, watch=[RHO, GROWTH, D_PHI])

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        return self.panels.samples()

    @cached_property
    def turns(self) -> Floats:
        """The u at which F has a maximum or a minimum."""
        u, values = self.samples
        pairs = sign_changes(values[D_GROWTH])
        return np.array([root_between(lambda x: self.at(x)[D_GROWTH], u[i], u[j]) for i, j in pairs])

    def _growth_over_u(self, u: float) -> float:
        values = self.at(u)
        return values[GROWTH] / u if u else min(max(values[D_GROWTH], -1e300), 1e300)

    @cached_property
    def _signs(self) -> tuple[Floats, Floats]:
        """Points between which F is monotone, and its sign there; at 0, the sign of its slope."""
        u, values = self.samples
        u, first = np.unique(np.append(u, self.turns), return_index=True)
        sign = np.sign(np.append(values[GROWTH], self.at(self.turns)[GROWTH])[first])
        sign[0] = np.sign(values[D_GROWTH, 0])
        return u, sign

    @property
    def is_flat(self) -> bool:
        """Whether F vanishes everywhere."""
        return not self._signs[1].any()

    @property
    def is_unbounded(self) -> bool:
        """Whether F is still positive at the highest density."""
        return bool(self._signs[1][-1] > 0)

    @cached_property
    def roots(self) -> list[Root]:
        """All zeros of F, 0 first. Bracketing between the turns of F, it misses none beside a fold."""
        u, sign = self._signs
        signed = np.flatnonzero(sign)
        if not signed.size:
            return [Root(0.0, False)]
        roots = [Root(0.0, bool(sign[signed[0]] < 0))]
        events = np.flatnonzero((np.diff(sign[signed]) != 0) | (np.diff(signed) > 1))
        for i, j in zip(signed[events], signed[events + 1], strict=True):
            where = u[(i + j) // 2] if j > i + 1 else root_between(self._growth_over_u, u[i], u[j])
            roots.append(Root(max(float(where), 1e-300), bool(sign[i] > 0 > sign[j])))
        if signed[-1] < len(u) - 1 and sign[signed[-1]] > 0:
            roots.append(Root(float(u[-1]), True))
        return roots

    @cached_property
    def peaks_above_zero(self) -> bool:
        """Whether growth per head is highest at some positive density."""
        values = self.samples[1]
        slope = values[D_GROWTH] / values[D_RHO]
        per_head = values[GROWTH, 1:] / values[RHO, 1:]
        level = slope[0] + 1e-14 * (np.abs(per_head).max() if slope[0] else 0)
        # F/ρ is the mean of F′, so asking both to rise filters out the round-off of either.
        return bool(((per_head > level) & (np.fmax.accumulate(slope)[1:] > level)).any())

    @cached_property
    def negative_D(self) -> list[tuple[float, float]]:
        """The intervals of density on which D < 0. Only curves with u = ρ have any."""
        u, values = self.samples
        D = values[D_PHI]

        def diffusivity(x: float) -> float:
            return self.at(x)[D_PHI]

        left, middle, right = D[:-2], D[1:-1], D[2:]
        for i in np.flatnonzero((middle >= 0) & (middle < np.minimum(left, right)) & (3 * middle < left + right)):
            ends = self.samples[0][[i, i + 2]]
            dip = minimize_scalar(diffusivity, bounds=ends, options={"xatol": 1e-12 * ends[1]})
            u, D = np.append(u, dip.x), np.append(D, dip.fun)
        if (D >= 0).all():
            return []
        u, D = u[u.argsort()], D[u.argsort()]
        cuts = [0.0, *(root_between(diffusivity, u[i], u[j]) for i, j in sign_changes(D)), float(u[-1])]
        return list(pairwise(cuts))[int(D[D != 0][0] > 0) :: 2]
