"""Which wells make one curve of dose and response, and which are their controls."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._reading import column_named
from ..groups import label

_NEVER_POOLED = ("line", "perturbation", "channel")
_MEASURED = ("time", "value", "replicate", "dose", "drug", "control", "initial")
_PLACE = re.compile(r"(well|row|col|column|image|field|site|position|rep|replicate|repeat|flank)(id|no|nr|number)?")
_BATCH = re.compile(r"plate.*|barcode|batch|run|day|(exp|expt|experiment)?date|exp|expt|experiment")
_FEWEST_DOSES = 3  # that a value of some other column must have, to count as a condition of its own


class Experiment(NamedTuple):
    """One drug under one condition."""

    key: dict[str, Any]  # by the columns that tell it from the others
    rows: pd.DataFrame  # of the treated wells and their controls, with a column `batch`
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """As in "drugA, MCF7, repeat 2"."""
        return ", ".join(_named(column, value) for column, value in self.key.items())


def experiments(table: pd.DataFrame, by: Any) -> list[Experiment]:
    """Controls serve every drug of their condition, whichever drug they are listed under."""
    conditions = _conditions(table) if by is None else _given(table, by)
    table = table.assign(batch=_batches(table, conditions))
    has_drugs = "drug" in table and table.loc[table["dose"] > 0, "drug"].nunique(dropna=False) > 1
    found = []
    for values, rows in _groups(table[table["dose"] > 0], conditions):
        controls, warnings = _controls(table[table["dose"] == 0], values)
        for drug, treated in _groups(rows, ["drug"] if has_drugs else []):
            found.append(Experiment(drug | values, pd.concat([controls, treated]), warnings))
    drugs = list(dict.fromkeys(label(each.key.get("drug")) for each in found))
    return sorted(found, key=lambda each: drugs.index(label(each.key.get("drug"))))


def labels_of(table: pd.DataFrame) -> list[str]:
    """The columns of text that may say what a well holds."""
    texts = table.select_dtypes(exclude="number")
    return [name for name in texts if name != "replicate" and not _PLACE.fullmatch(_plain(name))]


def is_batch(column: Any) -> bool:
    """Whether it names the plate or the day of an experiment."""
    return bool(_BATCH.fullmatch(_plain(column)))


def _controls(untreated: pd.DataFrame, condition: dict[str, Any]) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Those of a condition; or, if it has none of its own, those that it shares with others of its line."""
    shared = []
    for column, value in condition.items():
        own = untreated[untreated[column].isna() if pd.isna(value) else untreated[column] == value]
        if len(own) or untreated.empty or column in _NEVER_POOLED:
            untreated = own
        else:
            shared.append(column)
    text = "there are no controls with the same {!r}, so its effect counts as part of the drug's"
    return untreated, tuple(map(text.format, shared))


def _named(column: str, value: Any) -> str:
    is_text = isinstance(value, str) and (column in ("drug", "line") or not value[:1].isdigit())
    return label(value) if is_text else f"{column} {label(value)}"


def _groups(table: pd.DataFrame, columns: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    if not columns:
        return [({}, table)]
    groups = table.groupby(columns, sort=False, dropna=False, observed=True)
    return [(dict(zip(columns, values, strict=True)), rows) for values, rows in groups]


def _given(table: pd.DataFrame, by: Any) -> list[str]:
    names = [by] if isinstance(by, str) or not np.iterable(by) else list(by)
    columns = [column_named("by", table, name) for name in names]
    if "dose" in columns:
        raise ValueError("by must name what tells the curves of dose and response apart, not 'dose'; leave that out")
    needed = [name for name in _NEVER_POOLED if name in table and table[name].nunique() > 1]
    return list(dict.fromkeys([*needed, *(column for column in columns if column != "drug")]))


def _conditions(table: pd.DataFrame) -> list[str]:
    """The line, and any other column each of whose values has a series of doses: a seeding density, say."""
    wells = table.drop_duplicates("replicate")
    found = [name for name in _NEVER_POOLED if name in wells and wells[name].nunique(dropna=False) > 1]
    if "control" in table and "repeat" in table and _have_own_controls(table, found):
        found.append("repeat")
    batches = [name for name in wells if is_batch(name) or name == "repeat"]
    treated = wells[wells["dose"] > 0]
    drug = ["drug"] if "drug" in wells else []
    for name in wells:
        if name in (*_MEASURED, *found, *batches) or _PLACE.fullmatch(_plain(name)):
            continue
        if table.groupby("replicate")[name].nunique().max() > 1:
            continue
        if any(_divide_alike(wells, [*found, name], [*found, batch]) for batch in batches):
            continue  # another name for the plate
        is_new = _count(treated, [*drug, *found, name]) > _count(treated, [*drug, *found])
        if is_new and _crosses_the_doses(wells, [*found, name]):
            found.append(name)
    return found


def _divide_alike(wells: pd.DataFrame, one: list[str], other: list[str]) -> bool:
    return _count(wells, one) == _count(wells, other) == _count(wells, list(dict.fromkeys([*one, *other])))


def _plain(name: Any) -> str:
    return re.sub(r"[^a-z]", "", str(name).casefold())


def _count(wells: pd.DataFrame, columns: list[str]) -> int:
    return len(wells[columns].drop_duplicates()) if columns else 1


def _have_own_controls(table: pd.DataFrame, conditions: list[str]) -> bool:
    """Repeats that were each held against a count of their own are separate experiments."""
    same_otherwise = [name for name in (*conditions, "drug", "dose", "time") if name in table]
    return bool(table.groupby(same_otherwise, dropna=False)["control"].nunique().max() > 1)


def _crosses_the_doses(wells: pd.DataFrame, columns: list[str]) -> bool:
    """Where fewer doses were tried in all, each value must have them all, and controls of its own."""
    tried = wells.loc[wells["dose"] > 0, "dose"].nunique()
    for _, rows in _groups(wells, columns):
        own = rows.loc[rows["dose"] > 0, "dose"].nunique()
        has_controls = "control" in rows or (rows["dose"] == 0).any()
        if 0 < own < _FEWEST_DOSES and not (own == tried and has_controls):
            return False
    return True


def _batches(table: pd.DataFrame, conditions: list[str]) -> np.ndarray:
    """Wells are held against the controls of their own plate or day; and of their repeat, if each has several."""
    columns = [name for name in table if is_batch(name)]
    columns = [name for name in columns if table.groupby("replicate")[name].nunique().max() <= 1]
    if "repeat" in table:
        controls = table[table["dose"] == 0].drop_duplicates("replicate")
        sizes = controls.groupby(list(dict.fromkeys([*conditions, *columns, "repeat"])), dropna=False).size()
        if len(sizes) and sizes.min() > 1:
            columns.append("repeat")
    if not columns:
        return np.zeros(len(table), int)
    return table.groupby(columns, sort=False, dropna=False, observed=True).ngroup().to_numpy()
