"""The uniform states that users name, read and checked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import root

from lgca._support import checks as check
from lgca._support.checks import Floats

from .base import System, equations_of, found_in
from .formulas import Equations
from .ripples import Ripples
from .steady import imbalance, negative_states, search_from

_STEADY = 1e-13  # relative to the terms of F
_NEAR = 0.02  # a steady state may be given rounded by this share of its largest value
_MOST_LISTED = 8


class NotSteadyError(ValueError):
    """A state that must be steady is not."""


def by_unknown(argument: str, given: Any, unknowns: tuple[str, ...]) -> list[Any]:
    """The entries of a dict with one for each unknown, in the system's order."""
    from lgca._support.formula import plain_name

    check.instance(argument, given, Mapping, f"a dict with an entry for each of {', '.join(unknowns)}")  # type: ignore[type-abstract]
    entries = {check.choice(f"each key of {argument}", plain_name(str(key)), unknowns): given[key] for key in given}
    if missing := [name for name in unknowns if name not in entries]:
        raise ValueError(f"{argument} has no entry for {missing[0]!r}; give one for each of {', '.join(unknowns)}")
    return [entries[name] for name in unknowns]


def checked_state(system: System, argument: str, given: Any) -> Floats:
    """A steady state to full precision, from a dict of its rounded values or from one of `fixed_points`."""
    equations = equations_of(system)
    entries = by_unknown(argument, getattr(given, "state", given), system.unknowns)
    u = np.array([check.real(f"{argument}[{n!r}]", entry) for n, entry in zip(system.unknowns, entries, strict=True)])
    if _is_steady(equations, u):
        return u
    for candidate in _nearby(system, u):
        # An unknown that is given as 0 may be small instead, and only the others say what is small.
        sizes = np.where(u == 0, np.abs(candidate).max(), np.abs(candidate))
        rounding = np.where(u == u.round(2), 0.005 * (np.abs(candidate).max() > 0.1), 0)
        if (np.abs(candidate - u) <= np.maximum(_NEAR * sizes, rounding)).all():
            return candidate
    worst = int(np.nan_to_num(imbalance(equations.formulas, equations.values, u), nan=np.inf).argmax())
    raise NotSteadyError(
        f"{argument}={equations.in_words(u)} is not a steady state: there F[{system.unknowns[worst]!r}] is "
        f"{equations.F(u)[worst]:.4g}; {listed(system)}"
    )


def _is_steady(equations: Equations, u: Floats) -> bool:
    return bool(imbalance(equations.formulas, equations.values, u).max() <= _STEADY)


def _nearby(system: System, u: Floats) -> list[Floats]:
    """Steady states that may be meant by `u`, the likeliest first."""
    equations = equations_of(system)
    if (u < 0).any():
        solved = root(equations.F, u, jac=equations.J, tol=1e-14).x
        return [solved] if _is_steady(equations, solved) else []
    (own,) = search_from(equations.formulas, equations.values[None], [u[None]])
    # Those come first in which the same unknowns are absent, since another's units may make any value look small.
    return [*own.states, *sorted(found_in(system).states, key=lambda state: ((state > 0) != (u > 0)).sum())]


def listed(system: System) -> str:
    """The fixed points, for an error."""
    states = [equations_of(system).in_words(u) for u in found_in(system).states[:_MOST_LISTED]]
    lines = ", besides those that form a line" if len(found_in(system).on_lines) else ""
    negative = [equations_of(system).in_words(u) for u in negative_states(equations_of(system))[:1]]
    return f"the fixed points are {', '.join(states + negative) or 'none'}{lines}"


def living_states(system: System) -> list[Floats]:
    """The stable states in which something is present."""
    return [u for u in found_in(system).states if u.any() and Ripples(equations_of(system), u).rate < 0]
