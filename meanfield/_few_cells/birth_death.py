"""The supplement's birth–death chain on a single node."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from lgca._model import Model
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import one_kind


class BirthDeathChain:
    """The number of cells n = 0..K on one isolated node, in continuous time and with fast switching.

    Births come at the rate r_b r_s(n/K) n (1 − n/K), deaths at r_d n. Distributions are arrays over n.

    Parameters
    ----------
    model
        Its rates, switch and K are used; the lattice plays no part.

    Examples
    --------
    >>> BirthDeathChain(Model(r_b=0, r_d=0.01)).mean_extinction_time(cells=2)
    150.0
    """

    def __init__(self, model: Model) -> None:
        self.model = one_kind(model)
        n = np.arange(model.K + 1)
        self._births = model.r_b * model.r_s(n / model.K) * n * (1 - n / model.K)
        self._deaths = model.r_d * n

    def __repr__(self) -> str:
        return f"BirthDeathChain({self.model})"

    @property
    def generator(self) -> Floats:
        """Q[i, j], the rate of the jump from i cells to j."""
        return np.diag(self._births[:-1], 1) + np.diag(self._deaths[1:], -1) - np.diag(self._births + self._deaths)

    def law(self, t: float, cells: int = 1) -> Floats:
        """The distribution of the number of cells at a given time.

        Parameters
        ----------
        t
            The time, in steps; it need not be whole.
        cells
            The cells on the node at the start.

        Returns
        -------
        numpy.ndarray
            The chances of 0..K cells.
        """
        t, cells = check.real("t", t, 0), check.whole("cells", cells, 0, self.model.K)
        halvings = max(math.frexp(t)[1] + 7, 0)
        step = np.maximum(expm(self.generator * math.ldexp(t, -halvings)), 0)
        for _ in range(halvings):  # squared here, because long times need the rows renormalised on the way
            step = step @ step
            step /= step.sum(axis=1, keepdims=True)
        return step[cells]

    @cached_property
    def _stays(self) -> Floats:
        """The mean time spent at j cells before extinction, from i cells, for i, j ≥ 1. Nothing is subtracted."""
        K = self.model.K
        descent = np.zeros((K + 2, K + 1))  # row i: on the way from i down to i − 1
        with np.errstate(over="ignore", invalid="ignore"):
            for i in range(K, 0, -1):
                descent[i] = np.nan_to_num(self._births[i] / self._deaths[i] * descent[i + 1], posinf=np.inf)
                descent[i, i] = 1 / self._deaths[i]
            return descent[1:-1, 1:].cumsum(axis=0)

    def mean_extinction_time(self, cells: int = 1) -> float:
        """The mean time until the node is empty.

        Parameters
        ----------
        cells
            The cells on the node at the start.

        Returns
        -------
        float
            In steps; infinite if cells never die.
        """
        if check.whole("cells", cells, 0, self.model.K) == 0:
            return 0.0
        return float(self._stays[int(cells) - 1].sum()) if self.model.r_d else math.inf

    def quasi_stationary(self) -> Floats:
        """The distribution at late times, given that the node is not yet empty.

        Returns
        -------
        numpy.ndarray
            The chances of 0..K cells.
        """
        if not self.model.r_d or not np.isfinite(self._stays).all():
            raise ValueError(
                f"there is no quasi-stationary distribution: with r_d={self.model.r_d} the node never empties; "
                "raise r_d"
            )
        power = self._stays
        for _ in range(40):  # the leading left eigenvector, by a power method that keeps every entry positive
            power = power / power.max()
            power = power @ power
        return np.append(0, power[-1] / power[-1].sum())
