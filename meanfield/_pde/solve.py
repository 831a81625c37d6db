"""Solving the PDE in time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeAlias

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

from .._core import Theory, checked_theory
from .._systems import System
from .conditions import Boundary

if TYPE_CHECKING:
    import xarray as xr
    from pde.grids.base import GridBase

    from .grids import Domain
    from .one_equation import OneEquation
    from .systems import SeveralEquations

Initial: TypeAlias = "Recipe | ArrayLike | Callable[..., ArrayLike] | xr.Dataset"

_MEASUREMENTS = 100  # in a run, for its speed and its error
_SAME_FRAME = 1e-6  # of `every`: a frame so close to the last differs by round-off, perhaps of single precision


def solve(
    theory: Theory | System,
    initial: Initial | Mapping[str, Initial],
    t_end: float,
    *,
    every: float | None = None,
    boundary: Boundary | Mapping[str, Boundary] | None = None,
    length: float | None = None,
    dx: float | None = None,
    grid: GridBase | None = None,
    protocol: Protocol | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Solve ∂tρ = ∇·(D(ρ) ∇ρ) + F(ρ), or a system, on py-pde's grids, and check the answer on a second grid.

    The cells are halved until the error is small. If you fix them, by `dx`, `grid`, or `length` with an array,
    you get a warning when the error is above 2%.

    Parameters
    ----------
    theory
        The result of `derive` or `custom`; or a `System`.
    initial
        A recipe from `lgca.initial`, an array with one density for each cell, or a function of position. A
        result of `solve`, or one frame of it, is continued on its own grid, with its boundary and from its time.
        A system takes a dict with a number, an array or a function for each unknown; `phenotypes` also a recipe.
    t_end
        How long to solve for, in steps.
    every
        Time between stored frames; by default a hundredth of `t_end`. No number in the result depends on it.
    boundary
        "no-flux" (the default), "periodic" or a fixed density, for all edges. A pair sets the two ends of x.
        For a system, also a dict of these by unknown.
    length, dx
        The domain is 0 ≤ x ≤ `length`, in cells of size `dx`, in node spacings. A function needs `length`. An
        array takes either, and has dx = 1 by default. A recipe brings its own length.
    grid
        In place of these, a py-pde `CartesianGrid`, `PolarSymGrid` or `SphericalSymGrid`.
    protocol
        Treatments, doses and resections, by absolute time. It carries over from an earlier result.
        In a system, resections and kills take their share of every unknown; a kill's `clones` picks some.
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
        A system gives each unknown under its name, over (time, x, …), and `density` over (time, unknown). Its
        `front` is the last x at which any unknown is halfway to its value at the right edge; `speed` is along x.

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
    from .starts import DomainOptions
    from .tracking import Schedule
    from .treatment import is_round, span_for_events

    task = _task(theory)
    t_end = check.real("t_end", t_end, 0)
    usual_every = t_end / _MEASUREMENTS or 1.0
    every = usual_every if every is None else check.positive("every", every)
    length = None if length is None else check.positive("length", length)
    dx = None if dx is None else check.positive("dx", dx)
    earlier = _earlier_protocol(initial)
    protocol = earlier if protocol is None else checked_protocol(protocol)
    is_local = any(event.effect.local for event in events_of(protocol))
    options = DomainOptions(boundary, length, dx, grid, stays_round=is_round(protocol), stays_flat=not is_local)
    start = task.read_start(initial, options)
    _check_memory(start.domain, frames=t_end / every + 1, unknowns=task.unknowns)

    times = _times(start.time, t_end, every)
    schedule = Schedule.of(times, measured=_times(start.time, t_end, usual_every))
    first, last = span_for_events(times)
    timetable = stages(protocol, first, last, whole_steps=False, handles=task.handles)
    treatment = task.treatment(timetable, start.domain)
    for message in missed_events(protocol, first, last, earlier, advice="raise t_end, or continue the result"):
        check.warn(message)
    calm_since = timetable[-1].start if timetable else times[0]

    def run(domain: Domain, shown: Domain) -> Any:
        track = task.track(domain, shown, calm_since, schedule)
        with Job(f"solve, dx = {domain.dx:.3g}", len(schedule.times), progress) as job:

            def observe(rho: Floats) -> None:
                track(rho)
                job.tick(1)

            treatment.follow(domain, start.conditions, start.densities(domain), schedule.times, observe)
        return track

    track, error = solve_checked(start, run, task.judge)
    solution = task.dataset(track, start, treatment)
    speeds = track.speeds()
    if speeds.warning:
        check.warn(speeds.warning)
    domain = track.shown
    solution = solution.assign(
        front=("time", np.array(track.fronts)[schedule.is_frame]),
        speed=speeds.measured,
        asymptotic_speed=speeds.asymptotic,
    )
    places = dict(zip(AXES, domain.grid.axes_coords, strict=False))
    attrs = {
        **stamp("solution"),
        **solution.attrs,
        "dimension": domain.dimension,
        "dx": track.domain.dx,
        "error": error,
    }
    solution = solution.assign_coords(time=times, **places).assign_coords(protocol_attrs(protocol))
    return solution.drop_attrs(deep=False).assign_attrs(attrs | protocol_attrs(protocol))


def _task(theory: Any) -> OneEquation | SeveralEquations:
    """The parts of `solve` that differ between a theory and a system."""
    from .one_equation import OneEquation
    from .systems import SeveralEquations

    return SeveralEquations(theory) if isinstance(theory, System) else OneEquation(checked_theory(theory))


def _earlier_protocol(initial: Any) -> Protocol:
    """That of the solution which is continued, if any."""
    parts = [initial] if hasattr(initial, "coords") or not isinstance(initial, Mapping) else initial.values()
    texts = [part.coords["protocol"].item() for part in parts if "protocol" in getattr(part, "coords", {})]
    return Protocol.from_attrs({"protocol": texts[0]} if texts else {})


def _check_memory(domain: Domain, frames: float, unknowns: int) -> None:
    cells = math.prod(map(float, domain.shape))
    stored = 40 * frames  # bytes for each cell
    working = 300 * 2 ** len(domain.shape)  # the solver's, on cells of half the size
    size = cells * unknowns * (stored + working)
    check.fits_memory(size, f"{cells:.3g} cells at {frames:.3g} times", "raise dx or every")


def _times(first: float, duration: float, every: float) -> Floats:
    """Summed as decimals, so that 3 × 0.1 is the 0.3 that a user would select."""
    origin, step = Decimal(repr(first)), Decimal(f"{every:.14g}")
    between = [origin + i * step for i in range(math.ceil(duration / every - _SAME_FRAME))]
    return np.array([*between, origin + Decimal(repr(duration))], float)
