"""Models of the noise. Each turns a law's values into residuals whose sum of squares gives the likelihood.

A model may have a `shape`: what is estimated of it besides its size, as logarithms. variances.py estimates that.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special, stats

from lgca._model import Ints
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.jit import jit

from .data import DILUTION, GROWTH, PROFILE, Dilutions, GrowthCurves, Observations, TimeSeries

_SOLVED_TO = 1e-7  # relative: data without noise are still only solved so well
_FAR_OFF = 1e30  # times the highest value: what a law is taken to give where it fails
_FIRST_DRIFT = 0.3  # the variance of the drift in a typical interval ÷ that of a reading, before it is estimated
_LAST_STRETCH = 0.26  # of the time for which a well was followed; not a quarter, on which readings often fall
_SERIES = 0.01  # below this, four terms of the series of asinh are exact to round-off
_DRIFT_RANGE = (-14.0, 9.0)  # of the logarithm of that ratio: from no drift to no error of reading


class Noise(ABC):
    """Immutable: `reshaped` gives a new one."""

    name: ClassVar[str]
    shape: dict[str, float]
    count: int  # the degrees of freedom of the residuals

    @property
    def variances(self) -> int:
        """How many numbers are estimated of it."""
        return 1 + len(self.shape)

    @abstractmethod
    def residuals(self, values: Floats) -> Floats:
        """Independent, and of one size, if law and noise are right."""

    def slopes(self, values: Floats, nudged: list[Floats], nudges: Floats) -> Floats:
        """Of the residuals, by row and nudge, from the law's values before and after each."""
        residuals = self.residuals(values)
        return np.column_stack([self.residuals(each) - residuals for each in nudged]) / nudges

    @abstractmethod
    def deviance(self, squares: float) -> float:
        """−2 ln likelihood, for this sum of squared residuals and the best variance."""

    @abstractmethod
    def variance(self, squares: float) -> float:
        """Of one residual. It is also the rise in the sum of squares that raises the deviance by 1."""

    def sizes(self, squares: float) -> dict[str, float]:
        """What a stored fit says of it."""
        return {"floor": 0.0}


class Additive(Noise):
    """Normal, of one variance. Its subclasses transform values and residuals until that holds for them too."""

    name = "additive"

    def __init__(self, data: TimeSeries, shape: Mapping[str, float] | None = None) -> None:
        self.data = data
        self.shape = self.first_shape() if shape is None else dict(shape)
        # Each further well's start takes a degree of freedom, or many short curves would make the noise look small.
        further_starts = len(data.names) - 1 if data.kind == GROWTH else 0
        self.count = len(data.value) - further_starts

    def first_shape(self) -> dict[str, float]:
        return {}

    def shape_bounds(self) -> dict[str, tuple[float, float]]:
        return {}

    def reshaped(self, shape: Mapping[str, float]) -> Additive:
        return type(self)(self.data, shape)

    def misses(self, values: Floats) -> Floats:
        """Fit − data, on the scale on which errors of reading have one size."""
        return values - self.data.value

    def miss_slopes(self, values: Floats) -> Floats:
        """The slope of each of the `misses` in the law's value."""
        return np.ones(len(values))

    def miss_changes(self, values: Floats, nudged: Floats) -> Floats:
        """Of the `misses`, between values that lie close together."""
        return nudged - values

    def whitened(self, misses: Floats) -> Floats:
        """Linear, along the first axis: makes misses independent, and gives them the data's unit."""
        return misses

    def finite(self, values: Floats) -> Floats:
        return np.fmin(values, _FAR_OFF * self.data.scales.top)

    def residuals(self, values: Floats) -> Floats:
        return self.whitened(self.misses(self.finite(values)))

    def slopes(self, values: Floats, nudged: list[Floats], nudges: Floats) -> Floats:
        values = self.finite(values)
        slopes = np.empty((len(values), len(nudged)))
        for i, each in enumerate(nudged):
            slopes[:, i] = self.miss_changes(values, self.finite(each)) * (1 / nudges[i])
        return self.whitened(slopes)

    @property
    def typical_value(self) -> float:
        return self.data.scales.top

    def variance(self, squares: float) -> float:
        return squares / self.count + (_SOLVED_TO * self.typical_value) ** 2

    def deviance(self, squares: float) -> float:
        return self.count * (math.log(2 * math.pi * self.variance(squares)) + 1)

    def sizes(self, squares: float) -> dict[str, float]:
        return {"sigma": math.sqrt(squares / self.count), "floor": 0.0}


class Relative(Additive):
    """Normal in the logarithm. With zeros or negative values it has a floor: the variance is σ² (value² + floor²).

    That makes asinh(value/floor) normal, with one variance (Rocke and Lorenzato's two-component error). Misses are
    multiplied by the geometric mean of the inverse slope of that transformation, so that likelihoods compare between
    floors, as in Box and Cox's method.
    """

    name = "relative"

    def first_shape(self) -> dict[str, float]:
        return {"floor": self._guessed_floor()} if (self.data.value <= 0).any() else {}

    def shape_bounds(self) -> dict[str, tuple[float, float]]:
        return {"floor": self._floor_range()} if self.shape else {}

    def _floor_range(self) -> tuple[float, float]:
        """From no floor to additive noise. Exact zeros would draw it to 0, so then it is the least value at least."""
        scales = self.data.scales
        lowest = scales.least if (self.data.value <= 0).any() else 1e-2 * scales.least
        return math.log(max(lowest, 1e-12 * scales.top)), math.log(100 * scales.top)

    def _guessed_floor(self) -> float:
        """Without a law: the floor under which each reading is best predicted by its two neighbours."""
        well, value = self.data.well, self.data.value
        inner = np.flatnonzero(well[:-2] == well[2:]) + 1
        lowest, highest = self._floor_range()
        if len(inner) < 3:
            return lowest

        def deviance(log_floor: float) -> float:
            floor = math.exp(log_floor)
            logs = np.arcsinh(value / floor)
            bends = logs[inner - 1] - 2 * logs[inner] + logs[inner + 1]
            return math.log(np.mean(bends**2) + 1e-300) + float(np.log(value[inner] ** 2 + floor**2).mean())

        # Where readings are sparse the curve's own bend passes for noise, so the guess stays well below the top.
        return float(min(np.linspace(lowest, max(highest - 6, lowest), 16), key=deviance))

    @cached_property
    def floor(self) -> float:
        return math.exp(self.shape["floor"]) if "floor" in self.shape else 0.0

    def _sizes(self, values: Floats) -> Floats:
        """√(value² + floor²), several times as fast as `np.hypot`."""
        return self.floor * np.sqrt((values / self.floor) ** 2 + 1) if self.floor else np.abs(values)

    @cached_property
    def typical_value(self) -> float:
        return math.exp(np.log(self._sizes(self.data.value)).mean())

    def _transformed(self, values: Floats) -> Floats:
        return _asinh(values / self.floor) if self.floor else np.log(np.maximum(values, 1e-300))

    @cached_property
    def _observed(self) -> Floats:
        return self._transformed(self.data.value)

    def misses(self, values: Floats) -> Floats:
        return self._transformed(values) - self._observed

    def miss_slopes(self, values: Floats) -> Floats:
        return 1 / np.maximum(self._sizes(values), 1e-300)

    def miss_changes(self, values: Floats, nudged: Floats) -> Floats:
        """By the slope halfway, which spares a logarithm for each row."""
        if self.floor:
            return _asinh_changes(values, nudged, 1 / self.floor)
        values, nudged = np.maximum(values, 1e-300), np.maximum(nudged, 1e-300)
        return 2 * (nudged - values) / (nudged + values)

    def whitened(self, misses: Floats) -> Floats:
        return misses * self.typical_value

    def sizes(self, squares: float) -> dict[str, float]:
        return {"sigma": math.sqrt(squares / self.count) / self.typical_value, "floor": self.floor}


class Drift(Relative):
    """Relative noise with a floor, on top of a random walk of each well whose variance grows by s²·Δt/ρ.

    ρ is the value measured at the start of each interval, so the weights are the same for every law. Chance while a
    well is small only makes it early or late; it does not change where the well levels off. So the walk is tied to the
    curve at the end at which the well is large, and its offset at the other end is part of the fitted start. The
    likelihood is integrated over those starts (REML), without which it would have no maximum for exact counts.
    """

    name = "drift"

    def __init__(self, data: TimeSeries, shape: Mapping[str, float] | None = None) -> None:
        super().__init__(data, shape)
        self.count -= 1

    def first_shape(self) -> dict[str, float]:
        return {"floor": self._guessed_floor(), "drift": math.log(_FIRST_DRIFT)}

    def shape_bounds(self) -> dict[str, tuple[float, float]]:
        return {"floor": self._floor_range(), "drift": _DRIFT_RANGE}

    @cached_property
    def _exposure(self) -> Floats:
        """Δt/ρ of the interval before each reading."""
        data = self.data
        exposure = np.empty(len(data.time))
        exposure[1:] = np.diff(data.time) / self._sizes(data.value[:-1])
        exposure[data.first_rows] = 0
        return exposure

    @cached_property
    def drift_rate(self) -> float:
        """s² ÷ σ²."""
        typical_exposure = math.exp(np.log(self._exposure[self._exposure > 0]).mean())
        return math.exp(self.shape["drift"]) / typical_exposure

    @cached_property
    def surprise_variances(self) -> Floats:
        """In the order of the walk."""
        data, walk = self.data, _walk(self.data)
        steps = self._exposure[walk.intervals]
        # The last reading is no truer than those before it, so the tie leaves the drift of a last stretch.
        steps[data.first_rows] = data.total(self._exposure * walk.is_late)
        return _surprise_variances(steps * self.drift_rate, data.well)

    @cached_property
    def _gain(self) -> float:
        """The factor on the residuals which takes up the determinant of their covariance, and of REML."""
        offset = self._surprises(np.ones((len(self.data.well), 1)), 1.0)
        log_determinant = np.log(self.surprise_variances).sum() + np.log(self.data.total(offset**2)).sum()
        return self.typical_value * math.exp(log_determinant / (2 * self.count))

    @cached_property
    def _surprise_weights(self) -> Floats:
        return 1 / np.sqrt(self.surprise_variances)

    def _surprises(self, columns: Floats, gain: float) -> Floats:
        return _surprises(columns, self._surprise_weights, self.data.well, _walk(self.data).rows, gain)

    def whitened(self, misses: Floats) -> Floats:
        columns = np.ascontiguousarray(misses).reshape(len(misses), -1)
        return self._surprises(columns, self._gain).reshape(misses.shape)

    def sizes(self, squares: float) -> dict[str, float]:
        sigma = math.sqrt(squares / self.count) / self._gain
        return {"sigma": sigma, "drift": sigma * math.sqrt(self.drift_rate), "floor": self.floor}


class _WalkOrder(NamedTuple):
    """The order in which the drift passes through each well: back in time if the well grew, and else forward."""

    rows: Ints
    intervals: Ints  # for each step, the row before which its interval lies
    is_late: Floats  # 1 for the rows in the last stretch of a well that grew


@lru_cache(maxsize=4)
def _walk(data: GrowthCurves) -> _WalkOrder:
    rows, intervals = np.arange(len(data.well)), np.arange(len(data.well))
    is_late = np.zeros(len(data.well))
    for well in data.each_well():
        time, value = data.time[well], data.value[well]
        third = math.ceil(len(value) / 3)
        if value[-third:].sum() > value[:third].sum():
            rows[well] = rows[well][::-1]
            intervals[well] = np.roll(rows[well], 1)
            is_late[well] = time > time[-1] - _LAST_STRETCH * (time[-1] - time[0])
    return _WalkOrder(rows, intervals, is_late)


@jit
def _asinh(x: Floats) -> Floats:
    """As `np.arcsinh`, in two thirds of its time. It is the largest single cost of a classic law's fit."""
    y = np.empty(len(x))
    for i in range(len(x)):
        size, square = abs(x[i]), x[i] * x[i]
        if size < _SERIES:
            y[i] = x[i] * (1 - square * (1 / 6 - square * (3 / 40 - square * (15 / 336))))
        else:
            y[i] = math.copysign(math.log(size + math.sqrt(square + 1)), x[i])
    return y


@jit
def _asinh_changes(values: Floats, nudged: Floats, scale: float) -> Floats:
    changes = np.empty(len(values))
    for i in range(len(values)):
        halfway = scale * (values[i] + nudged[i]) / 2
        changes[i] = scale * (nudged[i] - values[i]) / math.sqrt(halfway * halfway + 1)
    return changes


@jit
def _surprise_variances(steps: Floats, well: Ints) -> Floats:
    """Kalman's filter for a random walk seen through noise of variance 1: the variance of each innovation."""
    variance = np.empty(len(well))
    uncertainty = 0.0
    for i in range(len(well)):
        is_first = i == 0 or well[i] != well[i - 1]
        uncertainty = steps[i] if is_first else uncertainty + steps[i]
        variance[i] = uncertainty + 1
        uncertainty /= variance[i]
    return variance


@jit
def _surprises(misses: Floats, weight: Floats, well: Ints, rows: Ints, gain: float) -> Floats:
    """The innovations of each column, times their `weight`, which is 1 ÷ their standard deviation."""
    surprises = np.empty(misses.shape)
    for column in range(misses.shape[1]):
        level = 0.0
        for i in range(len(well)):
            if i and well[i] != well[i - 1]:
                level = 0.0
            miss, distrust = misses[rows[i], column], weight[i] * weight[i]
            surprises[rows[i], column] = (miss - level) * (gain * weight[i])
            level = level * distrust + miss * (1 - distrust)
    return surprises


class Binomial(Noise):
    """Of a dilution. The law gives the mean hits in a well, and a well grows if it has any."""

    name = "binomial"

    def __init__(self, data: Dilutions) -> None:
        self.data = data
        self.shape = {}
        self.count = len(data.value)

    @property
    def variances(self) -> int:
        return 0

    def residuals(self, values: Floats) -> Floats:
        """The signed roots of each dilution's deviance."""
        tested, grew = self.data.tested, self.data.value
        failed = tested - grew
        chance = -np.expm1(-values)
        of_grown = special.rel_entr(grew, tested * chance)
        of_failed = special.xlogy(failed, failed / tested) + failed * np.minimum(values, 1e6)
        sign = np.where((chance > grew / tested) | (grew == 0), 1, -1)
        return sign * np.sqrt(2 * np.maximum(of_grown + of_failed, 0))

    def variance(self, squares: float) -> float:
        return 1.0

    def deviance(self, squares: float) -> float:
        return squares + self._saturated

    @cached_property
    def _saturated(self) -> float:
        grew, tested = self.data.value, self.data.tested
        return -2 * float(stats.binom.logpmf(grew, tested, grew / tested).sum())


_SUITED: dict[str, list[Any]] = {
    GROWTH: [Drift, Additive, Relative],
    PROFILE: [Additive, Relative],
    DILUTION: [Binomial],
}


def chosen_noise(name: str | None, data: Observations) -> Noise:
    """By default the first that suits the data."""
    suited = {noise.name: noise for noise in _SUITED[data.kind]}
    if name is None:
        name = next(iter(suited))
    return suited[check.choice(f"noise, for {data.kind},", name, suited)](data)
