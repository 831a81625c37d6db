"""Theories of the automaton."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from lgca._model import RANGES, Model, model_attrs
from lgca._support import checks as check
from lgca._support.types import Setting

from .._core import Theory, one_kind
from .table import pde_closures


def derive(model: Model, closure: str) -> Theory:
    """The mean-field theory of a model.

    Parameters
    ----------
    model
        The parameters and the lattice.
    closure
        "node" keeps whole cells and full channels, and is the one that matches the automaton.
        "paper" is the theory of Böttger et al. as printed. "fast-switch" makes their assumptions and
        truncates nothing: F = r_b r_s ρ (1 − ρ) − r_d ρ and D = d/dρ (1 − r_s) ρ / (2d).

    Returns
    -------
    Theory
        F and D, in steps and node spacings.

    Raises
    ------
    IllPosedError
        If the node closure does not define F and D for this model.

    Examples
    --------
    >>> theory = derive(Model(kappa=4.4, theta=0.75), "node")
    >>> theory.regime, round(theory.allee_threshold, 2)
    ('bistable', 0.29)
    """
    return Derived(one_kind(model), check.choice("closure", closure, pde_closures()))


class Derived(Theory):
    """The theory of a model under one closure. Pickles and the stores of sweeps hold this name."""

    def __init__(self, model: Model, closure: str) -> None:
        self.model, self.closure = model, closure
        self.parameters = {name: getattr(model, name) for name in RANGES}
        self._curve = pde_closures()[closure].curve(model)
        self._attrs = {**model_attrs(model), "closure": closure}

    @cached_property
    def symbolic(self) -> Any:
        return pde_closures()[self.closure].forms(self.model)

    def replace(self, **changes: Setting) -> Theory:
        return Derived(self.model.replace(**changes), self.closure)

    def __reduce__(self) -> tuple[Any, ...]:
        return Derived, (self.model, self.closure)

    def __repr__(self) -> str:
        return f"derive({self.model}, {self.closure!r})"
