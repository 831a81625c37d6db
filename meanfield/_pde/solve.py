"""Time-stepping the PDE, and following its front."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lgca._model import Recipe
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.version import stamp

from .._core import Theory, checked_theory, curve_of, theory_attrs

if TYPE_CHECKING:
    import xarray as xr
    from pde.grids.base import GridBase


def solve(
    theory: Theory,
    initial: Recipe | ArrayLike | Callable[..., ArrayLike],
    t_end: float,
    *,
    every: float | None = None,
    boundary: str | float | Sequence[str | float] | None = None,
    length: float | None = None,
    dx: float | None = None,
    grid: GridBase | None = None,
) -> xr.Dataset:
    """Solve ∂tρ = ∇·(D(ρ) ∇ρ) + F(ρ) with py-pde, to second order in the cell size.

    Parameters
    ----------
    theory
        The result of `derive` or `custom`.
    initial
        A recipe from `lgca.initial`, an array with one density for each cell, or a function of position.
    t_end
        How long to solve for, in steps.
    every
        Time between stored frames; by default a hundredth of `t_end`.
    boundary
        "no-flux" (the default), "periodic" or a fixed density; or a pair of these for the two ends of x.
    length, dx
        The domain is 0 ≤ x ≤ `length`, in cells of size `dx`. A function needs `length`. An array takes
        either, and has dx = 1 by default. A recipe brings its own length, and dx is chosen to resolve fronts.
    grid
        In place of these, a py-pde `CartesianGrid`, `PolarSymGrid` or `SphericalSymGrid`.

    Returns
    -------
    xarray.Dataset
        `profile` over (time, x), where x is the radius on radial grids; `field` if there are more axes; the
        mean `density`; `front`, the last x at which the profile passes half the bulk density; `speed`, its
        slope over the second half of the run; and `asymptotic_speed`, from a fit of c·t + a·ln t + b, which
        allows for the slow approach of pulled and of curved fronts. They are NaN where there is no front.

    Raises
    ------
    IllPosedError
        As soon as the solution reaches a density at which D < 0.

    Examples
    --------
    >>> import meanfield
    >>> theory = meanfield.custom(F="rho*(1 - rho)*(rho - 0.25)")
    >>> solution = solve(theory, lambda x: 1.0 * (x < 20), t_end=150, length=120)
    >>> round(float(solution["speed"]), 2)
    0.35
    """
    theory = checked_theory(theory)
    t_end = check.real("t_end", t_end, 0)
    every = (t_end / 100 or 1.0) if every is None else check.positive("every", every)
    length = None if length is None else check.positive("length", length)
    dx = None if dx is None else check.positive("dx", dx)

    def room(cells: float) -> None:
        size = 24 * cells * (t_end / every + 50)
        check.fits_memory(size, f"{cells:.3g} cells at {t_end / every + 1:.3g} times", "raise dx or every")

    import xarray as xr

    from .domain import checked_grid, checked_walls, initial_field
    from .equation import evolve

    walls = checked_walls(boundary, checked_grid(grid))
    start = initial_field(theory, initial, grid, length, dx, walls[0] == "periodic", room)
    times = np.append(every * np.arange(math.ceil(t_end / every - 1e-9)), t_end)
    states = evolve(theory, start, walls, times)

    x, volumes = start.grid.axes_coords[0], start.grid.cell_volumes
    profile = states.mean(axis=tuple(range(2, states.ndim)))
    bulk = max(curve_of(theory).living, default=0.0)
    position = _front_positions(x, profile, bulk / 2)
    speed, asymptotic = _speeds(times, position, x, profile, bulk)
    space = ("x", "y", "z")[: states.ndim - 1]
    data = {
        "profile": (("time", "x"), profile),
        "density": ("time", np.tensordot(states, volumes, len(space)) / volumes.sum()),
        "front": ("time", position),
        "speed": speed,
        "asymptotic_speed": asymptotic,
    }
    if len(space) > 1:
        data["field"] = (("time", *space), states)
    coords = {"time": times, **dict(zip(space, start.grid.axes_coords, strict=True))}
    attrs = {**stamp("solution"), **theory_attrs(theory), "boundary": str(walls), "dimension": start.grid.dim}
    return xr.Dataset(data, coords, attrs)


def _front_positions(x: Floats, profile: Floats, level: float) -> Floats:
    position = np.full(len(profile), np.nan)
    for frame, rho in enumerate(profile):
        if level and (crossings := np.flatnonzero(np.diff(rho >= level))).size:
            i = crossings[-1]
            position[frame] = x[i] + (x[i + 1] - x[i]) * (rho[i] - level) / (rho[i] - rho[i + 1])
    return position


def _speeds(times: Floats, position: Floats, x: Floats, profile: Floats, bulk: float) -> tuple[float, float]:
    """The measured and the extrapolated speed, with a warning for anything that makes them doubtful."""
    tracked = np.isfinite(position)
    if not tracked.any() or times[-1] == 0:
        return math.nan, math.nan
    last = np.flatnonzero(tracked)[-1]
    # A front that faces left, with cells at the right wall, invades leftwards.
    facing = 1 if profile[last, -1] < bulk / 2 or profile[0, -1] < profile[0, 0] else -1
    ahead = profile[:, -1 if facing > 0 else 0]
    free = tracked & ~np.maximum.accumulate(np.abs(ahead - ahead[0]) > 0.01 * bulk)
    if not free[-1]:
        if not tracked[-1] and profile[-1].max() < bulk / 2:
            return math.nan, math.nan  # the colony has collapsed
        check.doubt(
            f"the front is at the wall from t = {times[free].max(initial=0):.4g}, so its speed rests on earlier "
            "times alone; lengthen the domain or lower t_end"
        )
    late = free & (times >= times[free].max(initial=0) / 2) & (times > 0)
    if late.sum() < 4:
        if free[-1]:
            check.doubt("too few frames show a front to measure its speed; lower every")
        return math.nan, math.nan
    t, place = times[late] / times[late][-1], facing * position[late]
    speed = np.polyfit(t, place, 1)[0] / times[late][-1]
    asymptotic = np.linalg.lstsq(np.c_[t, np.log(t), np.ones_like(t)], place)[0][0] / times[late][-1]
    if np.abs(np.diff(profile[late][-1])).max() > 0.25 * bulk:
        check.doubt(f"cells of size {x[1] - x[0]:.3g} do not resolve the front, so its speed is rough; lower dx")
    elif free[-1] and abs(asymptotic - speed) > 0.05 * abs(speed) + 0.1 * (x[1] - x[0]) / times[-1]:
        check.doubt(f"the front has not settled: its speed is {speed:.4g} and tends to {asymptotic:.4g}; raise t_end")
    return float(speed), float(asymptotic)
