"""Means over the Brillouin zone, of functions of g alone."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal

from lgca._model import LATTICES, Ints
from lgca._support.checks import Floats

POINTS = 24  # of the Gauss rule. It is exact for covariances out to 47 hops


@cache
def gauss_rule(lattice: str) -> tuple[Floats, Floats]:
    """Values of g and their weights, by the Lanczos process on a grid of wave vectors that is exact to that degree."""
    g, counts = _values_of_g(lattice, 2 * POINTS)
    basis = [np.sqrt(counts / counts.sum())]
    diagonal, beside = [], []
    for _ in range(POINTS):
        vector = g * basis[-1]
        diagonal.append(vector @ basis[-1])
        for _ in range(2):  # twice, or round-off undoes the orthogonality
            vector -= np.array(basis) @ vector @ basis
        beside.append(np.linalg.norm(vector))
        basis.append(vector / beside[-1])
    points, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return points, vectors[0] ** 2


def _values_of_g(lattice: str, side: int) -> tuple[Floats, Ints]:
    """The different values of g on a grid of `side` wave vectors along each axis, and how often each occurs."""
    velocities = LATTICES[lattice].velocities()
    dimension = velocities.shape[1]
    lattice_basis = velocities[::2][:dimension]
    hops = np.rint(velocities @ np.linalg.inv(lattice_basis))
    angles = np.arange(side) * np.pi / (side / 2)
    phases = np.meshgrid(*[angles] * dimension, sparse=True)
    total = 0.0
    for hop in hops:
        total = total + np.cos(sum(n * phase for n, phase in zip(hop, phases, strict=True)))
    return np.unique(np.round(total / len(hops), 13), return_counts=True)
