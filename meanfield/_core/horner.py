"""`Panels`, evaluated inside compiled code."""

import numpy as np

from lgca._support.checks import Floats
from lgca._support.jit import in_place


@in_place
def find_panel(edges: Floats, x: float) -> tuple[int, float]:
    """The panel that holds `x`, and the coordinate within it."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if x < edges[middle]:
            high = middle
        else:
            low = middle
    within = (x - edges[low]) / (edges[high] - edges[low])
    return low, 1.0 if within > 1 else within


@in_place
def horner(powers: Floats, function: int, panel: int, t: float) -> float:
    value = 0.0
    for power in range(powers.shape[2] - 1, -1, -1):
        value = value * t + powers[function, np.uint64(panel), np.uint64(power)]
    return value


def evaluate(edges: Floats, powers: Floats, xs: Floats) -> Floats:
    """Every function at every x."""
    out = np.empty((len(powers), len(xs)))
    _evaluate(edges, powers, xs, out)
    return out


@in_place
def _evaluate(edges: Floats, powers: Floats, xs: Floats, out: Floats) -> None:
    """Neighbouring points mostly share a panel."""
    panel = 0
    for i in range(len(xs)):
        if not edges[panel] <= xs[i] < edges[panel + 1]:
            panel, _ = find_panel(edges, xs[i])
        t = (xs[i] - edges[panel]) / (edges[panel + 1] - edges[panel])
        for function in range(len(powers)):
            out[function, i] = horner(powers, function, panel, t) if t else powers[function, panel, 0]
