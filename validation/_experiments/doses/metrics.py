"""The figures of one curve of dose and response, each with its interval and what there is to say of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .checks import odd_wells, saturation, unlike_batches, unlike_controls
from .growth import Assay
from .hill import FEWEST_DOSES, FEWEST_WELLS, HillFit, fit_hill
from .responses import Response, normalised
from .scatter import Bounded, WellScatter, about_the_means, means_by_dose

ABOVE, BELOW = "above the highest dose", "below the lowest dose"
NEVER, FLAT, TOO_FEW = "never reached", "no sure fall with the dose", "too few doses"
NO_S = "the response is not a falling S"
_UNKNOWN = Bounded(math.nan, -math.inf, math.inf)
_NO_PLATEAU = "rests on a plateau that the doses do not reach"
_LEVELLED = 0.85  # of the curve's whole fall
_MISFIT = 0.15  # of the controls' response: a miss of the curve that matters
_SURE_MISFIT = 0.1  # the same, where replicates show that it is no chance
_ALARM = 1e-3
_FEWEST_FREE = 3  # degrees of freedom among the replicates, for them alone to give the noise


class Metric(NamedTuple):
    estimate: float
    low: float
    high: float
    note: str = ""


class DoseCurve(NamedTuple):
    """All that is found for one drug under one condition."""

    assay: Assay
    metrics: dict[str, Metric]
    doses: pd.DataFrame
    wells: pd.DataFrame
    fits: dict[str, HillFit]  # by response, where there are doses enough
    warnings: list[str]

    @property
    def name(self) -> str:
        return self.assay.experiment.name


def curve_of(assay: Assay) -> DoseCurve:
    wells, responses, warnings = normalised(assay)
    responses = {name: response for name, response in responses.items() if len(response.dose)}
    fits = {name: fit_hill(response) for name, response in responses.items() if _has_doses_enough(response)}
    scatters = {name: _scatter(response, fits.get(name)) for name, response in responses.items()}

    metrics: dict[str, Metric] = {}
    if "GR" in responses:
        metrics["GR50"] = _half_effect(fits.get("GR"))
        metrics["GRmax"] = Metric(*_strongest(scatters["GR"]))
        metrics["GEC50"] = _midpoint(fits.get("GR"))
        metrics["GR_AOC"] = _area_over(scatters["GR"])
        metrics["GRinf"], metrics["h_GR"] = _shape(fits.get("GR"))
    else:
        metrics |= dict.fromkeys(("GR50", "GRmax", "GEC50", "GR_AOC"), Metric(*_UNKNOWN, "no GR values"))
    metrics["IC50"] = _half_effect(fits.get("viability"))
    metrics["Emax"] = Metric(*_strongest(scatters["viability"]))
    metrics["EC50"] = _midpoint(fits.get("viability"))

    doses = _by_dose(wells, scatters)
    if "DIP" in doses:
        top_two = doses[doses.index > 0].iloc[-2:]
        for name, rows in (("DIP0", doses[doses.index == 0]), ("DIPmax", top_two.nsmallest(1, "DIP"))):
            if len(rows):
                metrics[name] = Metric(*rows[["DIP", "DIP_low", "DIP_high"]].iloc[0])
        metrics["DIP_IC50"] = _half_effect(fits.get("relative_DIP"))
        metrics["DIP_EC50"] = _midpoint(fits.get("relative_DIP"))

    main = "GR" if "GR" in responses else "viability"
    odd = odd_wells(wells)
    warnings += saturation(wells) + unlike_controls(wells, main, assay.experiment.rows) + odd
    if main in fits and not odd:
        warnings += _misfit(fits[main], main) + unlike_batches(wells, main, fits[main].best)
    if math.isnan(scatters[main].variance):
        warnings.append("there are too few wells to tell the noise, so there are no intervals; add replicates")
    return DoseCurve(assay, metrics, doses, wells, fits, [*assay.warnings, *warnings])


def _has_doses_enough(response: Response) -> bool:
    return len(np.unique(response.dose)) >= FEWEST_DOSES and len(response.dose) >= FEWEST_WELLS


def _scatter(response: Response, fit: HillFit | None) -> WellScatter:
    """For figures that are measured, and do not rest on the curve: from the replicates, if there are enough."""
    if fit is None or len(response.dose) - len(np.unique(response.dose)) >= _FEWEST_FREE:
        return about_the_means(response)
    return fit.scatter


def _half_effect(fit: HillFit | None) -> Metric:
    if fit is None:
        return Metric(*_UNKNOWN, TOO_FEW)
    found = fit.half_effect_dose()
    if fit.is_flat:
        estimate = math.inf if fit.response.value.mean() > 0.5 else -math.inf
        return _within_the_doses(found._replace(estimate=estimate), fit)._replace(note=FLAT)
    metric = _within_the_doses(found, fit)
    return metric._replace(note=NEVER) if math.isinf(found.estimate) else metric


def _midpoint(fit: HillFit | None) -> Metric:
    if fit is None:
        return Metric(*_UNKNOWN, TOO_FEW)
    if fit.is_flat:
        return Metric(*_UNKNOWN, FLAT)
    metric = _within_the_doses(fit.midpoint(), fit)
    (at_the_highest,) = fit.best(fit.response.dose.max(keepdims=True))
    is_still_falling = 1 - at_the_highest < _LEVELLED * fit.best.depth
    return metric._replace(note=_NO_PLATEAU) if is_still_falling and not metric.note else metric


def _shape(fit: HillFit | None) -> tuple[Metric, Metric]:
    """The response at an infinite dose, and the slope."""
    if fit is None or fit.is_flat:
        unknown = Metric(*_UNKNOWN, TOO_FEW if fit is None else FLAT)
        return unknown, unknown
    return Metric(*fit.plateau()), Metric(*fit.slope())


def _within_the_doses(found: Bounded, fit: HillFit) -> Metric:
    """Beyond the doses, a limit would rest on the shape of the curve alone, so none is given there."""
    lowest, highest = fit.response.dose.min(), fit.response.dose.max()
    low, high = min(found.low, found.estimate, highest), max(found.high, found.estimate, lowest)
    note = ""
    if found.estimate > highest:
        note = ABOVE
    elif found.estimate < lowest:
        note = BELOW
    return Metric(found.estimate, low if low >= lowest else -math.inf, high if high <= highest else math.inf, note)


def _strongest(scatter: WellScatter) -> Bounded:
    """The lower measured response of the two highest doses."""
    _, weights = means_by_dose(scatter.response)
    return min(scatter.interval(row) for row in weights[-2:])


def _area_over(scatter: WellScatter) -> Metric:
    """The mean of 1 − GR over log dose, by trapezoids."""
    doses, weights = means_by_dose(scatter.response)
    if len(doses) < 2:
        return Metric(*_UNKNOWN, TOO_FEW)
    steps = np.diff(np.log(doses))
    shares = (np.append(steps, 0) + np.append(0, steps)) / (2 * steps.sum())
    mean = scatter.interval(shares @ weights)
    return Metric(1 - mean.estimate, 1 - mean.high, 1 - mean.low)


def _by_dose(wells: pd.DataFrame, scatters: dict[str, WellScatter]) -> pd.DataFrame:
    table = wells.groupby("dose").size().to_frame("wells")
    for name in ("GR", "viability"):
        if name in scatters:
            doses, weights = means_by_dose(scatters[name].response)
            columns = [name, f"{name}_low", f"{name}_high"]
            table = table.join(
                pd.DataFrame([scatters[name].interval(row) for row in weights], doses).set_axis(columns, axis=1)
            )
            if table.index[0] == 0:
                table.loc[0.0, columns] = 1.0
    if "DIP" in wells and wells["DIP"].notna().any():
        table = table.join(_dip_rates(wells))
    return table.rename_axis("dose")


def _dip_rates(wells: pd.DataFrame) -> pd.DataFrame:
    """With t intervals, from the scatter of all replicates, or of a dose's own if that is larger."""
    groups = wells.groupby("dose")
    counts, variances = groups["DIP"].count(), groups["DIP"].var()
    freedom = (counts - 1).clip(lower=0).sum()
    pooled = (variances * (counts - 1)).sum() / freedom if freedom else math.nan
    margins = stats.t.ppf(0.975, max(freedom, 1)) * np.sqrt(np.fmax(variances, pooled) / counts)
    means = groups["DIP"].mean()
    windows = groups[["DIP_from", "DIP_to"]].mean()
    return pd.DataFrame({"DIP": means, "DIP_low": means - margins, "DIP_high": means + margins}).join(windows)


def _misfit(fit: HillFit, name: str) -> list[str]:
    """The means by dose against the curve. Without replicates, only a response that turns back can be told."""
    response = fit.response
    doses, weights = means_by_dose(response)
    means = weights @ response.value
    misses = means - fit.best(doses)
    worst = int(np.abs(misses).argmax())
    if abs(misses[worst]) < _SURE_MISFIT:
        return []
    within = float(((response.value - means[weights.argmax(axis=0)]) ** 2).sum())
    free_within, free_between = len(response.value) - len(doses), max(len(doses) - 3, 1)
    if free_within >= _FEWEST_FREE:
        statistic = (fit.squares - within) / free_between / max(within / free_within, 1e-300)
        is_sure = stats.f.sf(statistic, free_between, free_within) < _ALARM
    else:
        pairs = (means[1:] + means[:-1]) / 2
        is_sure = abs(misses[worst]) >= _MISFIT and (pairs - np.minimum.accumulate(pairs)).max() > 2 * _MISFIT
    if not is_sure:
        return []
    return [
        f"{NO_S}: at the dose {doses[worst]:.3g} the {name} is {means[worst]:.2f}, and the "
        f"curve has {means[worst] - misses[worst]:.2f}; trust the values by dose, not the figures from the curve"
    ]
