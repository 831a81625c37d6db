"""Does a drug act on division, on death or on the switch? The automaton is fitted to all doses under each idea.

Growth at low density shows only division less death. What tells the two apart is where the curves level off, and how
they bend on the way there; so a plate that stays thin can seldom say.
"""

from __future__ import annotations

import json
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import lgca
from lgca._model import checked_model
from lgca._support.work import Job

from ..._fitting import Fit
from ..._fitting.estimation import BEST_FIT_TICKS, aic, best_fit
from ..._fitting.fit import fitted
from ..._fitting.laws import Dosed, GoOrGrow
from ..._fitting.parameters import Values
from ..._fitting.request import FitRequest, requested
from ..._fitting.result import stored
from ..._fitting.sentences import listed
from ..._fitting.tables import Selection, selected
from ..._fitting.variances import Fitted
from .metrics import TOO_FEW, DoseCurve
from .sentences import NOTHING, SPEEDS, TURNS, UNSURE, finding

UNDETERMINED = "undetermined"
_IDEAS = (("division",), ("death",), ("switch",), ("division", "death"))
_CLEAR = 6.0  # the lead in AIC that an idea needs, before the scatter between the wells widens it
_WORDS = {"switch": "the switch between moving and resting"}
_FEWEST_DOSES = 2


class Mechanism(NamedTuple):
    verdict: str  # an idea, as in "division and death"; or UNDETERMINED
    note: str
    excess: dict[str, float]  # in AIC, by idea
    fit: Fit | None  # under the best idea


def mechanism_of(curve: DoseCurve, model: Any, seed: int, progress: bool | None) -> Mechanism:
    template = lgca.Model() if model is None else checked_model(model)
    if finding(curve) in (NOTHING, SPEEDS, UNSURE):
        return Mechanism(UNDETERMINED, "it does not surely slow growth", {}, None)
    if finding(curve) == TURNS:
        return Mechanism(UNDETERMINED, "its effect does not rise with the dose", {}, None)
    selection = _selection(curve)
    doses = selection.rows.drop_duplicates("replicate")["dose"].to_numpy()
    fixed = _for_one_dose(doses) if len(set(doses) - {0}) < _FEWEST_DOSES else {}

    requests = {
        " and ".join(idea): requested(selection.data, Dosed(template, doses, idea), fixed=fixed) for idea in _IDEAS
    }
    with Job(f"mechanism {curve.name}".strip(), (2 * len(requests) + 1) * BEST_FIT_TICKS, progress) as job:
        untreated = _of_the_controls(selection, template, seed, job)
        found = _best_fits(requests, untreated, _first_effects(curve), seed, job)
    scores = {name: aic(each) for name, each in found.items()}
    excess = {name: scores[name] - min(scores.values()) for name in sorted(scores, key=scores.__getitem__)}
    best = next(iter(excess))
    fit = fitted(requests[best]._replace(starts=[_values(found[best])]), selection, seed, progress)

    verdict, note = _verdict(found, excess, fit, doses)
    warnings = (
        [] if verdict != UNDETERMINED else [f"how the drug acts is not known: {note}; it is taken to act on {best}"]
    )
    if fixed:
        warnings.append(f"only the dose {doses.max():.3g} was tried, so the fit says nothing of any other")
    doubts = [*fit.doubts, *warnings]
    return Mechanism(verdict, note, excess, Fit(fit.data.assign_attrs(doubts=json.dumps(doubts))))


def sentence(mechanism: Mechanism, name: str) -> str:
    drug = f"the drug of {name!r}" if name else "the drug"
    if mechanism.verdict == UNDETERMINED:
        return f"These data cannot tell whether {drug} acts on division, on death or on the switch: {mechanism.note}."
    return (
        f"In the go-or-grow model, {drug} acts on {_WORDS.get(mechanism.verdict, mechanism.verdict)}: {mechanism.note}."
    )


def _selection(curve: DoseCurve) -> Selection:
    """The doses differ by design, so that is no reason to warn."""
    rows = curve.assay.experiment.rows
    rows = rows[rows["replicate"].isin(curve.wells["replicate"]) & (rows["time"] <= curve.assay.end * (1 + 1e-9))]
    rows = rows[rows["time"] >= curve.assay.start]
    if curve.assay.start > curve.assay.experiment.rows["time"].min():  # the automaton starts when the drug is added
        rows = rows.assign(time=rows["time"] - curve.assay.start)
    selection = selected(rows[["time", "replicate", "value"]])
    doses = rows.groupby(rows["replicate"].astype(str))["dose"].first()
    selection.rows["dose"] = selection.rows["replicate"].map(doses)
    return selection


def _for_one_dose(doses: Any) -> Values:
    """It is taken to have the full effect."""
    return {"half_dose": doses.max() / 100, "hill": 5.0}


def _values(fitted: Fitted) -> Values:
    return fitted.problem.space.values(fitted.point.z)


def _of_the_controls(selection: Selection, template: lgca.Model, seed: int, job: Job) -> list[Values]:
    """Their best fit, and models that grow about as fast but have a switch and some death, which controls may hide."""
    whole: Any = selection.data
    controls = selected(selection.rows[selection.rows["dose"] == 0], part_of=whole).data
    step = next(p.held for p in GoOrGrow(template).parameters(whole, {}) if p.name == "time_step")
    request = requested(controls, GoOrGrow(template), fixed={"time_step": step}, vary=())
    best = _values(best_fit(request, seed, job).fitted)
    mortal = best | {"lifetime": min(best["lifetime"], 2 * whole.scales.last)}
    return [best, *(mortal | {"kappa": kappa, "theta": 0.5} for kappa in (-3.0, 3.0))]


def _first_effects(curve: DoseCurve) -> Values:
    """From the curve of GR."""
    doses = curve.doses.index[curve.doses.index > 0]
    fit = curve.fits.get("GR") or curve.fits.get("viability")
    half_dose = math.exp(fit.best.log_half) if fit and finding(curve) != TOO_FEW else float(np.median(doses))
    controls, strongest = (curve.wells[curve.wells["dose"] == dose] for dose in (0, doses[-1]))
    lost = math.log(controls["final"].mean() / max(strongest["final"].mean(), 1e-3 * controls["final"].mean()))
    duration = curve.assay.end - curve.assay.start
    half_dose = min(max(half_dose, doses[0]), doses[-1])
    return {"half_dose": half_dose, "hill": 1.2, "division_block": 0.7, "added_death": max(lost, 0.1) / duration}


def _best_fits(
    requests: dict[str, FitRequest], untreated: list[Values], effects: Values, seed: int, job: Job
) -> dict[str, Fitted]:
    """Each idea then sets out again from the others' fits, so that none loses for having missed their valley."""

    def searched(request: FitRequest, starts: list[Values]) -> Fitted:
        # Fewer cells rest, and so divide, if θ moves the way of κ's sign.
        shifted = [{"theta_shift": math.copysign(0.3, start["kappa"])} | effects | start for start in starts]
        return best_fit(request._replace(starts=shifted), seed, job).fitted

    found = {name: searched(request, untreated) for name, request in requests.items()}
    leader = min(found, key=lambda name: aic(found[name]))
    for name, request in requests.items():
        if name == leader:
            job.tick(BEST_FIT_TICKS)
        else:
            found[name] = min(found[name], searched(request, [_values(found[leader])]), key=aic)
    return found


def _verdict(found: dict[str, Fitted], excess: dict[str, float], fit: Fit, doses: Any) -> tuple[str, str]:
    best, *others = excess
    if {"misfit", "search"} & set(stored(fit).flags):
        return UNDETERMINED, "the go-or-grow model does not fit these wells under any of them"
    # An idea that merely adds to the best one is no rival of it.
    others = [name for name in others if not set(name.split(" and ")) > {best}]
    curves = {name: _mean_logs(each, doses) for name, each in found.items()}
    miss = _distance(curves[best], _mean_logs(found[best], doses, measured=True))
    least_lead = _CLEAR * fit.data.attrs["widening"]
    # With many readings, a lead can come from what no idea gets right. So the curves must also differ visibly.
    rivals = [name for name in others if excess[name] < least_lead or _distance(curves[best], curves[name]) < miss / 2]
    if rivals:
        return UNDETERMINED, f"{listed([repr(name) for name in (best, *rivals)])} fit about equally well"
    return best, f"the next best idea, {others[0]!r}, is {excess[others[0]]:.0f} behind in AIC"


def _mean_logs(fitted: Fitted, doses: Any, measured: bool = False) -> pd.Series:
    """By dose and time."""
    data: Any = fitted.problem.data
    values = data.value if measured else fitted.problem.values_at(fitted.point)
    logs = np.arcsinh(values / (0.01 * data.scales.top))
    return pd.Series(logs).groupby([doses[data.well], data.time]).mean()


def _distance(one: pd.Series, other: pd.Series) -> float:
    return math.sqrt(((one - other) ** 2).mean())
