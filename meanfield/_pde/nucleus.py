"""The smallest colony that survives."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import bisect

from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import NoFrontError, Theory, checked_theory, curve_of, natural_spacing, typical_sizes
from .._fronts import Front, front
from .conditions import BoundaryConditions

_ACCURACY = 0.005
_MOST_HALVINGS = 3


def critical_radius(theory: Theory, dimension: int | None = None, *, density: float | None = None) -> float:
    """The radius of the critical nucleus: a colony in empty space survives if it is larger, and dies if smaller.

    It is found to about 0.5% by bisection on the fate of PDE solutions. The answer is 0 if any colony survives,
    and infinity if none does, as when the front retreats.

    Parameters
    ----------
    theory
        The result of `derive` or `custom`.
    dimension
        1 for an interval (the radius is half its length), 2 for a disc, 3 for a sphere. By default that of
        the model's lattice, and 1 for a custom theory.
    density
        The colony's uniform density at the start; by default the bulk density.

    Returns
    -------
    float
        In node spacings.

    Examples
    --------
    >>> import meanfield
    >>> round(critical_radius(meanfield.custom(F="rho*(1 - rho)*(rho - 0.25)"), 2), 1)
    3.4
    """
    theory = checked_theory(theory)
    if dimension is None:
        dimension = theory.model.dimension if theory.model else 1
    dimension = check.whole("dimension", dimension, 1, 3)
    densest = 1 if theory.model else math.inf
    height = theory.bulk_density if density is None else check.real("density", density, 0, densest)
    threshold = theory.allee_threshold
    if theory.regime == "extinct" or height <= (threshold or 0):
        return math.inf
    if threshold is None:
        if curve_of(theory).empty.rate > 0:
            return 0.0
        raise ValueError("F′(0) is 0, so the fate of a small colony cannot be told in finite time; move a parameter")
    if len(curve_of(theory).living) > 1:
        raise NoFrontError("there are several fronts, so survival has no single meaning; follow colonies with solve")
    wave = front(theory)
    if wave.speed <= 0:
        return math.inf

    return _Colonies(theory, wave, dimension, height).critical_radius()


class _Colonies:
    """Balls of uniform density `height` in empty space, for a bistable theory whose front advances."""

    def __init__(self, theory: Theory, wave: Front, dimension: int, height: float) -> None:
        self.theory, self.wave, self.dimension, self.height = theory, wave, dimension, height
        self.threshold = curve_of(theory).points[1]
        rate, D = typical_sizes(theory, 0, wave.behind)
        self.stalling = (dimension - 1) * D / wave.speed  # the radius at which curvature stops a thin front
        if self.stalling > 100 * wave.width:
            raise ValueError(
                f"the front all but stands, so the critical radius, near {self.stalling:.3g}, is too large to resolve"
            )
        patience = 1 / min(rate, self.threshold.rate or rate) + (wave.width + self.stalling) / wave.speed
        self.times = np.append(0, np.geomspace(0.1 / rate, 1000 * patience, 150))

    def critical_radius(self) -> float:
        """Bisect, and halve the cells until colonies just below and just above the answer keep their fates."""
        spacing = min(natural_spacing(self.theory, self.height), self.wave.width / 20)
        radius = self.wave.width / 2 + self.stalling
        for _ in range(_MOST_HALVINGS):
            radius = self._bisect(radius, spacing)
            spacing /= 2
            if self.fate((1 - _ACCURACY) * radius, spacing) < 0 < self.fate((1 + _ACCURACY) * radius, spacing):
                return radius
        check.warn(f"the critical radius, {radius:.4g}, still changes as the grid is refined; smooth any step in F")
        return radius

    def _bisect(self, guess: float, spacing: float) -> float:
        low = high = guess
        if self.fate(guess, spacing) > 0:
            while self.fate(low := low / 2, spacing) > 0:
                high = low
        else:
            while self.fate(high := high * 2, spacing) < 0:
                low = high
        return float(bisect(self.fate, low, high, args=(spacing,), xtol=1e-3 * low))

    def fate(self, radius: float, spacing: float) -> int:
        """1 once the colony has clearly outgrown its start, −1 once it is below the threshold, and 0 if neither."""
        from .grids import Domain
        from .stepping import evolve

        goal = 1.3 * radius + 2 * self.wave.width
        size = goal + 8 * self.wave.width
        shrinking = np.clip(radius / self.wave.width * 2.5, 1 / 8, 1)  # a speck needs finer cells
        cells = math.ceil(size / spacing / shrinking)
        domain = Domain.shells(size, cells, self.dimension)

        def outcome(rho: Floats) -> int:
            if rho[int(cells * goal / size)] > (self.threshold.density + self.wave.behind) / 2:
                return 1
            return -1 if rho.max() < self.threshold.density else 0

        start = self.height * domain.ball(radius)
        empty_outside = BoundaryConditions(high=0.0)
        final = evolve(self.theory, domain, empty_outside, start, self.times, lambda rho: outcome(rho) != 0)
        return outcome(final)
