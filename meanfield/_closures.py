"""Theories of the automaton."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from lgca import _checks as check
from lgca._model import RANGES, Model, checked_model

from ._explicit import ExplicitCurve
from ._theory import Theory

CLOSURES = ("paper", "fast-switch", "node")


def derive(model: Model, closure: str) -> Theory:
    """The mean-field theory of a model.

    Parameters
    ----------
    closure
        "node" keeps whole cells and full channels, and is the one that matches the automaton.
        "paper" is the theory of Böttger et al. as printed. "fast-switch" makes their assumptions and
        truncates nothing: F = r_b r_s ρ (1 − ρ) − r_d ρ and D = d/dρ (1 − r_s) ρ / (2d).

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
    return Derived(checked_model(model), check.choice("closure", closure, CLOSURES))


class Derived(Theory):
    """SymPy is imported only by the closures that use it, and Numba likewise."""

    def __init__(self, model: Model, closure: str) -> None:
        self.model, self.closure = model, closure
        self.parameters = {name: getattr(model, name) for name in RANGES}
        if closure == "node":
            from ._node import NodeCurve

            self._curve = NodeCurve(model)
        else:
            from ._derivation import coefficients

            self._curve = ExplicitCurve(coefficients(model, closure), list(self.parameters.values()), top=1.0)

    @cached_property
    def symbolic(self) -> Any:
        from ._node_symbolic import NodeForms
        from ._symbolic import ClosureForms

        return NodeForms(self.model) if self.closure == "node" else ClosureForms(self.model, self.closure)

    def replace(self, **changes: Any) -> Theory:
        return Derived(self.model.replace(**changes), self.closure)

    def _attributes(self) -> dict[str, Any]:
        return {**self.model._attributes(), "closure": self.closure}

    def __reduce__(self) -> tuple[Any, ...]:
        return Derived, (self.model, self.closure)

    def __repr__(self) -> str:
        return f"derive({self.model}, {self.closure!r})"
