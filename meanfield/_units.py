"""Between lattice units and micrometres and hours."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from lgca import _checks as check
from lgca._model import Model


@dataclass(frozen=True)
class Units:
    """One step lasts `time_step` hours, and neighbouring nodes are `spacing` µm apart.

    The conversions take numbers, arrays and DataArrays.

    Examples
    --------
    >>> units = Units(time_step=2, spacing=30)
    >>> units.model(cycle_time=20, lifetime=200).r_b, units.speed(0.1)
    (0.1, 1.5)
    """

    time_step: float
    spacing: float

    def __post_init__(self) -> None:
        for name in ("time_step", "spacing"):
            object.__setattr__(self, name, check.positive(name, getattr(self, name)))

    def model(self, cycle_time: float, lifetime: float, **others: Any) -> Model:
        """A model from the mean cell-cycle time and lifetime in hours; either may be infinite.

        r_b = time_step / cycle_time and r_d = time_step / lifetime. `others` go to `lgca.Model`.
        """
        r_b, r_d = (
            0.0
            if hours == math.inf
            else self.time_step / check.real(f"{name} (in hours, no less than time_step)", hours, self.time_step)
            for name, hours in (("cycle_time", cycle_time), ("lifetime", lifetime))
        )
        return Model(r_b=r_b, r_d=r_d, **others)

    def time(self, steps: Any) -> Any:
        """Steps, in hours."""
        return _scaled("steps", steps, self.time_step)

    def length(self, nodes: Any) -> Any:
        """A distance in node spacings, in µm."""
        return _scaled("nodes", nodes, self.spacing)

    def speed(self, speed: Any) -> Any:
        """Nodes per step, in µm per hour."""
        return _scaled("speed", speed, self.spacing / self.time_step)

    def diffusivity(self, D: Any) -> Any:
        """Squared nodes per step, in µm² per hour."""
        return _scaled("D", D, self.spacing**2 / self.time_step)


def _scaled(name: str, value: Any, factor: float) -> Any:
    return factor * (value if isinstance(value, float) or hasattr(value, "shape") else check.reals(name, value))
