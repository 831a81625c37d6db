"""Bifurcations in one parameter, and the branches of fixed points between them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from lgca._model import Model
from lgca._support.types import Interval
from lgca._support.version import stamp

from .._core import GROWTH, RHO, Theory, curve_of
from .family import Family
from .scan import Scan, portrait

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[float, float, bool, float]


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


def bifurcations(
    model: Model | Theory, closure: str | None = None, parameter: str | None = None, interval: Interval | None = None
) -> list[Bifurcation]:
    """The bifurcations of uniform states as one parameter runs over an interval.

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
    list of Bifurcation
        In ascending order of the parameter.

    Examples
    --------
    >>> [(b.kind, round(b.value, 6)) for b in bifurcations(Model(), "paper", "theta", (0.01, 0.99))]
    [('transcritical', 0.334595), ('fold', 0.929657)]
    """
    scan = Scan(Family(model, closure), parameter, interval)
    found = _found(scan, scan.changes(portrait))
    scan.family.warn_of_gaps()
    return found


def _found(scan: Scan, brackets: list[tuple[float, float]]) -> list[Bifurcation]:
    found = []
    for low, high in brackets:
        before, after = scan.at(low), scan.at(high)
        if before is None or after is None or curve_of(before).is_flat or curve_of(after).is_flat:
            continue
        if curve_of(before).points[0].stable != curve_of(after).points[0].stable:
            found.append(Bifurcation("transcritical", (low + high) / 2, 0.0))
        elif abs(len(curve_of(before).points) - len(curve_of(after).points)) >= 2:
            richer = max(before, after, key=lambda theory: len(curve_of(theory).points))
            turns = curve_of(richer).at(curve_of(richer).turns)
            density = turns[RHO, np.abs(turns[GROWTH] / turns[RHO]).argmin()]
            found.append(Bifurcation("fold", (low + high) / 2, float(density)))
    for value in scan.dips:  # two positive branches that cross leave the portrait as it was
        theory = scan.at(value)
        if theory is None or any(abs(b.value - value) < 1e-3 * (scan.high - scan.low) for b in found):
            continue
        turns, size = curve_of(theory).at(curve_of(theory).turns), np.abs(curve_of(theory).samples[1][GROWTH]).max()
        for density in turns[RHO, np.abs(turns[GROWTH]) < 1e-15 * size]:
            if any(abs(point.density - density) < 1e-6 * density for point in curve_of(theory).points):
                found.append(Bifurcation("transcritical", value, float(density)))
    return sorted(found, key=lambda bifurcation: bifurcation.value)


def branches(
    model: Model | Theory, closure: str | None = None, parameter: str | None = None, interval: Interval | None = None
) -> pd.DataFrame:
    """The fixed points as one parameter varies.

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
    pandas.DataFrame
        Columns `branch`, the parameter, `density`, `stable` and `rate`. The rows follow each branch, round its
        folds; branch 0 is the empty state. `attrs["bifurcations"]` lists the bifurcations.
    """
    import pandas as pd

    family = Family(model, closure)
    scan = Scan(family, family.name(parameter, taken=("branch", "density", "stable", "rate")), interval)
    brackets = scan.changes(portrait)
    found = _found(scan, brackets)
    empty: list[Row] = []
    arcs: list[list[Row]] = []
    cuts = [scan.low, *(end for bracket in brackets for end in bracket), scan.high]
    for low, high in zip(cuts[::2], cuts[1::2], strict=True):
        # Cosine spacing crowds the points at folds, where the density moves like a square root.
        values = np.unique(np.interp(np.cos(np.linspace(0, np.pi, 81)), (-1, 1), (low, high)))
        shape = scan.ask(portrait, (low + high) / 2)
        theories = [(v, scan.at(v)) for v in values.tolist() if scan.ask(portrait, v) == shape]
        rows = [[(v, p.density, p.stable, p.rate) for p in curve_of(theory).points] for v, theory in theories if theory]
        if rows:
            zero, *positive = map(list, zip(*rows, strict=True))
            empty += zero
            arcs += positive
    scan.family.warn_of_gaps()
    table = pd.DataFrame(
        [(i, *row) for i, path in enumerate([empty, *_joined(arcs, scan.high - scan.low)]) for row in path],
        columns=["branch", scan.name, "density", "stable", "rate"],
    )
    table.attrs = {**stamp("branches"), **family.attributes(), "bifurcations": found}
    return table


def _joined(arcs: list[list[Row]], span: float) -> list[list[Row]]:
    """Join the arcs whose ends meet."""
    while True:
        for i, j in combinations(range(len(arcs)), 2):
            turns = [(a, b) for a in (arcs[i], arcs[i][::-1]) for b in (arcs[j], arcs[j][::-1])]
            meeting = [
                a + b
                for a, b in turns
                if abs(a[-1][0] - b[0][0]) < 1e-9 * span and abs(a[-1][1] - b[0][1]) < 1e-3 * b[0][1]
            ]
            if meeting:
                arcs[i] = meeting[0]
                del arcs[j]
                break
        else:
            return arcs
