"""Means over the Brillouin zone, of functions of g alone."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal

from lgca._model import LATTICES
from lgca._support.checks import Floats

POINTS = 24  # of the Gauss rule. It is exact for covariances out to 47 hops


@cache
def gauss_rule(lattice: str) -> tuple[Floats, Floats]:
    """Values of g and their weights, by the Lanczos process on a grid of wave vectors that is exact to that degree."""
    velocities = LATTICES[lattice].velocities()
    hops = np.rint(velocities @ np.linalg.inv(velocities[::2][: velocities.shape[1]]))  # in a basis of the lattice
    phases = np.meshgrid(*[np.arange(2 * POINTS) * np.pi / POINTS] * hops.shape[1], sparse=True)
    g = sum(np.cos(sum(n * phase for n, phase in zip(hop, phases, strict=True))) for hop in hops) / len(hops)
    g, counts = np.unique(np.round(g, 13), return_counts=True)
    basis, diagonal, beside = [np.sqrt(counts / counts.sum())], [], []
    for _ in range(POINTS):
        vector = g * basis[-1]
        diagonal.append(vector @ basis[-1])
        for _ in range(2):  # twice, or round-off undoes the orthogonality
            vector -= np.array(basis) @ vector @ basis
        beside.append(np.linalg.norm(vector))
        basis.append(vector / beside[-1])
    points, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return points, vectors[0] ** 2
