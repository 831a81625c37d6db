"""The laws that can be fitted, and the one list of them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import lgca
import meanfield
from lgca._model import checked_model
from lgca._support import checks as check

from .classic import Allee, Cooperative, Exponential, Fisher, Gompertz, Logistic, Porous, Richards, SingleHit
from .custom import CustomLaw, Lagged
from .dosed import Dosed
from .go_or_grow import GoOrGrow
from .law import DerivedQuantity, Law, Wells

__all__ = ["LAWS", "DerivedQuantity", "Dosed", "GoOrGrow", "Law", "Wells", "chosen_law", "law_from_attrs"]

_LISTED = (Exponential, Logistic, Gompertz, Richards, Allee, Fisher, Porous, GoOrGrow, SingleHit, Cooperative)
LAWS: dict[str, Any] = {law.name: law for law in _LISTED}


def chosen_law(law: Any, kind: str, model: Any = None, lag: bool = False) -> Law:
    """The law that the arguments of `fit` ask for, if it suits data of this kind."""
    if isinstance(law, meanfield.System):
        raise TypeError("law is a System, which cannot be fitted; give one equation, from meanfield.custom")
    if isinstance(law, meanfield.Theory):
        if law.model is not None or not law.parameters:
            raise ValueError("law must be a custom theory with parameters to fit; for the automaton, take 'go-or-grow'")
        chosen: Law = CustomLaw(law)
    elif LAWS[check.choice("law", law, LAWS)] is GoOrGrow:
        chosen = GoOrGrow(lgca.Model() if model is None else checked_model(model))
    else:
        chosen = LAWS[law]()
    if model is not None and not isinstance(chosen, GoOrGrow):
        raise ValueError(f"model goes with the law 'go-or-grow', not with {chosen.name!r}; leave it out")
    if kind not in chosen.kinds:
        suited = ", ".join(name for name, each in LAWS.items() if kind in each.kinds)
        raise ValueError(
            f"law={chosen.name!r} is for {' or '.join(chosen.kinds)}, but data holds {kind}; take {suited}"
        )
    if lag and kind not in Lagged.kinds:
        raise ValueError(f"lag is for growth curves, but data holds {kind}; leave it out")
    return Lagged(chosen) if lag else chosen


def law_from_attrs(attrs: Mapping[Any, Any]) -> Law:
    """The law of a stored fit."""
    with check.collected_warnings():
        law = meanfield.custom(**json.loads(attrs["custom"])) if "custom" in attrs else attrs["law"]
    model = lgca.Model.from_attrs(json.loads(attrs["template"])) if "template" in attrs else None
    if model is not None and "doses" in attrs:
        return Dosed(model, json.loads(attrs["doses"]), json.loads(attrs["acts_on"]))
    if model is not None and attrs["format_version"] < 3:
        earlier = GoOrGrow(model, may_stall=True)
        return Lagged(earlier) if attrs.get("lag") else earlier
    return chosen_law(law, attrs["kind"], model, bool(attrs.get("lag")))
