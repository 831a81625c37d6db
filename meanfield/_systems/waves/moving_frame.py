"""The equation ∂t w = (D w′)′ + c w′ + F on a smoothly graded mesh, in differences of fourth order.

The speed c is an unknown, fixed by keeping the front in place (the freezing method of Beyn and Thümmler, 2004).
Behind, w is level. Ahead it falls like exp(−λz). With the λ of linear spreading there, c comes out below the
linear speed exactly if the front is pulled, however short the mesh.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbsv

from lgca._model import Ints
from lgca._support.checks import Floats

from .problem import Problem

REACH = 3  # nodes on each side that the differences use. So many at each end follow the boundary conditions
_INNER = slice(REACH, -REACH)
_SLOPE = np.array([1, -27, 27, -1]) / 24  # midway between the middle two of four nodes
_VALUE = np.array([-1, 9, 9, -1]) / 16
_CENTRAL = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_DAMPING = np.array([1, -6, 15, -20, 15, -6, 1]) / 60  # makes that upwind, as unknowns that do not diffuse need
_CONVERGED = 3e-5  # a Newton step: the next would be its square, 1e-9
_NEWTON_STEPS = 12
_DEEPEST = 100.0  # the exponent of a tail beyond which it is not weighted further, lest that overflow


class Wave(NamedTuple):
    z: Floats
    w: Floats  # over (unknown, node)
    c: float
    cut: float  # from this z on the invaders are a plain exponential, where round-off would swamp them


def _stencil(weights: Floats, values: Floats) -> Floats:
    count = values.shape[-1] - len(weights) + 1
    # One pass over all the rows, end to end. The sums that straddle two rows are dropped.
    return np.correlate(values.ravel(), weights, "full")[len(weights) - 1 :].reshape(values.shape)[..., :count]


def _own(blocks: Floats) -> Floats:
    """A view of the slopes of each unknown's rate in that unknown, over (neighbour, i, node)."""
    return np.einsum("niik->nik", blocks)


@lru_cache(maxsize=64)
def _band_places(size: int, nodes: int) -> Ints:
    """For blocks over (neighbour, i, j, node), their flat places in LAPACK's band, with padded columns."""
    neighbour, i, j, node = np.ogrid[: 2 * REACH + 1, :size, :size, :nodes]
    width = (REACH + 1) * size - 1
    row, column = 2 * width + (REACH - neighbour) * size + i - j, (node + neighbour) * size + j
    return column * (3 * width + 1) + row


@lru_cache(maxsize=64)
def _matrix_places(size: int, nodes: int) -> Ints:
    """The same in a full matrix, with padded columns."""
    neighbour, i, j, node = np.ogrid[: 2 * REACH + 1, :size, :size, :nodes]
    return (node * size + i) * (nodes + 2 * REACH) * size + (node + neighbour) * size + j


class MovingFrame:
    """On the mesh of `wave`, with tails that fall at the rate `decay`."""

    def __init__(self, problem: Problem, wave: Wave, decay: float) -> None:
        self.problem, self.decay = problem, decay
        z, size = wave.z, len(wave.w)
        self.face_spacing, self.spacing = _stencil(_SLOPE, z), _stencil(_CENTRAL, z)
        # Where a boundary condition holds, w = before · (w at the node before) + after · (w at the node after).
        self.before, self.after = np.zeros((2, size, len(z)))
        is_tail = np.zeros((size, len(z)), bool)
        is_tail[:, -REACH:] = True
        if problem.edge:
            is_tail[problem.edge.invaders] |= z > wave.cut
        self.before[:, 1:] = is_tail[:, 1:] * np.exp(decay * (z[:-1] - z[1:]))
        self.after[problem.active, :REACH] = 1
        self.is_held = is_tail | (self.after > 0) | ~problem.active[:, None]
        self.is_free = ~self.is_held
        self.widths = np.zeros(len(z))
        self.widths[_INNER] = self.spacing
        if (D := problem.constant_D) is not None:
            self.constant_slopes = D * self._spreading_slopes(_SLOPE[:, None, None, None] / self.face_spacing)

    def _spreading_slopes(self, flux_slopes: Floats) -> Floats:
        """Those of (D w′)′ over (neighbour, i, j, inner node), from those of D w′ over (neighbour, i, j, face)."""
        inner = len(self.spacing)
        slopes = np.zeros((2 * REACH + 1, *flux_slopes.shape[1:3], inner))
        for face, weight in enumerate(_SLOPE):
            slopes[face : face + 4] += weight * flux_slopes[..., face : face + inner]
        return slopes / self.spacing

    def _spreading(self, w: Floats) -> tuple[Floats, Floats]:
        """(D w′)′ at the inner nodes, and its slopes."""
        gradient = _stencil(_SLOPE, w) / self.face_spacing
        if (D := self.problem.constant_D) is not None:
            slopes = self.constant_slopes
        else:
            on_faces = _stencil(_VALUE, w)
            D, D_slopes = self.problem.D(on_faces), self.problem.D_slopes(on_faces)
            flux_slopes = _SLOPE[:, None, None, None] * (D / self.face_spacing)
            flux_slopes += _VALUE[:, None, None, None] * np.einsum("ikjf,kf->ijf", D_slopes, gradient)
            slopes = self._spreading_slopes(flux_slopes)
        return _stencil(_SLOPE, (D * gradient).sum(axis=1)) / self.spacing, slopes

    def _linearised(self, w: Floats, c: float) -> tuple[Floats, Floats, Floats]:
        """∂t w, its slope in c, and its slopes in w as blocks over (neighbour, i, j, node)."""
        size, nodes = w.shape
        upwind = _CENTRAL + math.copysign(1, c) * _DAMPING
        spreading, spreading_slopes = self._spreading(w)
        rate, drift = np.zeros((2, size, nodes))
        drift[:, _INNER] = _stencil(upwind, w) / self.spacing
        drift *= self.is_free
        rate[:, _INNER] = spreading + c * drift[:, _INNER] + self.problem.F(w[:, _INNER])

        blocks = np.zeros((2 * REACH + 1, size, size, nodes))
        own = _own(blocks)
        blocks[..., _INNER] = spreading_slopes
        blocks[REACH, :, :, _INNER] += self.problem.J(w[:, _INNER])
        own[..., _INNER] += c * upwind[:, None, None] / self.spacing

        blocks *= self.is_free[:, None]
        own[REACH - 1] += self.before
        own[REACH] -= self.is_held
        own[REACH + 1] += self.after
        held = -w
        held[:, 1:] += self.before[:, 1:] * w[:, :-1]
        held[:, :-1] += self.after[:, :-1] * w[:, 1:]
        return np.where(self.is_held, held, rate), drift, blocks

    def step(self, wave: Wave, dt: float) -> tuple[Floats, float]:
        """The changes of w and of c in one linearly implicit step, which is Newton's if dt is infinite."""
        size, nodes = wave.w.shape
        with np.errstate(all="ignore"):
            rate, drift, blocks = self._linearised(wave.w, wave.c)
            _own(blocks)[REACH] -= self.is_free / dt
            width = (REACH + 1) * size - 1
            band = np.zeros(((nodes + 2 * REACH) * size, 3 * width + 1))
            band.ravel()[_band_places(size, nodes)] = blocks
            sources = -np.array([rate.T.ravel(), drift.T.ravel()]).T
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

    def solved(self, wave: Wave, within: float = 1.0) -> Wave | None:
        """The steady wave, if Newton's method reaches it from this one by steps `within` that share of its range."""
        for _ in range(_NEWTON_STEPS):
            change, speeding = self.step(wave, np.inf)
            size = max(np.abs(change / amplitudes(wave.w)).max(), abs(speeding))
            if not size < within:
                return None
            wave = wave._replace(w=wave.w + change, c=wave.c + speeding)
            if size < _CONVERGED:
                return wave
        return None

    def operator(self, wave: Wave) -> Floats:
        """The matrix by which small changes of a steady wave grow, without the eigenvalue 0 that belongs to a shift."""
        size, nodes = wave.w.shape
        _, drift, blocks = self._linearised(wave.w, wave.c)
        matrix = np.zeros((nodes * size, (nodes + 2 * REACH) * size))
        matrix.ravel()[_matrix_places(size, nodes)] = blocks
        matrix = matrix[:, REACH * size : -REACH * size]
        held, free = self.is_held.T.ravel(), self.is_free.T.ravel()
        conditions, rates = matrix[held], matrix[free]
        following = np.linalg.solve(conditions[:, held], conditions[:, free])
        matrix = rates[:, free] - rates[:, held] @ following
        shift, phase = drift.T.ravel()[free], self._phase(wave, drift)[free]
        matrix -= np.outer(shift, phase @ matrix + phase) / (phase @ shift)  # moves that 0 to −1
        if self.problem.edge:  # only changes that fall as steeply as the tail count, or no invasion would be stable
            exponents = np.clip(self.decay * np.minimum(wave.z, wave.cut), 0, _DEEPEST)
            weights = np.exp(np.outer(exponents, self.problem.edge.invaders).ravel()[free])
            matrix *= weights[:, None] / weights
        return matrix


def amplitudes(w: Floats) -> Floats:
    """The range of each unknown, as a column. One that hardly changes is not magnified."""
    return np.maximum(w.max(axis=1) - w.min(axis=1), 1e-3)[:, None]
