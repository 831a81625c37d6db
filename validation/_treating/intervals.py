"""95% intervals for means over runs, and what a fit's uncertainty adds to them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._measuring import margin

_TAIL = 0.025
_TINY = 1e-9


class Limits(NamedTuple):
    """Numbers, or arrays of them."""

    value: Any
    low: Any
    high: Any


def bounded_mean(samples: Any, least: float, most: float) -> Limits:
    """The mean of values that lie between two bounds, such as paired differences.

    Each bound counts as one more sample, for what is too rare to have been seen. For the difference of two paired
    shares that is the interval of Bonett and Price.
    """
    padded = np.append(samples, [least, most])
    value, centre, half = float(np.mean(samples)), padded.mean(), margin(padded)
    return Limits(value, min(max(centre - half, least), value), max(min(centre + half, most), value))


def with_fit(limits: Limits, runs: Any, repeats: Any, least: float, most: float) -> Limits:
    """Widen an interval for the mean over a fit's draws, so that it holds the mean of the true model.

    `runs` is over (run, …), and `repeats` over (draw, repeat, …). An analysis of variance tells how much the draws'
    own means differ. Those are taken to follow a beta distribution between the bounds, whose tails add to the interval
    in quadrature.
    """
    span = most - least
    scaled = (np.asarray(repeats, float) - least) / span
    centre = np.clip(((limits.value - least) / span + scaled.mean(axis=(0, 1))) / 2, _TINY, 1 - _TINY)
    is_silent = np.ptp(scaled, axis=(0, 1)) == 0  # then nothing says that the runs differ by mere chance
    variance = np.where(is_silent, np.var(runs, axis=0) / span**2, _variance_between(scaled))
    weight = 1 / np.clip(variance / (centre * (1 - centre)), _TINY, 0.99) - 1
    means = stats.beta(weight * centre, weight * (1 - centre), loc=least, scale=span)

    below = np.where(variance > 0, np.maximum(limits.value - means.ppf(_TAIL), 0), 0)
    above = np.where(variance > 0, np.maximum(means.isf(_TAIL) - limits.value, 0), 0)
    low = limits.value - np.hypot(limits.value - limits.low, below)
    high = limits.value + np.hypot(limits.high - limits.value, above)
    return Limits(limits.value, np.maximum(low, least)[()], np.minimum(high, most)[()])


def _variance_between(repeats: Any) -> Any:
    """That of the draws' own means, raised by its standard error: a few runs of each can hide much of it."""
    draws, each = repeats.shape[:2]
    means = repeats.mean(axis=1)
    by_draw = (means - means.mean(axis=0)) ** 2 * draws / (draws - 1) - repeats.var(axis=1, ddof=1) / each
    error = by_draw.std(axis=0, ddof=1) / np.sqrt(draws)
    return np.maximum(by_draw.mean(axis=0), 0) + error
