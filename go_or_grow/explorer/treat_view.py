"""The view Treat: schedules, and what becomes of the tumour under each."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from . import tasks
from .markup import render
from .schedules import TREATMENTS, Event, Schedule, clock_of, in_labels, trial_script
from .script import Script
from .tab import Tab
from .tumours import Tumour
from .widgets import WIDE, LongWork, Message, Takeaway, button, card, cards, heading, text

_ADD = "Add a treatment …"
_MOST_SCHEDULES = 6  # as many as the plots have colours
_FRAMED = {"background": "#f3f5f7", "border-radius": "6px", "padding": "4px 0"}
_SMALL_LABEL = "label { font-size: 11px; color: #56616d; white-space: nowrap; }"
_LINK = ":host(.solid) .bk-btn.bk-btn-default { padding: 0; border: 0; background: none; color: #0b5f94; }"
_INTRODUCTION = (
    "Which schedule is better?",
    "Build schedules on the left, and press Compare. The same tumours get each schedule, and no treatment at all.",
)


def _number_field(value: float, **options: Any) -> pn.widgets.TextInput:
    """A spinner would put a wrong entry right without a word."""
    return pn.widgets.TextInput(value=f"{value:g}", stylesheets=[_SMALL_LABEL], margin=(0, 0, 3, 10), **options)


class _EventForm:
    def __init__(self, treatment: str, on_change: Callable[[], None], on_remove: Callable[[Any], None]) -> None:
        self._treatment = treatment
        self._fields = TREATMENTS[treatment].fields
        self._inputs = {key: _number_field(field.value, width=86) for key, field in self._fields.items()}
        for entry in self._inputs.values():
            entry.param.watch(lambda _: on_change(), "value")
        remove = button("Remove", partial(on_remove, self), margin=(0, 10), height=24, stylesheets=[_LINK])
        title = pn.Row(text(render("name", treatment)), remove, **WIDE)
        self.layout = pn.Column(title, pn.Row(*self._inputs.values()), **WIDE)

    def set_clock(self, clock: str) -> None:
        for key, field in self._fields.items():
            self._inputs[key].label = field.label.format(clock=clock)

    @property
    def event(self) -> Event:
        return Event(self._treatment, {key: entry.value for key, entry in self._inputs.items()})


class _ScheduleForm:
    def __init__(self, name: str, on_change: Callable[[], None], on_remove: Callable[[Any], None]) -> None:
        self._on_change = on_change
        self.events: list[_EventForm] = []
        self._name = pn.widgets.TextInput(
            value=name, placeholder="Its name", max_length=40, margin=(3, 0, 3, 10), **WIDE
        )
        self._name.param.watch(lambda _: on_change(), "value")
        self._adding = pn.widgets.Select(options=[_ADD, *TREATMENTS], width=172, margin=(3, 0, 3, 10))
        self._adding.param.watch(self._add_chosen, "value")
        self._list = pn.Column(**WIDE)
        remove = button("✕", partial(on_remove, self), margin=(3, 10), description="Remove this schedule")
        top = pn.Row(self._name, self._adding, remove, **WIDE)
        self.layout = pn.Column(top, self._list, styles=_FRAMED, margin=(4, 10), **WIDE)

    @property
    def schedule(self) -> Schedule:
        return Schedule(self._name.value, [form.event for form in self.events])

    def add(self, treatment: str) -> None:
        self.events.append(_EventForm(treatment, self._on_change, self._remove))
        self._list.append(self.events[-1].layout)

    def _add_chosen(self, change: Any) -> None:
        if change.new != _ADD:
            self.add(change.new)
            self._adding.value = _ADD
            self._on_change()

    def _remove(self, form: _EventForm) -> None:
        if form in self.events:  # a double click asks twice
            self.events.remove(form)
            self._list.remove(form.layout)
            self._on_change()


class TreatView:
    def __init__(self, tab: Tab) -> None:
        self._tumour = Tumour()
        self._shown: Script | None = None  # what the result on the page came from
        self._schedules: list[_ScheduleForm] = []
        self._list, self._subject, self._origin = pn.Column(**WIDE), text(), Message()
        self._message, self._outdated = Message(), Message()
        self._duration = _number_field(self._tumour.case.follow_up, width=115)
        self._runs = _number_field(40, label="Tumours in each arm", width=115)
        for entry in (self._duration, self._runs):
            entry.param.watch(lambda _: self._changed(), "value")
        self._add = button("Add a schedule", self._add_schedule)
        compare = button("Compare", self._compare, is_main=True, margin=(3, 10), align="end", **WIDE)
        self.work = LongWork(tab, lambda words: self._message.error(in_labels(words)), compare)
        self._takeaway = Takeaway("treatment")
        self._result = text(render("placeholder", *_INTRODUCTION))
        for treatment in ("Surgery", "Chemotherapy"):
            self._add_schedule(treatment.lower(), treatment)
        settings = card(
            *(heading("The tumour"), self._subject, self._origin.pane),
            *(heading("Schedules"), self._list, self._add),
            *(heading("The trial"), pn.Row(self._duration, self._runs, compare, **WIDE)),
            width=430,
        )
        outputs = (pn.Row(*self._takeaway.buttons), self._takeaway.python, self._result)
        results = card(self.work.row, self._message.pane, self._outdated.pane, *outputs, grows_from=500)
        self.layout = cards(settings, results)

    def take(self, tumour: Tumour) -> None:
        earlier, self._tumour = self._tumour, tumour
        if self._duration.value == str(earlier.case.follow_up):  # the user has not set it
            self._duration.value = str(tumour.case.follow_up)
        words = f"{tumour.title}: {tumour.described()} {tumour.case.treatment} Change it in the view Tumour."
        self._subject.object = render("hint", words)
        if fitted := tumour.fitted:
            words = f"Times are in hours, and a step lasts {fitted.time_step:.3g} h."
            words += " Each tumour draws its parameters from the uncertainty of the fit."
            self._origin.show("folded_doubts", words, fitted.doubts)
        elif earlier.fitted:
            words = "this is no longer the fitted model, so the times below now count steps and not hours"
            self._origin.show("doubts", [words])
        self._changed()

    def _add_schedule(self, name: str = "", treatment: str = "Chemotherapy") -> None:
        taken = {form.schedule.name for form in self._schedules}
        free = (f"schedule {number}" for number in range(len(taken) + 1, 2 * len(taken) + 2))
        form = _ScheduleForm(name or next(one for one in free if one not in taken), self._changed, self._remove)
        form.add(treatment)
        self._schedules.append(form)
        self._list.append(form.layout)
        self._changed()

    def _remove(self, form: _ScheduleForm) -> None:
        if form in self._schedules:
            self._schedules.remove(form)
            self._list.remove(form.layout)
            self._changed()

    def _script(self) -> Script:
        schedules = [form.schedule for form in self._schedules]
        return trial_script(self._tumour, schedules, self._duration.value, self._runs.value)

    def _changed(self) -> None:
        clock = clock_of(self._tumour)
        self._duration.label = f"Follow for ({clock}s)"
        for schedule in self._schedules:
            for event in schedule.events:
                event.set_clock(clock)
        self._add.disabled = len(self._schedules) >= _MOST_SCHEDULES
        try:
            is_outdated = self._shown is not None and self._shown != self._script()
        except ValueError:
            is_outdated = True
        words = ["this result is for earlier settings; press Compare to renew it"]
        self._outdated.show("doubts", words if is_outdated else [])

    def _compare(self) -> None:
        self._message.clear()
        try:
            script = self._script()
        except ValueError as error:
            self._message.error(str(error))
            return
        self.work.start("Simulating the arms", partial(self._show, script), tasks.compare, script)

    def _show(self, script: Script, result: tasks.Compared, warnings: list[str]) -> None:
        self._shown = script
        self._result.object = render("compared", result, [in_labels(warning) for warning in warnings])
        self._takeaway.offer(result.report)
        self._changed()
