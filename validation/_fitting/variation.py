"""How wells differ in a parameter: a normal random effect on its logarithm, or on its value if it has a sign."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lgca._support import checks as check

from .data import GROWTH, TimeSeries
from .laws import Law
from .parameters import Parameter, Space


@dataclass(frozen=True)
class RandomEffect:
    """Each well has its own level of the parameter. Levels scatter about that of the population with a spread ω."""

    parameter: Parameter
    size: float  # the value whose level is 1, for a parameter that has a sign
    weight: float  # σ/ω: turns a well's departure from the population into one more residual

    @property
    def name(self) -> str:
        return self.parameter.name

    def level(self, value: float) -> float:
        return value / self.size if self.parameter.has_sign else math.log(value)

    def value(self, level: Any) -> Any:
        least, most = self.parameter.limits
        value = level * self.size if self.parameter.has_sign else np.exp(level.clip(-300, 300))
        return value.clip(least, most)


def chosen_variation(vary: Any, law: Law, data: Any, space: Space) -> tuple[list[str], bool]:
    """The parameters that may vary between wells, and whether the data are to decide which of them do."""
    free = [parameter.name for parameter in space.free]
    has_replicates = isinstance(data, TimeSeries) and data.kind == GROWTH and len(data.names) > 1
    if vary is None:
        usual = [name for name in law.usually_varying(free) if name in free]
        return (usual if has_replicates else []), True

    if not np.iterable(vary):
        raise TypeError(f"vary must be a list of parameters, such as ('r',), not {check.show(vary)}")
    names = [vary] if isinstance(vary, str) else list(vary)
    if names and not has_replicates:
        held = "only one well" if data.kind == GROWTH else data.kind
        raise ValueError(f"vary is for two or more growth curves, but data holds {held}; leave it out")
    allowed = law.able_to_vary(free)
    names = [check.choice(f"each entry of vary, for {law.name!r},", name, allowed) for name in names]
    return list(dict.fromkeys(names)), False
