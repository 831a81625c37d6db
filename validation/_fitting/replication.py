"""The well, or the animal, is the unit of replication. This says by how much that widens an interval.

A profile likelihood trusts the model of the noise, and takes its variances as known. The scatter between the units
needs neither: it gives the cluster-robust variance of any estimate (Bell and McCaffrey's CR2), with about n − 1
degrees of freedom for n units. For wells of one design, that is the t interval over the wells.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from lgca._support.checks import Floats

from .data import TimeSeries
from .problem import Point, Problem, cross_products

CUTOFF = float(stats.chi2.ppf(0.95, 1))
_MOST_LEVERAGE = 0.999  # of one unit on an estimate: its own residuals then say nothing of its error


class Widening(NamedTuple):
    """Of the interval of one quantity."""

    factor: float = 1.0  # on the squared half-width of the plain profile interval
    freedom: float = np.inf  # the degrees of freedom for which the half-width is t standard errors


class Replication:
    """The units' contributions to the estimate, in coordinates in which its information is the identity."""

    def __init__(self, problem: Problem, best: Point) -> None:
        data = problem.data
        assert isinstance(data, TimeSeries)
        settled = problem.settled(problem.space.values(best.z), best.own)
        sigma = np.sqrt(problem.noise.variance(best.squares))
        jacobian = problem.slopes(best.z, settled, problem.space.box.high).residuals / sigma
        size = len(best.z)

        # As for the profile's first step, no interval is taken to reach further than 1 in the coordinates.
        information = jacobian.T @ jacobian + np.eye(size) * CUTOFF
        self.standardise = np.linalg.inv(np.linalg.cholesky(information))
        jacobian = jacobian @ self.standardise.T
        of_data = jacobian[: len(data.well)]
        self.noise_information = of_data.T @ of_data

        unit = np.append(data.animal[data.well], np.repeat(data.animal, len(problem.effects)))
        products = cross_products(np.column_stack([jacobian, settled.stacked / sigma]), unit, unit.max() + 1)
        self.leverages = products[:, :size, :size]
        scores = products[:, :size, size]
        self.scores = scores - self.leverages @ scores.sum(axis=0)  # at a bound they do not add up to 0

        shares, axes = np.linalg.eigh(self.leverages)
        stretch = 1 / np.sqrt(1 - np.clip(shares, 0, _MOST_LEVERAGE))
        self.corrections = np.einsum("uik,uk,ujk->uij", axes, stretch, axes)

    def widening(self, slope: Floats) -> Widening:
        """For a quantity with this slope in the coordinates. Variances here are in units of the model's own."""
        direction = self.standardise @ slope
        if not np.isfinite(direction).all() or not direction.any():
            return Widening()
        direction /= np.linalg.norm(direction)
        corrected = self.corrections @ direction
        between = float(((corrected * self.scores).sum(axis=1) ** 2).sum())
        freedom = self._freedom(corrected)
        from_noise = float(direction @ self.noise_information @ direction)

        # As in Cochran and Cox's interval, each part of the variance takes its own quantile. The noise is well known;
        # what the units scatter beyond it is known from few. "Beyond" begins halfway between the whole of the noise,
        # which covers too seldom for a small spread, and the share at which t and z intervals are equally wide, which
        # covers too often for none.
        t_squared = stats.t.ppf(0.975, freedom) ** 2
        expected = from_noise * (1 + CUTOFF / t_squared) / 2
        squared_width = max(CUTOFF * from_noise + t_squared * (between - expected), CUTOFF)
        quantile = np.sqrt(squared_width / max(between, 1))
        effective = special.stdtridf(0.975, quantile) if quantile**2 > 1.001 * CUTOFF else np.inf
        return Widening(squared_width / CUTOFF, float(effective))

    def _freedom(self, corrected: Floats) -> float:
        """Satterthwaite's, from the first two moments of the robust variance if the model holds."""
        shared = np.einsum("uij,uj->ui", self.leverages, corrected)
        own = (corrected * shared).sum(axis=1)
        lengths = (shared**2).sum(axis=1)
        trace = own.sum() - lengths.sum()
        trace_of_square = (own**2).sum() - 2 * (own * lengths).sum() + ((shared.T @ shared) ** 2).sum()
        if trace_of_square <= 0:
            return 1.0
        return float(np.clip(trace**2 / trace_of_square, 1, len(corrected) - 1))
