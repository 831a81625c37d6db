"""The smallest colony that survives."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import bisect

from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import NoFrontError, Theory, checked_theory, curve_of, natural_spacing, typical_sizes
from .._fronts import front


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
    height = (
        theory.bulk_density if density is None else check.real("density", density, 0, 1 if theory.model else math.inf)
    )
    threshold = theory.allee_threshold
    if theory.regime == "extinct" or height <= (threshold or 0):
        return math.inf
    if threshold is None:
        if curve_of(theory).points[0].rate > 0:
            return 0.0
        raise ValueError("F′(0) is 0, so the fate of a small colony cannot be told in finite time; move a parameter")
    if len(curve_of(theory).living) > 1:
        raise NoFrontError("there are several fronts, so survival has no single meaning; follow colonies with solve")
    wave = front(theory)
    if wave.speed <= 0:
        return math.inf

    import pde

    from .domain import RADIAL_GRIDS, ball
    from .equation import evolve

    rate, D = typical_sizes(theory, 0, wave.behind)
    spacing = min(natural_spacing(theory, height), wave.width / 20)
    stalling = (dimension - 1) * D / wave.speed  # the radius at which curvature stops a thin front
    if stalling > 100 * wave.width:
        raise ValueError(
            f"the front all but stands, so the critical radius, near {stalling:.3g}, is too large to resolve"
        )
    patience = 1 / min(rate, curve_of(theory).points[1].rate) + (wave.width + stalling) / wave.speed
    times = np.append(0, np.geomspace(0.1 / rate, 1000 * patience, 150))

    def fate(radius: float) -> float:
        """1 once the colony has clearly outgrown its start, −1 once it is below the threshold everywhere."""
        goal = 1.3 * radius + 2 * wave.width
        size = goal + 8 * wave.width
        cells = math.ceil(size / min(spacing, max(radius / 8, spacing / 8)))
        grid = RADIAL_GRIDS[dimension](size, cells) if dimension > 1 else pde.CartesianGrid([(0, size)], cells)

        def outcome(rho: Floats) -> int:
            grown = rho[int(cells * goal / size)] > (threshold + wave.behind) / 2
            return 1 if grown else -int(rho.max() < threshold)

        start = pde.ScalarField(grid, height * ball(grid, radius))
        return outcome(evolve(theory, start, ("no-flux", 0.0), times, stop=outcome)[-1])  # 0: it is the critical one

    low = high = wave.width / 2 + stalling
    if fate(low) > 0:
        while fate(low := low / 2) > 0:
            high = low
    else:
        while fate(high := high * 2) < 0:
            low = high
    return float(bisect(fate, low, high, xtol=1e-3 * low))
