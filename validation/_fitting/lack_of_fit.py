"""Whether a law follows whole growth curves.

Drift and random effects can excuse almost any law: each reading is then little of a surprise, although the curve is
far from the data. So these checks ignore the model of the noise. They take the wells as units, and ask whether they
miss their curves in the same way. A miss must be both sure and large enough to matter.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from lgca._model import Ints
from lgca._support.checks import Floats

from .data import GrowthCurves
from .seeding import common_start, seeding_classes
from .tables import named_wells

ALARM = 1e-3  # the chance that any one check speaks up although all is well
_STRETCHES = 6  # into which the experiment is cut
_OPENING = 0.08  # of the experiment: the stretch over which the readings give a well's seeding density
_FEWEST_WELLS = 3
_MATERIAL = 0.08  # a shared miss below this share of the value does no harm
_SMALL = 0.05  # of a well's highest value: below this, misses are not taken as relative
_CHANGED = 0.2  # of a well's first level: the least change that counts as growing or shrinking
_WRONG_WAY = 0.1  # the share of the wells that chance may send the other way, as near a threshold
_UNEQUAL = 0.15  # the relative difference in a parameter that matters between seeding densities
_ASTRAY = 0.25  # of a well's highest value: the root mean square miss of a well that its curve does not describe
_UNLIKE = 0.3  # the least relative difference in a parameter for which a well is named


def misfits(data: GrowthCurves, fitted: Floats, own: dict[str, Floats]) -> list[str]:
    """Why the law does not fit, if it does not. `own` has each well's value of the parameters that vary."""
    classes = _classes(data)
    reasons = [_wrong_way(data, fitted), _shared_miss(data, fitted, classes), _unequal_seedings(classes, own)]
    if len(data.names) < _FEWEST_WELLS and (astray := _astray(data, fitted)):
        reasons.append(f"its curve lies far from the readings of {named_wells(astray)}")
    stated = "; and ".join(filter(None, reasons))
    return [f"the law does not fit: {stated}; try another law, or fit groups of wells on their own"] if stated else []


def odd_wells(data: GrowthCurves, fitted: Floats, own: dict[str, Floats]) -> list[str]:
    """Wells that do not belong with the others."""
    if len(data.names) < _FEWEST_WELLS:
        return []
    odd = dict.fromkeys(_astray(data, fitted))
    for values in own.values():
        odd |= dict.fromkeys(data.names[well] for well in _outlying(values))
    if not odd:
        return []
    return [f"the others' law does not describe {named_wells(list(odd))}; look for a fault, or leave out with wells="]


def _classes(data: GrowthCurves) -> Ints:
    """Each well's class of seeding density, from its readings once most wells had been read; −1 if it had not."""
    start = common_start(data)
    moments = start + np.linspace(0, _OPENING * data.scales.duration, 5)
    sizes = np.array([np.interp(moments, data.time[rows], data.value[rows]).mean() for rows in data.each_well()])
    classes = np.full(len(sizes), -1)
    is_read = data.first <= start
    classes[is_read] = seeding_classes(np.log(np.maximum(sizes[is_read], 1e-3 * data.scales.least)))
    return classes


def _wrong_way(data: GrowthCurves, fitted: Floats) -> str:
    grow_but_fall, shrink_but_rise = [], []
    for name, rows in zip(data.names, data.each_well(), strict=True):
        measured, curve = _sure_direction(data.value[rows]), fitted[rows]
        if measured > 0 and curve[-1] < curve[0]:
            grow_but_fall.append(name)
        if measured < 0 and curve[-1] > curve[0]:
            shrink_but_rise.append(name)
    fewest = min(max(_FEWEST_WELLS, _WRONG_WAY * len(data.names)), len(data.names))
    if len(grow_but_fall) >= fewest:
        return f"it lets {named_wells(grow_but_fall)} shrink, which in fact grow"
    if len(shrink_but_rise) >= fewest:
        return f"it lets {named_wells(shrink_but_rise)} grow, which in fact shrink"
    return ""


def _sure_direction(values: Floats) -> int:
    """+1 or −1 if the last third of the readings is clearly above or below the first; otherwise 0."""
    if len(values) < 3:
        return 0
    early, _, late = np.array_split(values, 3)
    noise = np.median(np.abs(np.diff(values, 2))) / 1.65  # the median of a second difference, in σ
    margin = 3 * noise * math.sqrt(1 / len(early) + 1 / len(late))
    change = late.mean() - early.mean()
    return int(np.sign(change)) if abs(change) > max(margin, _CHANGED * abs(early.mean())) else 0


def _shared_miss(data: GrowthCurves, fitted: Floats, classes: Ints) -> str:
    """t-tests over the wells, of their mean miss in each stretch of time: for all, and for each seeding density."""
    highest = np.maximum.reduceat(np.maximum(np.abs(data.value), fitted), data.first_rows)
    misses = (fitted - data.value) / np.hypot(fitted, _SMALL * highest[data.well] + 1e-300)
    edges = np.quantile(data.time, np.linspace(0, 1, _STRETCHES + 1)[1:-1])
    stretch = edges.searchsorted(data.time)
    cell = data.well * _STRETCHES + stretch
    counts = np.bincount(cell, minlength=len(data.names) * _STRETCHES).reshape(-1, _STRETCHES)
    means = np.bincount(cell, misses, minlength=counts.size).reshape(counts.shape) / np.maximum(counts, 1)

    groups = [np.ones(len(classes), bool)]
    if classes.max() > 0:
        groups += [classes == each for each in range(classes.max() + 1)]
    worst, text = _MATERIAL, ""
    for chosen in groups:
        for part in range(_STRETCHES):
            sample = means[chosen & (counts[:, part] > 0), part]
            if len(sample) < _FEWEST_WELLS or abs(sample.mean()) <= worst:
                continue
            if _is_sure(sample, 10 * ALARM / (len(groups) * _STRETCHES)):
                worst = abs(sample.mean())
                which = "the wells" if chosen.all() else f"the wells that start near {_start(data, chosen):.2g}"
                side = "above" if sample.mean() > 0 else "below"
                time = np.median(data.clock[stretch == part])
                text = f"about time {time:.3g} its curves lie {side} {which}, by {worst:.0%} of the fitted value"
    return text


def _is_sure(sample: Floats, level: float) -> bool:
    margin = stats.t.isf(level / 2, len(sample) - 1) * sample.std(ddof=1) / math.sqrt(len(sample))
    return bool(abs(sample.mean()) > margin)


def _start(data: GrowthCurves, chosen: NDArray[np.bool_]) -> float:
    return float(np.median(data.value[data.first_rows][chosen]))


def _unequal_seedings(classes: Ints, own: dict[str, Floats]) -> str:
    """A law holds at any density, so a well's own parameters must not depend on how it was seeded."""
    replicated = [each for each in range(classes.max() + 1) if (classes == each).sum() >= 2]
    if len(replicated) < 2:
        return ""
    for name, values in own.items():
        samples = [values[classes == each] for each in replicated]
        medians = [float(np.median(sample)) for sample in samples]
        if name == "lag" or np.ptp(medians) < _UNEQUAL * np.abs(medians).max():
            continue
        scaled = [np.log(sample) for sample in samples] if values.min() > 0 else samples
        if stats.f_oneway(*scaled).pvalue < ALARM:
            each_median = ", ".join(f"{median:.2g}" for median in medians)
            return f"it needs another {name} for each seeding density ({each_median}, from thin to dense)"
    return ""


def _astray(data: GrowthCurves, fitted: Floats) -> list[str]:
    """The wells whose miss is a large part of their size, and far more than their readings jitter."""
    found = []
    for name, rows in zip(data.names, data.each_well(), strict=True):
        misses = fitted[rows] - data.value[rows]
        if len(misses) < 5:
            continue
        miss = math.sqrt(np.mean(misses**2))
        jitter = math.sqrt(np.mean(np.diff(misses, 2) ** 2) / 6)
        if miss > max(_ASTRAY * np.abs(data.value[rows]).max(), 5 * jitter):
            found.append(name)
    return found


def _outlying(values: Floats) -> list[int]:
    """Each well against the middle half of all, so that several odd wells cannot hide one another."""
    count = len(values)
    levels = np.log(values) if values.min() > 0 else values
    middle = np.median(levels)
    deviation = 1.4826 * np.median(np.abs(levels - middle))  # the standard deviation, were they normal
    freedom = max(0.37 * count, 1)  # the median deviation is so much less efficient
    is_sure = np.abs(levels - middle) > stats.t.isf(10 * ALARM / (2 * count), freedom) * deviation
    is_large = np.abs(values - np.median(values)) > _UNLIKE * abs(np.median(values))
    return np.flatnonzero(is_sure & is_large).tolist()
