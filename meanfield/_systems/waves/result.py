"""What `front` returns for a system."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

RIGID = ("steady", "standing")  # the behaviours that have one speed


@dataclass(frozen=True)
class SystemFront:
    """A front of a system, with the state `behind` on its left. Make one with `front`.

    Parameters
    ----------
    speed
        Negative if the state ahead gains. NaN if the front pulsates or breaks up, and so has no one speed.
    mean_speed
        That of its leading edge over a long time, whatever the front does.
    error
        An estimate of the absolute error of both.
    kind
        "pulled", "pushed", "bistable" or "sharp".
    behaviour
        "steady", "standing", "pulsating" or "breaking up".
    stable
        Whether it returns to its shape after any small change that falls off as steeply as its own tail.
    width
        The distance from the first to the last point at which any unknown is 10% of its range from the nearer state.
    behind, ahead
        The states on its left and on its right.
    closure
        The name of the system.
    profile
        Each unknown over x, with x = 0 where the leading one has half its height. Of a front that changes, one frame.
    """

    speed: float
    mean_speed: float
    error: float
    kind: str
    behaviour: str
    stable: bool
    width: float
    behind: dict[str, float]
    ahead: dict[str, float]
    closure: str
    profile: xr.Dataset = field(repr=False, compare=False)

    @property
    def direction(self) -> str:
        """'advancing', 'standing' or 'retreating', in the mean."""
        if self.mean_speed > 0:
            return "advancing"
        return "retreating" if self.mean_speed < 0 else "standing"

    def _repr_markdown_(self) -> str:
        speed = f"{self.speed:.6g}" if self.behaviour in RIGID else f"{self.mean_speed:.3g} in the mean"
        stability = "stable" if self.stable else "unstable"
        return (
            "| closure | front | speed | width |\n| --- | --- | --- | --- |\n"
            f"| {self.closure} | {self.kind}, {self.behaviour}, {stability} | {speed} | {self.width:.4g} |"
        )
