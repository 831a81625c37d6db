"""The layouts of a table, each made into the one that `fit` takes. A new layout is one more function in `tidy`."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from . import names
from .table import Table
from .values import Times, read_times, time_form

_DILUTION = ("cells", "tested", "positive")
_SUMMARY_ROW = r"((grand )?total|sum|mean|average|median):?"
_SERIAL_DAYS = (30_000, 70_000)  # 1982 to 2091, as a spreadsheet counts them


def tidy(table: Table) -> pd.DataFrame:
    """With the columns time, replicate, value and perhaps x; or cells, tested and positive. Others are kept."""
    has_time = table.options.time or table.of_role("time")
    if not table.options.time and all(table.of_role(role) for role in _DILUTION[1:]):
        return _dilution(table)
    return _curves(table) if has_time else _profiles_by_column(table)


def _dilution(table: Table) -> pd.DataFrame:
    columns = {}
    for role in reversed(_DILUTION):
        found = sorted(table.of_role(role), key=lambda name: (names.plain(name) != role, names.plain(name) == "dose"))
        if not found:
            raise ValueError(f"a dilution table needs a column named {role!r}; there are {names.listed(table.cells)}")
        columns[role] = found[0]
        table.take(found[0])
    complete = np.all([np.isfinite(table.numbers(table.cells[column])) for column in columns.values()], axis=0)
    table.keep_rows(complete, "a count is missing")
    table.notes.append("limiting dilution: " + ", ".join(f"{role} from {columns[role]!r}" for role in _DILUTION))
    return pd.DataFrame({role: table.numbers(table.cells[columns[role]]) for role in _DILUTION} | _others(table))


def _curves(table: Table) -> pd.DataFrame:
    for column in table.of_role("replicate"):
        if not (summaries := table.cells[column].str.fullmatch(_SUMMARY_ROW, case=False)).all():
            table.keep_rows(~summaries, "a summary of other rows")
    times = _take_time(table)
    data: dict[str, Any] = {"time": times.values}
    if x := _take_one(table, "x"):
        data["x"] = table.numbers(table.cells[x])
    wanted = table.named("value", table.options.value) if table.options.value else []
    table.take(*wanted)
    table.leave_out(table.of_role("temperature"), "a temperature")
    table.leave_out([column for column in table.free if (table.cells[column] == "").all()], "empty")
    replicates = _take_replicates(table, data)
    values = wanted or _value_columns(table, replicates, profile=bool(x))
    table.take(*values)
    if replicates is None:
        table.leave_out([column for column in table.free if table.is_numeric(column)], "not among the values")
    others = _others(table)

    parts = []
    for column in values:
        labels = column if replicates is None else replicates + f" {column}" * (len(values) > 1)
        parts.append(pd.DataFrame({**data, "replicate": labels, "value": table.numbers(table.cells[column]), **others}))
    result = _without_missing(table, pd.concat(parts, ignore_index=True), values)
    table.notes.append(f"values from {names.listed(values, 4)}, {_scale(table, result, values)}")
    result.attrs = {"time_unit": times.unit, "value_unit": _value_unit(table, values), "x_unit": names.unit(x or "")}
    return result


def _profiles_by_column(table: Table) -> pd.DataFrame:
    """Positions down the rows, and one column for each time."""
    x = _take_one(table, "x")
    timed = [column for column in table.free if time_form(re.sub(r"^t\s*=?\s*", "", column.lower()))]
    if not x or len(timed) < 2:
        raise ValueError(f"no column is named as a time; choose one of {names.listed(table.cells)} with time=")
    table.leave_out([column for column in table.free if column not in timed], "not named as a time")
    times = read_times(pd.Series([re.sub(r"^t\s*=?\s*", "", column.lower()) for column in timed]), table.numbers, None)
    rows = {"x": table.numbers(table.cells[x]), "replicate": "profile"}
    parts = [
        pd.DataFrame({"time": time, **rows, "value": table.numbers(table.cells[column])})
        for time, column in zip(times.values, timed, strict=True)
    ]
    table.notes.append(f"times from the names of the columns {names.listed(timed, 4)}")
    result = _without_missing(table, pd.concat(parts, ignore_index=True), timed)
    result.attrs = {"time_unit": times.unit, "value_unit": "", "x_unit": names.unit(x)}
    return result


def _take_time(table: Table) -> Times:
    """Of several columns, elapsed time is taken before dates. Rows that have no time are left out."""
    given, options = table.options.time, table.options
    found = table.named("time", given) if given else table.of_role("time")
    forms = {column: [time_form(text) for text in table.cells[column][:9]] for column in found}
    found = [column for column in found if any(forms[column])] or found
    elapsed = [column for column in found if "date" not in forms[column]]
    if len(elapsed) == 1 < len(found) and "clock" in forms[elapsed[0]] and not names.plain(elapsed[0]).startswith("el"):
        date = next(column for column in found if column not in elapsed)
        if not table.cells[date].str.contains(":").any():  # a date, and beside it the time of day
            table.cells = table.cells.assign(**{date: table.cells[date] + " " + table.cells[elapsed[0]]})
            table.take(elapsed[0])
            found, elapsed = [date], []
    readings = {name: read_times(table.cells[name], table.numbers, options.dayfirst) for name in elapsed or found[:1]}
    column, *rivals = readings
    times = readings[column]
    for rival in rivals:
        if not abs(pd.Series(times.values).corr(pd.Series(readings[rival].values))) > 1 - 1e-6:
            raise ValueError(f"the time may be {names.listed(readings)}; choose one with time=")
    if re.match("dat[eu]", names.plain(column)) and _SERIAL_DAYS[0] < pd.Series(times.values).min() < _SERIAL_DAYS[1]:
        hours = np.round(24 * (times.values - np.nanmin(times.values)), 6)
        times = Times(hours, "hours", "a spreadsheet's day numbers were read as hours since the first", True)
    table.take(column)
    unit = times.unit or names.time_unit(column)
    table.notes.append(f"time from {column!r}, " + (f"in {unit}" if unit else "whose unit is not stated"))
    table.notes += [times.remark] * bool(times.remark)
    table.leave_out([name for name in found if name != column], "another form of the time")
    table.keep_rows(timed := np.isfinite(times.values), "no time")
    if not timed.any():
        raise ValueError(f"the column {column!r} holds no times; choose another with time=")
    return times._replace(values=times.values[timed], unit=unit)


def _take_one(table: Table, role: str) -> str | None:
    given = getattr(table.options, role)
    found = table.named(role, given) if given else [name for name in table.of_role(role) if table.is_numeric(name)]
    if len(found) > 1:
        raise ValueError(f"{role} may be {names.listed(found)}; choose one with {role}=")
    if found:
        table.take(found[0])
        table.notes.append(f"{role} from {found[0]!r}")
    return found[0] if found else None


def _take_replicates(table: Table, data: dict[str, Any]) -> Any:
    """The label of each row's well in a long table, or None if the wells stand side by side."""
    places = pd.DataFrame(data, table.cells.index)

    def tell_apart(columns: list[str]) -> bool:
        return not pd.concat([places, table.cells[columns]], axis=1, ignore_index=True).duplicated().any()

    named = table.of_role("replicate")
    if table.options.replicate:
        columns = table.named("replicate", table.options.replicate)
    elif tell_apart([]) and not any(
        table.cells[name].nunique() < len(places) / 2 or not table.is_numeric(name) for name in named
    ):
        if (np.diff(data["time"]) < 0).any() and "x" not in data:
            table.notes.append("the times are not in order, and were sorted")
        return None
    else:
        words = [name for name in table.free if not table.is_numeric(name) and name not in named]
        choices = [
            *([name] for name in named or words),
            *([word, name] for name in named for word in words),
            words + named,
        ]
        columns = next((choice for choice in choices if choice and tell_apart(choice)), named[:1])
    if not columns:
        raise ValueError(
            f"line {places.index[places.duplicated()][0]} repeats a time, and no column says which well it is from; "
            f"choose one of {names.listed(table.cells)} with replicate=, or add one"
        )
    labels = table.cells[columns[0]].replace("", None).ffill().fillna("")  # as under merged cells
    if (blank := int((table.cells[columns[0]] == "").sum())) > 0:
        table.notes.append(f"{blank} blank cells of {columns[0]!r} took the name above them")
    for column in columns[1:]:
        labels = labels + " " + table.cells[column]
    if (twice := places.assign(label=labels).duplicated()).any():
        raise ValueError(
            f"line {places.index[twice][0]} repeats a time of {labels[twice].iloc[0]!r}; delete it, or name with "
            f"replicate= the columns, among {names.listed(table.cells)}, that tell the wells apart"
        )
    table.take(*(columns if len(columns) == 1 else [name for name in columns if names.plain(name) == "replicate"]))
    table.notes.append(f"replicates from {names.listed(columns)}")
    return labels.to_numpy(object)


def _value_columns(table: Table, replicates: Any, profile: bool) -> list[str]:
    numeric = [column for column in table.free if table.is_numeric(column)]
    if not numeric:
        raise ValueError(f"no column holds values; there are {names.listed(table.cells)}")
    for role, why in (("index", "a running number, or without a name"), ("summary", "a summary of other columns")):
        if len(unwanted := [column for column in numeric if names.is_a(role, column)]) < len(numeric) and not profile:
            table.leave_out(unwanted, why)
            numeric = [column for column in numeric if column not in unwanted]
    if replicates is not None and len(numeric) > 1:  # a dose or a seeding density is the same all along a well
        numeric = [name for name in numeric if table.cells[name].groupby(replicates).nunique().max() > 1] or numeric
    likely = [name for name in numeric if names.plain(name) == "value"] or [
        n for n in numeric if names.is_a("value", n)
    ]
    if len({names.stem(name) for name in numeric}) == 1 or (replicates is None and not profile and not likely):
        return numeric
    if len(likely) == 1 and (replicates is not None or profile or names.plain(likely[0]) == "value"):
        return likely
    raise ValueError(
        f"the values may be in {names.listed(numeric, 12)}; choose with value=, as a name or a list of the replicates"
    )


def _others(table: Table) -> dict[str, Any]:
    """The columns that are kept as they are, such as a condition."""
    kept: dict[str, Any] = {}
    for column in table.free:
        texts, name = table.cells[column], f"{column} (as read)" if column in ("time", "x", "value") else column
        numbers = table.numbers(texts) if table.is_numeric(column) else None
        whole = numbers is not None and (np.isfinite(numbers) | (texts == "")).all()
        kept[name or "unnamed"] = numbers if whole else texts.to_numpy(object)
    if kept:
        table.notes.append(f"kept, but not fitted: {names.listed(kept)}")
    return kept


def _without_missing(table: Table, data: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    missing = data[[name for name in ("time", "x", "value") if name in data]].isna().any(axis=1).to_numpy()
    if missing.any():
        marks = pd.unique(table.cells[columns].to_numpy().T.ravel()[data["value"].isna()])
        shown = names.listed([mark or "blank" for mark in marks] or ["without a position"], 5)
        table.notes.append(f"left out {missing.sum()} of {len(data)} values that are missing or not numbers: {shown}")
    if missing.all():
        raise ValueError(f"{names.listed(columns)} hold no numbers; choose other columns with value=")
    data = data[~missing]
    order = np.lexsort([*(data[name] for name in ("x", "time") if name in data), pd.factorize(data["replicate"])[0]])
    first = [name for name in ("time", "replicate", "value", "x") if name in data]
    return data.iloc[order][[*first, *data.columns.difference(first, sort=False)]].reset_index(drop=True)


def _value_unit(table: Table, columns: list[str]) -> str:
    signs = table.cells[columns[0]].str.endswith("%").any()
    return "%" if signs or re.search(r"percent|\(%\)", table.preamble, re.IGNORECASE) else names.unit(columns[0])


def _scale(table: Table, data: pd.DataFrame, columns: list[str]) -> str:
    unit, low, high = _value_unit(table, columns), data["value"].min(), data["value"].max()
    told = "in per cent" if unit == "%" else f"in {unit}" if unit else "whose unit is not stated"
    if not unit and re.search("conflu|cover", columns[0], re.IGNORECASE):
        told += " but looks like a fraction" if high <= 1 else " but looks like per cent"
    return f"{told}; they run from {low:.4g} to {high:.4g}, and were not rescaled"
