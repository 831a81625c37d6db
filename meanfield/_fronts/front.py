"""Travelling fronts."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import NoFrontError, SeveralFrontsError, Theory, checked_theory, curve_of, require_well_posed

if TYPE_CHECKING:
    import xarray as xr

    from .shooting import Wave

_AGREEMENT = 1e-6  # of two estimates of the scaled speed: a hundred times the tolerance of the shots
_STANDING = 1e-14  # a scaled ∫ D F dρ below this is round-off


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
    shape, form = wave.shape(c, pulled), wave.form
    if not abs(shape.implied_speed - c) <= _AGREEMENT * max(1, abs(c)):
        check.warn(
            f"the front has not converged: two estimates of its speed are {c * form.unit:.7g} and "
            f"{shape.implied_speed * form.unit:.7g}; check it with meanfield.solve"
        )
    if wave.bistable:  # the integral keeps its relative precision as the front comes to a stand
        kind, c = "bistable", shape.implied_speed if abs(wave.drive) >= _STANDING else 0.0
    else:
        kind = "sharp" if form.degenerate else "pulled" if pulled else "pushed"
    ahead, top = float(form.base), float(form.base + form.height)
    return Front(float(c * form.unit), kind, shape.width, top, ahead, theory.closure, (shape.z, shape.density))


def wave_problem(theory: Theory, behind: float | None = None) -> Wave:
    """The boundary-value problem of the front, if there is exactly one."""
    from .shooting import Wave

    points, roots = curve_of(theory).points, curve_of(theory).roots
    living = [i for i, point in enumerate(points) if point.density in curve_of(theory).living]
    if not living:
        reason = "F has no stable positive density" if not points[0].stable else "every population dies out"
        if curve_of(theory).is_unbounded:
            reason = "populations grow without bound"
        raise NoFrontError(f"there is no front: {reason}")
    if len(living) > 1 and behind is None:
        raise SeveralFrontsError(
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
