"""A system as a function of its parameters, and its steady states at many of their values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lgca._model import RANGES
from lgca._support import checks as check
from lgca._support.checks import Floats

from ..._systems import (
    Equations,
    Found,
    Ripples,
    System,
    equations_of,
    negative_states,
    search,
    search_from,
    system_attrs,
)
from ..family import TheoryFamily

_EFFORT = 0.25  # of one search, since neighbouring values share what they find
_AT_ONCE = 128  # values of the parameters
_MOST_PASSES = 12  # in which states spread from one value to the next
_MANY = 40  # states: a system with so many probably has more


@dataclass(frozen=True)
class Portrait:
    """The isolated steady states at one value of the parameters."""

    states: Floats  # over (state, unknown)
    ripples: list[Ripples]
    has_line: bool

    @cached_property
    def signature(self) -> list[tuple[Any, ...]]:
        """It changes at a bifurcation."""
        pairs = zip(self.states, self.ripples, strict=True)
        return sorted((*(u > 0).tolist(), own.unstable_count, own.forms_patterns) for u, own in pairs)


class SystemFamily(TheoryFamily):
    """It has the checks of names and intervals from the family of a theory."""

    def __init__(self, system: System, closure: Any) -> None:
        if closure not in (None, system.closure):
            raise ValueError(f"closure={check.show(closure)} goes with a model; name a system's parameter by keyword")
        if not system.parameters:
            raise ValueError("the system has no parameters to vary; name some, as in system({'u': 'r*u*(1 - u)'}, r=1)")
        self.system, self.formulas = system, equations_of(system).formulas
        unbounded = dict.fromkeys(system.parameters, (-math.inf, math.inf))
        self.ranges = {**RANGES, "rate": (math.ulp(0), math.inf)} if system.model else unbounded

    def attributes(self) -> dict[str, Any]:
        return system_attrs(self.system)

    def has_usual_interval(self, name: str) -> bool:
        return self.system.model is not None and name in RANGES

    def rows(self, values: Mapping[str, Any]) -> Floats:
        """All the parameters over (point, parameter), of which some take these values."""
        return np.stack(np.broadcast_arrays(*{**self.system.parameters, **values}.values()), axis=1)

    def portraits(self, rows: Floats, neighbours: Sequence[Sequence[int]]) -> list[Portrait]:
        """A full search at each point. What one has missed, it then gets from its `neighbours`."""
        matters = [
            any(name == str(s) for F in self.formulas.F for s in F.free_symbols) for name in self.system.parameters
        ]
        _, first, same = np.unique(rows * matters, axis=0, return_index=True, return_inverse=True)
        chunks = np.array_split(rows[first], math.ceil(len(first) / _AT_ONCE))
        distinct = [each for chunk in chunks for each in search(self.formulas, chunk, _EFFORT)]
        found = [distinct[i] for i in same.ravel()]
        pending = set(range(len(rows))) if len(first) > 1 else set()
        for _ in range(_MOST_PASSES):
            todo = sorted(
                i for i in pending if any(len(found[j].states) != len(found[i].states) for j in neighbours[i])
            )
            guesses = [np.concatenate([found[j].states for j in (i, *neighbours[i])]) for i in todo]
            pending = set()
            for i, new in zip(todo, self._from_guesses(rows[todo], guesses), strict=True):
                if len(new.states) > len(found[i].states) and not len(found[i].on_lines):
                    found[i] = new
                    pending.update(neighbours[i])
        return [self._portrait(row, each) for row, each in zip(rows, found, strict=True)]

    def continued(self, rows: Floats, guesses: Sequence[Floats]) -> list[Portrait]:
        """At points that lie close to others, from the states of those."""
        return [self._portrait(row, each) for row, each in zip(rows, self._from_guesses(rows, guesses), strict=True)]

    def _from_guesses(self, rows: Floats, guesses: Sequence[Floats]) -> list[Found]:
        return search_from(self.formulas, rows, guesses) if len(rows) else []

    def _portrait(self, row: Floats, found: Found) -> Portrait:
        equations = Equations(self.formulas, row.tolist())
        return Portrait(found.states, [Ripples(equations, u) for u in found.states], bool(len(found.on_lines)))

    def warn_of_omissions(self, rows: Floats, portraits: Sequence[Portrait]) -> None:
        """A line at a single value is only where two bifurcations meet."""
        probes = [(Equations(self.formulas, rows[i].tolist()), portraits[i]) for i in (0, len(rows) // 2, -1)]
        if negative := next((own.in_words(u) for own, _ in probes for u in negative_states(own)), None):
            check.warn(f"fixed points such as {negative} are left out; shift each unknown that can turn negative")
        if kinks := [own.in_words(u) for own, seen in probes for u in seen.states if not own.is_smooth_at(u)]:
            check.warn(
                f"F has no slope at {kinks[0]}, so the stability and the bifurcations of that state may be wrong"
            )
        if (lines := sum(portrait.has_line for portrait in portraits)) > 1:
            check.warn(f"at {lines} of {len(portraits)} values some fixed points form a line; those are left out")
        if max(len(portrait.states) for portrait in portraits) >= _MANY:
            check.warn("the search for fixed points may be incomplete, as they are many; check it with .fixed_points()")
