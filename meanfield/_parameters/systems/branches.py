"""The steady states of a system, joined into branches."""

from __future__ import annotations

from itertools import combinations, pairwise, product
from typing import TYPE_CHECKING

import numpy as np

from lgca._support.checks import Floats
from lgca._support.version import stamp

from .events import distances, matched
from .scan import SystemScan

if TYPE_CHECKING:
    import pandas as pd

_CROWDED = 1e-5  # the relative distance within which the samples round a bifurcation are thinned out
_TAKEN = ("branch", "density", "stable", "rate", "patterns")  # by other columns; `phenotypes` has a "rate" too
_JOINED = 0.05  # of each unknown's scale: the ends of two arcs at a fold

_Arc = list[tuple[float, int]]  # the value of the parameter, and the number of the state there


def system_branches(scan: SystemScan) -> pd.DataFrame:
    """The table of `branches`."""
    import pandas as pd

    found = scan.bifurcations
    rows = []
    for branch, arc in enumerate(_joined(scan, _arcs(scan))):
        for value, i in arc:
            state, ripples = scan.seen[value].states[i], scan.seen[value].ripples[i]
            rows.append((branch, value, *state, ripples.rate < 0, ripples.rate, ripples.forms_patterns))
    parameter = f"{scan.name}_value" if scan.name in _TAKEN else scan.name
    columns = ["branch", parameter, *scan.family.system.unknowns, "stable", "rate", "patterns"]
    table = pd.DataFrame(rows, columns=columns)
    table.attrs = {**stamp("branches"), **scan.family.attributes(), "bifurcations": found}
    return table


def _values(scan: SystemScan) -> list[float]:
    """The samples, without those so near a bifurcation that the search cannot tell its states apart."""
    values = np.array(sorted(scan.seen))
    is_kept = np.ones(len(values), bool)
    for point in scan.bifurcations:
        reach = _CROWDED * scan.size_at(point.value) * (0.01 if point.kind == "fold" else 10)
        is_kept &= np.abs(values - point.value) > reach
    return values[is_kept].tolist()


def _arcs(scan: SystemScan) -> list[_Arc]:
    """Each state is followed from one value to the next, along the line through its last two places."""
    values = _values(scan)
    arcs = [[(values[0], i)] for i in range(len(scan.seen[values[0]].states))]
    growing = list(arcs)
    for before, value in pairwise(values):
        states, scale = scan.seen[value].states, scan.scale_at(before)
        expected = np.array([_expected(scan, arc, value) for arc in growing]).reshape(-1, states.shape[1])
        owners = {j: growing[i] for i, j in matched(expected, states, scale)}
        arcs += [owners.setdefault(j, []) for j in range(len(states)) if j not in owners]
        growing = [owners[j] for j in range(len(states))]
        for j, arc in enumerate(growing):
            arc.append((value, j))
    return arcs


def _state(scan: SystemScan, point: tuple[float, int]) -> Floats:
    value, i = point
    return scan.seen[value].states[i]


def _expected(scan: SystemScan, arc: _Arc, value: float) -> Floats:
    last = _state(scan, arc[-1])
    if len(arc) == 1:
        return last
    onwards = min((value - arc[-1][0]) / (arc[-1][0] - arc[-2][0]), 10)
    return np.maximum(last + onwards * (last - _state(scan, arc[-2])), last / 10)


def _joined(scan: SystemScan, arcs: list[_Arc]) -> list[_Arc]:
    """Join the two arcs that end at each fold."""
    for fold in (point for point in scan.bifurcations if point.kind == "fold"):
        place, scale = np.array([[*fold.state.values()]]), scan.scale_at(fold.value)
        ends = {}
        for i, way in product(range(len(arcs)), (1, -1)):
            end = arcs[i][::way][-1]
            is_there = distances(_state(scan, end)[None], place, scale) < _JOINED
            if abs(end[0] - fold.value) < _CROWDED * scan.size_at(fold.value) and is_there:
                ends[i] = way
        for i, j in list(combinations(ends, 2))[:1]:
            arcs[i] = arcs[i][:: ends[i]] + arcs[j][:: -ends[j]]
            del arcs[j]
    return arcs
