"""The uniform steady states of `node` and of `pair`, solved for directly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from lgca._model import Model, binomial_distribution, geometry, node_matrix
from lgca._support.checks import Floats

from ..node.stationary import NodeCurve
from .equations import pair_outcomes
from .zone import gauss_rule

_FIRST_STAGE = 0.25  # of the correction. A stage that fails is halved
_LAST_STAGE = 1 / 32
_CONVERGED = 1e-9  # the change of u and c in a step, far below the closure's own error
_LEAP = 0.05  # a change of density within one stage that means the root finder has left for another state
_LINGERING = 0.03  # 1 − |λ| of a ripple that noise keeps stirring up into patches
_DENSE = 17  # rest channels up to which a Jacobian by differences is cheaper than Broyden's updates
_MOST_DOUBLINGS = 60  # of the terms of a geometric series
_FADED = 1e-8  # a power of the Jacobian whose square is round-off


class State(NamedTuple):
    u: Floats
    density: float
    slowest: float  # the largest |λ| of a ripple of any wavelength
    near_checkerboard: bool  # whether the shortest ripple fades very slowly, and more so than a change on one node
    strength: float = 0.0  # the share of the pair correction that is switched on


def _with_empty(entries: Floats, total: float) -> Floats:
    """The entries of u or c for r = 1..a, after the one for r = 0 that makes up the total."""
    whole = entries.copy()
    whole[0] = total - entries[1:].sum()
    return whole


class SteadyStates:
    """Of one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.n = model.a + 1  # the length of u
        self.outcomes = pair_outcomes(node_matrix(model))
        self._differences = [np.diff(self.outcomes.reshape(model.b + 1, -1), order, axis=0) for order in range(3)]
        self.g, self.weights = gauss_rule(model.lattice)
        self.zone = np.linspace(geometry(model).least_g, 1, 17)

    def of_node(self) -> list[State]:
        """The living states that resist a uniform change, in ascending q. May raise `IllPosedError`."""
        roots = NodeCurve(self.model, monotone=False).roots
        return [self._state(self._stationary(found.u)) for found in roots[1:] if found.stable]

    def of_pair(self, start: State) -> State:
        """Switch the correction on in stages. If the state is lost on the way, its `strength` stays below 1."""
        state = start
        x = np.append(start.u, np.zeros(self.n))
        stage = _FIRST_STAGE
        while state.strength < 1 and stage >= _LAST_STAGE:
            strength = min(state.strength + stage, 1.0)
            solved = self._solve(x, strength)
            if solved is not None:
                found = self._state(solved[: self.n])
                if found.slowest < 1 and abs(found.density - state.density) <= _LEAP:
                    state, x = found._replace(strength=strength), solved
                    continue
            stage /= 2
        return state

    def _means(self, q: float) -> Floats:
        """Of `outcomes[:, r]` under Bin(b, q), ΔBin(b − 1, q) and Δ²Bin(b − 2, q), with the axes (order, r, quantity).

        Summed by parts, each difference acts on the outcomes. A few matrix products do not repay compiling `kernel`.
        """
        b = self.model.b
        means = [binomial_distribution(b - order, q) @ table for order, table in enumerate(self._differences)]
        return np.reshape(means, (3, self.n, -1))

    def _jacobian(self, u: Floats) -> Floats:
        """Of the step of `node` in u, at g = 1."""
        plain, first, _ = self._means(u[0])[..., : self.n]
        A = (plain - plain[0]).T
        A[:, 0] = self.model.b * _with_empty(u, 1.0) @ first
        return A

    def _react(self, u: Floats, c: Floats) -> tuple[Floats, Floats]:
        """u after the reactions, and the column of q in the node's own covariance."""
        plain, first, second = self._means(u[0])
        after = _with_empty(u, 1.0) @ (plain + c[0] * second) + _with_empty(c, 0.0) @ first
        new, products = after.reshape(2, self.n)
        return new, products - new[0] * new

    def _stationary(self, q: float) -> Floats:
        """At a fixed q the step is linear in R."""
        u = np.append(q, np.zeros(self.model.a))
        from_empty = self._means(q)[0, 0, 1 : self.n]
        u[1:] = np.linalg.lstsq(np.eye(self.model.a) - self._jacobian(u)[1:, 1:], from_empty)[0]
        return u

    def _state(self, u: Floats) -> State:
        matrices = np.repeat(self._jacobian(u)[None], len(self.zone), axis=0)
        matrices[:, :, 0] *= self.zone[:, None]
        radii = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
        at_rest = radii[np.abs(self.zone).argmin()]
        density = (self.model.b * u[0] + np.arange(self.n) @ u) / self.model.K
        shortest_fades = 1 - radii[0]
        near_checkerboard = shortest_fades < min(_LINGERING, (1 - at_rest) / 2)
        return State(u, float(density), float(radii.max()), bool(near_checkerboard))

    def _solve(self, x: Floats, strength: float) -> Floats | None:
        # Scaled by the inverse Jacobian of `node`, the residual is nearly the distance to the root.
        scale = np.eye(2 * self.n)
        scale[: self.n, : self.n] = np.linalg.pinv(np.eye(self.n) - self._jacobian(x[: self.n]))

        def residual(y: Floats) -> Floats:
            return scale @ self._change(y, strength)

        try:
            with np.errstate(all="ignore"):
                if self.n <= _DENSE:
                    solved = root(residual, x, options={"maxfev": 12 * len(x), "xtol": 1e-11, "factor": 0.1}).x
                else:
                    options = {"maxiter": 30, "fatol": _CONVERGED / 10, "jac_options": {"alpha": 1}}
                    solved = root(residual, x, method="broyden1", options=options).x
                return solved if np.abs(self._change(solved, strength)).max() < _CONVERGED else None
        except (ValueError, OverflowError):  # the search has run into nonsense
            return None

    def _change(self, x: Floats, strength: float) -> Floats:
        """What a step does to x = (u, c), if the covariances are those that are steady at u."""
        b = self.model.b
        u, c = x.reshape(2, self.n)
        new, own = self._react(u, strength * c)
        column = self._steady_column(self._jacobian(u), own)
        new_c = (b * self.g * self.weights) @ column
        new_c[0] = ((b * b * self.g**2 - b) / 2 * self.weights) @ column[:, 0]
        return np.append(new - u, new_c - c)

    def _steady_column(self, A: Floats, own: Floats) -> Floats:
        """The column v of q in C = A C Aᵀ + S, for each g, with the S that gives it the mean `own`.

        Write A = B + g a e₀ᵀ. Then C − B C Bᵀ = g (a (Bv)ᵀ + Bv aᵀ) + g² v₀ a aᵀ + S, in which g meets C only
        through v. Solving for C once gives v = (g M₁ + g² M₂) v + s: n unknowns for each g, in place of n².
        """
        a = A[:, 0]
        B = np.c_[np.zeros(self.n), A[:, 1:]]
        mixed = a[None, :, None] * B.T[:, None, :]
        sums = np.concatenate([mixed + mixed.swapaxes(1, 2), np.outer(a, a)[None]])
        for _ in range(_MOST_DOUBLINGS):  # Σ Bᵏ X Bᵏᵀ, with twice the terms in each round
            sums = sums + B @ sums @ B.T
            B = B @ B
            if not np.abs(B).max() > _FADED:
                break
        first = sums[:-1, :, 0].T
        second = np.outer(sums[-1, :, 0], np.eye(self.n)[0])
        g = self.g[:, None, None]
        responses = np.linalg.inv(np.eye(self.n) - g * first - g**2 * second)
        return responses @ np.linalg.solve(np.tensordot(self.weights, responses, 1), own)
