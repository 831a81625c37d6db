"""What happens at the edges of a domain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from lgca._support import checks as check

Wall = str | float  # "no-flux", "periodic", or a fixed density
Boundary = Wall | Sequence[Wall]  # one wall for every side, or a pair for the two ends of x

_NAMES = ("no-flux", "reflecting", "periodic")


class Walls(NamedTuple):
    """The walls at the two ends of x, and the one on all other sides."""

    low: Wall = "no-flux"
    high: Wall = "no-flux"
    sides: Wall = "no-flux"

    @property
    def periodic(self) -> bool:
        return self.low == "periodic"

    @property
    def densities(self) -> list[float]:
        """The values of those that are fixed."""
        return [wall for wall in self if isinstance(wall, float)]

    def along(self, grid: Any, axis: int) -> tuple[Wall, Wall]:
        """The two walls of one axis. The grid decides which axes wrap round."""
        if grid.periodic[axis]:
            return "periodic", "periodic"
        low, high = (self.sides, self.sides) if axis else (self.low, self.high)
        return ("no-flux", "no-flux") if low == "periodic" else (low, high)


def checked_walls(boundary: Any, grid: Any = None) -> Walls:
    """The walls that a user asks for. If there is a grid, they must suit it."""
    if boundary is None:
        return Walls(*["periodic"] * 3) if grid is not None and grid.periodic[0] else Walls()
    paired = isinstance(boundary, tuple | list)
    ends: list[Wall] = [
        check.choice("boundary", end, _NAMES) if isinstance(end, str) else check.real("boundary", end, 0)
        for end in (boundary if paired else (boundary, boundary))
    ]
    if len(ends) != 2 or ends.count("periodic") == 1:
        raise ValueError(f"boundary must be one wall, or a pair that is not half periodic, not {check.show(boundary)}")
    walls = Walls(ends[0], ends[1], "no-flux" if paired and ends[0] != "periodic" else ends[0])
    if grid is not None and grid.periodic[0] != walls.periodic:
        raise ValueError(f"boundary={check.show(boundary)} is at odds with grid, whose periodic is {grid.periodic}")
    return walls
