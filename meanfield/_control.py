"""Inverse questions: which values of a parameter bring about a wanted outcome."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from lgca import _checks as check
from lgca._model import Model

from ._errors import IllPosedError, NoFrontError
from ._family import Family
from ._front import wave_problem
from ._scan import Scan, portrait
from ._theory import Theory

Intervals = list[tuple[float, float]]


def dies_out(
    model: Model | Theory,
    closure: str | None = None,
    parameter: str | None = None,
    interval: Any = None,
    *,
    density: float,
) -> Intervals:
    """The intervals of a parameter in which a uniform population of this density dies out.

    The other arguments are those of `bifurcations`. An empty list means that no value does it.

    Examples
    --------
    >>> [(low, high)] = dies_out(Model(kappa=0), "paper", "r_d", density=0.3)
    >>> round(low, 9), high
    (0.1, 1.0)
    """
    family, density = Family(model, closure), check.positive("density", density)
    if not family.custom:
        check.real("density", density, 0, 1)

    def dies(theory: Theory) -> bool:
        empty, *others = theory._points
        return empty.stable and all(point.density > density for point in others)

    return _where(Scan(family, parameter, interval), dies)


def front_stops(
    model: Model | Theory, closure: str | None = None, parameter: str | None = None, interval: Any = None
) -> Intervals:
    """The intervals of a parameter in which nothing invades: the front stands or retreats, or all cells die.

    The arguments are those of `bifurcations`. An empty list means that no value does it.
    """
    scan = Scan(Family(model, closure), parameter, interval)
    undecided = []

    def stops(theory: Theory) -> bool | None:
        if not (theory._points[0].stable and theory._living):
            return theory._points[0].stable and not theory._curve.is_unbounded
        try:
            return wave_problem(theory).drive <= 0
        except (IllPosedError, NoFrontError):
            undecided.append(theory.parameters[scan.name])
            return None

    intervals = _where(scan, stops)
    if undecided:
        check.doubt(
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
