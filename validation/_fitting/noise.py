"""Models of the noise. Each turns a law's values into residuals whose sum of squares gives the likelihood."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special, stats
from scipy.optimize import minimize_scalar

from lgca._model import Ints
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.jit import jit

from .design import DILUTION, GROWTH, PROFILE, Design


class Noise(ABC):
    name: ClassVar[str]
    variances: ClassVar[int] = 1  # that are estimated

    def __init__(self, design: Design) -> None:
        self.design, self.count = design, len(design.value)

    @abstractmethod
    def residuals(self, values: Floats) -> Floats:
        """Independent, and of one size, if law and noise are right."""

    @abstractmethod
    def deviance(self, squares: float) -> float:
        """−2 ln likelihood, for this sum of squared residuals and the best variance."""

    def adapt(self, values: Floats) -> float:
        """Estimate what it has besides its size. Returns by how much the deviance fell."""
        return 0.0

    def sizes(self, squares: float) -> dict[str, float]:
        return {}


class Additive(Noise):
    """Normal, of one variance."""

    name = "additive"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.observed, self.constant = design.value, 0.0
        # Each further well's start takes a degree of freedom, or many short curves would make the noise look small.
        self.count -= len(design.names) - 1 if design.kind == GROWTH else 0
        self.least = self.count * (1e-7 * design.top) ** 2  # data without noise are still only solved so well

    def residuals(self, values: Floats) -> Floats:
        return values - self.observed

    def deviance(self, squares: float) -> float:
        return self.count * (math.log(2 * math.pi * (squares + self.least) / self.count) + 1) + self.constant

    def sizes(self, squares: float) -> dict[str, float]:
        return {"sigma": math.sqrt(squares / self.count)}


class Relative(Additive):
    """Normal in the logarithm. If there are zeros or negative values, that turns linear below `floor`."""

    name = "relative"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        value, self.floor = design.value, 0.0
        if (value <= 0).any():
            below = value[value < 0]
            self.floor = max(design.least, 4 * math.sqrt(np.mean(below**2)) if below.size else 0, 1e-4 * design.top)
        self.observed, self.least = self.transformed(value), self.count * 1e-14
        self.constant = float(np.log(value**2 + self.floor**2).mean()) * self.count

    def transformed(self, values: Floats) -> Floats:
        return np.arcsinh(values / self.floor) if self.floor else np.log(np.maximum(values, 1e-300))

    def residuals(self, values: Floats) -> Floats:
        return self.transformed(values) - self.observed


class Drift(Relative):
    """Relative noise, on top of a random walk of each well whose variance grows by s²·Δt/ρ in each interval.

    ρ is the value measured at the interval's start, so the weights are the same for every law. A well's own random
    offset at the start is part of its fitted start. The likelihood is integrated over those (REML), without which
    it would have no maximum for exact counts.
    """

    name, variances = "drift", 2

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.count, self.jacobian = self.count - 1, self.constant
        self.exposure = np.diff(design.time, prepend=0) / np.roll(np.hypot(design.value, self.floor), 1)
        self.exposure[design.firsts] = 0
        self.unit = float(np.median(self.exposure[self.exposure > 0]))
        self.ratio = 0.0
        self._use(math.log(0.3))

    def _use(self, log_ratio: float) -> None:
        """Set s²·Δt/ρ ÷ σ² for a typical interval."""
        self.ratio, design = math.exp(log_ratio), self.design
        self.variance = _variances(self.exposure * (self.ratio / self.unit), design.well)
        level = design.total(_whitened(np.ones(len(design.well)), self.variance, design.well) ** 2)
        self.constant = self.jacobian + float(np.log(self.variance).sum() + np.log(level).sum())

    def residuals(self, values: Floats) -> Floats:
        return _whitened(super().residuals(values), self.variance, self.design.well)

    def adapt(self, values: Floats) -> float:
        design = self.design

        def deviance(log_ratio: float) -> float:
            self._use(log_ratio)
            left, level = self.residuals(values), _whitened(np.ones(len(values)), self.variance, design.well)
            return self.deviance(left @ left - (design.total(left * level) ** 2 / design.total(level**2)).sum())

        before = deviance(math.log(self.ratio))
        return before - deviance(minimize_scalar(deviance, bounds=(-14, 9), options={"xatol": 0.01}).x)

    def sizes(self, squares: float) -> dict[str, float]:
        sigma = math.sqrt(squares / self.count)
        return {"sigma": sigma, "drift": sigma * math.sqrt(self.ratio / self.unit)}


@jit
def _variances(steps: Floats, well: Ints) -> Floats:
    """Kalman's filter for a random walk seen through noise of variance 1: the variance of each surprise."""
    variance, spread = np.empty(len(well)), 0.0
    for i in range(len(well)):
        spread = spread + steps[i] if i and well[i] == well[i - 1] else 0.0
        variance[i] = spread + 1
        spread /= variance[i]
    return variance


@jit
def _whitened(residuals: Floats, variance: Floats, well: Ints) -> Floats:
    """And the surprises themselves, each divided by its size."""
    surprises, level = np.empty(len(well)), 0.0
    for i in range(len(well)):
        if not (i and well[i] == well[i - 1]):
            level = 0.0
        surprises[i] = (residuals[i] - level) / math.sqrt(variance[i])
        level += (residuals[i] - level) * (1 - 1 / variance[i])
    return surprises


class Binomial(Noise):
    """Of a dilution. The law gives the mean hits in a well, and a well grows if it has any."""

    name, variances = "binomial", 0

    def residuals(self, values: Floats) -> Floats:
        tested, grew, chance = self.design.x, self.design.value, -np.expm1(-values)
        failed = tested - grew
        misfit = (
            special.rel_entr(grew, tested * chance)
            + special.xlogy(failed, failed / tested)
            + failed * np.minimum(values, 1e6)
        )
        return np.sign(chance - grew / tested + 1e-300 * (grew == 0)) * np.sqrt(2 * np.maximum(misfit, 0))

    def deviance(self, squares: float) -> float:
        return squares + self._saturated

    @cached_property
    def _saturated(self) -> float:
        return -2 * float(stats.binom.logpmf(self.design.value, self.design.x, self.design.value / self.design.x).sum())


_SUITED: dict[str, list[type[Noise]]] = {
    GROWTH: [Drift, Additive, Relative],
    PROFILE: [Additive, Relative],
    DILUTION: [Binomial],
}


def chosen_noise(name: str | None, design: Design) -> Noise:
    """By default the first that suits the data."""
    suited = {noise.name: noise for noise in _SUITED[design.kind]}
    return suited[next(iter(suited)) if name is None else check.choice(f"noise, for {design.kind},", name, suited)](
        design
    )
