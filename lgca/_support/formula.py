"""Users' formulas, read into SymPy by a small parser. No text is ever evaluated as code."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from .checks import show, suggestion, warn

MAX_LENGTH = 1000
MAX_DEPTH = 20
MAX_ARGUMENTS = 4
MAX_EXPONENT = 100
MAX_MAGNITUDE = 1e300

FUNCTIONS = {
    "exp": sp.exp, "log": sp.log, "ln": sp.log, "sqrt": sp.sqrt, "erf": sp.erf,
    "sin": sp.sin, "cos": sp.cos, "tan": sp.tan, "atan": sp.atan,
    "sinh": sp.sinh, "cosh": sp.cosh, "tanh": sp.tanh,
    "abs": sp.Abs, "Abs": sp.Abs, "sign": sp.sign, "heaviside": sp.Heaviside, "Heaviside": sp.Heaviside,
    "min": sp.Min, "Min": sp.Min, "max": sp.Max, "Max": sp.Max,
}  # fmt: skip
CONSTANTS = {"pi": sp.pi, "E": sp.E}

_DENSITY_NAMES = ("u", "n", "N", "U", "p", "c", "C", "y", "density")  # what textbooks call it
_GREEK = {"ρ": "rho", "κ": "kappa", "θ": "theta", "π": "pi"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "\ufeff": "", "\u200b": ""})
_SUPERSCRIPTS = "[⁻⁰¹²³⁴-⁹]+"
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")


def symbol(name: str) -> sp.Symbol:
    """The symbol that formulas mean by `name`."""
    return sp.Symbol(name, real=True)


def plain_name(name: str) -> str:
    """`name`, with the Greek letters of the model spelt out."""
    name = unicodedata.normalize("NFKC", name)
    return _GREEK.get(name, name)


def as_text(argument: str, formula: Any) -> str:
    """The text of a formula that was given as text, as a number or as a SymPy expression."""
    if isinstance(formula, np.generic):
        formula = formula.item()
    if isinstance(formula, bool) or not isinstance(formula, str | int | float | sp.Expr):
        raise TypeError(f"{argument} must be a formula, as text or as a SymPy expression, not {show(formula)}")
    if isinstance(formula, sp.Expr):
        return str(sp.sstr(formula, full_prec=False))
    return str(formula).strip()


def names_in(text: str) -> set[str]:
    """The words of a formula."""
    tokens = _TOKEN.findall(re.sub(_SUPERSCRIPTS, " ", text))
    return {plain_name(token) for token in tokens if token.isidentifier()}


def variables_in(text: str) -> list[str]:
    """The words of a formula that are neither constants nor functions, known or not."""
    called = {plain_name(word) for word in re.findall(r"(\w+)\s*\(", text[:MAX_LENGTH])}
    return sorted(names_in(text) - called - FUNCTIONS.keys() - CONSTANTS.keys())


def warn_of_bare_constants(argument: str, text: str, names: Collection[str]) -> None:
    """`E` for effort, or `pi` for a probability, would silently be 2.718 or 3.142."""
    formula = parse(argument, text, [*names, *CONSTANTS])  # with the constants as symbols
    proper = [part.base if part.is_Pow else part for part in formula.atoms(sp.Function, sp.Pow) if _is_maths(part)]
    for name in sorted(set(CONSTANTS) - set(names)):
        if formula.has(symbol(name)) and not any(part.has(symbol(name)) for part in proper):
            warn(
                f"{argument}={show(text)}: {name} is read as the constant {float(CONSTANTS[name]):.5f}; if it is a "
                "parameter, give it a value or another name, and if not, write the number"
            )


def _is_maths(part: sp.Expr) -> bool:
    """Whether this is a place where e and π belong: in a function, or as the base of a root or an exponential."""
    return not part.exp.is_Integer if part.is_Pow else not isinstance(part, sp.Min | sp.Max | sp.Heaviside | sp.Abs)


def parse(argument: str, text: str, names: Collection[str]) -> sp.Expr:
    """Read arithmetic in the given names; `argument` is what error messages call the formula."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{argument} has {len(text)} characters; shorten it to at most {MAX_LENGTH}")
    return _FormulaParser(argument, text, names).formula()


class _FormulaParser:
    """Recursive descent. Each value is checked as it is built, so no number can grow out of hand."""

    def __init__(self, argument: str, text: str, names: Collection[str]) -> None:
        self.context = f"{argument}={show(text)}"
        self.names = names
        text = re.sub(_SUPERSCRIPTS, r"^\g<0>", text)
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
        self.tokens = ["", *reversed(_TOKEN.findall(text))]  # a stack; "" is the end
        self.depth = 0

    def fail(self, problem: str) -> NoReturn:
        raise ValueError(f"{self.context}: {problem}")

    def take(self, *tokens: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in tokens else ""

    def unexpected(self, token: str, wanted: str) -> NoReturn:
        self.fail(f"expected {wanted}, found {show(token) if token else 'the end'}")

    def formula(self) -> sp.Expr:
        value = self.sum()
        if self.tokens[-1]:
            self.unexpected(self.tokens[-1], "one of + - * / ^ (products need a *)")
        return value

    def sum(self) -> sp.Expr:
        value = self.product()
        while operator := self.take("+", "-"):
            value = value + self.product() if operator == "+" else value - self.product()
        return self.checked(value)

    def product(self) -> sp.Expr:
        value = self.signed()
        while operator := self.take("*", "/"):
            factor = self.signed()
            value = value * (factor if operator == "*" else self.checked(sp.Pow(factor, -1)))
        return self.checked(value)

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it is nested more than {MAX_DEPTH} deep; flatten it")
        if sign := self.take("+", "-"):
            value = self.signed() if sign == "+" else -self.signed()
        else:
            value = self.atom()
            if self.take("^", "**"):
                value = self.checked(value ** self.exponent(self.signed()))
        self.depth -= 1
        return value

    def atom(self) -> sp.Expr:
        token = self.tokens.pop()
        if token == "(":
            value = self.sum()
            self.close()
            return value
        if re.match(r"\.?[0-9]", token):
            number = float(token)
            if number > MAX_MAGNITUDE:
                self.fail(f"{show(token)} is above {MAX_MAGNITUDE:g}")
            return sp.Integer(int(number)) if token.isdigit() and number < 2**31 else sp.Float(repr(number))
        if not token.isidentifier():
            self.unexpected(token, "a number, a name or a bracket")
        return self.named(token)

    def named(self, token: str) -> sp.Expr:
        name = plain_name(token)
        if name in self.names:
            return symbol(name)
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name in _DENSITY_NAMES and "rho" in self.names:
            self.fail(f"unknown name {show(token)}; write rho for the density, or give a parameter its value")
        if name not in FUNCTIONS:
            self.fail(
                f"unknown name {show(token)}; the names are {', '.join(self.names)} and the functions "
                f"{', '.join(filter(str.islower, FUNCTIONS))}{suggestion(name, [*self.names, *FUNCTIONS])}"
            )
        return self.call(name)

    def call(self, name: str) -> sp.Expr:
        if not self.take("("):
            self.unexpected(self.tokens[-1], f"a bracket after {name}")
        arguments = [self.sum()]
        while name.lower() in ("min", "max") and len(arguments) < MAX_ARGUMENTS and self.take(","):
            arguments.append(self.sum())
        self.close()
        if name == "exp":  # SymPy turns exp(c·log x) into the power x^c
            for term in sp.Add.make_args(arguments[0]):
                if term.has(sp.log):
                    self.exponent(term.as_coeff_Mul()[0])
        return self.checked(FUNCTIONS[name](*arguments))

    def close(self) -> None:
        if not self.take(")"):
            self.unexpected(self.tokens[-1], "an operator or ')'")

    def exponent(self, value: sp.Expr) -> sp.Expr:
        if value.is_number and abs(float(value)) > MAX_EXPONENT:
            self.fail(f"the exponent {float(value):g} is outside -{MAX_EXPONENT} to {MAX_EXPONENT}")
        at_zero = value.xreplace({symbol("rho"): sp.S.Zero})  # SymPy works this power out exactly, for slopes at 0
        if at_zero.is_Rational and abs(at_zero) > MAX_EXPONENT**2:
            self.fail(f"an exponent is beyond {MAX_EXPONENT**2} at rho = 0")
        return value

    def checked(self, value: sp.Expr) -> sp.Expr:
        """Refuse constants that are not real or too large, and round unwieldy fractions to floats."""
        unwieldy = {x: sp.Float(x, 17) for x in value.atoms(sp.Rational) if max(abs(x.p), x.q) >= 2**31}
        value = value.xreplace(unwieldy)
        for part in sp.postorder_traversal(value):
            if part.is_number:
                number = part.evalf()
                if not (number.is_real and (number.is_zero or 1e-308 < abs(number) <= MAX_MAGNITUDE)):
                    self.fail(f"it holds a constant that is not a real number of size 1e-308 to {MAX_MAGNITUDE:g}")
            if part.is_Pow:
                self.exponent(part.exp)
        return value
