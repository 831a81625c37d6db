"""The SymPy forms of the theories that come from the jump equation."""

from __future__ import annotations

from functools import cached_property

import sympy as sp

from lgca._model import RANGES, Model
from lgca._support import checks as check

from ..._core.forms import Forms
from . import derivation
from .derivation import kappa, r_s, rho, theta

MAX_ORDER = 20


class JumpForms(Forms):
    """The forms of `paper` and `fast-switch`, with the steps that lead to them. D is `printed`, or derived."""

    def __init__(self, model: Model, printed: bool, switch: sp.Expr | None = None) -> None:
        self._model, self._printed = model, printed
        self.r_s = derivation.switch_of(model) if switch is None else switch
        super().__init__(derivation.growth(self.r_s), sp.S.Zero, {name: getattr(model, name) for name in RANGES})
        if printed:
            self.D = derivation.printed_diffusivity(self._slopes(2))
        else:
            self.D = derivation.diffusivity(self.r_s, model.lattice)

    def _slopes(self, order: int) -> list[sp.Expr]:
        return derivation.slopes_at_zero(self.r_s, order, {name: self.values[name] for name in (kappa, theta)})

    @cached_property
    def generic(self) -> JumpForms:
        """The same forms for an unspecified function r_s."""
        return JumpForms(self._model, self._printed, r_s(rho))

    @cached_property
    def Phi(self) -> sp.Expr:
        """Φ, with Φ′ = D and Φ(0) = 0."""
        if self._printed:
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
