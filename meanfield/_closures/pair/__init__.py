"""The closure `pair`: `node`, with the covariances between nodes kept at every distance and third cumulants dropped.

After the reactions a node is described by u = (q, R₁..R_a). C(k) is the Fourier transform of the covariance of u
between nodes. It depends on k only through g, the mean of cos k·c over the velocities c. docs/theory.md has the step.
"""

from __future__ import annotations

from lgca._model import Model

from ..closure import LatticeEquations, OnLattice


class Pair(OnLattice):
    name = "pair"
    summary = "As node, but it also follows how nearby nodes vary together; for uniform populations only."
    colour = "#7B3294"
    uniform_only = True

    def equations(self, model: Model) -> LatticeEquations:
        from .equations import PairEquations

        return PairEquations(model)

    def steady_bulk(self, model: Model) -> tuple[float, str]:
        from .steady import SteadyStates

        solver = SteadyStates(model)
        for state in reversed(solver.of_node()):
            if state.slowest >= 1:
                return state.density, "the uniform state is unstable, so this is the density of node"
            if (corrected := solver.of_pair(state)).strength == 1:
                return corrected.density, ""
        return 0.0, ""
