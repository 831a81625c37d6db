"""Which unknowns drive which, and the units in which an implicit step respects that."""

from __future__ import annotations

import numpy as np

from lgca._model import Mask
from lgca._support.checks import Floats

from .formulas import Equations
from .ripples import eigenvalues

_ABSENT = 1e-9  # of an unknown's size
_BITS = 24  # between the largest and the smallest factor: a poor pivot then still leaves half of the digits


def chains(links: Mask) -> Mask:
    """Over (i, j): whether any number of links lead from i to j."""
    return np.linalg.matrix_power(links | np.eye(len(links), dtype=bool), len(links))


def pivot_factors(equations: Equations, u: Floats, sizes: Floats) -> Floats:
    """For each unknown, a power of two by which an implicit step should enlarge its unit.

    An LU decomposition swaps two rows if one unknown drives another strongly, as cells make acid. The acid's round-off
    then puts cells where there are none, and these grow. In a larger unit the driven unknown never gives the pivot.
    Who drives whom is read at that state of `u`, over (unknown, place), which lacks something and is the least stable.
    """
    is_absent = np.abs(u) < _ABSENT * sizes[:, None]
    states = np.where(is_absent, 0, u)[:, is_absent.any(axis=0)]
    if not states.size:
        return np.ones(len(u))
    J = np.nan_to_num(equations.J(states), posinf=0, neginf=0)
    frailest = eigenvalues(J).real.max(axis=1).argmax()
    _, ranks = np.unique(chains(J[..., frailest] != 0).sum(axis=1), return_inverse=True)
    return 2.0 ** (_BITS * ranks // max(ranks.max(), 1))


def can_regrow(equations: Equations, sizes: Floats) -> Mask:
    """The unknowns that feed themselves, directly or through others, if each is either absent or at its size."""
    J = equations.J(sizes[:, None] * np.indices([2] * len(sizes)).reshape(len(sizes), -1))
    feeds = np.asarray((J > 0).any(axis=2))
    can_end = np.isinf(np.diagonal(J)).any(axis=0)  # in finite time, as by −√u, where no relative tolerance holds
    return (feeds @ chains(feeds)).diagonal() & ~can_end
