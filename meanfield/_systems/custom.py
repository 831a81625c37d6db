"""Systems with the user's own F and D."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lgca._support import checks as check
from lgca._support.types import Formula, Setting

from .base import System
from .formulas import Equations, Formulas, scattered

MOST_UNKNOWNS = 6  # the search for fixed points doubles with each
_MAGNITUDES = np.geomspace(1e-12, 1e6, 48)  # of the unknowns, at which a formula is tried
_OF_RESULTS = (
    *("x", "time", "unknown", "density", "front", "speed", "asymptotic_speed", "domain", "boundary", "protocol"),
    *("branch", "stable", "rate", "patterns"),
)

Texts = tuple[tuple[str, str], ...]  # unknowns, each with its F
Fluxes = tuple[tuple[str, str, str], ...]  # an unknown, the one whose gradient moves it, and that entry of D


def system(
    F: Mapping[str, Formula],
    D: Mapping[str, Formula] | Mapping[str | tuple[str, str], Formula] | Formula = 1,
    **parameters: float,
) -> System:
    """The system ∂t u_i = Σ_j ∇·(D_ij ∇u_j) + F_i, for up to six unknowns.

    Parameters
    ----------
    F
        For each unknown its growth rate: a formula in all of them, as text or SymPy. Text is never evaluated as code.
    D
        For each unknown its diffusivity, which may be 0 or a formula in all of them; or one for all. The further
        key `("u", "v")` is the flux of u down the gradient of v.
    **parameters
        The value of every other name in the formulas.

    Returns
    -------
    System
        It is in the units of your formulas.

    Examples
    --------
    >>> rivals = system(F={"u": "u*(1 - u - a*v)", "v": "v*(1 - v - a*u)"}, D={"u": 1, "v": 2}, a=1.5)
    >>> [point.state for point in rivals.fixed_points() if point.stable]
    [{'u': 0.0, 'v': 1.0}, {'u': 1.0, 'v': 0.0}]
    """
    from lgca._support.formula import as_text, plain_name

    values = {plain_name(name): check.real(name, value) for name, value in parameters.items()}
    check.instance("F", F, Mapping, "a dict with a formula for each unknown")  # type: ignore[type-abstract]
    growth = tuple((_checked_unknown(name, values), as_text(f"F[{name!r}]", form)) for name, form in F.items())
    unknowns = [name for name, _ in growth]
    if not 1 <= len(set(unknowns)) == len(unknowns) <= MOST_UNKNOWNS:
        raise ValueError(f"F must have 1 to {MOST_UNKNOWNS} different unknowns, not {check.show(list(F))}")
    made = CustomSystem(growth, _checked_fluxes(D, unknowns), values)
    _warn_of_slips(made.texts, unknowns, values)
    return made


def _checked_unknown(name: Any, parameters: Mapping[str, float]) -> str:
    from lgca._support.formula import FUNCTIONS, plain_name

    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"each key of F must be the name of an unknown, such as 'u', not {check.show(name)}")
    name = plain_name(name)
    if name in parameters:
        raise ValueError(f"{name} is an unknown, and cannot be a parameter too; rename one of them")
    if name in _OF_RESULTS or name in FUNCTIONS:
        raise ValueError(
            f"an unknown cannot be named {name!r}, as a part of a result or a function is; call it {name}1"
        )
    return name


def _checked_fluxes(D: Any, unknowns: list[str]) -> Fluxes:
    from lgca._support.formula import as_text, plain_name

    entries: dict[tuple[str, ...], str] = {}
    for key, form in D.items() if isinstance(D, Mapping) else dict.fromkeys(unknowns, D).items():
        names = key if isinstance(key, tuple) else (key, key)
        if len(names) != 2:
            raise ValueError(f"each key of D must be an unknown or a pair of them, not {check.show(key)}")
        pair = tuple(check.choice("each name in the keys of D", plain_name(str(name)), unknowns) for name in names)
        if pair in entries:
            raise ValueError(f"D gives the entry {key!r} twice; keep one")
        entries[pair] = as_text(f"D[{key!r}]", form)
    for name in unknowns:
        if (name, name) not in entries:
            raise ValueError(f"D has no entry for {name!r}; give it one, which is 0 if it does not diffuse")
    return tuple((moved, by, text) for (moved, by), text in entries.items())


def _warn_of_slips(texts: dict[str, str], unknowns: list[str], values: dict[str, float]) -> None:
    from lgca._support.formula import names_in, warn_of_bare_constants

    for name in sorted(set(values) - names_in(" ".join(texts.values()))):
        hint = check.suggestion(name, ["F", "D"])
        check.warn(f"neither F nor D uses the parameter {name}={values[name]:g}, so it has no effect{hint}")
    for argument, text in texts.items():
        if names_in(text) & {"E", "pi"}:
            warn_of_bare_constants(argument, text, [*unknowns, *values])


def _argument(moved: str, by: str) -> str:
    """An entry of D, as errors call it."""
    return f"D[{moved!r}]" if moved == by else f"D[{moved!r}, {by!r}]"


@lru_cache(maxsize=256)
def _read(growth: Texts, fluxes: Fluxes, parameters: tuple[str, ...]) -> Formulas:
    from lgca._support.formula import names_in, parse

    unknowns = [name for name, _ in growth]
    names = [*unknowns, *parameters]

    def read(argument: str, text: str) -> Any:
        for name in sorted(names_in(text) & {"F", "D"} - set(names)):
            raise ValueError(f"{argument}={check.show(text)}: a parameter cannot be named {name!r}; call it {name}0")
        return parse(argument, text, names)

    F = [read(f"F[{name!r}]", text) for name, text in growth]
    given = {(moved, by): text for moved, by, text in fluxes}
    D = [[read(_argument(moved, by), given.get((moved, by), "0")) for by in unknowns] for moved in unknowns]
    return Formulas(unknowns, parameters, F, D)


class CustomSystem(System):
    """What `system` returns. Pickles and the stores of sweeps hold this name."""

    def __init__(self, growth: Texts, fluxes: Fluxes, parameters: dict[str, float]) -> None:
        self.model = None
        self.closure = "custom"
        self.parameters = parameters
        self.texts = {f"F[{name!r}]": text for name, text in growth}
        self.texts |= {_argument(moved, by): text for moved, by, text in fluxes}
        self._definition = (growth, fluxes)
        self._equations = Equations(_read(growth, fluxes, tuple(parameters)), list(parameters.values()))
        self.unknowns = self._equations.unknowns
        described = {"F": dict(growth), "D": fluxes, "parameters": parameters}
        self._attrs = {"closure": self.closure, "system": json.dumps(described)}
        self._check_values()

    def _check_values(self) -> None:
        """A formula may have a pole or a limited domain, but not be undefined everywhere, as u/K is with K = 0."""
        states = 10 ** scattered(-1, 1, len(self.unknowns), len(_MAGNITUDES)) * _MAGNITUDES
        F, D = self._equations.F(states), self._equations.D(states)
        rows = {f"F[{name!r}]": row for name, row in zip(self.unknowns, F, strict=True)}
        for i, j in np.ndindex(D.shape[:2]):
            rows[_argument(self.unknowns[i], self.unknowns[j])] = D[i, j]
        for argument, row in rows.items():
            if not np.isfinite(row).any():
                raise ValueError(
                    f"{argument}={check.show(self.texts[argument])} must be finite, but it is {row[0]} for "
                    f"positive unknowns with the parameters {self.parameters}; change it, or them"
                )

    def replace(self, **changes: Setting) -> System:
        new = {check.choice("parameter", k, self.parameters): check.real(k, v) for k, v in changes.items()}
        return CustomSystem(*self._definition, {**self.parameters, **new})

    def __reduce__(self) -> tuple[Any, ...]:
        return CustomSystem, (*self._definition, self.parameters)

    def __repr__(self) -> str:
        growth, fluxes = self._definition
        D = {moved if moved == by else (moved, by): text for moved, by, text in fluxes}
        values = "".join(f", {name}={value!r}" for name, value in self.parameters.items())
        return f"system(F={dict(growth)!r}, D={D!r}{values})"
