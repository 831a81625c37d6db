"""The grid of a sweep: each axis as labels, which are stored, and the values that they stand for."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lgca._model import RANGES, Model, model_attrs
from lgca._support import checks as check

MAX_POINTS = 10**6
_TEXT_AXES = ("lattice", "order", "switch")
MODEL_AXES = (*RANGES, "K", *_TEXT_AXES)


def checked_grid(measure: Callable[..., Any], axes: dict[str, Any]) -> dict[str, dict[Any, Any]]:
    """For each axis, its labels with their values."""
    if not axes:
        raise ValueError(f"give the values of at least one of {', '.join(MODEL_AXES)}, as in kappa=[1, 2]")
    names = [*MODEL_AXES, *_options(measure)]
    grid = {check.choice("each swept parameter", name, names): _axis(name, values) for name, values in axes.items()}
    if not 0 < (size := math.prod(map(len, grid.values()))) <= MAX_POINTS:
        raise ValueError(f"the grid must have 1 to {MAX_POINTS} points, not {size}; split the study")
    return grid


def _options(measure: Callable[..., Any]) -> list[str]:
    """Its keyword arguments; and if it takes any others, those of the functions that are bound into it."""
    parameters = list(inspect.signature(measure).parameters.values())[1:]
    if not seed_is_keyword(measure):
        parameters = parameters[1:]
    if any(p.kind == p.VAR_KEYWORD for p in parameters):
        bound = [p.default for p in parameters if callable(p.default) and p.default is not p.empty]
        parameters += [p for function in bound for p in inspect.signature(function).parameters.values()]
    return [p.name for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD) and p.name != "seed"]


def seed_is_keyword(measure: Callable[..., Any]) -> bool:
    """Whether it has an argument `seed` that does not come second, as `outcome` has."""
    names = list(inspect.signature(measure).parameters)
    return "seed" in names[2:]


def _axis(name: str, values: Any) -> dict[Any, Any]:
    entries = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if name == "switch":
        switches = [None if entry == "tanh" else entry for entry in entries]
        return {_switch_label(switch): switch for switch in switches}
    if name == "order":
        return {model_attrs(Model(order=entry))["order"]: entry for entry in entries}
    if name == "shape" and any(np.ndim(entry) for entry in entries):
        shapes = [tuple(check.whole("each entry of shape", n, 1) for n in np.atleast_1d(entry)) for entry in entries]
        return {"x".join(map(str, shape)): shape for shape in shapes}
    if name == "lattice" or (name not in MODEL_AXES and entries and all(_is_word(entry) for entry in entries)):
        return {str(entry): str(entry) for entry in entries}
    numbers = check.axis(name, entries) + 0.0
    whole = name not in RANGES and (name == "K" or np.asarray(entries).dtype.kind in "iu")
    labels = [check.whole(name, x, -math.inf) for x in numbers] if whole else numbers.tolist()
    return {label: label for label in labels}


def _switch_label(switch: Any) -> str:
    from lgca._support.formula import as_text

    return "tanh" if switch is None else as_text("switch", switch)


def _is_word(entry: Any) -> bool:
    """Text that is not a number."""
    try:
        float(entry)
    except (TypeError, ValueError):
        return isinstance(entry, str)
    return False
