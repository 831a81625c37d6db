"""Inverse questions: which values of a parameter bring about a wanted outcome."""

from __future__ import annotations

from collections.abc import Callable

from lgca._model import Model
from lgca._support import checks as check
from lgca._support.types import Interval

from .._core import IllPosedError, NoFrontError, Theory, curve_of
from .._fronts import wave_problem
from .family import TheoryFamily
from .scan import Scan, portrait

Intervals = list[tuple[float, float]]


def dies_out(
    model: Model | Theory,
    closure: str | None = None,
    parameter: str | None = None,
    interval: Interval | None = None,
    *,
    density: float,
) -> Intervals:
    """The values of a parameter at which a uniform population dies out.

    Parameters
    ----------
    model, closure
        A model and the name of its closure; or a theory, and then give the rest by keyword.
    parameter
        "kappa", "theta", "r_b" or "r_d", or any parameter of a custom theory.
    interval
        (low, high), in the parameter's own unit. For a model, by default, its whole range, and −50 to 50 for κ.
    density
        The population at the start, in cells per channel.

    Returns
    -------
    list of (low, high)
        The intervals. An empty list means that no value does it.

    Examples
    --------
    >>> [(low, high)] = dies_out(Model(kappa=0), "paper", "r_d", density=0.3)
    >>> round(low, 9), high
    (0.1, 1.0)
    """
    family, density = TheoryFamily(model, closure), check.positive("density", density)
    if not family.custom:
        check.real("density", density, 0, 1)

    def dies(theory: Theory) -> bool:
        empty, *others = curve_of(theory).points
        return empty.stable and all(point.density > density for point in others)

    return _where(Scan(family, parameter, interval), dies)


def front_stops(
    model: Model | Theory, closure: str | None = None, parameter: str | None = None, interval: Interval | None = None
) -> Intervals:
    """The values of a parameter at which nothing invades: the front stands or retreats, or all cells die.

    Parameters
    ----------
    model, closure
        A model and the name of its closure; or a theory, and then give the rest by keyword.
    parameter
        "kappa", "theta", "r_b" or "r_d", or any parameter of a custom theory.
    interval
        (low, high), in the parameter's own unit. For a model, by default, its whole range, and −50 to 50 for κ.

    Returns
    -------
    list of (low, high)
        The intervals. An empty list means that no value does it.
    """
    scan = Scan(TheoryFamily(model, closure), parameter, interval)
    undecided = []

    def stops(theory: Theory) -> bool | None:
        curve = curve_of(theory)
        if not curve.empty.stable:
            return False
        if not curve.living:
            return not curve.is_unbounded
        try:
            return wave_problem(theory).drive <= 0
        except (IllPosedError, NoFrontError):
            undecided.append(theory.parameters[scan.name])
            return None

    intervals = _where(scan, stops)
    if undecided:
        check.warn(
            f"the PDE is ill-posed or has no single front at some {scan.name} from {min(undecided):.4g} to "
            f"{max(undecided):.4g}, which are left out; take the closure 'node', or use iterate there"
        )
    return intervals


def _where(scan: Scan, holds: Callable[[Theory], bool | None]) -> Intervals:
    scan.changes(portrait)  # samples on both sides of each bifurcation, so that no narrow window is missed
    intervals, start = [], scan.low
    for before, after in [*scan.changes(holds), (scan.high, scan.high)]:
        if scan.ask(holds, before):
            intervals.append((start, before))
        start = after
    scan.family.warn_of_gaps()
    return intervals
