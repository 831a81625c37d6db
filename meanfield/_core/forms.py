"""The SymPy forms of theories that have formulas in ρ."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import sympy as sp

from lgca._support.formula import symbol

rho = symbol("rho")


class Typeset:
    """Formulas that Jupyter typesets."""

    def lines(self) -> list[tuple[str, sp.Basic]]:
        """Pairs of a LaTeX lead-in and what follows it."""
        raise NotImplementedError

    def _repr_latex_(self) -> str:
        rows = r" \\[1ex] ".join(rf"& {lead} {sp.latex(form)}" for lead, form in self.lines())
        return rf"$$\begin{{aligned}} {rows} \end{{aligned}}$$"

    def __repr__(self) -> str:
        def plain(lead: str) -> str:
            return lead.replace(r"\text", "").translate(str.maketrans("", "", "\\{}")).strip()

        return "\n".join(f"{plain(lead)} {form}" for lead, form in self.lines())


class Forms(Typeset):
    """F and D, and the conditions that follow from them. `values` maps each parameter's symbol to its value."""

    rho = rho

    def __init__(self, F: sp.Expr, D: sp.Expr, values: Mapping[str, float]) -> None:
        self.F, self.D = F, D
        self.values = {symbol(name): value for name, value in values.items()}

    @cached_property
    def Phi(self) -> sp.Expr:
        """Φ, with Φ′ = D and Φ(0) = 0."""
        integral = sp.Integral(self.D, (rho, 0, rho))
        return integral.doit() if self.D.is_polynomial(rho) else integral

    @cached_property
    def _rate_at_zero(self) -> sp.Expr:
        slope = self.F.diff(rho)
        rate = slope.subs(rho, 0)
        return sp.Limit(slope, rho, 0) if rate.has(sp.nan, sp.zoo) else rate

    @property
    def extinction_stable(self) -> sp.Basic:
        """F′(0) < 0."""
        return sp.Lt(self._rate_at_zero, 0, evaluate=False)

    @property
    def transcritical(self) -> sp.Basic:
        """F′(0) = 0."""
        return sp.Eq(self._rate_at_zero, 0, evaluate=False)

    @cached_property
    def fold(self) -> sp.Tuple:
        """The two equations of a fold: growth per head and its slope vanish."""
        per_head = sp.Add(*(term / rho for term in sp.Add.make_args(self.F)))
        return sp.Tuple(*(sp.Eq(form, 0, evaluate=False) for form in (per_head, per_head.diff(rho))))

    @property
    def well_posed(self) -> sp.Basic:
        """D > 0."""
        return sp.Gt(self.D, 0, evaluate=False)

    def lines(self) -> list[tuple[str, sp.Basic]]:
        return [
            (r"F(\rho) =", self.F),
            (r"D(\rho) =", self.D),
            (r"\text{extinction is stable if }", self.extinction_stable),
        ]
