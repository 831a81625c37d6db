"""A fit's answers in words, with their units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .data import Dilutions
from .diagnosis import FLAGS
from .intervals import CUT_SHORT
from .stored import StoredFit

AIC_GLOSS = "AIC weighs the fit against the number of parameters: lower is better, and a lead under 2 means little"
_WORDS = {
    "kappa": "κ",
    "theta": "θ",
    "beta": "β",
    "growth_rate": "the growth rate at low density",
    "initial_growth_rate": "the growth rate at the start",
    "front_speed": "the front speed",
    "threshold": "the threshold",
    "cycle_time": "the cycle time",
    "lifetime": "the lifetime",
    "capacity": "the capacity",
    "lag": "the lag",
}


def in_words(name: Any) -> str:
    return _WORDS.get(name, str(name))


def unit_of(dimension: str, attrs: Mapping[Any, Any]) -> str:
    """The unit of a parameter, from its `dimension` and the units of the data."""
    times = str(attrs.get("time_unit", ""))
    length = attrs.get("x_unit") or "units of x"
    if attrs.get("kind") != "profiles":
        length = "µm" if attrs.get("spacing_known") else "node spacings"
    if attrs.get("law") == "custom" and attrs.get("kind") != "profiles":
        length = "units of x"
    names = {"time": times.removesuffix("s") or "unit of time", "times": times or "units of time"}
    return dimension.format(**names, value=attrs.get("value_unit", ""), x=length)


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}".strip()


def interval(low: float, high: float, digits: int = 4) -> str:
    if math.isinf(low):
        return "no limit either way" if math.isinf(high) else f"at most {high:.{digits}g}"
    return f"at least {low:.{digits}g}" if math.isinf(high) else f"{low:.{digits}g} to {high:.{digits}g}"


def listed(parts: list[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def verdict(fit: StoredFit) -> str:
    """What puts the law itself in question, as in "does not fit and sits at a bound"; or nothing."""
    return listed([FLAGS[flag] for flag in dict.fromkeys(fit.flags)])


def sentences(fit: StoredFit) -> list[str]:
    return [_headline(fit), *estimates(fit)]


def estimates(fit: StoredFit) -> list[str]:
    found = []
    quantities = fit.quantities
    if fit.attrs["law"] == "custom" and fit.attrs["kind"] != "profiles":  # it rests on a D that no data bear on
        quantities = quantities.drop("front_speed", errors="ignore")
    for role, lead in (("fitted", "With 95% intervals,"), ("derived", "It follows that")):
        rows = quantities[(quantities["role"] == role) & quantities["identifiable"]]
        if len(rows):
            found.append(f"{lead} {'; '.join(_estimate(fit, row) for row in rows.itertuples())}.")
    loose = quantities[(quantities["role"] != "fixed") & ~quantities["identifiable"]]
    is_cut_short = loose["note"] == CUT_SHORT
    if limits := [_limit(fit, row) for row in loose[~is_cut_short].itertuples()]:
        found.append(f"Not identifiable from these data: {'; '.join(limits)}.")
    if values := [f"{in_words(row.Index)} is {_value(fit, row)}" for row in loose[is_cut_short].itertuples()]:
        found.append(f"Without a full interval, as the search for it was cut short: {'; '.join(values)}.")
    if fit.varying:
        parts = [
            f"{in_words(row.Index)} by {row.estimate:.0%} ({_percentages(row.low, row.high)})"
            for row in fit.spread().itertuples()
        ]
        found.append(
            f"The wells differ, with a standard deviation in {listed(parts)}. The estimates are a typical well's."
        )
    if "time_step" in fit.best and quantities["role"]["time_step"] == "fixed":
        step = with_unit(f"{fit.best['time_step']:.3g}", unit_of("{times}", fit.attrs))
        found.append(f"One step of the automaton is taken as {step}; κ and θ depend on that choice.")
    return found


def _headline(fit: StoredFit) -> str:
    attrs, data = fit.attrs, fit.data
    what = (
        f"{len(data.well)} dilutions"
        if isinstance(data, Dilutions)
        else f"{len(data.names)} replicate(s) of {data.kind}"
    )
    text = f"The law {attrs['law']} was fitted to {what}, with {attrs['noise']} noise; its AIC is {attrs['aic']:.1f}."
    return f"{text} It {verdict(fit)}, so read its figures with care." if fit.flags else text


def _value(fit: StoredFit, row: Any) -> str:
    return with_unit(f"{row.estimate:.4g}", unit_of(row.dimension, fit.attrs))


def _estimate(fit: StoredFit, row: Any) -> str:
    return f"{in_words(row.Index)} is {_value(fit, row)} ({interval(row.low, row.high)})"


def _limit(fit: StoredFit, row: Any) -> str:
    limit = interval(row.low, row.high)
    if math.isfinite(row.low) or math.isfinite(row.high):
        limit = with_unit(limit, unit_of(row.dimension, fit.attrs))
    return f"{in_words(row.Index)} ({limit})"


def _percentages(low: float, high: float) -> str:
    return f"at least {low:.0%}" if math.isinf(high) else f"{100 * low:.0f} to {high:.0%}"
