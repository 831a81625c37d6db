"""The SymPy forms of a system."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations

import sympy as sp

from lgca._support.formula import symbol

from .._core.forms import Forms, Typeset, rho
from .formulas import Formulas


class SystemForms(Typeset):
    """F and D as matrices, and what follows from them. `values` maps each parameter's symbol to its value."""

    k = sp.Symbol("k", positive=True)  # not the symbol of a parameter with this name, which is only real
    sigma = sp.Symbol("sigma")

    def __init__(self, formulas: Formulas, values: Mapping[str, float]) -> None:
        self.unknowns = tuple(formulas.symbols)
        self.F, self.D = sp.ImmutableMatrix(formulas.F), sp.ImmutableMatrix(formulas.D)
        self.values = {symbol(name): value for name, value in values.items()}

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        """∂F_i/∂u_j."""
        return self.F.jacobian(self.unknowns)

    @cached_property
    def dispersion(self) -> sp.Basic:
        """det(σ − J + k²D) = 0, for a ripple exp(σt + ikx)."""
        coefficients = _characteristic(self.jacobian - self.k**2 * self.D)
        return sp.Eq(sp.Add(*(c * self.sigma**power for power, c in enumerate(coefficients[::-1]))), 0, evaluate=False)

    @cached_property
    def stable(self) -> sp.Tuple:
        """The conditions of Routh and Hurwitz, which all hold at a state that is stable to uniform changes."""
        *minors, _ = _hurwitz_minors(self.jacobian)
        return sp.Tuple(*(sp.Gt(form, 0, evaluate=False) for form in (*minors, _characteristic(self.jacobian)[-1])))

    @cached_property
    def fold(self) -> sp.Basic:
        """det J = 0, as at a fold and at a transcritical point."""
        return sp.Eq(_characteristic(self.jacobian)[-1], 0, evaluate=False)

    @cached_property
    def hopf(self) -> sp.Basic:
        """Two eigenvalues sum to 0, as they do at a Hopf point."""
        if len(self.unknowns) == 1:
            return sp.false
        return sp.Eq(_hurwitz_minors(self.jacobian)[-2], 0, evaluate=False)

    @cached_property
    def turing(self) -> sp.Tuple:
        """The two equations of a Turing point: det(k²D − J) and its slope in k vanish."""
        determinant = _characteristic(self.jacobian - self.k**2 * self.D)[-1]
        return sp.Tuple(*(sp.Eq(form, 0, evaluate=False) for form in (determinant, determinant.diff(self.k))))

    def lines(self) -> list[tuple[str, sp.Basic]]:
        return [(r"\text{unknowns: }", sp.Tuple(*self.unknowns)), ("F =", self.F), ("D =", self.D)]


class PhenotypeForms(SystemForms):
    """The same for moving and resting cells."""

    @cached_property
    def fast_switching(self) -> Forms:
        """F and D of the total density, in the limit of an infinite rate. They are those of "fast-switch"."""
        moving, resting = self.unknowns
        # The terms in the rate must vanish, which fixes the share of the cells that move.
        switching = self.F[0].diff(symbol("rate")).subs(resting, rho - moving)
        movers = -switching.subs(moving, 0) / sp.expand_mul(switching.diff(moving))
        total = (self.F[0] + self.F[1]).subs(symbol("rate"), 0)
        growth = total.subs(resting, rho - moving).subs(moving, movers)
        values = {str(name): value for name, value in self.values.items() if name != symbol("rate")}
        return Forms(growth, self.D[0, 0] * movers.diff(rho), values)


def _characteristic(matrix: sp.ImmutableMatrix) -> list[sp.Expr]:
    """The coefficients of det(σ − matrix), the highest first. They are sums of principal minors, left unexpanded."""
    coefficients = [sp.S.One]
    for order in range(1, matrix.rows + 1):
        subsets = map(list, combinations(range(matrix.rows), order))
        coefficients.append((-1) ** order * sp.Add(*(_determinant(matrix.extract(rows, rows)) for rows in subsets)))
    return coefficients


def _determinant(matrix: sp.ImmutableMatrix) -> sp.Expr:
    """Worked out on stand-ins, since SymPy would otherwise spend minutes on simplifying the entries."""
    stand_ins = {entry: sp.Dummy() for entry in matrix if not entry.is_number}
    plain = matrix.applyfunc(lambda entry: stand_ins.get(entry, entry))
    return plain.det(method="laplace").xreplace({dummy: entry for entry, dummy in stand_ins.items()})


def _hurwitz_minors(matrix: sp.ImmutableMatrix) -> list[sp.Expr]:
    coefficients = dict(enumerate(_characteristic(matrix)))
    hurwitz = sp.ImmutableMatrix(matrix.rows, matrix.rows, lambda i, j: coefficients.get(2 * j - i + 1, 0))
    return [_determinant(hurwitz[:order, :order]) for order in range(1, matrix.rows + 1)]
