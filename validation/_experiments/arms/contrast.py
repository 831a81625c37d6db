"""Fitting one law to each arm of an experiment."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.types import Interval, PathLike
from lgca._support.work import Job

from ..._fitting import Fit
from .result import Contrast

if TYPE_CHECKING:
    import pandas as pd

    from ..._fitting.options import FitOptions
    from ..._fitting.tables import Selection

_CONTROLS = (  # the likeliest first; each is sought within the name
    r"^(controls?|ctrl|0)$",
    r"\bneg|vehicle|\bveh\b|dmso|placebo",
    r"(un|non[ -]?)treated|no (drug|treatment)|^none$",
    r"control|ctrl|\b(ctl|con|pbs|saline|mock|sham|igg|nt|ntc|si(nt|nc|scr)|scr|scrambled?)\b",
)
_POSITIVE = r"\bpos"
_COMBINED = re.compile(r"[+&]|\b(and|plus|with)\b")
_DEFAULT_LAWS = {
    "growth curves": ("exponential", "logistic", "gompertz"),
    "profiles": ("fisher",),
    "a limiting dilution": ("single-hit",),
}


def contrast(
    data: pd.DataFrame | PathLike,
    law: str | meanfield.Theory | None = None,
    *,
    by: str | Sequence[str] = "group",
    reference: str | float | None = None,
    until: float | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Interval] | None = None,
    noise: str | None = None,
    lag: bool = False,
    vary: Sequence[str] | None = None,
    model: lgca.Model | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Contrast:
    """Fit a law to each arm, and hold each of its parameters against that of a reference arm.

    The well or the animal is the unit of replication. Animals that leave the study once their tumour is large keep
    their own rate in the fit, so their leaving does not slow their arm.

    Parameters
    ----------
    data
        A table from `read_data`, or anything that that function reads.
    law
        As for `fit`. By default the best of exponential, logistic and Gompertz growth whose rate every arm pins down.
    by
        The column that names the arms, or several.
    reference
        The arm that the others are held against. By default one with a name such as "control", or else the first.
    until
        Leave out the readings after this time, so that all arms are compared over the same stretch.
    fixed
        As for `fit`, in every arm.
    bounds
        As for `fit`.
    noise
        As for `fit`.
    lag
        As for `fit`.
    vary
        As for `fit`.
    model
        As for `fit`.
    seed
        A whole number that fixes the starts of the searches. If None, one is drawn and recorded.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    Contrast
        `table`: by (group, parameter), the `ratio` to the reference or else the `difference` from it, with its 95%
        interval from `low` to `high`. `p` allows for the number of arms, by Holm's method, and `p_alone` does not.
        `doubling_times` and `fits`: by group. It also has `doubts`, `plot()` and `save(folder)`.
    """
    from ..._fitting.options import FitOptions
    from ..._reading import as_table

    options = FitOptions(fixed, bounds, noise, lag, vary, model)
    result = contrasted(up_to(as_table(data), until), law, by, reference, options, check.seed_or_new(seed), progress)
    for text in result.doubts:
        check.warn(text)
    return result


def contrasted(
    table: pd.DataFrame, law: Any, by: Any, reference: Any, options: FitOptions, seed: int, progress: bool | None
) -> Contrast:
    """`contrast`, with its warnings left in the result."""
    from ..._fitting.tables import selected
    from ..groups import split
    from .confounders import confounders

    whole = selected(table).data
    parts = split(table, by)
    if len(parts) < 2:
        raise ValueError(f"by={by!r} must make at least two arms, but data has only {next(iter(parts))!r}")
    warnings = _doubts_of_reference(list(parts)) if reference is None else []
    reference = reference_arm(list(parts), reference)
    warnings += confounders(parts, reference, by)
    arms = {name: _arm(name, parts[name], whole) for name in [reference, *parts]}

    laws = _DEFAULT_LAWS[whole.kind] if law is None else [law]
    simplest, *others = _fitted_laws(laws, arms, whole, options, seed, progress)
    comparable = [each for each in others if all(map(_has_a_growth_rate, each.fits.values()))]
    best = min([simplest, *comparable], key=lambda each: sum(fit.aic for fit in each.fits.values()))
    return Contrast(table, arms, best.fits, best.signed, warnings, seed)


class _FittedLaw(NamedTuple):
    fits: dict[str, Fit]  # by arm
    signed: list[str]  # its parameters that may be 0 or negative


def _fitted_laws(
    laws: Any, arms: dict[str, Selection], whole: Any, options: FitOptions, seed: int, progress: bool | None
) -> list[_FittedLaw]:
    """The first law must suit every arm. Any other is passed over if some arm has too few values for it."""
    from ..._fitting.fit import fitted
    from ..._fitting.options import named_laws

    laws = named_laws(laws, whole)
    shares = options.shared_out(laws, whole)
    found: list[_FittedLaw] = []
    with Job("contrast", len(laws) * len(arms), progress) as job:
        for name, law in laws.items():
            own = _with_common_step(shares[name], law, whole)
            try:
                requests = {arm: _request(arm, own, law, selection) for arm, selection in arms.items()}
            except ValueError:
                if not found:
                    raise
                continue
            fits = {}
            for arm, request in requests.items():
                fits[arm] = fitted(request, arms[arm], seed, progress=False)
                job.tick(1)
            found.append(_FittedLaw(fits, [p.name for p in request.problem.space.all if p.has_sign]))
    return found


def up_to(table: pd.DataFrame, until: Any) -> pd.DataFrame:
    if until is None:
        return table
    if "time" not in table:
        raise ValueError("until is for data with times; leave it out")
    return table[table["time"] <= check.real("until", until, table["time"].min())]


def reference_arm(names: list[str], reference: Any) -> str:
    from ..groups import label

    if reference is None:
        return control_among(names) or names[0]
    wanted = " ".join(map(label, reference)) if isinstance(reference, tuple | list) else label(reference)
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    if wanted not in names and len(alike) == 1:
        return alike[0]
    return check.choice("reference", wanted, names)


def control_among(names: list[str]) -> str | None:
    return next(iter(_controls_among(names)), None)


def _controls_among(names: list[str]) -> list[str]:
    """The likeliest first. An arm such as "vehicle + radiation" has been given something."""
    words = {name: name.casefold().replace("_", " ").strip() for name in names}
    candidates = [name for name in names if not re.search(_POSITIVE, words[name])]
    found = dict.fromkeys(name for pattern in _CONTROLS for name in candidates if re.search(pattern, words[name]))
    return sorted(found, key=lambda name: bool(_COMBINED.search(name)))


def _doubts_of_reference(names: list[str]) -> list[str]:
    controls = _controls_among(names)
    if not controls:
        return [f"no arm is named like a control, so {names[0]!r} is the reference; choose with reference="]
    if len(controls) > 1 and bool(_COMBINED.search(controls[0])) == bool(_COMBINED.search(controls[1])):
        return [f"{controls[0]!r} is the reference, but {controls[1]!r} may be a control too; choose with reference="]
    return []


def _arm(name: str, part: pd.DataFrame, whole: Any) -> Selection:
    from ..._fitting.tables import selected

    try:
        return selected(part, part_of=whole)
    except ValueError as error:
        raise ValueError(f"in the arm {name!r}, {error}") from error


def _request(name: str, options: FitOptions, law: Any, selection: Selection) -> Any:
    try:
        return options.request(law, selection.data)
    except ValueError as error:
        raise ValueError(f"in the arm {name!r}, {error}") from error


def _with_common_step(options: FitOptions, law: Any, whole: Any) -> FitOptions:
    """κ and θ depend on the length of the automaton's step, so arms compare only if they have the same."""
    steps = {p.name: p.held for p in options.law(law, whole).parameters(whole, {}) if p.name == "time_step"}
    if "time_step" in options.bounds:
        return options
    return replace(options, fixed=steps | options.fixed)


def _has_a_growth_rate(fit: Fit) -> bool:
    """In an arm that shrinks or stands still, r of a law with a capacity says how fast it settles, not how it grows."""
    from ..._fitting.result import stored
    from .tables import RATES, grows

    is_identifiable = stored(fit).quantities["identifiable"]
    return bool(is_identifiable[is_identifiable.index.isin(RATES)].all()) and grows(stored(fit))
