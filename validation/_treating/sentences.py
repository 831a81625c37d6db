"""The answers of an outcome and of a trial in plain words, and what they warn of."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import lgca
from lgca._model import events_of, geometry, timetable, timetable_text, with_events

from .._calibration import Calibration
from .._measuring import Estimate
from . import summary
from .arms import UNTREATED, arms_of, doses, in_time, untreated_of
from .fates import CURED, RECURRED, UNDECIDED

if TYPE_CHECKING:
    import xarray as xr

_MANY_UNDECIDED = 0.05  # of the runs: more would move the chance of cure beyond its usual interval
_MOST_TOLD_IN_PAIRS = 3  # treated arms; the pairs of more are left to the table of differences
_AT_THE_EDGE, _ARE_UNDECIDED = "the tumour reached the wall of the lattice", "runs are undecided"
_FROM_A_FIT = "Each run has its own parameters, drawn from the fit, and the intervals carry the fit's uncertainty."


def outcome_answers(data: xr.Dataset) -> list[str]:
    calibration, untreated = Calibration.from_attrs(data.attrs), untreated_of(data)
    chance = summary.cure(data)
    if not _is_treated(data):
        lead = [f"Nothing is treated. The chance that the tumour dies out by itself is {_percent(chance)}."]
    elif untreated is None:
        lead = [f"The chance of cure is {_percent(chance)}.", *_lost_before_treatment(data)]
    else:
        lead = _against_untreated(data, untreated)
    return [*calibration.headline(), *lead, _counts(data), *_median(data), *_setting(data)]


def trial_answers(data: xr.Dataset) -> list[str]:
    arms, calibration = arms_of(data), Calibration.from_attrs(data.attrs)
    treated = [name for name in arms if name != UNTREATED]
    by_itself = _percent(summary.cure(arms[UNTREATED]))
    found = [*calibration.headline(), f"Untreated, the chance that the tumour dies out by itself is {by_itself}."]
    found += [_compared(name, UNTREATED, arms) for name in treated]
    if len(treated) <= _MOST_TOLD_IN_PAIRS:
        found += [_compared(name, reference, arms) for reference, name in combinations(treated, 2)]
    return [*found, *_setting(arms[UNTREATED])]


def _is_treated(data: xr.Dataset) -> bool:
    """Whether any event acts on these tumours, or did so before the start."""
    first, last = int(data["step"][0]), data.attrs["last_step"]
    acts = any(event.starts(first, last).size for event in events_of(lgca.Protocol.from_attrs(data.attrs)))
    return acts or data.attrs["treatment_begins"] < first


def _against_untreated(data: xr.Dataset, untreated: xr.Dataset) -> list[str]:
    chance, by_itself = summary.cure(data), summary.cure(untreated)
    gain = summary.cure_difference(data, untreated)
    effect = f"The treatment changes the chance of cure by {_points(gain)}."
    if by_itself.value == 0:
        return [f"The chance of cure is {_percent(chance)}, against {_percent(by_itself)} untreated."]
    spontaneous = f"Untreated, the tumour dies out by itself with a chance of {_percent(by_itself)}."
    if gain.low <= 0:
        effect += " So no cure can be put down to it."
    return [spontaneous, effect, f"Treated, it is gone with a chance of {_percent(chance)}."]


def _lost_before_treatment(data: xr.Dataset) -> list[str]:
    cells = data["cells"].sel(step=slice(None, data.attrs["treatment_begins"]))
    count = int((cells == 0).any("step").sum())
    return [f"But {count} of the tumours died out by themselves, before the treatment began."] if count else []


def _counts(data: xr.Dataset) -> str:
    gone, back, undecided = (int((data["fate"] == fate).sum()) for fate in (CURED, RECURRED, UNDECIDED))
    end = Calibration.from_attrs(data.attrs).moment(data.attrs["last_step"])
    return (
        f"Of {data.sizes['run']} simulated tumours, {gone} are gone by {end}, {back} have grown back, "
        f"and {undecided} are undecided."
    )


def _median(data: xr.Dataset) -> list[str]:
    calibration = Calibration.from_attrs(data.attrs)
    median = in_time(summary.median_recurrence(data), calibration)
    if median.value == math.inf:
        return []
    size = f"about {float(data['regrown'].median()):.0f} cells"
    return [f"Half of them are back at {size} by {calibration.clock} {median.value:g} (95% interval {_span(median)})."]


def _compared(name: str, reference: str, arms: dict[str, xr.Dataset]) -> str:
    calibration = Calibration.from_attrs(arms[name].attrs)
    cure = summary.cure_difference(arms[name], arms[reference])
    time = in_time(summary.time_free_difference(arms[name], arms[reference]), calibration)
    cures = _direction(cure, "cures more", "cures fewer", "is not shown to change the chance of cure")
    lasts = _direction(time, "delays recurrence", "hastens recurrence", "is not shown to shift recurrence")
    gain = f"{time.value:+.4g} {calibration.clock}s ({time.low:+.4g} to {time.high:+.4g})"
    return f"Against {reference}, {name} {cures}: {_points(cure)}. It {lasts}: {gain}."


def _direction(difference: Estimate, above: str, below: str, neither: str) -> str:
    if difference.low > 0:
        return above
    return below if difference.high < 0 else neither


def _setting(data: xr.Dataset) -> list[str]:
    from_a_fit = [_FROM_A_FIT] if summary.is_from_fit(data) else []
    return [_start(data), *from_a_fit, *Calibration.from_attrs(data.attrs).scale()]


def _start(data: xr.Dataset) -> str:
    calibration, recipe = Calibration.from_attrs(data.attrs), json.loads(data.attrs["start"])
    kind = recipe["recipe"]
    if kind == "uniform":
        form = f"an even density of {recipe['density']:g}"
    elif kind == "disc":
        form = f"a disc of radius {calibration.length(recipe['radius']):g} {calibration.ruler}"
    elif kind == "strip":
        form = f"a strip of width {calibration.length(recipe['width']):g} {calibration.ruler}"
    elif kind == "continued":
        form = f"an earlier simulation at {calibration.moment(int(data['step'][0]))}"
    else:
        form = "scattered cells" if kind == "scatter" else "a given pattern"
    cells = float(data["cells"].isel(step=0).mean())
    nodes = " × ".join(map(str, data["picture"].shape[1:]))
    return f"The start is {form}, with about {cells:.0f} cells, on a lattice of {nodes} nodes."


def _percent(chance: Estimate) -> str:
    return f"{chance.value:.0%} (95% interval {chance.low:.0%} to {chance.high:.0%})"


def _points(gain: Estimate) -> str:
    value, low, high = (round(100 * share) for share in (gain.value, gain.low, gain.high))
    return f"{value:+d} percentage points (95% interval {low:+d} to {high:+d})"


def _span(time: Estimate) -> str:
    return f"{time.low:g} to {time.high:g}" if time.high < math.inf else f"{time.low:g} to beyond the end"


def trial_rows(data: xr.Dataset) -> list[list[str]]:
    """A trial's table as text, with its head."""
    calibration = Calibration.from_attrs(data.attrs)
    clock = calibration.clock
    amounts = {"total_dose": "total dose", "exposure": f"dose × {clock}s", "time_treated": f"{clock}s treated"}
    given_by_arm = [doses(arm) for arm in arms_of(data).values()]
    amounts = {name: words for name, words in amounts.items() if any(given[name] for given in given_by_arm)}
    rows = [["arm", "cure", f"half are back by {clock}", f"mean {clock}s free", *amounts.values()]]
    for name, arm in arms_of(data).items():
        cure, given = summary.cure(arm), doses(arm)
        median = in_time(summary.median_recurrence(arm), calibration)
        free = in_time(summary.time_free(arm), calibration)
        back = f"{median.value:g}" if median.value < math.inf else "not by the end"
        rows.append(
            [
                name,
                f"{cure.value:.0%} ({cure.low:.0%} to {cure.high:.0%})",
                f"{back} ({_span(median)})" if median.low < math.inf else back,
                f"{free.value:.4g} ({free.low:.4g} to {free.high:.4g})",
                *(f"{given[amount]:.4g}" for amount in amounts),
            ]
        )
    return rows


def shown_plan(data: xr.Dataset) -> lgca.Protocol:
    """The protocol of a course in the units of its answers, for display only."""
    calibration, lattice = Calibration.from_attrs(data.attrs), geometry(lgca.Model.from_attrs(data.attrs))
    nodes_in_a_unit = [1 / calibration.length(row) for row in lattice.spacing] if calibration.spacing else [1.0] * 3
    events = []
    for event in events_of(lgca.Protocol.from_attrs(data.attrs)):
        steps = {name: getattr(event, name) for name in ("start", "stop", "every")}
        times: dict[str, Any] = {name: calibration.time(step) for name, step in steps.items() if step is not None}
        events.append(replace(event.rescaled({}, nodes_in_a_unit), **times))
    return with_events(tuple(events))


def event_rows(data: xr.Dataset) -> list[tuple[str, str]]:
    """When and what, in the units of the answers."""
    return timetable(shown_plan(data))


def timetable_of(data: xr.Dataset) -> str:
    """The same as lines of text."""
    return timetable_text(shown_plan(data), Calibration.from_attrs(data.attrs).clock)


def outcome_warnings(data: xr.Dataset) -> list[str]:
    return [*Calibration.from_attrs(data.attrs).warnings(), *_of_the_runs(data), *_stored(data)]


def trial_warnings(data: xr.Dataset) -> list[str]:
    """An untreated tumour is expected to outgrow the lattice, which changes neither its cure nor its recurrence."""
    shared = _stored(data)
    found = [*Calibration.from_attrs(data.attrs).warnings(), *shared]
    for name, arm in arms_of(data).items():
        of_the_runs = _undecided(arm) if name == UNTREATED else _of_the_runs(arm)
        found += [f"in the arm {name!r}, {text}" for text in [*of_the_runs, *_stored(arm)] if text not in shared]
    return found


def is_about_shares(warning: str) -> bool:
    """Whether it says only what the shares `undecided` and `at_wall` do."""
    return _AT_THE_EDGE in warning or _ARE_UNDECIDED in warning


def _stored(data: xr.Dataset) -> list[str]:
    if data.attrs.get("events_to_come"):  # all that format 2 holds
        return [f"the protocol has events after step {data.attrs['last_step']}, where the runs end; raise steps"]
    return json.loads(data.attrs.get("warnings", "[]"))


def _of_the_runs(data: xr.Dataset) -> list[str]:
    found = []
    if count := int(data["at_wall"].sum()):
        found.append(
            f"{_AT_THE_EDGE} in {count} of {data.sizes['run']} runs, which distorts its "
            "size and what a resection leaves; use a larger lattice"
        )
    return found + _undecided(data)


def _undecided(data: xr.Dataset) -> list[str]:
    count, runs = int((data["fate"] == UNDECIDED).sum()), data.sizes["run"]
    if count <= _MANY_UNDECIDED * runs:
        return []
    end = Calibration.from_attrs(data.attrs).moment(data.attrs["last_step"])
    return [
        f"{count} of {runs} {_ARE_UNDECIDED} at {end}, with a remnant that is neither gone nor regrown; raise steps"
    ]
