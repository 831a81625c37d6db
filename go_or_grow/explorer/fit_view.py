"""The view Fit: from a laboratory file to an answer, and to a model for the other views."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from . import tasks
from .markup import render
from .questions import (
    ALL_WELLS,
    OPTIONS,
    PERIOD,
    Question,
    asking_script,
    in_labels,
    mentioned,
    offered,
    reading_script,
)
from .script import Script
from .tab import Tab
from .tumours import Fitted
from .widgets import WIDE, DropZone, LongWork, Message, Takeaway, button, card, cards, heading, text

_SEED = 1  # it fixes only where the searches start
_PLACE: dict[str, Any] = {"margin": (3, 10), **WIDE}
_NO_MAP = "Drop a plate map here, if you have one"
_AS_IN_THE_FILE = "as the file shows"
_MOST_OFFERS = 12
_NO_UNIT = "the other views count in hours, but the file names no unit of time; give it with time_unit=, and fit again"
_INTRODUCTION = (
    "What do your data say?",
    "Drop in growth curves, a drug plate, a scratch assay or a limiting dilution, as the instrument or your "
    "spreadsheet wrote it. The file stays on this computer.",
)


def _field(name: str) -> Any:
    option = OPTIONS[name]
    if option.choices:
        choices = {_AS_IN_THE_FILE: "", **{label: label for label in option.choices}}
        return pn.widgets.Select(label=option.label, options=choices, visible=False, **_PLACE)
    return pn.widgets.TextInput(label=option.label, placeholder=option.hint, visible=False, **_PLACE)


class FitView:
    def __init__(self, tab: Tab, on_carry: Callable[[Fitted], None]) -> None:
        self._tab, self._on_carry = tab, on_carry
        self._file: Path | None = None
        self._map: Path | None = None
        self._map_used_for = ""  # the name of another file that was read with this map
        self._settled: dict[str, dict[str, str]] = {}  # the texts of the fields, for each earlier file
        self._reading = Script()  # that of the table on the page
        self._doubts_of_reading: list[str] = []
        self._questions: dict[str, Question] = {}
        self._asked_for: set[str] = set()  # the options that the reader has named
        self._fitted: Fitted | None = None  # None also for a fit whose unit of time is unknown
        self._answered: Script | None = None
        self._is_setting = False
        self._is_fitting = False  # whether the latest task of `work` is a fit
        self._message, self._outdated = Message(), Message()

        self._fit = button("Run the fit", self._ask, is_main=True, **_PLACE)
        self.work = LongWork(tab, self._refuse, self._fit)
        self._beside_a_fit = LongWork(tab, self._refuse)  # reads, so that a new file never costs a long fit
        self._takeaway = Takeaway("fit")
        self._carry = button("Use this model", self._carry_over, is_main=True, visible=False)
        self._offers = pn.FlexBox(visible=False, **WIDE)
        self._table, self._answer = text(render("placeholder", *_INTRODUCTION)), text(visible=False)
        self._side = pn.widgets.RadioButtonGroup(options=["Data", "Result"], visible=False, margin=(3, 20, 3, 10))
        self._side.param.watch(lambda _: self._show_side(), "value")
        results = card(
            *(self.work.row, self._beside_a_fit.row, self._message.pane, self._offers, self._outdated.pane),
            *(pn.Row(self._side, *self._takeaway.buttons, self._carry), self._takeaway.python),
            *(self._table, self._answer),
            grows_from=500,
        )
        self.layout = cards(card(*self._file_controls(), self._question_controls(), width=330), results)

    def _file_controls(self) -> list[Any]:
        caption = "Drop a data file here, or click: CSV, text or Excel"
        self._file_zone = DropZone(label="Data file", caption=caption, height=76, **_PLACE)
        self._map_zone = DropZone(label="Plate map", caption=_NO_MAP, height=48, **_PLACE)
        self._file_zone.connect(self._tab, self._take_file, self._message.error)
        self._map_zone.connect(self._tab, self._take_map, self._message.error)
        self._drop_map = button("Leave out the plate map", partial(self._take_map, None), visible=False)
        self._fields = {name: _field(name) for name in OPTIONS}
        for field in self._fields.values():
            field.param.watch(lambda _: self._read(), "value")
        self._all_fields = pn.widgets.Checkbox(label="Show all options of reading", margin=(6, 10))
        self._all_fields.param.watch(lambda _: self._show_fields(), "value")
        files = [heading("1. Your files"), self._file_zone, self._map_zone, self._drop_map]
        return [*files, heading("2. How to read them"), *self._fields.values(), self._all_fields]

    def _question_controls(self) -> pn.Column:
        self._question = pn.widgets.Select(label="Question", **_PLACE)
        self._choice, self._hint = pn.widgets.Select(**_PLACE), text()
        self._question.param.watch(lambda _: self._show_question(), "value")
        self._choice.param.watch(lambda _: self._check_age(), "value")
        self._period = {name: pn.widgets.TextInput(label=label, **_PLACE) for name, label in PERIOD.items()}
        for field in self._period.values():
            field.param.watch(lambda _: self._check_age(), "value")
        self._pooling = Message()
        parts = (self._question, self._hint, self._choice, *self._period.values(), self._pooling.pane, self._fit)
        self._asking = pn.Column(heading("3. What to ask"), *parts, visible=False, **WIDE)
        return self._asking

    # Reading

    def _take_file(self, path: Path) -> None:
        """What was settled for one file must not be applied to another in silence. It is kept for one of that name."""
        if self._file is None or path.name != self._file.name:
            fields = self._fields | self._period
            if self._file:
                self._settled[self._file.name] = {name: field.value for name, field in fields.items()}
            self._is_setting = True
            for name, field in fields.items():
                field.value = self._settled.get(path.name, {}).get(name, "")
            self._is_setting = False
            self._map_used_for = self._file.name if self._file and self._map else ""
            self._asked_for.clear()
        self._file = path
        self._file_zone.caption = f"Data: {path.name}"
        self._read()

    def _take_map(self, path: Path | None) -> None:
        self._map, self._map_used_for = path, ""
        self._map_zone.caption = f"Plate map: {path.name}" if path else _NO_MAP
        self._drop_map.visible = path is not None
        self._read()

    def _read(self) -> None:
        if self._file is None or self._is_setting:
            return
        self._message.clear()
        self._offers.visible = self._asking.visible = False
        self._show_fields()
        if self._map and self._map.name == self._file.name and self._map.read_bytes() != self._file.read_bytes():
            self._map = self._tab.keep(f"map {self._map.name}", self._map.read_bytes())  # both go into one archive
        self._is_fitting = self._is_fitting and self.work.is_running
        self._beside_a_fit.stop()
        reader = self._beside_a_fit if self._is_fitting else self.work
        try:
            script = reading_script(self._file, self._map, {name: field.value for name, field in self._fields.items()})
        except ValueError as error:
            reader.stop()
            self._refuse(str(error))
            return
        reader.start("Reading", partial(self._show_table, script), tasks.read, script)
        self._check_age()

    def _show_table(self, script: Script, result: tasks.Read, warnings: list[str]) -> None:
        self._reading, self._questions = script, result.questions
        notes = [in_labels(note) for note in result.notes if note not in warnings]
        self._doubts_of_reading = [in_labels(warning) for warning in warnings]
        self._table.object = render("read", result, notes, self._doubts_of_reading)
        doubts = [question.doubt for question in result.questions.values()]
        self._asked_for.update(mentioned(" ".join([*result.notes, *warnings, *doubts])))
        for field in self._period.values():
            field.placeholder = f"in {result.time_unit or 'the unit of the file'}"
        self._side.value = "Data"
        self._show_fields()
        if not result.questions:
            self._message.error("nothing can be fitted to this table: it needs several times, or several doses")
            return
        if (questions := list(result.questions)) != self._question.options:
            self._question.param.update(options=questions, value=questions[0])
        self._asking.visible = True
        self._show_question()

    def _refuse(self, message: str) -> None:
        """What is on the page stays. The fields that would settle the matter appear, and a button for each answer."""
        self._message.error(in_labels(message))
        names = mentioned(message)
        self._asked_for.update(names)
        self._show_fields()
        if names and names[-1] != "where":  # no one name is an answer to that
            field = self._fields[names[-1]]
            answers = list(OPTIONS[names[-1]].choices or offered(message))[:_MOST_OFFERS]
            buttons = [button(answer, partial(setattr, field, "value", answer)) for answer in answers]
            self._offers.param.update(objects=buttons, visible=bool(buttons))
        self._check_age()

    def _show_fields(self) -> None:
        for name, field in self._fields.items():
            field.visible = self._all_fields.value or name in self._asked_for or bool(field.value)

    # Asking

    def _show_question(self) -> None:
        question = self._questions.get(self._question.value)
        if question:
            self._hint.object = render("hint", question.hint)
            self._pooling.show("doubts", [in_labels(question.doubt)] if question.doubt else [])
            for name, field in self._period.items():
                field.visible = name in question.period
            choices = list(question.choices)
            self._choice.param.update(
                label=question.choose, options=choices, value=choices[0], visible=len(choices) > 1
            )
        self._check_age()

    def _script(self) -> Script | None:
        question = self._questions.get(self._question.value)
        if not self._asking.visible or not question or self._choice.value not in question.choices:
            return None
        period = {name: field.value for name, field in self._period.items()}
        return asking_script(self._reading, question, self._choice.value, _SEED, **period)

    def _check_age(self) -> None:
        try:
            is_outdated = self._answered not in (None, self._script())
        except ValueError:
            is_outdated = self._answered is not None
        words = ["the result and its report are for an earlier file or question"] if is_outdated else []
        if self._map_used_for:
            words.append(f"the plate map was here with {self._map_used_for}; leave it out unless it is this file's too")
        if self._reading.lines and self._table.visible and not self._asking.visible:
            words.append(f"below is what was last read, from {self._reading.files()[0].name}")
        self._outdated.show("doubts", words)

    def _ask(self) -> None:
        self._message.clear()
        self._offers.visible = False
        try:
            script = self._script()
        except ValueError as error:
            self._message.error(str(error))
            return
        if script:
            name, wells = script.files()[0].name, self._choice.value
            source = name if wells == ALL_WELLS else f"{name} ({wells})"
            pooling = self._questions[self._question.value].doubt
            doubts = [*self._doubts_of_reading, *([in_labels(pooling)] if pooling else [])]
            self._is_fitting = True
            self.work.start("Fitting", partial(self._show_answer, script, source, doubts), tasks.answer, script)

    def _show_answer(
        self, script: Script, source: str, doubts: list[str], result: tasks.Answered, warnings: list[str]
    ) -> None:
        """The report opens with the `warnings`. `doubts` are those about the data, which go on with the model."""
        self._answered, self._fitted = script, None
        automaton = result.automaton
        if automaton and automaton.time_step:
            file = self._tab.keep("fit.nc", automaton.stored)
            self._fitted = Fitted(file, source, automaton.model, automaton.time_step, [*automaton.doubts, *doubts])
        self._carry.visible = automaton is not None
        self._answer.object = render("framed", result.report.page)
        self._takeaway.offer(result.report)
        self._side.param.update(value="Result", visible=True)
        self._check_age()

    def _show_side(self) -> None:
        self._answer.visible = self._side.value == "Result"
        self._table.visible = not self._answer.visible
        self._check_age()

    def _carry_over(self) -> None:
        if self._fitted:
            self._on_carry(self._fitted)
        else:
            self._refuse(_NO_UNIT)
