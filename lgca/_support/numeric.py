"""SymPy expressions as NumPy functions that stay accurate for steep switches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import erf, expit
from sympy.printing.numpy import NumPyPrinter

from .formula import parse, symbol

SWITCH_NAMES = ("rho", "kappa", "theta")


class logistic(sp.Function):
    """1/(1 + exp(−x)). Unlike (1 + tanh)/2 it keeps its relative precision in the tail, as do its slopes."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return logistic(self.args[0]) * logistic(-self.args[0])

    def _eval_evalf(self, precision: int) -> sp.Expr:
        return (1 / (1 + sp.exp(-self.args[0]))).evalf(precision // 3)

    def _eval_is_real(self) -> bool | None:
        return self.args[0].is_real


def without_overflow(expression: sp.Expr) -> sp.Expr:
    """Write each 1/(1 + exp(x)) as a logistic function."""

    def matches(part: sp.Expr) -> bool:
        return part.is_Pow and part.exp.is_Integer and part.exp < 0 and isinstance(part.base - 1, sp.exp)

    return expression.replace(matches, lambda part: logistic(-(part.base - 1).exp) ** -part.exp)


def compiled(names: Sequence[str], expressions: Any) -> Callable[..., Any]:
    """Lambdify, with the names as positional arguments. A step counts as having slope zero."""
    functions = {"logistic": expit, "erf": erf, "reduce": reduce, "DiracDelta": lambda x, order=0: 0.0 * x}
    printer = NumPyPrinter(
        {"fully_qualified_modules": False, "inline": True, "user_functions": {f: f for f in functions}}
    )
    # Users' names must not reach the generated code.
    plain = {symbol(name): symbol(f"arg{i}") for i, name in enumerate(names)}
    renamed = sp.Tuple(*expressions).xreplace(plain)
    return sp.lambdify(
        list(plain.values()), list(renamed), [functions, vars(np)], printer=printer, cse=True, docstring_limit=0
    )


@lru_cache(maxsize=256)
def switch_expression(text: str) -> sp.Expr:
    """A user's switch in SymPy."""
    return parse("switch", text, SWITCH_NAMES)


@lru_cache(maxsize=256)
def switch_function(text: str) -> Callable[..., Any]:
    """A user's switch as a function of ρ, κ and θ that returns a list of one value."""
    return compiled(SWITCH_NAMES, [without_overflow(switch_expression(text))])
