"""The model, the start and the treatment that the flags describe. With `--fit` they are in hours and µm."""

from __future__ import annotations

import math
import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import lgca
import meanfield
from lgca._model import KINDS
from lgca._support import checks as check
from validation._calibration import Calibration, ModelOrFit, calibrated, load_fit
from validation._fitting import Fit, treatment_of
from validation._measuring import PATCH
from validation._output import load
from validation._reading import read_plan, with_flag

from . import arguments as flags
from .arguments import MODEL_FLAGS, given

_DEFAULT_START = {"density": 0.25}
_INLINE_ARM = re.compile(rf"\s*({'|'.join(KINDS)})\s+([\d.].*?)\s*")


class ModelSource(NamedTuple):
    """Where the model comes from."""

    given: ModelOrFit  # as the library takes it
    units: meanfield.Units | None  # those that `--spacing` adds to a fit
    model: lgca.Model
    calibration: Calibration

    @property
    def input_units(self) -> meanfield.Units | None:
        """Those of the flags."""
        time_step, spacing = self.calibration.time_step, self.calibration.spacing
        return meanfield.Units(time_step, spacing or 1) if time_step else None

    @property
    def of_dose(self) -> Callable[[Any], dict[str, str]] | None:
        return partial(treatment_of, self.given) if isinstance(self.given, Fit) else None

    def steps(self, flag: str, text: str) -> int:
        """A duration in hours, as the nearest whole steps."""
        hours, time_step = check.positive(flag, text), self.calibration.time(1)
        steps = max(math.floor(hours / time_step + 0.5), 1)
        if not math.isclose(steps * time_step, hours, rel_tol=1e-9):
            check.warn(f"{flag} {hours:g} is not a whole number of steps, and becomes {steps * time_step:g} hours")
        return steps

    def nodes(self, flag: str, text: str) -> Any:
        """A length, in node spacings."""
        spacing = self.calibration.spacing
        return check.real(flag, text, 0) / spacing if spacing else text


class Scenario(NamedTuple):
    source: ModelSource
    start: Any
    protocol: lgca.Protocol | None  # None lets that of a resumed run carry over
    tissue: lgca.Tissue | None
    steps: Any  # None if the flags leave it open
    options: dict[str, Any]  # those others that the library takes as they are


def read_source(arguments: Namespace, earlier: Any = None) -> ModelSource:
    """`earlier` is the result that is resumed, if any."""
    changes = given(arguments, *MODEL_FLAGS)
    if arguments.fit is None:
        for name in ("spacing", "hours"):
            if getattr(arguments, name, None) is not None:
                raise ValueError(f"--{name} goes with --fit, which gives the model its units")
        model = lgca.Model() if earlier is None else lgca.Model.from_attrs(getattr(earlier, "attrs", {}))
        model = model.replace(**changes)
        return ModelSource(model, None, *calibrated(model, start=earlier))
    if changes:
        raise ValueError(f"--fit gives the whole model, so leave out --{next(iter(changes))}")
    fit = load_fit("--fit", arguments.fit)
    units = None
    if arguments.spacing is not None and fit.units is not None:
        units = meanfield.Units(fit.units.time_step, arguments.spacing)
    return ModelSource(fit, units, *calibrated(fit, units))


def read_scenario(arguments: Namespace) -> Scenario:
    """For `simulate` and `treat`."""
    kind, size = _kind_of_start(arguments)
    earlier = load(size) if kind == "resume" else None
    source = read_source(arguments, earlier)
    if arguments.fit and not source.calibration.spacing:
        check.warn("the fit's data say nothing of distances, so lengths are in node spacings; for µm, give --spacing")

    protocol, tissue = lgca.Protocol(), None
    if arguments.protocol:
        protocol, tissue = read_plan(arguments.protocol, source.model.lattice, source.input_units, source.of_dose)
    protocol += _protocol([(event, text) for event in KINDS for text in getattr(arguments, event) or ()], source)

    shape: Any = tissue.shape if tissue else PATCH[source.model.dimension]
    if arguments.shape:
        shape = flags.shape(arguments.shape)
    start = earlier if kind == "resume" else _recipe(kind, size, shape, source, arguments.full)

    options = given(arguments, "runs", "seed", "every", "boundary", "threads")
    if arguments.fit and arguments.every:
        options["every"] = source.steps("--every", arguments.every)
    if arguments.hours and arguments.steps:
        raise ValueError("give either --hours or --steps, not both")
    steps = source.steps("--hours", arguments.hours) if arguments.hours else arguments.steps
    return Scenario(source, start, None if protocol == lgca.Protocol() else protocol, tissue, steps, options)


def read_arms(texts: list[str], scenario: Scenario) -> dict[str, lgca.Protocol]:
    """Each `--arm`, with the events that all treated arms share."""
    arms, source = {}, scenario.source
    for text in texts:
        name, _, events = (part.strip() for part in text.partition("="))
        if not name or not events:
            raise ValueError(f'--arm must look like weekly=plan.toml or "weekly=kill 20,fraction=0.6", not {text!r}')
        if name in arms:
            raise ValueError(f"--arm gives the name {name!r} twice")
        inline = [_INLINE_ARM.fullmatch(event) for event in events.split(";")]
        if all(inline):
            own = _protocol([(match[1], match[2]) for match in inline if match], source)
        else:
            own, tissue = read_plan(events, source.model.lattice, source.input_units, source.of_dose)
            if tissue not in (None, scenario.tissue):
                raise ValueError(f"all arms share one tissue, so move that of {events!r} to the file of --protocol")
        arms[name] = own if scenario.protocol is None else scenario.protocol + own
    return arms


def _kind_of_start(arguments: Namespace) -> tuple[str, Any]:
    starts = given(arguments, "density", "radius", "width", "cells", "picture", "resume") or _DEFAULT_START
    if len(starts) > 1 or (arguments.shape and (arguments.resume or arguments.picture)):
        raise ValueError(
            "give just one start: --density, --radius, --width or --cells with a --shape; or --picture, or --resume"
        )
    if arguments.full and "radius" not in starts:
        raise ValueError("--full goes with --radius, the disc that it fills")
    return next(iter(starts.items()))


def _recipe(kind: str, size: Any, shape: Any, source: ModelSource, is_full: bool) -> Any:
    if kind == "picture":
        return lgca.initial.from_density(size)
    if kind == "radius":
        moving, resting = (source.model.b, source.model.a) if is_full else (1, 1)
        return lgca.initial.disc(shape, source.nodes("--radius", size), moving, resting)
    if kind == "width":
        width = source.nodes("--width", size)
        return lgca.initial.strip(shape, round(width) if source.calibration.spacing else width)
    return lgca.initial.uniform(shape, size) if kind == "density" else lgca.initial.scatter(shape, size)


def _protocol(events: list[tuple[str, str]], source: ModelSource) -> lgca.Protocol:
    """From each kind of event with its text, which is in the units of the flags; in steps and node spacings."""
    protocol = lgca.Protocol()
    for kind, text in events:
        protocol = with_flag(protocol, kind, text, source.of_dose)
    units = source.input_units
    return units.protocol(protocol, lattice=source.model.lattice) if units else protocol
