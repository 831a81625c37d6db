"""The commands `simulate` and `treat`."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import lgca
from lgca._model import DisplayUnits, events_of, graded_traits, idle_events, missed_events
from lgca._support import checks as check
from lgca._support.files import writable
from validation._calibration import Calibration
from validation._measuring import mean
from validation._output import save
from validation._treating import clones_on, outcome, timetable_of, trial

from .arguments import given
from .printing import show
from .scenario import Scenario, read_arms, read_scenario

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_STEPS = 1000  # of a run, or after the last event of a treatment
_DEFAULT_RUNS = 200  # as in `outcome` and `trial`


def simulate(arguments: Namespace) -> int:
    path = writable("--out", arguments.out, folder=False)
    scenario = read_scenario(arguments)
    calibration = scenario.source.calibration
    for text in calibration.warnings():
        check.warn(text)
    options = {
        "protocol": scenario.protocol,
        "tissue": scenario.tissue,
        "environment": scenario.environment,
        **scenario.options,
        **given(arguments, "record"),
    }
    with check.collected_warnings() as warnings:
        cells = scenario.clones or scenario.source.model
        result = lgca.simulate(cells, scenario.start, scenario.steps or _DEFAULT_STEPS, **options)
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
    lines = [
        *calibration.headline(),
        f"{end}: density {final.mean():.4g}{spread}, {extinct}",
        *_further_lines(result, calibration),
    ]
    if arguments.fit:
        lines.append("The runs take the fit's best estimate, without its uncertainty.")
    lines += calibration.scale()
    show("\n".join([*lines, f"Wrote {path} (seed {result.attrs['seed']})"]))
    return 0


def _further_lines(result: xr.Dataset, calibration: Calibration) -> list[str]:
    """The clones, the substances and the adaptive dose at the end."""
    last = result.isel(step=-1)
    clones, environment = lgca.Clones.from_attrs(result), lgca.Environment.from_attrs(result)
    values = {f"Mean {name}": last[f"mean_{name}"] for name in (graded_traits(clones) if clones else ())}
    if clones and not values:
        values = {f"Cells of {name}": last["clone_cells"].sel(clone=name) for name in clones.names}
    for substance in environment.substances if environment else ():
        values[f"Mean {substance.name} where the cells are"] = last[substance.name]
    if "dose_used" in last:
        values[f"{calibration.clock.capitalize()}s of adaptive treatment"] = calibration.time(last["dose_used"])
    lines = []
    for label, of_runs in values.items():
        known = of_runs.dropna("run").values  # a run without cells has no mean
        if len(known):
            spread = f" ± {mean(known).margin:.2g} (95%)" if len(known) > 1 else ""
            lines.append(f"{label}: {known.mean():.4g}{spread}")
    return lines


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
    if scenario.source.calibration.time_step and not arguments.fit:
        check.warn("the resumed run's model is taken as exact; to carry the uncertainty of its fit, give --fit again")
    tumour, start = _tumour(scenario)
    setting = {"tissue": scenario.tissue, "environment": scenario.environment, "units": scenario.source.units}
    options = {**setting, "regrown": arguments.regrown, **scenario.options}
    if arguments.arm:
        arms = read_arms(arguments.arm, scenario)
        compared = trial(tumour, start, scenario.steps or _long_enough(arms.values()), arms, **options)
        compared.save(folder)
        show(compared)
        files, seed = "table.csv, differences.csv", compared.data.attrs["seed"]
    else:
        steps = scenario.steps or _long_enough([scenario.protocol or lgca.Protocol()])
        result = outcome(tumour, start, steps, protocol=scenario.protocol, untreated=True, **options)
        result.save(folder)
        show(f"{timetable_of(result.data)}\n\n{result}")
        files, seed = "table.csv", result.data.attrs["seed"]
    show(f"\nWrote {folder / 'report.html'}, {files} and data.nc (seed {seed})")
    return 0


def _tumour(scenario: Scenario) -> tuple[Any, Any]:
    """What the library takes for a model, and the start. A fit gets its clones from a start that holds them."""
    source, clones, start = scenario.source, scenario.clones, scenario.start
    if clones is None or isinstance(source.given, lgca.Model):
        return clones or source.given, start
    resumed = lgca.Clones.from_attrs(getattr(start, "attrs", {}))
    if resumed and clones_on(source.model, resumed) == clones:
        return source.given, start
    options = {"runs": _DEFAULT_RUNS, **scenario.options, "tissue": scenario.tissue}
    opened = lgca.simulate(clones, start, 0, environment=scenario.environment, **options)
    return source.given, source.calibration.labelled(opened)


def _long_enough(plans: Iterable[lgca.Protocol]) -> int:
    ends = [event.end if event.end < math.inf else event.start for plan in plans for event in events_of(plan)]
    return math.ceil(max(ends, default=0)) + _DEFAULT_STEPS
