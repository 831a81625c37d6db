"""What is wrong with a fit: residuals that are not the noise it assumed, and estimates that cannot be believed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from lgca._model import Ints
from lgca._support.checks import Floats

from .data import Dilutions, GrowthCurves, TimeSeries
from .lack_of_fit import ALARM, misfits, odd_wells
from .noise import Additive
from .variances import Fitted

_BINS = 8
_FEWEST_RESIDUALS = 20
_HARMLESS = 0.02  # the share of the residuals' variance below which a trend is real but does not matter
_CLOSE = 0.03  # a law whose mean miss is everywhere a smaller share of the value still serves to describe the data
_SMALL = 0.02  # of the highest value: below this, misses are not taken as relative
_CORRELATED = 0.2
_OUTLIER = 5.0  # standard deviations
_EXACT = 1e-4  # of the typical value: smaller residuals are the solver's error, in data without noise


class Finding(NamedTuple):
    """A warning, with what to do. One that has a `flag` puts the law itself in question, and goes into headlines."""

    text: str
    flag: str = ""  # a key of FLAGS


FLAGS = {"misfit": "does not fit", "bound": "sits at a bound", "search": "has not converged"}


def diagnosed(fitted: Fitted, wells_are_units: bool) -> list[Finding]:
    problem, point = fitted
    data, noise, p = problem.data, problem.noise, problem.space.values(point.z)
    values = problem.values_at(point)
    if isinstance(data, Dilutions):
        return _overdispersion(data, values, len(point.z)) + _at_bounds(fitted)

    assert isinstance(data, TimeSeries) and isinstance(noise, Additive)
    wells = problem.wells(point.own)
    residuals = noise.residuals(values)
    has_noise = len(residuals) >= _FEWEST_RESIDUALS and residuals.std() > _EXACT * noise.typical_value
    if has_noise:
        residuals = residuals / residuals.std()

    found = []
    if isinstance(data, GrowthCurves):
        found += [Finding(text, "misfit") for text in misfits(data, values, wells.parameters)]
    if has_noise and not found:
        found += _trends(data, residuals, values, may_lag=isinstance(data, GrowthCurves) and "lag" not in p)
    if isinstance(data, GrowthCurves) and not found:  # under a wrong law, no well is to blame
        found += [Finding(text) for text in odd_wells(data, values, wells.parameters)]
    if has_noise:
        found += _wrong_noise(data, noise, residuals, values, wells_are_units)
        found += _outliers(data, residuals)
    found += [Finding(text) for text in problem.law.warnings(p, data, wells)]
    return found + _at_bounds(fitted)


def _at_bounds(fitted: Fitted) -> list[Finding]:
    problem, point = fitted
    p = problem.space.values(point.z)
    pressed = problem.space.at_bounds(point.z)
    if "lag" in pressed and p["lag"] < problem.data.scales.last / 100:  # type: ignore[attr-defined]
        pressed.remove("lag")  # no lag at all is an ordinary answer
    if not pressed:
        return []
    text = f"the estimate of {' and '.join(pressed)} lies at a bound, so read only the closed end of its interval"
    if "cycle_time" in pressed and p["cycle_time"] < 1.1 * p["time_step"]:
        text += "; cells that divide in every step (r_b = 1) mean that the step is too long, or the law is wrong"
    return [Finding(text, "bound")]


def _trends(data: TimeSeries, residuals: Floats, values: Floats, may_lag: bool) -> list[Finding]:
    for name, places in (("time", data.time), ("the fitted value", values)):
        edges = np.quantile(places, np.linspace(0, 1, _BINS + 1)[1:-1])
        bins = edges.searchsorted(places)
        if not _groups_differ(residuals, bins):
            continue
        advice = "try another law, or lag=True" if may_lag else "try another law"
        miss = _largest_mean_miss(data, values, bins)
        if miss > _CLOSE:
            return [Finding(f"the law does not fit: its residuals have a trend with {name}; {advice}", "misfit")]
        text = f"the law is not exact: its residuals have a trend with {name}, though it is {miss:.1%} off at most"
        return [Finding(f"{text} on average; do not carry it beyond the data")]
    return []


def _largest_mean_miss(data: TimeSeries, values: Floats, bins: Ints) -> float:
    """As a share of the mean value in the same bin."""
    sizes = np.bincount(bins, np.maximum(np.abs(data.value), _SMALL * data.scales.top))
    return float((np.abs(np.bincount(bins, values - data.value)) / np.maximum(sizes, 1e-300)).max())


def _wrong_noise(
    data: TimeSeries, noise: Additive, residuals: Floats, values: Floats, wells_are_units: bool
) -> list[Finding]:
    found = []
    is_growth = isinstance(data, GrowthCurves)
    is_replicated = wells_are_units and data.animal.max() > 0
    if is_growth and not wells_are_units and len(data.names) > 1 and _wells_differ(data, residuals):
        found.append("the wells differ by more than chance, so the intervals are too narrow; leave out vary=")

    # Intervals that rest on the scatter between wells hold whatever the noise within a well is.
    are_neighbours = np.diff(data.well if is_growth else data.time) == 0
    correlation = _correlation(residuals[:-1][are_neighbours], residuals[1:][are_neighbours])
    if correlation and not is_replicated:
        advice = "take noise='drift'" if is_growth and noise.name != "drift" else "try another law"
        found.append(
            f"neighbouring residuals are alike (correlation {correlation:.2f}), so the noise model does not "
            f"fit and the intervals are too narrow; {advice}"
        )

    at_low, _, at_high = np.array_split(residuals[values.argsort()], 3)
    ratio = at_high.std() / max(at_low.std(), 1e-300)
    if not 0.5 < ratio < 2 and stats.levene(at_low, at_high).pvalue < ALARM:
        better = "relative" if ratio > 1 else "additive"
        advice = "try another law" if better == noise.name else f"try noise={better!r}"
        found.append(
            f"the noise model does not fit: residuals are {ratio:.2g} times as large at high values as at low ones; "
            f"{advice}"
        )
    return [Finding(text) for text in found]


def _wells_differ(data: TimeSeries, residuals: Floats) -> bool:
    """In their mean residual, early or late: a well's own start takes up its mean over all times."""
    is_late = data.time > np.median(data.time)
    return _groups_differ(residuals, 2 * data.well + is_late.astype(int))


def _correlation(earlier: Floats, later: Floats) -> float:
    """0 unless it is both sure and large."""
    if len(earlier) <= 3:
        return 0.0
    test = stats.pearsonr(earlier, later, alternative="greater")
    return float(test.statistic) if test.pvalue < ALARM and test.statistic > _CORRELATED else 0.0


def _outliers(data: TimeSeries, residuals: Floats) -> list[Finding]:
    count = (np.abs(residuals) > _OUTLIER).sum()
    if not count:
        return []
    worst = int(np.abs(residuals).argmax())
    return [
        Finding(
            f"{count} value(s) lie over {_OUTLIER:g} standard deviations from the fit, most of all that of "
            f"{data.names[data.well[worst]]!r} at time {data.clock[worst]:.4g}; check them"
        )
    ]


def _groups_differ(residuals: Floats, groups: Ints) -> bool:
    """An analysis of variance, of residuals whose variance is 1."""
    counts = np.bincount(groups)
    sums = np.bincount(groups, residuals - residuals.mean())
    explained = (sums**2 / np.maximum(counts, 1)).sum() / len(residuals)
    freedom = (counts > 0).sum() - 1
    if not 0 < freedom < len(residuals) - 2:
        return False
    chance = stats.beta.sf(explained, freedom / 2, (len(residuals) - 1 - freedom) / 2)
    return bool(chance < ALARM and explained - freedom / len(residuals) > _HARMLESS)


def _overdispersion(data: Dilutions, hits: Floats, parameters: int) -> list[Finding]:
    """Pearson's test, on the dilutions whose outcome is not all but certain."""
    expected = -data.tested * np.expm1(-hits)
    variance = expected * np.exp(-hits)
    misses = ((data.value - expected) ** 2 / np.maximum(variance, 0.5)).sum()
    freedom = int((variance > 0.05).sum()) - parameters
    if freedom <= 0 or stats.chi2.sf(misses, freedom) >= 10 * ALARM:
        return []
    advice = "fit each experiment on its own"
    if parameters < 2:
        advice = f"try 'cooperative', or {advice}"
    scatter = f"the wells scatter {misses / freedom:.1f} times as much as chance allows"
    return [Finding(f"the law does not fit: {scatter}, so the intervals are too narrow; {advice}", "misfit")]
