"""What doses have added to the supplies, as it fades. Results carry it on, whatever protocol continues them."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

from .._model import Dose

_ATTRIBUTE = "circulating"


class Circulation:
    """It starts with what an earlier result has left, or with nothing."""

    def __init__(self, earlier: Mapping[Hashable, object]) -> None:
        self._amounts: dict[tuple[str, float], float] = defaultdict(float)  # by substance and rate of fading
        for name, rate, amount in json.loads(str(earlier.get(_ATTRIBUTE, "[]"))):
            self._amounts[name, rate] = amount

    def add(self, doses: Iterable[Dose]) -> None:
        for dose in doses:
            rate = math.log(2) / dose.half_life if dose.half_life else 0.0
            for name, amount in dose.amounts:
                self._amounts[name, rate] += amount

    def step(self) -> dict[str, float]:
        """Let a step pass. Returns each substance's mean over it, so that the exposure is right for any half-life."""
        means: dict[str, float] = defaultdict(float)
        for (name, rate), amount in self._amounts.items():
            means[name] += amount * (-math.expm1(-rate) / rate if rate else 1)
            self._amounts[name, rate] = amount * math.exp(-rate)
        return means

    def attrs(self) -> dict[str, str]:
        left = [[name, rate, amount] for (name, rate), amount in self._amounts.items()]
        return {_ATTRIBUTE: json.dumps(left)} if left else {}
