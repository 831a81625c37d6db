"""Moving and resting cells as two unknowns: the paper's mean-field theory without its fast switching."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

from lgca._model import RANGES, Model, checked_model, model_attrs
from lgca._support import checks as check
from lgca._support.types import Setting

from .._closures import Closure
from .base import System
from .formulas import Equations, Formulas


class _TwoPhenotypes(Closure):
    """As reports and plots know it. It has neither one PDE nor lattice equations, and so is not among `CLOSURES`."""

    name = "phenotypes"
    summary = "Moving and resting cells are two densities, which switch at a finite rate; nodes are not counted."
    colour = "#882255"


PHENOTYPES = _TwoPhenotypes()


def phenotypes(model: Model, rate: float = 1) -> System:
    """The system of moving cells m and resting cells r, with ρ = m + r, in d dimensions.

    ∂t m = ∇²m/(2d) − S − r_d m and ∂t r = S + r_b r (1 − ρ) − r_d r, where S = rate · (r_s m − (1 − r_s) r).
    It stays well posed where the PDEs of `derive` have D < 0, and tends to "fast-switch" as `rate` grows.

    Parameters
    ----------
    model
        The parameters and the lattice.
    rate
        How often a cell draws its phenotype anew, per step. In the automaton it does so once.

    Returns
    -------
    System
        With the unknowns "moving" and "resting", in cells per channel, steps and node spacings.

    Examples
    --------
    >>> bulk = phenotypes(Model(kappa=8, theta=0.5)).fixed_points()[1]
    >>> round(sum(bulk.state.values()), 3), bulk.stable
    (0.95, True)
    """
    return Phenotypes(checked_model(model), check.positive("rate", rate))


@lru_cache(maxsize=256)
def _derived(switch: str | None, lattice: str) -> Formulas:
    """From the rules, by the same rates of one node and the same expansion of a jump as the scalar theory."""
    import sympy as sp

    from lgca._support.formula import symbol

    from .._closures.jump import derivation as rules

    moving, resting, rate = map(symbol, ("moving", "resting", "rate"))
    density = moving + resting
    r_s = rules.switch_of(Model(switch=switch)).subs(rules.rho, density)

    def per_channel(jump: int, share_resting: sp.Expr) -> sp.Expr:
        """The rate of births or of deaths."""
        on_a_node = rules.generator()[jump].xreplace({rules.r_s(rules.n / rules.K): share_resting})
        return on_a_node.subs(rules.n, rules.K * density) / rules.K

    births = per_channel(+1, resting / density)
    deaths_per_cell = per_channel(-1, sp.S.Zero) / density
    # A cell that draws anew rests with the chance r_s, whatever it did before.
    settling = rate * (r_s * moving - (1 - r_s) * resting)
    hopping = rules.diffusivity(sp.S.Zero, lattice)  # that of cells which never rest
    F = [-settling - deaths_per_cell * moving, settling + births - deaths_per_cell * resting]
    D = [[hopping, sp.S.Zero], [sp.S.Zero, sp.S.Zero]]
    return Formulas(("moving", "resting"), (*RANGES, "rate"), F, D)


class Phenotypes(System):
    """What `phenotypes` returns. Pickles and the stores of sweeps hold this name."""

    def __init__(self, model: Model, rate: float) -> None:
        self.model = model
        self.closure = PHENOTYPES.name
        self.parameters = {**{name: getattr(model, name) for name in RANGES}, "rate": rate}
        self._equations = Equations(_derived(model.switch, model.lattice), list(self.parameters.values()))
        self.unknowns = self._equations.unknowns
        self._attrs = {**model_attrs(model), "closure": self.closure, "rate": rate}

    @cached_property
    def symbolic(self) -> Any:
        from .forms import PhenotypeForms

        return PhenotypeForms(self._equations.formulas, self.parameters)

    def replace(self, **changes: Setting) -> System:
        rate = check.positive("rate", changes.pop("rate", self.parameters["rate"]))
        return Phenotypes(self.model.replace(**changes), rate)

    def __reduce__(self) -> tuple[Any, ...]:
        return Phenotypes, (self.model, self.parameters["rate"])

    def __repr__(self) -> str:
        return f"phenotypes({self.model}, rate={self.parameters['rate']!r})"
