"""Whether the residuals look like the noise that the fit assumed."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from lgca._support.checks import Floats

from .design import DILUTION, GROWTH, Design
from .noise import Noise

_ALARM = 1e-3  # the chance that any one check speaks up although all is well
_BINS = 8
_MISFIT = 0.02  # the share of the residuals' variance below which a trend is real but harmless
_OUTLIER = 5.0  # standard deviations


def diagnose(design: Design, noise: Noise, values: Floats, parameters: int) -> list[str]:
    """The doubts, each with what to do."""
    left = noise.residuals(values)
    if design.kind == DILUTION:
        return _overdispersion(design, values, parameters)
    if len(left) < 20 or left.std() < 1e-6 * (design.top if noise.name == "additive" else 1):
        return []
    left, found = left / left.std(), []
    for name, places in (("time", design.time), ("the fitted value", values)):
        if _differ(left, np.quantile(places, np.linspace(0, 1, _BINS + 1)[1:-1]).searchsorted(places)):
            lag = ", or lag=True" if design.kind == GROWTH else ""
            found.append(f"the law does not fit: its residuals have a trend with {name}; try another law{lag}")
            break
    if design.kind == GROWTH:
        if noise.name == "drift" and _differ(left, design.well):
            found.append("the wells differ by more than chance, so the intervals are too narrow; fit groups of them")
        same = np.diff(design.well) == 0
        cure = "try another law" if noise.name == "drift" else "take noise='drift'"
    else:
        same, cure = np.diff(design.time) == 0, "try another law"
    following = stats.pearsonr(left[:-1][same], left[1:][same], alternative="greater") if same.sum() > 3 else None
    if following and following.pvalue < _ALARM and following.statistic > 0.2:
        found.append(
            f"neighbouring residuals are alike (correlation {following.statistic:.2f}), so the noise model does not "
            f"fit and the intervals are too narrow; {cure}"
        )
    small, _, large = np.array_split(left[values.argsort()], 3)
    ratio = large.std() / max(small.std(), 1e-300)
    if not 0.5 < ratio < 2 and stats.levene(small, large).pvalue < _ALARM:
        better = "relative" if ratio > 1 else "additive"
        found.append(
            f"the noise model does not fit: residuals are {ratio:.2g} times as large at high values as at low ones; "
            f"try {'another law' if better == noise.name else f'noise={better!r}'}"
        )
    if (far := np.abs(left) > _OUTLIER).any():
        worst = int(np.abs(left).argmax())
        well = design.well[worst]
        found.append(
            f"{far.sum()} value(s) lie over {_OUTLIER:g} standard deviations from the fit, most of all that of "
            f"{design.names[well]!r} at time {design.time[worst] + design.origins[well]:.4g}; check them"
        )
    return found


def _differ(left: Floats, groups: Any) -> bool:
    """An analysis of variance."""
    counts = np.bincount(groups)
    between = (np.bincount(groups, left - left.mean()) ** 2 / np.maximum(counts, 1)).sum() / len(left)
    free = (counts > 0).sum() - 1
    if not 0 < free < len(left) - 2:
        return False
    chance = stats.beta.sf(between, free / 2, (len(left) - 1 - free) / 2)
    return bool(chance < _ALARM and between - free / len(left) > _MISFIT)


def _overdispersion(design: Design, hits: Floats, parameters: int) -> list[str]:
    """Pearson's test, on the dilutions whose outcome is not all but certain."""
    expected = -design.x * np.expm1(-hits)
    variance = expected * np.exp(-hits)
    misses = (design.value - expected) ** 2 / np.maximum(variance, 0.5)
    free = int((variance > 0.05).sum()) - parameters
    if free > 0 and stats.chi2.sf(misses.sum(), free) < 10 * _ALARM:
        other = "try 'cooperative', or " if parameters < 2 else ""
        return [
            f"the law does not fit: the wells scatter {misses.sum() / free:.1f} times as much as chance allows, so the "
            f"intervals are too narrow; {other}fit each experiment on its own"
        ]
    return []
