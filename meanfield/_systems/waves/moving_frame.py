"""The equation ∂t w = (D w′)′ + c w′ + F on a smoothly graded mesh, in differences of fourth order.

The speed c is an unknown, fixed by keeping the front in place (the freezing method of Beyn and Thümmler, 2004).
Behind, w is level. Ahead it falls like exp(−λz). With the λ of linear spreading there, c comes out below the
linear speed exactly if the front is pulled, however short the mesh.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvals
from scipy.linalg.lapack import dgbsv

from lgca._model import Ints
from lgca._support.checks import Floats

from .problem import Problem

REACH = 3  # nodes on each side that the differences use. So many at each end follow the boundary conditions
_SLOPE = np.array([1, -27, 27, -1]) / 24  # midway between the middle two of four nodes
_VALUE = np.array([-1, 9, 9, -1]) / 16
_CENTRAL = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_DAMPING = np.array([1, -6, 15, -20, 15, -6, 1]) / 60  # makes that upwind, as unknowns that do not diffuse need
_CONVERGED = 1e-6  # a Newton step: the next would be its square
_NEWTON_STEPS = 12


class Wave(NamedTuple):
    z: Floats
    w: Floats  # over (unknown, node)
    c: float
    cut: float  # from this z on the invaders are a plain exponential, where round-off would swamp them


def _stencil(weights: Floats, values: Floats) -> Floats:
    count = values.shape[-1] - len(weights) + 1
    # One pass over all the rows, end to end. The sums that straddle two rows are dropped.
    return np.correlate(values.ravel(), weights, "full")[len(weights) - 1 :].reshape(values.shape)[..., :count]


@lru_cache(maxsize=64)
def _band_places(size: int, nodes: int) -> Ints:
    """For blocks over (neighbour, i, j, node), their flat places in LAPACK's band, with padded columns."""
    neighbour, i, j, node = np.ogrid[: 2 * REACH + 1, :size, :size, :nodes]
    width = (REACH + 1) * size - 1
    row, column = 2 * width + (REACH - neighbour) * size + i - j, (node + neighbour) * size + j
    return column * (3 * width + 1) + row


class MovingFrame:
    """On the mesh of `wave`, with tails that fall at the rate `decay`."""

    def __init__(self, problem: Problem, wave: Wave, decay: float) -> None:
        self.problem, self.decay = problem, decay
        z, size = wave.z, len(wave.w)
        self.face_spacing, self.spacing = _stencil(_SLOPE, z), _stencil(_CENTRAL, z)
        self.widths = np.gradient(z)
        # Where a boundary condition holds, w = before · (w at the node before) + after · (w at the node after).
        self.before, self.after = np.zeros((2, size, len(z)))
        is_tail = np.zeros((size, len(z)), bool)
        is_tail[:, -REACH:] = True
        if problem.edge:
            is_tail[problem.edge.invaders] |= z > wave.cut
        self.before[:, 1:] = is_tail[:, 1:] * np.exp(-decay * np.diff(z))
        self.after[problem.active, :REACH] = 1
        self.is_held = is_tail | (self.after > 0) | ~problem.active[:, None]

    def _linearised(self, w: Floats, c: float) -> tuple[Floats, Floats, Floats]:
        """∂t w, its slope in c, and its slopes in w as blocks over (neighbour, i, j, node)."""
        problem, (size, nodes), inner = self.problem, w.shape, slice(REACH, -REACH)
        gradient, on_faces = _stencil(_SLOPE, w) / self.face_spacing, _stencil(_VALUE, w)
        D = problem.D(on_faces)
        upwind = _CENTRAL + np.copysign(1, c) * _DAMPING
        rate, drift = np.zeros((2, size, nodes))
        drift[:, inner] = _stencil(upwind, w) / self.spacing
        spreading = _stencil(_SLOPE, (D * gradient).sum(axis=1)) / self.spacing
        rate[:, inner] = spreading + c * drift[:, inner] + problem.F(w[:, inner])

        flux_slopes = _SLOPE[:, None, None, None] * (D / self.face_spacing)
        if not problem.equations.formulas.has_constant_D:
            flux_slopes += _VALUE[:, None, None, None] * np.einsum("ikjf,kf->ijf", problem.D_slopes(on_faces), gradient)
        blocks = np.zeros((2 * REACH + 1, size, size, nodes))
        for face, weight in enumerate(_SLOPE):
            blocks[face : face + 4, :, :, inner] += weight * flux_slopes[..., face : face + nodes - 2 * REACH]
        blocks[..., inner] += c * upwind[:, None, None, None] * np.eye(size)[..., None]
        blocks[..., inner] /= self.spacing
        blocks[REACH, :, :, inner] += problem.J(w[:, inner])

        own = np.arange(size)
        blocks *= ~self.is_held[:, None]
        blocks[REACH, own, own] -= self.is_held
        blocks[REACH - 1, own, own] += self.before
        blocks[REACH + 1, own, own] += self.after
        held = -w
        held[:, 1:] += self.before[:, 1:] * w[:, :-1]
        held[:, :-1] += self.after[:, :-1] * w[:, 1:]
        return np.where(self.is_held, held, rate), drift * ~self.is_held, blocks

    def step(self, wave: Wave, dt: float) -> tuple[Floats, float]:
        """The changes of w and of c in one linearly implicit step, which is Newton's if dt is infinite."""
        size, nodes = wave.w.shape
        with np.errstate(all="ignore"):
            rate, drift, blocks = self._linearised(wave.w, wave.c)
            blocks[REACH, np.arange(size), np.arange(size)] -= ~self.is_held / dt
            width = (REACH + 1) * size - 1
            band = np.zeros(((nodes + 2 * REACH) * size, 3 * width + 1))
            band.ravel()[_band_places(size, nodes)] = blocks
            sources = -np.stack([rate.T.ravel(), drift.T.ravel()], axis=1)
            *_, solved, failure = dgbsv(width, width, band[REACH * size : -REACH * size].T, sources, overwrite_ab=True)
            if failure:
                return np.full(wave.w.shape, np.nan), np.nan
            at_same_speed, per_speed = solved.T
            phase = self._phase(wave, drift)
            speeding = -(phase @ at_same_speed) / (phase @ per_speed)
            return (at_same_speed + speeding * per_speed).reshape(nodes, size).T, float(speeding)

    def _phase(self, wave: Wave, drift: Floats) -> Floats:
        """A change that is orthogonal to this does not shift the front."""
        return (drift * self.widths / amplitudes(wave.w) ** 2).T.ravel()

    def solved(self, wave: Wave) -> Wave | None:
        """The steady wave, if Newton's method reaches it from this one."""
        for _ in range(_NEWTON_STEPS):
            change, speeding = self.step(wave, np.inf)
            size = max(np.abs(change / amplitudes(wave.w)).max(), abs(speeding))
            if not size < 1:
                return None
            wave = wave._replace(w=wave.w + change, c=wave.c + speeding)
            if size < _CONVERGED:
                return wave
        return None

    def instability(self, wave: Wave) -> float:
        """The largest real part in the spectrum of the wave, without the 0 that belongs to a shift."""
        size, nodes = wave.w.shape
        _, drift, blocks = self._linearised(wave.w, wave.c)
        neighbour, i, j, node = np.ogrid[: 2 * REACH + 1, :size, :size, :nodes]
        matrix = np.zeros((nodes * size, (nodes + 2 * REACH) * size))
        matrix[node * size + i, (node + neighbour) * size + j] = blocks
        matrix = matrix[:, REACH * size : -REACH * size]
        held, free = self.is_held.T.ravel(), ~self.is_held.T.ravel()
        following = np.linalg.solve(matrix[np.ix_(held, held)], matrix[np.ix_(held, free)])
        matrix = matrix[np.ix_(free, free)] - matrix[np.ix_(free, held)] @ following
        shift, phase = drift.T.ravel()[free], self._phase(wave, drift)[free]
        matrix -= np.outer(shift, phase @ matrix + phase) / (phase @ shift)  # moves that 0 to −1
        if self.problem.edge:  # only changes that fall as steeply as the tail count, or no invasion would be stable
            exponents = np.outer(self.decay * np.clip(wave.z, 0, wave.cut), self.problem.edge.invaders)
            weights = np.exp(exponents.ravel()[free])
            matrix *= weights[:, None] / weights
        return float(eigvals(matrix, check_finite=False).real.max())


def amplitudes(w: Floats) -> Floats:
    """The range of each unknown, as a column. One that hardly changes is not magnified."""
    return np.maximum(np.ptp(w, axis=1, keepdims=True), 1e-3)
