"""A few cells on an empty lattice, as a branching process.

Type 0 is a lone moving cell, and type r a clump of r resting cells. Cells that have parted never meet again.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import fixed_point, minimize_scalar

from lgca._model import Model, check_room, geometry, node_matrix
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._core import one_kind

_CRITICAL = 1e-13  # an eigenvalue this near 1 may be 1: the mean matrix has a few hundred round-offs
_LOG_DECAYS = (-18, 6)  # the range of ln k in which the slowest tail exp(−kx) is sought


@dataclass(frozen=True)
class Invasion:
    """What a few cells do on an empty lattice.

    Parameters
    ----------
    eigenvalue
        The factor by which a sparse population grows in each step.
    invades
        Whether that is above 1.
    speed
        Of a front that such cells pull along x, in node spacings per step; None if they do not invade. The true
        front of the lattice equations is at least as fast.
    """

    eigenvalue: float
    invades: bool
    speed: float | None


def _offspring(P: Floats) -> Floats:
    """For each type, the distribution of the movers that it sends out and the clump that it leaves."""
    return np.concatenate([P[1, :1], P[0, 1:]])


def _mean_offspring(offspring: Floats, z: Floats) -> Floats:
    """The Jacobian of the generating function at `z`; at z = 1, the mean matrix."""
    movers = np.arange(offspring.shape[1])
    over_clumps = offspring @ np.append(1, z[1:])
    by_movers = over_clumps @ (movers * z[0] ** np.maximum(movers - 1, 0))
    by_clumps = (z[0] ** movers @ offspring)[:, 1:]
    return np.c_[by_movers, by_clumps]


def _generating(offspring: Floats, z: Floats) -> Floats:
    """The generating function: the mean of z₀^m z_r over m movers and a clump of r cells, where no clump counts 1."""
    movers = np.arange(offspring.shape[-2])
    return offspring @ np.append(1, z[1:]) @ z[0] ** movers


def _radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def growth_factor(model: Model) -> float:
    """By which a sparse population grows in each step."""
    offspring = _offspring(node_matrix(model))
    return _radius(_mean_offspring(offspring, np.ones(len(offspring))))


def invasion(model: Model) -> Invasion:
    """Whether, and how fast, a few cells invade the empty lattice.

    Parameters
    ----------
    model
        The parameters and the lattice.

    Returns
    -------
    Invasion
        The eigenvalue, the verdict and the linear speed.

    Examples
    --------
    >>> invasion(Model(kappa=4.4, theta=0.75)).invades, invasion(Model(kappa=0)).invades
    (False, True)
    """
    offspring = _offspring(node_matrix(one_kind(model)))
    mean = _mean_offspring(offspring, np.ones(len(offspring)))
    eigenvalue = _radius(mean)
    if eigenvalue <= 1 + _CRITICAL:
        if eigenvalue > 1 - _CRITICAL and model.r_b:
            check.warn("the invasion eigenvalue is 1 to within round-off, so it decides nothing; simulate instead")
        return Invasion(eigenvalue, False, None)
    hops = geometry(model).velocities()[:, 0]

    def speed(log_k: float) -> float:
        """Of a tail exp(−kx)."""
        k = np.exp(log_k)
        gain_by_hopping = np.append(np.cosh(k * hops).mean(), np.ones(model.a))  # clumps stay where they are
        return np.log(_radius(mean * gain_by_hopping)) / k

    slowest = minimize_scalar(speed, bounds=_LOG_DECAYS, options={"xatol": 1e-7})
    return Invasion(eigenvalue, True, float(slowest.fun))


def extinction_probability(model: Model, moving: int = 0, resting: int = 1, steps: int | None = None) -> float:
    """The chance that the cells of one node have no descendants after `steps` steps, or ever if that is None.

    For colonies on nodes far apart, multiply their chances. Crowding between nodes is left out, so the answer
    holds for a few cells, and not for a dense colony.

    Parameters
    ----------
    model
        The parameters and the lattice.
    moving, resting
        The cells of each kind on the node at the start.
    steps
        How long to wait; None for ever.

    Returns
    -------
    float
        The chance, from 0 to 1.

    Examples
    --------
    >>> round(extinction_probability(Model(kappa=4, theta=0.4), moving=0, resting=1, steps=200), 2)
    0.46
    """
    model = one_kind(model)
    moving, resting = check.whole("moving", moving), check.whole("resting", resting)
    check_room(model, moving, resting)
    steps = None if steps is None else check.whole("steps", steps, 0, 10**7)
    if moving + resting == 0:
        return 1.0
    if steps == 0 or model.r_d == 0:
        return 0.0
    P = node_matrix(model)
    offspring = _offspring(P)
    z = _ever(offspring) if steps is None else _within(offspring, steps - 1)  # the first step is the node's own
    return min(float(_generating(P[moving, resting], z)), 1.0)


def _within(offspring: Floats, steps: int) -> Floats:
    """The chance that each type has no descendants after so many steps."""
    z = np.zeros(len(offspring))
    for _ in range(steps):
        before = z
        z = np.minimum(_generating(offspring, before), 1)
        if (z == before).all():
            break
    return z


def _ever(offspring: Floats) -> Floats:
    """The least fixed point of the generating function. From 0, Newton's steps rise to it and never pass it."""
    certain = np.ones(len(offspring))
    if _radius(_mean_offspring(offspring, certain)) < 1 - _CRITICAL:
        return certain

    def newton_step(z: Floats) -> Floats:
        slope = np.eye(len(z)) - _mean_offspring(offspring, z)
        if np.linalg.cond(slope) > 1 / _CRITICAL:
            check.warn("some clumps all but never dissolve, so 'ever' is beyond double precision; give steps")
            return z
        change = np.linalg.solve(slope, _generating(offspring, z) - z)
        return np.clip(z + change, z, 1)  # a step down is round-off

    return fixed_point(newton_step, 0 * certain, xtol=_CRITICAL, method="iteration")
