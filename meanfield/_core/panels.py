"""Adaptive piecewise polynomials: they resolve a steep switch without any step size to tune."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from lgca._support.checks import Floats

DEGREE = 8
_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, DEGREE)).T
_TO_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(n, domain=(0, 1)).convert(kind=Polynomial).coef, (0, DEGREE - n))
        for n in range(DEGREE + 1)
    ]
)
_WEIGHTS = _TO_CHEBYSHEV @ [0 if n % 2 else 1 / (1 - n * n) for n in range(DEGREE + 1)]
_MAX_SPLITS = 48
_MAX_PANELS = 2000
_NOISE = 1e-13  # of a function's largest value: an error below this is round-off
_NARROWEST = 1e-12  # relative width of a panel. One that is still rough then holds a jump


class Panels(NamedTuple):
    """Functions sampled at the Chebyshev points of each panel, ends included."""

    nodes: Floats  # (panel, point)
    values: Floats  # (function, panel, point)

    @property
    def edges(self) -> Floats:
        return np.append(self.nodes[:, 0], self.nodes[-1, -1])

    def samples(self) -> tuple[Floats, Floats]:
        """All points in ascending order, and the values there."""
        inner = self.values[..., :-1].reshape(len(self.values), -1)
        return np.append(self.nodes[:, :-1], self.nodes[-1, -1]), np.c_[inner, self.values[:, -1, -1]]

    def powers(self) -> Floats:
        """Coefficients (function, panel, power) in a coordinate that runs from 0 to 1 on each panel."""
        return self.values @ _TO_CHEBYSHEV @ _TO_POWERS

    def integral(self, values: Floats) -> float:
        """The integral of something sampled at the nodes."""
        return float(values @ _WEIGHTS @ np.diff(self.edges))

    def antiderivative(self, function: int) -> Floats:
        """Like `powers`, for the integral of one function from the first edge on. It has one power more."""
        terms = self.powers()[function] * np.diff(self.edges)[:, None] / np.arange(1, DEGREE + 2)
        at_first_edges = np.append(0, terms.sum(axis=1).cumsum()[:-1])
        return np.c_[at_first_edges, terms]


def resolve(sample: Callable[[Floats], Floats], edges: Floats, tolerance: float, watch: Any = slice(None)) -> Panels:
    """Halve panels until the `watch`ed functions are polynomials to a relative `tolerance` on each.

    `sample` maps n points to an array (function, n). Round-off and jumps end the halving, not the tolerance.
    """
    low, high = edges[:-1], edges[1:]
    all_nodes, all_values = [], []
    floor: Any = 0.0
    for splits_left in reversed(range(_MAX_SPLITS)):
        nodes = low[:, None] * (1 - _NODES) + high[:, None] * _NODES
        values = sample(nodes.ravel()).reshape(-1, *nodes.shape)
        watched = np.where(np.isfinite(values[watch]), values[watch], 0)
        size = np.abs(watched).max(axis=2)
        floor = np.maximum(floor, _NOISE * size.max(axis=1, keepdims=True))
        error = np.abs(watched @ _TO_CHEBYSHEV[:, -2:]).max(axis=2)  # the last two Chebyshev coefficients
        rough = (error > tolerance * size + floor).any(axis=0)
        rough &= high - low > _NARROWEST * np.abs(high)
        if not splits_left or rough.sum() >= _MAX_PANELS:
            rough[:] = False
        all_nodes.append(nodes[~rough])
        all_values.append(values[:, ~rough])
        if not rough.any():
            break
        middle = (low[rough] + high[rough]) / 2
        low = np.ravel([low[rough], middle], "F")
        high = np.ravel([middle, high[rough]], "F")
    nodes = np.concatenate(all_nodes)
    order = nodes[:, 0].argsort()
    return Panels(nodes[order], np.concatenate(all_values, axis=1)[:, order])
