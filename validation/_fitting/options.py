"""The options of `fit`, where several laws are to share them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lgca._support import checks as check

from .data import Observations
from .laws import LAWS, GoOrGrow, Law, chosen_law
from .request import FitRequest, requested

_TEXTBOOK = ("r", "capacity", "lag")


@dataclass(frozen=True)
class FitOptions:
    """As the user gave them."""

    fixed: Any = None
    bounds: Any = None
    noise: str | None = None
    lag: bool = False
    vary: Any = None
    model: Any = None

    @property
    def is_plain(self) -> bool:
        """Whether a textbook law is searched for just as it is without options."""
        return not (self.fixed or self.bounds or self.noise or self.lag)

    def law(self, law: Any, data: Observations) -> Law:
        return chosen_law(law, data.kind, self.model, self.lag)

    def request(self, law: Any, data: Observations) -> FitRequest:
        return requested(data, self.law(law, data), self.noise, self.fixed, self.bounds, self.vary)

    def for_textbook_laws(self) -> FitOptions:
        """Without what concerns only laws other than exponential, logistic and Gompertz growth."""
        fixed = {name: value for name, value in (self.fixed or {}).items() if name in _TEXTBOOK}
        bounds = {name: value for name, value in (self.bounds or {}).items() if name in _TEXTBOOK}
        vary = self.vary and ([name for name in self.vary if name in _TEXTBOOK] or None)
        return FitOptions(fixed, bounds, self.noise, self.lag, vary)

    def shared_out(self, laws: Mapping[str, Any], data: Observations) -> dict[str, FitOptions]:
        """For each law, the options that concern it. A name that no law knows is an error."""
        fixed = _dictionary("fixed", self.fixed)
        bounds = _dictionary("bounds", self.bounds)
        vary = _names(self.vary)
        step = {"time_step": check.positive("time_step", fixed["time_step"])} if "time_step" in fixed else {}
        if self.model is not None and GoOrGrow.name not in laws:
            raise ValueError("model goes with the law 'go-or-grow', which is not among the laws; leave it out")

        shares = {}
        known: set[str] = set()
        for name, law in laws.items():
            model = self.model if name == GoOrGrow.name else None
            own = {p.name for p in chosen_law(law, data.kind, model, self.lag).parameters(data, step)}
            known |= own
            own_vary = None if vary is None else [each for each in vary if each in own]
            shares[name] = FitOptions(
                fixed={key: value for key, value in fixed.items() if key in own},
                bounds={key: value for key, value in bounds.items() if key in own},
                noise=self.noise,
                lag=self.lag,
                # A law that has none of the named parameters is not thereby told that its wells are alike.
                vary=None if vary and not own_vary else own_vary,
                model=model,
            )
        for option, names in (("fixed", fixed), ("bounds", bounds), ("vary", vary or ())):
            for name in names:
                check.choice(f"each name in {option}=", name, sorted(known))
        return shares


def named_laws(laws: Any, data: Observations) -> dict[str, Any]:
    """By name; by default all that suit the data. The quick ones come first."""
    if laws is None:
        laws = [name for name, law in LAWS.items() if data.kind in law.kinds]
    elif isinstance(laws, str) or not np.iterable(laws):
        laws = [laws]
    named: dict[str, Any] = {}
    for law in sorted(laws, key=lambda law: chosen_law(law, data.kind).is_costly):
        name = chosen_law(law, data.kind).name
        if name in named and not isinstance(law, str):
            name = f"{name} {len(named) + 1}"
        named[name] = law
    if not named:
        raise ValueError("laws must name at least one law, not none; leave it out for all that suit the data")
    return named


def _dictionary(option: str, given: Any) -> Mapping[str, Any]:
    return check.instance(option, {} if given is None else given, Mapping, "a dict")  # type: ignore[type-abstract]


def _names(vary: Any) -> list[str] | None:
    if vary is None:
        return None
    if not np.iterable(vary):
        raise TypeError(f"vary must be a list of parameters, such as ('r',), not {check.show(vary)}")
    return [vary] if isinstance(vary, str) else list(vary)
