"""The treatments from which a schedule is built, and the calls that compare schedules."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .script import Call, Name, Script, call, typed_number
from .tumours import Case, Tumour

_LATEST = 100_000  # steps or hours
_ADVICE = {
    "raise steps": "raise “Follow for”",
    "raise runs": "raise “Tumours in each arm”",
    "lower runs": "lower “Tumours in each arm”",
    "use a larger lattice": "choose a larger lattice in the view Tumour",
    "steps must be": "“Follow for” must be",
    "times must be": "“Times” must be",
    "every must be": "“Every” must be",
    "stop must be after start =": "“Until” must be after “From”, which is",
    "off must be fewer cells than on =": "“Off at” must be fewer cells than “On from”, which is",
    ", or convert from hours with meanfield.Units.protocol": "",
}


class Field(NamedTuple):
    """A number to be typed in. In its label, {clock} stands for "step" or "hour"."""

    label: str
    value: float
    low: float = 0
    high: float = _LATEST


class Treatment(NamedTuple):
    fields: dict[str, Field]
    add_to: Callable[..., Call]  # takes a protocol, the case, and the fields by their names


def _surgery(plan: Call, case: Case, at: float, radius: float) -> Call:
    return plan.then("resect", at, radius=radius)


def _chemotherapy(plan: Call, case: Case, at: float, kills: float, every: float, times: float) -> Call:
    return plan.then("kill", at, _share(kills), every=every, times=times, **case.drug_options)


def _radiation(plan: Call, case: Case, at: float, gray: float, every: float, times: float) -> Call:
    return plan.then("irradiate", at, gray, every=every, times=times, **case.radiation_options)


def _slower_division(plan: Call, case: Case, at: float, until: float, by: float) -> Call:
    return plan.then("treat", at, until, r_b=f"{_share(100 - by)}*r_b", **case.drug_options)


def _other_switch(plan: Call, case: Case, at: float, until: float, kappa: float, theta: float) -> Call:
    return plan.then("treat", at, until, kappa=kappa, theta=theta, **case.drug_options)


def _adaptive(plan: Call, case: Case, at: float, kills: float, on: float, off: float) -> Call:
    return plan.then("adapt", at, on=on, off=off, r_d=f"r_d + {_share(kills)}", **case.drug_options)


def _share(percent: float) -> float:
    return round(percent / 100, 12)


_FIRST, _FROM, _UNTIL = Field("First at {clock}", 20), Field("From {clock}", 20), Field("Until {clock}", 200)
_EVERY, _TIMES = Field("Every … {clock}s", 20), Field("Times", 3, 1, 1000)
TREATMENTS = {
    "Chemotherapy": Treatment(
        {"at": _FIRST, "kills": Field("Kills (%)", 20, high=100), "every": _EVERY, "times": _TIMES}, _chemotherapy
    ),
    "Surgery": Treatment({"at": Field("At {clock}", 20), "radius": Field("Radius (nodes)", 18, high=1000)}, _surgery),
    "Radiation": Treatment(
        {"at": _FIRST, "gray": Field("Dose (Gy)", 2, high=100), "every": _EVERY, "times": _TIMES}, _radiation
    ),
    "A drug that slows division": Treatment(
        {"at": _FROM, "until": _UNTIL, "by": Field("Slower by (%)", 80, high=100)}, _slower_division
    ),
    "A drug that changes the switch": Treatment(
        {"at": _FROM, "until": _UNTIL, "kappa": Field("New κ", 4.4, -100, 100), "theta": Field("New θ", 0.9, high=1)},
        _other_switch,
    ),
    "A drug only while the tumour is large": Treatment(
        {
            "at": _FROM,
            "kills": Field("Kills (% a step)", 10, high=100),
            "on": Field("On from (cells)", 8000, high=1e9),
            "off": Field("Off at (cells)", 4000, high=1e9),
        },
        _adaptive,
    ),
}


class Event(NamedTuple):
    treatment: str
    values: dict[str, Any]


class Schedule(NamedTuple):
    name: str
    events: Sequence[Event]


def in_labels(message: str) -> str:
    """The library's advice names Python's arguments. Here they become the controls of the page."""
    for python, page in _ADVICE.items():
        message = message.replace(python, page)
    return message


def clock_of(tumour: Tumour) -> str:
    """The unit of the times that are typed in."""
    return "hour" if tumour.fitted else "step"


def trial_script(tumour: Tumour, schedules: Sequence[Schedule], duration: Any, runs: Any) -> Script:
    """It leaves the trial in `result`."""
    clock = clock_of(tumour)
    duration = typed_number(f"Follow for ({clock}s)", duration, 1, _LATEST)
    runs = typed_number("Tumours in each arm", runs, 2, 10_000)
    plans: dict[str, Call] = {}
    for schedule in schedules:
        name = schedule.name.strip()
        if not name or name in plans:
            raise ValueError("each schedule needs a name of its own")
        plans[name] = _protocol(schedule, tumour.case, clock)
    if not plans:
        raise ValueError("there is nothing to compare; add a schedule")

    script, cells = tumour.script(), tumour.case.cells
    options: dict[str, Any] = {"runs": runs, "seed": tumour.seed, **tumour.case.surroundings}
    if tumour.fitted:
        script = script.let(hours=call("meanfield.Units", time_step=Name("fit.units.time_step"), spacing=1))
        plans = {name: call("hours.protocol", plan) for name, plan in plans.items()}
        duration = math.ceil(round(duration / tumour.fitted.time_step, 9))  # a step of 1/24 day is not quite an hour
        cells = Name("fit")
    trial = call("validation.trial", cells, Name("start"), duration, Name("plans"), **options)
    return script.let(plans=plans, result=trial)


def _protocol(schedule: Schedule, case: Case, clock: str) -> Call:
    if not schedule.events:
        raise ValueError(f"the schedule {schedule.name!r} is empty; add a treatment to it, or remove it")
    plan = call("lgca.Protocol")
    for event in schedule.events:
        treatment = TREATMENTS[event.treatment]
        values = {}
        for key, field in treatment.fields.items():
            where = f"in the schedule {schedule.name!r}, “{field.label.format(clock=clock)}”"
            values[key] = typed_number(where, event.values[key], field.low, field.high)
        plan = treatment.add_to(plan, case, **values)
    return plan
