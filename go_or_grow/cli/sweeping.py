"""The command `sweep`."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

import lgca
from lgca._model import BOUNDARIES
from lgca._support import checks as check
from lgca._support.files import writable
from validation import measures
from validation._measuring import measure_plan
from validation._studies import sweep

from . import arguments as flags
from .arguments import MEASURES, MODEL_FLAGS, given
from .printing import show, show_verbatim

_NUMBERS = ("density", "radius", "steps", "runs")


def run(arguments: Namespace) -> int:
    name = check.choice("--measure", (arguments.measure or "growth-rate").replace("_", "-"), MEASURES)
    texts = given(arguments, *MODEL_FLAGS, *_NUMBERS, "boundary")
    axes = _axes(texts, arguments.shape)
    if "switch" in axes:  # a store records the model, whose own switch then stays the default
        del texts["switch"]
    first_point = {key: axes[key][0] if key in axes else text for key, text in texts.items()}
    model = lgca.Model(**{key: value for key, value in first_point.items() if key in MODEL_FLAGS})

    options: dict[str, Any] = {key: check.real(key, value) for key, value in first_point.items() if key in _NUMBERS}
    if arguments.shape:
        options["shape"] = axes["shape"][0] if "shape" in axes else flags.shape(arguments.shape)
    if name != "front-speed":
        _check_options(model, options, axes)
    elif options or arguments.boundary:
        raise ValueError(f"front-speed sizes its own runs; leave out --{next(iter(options), 'boundary')}")
    for boundary in axes.get("boundary", [arguments.boundary] if arguments.boundary else []):
        options["boundary"] = check.choice("--boundary", boundary, BOUNDARIES)

    held = {key: value for key, value in options.items() if key not in axes}
    measure = partial(getattr(measures, name.replace("-", "_")), **held)
    result = sweep(measure, model, seed=arguments.seed, store=arguments.out, **axes)
    table = result.drop_vars("point_seed").to_dataframe()
    show_verbatim(table.to_string(max_rows=40, float_format="{:.4g}".format))
    show(f"{MEASURES[name]} From _low to _high is the 95% interval.")
    show(f"Wrote {writable('--out', arguments.out, folder=True) / 'result.nc'} (seed {result.attrs['seed']})")
    return 1 if "failure" in result else 0


def _axes(texts: dict[str, str], shape: str | None) -> dict[str, Any]:
    """The values of each flag that has several."""
    axes: dict[str, Any] = {}
    for key, text in texts.items():
        if key not in ("order", "switch") and (":" in text or "," in text):
            axes[key] = flags.values(key, text)
    if ";" in texts.get("switch", ""):
        axes["switch"] = [text.strip() for text in texts["switch"].split(";")]
    if shape and "," in shape and "x" in shape.lower():
        axes["shape"] = [flags.shape(text) for text in shape.split(",")]
    if not axes:
        raise ValueError("give at least one parameter as a range or a list, as in --kappa -8:8:33 or --theta 0.25,0.5")
    return axes


def _check_options(model: lgca.Model, options: dict[str, Any], axes: dict[str, Any]) -> None:
    """Refuse bad options now, before a store is made with them."""
    changes = [{key: value} for key in options for value in axes.get(key, ())]
    for changed in [{}, *changes]:
        measure_plan(model, **{"steps": 1, "runs": 2, **options, **changed})
