"""A substance's uptake and its slope, derived in SymPy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .._support.checks import Floats
from .._support.formula import parse, symbol
from .._support.numeric import compiled, without_overflow
from .substance import Substance


class Uptake:
    """Of one among the substances `names`."""

    def __init__(self, substance: Substance, names: list[str]) -> None:
        self.name, self.text = substance.name, str(substance.uptake)
        self._function, self.others, self.is_linear = _derived(self.name, self.text, tuple(names))

    def __call__(self, own: Floats, rho: Floats, others: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """What is taken up at each place, and its slope along the substance's `own` level."""
        with np.errstate(all="ignore"):
            taken, slope = self._function(own, rho, *(others[name] for name in self.others))
        taken, slope = np.broadcast_to(taken, own.shape), np.broadcast_to(slope, own.shape)
        is_finite = np.isfinite(taken)
        if not is_finite.all():
            at = is_finite.argmin()
            inputs = {self.name: own, "rho": rho, **others}
            where = ", ".join(f"{name} = {values[at]:.6g}" for name, values in inputs.items())
            raise ValueError(f"uptake of {self.name} = {self.text} must be finite, but is {taken[at]} for {where}")
        return taken, slope


@lru_cache(maxsize=64)
def _derived(name: str, text: str, names: tuple[str, ...]) -> tuple[Callable[..., Any], tuple[str, ...], bool]:
    formula = without_overflow(parse(f"uptake of {name}", text, (*names, "rho")))
    slope = formula.diff(symbol(name))
    others = tuple(other for other in names if other != name and formula.has(symbol(other)))
    return compiled((name, "rho", *others), [formula, slope]), others, not slope.has(symbol(name))
