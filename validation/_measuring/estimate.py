"""Measured numbers with their 95% confidence intervals."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats


class Estimate(NamedTuple):
    """A value of NaN means that the thing measured does not exist. `doubt` says why a value may be wrong."""

    value: float
    low: float = math.nan
    high: float = math.nan
    note: str = ""
    doubt: str = ""

    @property
    def exists(self) -> bool:
        return not math.isnan(self.value)

    @property
    def remarks(self) -> str:
        return "; ".join(filter(None, (self.note, self.doubt)))

    @property
    def margin(self) -> float:
        return max(self.value - self.low, self.high - self.value)

    def named(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def margin(samples: Any) -> Any:
    """Half the width of Student's interval for the mean along axis 0; 0 for one, noise-free, sample."""
    n = len(samples)
    return stats.t.ppf(0.975, n - 1) * np.std(samples, axis=0, ddof=1) / math.sqrt(n) if n > 1 else 0 * samples[0]


def mean(samples: Any, note: str = "", doubt: str = "") -> Estimate:
    value, half = float(np.mean(samples)), float(margin(samples))
    return Estimate(value, value - half, value + half, note, doubt)


def share(hits: Any) -> Estimate:
    """The share of true values, with the Clopper–Pearson interval."""
    low, high = shares(int(np.sum(hits)), len(hits))
    return Estimate(float(np.mean(hits)), float(low), float(high))


def shares(hits: Any, trials: int, risk: float = 0.05) -> tuple[Any, Any]:
    """The ends of that interval, for any number of counts at once."""
    low = np.nan_to_num(stats.beta.ppf(risk / 2, hits, trials - hits + 1), nan=0.0)
    return low[()], np.nan_to_num(stats.beta.isf(risk / 2, hits + 1, trials - hits), nan=1.0)[()]
