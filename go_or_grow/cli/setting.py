"""The model, the start and the treatment that the flags of `simulate` and `treat` describe."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import lgca
from lgca._model import KINDS
from validation._measuring import PATCH
from validation._output import load
from validation._reading import read_plan, with_flag

from . import arguments as flags
from .arguments import MODEL_FLAGS, given


def read_setting(arguments: Namespace) -> tuple[lgca.Model, Any, dict[str, Any]]:
    """The model, the start, and the options `protocol` and `tissue` as far as they are given."""
    starts = given(arguments, "density", "radius", "width", "cells", "picture", "resume") or {"density": 0.25}
    if len(starts) > 1 or (arguments.shape and (arguments.resume or arguments.picture)):
        raise ValueError(
            "give just one start: --density, --radius, --width or --cells with a --shape; or --picture, or --resume"
        )
    ((kind, size),) = starts.items()
    if arguments.full and kind != "radius":
        raise ValueError("--full goes with --radius, the disc that it fills")
    earlier: Any = load(size) if kind == "resume" else None
    model = lgca.Model() if earlier is None else lgca.Model.from_attrs(getattr(earlier, "attrs", {}))
    model = model.replace(**given(arguments, *MODEL_FLAGS))

    protocol, tissue = read_plan(arguments.protocol, model.lattice) if arguments.protocol else (lgca.Protocol(), None)
    for event in KINDS:
        for text in getattr(arguments, event) or ():
            protocol = with_flag(protocol, event, text)
    options = {"protocol": None if protocol == lgca.Protocol() else protocol, "tissue": tissue}

    shape = flags.shape(arguments.shape) if arguments.shape else tissue.shape if tissue else PATCH[model.dimension]
    if kind == "resume":
        return model, earlier, options
    if kind == "picture":
        return model, lgca.initial.from_density(size), options
    if kind == "radius":
        return model, lgca.initial.disc(shape, size, *((model.b, model.a) if arguments.full else (1, 1))), options
    recipes: dict[str, Any] = {
        "density": lgca.initial.uniform,
        "width": lgca.initial.strip,
        "cells": lgca.initial.scatter,
    }
    return model, recipes[kind](shape, size), options
