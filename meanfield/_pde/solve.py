"""Solving the PDE in time."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lgca._model import (
    AXES,
    Protocol,
    Recipe,
    checked_protocol,
    events_of,
    missed_events,
    protocol_attrs,
    stages,
)
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.version import stamp
from lgca._support.work import Job

from .._core import Theory, checked_theory, curve_of, theory_attrs
from .conditions import Boundary

if TYPE_CHECKING:
    import xarray as xr
    from pde.grids.base import GridBase

    from .grids import Domain
    from .refining import CheckedTrack
    from .starts import Start

_MEASUREMENTS = 100  # in a run, for its speed and its error
_SAME_FRAME = 1e-6  # of `every`: a frame so close to the last differs by round-off, perhaps of single precision


def solve(
    theory: Theory,
    initial: Recipe | ArrayLike | Callable[..., ArrayLike] | xr.Dataset,
    t_end: float,
    *,
    every: float | None = None,
    boundary: Boundary | None = None,
    length: float | None = None,
    dx: float | None = None,
    grid: GridBase | None = None,
    protocol: Protocol | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Solve ∂tρ = ∇·(D(ρ) ∇ρ) + F(ρ) with py-pde, and check the answer on a grid of half the cell size.

    The cells are halved until the error is small. If you fix them, by `dx`, `grid`, or `length` with an array,
    you get a warning when the error is above 2%.

    Parameters
    ----------
    theory
        The result of `derive` or `custom`.
    initial
        A recipe from `lgca.initial`, an array with one density for each cell, or a function of position. A
        result of `solve`, or one frame of it, is continued on its own grid, with its boundary and from its time.
    t_end
        How long to solve for, in steps.
    every
        Time between stored frames; by default a hundredth of `t_end`. No number in the result depends on it.
    boundary
        "no-flux" (the default), "periodic" or a fixed density, for all edges. A pair sets the two ends of x.
    length, dx
        The domain is 0 ≤ x ≤ `length`, in cells of size `dx`, in node spacings. A function needs `length`. An
        array takes either, and has dx = 1 by default. A recipe brings its own length.
    grid
        In place of these, a py-pde `CartesianGrid`, `PolarSymGrid` or `SphericalSymGrid`.
    protocol
        Treatments, doses and resections, by absolute time. It carries over from an earlier result.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    xarray.Dataset
        `profile` over (time, x), where x is the radius on radial grids; `field` if there are more axes; the
        mean `density`; `front`, the last x at which the density passes half the bulk; `speed`, that of the
        front along its normal over the second half of the run; and `asymptotic_speed`, from a fit of
        c·t + a·ln t + b, which allows for the slow approach of pulled and of curved fronts. They are NaN where
        there is no front, or if an event of the protocol falls into that half.
        `attrs["error"]` is the estimated relative error, and `attrs["dx"]` the cell size used.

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
    from .refining import solve_checked
    from .starts import DomainOptions, read_start
    from .tracking import Schedule, Track
    from .treatment import Treatment, is_round, span_for_events

    theory = checked_theory(theory)
    t_end = check.real("t_end", t_end, 0)
    usual_every = t_end / _MEASUREMENTS or 1.0
    every = usual_every if every is None else check.positive("every", every)
    length = None if length is None else check.positive("length", length)
    dx = None if dx is None else check.positive("dx", dx)
    coords = getattr(initial, "coords", {})
    earlier = Protocol.from_attrs({"protocol": coords["protocol"].item()} if "protocol" in coords else {})
    protocol = earlier if protocol is None else checked_protocol(protocol)
    is_local = any(event.effect.local for event in events_of(protocol))
    options = DomainOptions(boundary, length, dx, grid, stays_round=is_round(protocol), stays_flat=not is_local)
    start = read_start(theory, initial, options)
    _check_memory(start.domain, frames=t_end / every + 1)

    times = _times(start.time, t_end, every)
    schedule = Schedule.of(times, measured=_times(start.time, t_end, usual_every))
    first, last = span_for_events(times)
    timetable = stages(protocol, first, last, whole_steps=False)
    treatment = Treatment(theory, timetable, start.domain)
    for message in missed_events(protocol, first, last, earlier, advice="raise t_end, or continue the result"):
        check.warn(message)
    calm_since = timetable[-1].start if timetable else times[0]
    bulk = max(curve_of(theory).living, default=0.0)

    def run(domain: Domain, shown: Domain) -> Track:
        track = Track(domain, shown, bulk, calm_since, schedule)
        with Job(f"solve, dx = {domain.dx:.3g}", len(schedule.times), progress) as job:

            def observe(rho: Floats) -> None:
                track(rho)
                job.tick(1)

            treatment.follow(domain, start.conditions, start.densities(domain), schedule.times, observe)
        return track

    checked = solve_checked(theory, start, run)
    if np.isfinite(checked.track.fronts).any():
        treatment.warn_of_hidden_front(bulk)
    solution = _dataset(theory, start, times, checked)
    return solution.assign_coords(protocol_attrs(protocol)).assign_attrs(protocol_attrs(protocol))


def _check_memory(domain: Domain, frames: float) -> None:
    cells = math.prod(map(float, domain.shape))
    stored = 40 * frames  # bytes for each cell
    working = 300 * 2 ** len(domain.shape)  # the solver's, on cells of half the size
    check.fits_memory(cells * (stored + working), f"{cells:.3g} cells at {frames:.3g} times", "raise dx or every")


def _times(first: float, duration: float, every: float) -> Floats:
    """Summed as decimals, so that 3 × 0.1 is the 0.3 that a user would select."""
    origin, step = Decimal(repr(first)), Decimal(f"{every:.14g}")
    between = [origin + i * step for i in range(math.ceil(duration / every - _SAME_FRAME))]
    return np.array([*between, origin + Decimal(repr(duration))], float)


def _dataset(theory: Theory, start: Start, times: Floats, solution: CheckedTrack) -> xr.Dataset:
    import xarray as xr

    track, domain = solution.track, solution.track.shown
    speeds = track.speeds()
    if speeds.warning:
        check.warn(speeds.warning)
    wanted = np.flatnonzero(track.schedule.is_frame).tolist()
    frames = np.array([track.frames[index] for index in wanted])
    space = AXES[: len(domain.shape)]
    data = {
        "profile": (("time", "x"), frames.mean(axis=tuple(range(2, frames.ndim)))),
        "density": ("time", track.density[wanted]),
        "front": ("time", np.array(track.fronts)[wanted]),
        "speed": speeds.measured,
        "asymptotic_speed": speeds.asymptotic,
    }
    if len(space) > 1:
        data["field"] = (("time", *space), frames)
    # The geometry is a coordinate, because selecting and `xr.where` keep those and drop attributes.
    coords = {"time": times, **dict(zip(space, domain.grid.axes_coords, strict=True))}
    coords["domain"] = domain.as_text(start.conditions)
    attrs = {
        **stamp("solution"),
        **theory_attrs(theory),
        "boundary": str((start.conditions.low, start.conditions.high)),
        "dimension": domain.dimension,
        "dx": track.domain.dx,
        "error": solution.error,
    }
    return xr.Dataset(data, coords, attrs)
