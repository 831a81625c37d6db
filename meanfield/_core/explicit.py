"""Curves whose F and D are formulas in ρ."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lgca._support.checks import Floats

from .curve import D_GROWTH, D_PHI, D_RHO, GROWTH, RHO, ParametricCurve, last_true, sign_changes

_SEARCH = 10.0 ** (np.arange(-1200, 1201) / 40)  # densities from 1e-30 to 1e30, since a user's F may be in any unit
_MAX_FEATURES = 40  # zeros and turns; an F with more probably oscillates for ever
_LEVEL = 1e-9  # of F/ρ: a slope this small is round-off, and has no sign
_VANISHED = 1e-6  # of its largest value: what round-off leaves of F at the end of a square root


class ExplicitCurve(ParametricCurve):
    """`formulas(ρ, *parameters)` gives F, dF/dρ and D. With `top=None` the range of densities is sought."""

    def __init__(self, formulas: Callable[..., Any], parameters: Sequence[float], top: float | None) -> None:
        self.formulas = formulas
        self.parameters = tuple(np.array(parameters, float))  # NumPy's numbers give NaN where Python's would raise
        self.scale, self.top = (top, top) if top else self._range()

    def _evaluate(self, rho: Any) -> Floats:
        values = np.empty((5, *np.shape(rho)))
        values[RHO], values[D_RHO] = rho, 1
        with np.errstate(all="ignore"):
            values[GROWTH], values[D_GROWTH], values[D_PHI] = self.formulas(values[RHO], *self.parameters)
        return values

    def at(self, u: Any) -> Floats:
        values = self._evaluate(u)
        if (undefined := np.isnan(values)).any():  # forms like ρ·log ρ have a limit at 0
            limit = self._evaluate(np.where(values[RHO] == 0, 1e-150, u))
            values = np.where(undefined, np.where(np.abs(limit) < 1e-60, 0, limit), values)
        return values

    def of_density(self, rho: Floats) -> tuple[Floats, Floats, Floats]:
        values = self.at(rho)
        return values[GROWTH], values[D_GROWTH], values[D_PHI]

    def locate(self, rho: Floats) -> Floats:
        return rho

    def first_edges(self) -> Floats:
        decades = 7 + round(np.log10(self.top / self.scale))
        near_zero = 10.0 ** np.arange(-decades, 0) / 32
        return self.top * np.concatenate([[0], near_zero, np.arange(1, 33) / 32])

    def _range(self) -> tuple[float, float]:
        """The lowest density at which F crosses zero, stops or turns, and twice the highest."""
        values = self.at(_SEARCH)
        defined = self._defined(_SEARCH)
        count = len(defined) if defined.all() else int(defined.argmin())
        if count < 2:
            return 1.0, 1.0
        rho, _, growth, slope, _ = values[:, :count]
        with np.errstate(all="ignore"):
            slope = np.where(np.abs(slope) * rho > _LEVEL * np.abs(growth), slope, 0)
        features = [rho[j] for _, j in sign_changes(growth) + sign_changes(slope)]
        if len(features) > _MAX_FEATURES:
            raise ValueError("F changes sign or direction too often; give max_density, the highest density to study")
        end = rho[-1]
        if count < len(defined):
            end, _ = last_true(self._defined, end, _SEARCH[count])
        if (stop := self._stop(rho, growth, end)) is not None:
            features.append(stop)
        top = min(2 * max(features, default=0.5), end)
        return min([*features, top]), top

    def _defined(self, rho: Any) -> Any:
        return np.isfinite(self.at(rho)[[GROWTH, D_PHI]]).all(axis=0)

    def _stop(self, rho: Floats, growth: Floats, end: float) -> float | None:
        """Where F comes down to 0 for good, as ρ·max(1 − ρ, 0) and ρ√(1 − ρ) do. Underflow does not count."""
        if not growth.any():
            return None
        last = np.flatnonzero(growth)[-1]
        if last < len(rho) - 1:
            return self._first_zero(rho[last], rho[last + 1])
        vanishes = abs(self.at(end)[GROWTH]) < _VANISHED * np.abs(growth).max()
        return end if vanishes and end < _SEARCH[-1] else None
