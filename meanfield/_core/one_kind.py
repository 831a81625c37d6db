"""Most theories know one kind of cell."""

from __future__ import annotations

from typing import Any

from lgca._model import Clones, Model
from lgca._support import checks as check


def refuse_clones(model: Any, argument: str = "model") -> None:
    if isinstance(model, Clones):
        raise TypeError(
            f"{argument} must be an lgca.Model, as this theory knows one kind of cell, not lgca.Clones; take one of "
            f"them, as in clones.models[{model.names[0]!r}], or follow them together by meanfield.iterate or "
            "meanfield.contest"
        )


def one_kind(model: Any, argument: str = "model") -> Model:
    """`model`, if it is one."""
    refuse_clones(model, argument)
    return check.instance(argument, model, Model, "an lgca.Model")
