"""The answers of an outcome and of a trial in plain words, and what they warn of."""

from __future__ import annotations

import json
import math
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

import lgca
from lgca._model import Kill, events_of, timetable, timetable_text, with_events
from lgca._results import BASELINE

from .._calibration import Calibration
from .._measuring import Estimate
from . import summary
from .arms import UNTREATED, arms_of, in_time, untreated_of
from .clones import final_traits, recurring
from .doses import AMOUNT, doses_by_arm
from .fates import CURED, RECURRED, UNDECIDED
from .setting import setting

if TYPE_CHECKING:
    import xarray as xr

_MANY_UNDECIDED = 0.05  # of the runs: more would move the chance of cure beyond its usual interval
_SURELY_UNLIKE = 0.001  # the p-value from which tumours count as differing
_MOST_TOLD_IN_PAIRS = 3  # treated arms; the pairs of more are left to the table of differences
_AT_THE_EDGE, _ARE_UNDECIDED = "the tumour reached the wall of the lattice", "runs are undecided"
_FROM_A_FIT = "Each run has its own parameters, drawn from the fit, and the intervals carry the fit's uncertainty."


def outcome_answers(data: xr.Dataset) -> list[str]:
    calibration, untreated = Calibration.from_attrs(data.attrs), untreated_of(data)
    chance = summary.cure(data)
    if not _is_treated(data):
        nothing = "Nothing more" if _was_treated(data) else "Nothing"
        lead = [f"{nothing} is treated. The chance that the tumour dies out by itself is {_percent(chance)}."]
    elif untreated is None:
        lead = [f"The chance of cure is {_percent(chance)}.", *_lost_before_treatment(data)]
    else:
        lead = _against_untreated(data, untreated)
    details = [_counts(data), *_median(data), *_of_clones(data), *_dose_used(data)]
    return [*calibration.headline(), *lead, *details, *_setting(data)]


def trial_answers(data: xr.Dataset) -> list[str]:
    arms, calibration = arms_of(data), Calibration.from_attrs(data.attrs)
    treated = [name for name in arms if name != UNTREATED]
    by_itself = _percent(summary.cure(arms[UNTREATED]))
    untreated = _untreated(data).capitalize()
    found = [*calibration.headline(), f"{untreated}, the chance that the tumour dies out by itself is {by_itself}."]
    found += [_compared(name, UNTREATED, arms) for name in treated]
    if len(treated) <= _MOST_TOLD_IN_PAIRS:
        found += [_compared(name, reference, arms) for reference, name in combinations(treated, 2)]
    found += [f"Arm {name}: {text}" for name, arm in arms.items() for text in _of_clones(arm)]
    return [*found, *_late_arms(arms), *_partial_doses(arms), *_varying_doses(arms), *_setting(arms[UNTREATED])]


def _is_treated(data: xr.Dataset) -> bool:
    """Whether any event acts on these tumours, or did so before the start."""
    first, last = int(data["step"][0]), data.attrs["last_step"]
    acts = any(event.starts(first, last).size for event in events_of(lgca.Protocol.from_attrs(data.attrs)))
    return acts or data.attrs["treatment_begins"] < first


def _was_treated(data: xr.Dataset) -> bool:
    """Whether the tumours of the start had been treated already, which no arm can undo."""
    return BASELINE in data.attrs


def _untreated(data: xr.Dataset) -> str:
    return "without further treatment" if _was_treated(data) else "untreated"


def _against_untreated(data: xr.Dataset, untreated: xr.Dataset) -> list[str]:
    chance, by_itself = summary.cure(data), summary.cure(untreated)
    gain = summary.cure_difference(data, untreated)
    treatment = "Further treatment" if _was_treated(data) else "The treatment"
    effect = f"{treatment} changes the chance of cure by {_points(gain)}."
    if by_itself.value == 0:
        return [f"The chance of cure is {_percent(chance)}, against {_percent(by_itself)} {_untreated(data)}."]
    left_alone = _untreated(data).capitalize()
    spontaneous = f"{left_alone}, the tumour dies out by itself with a chance of {_percent(by_itself)}."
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
        f"Of {data.sizes['run']} simulated tumours, {_so_many(gone, 'is', 'are')} gone by {end}, "
        f"{_so_many(back, 'has', 'have')} grown back, and {_so_many(undecided, 'is', 'are')} undecided."
    )


def _so_many(count: int, singular: str, plural: str) -> str:
    return f"{count} {singular if count == 1 else plural}"


def _regrown_size(data: xr.Dataset) -> str:
    return f"about {np.median(data['regrown'].values):.0f} cells"


def _median(data: xr.Dataset) -> list[str]:
    calibration = Calibration.from_attrs(data.attrs)
    median = in_time(summary.median_recurrence(data), calibration)
    if median.value == math.inf:
        return []
    size, begins = _regrown_size(data), data.attrs["treatment_begins"]
    if median.value == calibration.time(begins):
        return [f"At least half never fall below {size}, and so count as back from {calibration.moment(begins)}."]
    return [f"Half of them are back at {size} by {calibration.clock} {median.value:g} (95% interval {_span(median)})."]


def _of_clones(data: xr.Dataset) -> list[str]:
    """Which of them recur, or where a graded trait ends."""
    found = []
    chances = sorted(recurring(data).items(), key=lambda entry: -entry[1].value)
    if parts := [f"as {name} in {_percent(chance)}" for name, chance in chances if chance.value]:
        found.append(f"Judged by its largest clone at the end, the tumour is back {', and '.join(parts)}.")
    for name, value in final_traits(data).items():
        if value.exists:
            first = np.nanmean(data[f"mean_{name}"].isel(step=0).values)
            limits = f"95% interval {value.low:.3g} to {value.high:.3g}" if value.low <= value.high else "one tumour"
            found.append(f"The mean {name} is {first:.3g} at first, and ends at {value.value:.3g} ({limits}).")
    return found


def _dose_used(data: xr.Dataset) -> list[str]:
    if "dose_used" not in data:
        return []
    calibration = Calibration.from_attrs(data.attrs)
    used = in_time(summary.dose_used(data), calibration)
    return [
        f"Adaptive treatment is on for {used.value:.4g} {calibration.clock}s on average "
        f"(95% interval {used.low:.4g} to {used.high:.4g})."
    ]


def _compared(name: str, reference: str, arms: dict[str, xr.Dataset]) -> str:
    calibration = Calibration.from_attrs(arms[name].attrs)
    cure = summary.cure_difference(arms[name], arms[reference])
    time = in_time(summary.time_free_difference(arms[name], arms[reference]), calibration)
    cures = _direction(cure, "cures more", "cures fewer", "is not shown to change the chance of cure")
    lasts = _direction(time, "delays recurrence", "hastens recurrence", "is not shown to shift recurrence")
    gain = f"{time.value:+.4g} {calibration.clock}s ({time.low:+.4g} to {time.high:+.4g})"
    return f"Against {reference}, {name} {cures}: {_points(cure)}. It {lasts}: {gain}."


def _late_arms(arms: dict[str, xr.Dataset]) -> list[str]:
    """All arms are timed from the first treatment in any, so one that waits seems to gain the time of its wait."""
    found = []
    for name, arm in arms.items():
        calibration, begins = Calibration.from_attrs(arm.attrs), arm.attrs["treatment_begins"]
        events = events_of(lgca.Protocol.from_attrs(arm.attrs))
        waits_from = max(begins, int(arm["step"][0]))
        if events and waits_from < events[0].start < arm.attrs["last_step"]:
            wait = f"{calibration.time(events[0].start - waits_from):.10g} {calibration.clock}s"
            found.append(f"{wait} in {name}")
    if not found:
        return []
    return [
        "Where treatment begins later, the time free includes the wait for it, though the tumour may grow meanwhile: "
        f"{', '.join(found)}."
    ]


def _partial_doses(arms: dict[str, xr.Dataset]) -> list[str]:
    """Equal doses let equal shares survive only if each kill reaches every cell."""
    names = []
    for name, arm in arms.items():
        kills = [event for event in events_of(lgca.Protocol.from_attrs(arm.attrs)) if isinstance(event, Kill)]
        if any(kill.is_local or kill.clones or kill.cells != "all" for kill in kills):
            names.append(name)
    if not names:
        return []
    return [f"Kills reach only some of the cells in {', '.join(names)}, but the total dose counts them in full."]


def _varying_doses(arms: dict[str, xr.Dataset]) -> list[str]:
    names = [name for name, given in doses_by_arm(arms).items() if math.isnan(given["total_dose"])]
    if not names:
        return []
    return [f"Kills depend on the substances in {', '.join(names)}, and so add up to no one total dose."]


def _direction(difference: Estimate, above: str, below: str, neither: str) -> str:
    if difference.low > 0:
        return above
    return below if difference.high < 0 else neither


def _setting(data: xr.Dataset) -> list[str]:
    from_a_fit = [_FROM_A_FIT] if summary.is_from_fit(data) else []
    return [*setting(data), *from_a_fit, *Calibration.from_attrs(data.attrs).scale()]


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
    doses, is_adaptive = doses_by_arm(arms_of(data)), "dose_used" in data
    amounts = {
        "total_dose": "total dose",
        "total_gray": "Gy",
        **{name: f"{name.removeprefix(AMOUNT)} given" for name in doses[UNTREATED] if name.startswith(AMOUNT)},
        "exposure": f"dose × {clock}s",
        "time_treated": f"{clock}s treated by the clock" if is_adaptive else f"{clock}s treated",
    }
    amounts = {name: words for name, words in amounts.items() if any(given.get(name) for given in doses.values())}
    adaptive_head = [f"{clock}s treated adaptively"] if is_adaptive else []
    rows = [["arm", "cure", f"half are back by {clock}", f"mean {clock}s free", *amounts.values(), *adaptive_head]]
    for name, arm in arms_of(data).items():
        cure, given = summary.cure(arm), doses[name]
        median = in_time(summary.median_recurrence(arm), calibration)
        free = in_time(summary.time_free(arm), calibration)
        back = f"{median.value:g}" if median.value < math.inf else "not by the end"
        rows.append(
            [
                name,
                f"{cure.value:.0%} ({cure.low:.0%} to {cure.high:.0%})",
                f"{back} ({_span(median)})" if median.low < math.inf else back,
                _with_limits(free),
                *("varies" if math.isnan(given[amount]) else f"{given[amount]:.4g}" for amount in amounts),
            ]
        )
        if is_adaptive:
            rows[-1].append(_with_limits(in_time(summary.dose_used(arm), calibration)))
    return rows


def _with_limits(time: Estimate) -> str:
    return f"{time.value:.4g} ({time.low:.4g} to {time.high:.4g})" if time.high else "0"


def shown_plan(data: xr.Dataset) -> lgca.Protocol:
    """The protocol of a course in the units of its answers, for display only."""
    units = Calibration.from_attrs(data.attrs).display_units(lgca.Model.from_attrs(data.attrs))
    return with_events(tuple(map(units.event, events_of(lgca.Protocol.from_attrs(data.attrs)))))


def event_rows(data: xr.Dataset) -> list[tuple[str, str]]:
    """When and what, in the units of the answers."""
    return timetable(shown_plan(data))


def timetable_of(data: xr.Dataset) -> str:
    """The same as lines of text."""
    return timetable_text(shown_plan(data), Calibration.from_attrs(data.attrs).clock)


def outcome_warnings(data: xr.Dataset) -> list[str]:
    control = [] if untreated_of(data) is None else _treated_control(data)
    return [*Calibration.from_attrs(data.attrs).warnings(), *_of_the_runs(data), *_stored(data), *control]


def trial_warnings(data: xr.Dataset) -> list[str]:
    """An untreated tumour is expected to outgrow the lattice, which changes neither its cure nor its recurrence."""
    shared = _stored(data)
    found = [*Calibration.from_attrs(data.attrs).warnings(), *shared, *_treated_control(data)]
    for name, arm in arms_of(data).items():
        of_the_runs = _undecided(arm) if name == UNTREATED else _of_the_runs(arm)
        found += [f"in the arm {name!r}, {text}" for text in [*of_the_runs, *_stored(arm)] if text not in shared]
    return found


def _treated_control(data: xr.Dataset) -> list[str]:
    """A course that is continued in the middle of its protocol has no untreated tumours to set beside it."""
    first = int(data["step"][0])
    if data.attrs["treatment_begins"] >= first:
        return []
    stop = Calibration.from_attrs(data.attrs).moment(first)
    return [
        f"the untreated tumours have had the same treatment up to {stop}, so the comparison shows only what the rest "
        "of it adds; to judge all of it, start before it begins"
    ]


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
    return found + _undecided(data) + _unlike_tumours(data)


def _unlike_tumours(data: xr.Dataset) -> list[str]:
    """Branches of a few tumours say much about those, and little about tumours of their kind."""
    from scipy.stats import chi2_contingency

    is_cured = data["fate"].values == CURED
    if "parent" not in data.coords or is_cured.all() or not is_cured.any():
        return []
    _, tumour, futures = np.unique(data["parent"].values, return_inverse=True, return_counts=True)
    cures = np.bincount(tumour, is_cured)
    if chi2_contingency([cures, futures - cures]).pvalue > _SURELY_UNLIKE:
        return []
    return [
        f"the start's {len(cures)} tumours differ in their chance of cure, from {(cures / futures).min():.0%} to "
        f"{(cures / futures).max():.0%}, and the intervals hold for just these {len(cures)}; for tumours of their "
        f"kind, give a start with {len(tumour)} runs"
    ]


def _undecided(data: xr.Dataset) -> list[str]:
    count, runs = int((data["fate"] == UNDECIDED).sum()), data.sizes["run"]
    if count <= _MANY_UNDECIDED * runs:
        return []
    end = Calibration.from_attrs(data.attrs).moment(data.attrs["last_step"])
    return [
        f"{count} of {runs} {_ARE_UNDECIDED} at {end}, with a remnant that is neither gone nor regrown "
        f"to {_regrown_size(data)}; raise steps"
    ]
