"""A curve of dose and response in plain words."""

from __future__ import annotations

import math
from collections import Counter

from ..._fitting.sentences import interval, listed, with_unit
from .checks import CROWDED
from .metrics import ABOVE, BELOW, FLAT, NEVER, NO_S, TOO_FEW, DoseCurve, Metric

MEANINGS = {
    "GR50": "the dose at which GR is 0.5, so that growth is about halved",
    "GRmax": "GR at the highest doses: 1 is no effect, 0 no growth, and below 0 the cells dwindle",
    "GEC50": "the dose that has half the drug's full effect on GR",
    "GR_AOC": "the mean of 1 − GR over the doses; compare it only over the same doses",
    "GRinf": "GR at an infinite dose, by the curve",
    "h_GR": "the steepness of the curve",
    "IC50": "the dose that leaves half as many cells as in the controls; it depends on the length of the assay",
    "Emax": "the share of the controls' cells that the highest doses leave",
    "EC50": "the dose that has half the drug's full effect on that share",
    "DIP0": "the settled growth rate of the controls",
    "DIPmax": "the same at the highest doses",
    "DIP_IC50": "the dose that halves the settled growth rate",
    "DIP_EC50": "the dose that has half the drug's full effect on that rate",
}
DOSE_METRICS = ("GR50", "GEC50", "IC50", "EC50", "DIP_IC50", "DIP_EC50")
_NEGLIGIBLE = 0.1  # of the controls' response
_RULED_OUT = 0.7  # a drug does nothing only if its response surely stays above this
_TURN = 0.2  # of that response: the least by which a lower dose must outdo the highest
_MOST_CURVES = 12  # that get a sentence each
_MOST_NAMED = 4

NOTHING, SPEEDS, ALIKE, UNSURE = "does nothing", "speeds growth", "acts alike at all doses", "cannot tell"
TURNS = "acts more at a lower dose"


def answers(curves: list[DoseCurve], unit: str) -> list[str]:
    if len(curves) <= _MOST_CURVES:
        return [sentence(curve, unit) for curve in curves]
    counts = Counter(finding(curve) for curve in curves)
    words = {
        "": "growth is halved at a dose within those tried",
        NOTHING: "the drug does nothing that can be measured",
        UNSURE: "the wells scatter too much to tell whether the drug does anything",
        SPEEDS: "the drug speeds growth",
        ALIKE: "the effect shows no sure dependence on the dose",
        TURNS: "a lower dose does more than the highest",
        ABOVE: "growth would be halved only above the highest dose",
        BELOW: "growth is halved even below the lowest dose",
        NEVER: "growth is slowed, but never by half",
        TOO_FEW: "there are too few doses for a curve",
    }
    parts = [f"in {count}, {words[kind]}" for kind, count in counts.most_common()]
    return [f"There are {len(curves)} curves of dose and response: {'; '.join(parts)}. The table has each."]


def finding(curve: DoseCurve) -> str:
    """Nothing if the half effect lies within the doses; otherwise why there is none."""
    half, strongest = _main_metrics(curve)
    if half.note not in (FLAT, NEVER):
        return half.note
    if _turns_back(curve, strongest):
        return TURNS
    if strongest.low > 1 and strongest.estimate > 1 + _NEGLIGIBLE:
        return SPEEDS
    if strongest.estimate > 1 - _NEGLIGIBLE or (half.note == FLAT and not strongest.high < 1):
        return NOTHING if strongest.low > _RULED_OUT else UNSURE
    return ALIKE if half.note == FLAT else NEVER


def _turns_back(curve: DoseCurve, strongest: Metric) -> bool:
    """Whether a lower dose surely has an effect, and more than the highest, which are no measure of the drug then."""
    response = "GR" if "GR" in curve.doses else "viability"
    deepest = curve.doses.loc[curve.doses[response].idxmin()]
    is_sure = deepest[f"{response}_high"] < min(strongest.low, 1)
    is_sure |= deepest[response] < _RULED_OUT and any(NO_S in text for text in curve.warnings)
    return bool(is_sure) and deepest[response] < min(strongest.estimate, 1) - _TURN


def sentence(curve: DoseCurve, unit: str) -> str:
    half, strongest = _main_metrics(curve)
    has_gr = "GR" in curve.doses
    metric, response, what = ("GR50", "GR", "growth") if has_gr else ("IC50", "the share of cells left", "the cells")
    doses = curve.doses.index[curve.doses.index > 0]
    lowest, highest = (with_unit(f"{dose:.3g}", unit) for dose in (doses[0], doses[-1]))
    amount = with_unit(f"{half.estimate:.3g}", unit)
    said = {
        "": f"halves {what} at {amount} ({metric}; 95% interval {interval(half.low, half.high, 3)})",
        NOTHING: f"does nothing that can be measured, up to {highest}",
        UNSURE: "shows no sure effect, but the wells scatter too much to rule one out",
        SPEEDS: "speeds growth, and does not slow it",
        ALIKE: f"has an effect, but no sure dependence on the dose from {lowest} to {highest}, so there is no {metric}",
        TURNS: f"does more at a lower dose than at the highest, so there is no {metric}",
        ABOVE: f"does not halve {what} within the doses tried: the {metric} lies beyond {highest}",
        BELOW: f"more than halves {what} even at the lowest dose: the {metric} lies below {lowest}",
        NEVER: f"has an effect, but does not halve {what} at any dose, so there is no {metric}",
        TOO_FEW: f"was tried at too few doses for a {metric}",
    }[finding(curve)]
    limits = "" if math.isnan(strongest.low) else f" ({strongest.low:.2f} to {strongest.high:.2f})"
    text = f"{_subject(curve)} {said}. At the highest doses {response} is {strongest.estimate:.2f}{limits}"
    if has_gr and strongest.high < 0:
        text += ", so the cells dwindle"
    elif has_gr and strongest.low > 0 and finding(curve) not in (NOTHING, SPEEDS, UNSURE, TURNS):
        text += ", so the cells still grow"
    if any(warning.startswith(CROWDED) for warning in curve.warnings):
        text += ". But the controls became crowded, which hides part of any effect"
    return f"{text}."


def doubts(curves: list[DoseCurve]) -> list[str]:
    """Each once, with the curves that it concerns."""
    advice = {
        NOTHING: "the drug does nothing that can be measured, so it has no GR50 or IC50; try higher doses",
        UNSURE: "the wells scatter too much to tell whether the drug does anything; add replicates",
        ALIKE: "the effect shows no sure dependence on the dose; try a wider range of doses, or more wells",
        TURNS: "a lower dose does more than the highest; check that the doses are not reversed on the plate map",
        ABOVE: "the half effect lies beyond the highest dose, so its estimate is extrapolated; try higher doses",
        BELOW: "the half effect lies beyond the lowest dose, so its estimate is extrapolated; try lower doses",
        TOO_FEW: "a curve needs three doses and four wells, so there are only the values by dose",
    }
    concerned: dict[str, list[str]] = {}
    for curve in curves:
        for text in dict.fromkeys([*curve.warnings, advice.get(finding(curve), "")]):
            concerned.setdefault(text, []).append(curve.name)
    concerned.pop("", None)
    return [text if len(names) == len(curves) else f"for {_some(names)}, {text}" for text, names in concerned.items()]


def _some(names: list[str]) -> str:
    shown = [repr(name) for name in names[:_MOST_NAMED]]
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED} more")
    return listed(shown)


def _subject(curve: DoseCurve) -> str:
    if not curve.name:
        return "The drug"
    return f"{curve.name!r}" if "drug" in curve.assay.experiment.key else f"In {curve.name!r}, the drug"


def _main_metrics(curve: DoseCurve) -> tuple[Metric, Metric]:
    """The dose of half the effect, and the response at the highest doses."""
    names = ("GR50", "GRmax") if "GR" in curve.doses else ("IC50", "Emax")
    return curve.metrics[names[0]], curve.metrics[names[1]]
