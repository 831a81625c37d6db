"""The SymPy forms of theories that have formulas in ρ."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import sympy as sp

from lgca import _checks as check
from lgca._formula import symbol
from lgca._model import RANGES, Model

from . import _derivation as derivation
from ._derivation import kappa, r_s, rho, theta

MAX_ORDER = 20


class Typeset:
    """Formulas that Jupyter typesets."""

    def _lines(self) -> list[tuple[str, sp.Basic]]:
        """Pairs of a LaTeX lead-in and what follows it."""
        raise NotImplementedError

    def _repr_latex_(self) -> str:
        rows = r" \\[1ex] ".join(rf"& {lead} {sp.latex(form)}" for lead, form in self._lines())
        return rf"$$\begin{{aligned}} {rows} \end{{aligned}}$$"

    def __repr__(self) -> str:
        def plain(lead: str) -> str:
            return lead.replace(r"\text", "").translate(str.maketrans("", "", "\\{}")).strip()

        return "\n".join(f"{plain(lead)} {form}" for lead, form in self._lines())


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

    def _lines(self) -> list[tuple[str, sp.Basic]]:
        return [
            (r"F(\rho) =", self.F),
            (r"D(\rho) =", self.D),
            (r"\text{extinction is stable if }", self.extinction_stable),
        ]


class ClosureForms(Forms):
    """The forms of `paper` and `fast-switch`, with the steps that lead to them."""

    def __init__(self, model: Model, closure: str, switch: sp.Expr | None = None) -> None:
        self._model, self._closure = model, closure
        self.r_s = derivation.switch_of(model) if switch is None else switch
        super().__init__(derivation.growth(self.r_s), sp.S.Zero, {name: getattr(model, name) for name in RANGES})
        if closure == "paper":
            self.D = derivation.printed_diffusivity(self._slopes(2))
        else:
            self.D = derivation.diffusivity(self.r_s, model.lattice)

    def _slopes(self, order: int) -> list[sp.Expr]:
        return derivation.slopes_at_zero(self.r_s, order, {name: self.values[name] for name in (kappa, theta)})

    @cached_property
    def generic(self) -> ClosureForms:
        """The same forms for an unspecified function r_s."""
        return ClosureForms(self._model, self._closure, r_s(rho))

    @cached_property
    def Phi(self) -> sp.Expr:
        """Φ, with Φ′ = D and Φ(0) = 0."""
        if self._closure == "paper":
            return super().Phi
        # The jump equation is linear in the movers, and a population that never rests gives the factor.
        return derivation.diffusivity(sp.S.Zero, self._model.lattice) * (1 - self.r_s) * rho

    @property
    def generator(self) -> dict[int, sp.Expr]:
        """The rates of the jumps n → n ± 1 on one node, from which F comes."""
        own = sp.Lambda(rho, self.r_s)
        return {jump: rate.replace(r_s, own) for jump, rate in derivation.generator().items()}

    @property
    def fold_density(self) -> sp.Expr:
        """The density at the fold, in closed form. Only the tanh switch has one."""
        if self.r_s != derivation.TANH:
            raise ValueError("fold_density has a closed form only for the tanh switch; solve the equations in fold")
        return derivation.tanh_fold_density()

    def jump_expansion(self, order: int = 2) -> sp.Expr:
        """The change of ρ in one jump of length ε, up to ε^order."""
        order = check.whole("order", order, 1, MAX_ORDER)
        terms = (sp.Symbol("epsilon") ** k * derivation.jump_term(self._model.lattice, k) for k in range(1, order + 1))
        return sp.Add(*terms).subs(r_s(rho), self.r_s).doit()

    def taylor(self, order: int) -> sp.Expr:
        """The derived D, with r_s cut to its Taylor polynomial of this order at ρ = 0."""
        slopes = self._slopes(check.whole("order", order, 0, MAX_ORDER))
        terms = [slope * rho**k / sp.factorial(k) for k, slope in enumerate(slopes)]
        return derivation.diffusivity(sp.Add(*terms), self._model.lattice)
