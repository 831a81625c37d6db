"""Theories with the user's own F and D."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lgca._support import checks as check
from lgca._support.types import Formula, Setting

from .curve import D_PHI, GROWTH
from .explicit import ExplicitCurve
from .theory import Theory


def custom(F: Formula, D: Formula = "1", *, max_density: float | None = None, **parameters: float) -> Theory:
    """The theory ∂tρ = ∂x(D ∂xρ) + F, for any F with F(0) = 0 and any D.

    Parameters
    ----------
    F, D
        Formulas in `rho` (or ρ), as text or SymPy. Text is parsed, never evaluated as code.
    max_density
        The highest density to study. By default twice the highest at which F crosses zero or turns.
    **parameters
        The value of every other name in the formulas.

    Returns
    -------
    Theory
        It is in the units of your formulas.

    Examples
    --------
    >>> custom(F="rho*(1 - rho)*(rho - a)", D="1", a=0.25).allee_threshold
    0.25
    """
    from lgca._support.formula import as_text, plain_name

    values = {plain_name(name): check.real(name, value) for name, value in parameters.items()}
    if "rho" in values:
        raise ValueError("rho is the density, and cannot be a parameter; choose another name")
    top = None if max_density is None else check.positive("max_density", max_density)
    formulas = {"F": as_text("F", F), "D": as_text("D", D)}
    _refuse_clashes(formulas)
    theory = Custom(formulas["F"], formulas["D"], top, values)
    _warn_of_slips(formulas, values)
    return theory


def _refuse_clashes(formulas: dict[str, str]) -> None:
    """`custom(F, D="D*rho")` cannot be given a value for D."""
    from lgca._support.formula import names_in

    for name in sorted(names_in(" ".join(formulas.values())) & set(formulas)):
        raise ValueError(f"a parameter cannot be named {name!r}, as that is the formula itself; call it {name}0")


def _warn_of_slips(formulas: dict[str, str], values: dict[str, float]) -> None:
    from lgca._support.formula import names_in, warn_of_bare_constants

    for name in sorted(set(values) - names_in(" ".join(formulas.values()))):
        hint = check.suggestion(name, ["F", "D", "max_density"])
        check.warn(f"neither F nor D uses the parameter {name}={values[name]:g}, so it has no effect{hint}")
    for argument, text in formulas.items():
        warn_of_bare_constants(argument, text, ["rho", *values])


@lru_cache(maxsize=256)
def _read(F: str, D: str, names: tuple[str, ...]) -> tuple[Any, Any, Callable[..., Any]]:
    from lgca._support.formula import parse, symbol
    from lgca._support.numeric import compiled, without_overflow

    growth, diffusivity = parse("F", F, ["rho", *names]), parse("D", D, ["rho", *names])
    safe = without_overflow(growth)
    forms = [safe, safe.diff(symbol("rho")), without_overflow(diffusivity)]
    return growth, diffusivity, compiled(["rho", *names], forms)


class Custom(Theory):
    """What `custom` returns. Pickles and the stores of sweeps hold this name."""

    def __init__(self, F: str, D: str, max_density: float | None, parameters: dict[str, float]) -> None:
        self.model = None
        self.closure = "custom"
        self.parameters = parameters
        self._definition = (F, D, max_density)
        arguments = {"F": F, "D": D, "max_density": max_density, **parameters}
        self._attrs = {"closure": self.closure, "custom": json.dumps(arguments)}
        self._growth, self._diffusivity, formulas = _read(F, D, tuple(parameters))
        self._curve = ExplicitCurve(formulas, list(parameters.values()), max_density)
        self._check_values(F, D)

    def _check_values(self, F: str, D: str) -> None:
        rho, values = self._curve.samples
        for name, text, row in (("F", F, values[GROWTH]), ("D", D, values[D_PHI])):
            if (bad := np.flatnonzero(~np.isfinite(row))).size:
                raise ValueError(
                    f"{name}={check.show(text)} must be finite for densities from 0 to {rho[-1]:.6g}, "
                    f"but it is {row[bad[0]]} at rho = {rho[bad[0]]:.6g}; change it, or lower max_density"
                )
        if abs(values[GROWTH, 0]) > 1e-15 * np.abs(values[GROWTH]).max():
            raise ValueError(f"F={check.show(F)} must vanish at rho = 0, but it is {values[GROWTH, 0]:.6g} there")

    @cached_property
    def symbolic(self) -> Any:
        from .forms import Forms

        return Forms(self._growth, self._diffusivity, self.parameters)

    def replace(self, **changes: Setting) -> Theory:
        new = {check.choice("parameter", k, self.parameters): check.real(k, v) for k, v in changes.items()}
        return Custom(*self._definition, {**self.parameters, **new})

    def __reduce__(self) -> tuple[Any, ...]:
        return Custom, (*self._definition, self.parameters)

    def __repr__(self) -> str:
        values = "".join(f", {name}={value!r}" for name, value in self.parameters.items())
        F, D, _ = self._definition
        return f"custom(F={F!r}, D={D!r}{values})"
