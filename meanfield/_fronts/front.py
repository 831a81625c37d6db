"""Travelling fronts."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, overload

from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import (
    IllPosedError,
    NoFrontError,
    ParametricCurve,
    SeveralFrontsError,
    Theory,
    UnsolvedFrontError,
    checked_theory,
    curve_of,
    require_well_posed,
)
from .._systems import SteadyState, System, SystemFront, system_front

if TYPE_CHECKING:
    import xarray as xr

    from .shooting import Wave, WaveShape

SHOCKS = ("viscous", "nonlocal")
_AGREEMENT = 1e-6  # of two estimates of the scaled speed: a hundred times the tolerance of the shots
_MORE_CARE = 100  # the shots are repeated so much more precisely if the two estimates differ by more
_UNRELIABLE = 1e-4  # a difference that earns a warning: it would show in the fourth digit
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
    jump
        For a front with a shock, the densities just ahead of it and just behind it; otherwise None.
    """

    speed: float
    kind: str
    width: float
    behind: float
    ahead: float
    closure: str
    _shape: tuple[Floats, Floats] = field(repr=False, compare=False)
    jump: tuple[float, float] | None = None

    @property
    def direction(self) -> str:
        """'advancing', 'standing' or 'retreating'."""
        if self.speed > 0:
            return "advancing"
        return "retreating" if self.speed < 0 else "standing"

    @cached_property
    def profile(self) -> xr.DataArray:
        """The density over x, with half the height at x = 0."""
        import xarray as xr

        x, density = self._shape
        return xr.DataArray(density, {"x": x}, name="density")

    def _repr_markdown_(self) -> str:
        return (
            "| closure | front | speed | width | densities |\n| --- | --- | --- | --- | --- |\n"
            f"| {self.closure} | {self.kind}, {self.direction} | {self.speed:.6g} | {self.width:.4g} "
            f"| {self.behind:.4g} into {self.ahead:.4g} |"
        )


State = Mapping[str, float] | SteadyState


@overload
def front(theory: Theory, *, behind: float | None = None, shock: str | None = None) -> Front: ...
@overload
def front(theory: System, *, behind: State | None = None, ahead: State | None = None) -> SystemFront: ...
def front(
    theory: Theory | System,
    *,
    behind: float | State | None = None,
    ahead: State | None = None,
    shock: str | None = None,
) -> Front | SystemFront:
    """Solve for the travelling front of a theory or of a system; into an unstable state, the one of least speed.

    Parameters
    ----------
    theory
        The result of `derive` or `custom`; or a `System`.
    behind
        For a theory, needed only if several positive densities are stable: picks the front that leads down from
        the nearest of them to the next stable state, or to 0. For a system, the steady state on the left: a dict,
        which may be rounded, or one of `fixed_points()`. By default the only stable one that is not empty.
    ahead
        For a system, the steady state on the right. By default every unknown is 0 there.
    shock
        For a theory, lets the front jump across densities at which D < 0. Which jump it makes depends on the term
        that the PDE neglects: "viscous" for ε ∂t∂x²ρ, or "nonlocal" for −ε² ∂x⁴ρ.

    Returns
    -------
    Front
        Its speed, kind, width and profile. That of a system also has `behaviour`, `stable`, `error` and
        `mean_speed`; its `speed` is NaN, with a warning, if it pulsates or breaks up.

    Raises
    ------
    NoFrontError
        If there is no front, or more than one, or if its speed depends on the grid.
    IllPosedError
        If D is negative within the front.

    Examples
    --------
    >>> import meanfield
    >>> wave = front(meanfield.custom(F="rho*(1 - rho)*(1 + 8*rho)", D="1"))
    >>> wave.kind, round(wave.speed, 6)
    ('pushed', 2.5)
    """
    if isinstance(theory, System):
        if shock is not None:
            raise ValueError(f"shock={check.show(shock)} is for one equation, and not for a System; leave it out")
        return system_front(theory, behind, ahead)
    theory = checked_theory(theory)
    if ahead is not None:
        raise ValueError(f"ahead={check.show(ahead)} is for a System; a theory's front leads to the next stable state")
    wave = wave_problem(theory, None if behind is None else check.positive("behind", behind), shock)
    form = wave.form
    c, pulled, shape = _solved(wave)
    if not _agree(c, shape, _AGREEMENT):
        wave.care = _MORE_CARE
        with suppress(UnsolvedFrontError):  # round-off may not allow it, and then the first answer stands
            c, pulled, shape = _solved(wave)
    if not _agree(c, shape, _UNRELIABLE):
        check.warn(
            f"the front has not converged: two estimates of its speed are {c * form.unit:.7g} and "
            f"{shape.implied_speed * form.unit:.7g}; check it with meanfield.solve"
        )
    if wave.bistable:  # the integral keeps its relative precision as the front comes to a stand
        c = shape.implied_speed if abs(wave.drive) >= _STANDING else 0.0
    return Front(
        speed=float(c * form.unit),
        kind=_kind(wave, pulled),
        width=shape.width,
        behind=float(form.base + form.height),
        ahead=float(form.base),
        closure=theory.closure,
        _shape=(shape.z, shape.density),
        jump=wave.jump,
    )


def _solved(wave: Wave) -> tuple[float, bool, WaveShape]:
    """The scaled speed, whether the front is pulled, and its shape."""
    c, pulled = wave.speed()
    return c, pulled, wave.shape(c, pulled)


def _agree(c: float, shape: WaveShape, tolerance: float) -> bool:
    return abs(shape.implied_speed - c) <= tolerance * max(1, abs(c))


def _kind(wave: Wave, pulled: bool) -> str:
    if wave.bistable:
        return "bistable"
    if wave.form.degenerate:
        return "sharp"
    return "pulled" if pulled else "pushed"


def wave_problem(theory: Theory, behind: float | None = None, shock: str | None = None) -> Wave:
    """The boundary-value problem of the front, if there is exactly one."""
    from .shooting import Wave

    curve = curve_of(theory)
    points = curve.points
    living = [i for i, point in enumerate(points) if point.density in curve.living]
    if not living:
        raise NoFrontError(f"there is no front: {_why_nothing_lives(curve)}")
    if len(living) > 1 and behind is None:
        raise SeveralFrontsError(
            f"there are several fronts, one for each of the stable densities "
            f"{', '.join(f'{points[i].density:.6g}' for i in living)}; choose one with front(theory, behind=...). "
            "A faster front at the back merges with a slower one ahead, which meanfield.solve shows"
        )
    top = min(living, key=lambda i: abs(points[i].density - (behind or 0)))
    bottom = max((i for i in living if i < top), default=0)
    between = curve.roots[bottom + 1 : top]
    thresholds = 1 if points[bottom].stable else 0
    if len(between) > thresholds:
        raise NoFrontError(
            f"there is no single front: F touches zero at a fold between 0 and {points[top].density:.6g}; "
            "move a parameter slightly"
        )
    low, high = curve.roots[bottom].u, curve.roots[top].u
    threshold = between[0].u if between else None
    if shock is not None:
        shock = check.choice("shock", shock, SHOCKS)
    try:
        require_well_posed(theory, points[bottom].density, points[top].density)
    except IllPosedError as error:
        if error.interval is None:
            raise
        if shock is None:
            ways = "let the front jump, with shock='viscous' or 'nonlocal', or take two unknowns (meanfield.phenotypes)"
            raise IllPosedError(f"{error}. Or {ways}", error.interval) from None
        from .shocks import ShockWave, bridged

        return ShockWave(bridged(curve, low, high, shock), low, high, threshold)
    return Wave(curve, low, high, threshold)


def _why_nothing_lives(curve: ParametricCurve) -> str:
    if curve.is_unbounded:
        return "populations grow without bound"
    if curve.empty.stable:
        return "every population dies out"
    return "F has no stable positive density"
