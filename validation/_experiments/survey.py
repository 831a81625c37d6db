"""Finding out what a table allows to be asked, asking it, and writing one report: the work of `go-or-grow fit`."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._fitting.laws import GoOrGrow
from .._fitting.options import FitOptions
from .._fitting.page import Preface
from .analysis import Analysis
from .arms.contrast import contrasted, up_to
from .doses.dose_response import are_false_controls, responses_of
from .doses.growth import is_time_course
from .doses.hill import FEWEST_DOSES
from .groups import folder_name, label, split
from .ranking import ranked

_ARM_COLUMNS = ("group", "condition", "drug", "dose", "line")  # the first that varies names the arms
_MOST_ARMS = 24
_ARM = "arm"


class Questions(NamedTuple):
    """What the user has settled; None leaves it to the data."""

    laws: list[str] | None = None
    by: list[str] | None = None
    reference: str | None = None
    since: Any = None
    until: Any = None
    options: FitOptions = FitOptions()


class _Plan(NamedTuple):
    analyses: dict[str, Analysis]  # by folder
    rows: pd.DataFrame | None  # on which the laws are ranked
    by: Any = None
    remarks: tuple[str, ...] = ()


def survey(table: pd.DataFrame, questions: Questions, folder: Path, seed: int, show: Callable[[object], None]) -> None:
    """Each answer is shown and written as soon as it is known. Ranking the laws is slowest, and comes last."""
    plan = _planned(table, questions, seed)
    for name, analysis in plan.analyses.items():
        show(f"\n{analysis}")
        analysis.save(folder if plan.rows is None else folder / name)
    if plan.rows is None:
        return
    analyses = plan.analyses.values()
    preface = Preface(
        answers=[*(text for each in analyses for text in each.answers()), *plan.remarks],
        doubts=[text for each in analyses for text in each.doubts],
        sections=[each.section for each in analyses],
        parts=list(plan.analyses),
    )
    ranking = ranked(plan.rows, questions.laws, plan.by, questions.options, folder, seed, None, preface)
    ranking.save(folder, preface)
    show("\n" + "\n".join([*plan.remarks, str(ranking)]))


def _planned(table: pd.DataFrame, questions: Questions, seed: int) -> _Plan:
    if questions.by is None and _has_doses(table):
        return _of_doses(table, questions, seed)
    if questions.since is not None:
        raise ValueError("since= says when doses were added, but the data have none, or by= splits them; leave it out")
    table = up_to(table, questions.until)
    if questions.by is not None:
        return _of_given_groups(table, questions, seed)
    column = next((name for name in _ARM_COLUMNS if _makes_arms(table, name)), None)
    if column is not None:
        return _of_arms(table, column, questions, seed)
    if questions.reference is not None:
        raise ValueError("reference= names an arm, but the data have none; give them with plate_map=, or with by=")
    return _Plan({}, table)


def _has_doses(table: pd.DataFrame) -> bool:
    if not {"dose", "value"} <= set(table) or "x" in table:
        return False
    has_controls = "control" in table or (table["dose"] == 0).any()
    return bool((table["dose"] > 0).any() and (has_controls or not is_time_course(table)))


def _makes_arms(table: pd.DataFrame, column: str) -> bool:
    """Only where some arm has replicates: otherwise the column just names the wells."""
    if column not in table or "replicate" not in table:
        return False
    wells = table.groupby(column, dropna=False)["replicate"].nunique()
    return 1 < len(wells) <= _MOST_ARMS and wells.max() > 1


def _one_law(questions: Questions) -> str | None:
    return questions.laws[0] if questions.laws and len(questions.laws) == 1 else None


def _contrast(table: pd.DataFrame, by: Any, questions: Questions, seed: int) -> Analysis:
    """Options for a parameter that the contrast's law lacks are meant for the ranking."""
    law = _one_law(questions)
    options = questions.options if law else questions.options.for_textbook_laws()
    return contrasted(up_to(table, questions.until), law, by, questions.reference, options, seed, None)


def _of_doses(table: pd.DataFrame, questions: Questions, seed: int) -> _Plan:
    law = GoOrGrow.name if GoOrGrow.name in (questions.laws or ()) else None
    model = questions.options.model if law else None
    analyses: dict[str, Analysis] = {
        "doses": responses_of(table, law, None, (questions.since, questions.until), model, seed, None)
    }
    if not is_time_course(table):
        if questions.laws or questions.options.fixed or questions.options.bounds:
            raise ValueError("a law of growth needs wells that were followed in time, but the data hold end points")
        return _Plan(analyses, None)

    table = up_to(table[~are_false_controls(table)], questions.until)
    lines = "line" if "line" in table and table["line"].nunique() > 1 else None
    if table["dose"].nunique() <= FEWEST_DOSES and not lines:
        since = float(questions.since or 0) if table["time"].max() > 0 else -math.inf  # as for the doses
        arms = _named_by_dose(table[table["dose"].notna() & (table["time"] >= since)])
        if _makes_arms(arms, _ARM):
            analyses["contrast"] = _contrast(arms, _ARM, questions, seed)
    controls = table[table["dose"] == 0].drop(columns=["dose", "drug"], errors="ignore")
    return _Plan(analyses, controls, lines, ("The laws of growth below were fitted to the untreated wells.",))


def _named_by_dose(table: pd.DataFrame) -> pd.DataFrame:
    drugs = table["drug"].map(label) if "drug" in table else "dose"
    names = (drugs + " " + table["dose"].map(label) + " " + table.attrs.get("dose_unit", "")).str.strip()
    return table.drop(columns="drug", errors="ignore").assign(**{_ARM: names.where(table["dose"] > 0, "control")})


def _of_given_groups(table: pd.DataFrame, questions: Questions, seed: int) -> _Plan:
    """The groups are fitted each on its own, whether or not they can be compared."""
    if not 1 < len(split(table, questions.by)) <= _MOST_ARMS:
        return _Plan({}, table, questions.by)
    try:
        return _Plan({"contrast": _contrast(table, questions.by, questions, seed)}, table, questions.by)
    except ValueError as error:
        if questions.reference is not None:
            raise
        return _Plan({}, table, questions.by, (f"The groups were not compared: {error}.",))


def _of_arms(table: pd.DataFrame, column: str, questions: Questions, seed: int) -> _Plan:
    """Each line has a contrast of its own."""
    has_lines = column != "line" and "line" in table and table["line"].nunique() > 1
    parts = split(table, "line") if has_lines else {"": table}
    if not all(part[column].nunique(dropna=False) > 1 for part in parts.values()):
        has_lines, parts = False, {"": table}
    analyses, references = {}, []
    for number, (line, part) in enumerate(parts.items(), 1):
        arms = _contrast(part, column, questions, seed)
        arms.subject = line
        analyses[f"contrast-{folder_name(number, line)}" if has_lines else "contrast"] = arms
        references.append(split(part, column)[arms.attrs["reference"]])
    remark = f"The laws of growth below were fitted to the arm {arms.attrs['reference']!r}."
    return _Plan(analyses, pd.concat(references), "line" if has_lines else None, (remark,))
