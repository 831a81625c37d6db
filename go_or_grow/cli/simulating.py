"""The commands `simulate` and `treat`."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING

import lgca
from lgca._model import DisplayUnits, events_of, idle_events, missed_events
from lgca._support import checks as check
from lgca._support.files import writable
from validation._measuring import mean
from validation._output import save
from validation._treating import outcome, timetable_of, trial

from .arguments import given
from .printing import show
from .scenario import Scenario, read_arms, read_scenario

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_STEPS = 1000  # of a run, or after the last event of a treatment


def simulate(arguments: Namespace) -> int:
    path = writable("--out", arguments.out, folder=False)
    scenario = read_scenario(arguments)
    calibration = scenario.source.calibration
    for text in calibration.warnings():
        check.warn(text)
    options = {
        "protocol": scenario.protocol,
        "tissue": scenario.tissue,
        **scenario.options,
        **given(arguments, "record"),
    }
    with check.collected_warnings() as warnings:
        result = lgca.simulate(scenario.source.model, scenario.start, scenario.steps or _DEFAULT_STEPS, **options)
    in_units = _event_warnings(scenario, result, calibration.display_units(scenario.source.model))
    translated = dict(zip(_event_warnings(scenario, result, DisplayUnits()), in_units, strict=True))
    for text in warnings:
        check.warn(translated.get(text, text))
    result = calibration.labelled(result)
    save(result, path)

    final = result["density"].values[:, -1]
    spread = f" ± {mean(final).margin:.2g} (95%)" if len(final) > 1 else " (one run; give --runs for an interval)"
    end = calibration.moment(result.attrs["last_step"]).capitalize()
    extinct = f"{(final == 0).sum()} of {len(final)} extinct"
    lines = [*calibration.headline(), f"{end}: density {final.mean():.4g}{spread}, {extinct}"]
    if arguments.fit:
        lines.append("The runs take the fit's best estimate, without its uncertainty.")
    lines += calibration.scale()
    show("\n".join([*lines, f"Wrote {path} (seed {result.attrs['seed']})"]))
    return 0


def _event_warnings(scenario: Scenario, result: xr.Dataset, units: DisplayUnits) -> list[str]:
    """Those that the library gives of a run's events, which it knows only in steps and node spacings."""
    plan = lgca.Protocol.from_attrs(result.attrs)
    earlier = lgca.Protocol.from_attrs(getattr(scenario.start, "attrs", {}))
    first, last = result["step"].values[[0, -1]].tolist()
    idle = idle_events(plan, scenario.source.model, result["final_moving"].shape[1:], units)
    return [*missed_events(plan, first, last, earlier, units), *idle]


def treat(arguments: Namespace) -> int:
    folder = writable("--out", arguments.out, folder=True)
    scenario = read_scenario(arguments)
    source = scenario.source
    options = {"tissue": scenario.tissue, "units": source.units, "regrown": arguments.regrown, **scenario.options}
    if arguments.arm:
        arms = read_arms(arguments.arm, scenario)
        compared = trial(source.given, scenario.start, scenario.steps or _long_enough(arms.values()), arms, **options)
        compared.save(folder)
        show(compared)
        files, seed = "table.csv, differences.csv", compared.data.attrs["seed"]
    else:
        steps = scenario.steps or _long_enough([scenario.protocol or lgca.Protocol()])
        result = outcome(source.given, scenario.start, steps, protocol=scenario.protocol, untreated=True, **options)
        result.save(folder)
        show(f"{timetable_of(result.data)}\n\n{result}")
        files, seed = "table.csv", result.data.attrs["seed"]
    show(f"\nWrote {folder / 'report.html'}, {files} and data.nc (seed {seed})")
    return 0


def _long_enough(plans: Iterable[lgca.Protocol]) -> int:
    ends = [event.end if event.end < math.inf else event.start for plan in plans for event in events_of(plan)]
    return math.ceil(max(ends, default=0)) + _DEFAULT_STEPS
