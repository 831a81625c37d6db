"""The runs that the options of a measure ask for."""

from __future__ import annotations

from typing import Any

import lgca
from lgca._model import Recipe, checked_recipe, layers_of, split_model
from lgca._support import checks as check

from .systems import PATCH


def measure_plan(
    model: lgca.Model | lgca.Clones,
    *,
    steps: int,
    runs: int,
    density: Any = None,
    radius: Any = None,
    shape: Any = None,
    start: Any = None,
) -> tuple[Recipe, int, int]:
    """The start, the steps and the runs, checked."""
    if density is not None and radius is not None:
        raise ValueError(f"give density={density} for a uniform start or radius={radius} for a disc, not both")
    given_shape, (plain, clones) = shape, split_model(model)
    shape = PATCH[plain.dimension] if shape is None else shape
    if start is not None:
        if density is not None or radius is not None or given_shape is not None:
            raise ValueError("start is a whole recipe, so leave out density, radius and shape")
    elif radius is None:
        start = lgca.initial.uniform(shape, 0.25 if density is None else density)
    else:
        start = lgca.initial.disc(shape, radius)
    if clones and getattr(start, "has_clones", False):
        layers_of(start, plain, clones)
    else:
        checked_recipe("the start", start, plain)
    return start, check.whole("steps", steps, 1), check.whole("runs", runs, 2)
