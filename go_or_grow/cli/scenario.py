"""The model, the start and the treatment that the flags describe.

They are in hours and µm with `--fit`, and when a run that was made with it is resumed.
"""

from __future__ import annotations

import json
import math
import re
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import astuple
from functools import partial
from typing import Any, NamedTuple

import lgca
import meanfield
from lgca._model import AXES, KINDS, Recipe, events_of, label_text
from lgca._support import checks as check
from validation._calibration import Calibration, ModelOrFit, calibrated, load_fit
from validation._fitting import Fit, responses_of, treatment_of
from validation._measuring import PATCH
from validation._output import load
from validation._reading import Plan, read_plan, with_flag
from validation._treating import clones_on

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

    def plan(self, path: str) -> Plan:
        """A protocol file, in steps and node spacings."""
        of_substance = partial(responses_of, self.given) if isinstance(self.given, Fit) else None
        plan = read_plan(path, self.model, self.input_units, self.of_dose, of_substance)
        if plan.environment and self.calibration.time_step and not self.calibration.spacing:
            raise ValueError(f"the substances of {path!r} diffuse in µm²/s, and so the fit needs --spacing")
        return plan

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

    def whole_nodes(self, flag: str, text: str) -> Any:
        """A length, as the nearest whole number of nodes."""
        nodes, spacing = self.nodes(flag, text), self.calibration.spacing
        if not spacing:
            return nodes
        if not math.isclose(round(nodes), nodes, rel_tol=1e-9):
            check.warn(f"{flag} {text} is not a whole number of nodes, and becomes {round(nodes) * spacing:g} µm")
        return round(nodes)


class Scenario(NamedTuple):
    source: ModelSource
    start: Any
    protocol: lgca.Protocol | None  # None lets that of a resumed run carry over
    tissue: lgca.Tissue | None
    clones: lgca.Clones | None  # those of the file, or else of a resumed run
    environment: lgca.Environment | None  # None lets that of a resumed run carry over
    steps: Any  # None if the flags leave it open
    options: dict[str, Any]  # those others that the library takes as they are
    written_in: dict[str, meanfield.Units | None]  # by each file or flag that gives events; None for steps


def read_source(arguments: Namespace, earlier: Any = None) -> ModelSource:
    """`earlier` is the result that is resumed, if any."""
    changes = given(arguments, *MODEL_FLAGS)
    if arguments.fit is None:
        model = lgca.Model() if earlier is None else lgca.Model.from_attrs(getattr(earlier, "attrs", {}))
        model, calibration = calibrated(model.replace(**changes), start=earlier)
        for name in ("spacing",) if calibration.time_step else ("spacing", "hours"):
            if getattr(arguments, name, None) is not None:
                raise ValueError(f"--{name} goes with --fit, which gives the model its units")
        return ModelSource(model, None, model, calibration)
    if changes:
        raise ValueError(f"--fit gives the whole model, so leave out --{next(iter(changes))}")
    fit = load_fit("--fit", arguments.fit)
    units = None
    if arguments.spacing is not None and fit.units is not None:
        units = meanfield.Units(fit.units.time_step, arguments.spacing)
    return ModelSource(fit, units, *calibrated(fit, units, earlier))


def read_scenario(arguments: Namespace) -> Scenario:
    """For `simulate` and `treat`."""
    kind, size = _kind_of_start(arguments)
    earlier = load(size) if kind == "resume" else None
    source = read_source(arguments, earlier)
    if arguments.fit and not source.calibration.spacing:
        check.warn("the fit's data say nothing of distances, so lengths are in node spacings; for µm, give --spacing")

    plan = source.plan(arguments.protocol) if arguments.protocol else Plan(lgca.Protocol())
    protocol, tissue, written_in = plan.protocol, plan.tissue, {}
    if events_of(protocol) or plan.environment or plan.units:
        written_in[repr(arguments.protocol)] = plan.units
    events = [(event, text) for event in KINDS for text in getattr(arguments, event) or ()]
    protocol += _protocol(events, source)
    written_in |= {f"--{event}": source.input_units for event, _ in events}
    _check_same_units(written_in)

    shape = flags.shape(arguments.shape) if arguments.shape else _default_shape(plan, source.model)
    start = earlier if kind == "resume" else _recipe(kind, size, shape, source, arguments.full)
    clones, start = _with_clones(plan, start, arguments, source)
    _check_centres(protocol, start, source)
    _warn_of_dropped_events(protocol, start, source)

    options = given(arguments, "runs", "seed", "every", "boundary", "threads")
    if source.input_units and arguments.every:
        options["every"] = source.steps("--every", arguments.every)
    if arguments.hours and arguments.steps:
        raise ValueError("give either --hours or --steps, not both")
    steps = source.steps("--hours", arguments.hours) if arguments.hours else arguments.steps
    own_protocol = protocol if events_of(protocol) else None
    return Scenario(source, start, own_protocol, tissue, clones, plan.environment, steps, options, written_in)


def _default_shape(plan: Plan, model: lgca.Model) -> tuple[int, ...]:
    """That of a picture, if the file names one."""
    supplies = [substance.supply for substance in plan.environment.substances] if plan.environment else []
    pictures = [each for each in (plan.tissue, *supplies) if each is not None and not isinstance(each, str)]
    return pictures[0].shape if pictures else PATCH[model.dimension]


def _with_clones(plan: Plan, start: Any, arguments: Namespace, source: ModelSource) -> tuple[lgca.Clones | None, Any]:
    """The clones, if there are any, and the start with their shares."""
    resumed = lgca.Clones.from_attrs(getattr(start, "attrs", {}))
    if plan.population is None:
        if resumed and arguments.fit:
            return clones_on(source.model, resumed), start
        return resumed and resumed.replace(**given(arguments, *MODEL_FLAGS)), start
    clones, shares = plan.population
    clones = clones.replace(**given(arguments, *MODEL_FLAGS))  # which warns of a flag that every clone overrides
    if shares and isinstance(start, Recipe):
        return clones, lgca.initial.mixed(start, shares)
    if shares and not resumed:
        check.warn(
            f"the resumed run has no clones, so its cells all become {label_text(clones.names[0])}, whatever shares "
            f"{arguments.protocol!r} gives"
        )
    if shares and resumed and _are_new(shares, start, resumed):
        check.warn(
            f"the resumed run keeps its own cells, whatever shares {arguments.protocol!r} gives; a new clone arises "
            "only by mutation"
        )
    return clones, start


def _are_new(shares: Mapping[Any, float], earlier: Any, resumed: lgca.Clones) -> bool:
    """Whether these are not the shares with which a run began. One that was itself resumed tells only its clones."""
    began = json.loads(earlier.attrs["start"])
    if began["recipe"] == "continued":
        return not {name for name, share in shares.items() if share} <= set(resumed.names)
    return [dict(part["shares"]) for part in began.get("parts", ())] != [dict(shares)]


def read_arms(texts: list[str], scenario: Scenario) -> dict[str, lgca.Protocol]:
    """Each `--arm`, with the events that all treated arms share."""
    arms, source, written_in = {}, scenario.source, dict(scenario.written_in)
    for text in texts:
        name, _, events = (part.strip() for part in text.partition("="))
        if not name or not events:
            raise ValueError(f'--arm must look like weekly=plan.toml or "weekly=kill 20,fraction=0.6", not {text!r}')
        if name in arms:
            raise ValueError(f"--arm gives the name {name!r} twice")
        inline = [_INLINE_ARM.fullmatch(event) for event in events.split(";")]
        if all(inline):
            own = _protocol([(match[1], match[2]) for match in inline if match], source)
            units = source.input_units
        else:
            plan = source.plan(events)
            _check_shared_setting(plan, scenario, events)
            own, units = plan.protocol, plan.units
        arms[name] = own if scenario.protocol is None else scenario.protocol + own
        written_in[f"the arm {name!r}"] = units
        _check_centres(own, scenario.start, source)
    _check_same_units(written_in)
    return arms


def _check_shared_setting(plan: Plan, scenario: Scenario, path: str) -> None:
    """The file of an arm may repeat what all arms share, but not change it."""
    clones, shares = plan.population or (None, {})
    pairs: dict[str, Any] = {
        "tissue": (plan.tissue, scenario.tissue),
        "environment": (plan.environment, scenario.environment),
        "set of clones": (clones, scenario.clones),
    }
    if shares and isinstance(scenario.start, Recipe):
        mixture = lgca.initial.mixed(getattr(scenario.start, "start", scenario.start), shares)
        pairs["set of shares"] = (mixture.description(), scenario.start.description())
    for name, (own, shared) in pairs.items():
        if own not in (None, shared):
            raise ValueError(f"all arms share one {name}, so move that of {path!r} to the file of --protocol")


def _check_same_units(written_in: dict[str, meanfield.Units | None]) -> None:
    """A table [units] holds only for its own file, and so one number may stand for two different times."""
    with_units = {name: units for name, units in written_in.items() if units}
    in_steps = [name for name, units in written_in.items() if not units]
    if not with_units:
        return
    (first, units), *others = with_units.items()
    for name, other in others:
        if not all(map(math.isclose, astuple(units), astuple(other))):
            raise ValueError(f"{first} and {name} must have the same [units], as they share one model")
    if in_steps:
        check.warn(
            f"{first} is in hours and µm by its table [units], but {in_steps[0]} is in steps and node spacings; "
            f"one step takes {units.time_step:g} hours"
        )


def _warn_of_dropped_events(protocol: lgca.Protocol, start: Any, source: ModelSource) -> None:
    """New events replace the protocol of a resumed run, and do not add to it."""
    earlier, events = getattr(start, "attrs", {}), events_of(protocol)
    unfinished = [e for e in events_of(lgca.Protocol.from_attrs(earlier)) if not e.is_over_by(earlier["last_step"])]
    dropped = [event for event in unfinished if event not in events]
    if events and dropped:
        named = "; ".join(source.calibration.display_units(source.model).named(dropped))
        check.warn(f"the new events end the protocol of the resumed run, so the rest of this is left out: {named}")


def _check_centres(protocol: lgca.Protocol, start: Any, source: ModelSource) -> None:
    """The library would ask for the indices of a node, where the flags take µm."""
    if not source.calibration.spacing:
        return
    shape = start.shape if isinstance(start, Recipe) else [start.sizes[axis] for axis in AXES if axis in start.sizes]
    units = source.calibration.display_units(source.model)
    for ball in (ball for event in events_of(protocol) for ball in event.effect.local):
        if any(index > nodes - 1 for index, nodes in zip(ball.centre or (), shape, strict=False)):
            corner = "x".join(f"{(nodes - 1) * length:g}" for nodes, length in zip(shape, units.spacing, strict=False))
            raise ValueError(
                f"the centre of '{units.event(ball).what}' must lie on the lattice, which ends at {corner} µm"
            )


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
        return lgca.initial.strip(shape, source.whole_nodes("--width", size))
    return lgca.initial.uniform(shape, size) if kind == "density" else lgca.initial.scatter(shape, size)


def _protocol(events: list[tuple[str, str]], source: ModelSource) -> lgca.Protocol:
    """From each kind of event with its text, which is in the units of the flags; in steps and node spacings."""
    protocol = lgca.Protocol()
    for kind, text in events:
        protocol = with_flag(protocol, kind, text, source.of_dose)
    units = source.input_units
    return units.protocol(protocol, lattice=source.model.lattice) if units else protocol
