"""The curves in a plane of two parameters at which behaviour changes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from lgca._model import Model
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.types import Names
from lgca._support.work import Job

from .._core import D_PHI, RHO, IllPosedError, NoFrontError, Theory, UnsolvedFrontError, curve_of
from .._fronts import wave_problem
from .family import TheoryFamily
from .phase import checked_axes

if TYPE_CHECKING:
    import pandas as pd


class Kind(NamedTuple):
    """A curve is where `side` changes sign, as long as the theories on both sides are `genuine`."""

    side: Callable[[Theory], float]
    genuine: Callable[[Theory, Theory], bool] = lambda one, other: True


def _stall(theory: Theory) -> float:
    """Positive where the highest stable state invades the one below it."""
    curve = curve_of(theory)
    if curve.stable_states > 1:
        return wave_problem(theory, behind=max(curve.living)).drive
    # Only one state is left. If it is the lower, the upper has left a hump in F above it.
    turns = curve.at(curve.turns)
    return 1.0 if curve.living and not (turns[RHO] > curve.living[0]).any() else -1.0


def _both_have_a_threshold(one: Theory, other: Theory) -> bool:
    return curve_of(one).stable_states == curve_of(other).stable_states > 1


def _both_invade(one: Theory, other: Theory) -> bool:
    return not (curve_of(one).empty.stable or curve_of(other).empty.stable)


def _differ_by_two_points(one: Theory, other: Theory) -> bool:
    return abs(len(curve_of(one).points) - len(curve_of(other).points)) == 2


def _pulled(theory: Theory) -> float:
    if curve_of(theory).empty.stable:
        return -1.0
    wave = wave_problem(theory)
    return wave.mismatch(wave.linear_speed) if wave.linear_speed else -1.0


def _diffusive(theory: Theory) -> float:
    """Has the sign of well-posedness, and vanishes at its edge."""
    curve = curve_of(theory)
    bulk = max(curve.living, default=0)
    values = curve.samples.values
    least = min(float(theory.D(bulk)), values[D_PHI, values[RHO] <= bulk].min())
    size = max(abs(least), 1e-300)
    return size if theory.well_posed else -size


def _folded(theory: Theory) -> float:
    """Each fold, and each transcritical bifurcation that is not a backward one, adds a stable state."""
    curve = curve_of(theory)
    _, per_head = curve.growth_per_head_at_turns()
    nearness = max(float(np.abs(per_head).min(initial=1.0)), 1e-300)
    return -nearness if len(curve.living) % 2 else nearness


KINDS = {
    "transcritical": Kind(lambda theory: curve_of(theory).empty.rate),
    "fold": Kind(_folded, _differ_by_two_points),
    "weak-allee": Kind(
        lambda theory: 1.0 if curve_of(theory).peaks_above_zero else -1.0,
        lambda one, other: {one.allee, other.allee} == {"weak", "none"},
    ),
    "stall": Kind(_stall, _both_have_a_threshold),
    "pulled-pushed": Kind(_pulled, _both_invade),
    "negative-D": Kind(_diffusive),
}


def boundaries(
    model: Model | Theory, closure: str | None = None, *, kinds: Names | None = None, **axes: ArrayLike
) -> pd.DataFrame:
    """Trace the curves in the plane of two parameters.

    Each point is solved for on a line of the grid, so the grid sets how many there are and not how good they
    are. A curve that crosses no line of the grid, or one segment of it twice, is missed.

    Parameters
    ----------
    model, closure
        A model and the name of its closure, or a theory.
    kinds
        Any of "transcritical", "fold", "weak-allee" (its onset), "stall" (the front stands still),
        "pulled-pushed" and "negative-D" (the PDE turns ill-posed). By default all.
    **axes
        Two parameters, each with the values of its grid lines, as in `kappa=[...], theta=[...]`.

    Returns
    -------
    pandas.DataFrame
        Columns `kind`, `segment` and the two parameters, with the points of each segment in order.
    """
    import pandas as pd

    family = TheoryFamily(model, closure)
    grid = {name: np.sort(values) for name, values in checked_axes(family, axes, taken=("kind", "segment")).items()}
    for name, values in grid.items():
        if len(values) < 2:
            raise ValueError(f"{name} must have at least two values, not {values.tolist()}")
    if isinstance(kinds, str):
        kinds = [kinds]
    names = [check.choice("each of kinds", name, KINDS) for name in (KINDS if kinds is None else kinds)]
    plane = _Plane(family, grid)
    sides = np.empty((len(names), len(plane.xs), len(plane.ys)))
    rows = []
    with Job("boundaries", len(plane.xs) + len(names)) as job:
        for i, x in enumerate(plane.xs):
            for j, y in enumerate(plane.ys):
                theory = plane.at(x, y)
                sides[:, i, j] = [_side(KINDS[name], theory) for name in names]
            job.tick(1)
        for name, side in zip(names, sides, strict=True):
            for segment, path in enumerate(plane.trace(KINDS[name], side)):
                rows += [(name, segment, *point) for point in path]
            job.tick(1)
    return pd.DataFrame(rows, columns=["kind", "segment", *grid])


def _side(kind: Kind, theory: Theory | None) -> float:
    try:
        return math.nan if theory is None or curve_of(theory).is_flat else kind.side(theory)
    except UnsolvedFrontError:
        check.warn(f"the front of {theory} could not be solved, so a curve may have a gap there; shift the grid")
        return math.nan
    except (IllPosedError, NoFrontError):
        return math.nan


class _Plane:
    def __init__(self, family: TheoryFamily, grid: dict[str, Floats]) -> None:
        self.family, self.names = family, list(grid)
        self.xs, self.ys = grid.values()

    def at(self, x: float, y: float) -> Theory | None:
        return self.family.at(**dict(zip(self.names, (float(x), float(y)), strict=True)))

    def trace(self, kind: Kind, side: Floats) -> Iterator[list[Any]]:
        """Contours of the sign order the crossings; each lies midway along a segment of the grid."""
        from contourpy import contour_generator

        signs = np.ma.masked_array(np.where(side > 0, 1.0, -1.0), np.isnan(side))
        lines: Any = contour_generator(z=signs.T, corner_mask=True, line_type="Separate").lines(0)
        for line in lines:
            points = [self._crossing(kind, *vertex) for vertex in line]
            yield from (list(run) for real, run in groupby(points, lambda p: p is not None) if real)

    def _crossing(self, kind: Kind, i: float, j: float) -> Floats | None:
        start = np.array([self.xs[math.floor(i)], self.ys[math.floor(j)]])
        end = np.array([self.xs[math.ceil(i)], self.ys[math.ceil(j)]])

        def point(t: float) -> Floats:
            return np.where(start == end, start, (1 - t) * start + t * end)

        try:
            t = brentq(lambda t: _side(kind, self.at(*point(t))), 0, 1, xtol=1e-9)
        except ValueError:  # the curve runs into a region where it is not defined
            return None
        one, other = (self.at(*point(min(max(t + shift, 0), 1))) for shift in (-1e-6, 1e-6))
        return point(t) if one and other and kind.genuine(one, other) else None
