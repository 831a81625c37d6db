"""Boundary conditions: what happens at the edges of a domain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from lgca._support import checks as check

Condition = str | float  # "no-flux", "periodic", or a fixed density
Boundary = Condition | Sequence[Condition]  # one condition for every side, or a pair for the two ends of x

_NAMES = ("no-flux", "reflecting", "periodic")


class BoundaryConditions(NamedTuple):
    """The conditions at the two ends of x, and the one on all other sides."""

    low: Condition = "no-flux"
    high: Condition = "no-flux"
    sides: Condition = "no-flux"

    @property
    def periodic(self) -> bool:
        return self.low == "periodic"

    @property
    def densities(self) -> list[float]:
        """The values of those that are fixed."""
        return [condition for condition in self if isinstance(condition, float)]

    def along(self, grid: Any, axis: int) -> tuple[Condition, Condition]:
        """The two conditions of one axis. The grid decides which axes wrap round."""
        if grid.periodic[axis]:
            return "periodic", "periodic"
        low, high = (self.sides, self.sides) if axis else (self.low, self.high)
        return ("no-flux", "no-flux") if low == "periodic" else (low, high)


def checked_conditions(boundary: Any, grid: Any = None, lowest: float = 0) -> BoundaryConditions:
    """The conditions that a user asks for. If there is a grid, they must suit it. No value may be below `lowest`."""
    if boundary is None:
        wraps = grid is not None and grid.periodic[0]
        return BoundaryConditions("periodic", "periodic", "periodic") if wraps else BoundaryConditions()
    paired = isinstance(boundary, tuple | list)
    ends = [_checked_condition(end, lowest) for end in (boundary if paired else (boundary, boundary))]
    if len(ends) != 2 or ends.count("periodic") == 1:
        raise ValueError(
            f"boundary must be one condition, or a pair that is not half periodic, not {check.show(boundary)}"
        )
    low, high = ends
    sides = "no-flux" if paired and low != "periodic" else low
    conditions = BoundaryConditions(low, high, sides)
    if grid is not None and grid.periodic[0] != conditions.periodic:
        raise ValueError(f"boundary={check.show(boundary)} is at odds with grid, whose periodic is {grid.periodic}")
    return conditions


def _checked_condition(condition: Any, lowest: float) -> Condition:
    if isinstance(condition, str):
        return check.choice("boundary", condition, _NAMES)
    return check.real("boundary", condition, lowest)


Walls = BoundaryConditions  # the name in older pickles of `equation`
