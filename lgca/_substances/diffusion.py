"""One implicit step of one substance: Newton's method, with SciPy's conjugate gradients for each correction.

On each node that is not held, inertia · (c − c_before) = D ∇²c − uptake − decay · c. Where even c = 0 cannot meet the
uptake, the node stays at 0 and its cells take what arrives.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .._support.checks import Floats
from .multigrid import Multigrid, Region
from .substance import Substance
from .uptake import Uptake

if TYPE_CHECKING:
    from collections.abc import Mapping

TOLERANCE = 1e-5  # of the error and of the scaled residual, relative to the substance's highest level
_NOTHING = 1e-200  # levels below this count as 0, and would soon underflow
_FLOOR = 1e-12  # relative: uptake is read no lower, so that one that steps up at 0 has its value just above
_STARVED = 1e-3  # of the tolerance: a deficit at c = 0 that is less is round-off
_PINNED = 1e30  # on the diagonal, it keeps a node where it is
_SLOW_CHANGE = 1e-3  # the least accuracy of a step's change, however small that is
_ROUGHEST = 0.03  # and of a correction that will be followed by more
_SAFETY = 0.3
_DAMPED_FROM = 12  # rounds, after which Newton's method may be going in circles
_SPARE_ROUNDS = 200  # besides those in which the edge of a starved region crosses the lattice, a node at a time
_MOST_ITERATIONS = 200  # of conjugate gradients in a round


class Balance:
    """The equations of one step. `restore` solves them within `levels`, where it also reads the other substances."""

    def __init__(
        self, substance: Substance, uptake: Uptake, region: Region, conductance: float, inertia: float, level: float,
        levels: Mapping[str, Floats], rho: Floats,
    ) -> None:  # fmt: skip
        self.substance, self.uptake, self.region, self.levels = substance, uptake, region, levels
        self.conductance, self.inertia, self.level = conductance, inertia, level
        self.rho, self.before = rho[region.nodes], levels[substance.name][region.nodes]
        self.ceiling = max(level, self.before.max(initial=0))  # which only secretion can pass
        self.is_secreted = False  # in any round: in the last, secretion and uptake may cancel
        self.loss = inertia + substance.decay
        self.exchange = self.loss + conductance * region.graphs[0].degrees

    def restore(self, always: bool) -> bool:
        """Correct the level until it is within the tolerance, and at least once if `always`. Returns whether it did."""
        nodes, name = self.region.nodes, self.substance.name
        others = {other: self.levels[other][nodes] for other in self.uptake.others}
        now, last_round = self.levels[name][nodes], None
        for rounds in range(_SPARE_ROUNDS + self.region.extent):
            scale = max(self.ceiling, now.max(initial=0))
            taken, slope = self._uptake(now, others, scale)
            secretes = bool((taken < -_NOTHING).any())
            self.is_secreted |= secretes
            if scale < _NOTHING and not secretes:
                self.levels[name][nodes] = 0
                return False
            if rounds > _DAMPED_FROM and last_round:
                slope = np.fmax(slope, _secant(now, taken, *last_round))
            correction = self._correction(now, taken, slope, scale, is_forced=always and not rounds)
            if correction is None:
                self.levels[name][nodes] = now if self.is_secreted else np.minimum(now, self.ceiling)
                return rounds > 0
            now, last_round = np.maximum(now + correction, 0), (now, taken)
        raise ValueError(
            f"the level of {name} does not converge with the uptake {self.uptake.text}; write a threshold in it as a "
            "smooth curve, and give what is secreted a decay or a supply"
        )

    def _uptake(self, now: Floats, others: Mapping[str, Floats], scale: float) -> tuple[Floats, Floats]:
        """With a slope that is never negative, so that the matrix stays positive definite."""
        read_at = np.maximum(now, _FLOOR * max(scale, _NOTHING))
        taken, slope = self.uptake(read_at, self.rho, others)
        slope = np.fmin(np.fmax(slope, 0), _PINNED)
        return taken + slope * (now - read_at), slope

    def _correction(self, now: Floats, taken: Floats, slope: Floats, scale: float, is_forced: bool) -> Floats | None:
        """Newton's; or None if none is needed."""
        tolerance = TOLERANCE * scale
        residual = self.inertia * self.before - self.loss * now - taken
        residual += self.conductance * self.region.inflow(now, self.level)
        stiffness = self.exchange + np.minimum(slope, 1)
        is_starved = (now == 0) & (residual < -_STARVED * tolerance * stiffness)
        residual[is_starved] = 0
        size = np.abs(residual).max(initial=0)
        if not size:
            return None

        matrix = Multigrid(self.region, self.conductance, np.where(is_starved, _PINNED, self.loss + slope))
        direction = residual / size  # so that no square underflows
        estimate = matrix.cycle(direction)
        error = max(size * np.abs(estimate).max(), (np.abs(residual) / stiffness).max())
        if error <= tolerance and not is_forced:
            return None

        accuracy = min(_SAFETY * tolerance / error, _SLOW_CHANGE if is_forced else _SAFETY)
        if not self.uptake.is_linear or is_starved.any() or not scale:
            accuracy = max(accuracy, min(error / scale, _ROUGHEST) if scale else _ROUGHEST)
        correction = size * _solved(matrix, direction, estimate, accuracy)
        correction[is_starved] = 0
        return correction


def _solved(matrix: Multigrid, right: Floats, first_cycle: Floats, accuracy: float) -> Floats:
    """`first_cycle` is the preconditioner's answer to `right`, which is known already."""
    known = [first_cycle]
    shape = (len(right), len(right))
    product = LinearOperator(shape, matrix.times, dtype=float)
    preconditioner = LinearOperator(shape, lambda vector: known.pop() if known else matrix.cycle(vector), dtype=float)
    # If it stops short, the next round finds that in the residual.
    solution, _ = cg(product, right, rtol=accuracy, maxiter=_MOST_ITERATIONS, M=preconditioner)
    return solution


def _secant(level: Floats, taken: Floats, other_level: Floats, other_taken: Floats) -> Floats:
    change = level - other_level
    return np.divide(taken - other_taken, change, out=np.zeros_like(level), where=change != 0)
