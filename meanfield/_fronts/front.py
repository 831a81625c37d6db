"""Travelling fronts."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import NoFrontError, Theory, checked_theory, curve_of, require_well_posed

if TYPE_CHECKING:
    import xarray as xr

    from .shooting import Wave


@dataclass(frozen=True)
class Front:
    """A travelling front that faces to the right. Make one with `front`.

    Parameters
    ----------
    speed
        In node spacings per step; negative if it retreats.
    kind
        "pulled", "pushed", "bistable" or "sharp".
    width
        The distance, in node spacings, over which the density falls from 90% to 10% of the way.
    behind, ahead
        The densities on its left and on its right, in cells per channel.
    closure
        The name of the theory.
    _shape
        Private; read `profile`.
    """

    speed: float
    kind: str
    width: float
    behind: float
    ahead: float
    closure: str
    _shape: tuple[Floats, Floats] = field(repr=False, compare=False)

    @property
    def direction(self) -> str:
        """'advancing', 'standing' or 'retreating'."""
        return "advancing" if self.speed > 0 else "retreating" if self.speed < 0 else "standing"

    @cached_property
    def profile(self) -> xr.DataArray:
        """The density over x, with half the height at x = 0."""
        import xarray as xr

        return xr.DataArray(self._shape[1], {"x": self._shape[0]}, name="density")

    def _repr_markdown_(self) -> str:
        return (
            "| closure | front | speed | width | densities |\n| --- | --- | --- | --- | --- |\n"
            f"| {self.closure} | {self.kind}, {self.direction} | {self.speed:.6g} | {self.width:.4g} "
            f"| {self.behind:.4g} into {self.ahead:.4g} |"
        )


def front(theory: Theory, *, behind: float | None = None) -> Front:
    """Solve for the travelling front of a theory; for a monostable F, the one of least speed.

    Parameters
    ----------
    theory
        The result of `derive` or `custom`.
    behind
        Needed only if several positive densities are stable: picks the front that leads down from the
        nearest of them to the next stable state, or to 0.

    Returns
    -------
    Front
        Its speed, kind, width and profile.

    Raises
    ------
    NoFrontError
        If there is no front, or more than one.
    IllPosedError
        If D is negative within the front.

    Examples
    --------
    >>> import meanfield
    >>> wave = front(meanfield.custom(F="rho*(1 - rho)*(1 + 8*rho)", D="1"))
    >>> wave.kind, round(wave.speed, 6)
    ('pushed', 2.5)
    """
    wave = wave_problem(checked_theory(theory), None if behind is None else check.positive("behind", behind))
    c, pulled = wave.speed()
    z, rho, width, implied = wave.shape(c, pulled)
    if abs(implied - c) > 1e-6 * max(1, abs(c)):
        check.doubt(
            f"the front has not converged: two estimates of its speed are {c * wave.unit:.7g} and "
            f"{implied * wave.unit:.7g}; check it with meanfield.solve"
        )
    if wave.threshold is not None:  # the integral keeps its relative precision as the front comes to a stand
        kind, c = "bistable", implied * (abs(wave.drive) >= 1e-14)
    else:
        kind = "sharp" if wave.degenerate else "pulled" if pulled else "pushed"
    ahead, top = float(wave.base), float(wave.base + wave.height)
    return Front(float(c * wave.unit) + 0.0, kind, width, top, ahead, theory.closure, (z, rho))


def wave_problem(theory: Theory, behind: float | None = None) -> Wave:
    """The boundary-value problem of the front, if there is exactly one."""
    from .shooting import Wave

    points, roots = curve_of(theory).points, curve_of(theory).roots
    living = [i for i, point in enumerate(points) if i and point.stable]
    if not living:
        reason = "F has no stable positive density" if not points[0].stable else "every population dies out"
        if curve_of(theory).is_unbounded:
            reason = "populations grow without bound"
        raise NoFrontError(f"there is no front: {reason}")
    if len(living) > 1 and behind is None:
        raise NoFrontError(
            f"there are several fronts, one for each of the stable densities "
            f"{', '.join(f'{points[i].density:.6g}' for i in living)}; choose one with front(theory, behind=...). "
            "A faster front at the back merges with a slower one ahead, which meanfield.solve shows"
        )
    top = min(living, key=lambda i: abs(points[i].density - (behind or 0)))
    bottom = max((i for i in living if i < top), default=0)
    if top - bottom > 1 + points[bottom].stable:
        raise NoFrontError(
            f"there is no single front: F touches zero at a fold between 0 and {points[top].density:.6g}; "
            "move a parameter slightly"
        )
    require_well_posed(theory, points[bottom].density, points[top].density)
    return Wave(curve_of(theory), roots[bottom].u, roots[top].u, roots[top - 1].u if top - bottom > 1 else None)
