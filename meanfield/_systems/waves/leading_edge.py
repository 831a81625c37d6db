"""Linear spreading into an unstable state.

A tail exp(−λz) grows at ω(λ), the leading eigenvalue of J + λ²D, and so travels at ω/λ. The least of these speeds
is that of a pulled front (van Saarloos 2003). Only the unknowns that grow, and those that drive them, count.
"""

from __future__ import annotations

import math
from operator import attrgetter

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from lgca._model import Mask
from lgca._support.checks import Floats

from ..links import chains
from ..ripples import ROUND_OFF, eigenvalues

_SAME = 1e-6  # the relative difference up to which two least speeds are one; a corner is found no better
_DECAYS = np.geomspace(1e-7, 1e5, 97)  # the λ among which the slowest tail is sought, in the front's own units


def unstable_groups(J: Floats, D: Floats) -> list[Mask]:
    """The sets of unknowns that drive one another, and grow together."""
    is_driven_by = chains((J != 0) | (D != 0))
    noise = ROUND_OFF * np.abs(eigenvalues(J)).max()
    groups = [group for i, group in enumerate(is_driven_by & is_driven_by.T) if group.argmax() == i]
    return [group for group in groups if eigenvalues(J[np.ix_(group, group)]).real.max() > noise]


class LeadingEdge:
    """Of the `invaders`. `speed` is the linear one and `decay` its λ; they are 0 and ∞ if no invader diffuses."""

    def __init__(self, J: Floats, D: Floats, invaders: Mask) -> None:
        self.invaders = invaders
        self.J, self.D = J[np.ix_(invaders, invaders)], D[np.ix_(invaders, invaders)]
        speeds = self._growth(_DECAYS).real / _DECAYS
        lowest = int(speeds.argmin())
        if lowest == len(_DECAYS) - 1:
            self.speed, self.decay = 0.0, math.inf
            return
        bounds = np.log(_DECAYS[[max(lowest - 1, 0), lowest + 1]])
        least = minimize_scalar(lambda x: self.speed_of(math.exp(x)), bounds=bounds, options={"xatol": 1e-9})
        self.speed, self.decay = float(least.fun), math.exp(least.x)

    @classmethod
    def fastest(cls, J: Floats, D: Floats, active: Mask) -> LeadingEdge | None:
        """Among the unknowns that are `active`; None if none of them grows."""
        is_coupled = ((J != 0) | (D != 0)) & active & active[:, None]
        is_driven_by = chains(is_coupled)
        groups = [group for group in unstable_groups(J * is_coupled, D * is_coupled) if (group & active).any()]
        edges = [cls._driven(J, D, group, group @ is_driven_by & ~group, groups) for group in groups]
        return max(edges, key=attrgetter("speed"), default=None)

    @classmethod
    def _driven(cls, J: Floats, D: Floats, group: Mask, drivers: Mask, growing: list[Mask]) -> LeadingEdge:
        """That of a group which others drive, with no effect back on them.

        A driver imposes its tail only if that is gentler than the group's own. Then the two may be faster than either
        alone. A steeper tail is lost under the group's, although the eigenvalues cross in just the same way.
        """
        whole = cls(J, D, group | drivers)
        if not (others := [other for other in growing if (other & drivers).any()]):
            return whole
        own_decay = cls(J, D, group).decay
        parts = [group | drivers & ~np.any(others, axis=0)]  # a driver that does not grow has the gentlest tail
        parts += [group | other if cls(J, D, other).decay < own_decay else other for other in others]
        fastest = max((cls(J, D, part) for part in parts), key=attrgetter("speed"))
        return whole if whole.speed <= (1 + _SAME) * fastest.speed else fastest

    def _growth(self, decays: Floats) -> Floats:
        values = eigenvalues(self.J[..., None] + self.D[..., None] * decays**2)
        return values[np.arange(len(decays)), values.real.argmax(axis=1)]

    def speed_of(self, decay: float) -> float:
        """That of the tail exp(−decay·z)."""
        return float(eigenvalues(self.J + self.D * decay**2).real.max() / decay)

    def decay_at(self, speed: float) -> float:
        """The λ of a pushed front: the steeper of the two tails that travel so fast."""
        if speed <= self.speed or math.isinf(self.decay):
            return self.decay
        steep = 2 * self.decay
        while self.speed_of(steep) < speed and steep < _DECAYS[-1]:
            steep *= 2
        if self.speed_of(steep) < speed:
            return steep
        return float(brentq(lambda decay: self.speed_of(decay) - speed, self.decay, steep, rtol=1e-12))

    @property
    def oscillates(self) -> bool:
        """Whether the tail oscillates in time or in space, as it does ahead of a state that Hopf or Turing upset."""
        if math.isinf(self.decay):
            return False
        growth = self._growth(self.decay + 1j * self.decay * np.append(0, np.geomspace(0.05, 1e3, 60)))
        return bool(abs(growth[0].imag) > 1e-6 * abs(growth[0]) or growth.real.max() > (1 + 1e-6) * growth[0].real)
