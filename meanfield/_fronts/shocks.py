"""Fronts that cross D < 0 by a jump (Li, van Heijster, Simpson and Wechselberger, 2021).

A jump keeps Φ = ∫ D dρ, and the flux changes across it by c times its height. A stretch of densities on which D = 0
does just the same, and takes no room. So the front is the ordinary one of a curve whose D is 0 across the jump.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from lgca._support.checks import Floats

from .._core import D_PHI, GROWTH, RHO, IllPosedError, NoFrontError, ParametricCurve, resolve
from .._core.curve import root_between
from .._core.horner import evaluate
from .shooting import AHEAD, BEHIND, Wave, WaveShape

_TOLERANCE = 1e-11  # of Φ


class Bridged(ParametricCurve):
    """`curve`, with D = 0 from u = `low` to `high`."""

    def __init__(self, curve: ParametricCurve, low: float, high: float) -> None:
        self.curve, self.low, self.high = curve, low, high

    def at(self, u: Any) -> Floats:
        values = self.curve.at(u)
        values[D_PHI] = np.where((self.low < np.asarray(u)) & (np.asarray(u) < self.high), 0, values[D_PHI])
        return values

    def locate(self, rho: Floats) -> Floats:
        return self.curve.locate(rho)

    def first_edges(self) -> Floats:
        return np.union1d(self.curve.panels.edges, [self.low, self.high])

    @property
    def jump(self) -> tuple[float, float]:
        """The densities ahead of it and behind it."""
        low, high = self.curve.at(np.array([self.low, self.high]))[RHO]
        return float(low), float(high)


class Hump:
    """Φ between the states at u = `first` and `last`. It rises, falls over the densities `negative`, and rises."""

    def __init__(self, curve: ParametricCurve, first: float, last: float, negative: tuple[float, float]) -> None:
        self.curve, self.first, self.last, self.negative = curve, first, last, negative
        self.peak, self.trough = np.clip(curve.locate(np.array(negative)), first, last).tolist()
        own = curve.panels.edges
        edges = np.union1d(own[(own > first) & (own < last)], [first, last])
        panels = resolve(self._slopes, edges, _TOLERANCE)
        self._edges = panels.edges
        self._integrals = np.array([panels.antiderivative(row) for row in range(3)])

    def _slopes(self, u: Floats) -> Floats:
        values = self.curve.at(u)
        return values[D_PHI] * np.array([np.ones_like(u), values[RHO], values[GROWTH]])

    def _integrals_to(self, u: float) -> Floats:
        """∫ dΦ, ∫ ρ dΦ and ∫ F dΦ."""
        return evaluate(self._edges, self._integrals, np.array([u]))[:, 0]

    def _phi(self, u: float) -> float:
        return float(self._integrals_to(u)[0])

    def _ends(self, level: float) -> tuple[float, float]:
        """The two u, outside D < 0, at which Φ has this level."""
        low = root_between(lambda u: self._phi(u) - level, self.first, self.peak)
        return low, root_between(lambda u: self._phi(u) - level, self.trough, self.last)

    def _across(self, level: float) -> Floats:
        low, high = self._ends(level)
        return self._integrals_to(high) - self._integrals_to(low)

    def _drive(self, level: float) -> float:
        """∫ F dΦ outside the jump. The speed has its sign."""
        return float(self._integrals_to(self.last)[2] - self._across(level)[2])

    def bridged(self, shock: str) -> Bridged:
        """The curve with the jump that belongs to a neglected term."""
        highest, lowest = self._phi(self.peak), self._phi(self.trough)
        reached = max(lowest, 0.0), min(highest, self._phi(self.last))  # the levels that lie within the front
        if not reached[0] < reached[1]:
            raise self._refusal(shock)
        if shock == "nonlocal":  # Maxwell's rule of equal areas, which is ∫ ρ dΦ = 0
            if self._across(reached[0])[1] * self._across(reached[1])[1] > 0:
                raise self._refusal(shock)
            level = root_between(lambda level: self._across(level)[1], *reached)
        # With viscosity the density holds on until Φ turns: at its peak if it is rising, and else at its trough.
        elif self._drive(reached[1]) > 0:
            level = highest
        elif self._drive(reached[0]) < 0:
            level = lowest
        else:  # between the two the front stands
            level = root_between(self._drive, *reached)
        if not reached[0] <= level <= reached[1]:
            raise self._refusal(shock)
        return Bridged(self.curve, *self._ends(level))

    def _refusal(self, shock: str) -> IllPosedError:
        low, high = self.negative
        return IllPosedError(
            f"the PDE is ill-posed, and no {shock} shock mends it: D < 0 for densities from {low:.6g} to {high:.6g}, "
            "and the jump across them would pass an end of the front; take two unknowns, as meanfield.phenotypes does",
            self.negative,
        )


def bridged(curve: ParametricCurve, first: float, last: float, shock: str) -> Bridged:
    """The curve of a front between the states at u = `first` and `last`, with a jump across D < 0."""
    ahead, behind = curve.at(np.array([first, last]))[RHO]
    intervals = [(low, high) for low, high in curve.negative_D if low < behind and high > ahead]
    if len(intervals) > 1:
        raise IllPosedError(
            f"the PDE is ill-posed: D < 0 on {len(intervals)} intervals of density, and a shock crosses only one; "
            "take two unknowns, with meanfield.system",
            intervals[0],
        )
    return Hump(curve, first, last, intervals[0]).bridged(shock)


class ShockWave(Wave):
    """A wave on a `Bridged` curve. Its shots pass the jump in one step, since a failing one would stall within it."""

    def __init__(self, curve: Bridged, low: float, high: float, threshold: float | None) -> None:
        super().__init__(curve, low, high, threshold)
        self.bridged, self.jump = curve, curve.jump
        self.jump_in_x = self.form.x_of(np.array([curve.low, curve.high]))

    def _energy_at_meeting(self, c: float, end: int, x: float) -> float:
        return self._energy_at(self.meet, c, end, x)

    def _energy_at(self, place: float, c: float, end: int, x: float) -> float:
        x, energy = self._start(c, end, x)
        ends = np.clip(self.jump_in_x, min(x, place), max(x, place))[:: 1 if end == AHEAD else -1]
        energy = self._carried(energy, x, ends[0], c)
        if ends[0] != ends[1]:
            sigma = expit(ends) * expit(-ends) / (expit(ends) + self.form.epsilon)
            (rise,) = np.diff(self.form.density(ends)) / self.form.height
            flux = np.sqrt(2 * max(energy, 0)) * sigma[0] + c * rise
            if flux <= 0:  # the shot ends here, and falls short by so much
                return -((flux / sigma[1]) ** 2) / 2
            energy = (flux / sigma[1]) ** 2 / 2
        return self._carried(energy, ends[1], place, c)

    def shape(self, c: float, pulled: bool) -> WaveShape:
        """With a point at either end of the jump."""
        if c > 0 and self._energy_at(self.jump_in_x[0], c, BEHIND, self.last) <= 0:
            raise NoFrontError(
                "there is no front with this shock: at the speed of the thin edge, too few cells arrive from behind "
                "to fill the jump; take two unknowns, as meanfield.phenotypes does"
            )
        shape, (low, high) = super().shape(c, pulled), self.bridged.jump
        is_behind, is_ahead = shape.density > high, shape.density < low
        inside = shape.z[~is_behind & ~is_ahead]
        place = inside[0] if inside.size else (shape.z[is_behind][-1] + shape.z[is_ahead][0]) / 2
        z = np.concatenate([shape.z[is_behind], [place, np.nextafter(place, np.inf)], shape.z[is_ahead]])
        density = np.concatenate([shape.density[is_behind], [high, low], shape.density[is_ahead]])
        return shape._replace(z=z, density=density)
