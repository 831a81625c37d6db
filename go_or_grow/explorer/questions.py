"""The options of reading a file, what may be asked of its table, and the calls that ask it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .script import Call, File, Name, Script, call, typed_number

if TYPE_CHECKING:
    import pandas as pd

AUTOMATON = "go-or-grow"
ALL_WELLS = "all wells"
_LABELS = ("line", "group", "condition", "drug", "dose")  # the columns that say what a well holds
_ARMS = ("group", "condition", "drug", "line")
_REPEATS = ("plate", "repeat")  # wells that differ only in these are meant to be pooled
_READINGS = ("replicate", "time", "x", "value", "control", "initial")
_TIME_UNITS = ("seconds", "minutes", "hours", "days", "weeks")
_MOST_CHOICES = 200
_NO_LABEL = "not given"
_CONTROL = re.compile(r"control|ctrl|vehicle|untreated|dmso", re.IGNORECASE)


def _names(text: str) -> list[str]:
    """Semicolons part them, since instruments put commas into names."""
    return [name.strip() for name in text.split(";")]


def _name_or_number(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _level_or_wells(text: str) -> float | list[str]:
    try:
        return float(text)
    except ValueError:
        return _names(text)


def _conditions(text: str) -> dict[str, str]:
    parts = [part.partition("=") for part in _names(text)]
    if not all(column and value for column, _, value in parts):
        raise ValueError(f"where= takes a heading, = and a value, as in plate = 1, not {text!r}")
    return {column.strip(): value.strip() for column, _, value in parts}


class Option(NamedTuple):
    """An argument of `read_data`. It has either `choices`, by their labels, or a way to `parse` its text."""

    label: str
    hint: str = ""
    parse: Callable[[str], Any] = str
    choices: dict[str, Any] | None = None


OPTIONS = {
    "sheet": Option("Sheet", "its name"),
    "channel": Option("Table or channel", "its name, or its number from 0", _name_or_number),
    "time": Option("Time column", "its heading"),
    "time_unit": Option("Unit of time", choices={unit: unit for unit in _TIME_UNITS}),
    "value": Option("Value columns", "headings, with ; between them", _names),
    "replicate": Option("Well column", "its heading", _names),
    "x": Option("Position column", "its heading, for a scratch assay"),
    "decimal": Option("Decimal mark", choices={"point: 1.5": ".", "comma: 1,5": ","}),
    "dayfirst": Option("Order of dates", choices={"day first": True, "month first": False}),
    "wells": Option("Only these wells", "B2:D5; E*", _names),
    "where": Option("Only rows with", "plate = 1; line = HeLa", _conditions),
    "background": Option("Background", "a number, or blank wells", _level_or_wells),
}
_MENTION = re.compile(rf"""(?<![\w'"])({"|".join(OPTIONS)})=(?:True or False|'[,.]' or '[,.]'|('[^']*'))?""")


def mentioned(message: str) -> list[str]:
    """The options that a message of the reader asks for."""
    return [match[1] for match in _MENTION.finditer(message)]


def in_labels(message: str) -> str:
    """The reader's advice names Python's arguments. Here they become the fields of the page."""
    message = message.replace("say which mark is decimal=", "choose the decimal=")
    return _MENTION.sub(lambda match: f"“{OPTIONS[match[1]].label}” {match[2] or ''}".strip(), message)


def offered(message: str) -> list[str]:
    """The names among which a refusal asks to choose."""
    found, asks, _ = message.rpartition("; choose")
    if not asks or "repeats" in found or "holds no" in found or "hold no" in found:  # those name what is wrong
        return []
    return list(dict.fromkeys(re.findall(r"(?<![\w=])'([^']+)'(?!\w)", found)))


def reading_script(file: Path, plate_map: Path | None, entries: dict[str, str]) -> Script:
    """It leaves the table in `data`. `entries` are the texts of the fields."""
    options: dict[str, Any] = {"plate_map": File(plate_map)} if plate_map else {}
    for name, text in entries.items():
        option = OPTIONS[name]
        if text.strip():
            options[name] = option.choices[text] if option.choices else option.parse(text.strip())
    return Script().let(data=call("validation.read_data", File(file), **options))


# The reports advise these arguments by name, so the labels of their fields give the names too.
PERIOD = {"since": "From the time (since)", "until": "Up to the time (until)"}


class Question(NamedTuple):
    """`choices` are by their labels, and the first is the default. Each holds arguments for `function`."""

    function: str
    hint: str
    choose: str
    choices: dict[str, dict[str, Any]]
    period: tuple[str, ...] = ()  # those of `PERIOD` that it takes
    doubt: str = ""


def questions_for(data: pd.DataFrame) -> dict[str, Question]:
    """Those that the table allows, with the likeliest first."""
    questions = {}
    is_followed = "time" in data and data.groupby("replicate")["time"].nunique().max() > 1
    pooled = _pooling(data) if is_followed else ""
    if "dose" in data and "value" in data and "x" not in data and data["dose"].nunique() > 2:
        hint = "GR50, IC50 and the curve of response, with intervals."
        period = tuple(PERIOD) if is_followed else ()
        questions["Which dose halves growth?"] = Question("validation.dose_response", hint, "", {"": {}}, period)
    if is_followed and (references := _references(data)):
        hint = "Each arm's growth against that of a reference."
        contrast = Question("validation.contrast", hint, "Reference", references, ("until",), pooled)
        questions["Do the arms differ?"] = contrast
    if is_followed or "tested" in data:
        wells = _sets_of_wells(data)
        hint = "Ranks all laws that suit the data, and tests for an Allee effect. It may take minutes."
        questions["Which law describes the growth?"] = Question(
            "validation.rank_laws", hint, "Wells", wells, (), pooled
        )
    if is_followed:
        hint = "Fits that model alone, to simulate and to treat it."
        alone = {label: {**choice, "law": AUTOMATON} for label, choice in wells.items()}
        questions["What are κ and θ of these cells?"] = Question("validation.fit", hint, "Wells", alone, (), pooled)
    return questions


def _varying(data: pd.DataFrame, columns: tuple[str, ...]) -> list[str]:
    """A blank is a value too, since controls are often left without a label."""
    return [column for column in columns if column in data and data[column].nunique(dropna=False) > 1]


def _pooling(data: pd.DataFrame) -> str:
    """The doubt about columns that sort wells into kinds, but whose meaning the reader does not know."""
    wells = data.drop_duplicates("replicate")
    known = [column for column in (*_LABELS, *_REPEATS) if column in data]
    kinds = len(wells[known].drop_duplicates()) if known else 1

    def sorts_wells(column: str) -> bool:
        is_of_the_well = len(data[["replicate", column]].drop_duplicates()) == len(wells)
        is_shared = 2 * wells[column].nunique(dropna=False) <= len(wells)
        finer_kinds = len(wells[[*known, column]].drop_duplicates())
        is_in_the_name = all(_shown(entry) in str(name) for name, entry in wells[["replicate", column]].values)
        only_numbers_wells = is_in_the_name and finer_kinds == len(wells)
        return is_of_the_well and is_shared and finer_kinds > kinds and not only_numbers_wells

    others = data.columns.difference([*known, *_READINGS], sort=False)
    names = ", ".join(repr(column) for column in others if sorts_wells(column))
    return f"wells that differ in {names} are pooled; if that is a treatment, choose one with where=" if names else ""


def _references(data: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Wells that differ in anything that is known of them are in different arms, and are never pooled."""
    columns = _varying(data, _ARMS)
    if len(columns) != 1 or _varying(data, ("dose",)):
        return _references_of_several(data)
    arms = sorted(data[columns[0]].dropna().unique().tolist(), key=lambda arm: not _CONTROL.search(str(arm)))
    return {f"{columns[0]} {_shown(arm)}": {"by": columns[0], "reference": arm} for arm in arms[:_MOST_CHOICES]}


def _references_of_several(data: pd.DataFrame) -> dict[str, dict[str, Any]]:
    columns = _varying(data, _LABELS)
    return {"the control, or else the first arm": {"by": columns}} if columns else {}


def _sets_of_wells(data: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Each set of like wells, with the untreated ones first; then all together."""
    columns = _varying(data, _LABELS)
    sets: dict[str, dict[str, Any]] = {}
    for row in data[columns].drop_duplicates().to_dict("records") if columns else ():
        labels = {column: value if value == value else None for column, value in row.items()}  # NaN becomes None
        if labels.get("dose") == 0:
            labels.pop("drug", None)
        sets[", ".join(f"{column} {_shown(value)}" for column, value in labels.items())] = {"only": labels}
    order = sorted(sets, key=lambda label: (sets[label]["only"].get("dose") != 0, not _CONTROL.search(label)))
    everything = "all wells, pooled although they differ" if sets else ALL_WELLS
    return {**{label: sets[label] for label in order[:_MOST_CHOICES]}, everything: {}}


def _shown(value: Any) -> str:
    if value in (None, ""):
        return _NO_LABEL
    return f"{value:g}" if isinstance(value, float) else str(value)


def _selection(labels: dict[str, Any]) -> Call:
    """The wells with these labels, of which None stands for a blank."""
    given = {column: value for column, value in labels.items() if value is not None}
    wells = call("data.groupby", list(given)).then("get_group", tuple(given.values())) if given else call("data.copy")
    for blank in [column for column in labels if column not in given]:
        wells = wells.then("query", f"{blank}.isna()").then("drop", columns=blank)  # the name is ours, not the user's
    return wells


def asking_script(reading: Script, question: Question, choice: str, seed: int, **period: str) -> Script:
    """It leaves the answer in `result`. `period` has the texts of the fields of `PERIOD`."""
    options = dict(question.choices[choice])
    for name in question.period:
        if text := period.get(name, "").strip():
            options[name] = typed_number(f"“{PERIOD[name]}”", text, -math.inf, math.inf)
    script, table = reading, Name("data")
    if only := options.pop("only", None):
        script, table = script.let(wells=_selection(only)), Name("wells")
    return script.let(result=call(question.function, table, **options, seed=seed))
