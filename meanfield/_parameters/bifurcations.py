"""Bifurcations in one parameter, and the branches of fixed points between them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, product
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np

from lgca._model import Model
from lgca._support.types import Interval
from lgca._support.version import stamp

from .._core import GROWTH, RHO, ParametricCurve, Theory, curve_of
from .._systems import System
from .family import TheoryFamily
from .scan import Scan, portrait
from .systems import SystemBifurcation, SystemFamily, SystemScan, system_branches

if TYPE_CHECKING:
    import pandas as pd

_SAME_BIFURCATION = 1e-3  # of the interval: a dip this near a bifurcation belongs to it
_TOUCHING = 1e-15  # of the largest |F|: a turn this near zero is a double root
_ARC_POINTS = 81  # between two bifurcations


class _BranchPoint(NamedTuple):
    value: float  # of the parameter
    density: float
    stable: bool
    rate: float


_Arc = list[_BranchPoint]


@dataclass(frozen=True)
class Bifurcation:
    """A point at which uniform states appear, vanish or trade their stability.

    Parameters
    ----------
    kind
        "transcritical" or "fold".
    value
        The parameter's value there.
    density
        The fixed point there, in cells per channel.
    """

    kind: str
    value: float
    density: float


@overload
def bifurcations(
    model: Model | Theory, closure: str | None = None, parameter: str | None = None, interval: Interval | None = None
) -> list[Bifurcation]: ...
@overload
def bifurcations(
    model: System, closure: str | None = None, parameter: str | None = None, interval: Interval | None = None
) -> list[SystemBifurcation]: ...
def bifurcations(
    model: Model | Theory | System,
    closure: str | None = None,
    parameter: str | None = None,
    interval: Interval | None = None,
) -> list[Bifurcation] | list[SystemBifurcation]:
    """The bifurcations of uniform states as one parameter runs over an interval.

    Parameters
    ----------
    model, closure
        A model and the name of its closure; or a theory or a `System`, and then give the rest by keyword.
    parameter
        "kappa", "theta", "r_b" or "r_d", or any parameter of a custom theory or a system.
    interval
        (low, high), in the parameter's own unit. For a model, by default, its whole range, and −50 to 50 for κ.

    Returns
    -------
    list of Bifurcation
        In ascending order of the parameter. Those of a system may also be "pitchfork", "hopf" or "turing". They
        have a `state` in place of a density, a wavenumber `k`, and an angular `frequency`.

    Examples
    --------
    >>> [(b.kind, round(b.value, 6)) for b in bifurcations(Model(), "paper", "theta", (0.01, 0.99))]
    [('transcritical', 0.334595), ('fold', 0.929657)]
    """
    if isinstance(model, System):
        return SystemScan(SystemFamily(model, closure), parameter, interval).bifurcations
    scan = Scan(TheoryFamily(model, closure), parameter, interval)
    found = _found(scan, scan.changes(portrait))
    scan.family.warn_of_gaps()
    return found


def _found(scan: Scan, brackets: list[tuple[float, float]]) -> list[Bifurcation]:
    found = []
    for low, high in brackets:
        before, after = scan.at(low), scan.at(high)
        if before and after:
            found += _between(curve_of(before), curve_of(after), (low + high) / 2)
    nearby = _SAME_BIFURCATION * (scan.high - scan.low)
    for value in scan.dips:
        theory = scan.at(value)
        if theory and all(abs(other.value - value) >= nearby for other in found):
            found += _crossings(curve_of(theory), value)
    return sorted(found, key=lambda bifurcation: bifurcation.value)


def _between(before: ParametricCurve, after: ParametricCurve, value: float) -> list[Bifurcation]:
    """The bifurcation, if any, between the curves just on either side of a value."""
    if before.is_flat or after.is_flat:
        return []
    if before.empty.stable != after.empty.stable:
        return [Bifurcation("transcritical", value, 0.0)]
    if abs(len(before.points) - len(after.points)) < 2:
        return []
    richer = max(before, after, key=lambda curve: len(curve.points))
    densities, per_head = richer.growth_per_head_at_turns()
    return [Bifurcation("fold", value, float(densities[np.abs(per_head).argmin()]))]


def _crossings(curve: ParametricCurve, value: float) -> list[Bifurcation]:
    """Two positive branches that cross leave the portrait as it was. They show as a fixed point at a turn of F."""
    turns = curve.at(curve.turns)
    size = np.abs(curve.samples.values[GROWTH]).max()
    touching = turns[RHO, np.abs(turns[GROWTH]) < _TOUCHING * size]
    return [
        Bifurcation("transcritical", value, float(density))
        for density in touching
        if any(abs(point.density - density) < 1e-6 * density for point in curve.points)
    ]


def branches(
    model: Model | Theory | System,
    closure: str | None = None,
    parameter: str | None = None,
    interval: Interval | None = None,
) -> pd.DataFrame:
    """The fixed points as one parameter varies.

    Parameters
    ----------
    model, closure
        A model and the name of its closure; or a theory or a `System`, and then give the rest by keyword.
    parameter
        "kappa", "theta", "r_b" or "r_d", or any parameter of a custom theory or a system.
    interval
        (low, high), in the parameter's own unit. For a model, by default, its whole range, and −50 to 50 for κ.

    Returns
    -------
    pandas.DataFrame
        Columns `branch`, the parameter, `density`, `stable` and `rate`. The rows follow each branch, round its
        folds; branch 0 is the empty state. `attrs["bifurcations"]` lists the bifurcations. A system has a column
        for each unknown in place of `density`, and `patterns`: whether ripples grow on an otherwise stable state.
    """
    import pandas as pd

    if isinstance(model, System):
        return system_branches(SystemScan(SystemFamily(model, closure), parameter, interval))
    family = TheoryFamily(model, closure)
    name = family.name(parameter, taken=("branch", "density", "stable", "rate"))
    scan = Scan(family, name, interval)
    brackets = scan.changes(portrait)
    found = _found(scan, brackets)

    empty: _Arc = []
    positive: list[_Arc] = []
    cuts = [scan.low, *(end for bracket in brackets for end in bracket), scan.high]
    for low, high in zip(cuts[::2], cuts[1::2], strict=True):
        if arcs := _arcs(scan, low, high):
            empty += arcs[0]
            positive += arcs[1:]
    family.warn_of_gaps()

    paths = [empty, *_joined(positive, scan.high - scan.low)]
    rows = [(branch, *point) for branch, path in enumerate(paths) for point in path]
    table = pd.DataFrame(rows, columns=["branch", name, "density", "stable", "rate"])
    table.attrs = {**stamp("branches"), **family.attributes(), "bifurcations": found}
    return table


def _arcs(scan: Scan, low: float, high: float) -> list[_Arc]:
    """One arc for each fixed point, 0 first, over a stretch without bifurcations."""
    # Cosine spacing crowds the points at folds, where the density moves like a square root.
    places = np.cos(np.linspace(0, np.pi, _ARC_POINTS))
    values = np.unique(np.interp(places, (-1, 1), (low, high)))
    shape = scan.ask(portrait, (low + high) / 2)
    columns = []
    for value in values.tolist():
        theory = scan.at(value)
        if theory and portrait(theory) == shape:
            columns.append([_BranchPoint(value, p.density, p.stable, p.rate) for p in curve_of(theory).points])
    return [list(arc) for arc in zip(*columns, strict=True)]


def _joined(arcs: list[_Arc], span: float) -> list[_Arc]:
    """Join the arcs whose ends meet."""
    for i, j in combinations(range(len(arcs)), 2):
        for first, second in product((arcs[i], arcs[i][::-1]), (arcs[j], arcs[j][::-1])):
            if _meet(first[-1], second[0], span):
                fewer = [*arcs[:i], first + second, *arcs[i + 1 : j], *arcs[j + 1 :]]
                return _joined(fewer, span)
    return arcs


def _meet(end: _BranchPoint, start: _BranchPoint, span: float) -> bool:
    """At a fold the densities agree only to the square root of the precision of the parameter."""
    return abs(end.value - start.value) < 1e-9 * span and abs(end.density - start.density) < 1e-3 * start.density
