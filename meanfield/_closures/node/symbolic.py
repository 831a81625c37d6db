"""The SymPy forms of the node closure."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import sympy as sp

from lgca._model import Model, binomial_distribution
from lgca._support.formula import symbol

from ..._core.forms import Typeset

_SOLVED = 2  # rest channels up to which the stationary distribution is given in closed form
_READABLE = 1  # and up to which the closed forms fit on a page


class NodeForms(Typeset):
    """The node closure in q, r_b, r_d and s_n = r_s(n/K). Each form is built when it is first asked for.

    With one or two rest channels the stationary distribution is put in. With more, it stands as the symbols `pi`, which
    `equations` define. `values` maps each parameter's symbol to its value.
    """

    q = symbol("q")

    def __init__(self, model: Model) -> None:
        self._model = model
        self._rests = range(model.a + 1)
        self._arrivals = binomial_distribution(model.b, self.q)
        self._unknowns = sp.Matrix([symbol(f"pi_{r}") for r in self._rests])
        switch = {symbol(f"s_{n}"): model.r_s(n / model.K) for n in range(model.K + 1)}
        self.values = {symbol("r_b"): model.r_b, symbol("r_d"): model.r_d, **switch}

    @cached_property
    def _P(self) -> np.ndarray:
        matrix = np.array(self._model.symbolic_transition_matrix())
        return matrix.reshape((self._model.b + 1, self._model.a + 1) * 2)

    @cached_property
    def _movers(self) -> np.ndarray:
        """The mean number of cells that leave a node in state (m, r)."""
        return self._P.sum(axis=3) @ np.arange(self._model.b + 1)

    @cached_property
    def chain(self) -> sp.Matrix:
        """T[r, r′], the chance that r resting cells become r′ when Bin(b, q) cells arrive."""
        return sp.Matrix(np.tensordot(self._arrivals, self._P.sum(axis=2), 1))

    @cached_property
    def equations(self) -> list[sp.Eq]:
        """The linear system π = πT, Σπ = 1. The balance of r = 0 follows from the others."""
        flow = self.chain.T * self._unknowns
        balances = [sp.Eq(self._unknowns[r], flow[r], evaluate=False) for r in self._rests[1:]]
        return [*balances, sp.Eq(sum(self._unknowns), 1)]

    @cached_property
    def pi(self) -> sp.Matrix:
        """The stationary distribution of the resting cells."""
        if self._model.a > _SOLVED:
            return self._unknowns
        # The Markov chain tree theorem: π_r is proportional to a principal minor of I − T.
        hops = sp.Matrix(len(self._rests), len(self._rests), lambda i, j: sp.Dummy() if i != j else 0)
        laplacian = sp.diag(*(sum(hops.row(r)) for r in self._rests)) - hops
        entries = {hop: self._tidy(entry) for hop, entry in zip(hops, self.chain, strict=True) if hop != 0}
        weights = sp.Matrix([laplacian.minor(r, r).expand() for r in self._rests])
        return (weights / sum(weights)).xreplace(entries)

    def _tidy(self, form: sp.Expr) -> sp.Expr:
        return sp.factor(form) if self._model.a <= _READABLE else form

    @cached_property
    def rho(self) -> sp.Expr:
        """ρ(q) = (bq + E[r])/K."""
        return (self._model.b * self.q + self.pi.dot(self._rests)) / self._model.K

    @cached_property
    def F(self) -> sp.Expr:
        """F(q) = (E[m′] − bq)/K."""
        leaving = [self._tidy(form) for form in self._arrivals @ self._movers]
        return (self.pi.dot(leaving) - self._model.b * self.q) / self._model.K

    @property
    def Phi(self) -> sp.Expr:
        """Φ(q) = bq/(2dK)."""
        return self._model.b * self.q / (2 * self._model.dimension * self._model.K)

    @cached_property
    def D(self) -> sp.Expr:
        """D(q) = Φ′(q)/ρ′(q)."""
        functions = {unknown: sp.Function(unknown.name)(self.q) for unknown in self._unknowns}
        return self.Phi.diff(self.q) / self.rho.xreplace(functions).diff(self.q)

    @cached_property
    def mean_matrix(self) -> sp.Matrix:
        """Mean offspring in the branching process. Type 0 is a lone mover, type r a clump of r resting cells."""
        parents = [(1, 0), *((0, r) for r in self._rests[1:])]
        rows = [[self._movers[state], *self._P[state].sum(axis=0)[1:]] for state in parents]
        return sp.Matrix(rows).applyfunc(self._tidy)

    @cached_property
    def invasion(self) -> sp.Basic:
        """A few cells can invade if a lone mover leaves more than one, counting those that its clump sheds."""
        M = self.mean_matrix
        if self._model.a <= _READABLE:
            return sp.Gt(M[0, 0] + M[0, 1] * M[1, 0] / (1 - M[1, 1]), 1, evaluate=False)
        lasting = sp.Inverse(sp.ImmutableMatrix(sp.eye(self._model.a) - M[1:, 1:]))
        shed = sp.MatMul(sp.ImmutableMatrix(M[0, 1:]), lasting, sp.ImmutableMatrix(M[1:, 0]))
        return sp.Gt(M[0, 0] + sp.Trace(shed), 1, evaluate=False)

    def lines(self) -> list[tuple[str, sp.Basic]]:
        """Closed forms where they are readable; otherwise the definitions, which need no symbolic work."""
        b, a, K, q = self._model.b, self._model.a, self._model.K, self.q
        if a <= _READABLE:
            return [
                (r"\rho(q) =", self.rho),
                (r"F(q) =", self.F),
                (r"\Phi(q) =", self.Phi),
                (r"\text{a few cells invade if }", self.invasion),
            ]
        m, r, new_m, new_r = sp.symbols("m r m' r'")
        pi, P = sp.IndexedBase("pi"), sp.IndexedBase("P")[m, r, new_m, new_r]
        flow = pi[r] * sp.binomial(b, m) * q**m * (1 - q) ** (b - m) * P
        sums = ((m, 0, b), (r, 0, a), (new_m, 0, b))
        return [
            (r"\pi_{r'} =", sp.Sum(flow, *sums)),
            (r"\rho(q) =", (b * q + sp.Sum(r * pi[r], (r, 0, a))) / K),
            (r"F(q) =", (sp.Sum(new_m * flow, *sums, (new_r, 0, a)) - b * q) / K),
            (r"\Phi(q) =", self.Phi),
        ]
