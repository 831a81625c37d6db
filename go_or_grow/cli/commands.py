"""The command `go-or-grow`."""

from __future__ import annotations

import json
import math
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import lgca
from lgca._model import BOUNDARIES, RANGES, events_of
from lgca._support import checks as check
from lgca._support.files import writable
from meanfield._closures import pde_closures
from validation import measures
from validation._comparing import agrees, compare, predictors
from validation._measuring import mean, measure_plan
from validation._output import save
from validation._paper import reproduce
from validation._studies import sweep
from validation._treating import outcome

from . import arguments as flags
from . import fitting
from .analyze import analyze, as_text
from .arguments import MODEL_FLAGS, given
from .setting import read_setting

_NUMBERS = ("density", "radius", "steps", "runs")


def main(argv: list[str] | None = None) -> int:
    """Returns 0 on success, 1 if a check or a point of a sweep failed, 2 on an error, 130 after Ctrl-C."""
    commands: dict[str, Callable[[Namespace], int]] = {
        "validate": _validate,
        "analyze": _analyze,
        "simulate": _simulate,
        "treat": _treat,
        "fit": partial(fitting.run, show=_show),
        "sweep": _sweep,
        "reproduce": _reproduce,
    }
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # not every terminal can show ρ
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", lgca.ReliabilityWarning)
        warnings.showwarning = lambda message, *details, **more: _say("warning", message)
        try:
            arguments = flags.parse(sys.argv[1:] if argv is None else argv)
            return commands[arguments.command](arguments)
        except (ValueError, TypeError, OSError, MemoryError) as error:
            _say("error", error)
            return 2
        except KeyboardInterrupt:
            _say("interrupted", "earlier output is as it was; a sweep resumes with the same command")
            return 130


def _show(text: object) -> None:
    """A reader that leaves early, as `head` does, costs neither the files nor the exit code."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _say(kind: str, message: object) -> None:
    print(f"go-or-grow: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _validate(arguments: Namespace) -> int:
    model = lgca.Model(**given(arguments, *MODEL_FLAGS))
    closure = None if arguments.check is None else check.choice("--check", arguments.check, predictors())
    folder = None if arguments.out is None else writable("--out", arguments.out, folder=True)
    report = compare(model, **given(arguments, "seed", "threads"))
    _show(report)
    if folder:
        report.save(folder)
        _show(f"\nWrote {folder / 'report.html'}, table.csv and data.nc")
    if closure and not agrees(report, closure):
        _say("check failed", f"{closure} does not agree with the simulation")
        return 1
    return 0


def _analyze(arguments: Namespace) -> int:
    model = lgca.Model(**given(arguments, *MODEL_FLAGS))
    closures = (
        list(pde_closures())
        if arguments.closure is None
        else [check.choice("--closure", arguments.closure, pde_closures())]
    )
    if arguments.interval and not arguments.bifurcations:
        raise ValueError("--interval needs --bifurcations, the parameter that it belongs to")
    parameter = arguments.bifurcations and check.choice(
        "--bifurcations", arguments.bifurcations.replace("-", "_"), RANGES
    )
    analysis = analyze(model, closures, parameter, arguments.interval and flags.interval(arguments.interval))
    _show(json.dumps(analysis, indent=2) if arguments.json else as_text(analysis))
    return 0


def _simulate(arguments: Namespace) -> int:
    path = writable("--out", arguments.out, folder=False)
    model, start, options = read_setting(arguments)
    options |= given(arguments, "seed", "every", "record", "boundary", "threads")
    runs = None if arguments.runs is None else check.whole("runs", arguments.runs, 1)
    result = lgca.simulate(model, start, arguments.steps or 1000, runs=runs, **options)
    save(result, path)
    final = result["density"].values[:, -1]
    spread = f" ± {mean(final).margin:.2g} (95%)" if len(final) > 1 else " (one run; give --runs for an interval)"
    extinct = f"{(final == 0).sum()} of {len(final)} extinct"
    _show(f"Step {result.attrs['last_step']}: density {final.mean():.4g}{spread}, {extinct}")
    _show(f"Wrote {path} (seed {result.attrs['seed']})")
    return 0


def _treat(arguments: Namespace) -> int:
    folder = writable("--out", arguments.out, folder=True)
    model, start, options = read_setting(arguments)
    options |= given(arguments, "runs", "seed", "every", "boundary", "threads")
    events = events_of(options["protocol"]) if options["protocol"] else ()
    over = max((event.end if event.end < math.inf else event.start for event in events), default=0)
    result = outcome(model, start, arguments.steps or math.ceil(over) + 1000, **options)
    result.save(folder)
    _show(f"{options['protocol'] or 'no treatment'}\n\n{result}")
    _show(f"\nWrote {folder / 'report.html'}, table.csv and data.nc (seed {result.data.attrs['seed']})")
    return 0


def _sweep(arguments: Namespace) -> int:
    name = check.choice("--measure", (arguments.measure or "growth-rate").replace("_", "-"), flags.MEASURES)
    texts = given(arguments, *MODEL_FLAGS, "density", "radius", "steps", "runs", "boundary")
    axes: dict[str, Any] = {
        key: flags.values(key, text)
        for key, text in texts.items()
        if key not in ("order", "switch") and (":" in text or "," in text)
    }
    if arguments.switch and ";" in arguments.switch:
        axes["switch"] = [text.strip() for text in texts.pop("switch").split(";")]
    if arguments.shape and "," in arguments.shape and "x" in arguments.shape.lower():
        axes["shape"] = [flags.shape(text) for text in arguments.shape.split(",")]
    if not axes:
        raise ValueError("give at least one parameter as a range or a list, as in --kappa -8:8:33 or --theta 0.25,0.5")
    fixed = {key: axes[key][0] if key in axes else text for key, text in texts.items()}
    model = lgca.Model(**{key: value for key, value in fixed.items() if key in MODEL_FLAGS})
    options: dict[str, Any] = {key: check.real(key, value) for key, value in fixed.items() if key in _NUMBERS}
    if arguments.shape:
        options["shape"] = axes["shape"][0] if "shape" in axes else flags.shape(arguments.shape)
    if name != "front-speed":  # refuse bad options now, before a store is made with them
        for changed in [{}, *({key: value} for key in options for value in axes.get(key, ()))]:
            measure_plan(model, **{"steps": 1, "runs": 2, **options, **changed})
    elif options or arguments.boundary:
        raise ValueError(f"front-speed sizes its own runs; leave out --{next(iter(options), 'boundary')}")
    for wall in axes.get("boundary", [arguments.boundary] if arguments.boundary else []):
        options["boundary"] = check.choice("--boundary", wall, BOUNDARIES)
    measure = partial(getattr(measures, name.replace("-", "_")), **{k: v for k, v in options.items() if k not in axes})
    result = sweep(measure, model, seed=arguments.seed, store=arguments.out, **axes)
    _show(result.drop_vars("point_seed").to_dataframe().to_string(max_rows=40, float_format="{:.4g}".format))
    _show(f"Wrote {writable('--out', arguments.out, folder=True) / 'result.nc'} (seed {result.attrs['seed']})")
    return int("failure" in result)


def _reproduce(arguments: Namespace) -> int:
    folder = writable("--out", arguments.out or "figures", folder=True)
    data = reproduce(folder, seed=arguments.seed, quick=arguments.quick)
    _show(f"Wrote five figures and the data of Figs. 2 and 3 to {folder} (seed {data['fig2'].attrs['seed']})")
    return 0
