"""The new values that a treatment gives to parameters: numbers, or formulas in the values that they replace."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .._support import checks as check
from .model import RANGES


def checked_change(name: str, value: Any) -> float | str:
    """A number within the parameter's range, or the text of a formula that depends on a parameter."""
    return number_or_formula(name, value, *RANGES[name], names=RANGES)


def number_or_formula(
    argument: str, value: Any, low: float, high: float, names: Collection[str] | None = None
) -> float | str:
    """A number in [low, high], or the text of a formula that depends on some of `names`; by default on any name."""
    is_sympy = bool(getattr(value, "free_symbols", None))
    if not is_sympy and not (isinstance(value, str) and _has_words(value)):
        return check.real(argument, value, low, high)
    from .._support.formula import as_text, parse, variables_in

    text = as_text(argument, value)
    formula = parse(argument, text, variables_in(text) if names is None else names)
    return text if formula.free_symbols else check.real(argument, float(formula), low, high)


def _has_words(text: str) -> bool:
    try:
        float(text.replace("−", "-"))
    except ValueError:
        return any(letter.isalpha() for letter in text)
    return False


def new_values(
    changes: tuple[tuple[str, float | str], ...], own: Mapping[str, float], *, hold: bool = True
) -> dict[str, float]:
    """What `changes` make of a cell's `own` parameters. With `hold`, a formula's value is kept within its range."""
    return {name: _worked_out(name, value, own, hold) if isinstance(value, str) else value for name, value in changes}


def _worked_out(name: str, text: str, own: Mapping[str, float], hold: bool) -> float:
    with np.errstate(all="ignore"):
        (result,) = _function(name, text)(*(np.float64(own.get(parameter, math.nan)) for parameter in RANGES))
    if not np.isfinite(result):
        values = ", ".join(f"{parameter} = {own[parameter]:g}" for parameter in RANGES if parameter in own)
        raise ValueError(f"the treatment {name} = {text} must give a finite number, but gives {result} for {values}")
    low, high = RANGES[name]
    if hold and not low <= result <= high:
        limit = low if result < low else high
        check.warn(f"the treatment {name} = {text} would take {name} beyond {limit:g}, and so it is held there")
        return limit
    return float(result)


@lru_cache(maxsize=256)
def _function(name: str, text: str) -> Callable[..., Any]:
    from .._support.formula import parse
    from .._support.numeric import compiled

    return compiled(list(RANGES), [parse(name, text, RANGES)])
