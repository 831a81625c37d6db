"""The second stage of reading: a block as growth curves, profiles or end points."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .conditions import is_dose
from .dose_labels import VEHICLE
from .identity import LABEL_ROLES, Identity
from .order import check_order, past_midnight
from .quantities import (
    check_one_quantity,
    refuse_joined_units,
    warn_of_changes,
    warn_of_logarithms,
    warn_of_mixed_labels,
    warn_of_mixed_rows,
)
from .rivals import measured_concentrations, refuse_unread_measurements, warn_of_rivals
from .summaries import warn_of_summaries
from .table import Table
from .time_column import take_time, without_untimed_rows
from .times import Times
from .unit_columns import warn_of_mixed_values
from .value_columns import (
    check_thousands,
    evident_values,
    measured_columns,
    scale_told,
    value_unit,
    warn_of_means,
    warn_of_shares_among_percentages,
    without_comparisons,
)
from .wells import is_well, place_of, wells_at, without_well

# Two columns serve `wells`, `background` and the plate map, and are dropped at the end.
WELL = "_well"  # the well's own name, without its plate or channel
LAYER = "_layer"  # what tells apart the curves of one well, such as those two

_SUMMARY_ROW = r"((grand )?total|sum|mean|average|avg|median|sd|sem|std|st(d|d?\.? ?dev)|cv):?"
_TOTAL_ROW = r"((grand )?total|sum|mean|average):?"
_PART_OF_A_WELL = re.compile(r"image|field|site|scene|\brep|^\W*(?<!#)\d\d?$", re.IGNORECASE)
_NOTHING_THERE = re.compile(
    r"cr|ned|cured?|gone|regress\w+|complete (response|regression|remission)|no tumou?r|tumou?r.free", re.IGNORECASE
)
_OFF_SCALE = re.compile(r"[#*]?(ov(e?r)?(fl(o?w)?)?|under|sat\w*|high|low|bd?l|<? ?lod)", re.IGNORECASE)
_OWN_NAMES = ("time", "x", "value")


def read_curves(table: Table) -> pd.DataFrame:
    """With the columns replicate and value, and time and x if there are such. Labels are kept."""
    _drop_summary_rows(table)
    times = None
    if table.options.time or table.of_role("time"):
        time_column, times = take_time(table)
        times = without_untimed_rows(table, time_column, times)
    places = pd.DataFrame({"time": times.values} if times else {}, table.cells.index)
    given = table.named("replicate", table.options.replicate) if table.options.replicate else []
    wanted = table.named("value", table.options.value) if table.options.value else []
    table.take(*wanted, *given)
    if x := _take_position(table, places):
        places["x"] = table.numbers(table.cells[x])
    _join_row_and_column(table)
    references = _take_references(table)
    warn_of_mixed_values(table)
    letters = table.row_letters()

    numeric = measured_columns(table, places)
    if not wanted:
        refuse_unread_measurements(table, numeric)
    if not (wanted or numeric):
        raise ValueError(f"no column holds values; there are {names.listed(table.cells)}")
    labels = [*given, *(column for column in table.free if column not in numeric)]
    _fill_merged(table, labels, given)
    _unify_names(table, labels, places)
    places = _without_empty_rows(table, places, wanted or numeric)
    is_long = bool(given or places.duplicated().any() or any(names.is_any(name, "replicate") for name in labels))
    is_long = is_long or times is None
    values = wanted or _choose_values(table, numeric, labels, is_long, bool(x))
    table.take(*values)
    unchosen = [column for column in table.free if column in numeric]
    if is_long:
        labels += unchosen
    else:
        table.leave_out(unchosen, "not among the values")

    identity = Identity(table.cells[labels], places)
    key = identity.columns(given)
    if letters is not None:
        key = [*(column for column in key if column != letters), letters]
    if times:
        times = past_midnight(table, times._replace(values=places["time"].to_numpy()), identity.curves(key))
        places["time"] = times.values
    key = _without_repeats(table, identity, key, is_end_point=bool(references) or _is_one_time(times))
    if times and not x and not references:
        check_order(table, times, identity.curves(key), is_long)
    if not wanted and not x:
        # A column "Tumour" may number the tumours, or hold their sizes.
        others = [*unchosen, *(name for name in labels if names.is_any(name, "growth") and table.is_numeric(name))]
        if not _is_one_time(times):
            others += measured_concentrations(table, labels)
        warn_of_rivals(table, values, [column for column in others if column not in key], identity.curves(key))

    shared = {name: places[name].to_numpy() for name in places}
    shared |= {role: table.numbers(table.cells[column]) for role, column in references.items()}
    shared |= _kept_labels(table, labels, key)
    data = _stacked(table, shared, values, identity, key, given)
    if letters is not None:
        data = _with_wells_of_rows(data, table.cells[letters].to_numpy(), values)
    check_thousands(table, values)
    warn_of_shares_among_percentages(table, values)
    data = _without_missing(table, data, values)
    summaries = warn_of_summaries(data, table.notes)
    if not wanted:
        _check_pooling(table, data, values, summaries)
    if not wanted and not x:
        warn_of_means(table, values, labels)
    warn_of_logarithms(table, [*values, _metric(table)])
    warn_of_changes(table, [*values, _metric(table)])
    unit = value_unit(table, values)
    table.notes.append(f"values from {names.listed(values, 4)}, {scale_told(data['value'], values[0], unit)}")
    data.attrs = {
        "time_unit": times.unit if times else "",
        "value_unit": unit,
        "value_name": _value_name(table, values),
        "x_unit": names.amount_unit(x or ""),
    }
    return data


def _check_pooling(table: Table, data: pd.DataFrame, values: list[str], summaries: list[str]) -> None:
    """Columns or rows that become replicates must hold one quantity."""
    if "channel" in data:
        refuse_joined_units(table, values)
        return
    check_one_quantity(table, [column for column in values if column not in summaries])
    curves = [name for name in data["replicate"].unique() if name not in summaries]
    if table.block.layout == "across":
        warn_of_mixed_rows(table, curves)
    elif len(values) == 1 and not any(names.is_any(column, "channel") for column in table.cells):
        warn_of_mixed_labels(table, curves)


def _is_one_time(times: Times | None) -> bool:
    return times is None or len(set(times.values)) == 1


def _drop_summary_rows(table: Table) -> None:
    for column in table.of_role("replicate", "dose"):
        is_summary = table.cells[column].str.fullmatch(_SUMMARY_ROW, case=False).to_numpy(bool)
        if not is_summary.all():
            table.drop_rows(is_summary, "a summary of other rows")
    for column in table.of_role(*LABEL_ROLES):
        # A group or a channel may be called "Total" too, but then it has more than the last row.
        is_total = table.cells[column].str.fullmatch(_TOTAL_ROW, case=False).to_numpy(bool)
        if len(is_total) > 1 and is_total[-1] and is_total.sum() == 1:
            table.drop_rows(is_total, "a summary of other rows")


def _take_position(table: Table, places: pd.DataFrame) -> str | None:
    given = table.options.x
    if not given and "time" in places and places["time"].nunique() > 1:
        # R names a column of row numbers X.
        counting = [str(i + 1) for i in range(len(places))]
        table.leave_out(
            [name for name in table.of_role("x") if list(table.cells[name]) == counting], "a running number"
        )
        if places["time"].is_unique:
            return None  # a profile has several positions at a time
    found = table.named("x", given) if given else [name for name in table.of_role("x") if table.is_numeric(name)]
    if len(found) > 1:
        raise ValueError(f"x may be {names.listed(found)}; choose one with x=")
    if not found:
        return None
    table.take(found[0])
    table.notes.append(f"x from {found[0]!r}")
    entries = set(table.cells[found[0]])
    if not given and table.of_role("well") and entries == {str(i + 1) for i in range(len(entries))}:
        check.warn(f"{found[0]!r} was read as the position in a profile; if it numbers images, name it with replicate=")
    return found[0]


def _join_row_and_column(table: Table) -> None:
    """A well that is given as its row and its column."""
    rows = [name for name in table.free if re.fullmatch("(well )?row", names.plain(name))]
    columns = [name for name in table.free if re.fullmatch("(well )?col(umn)?", names.plain(name))]
    if not rows or not columns or table.options.replicate:
        return
    if not table.of_role("well"):
        wells = np.array(wells_at(table.cells[rows[0]], table.cells[columns[0]]), object)
        table.cells = table.cells.assign(well=wells)
        table.free.append("well")
        table.notes.append(f"wells from {rows[0]!r} and {columns[0]!r}")
        table.take(rows[0], columns[0])


def _take_references(table: Table) -> dict[str, str]:
    """Beside an end point, the untreated count and that at the start."""
    if not table.of_role("dose") or not (table.options.value or table.of_role("value")):
        return {}
    references = {}
    for role in ("control", "initial"):
        found = [
            name for name in table.of_role(role) if table.is_numeric(name) and table.cells[name].str.len().max() > 1
        ]
        if len(found) == 1:
            references[role] = found[0]
            table.take(found[0])
            table.notes.append(f"{role} from {found[0]!r}")
    return references


def _fill_merged(table: Table, labels: list[str], given: list[str]) -> None:
    for column in labels:
        if names.is_any(column, "well", "group", "treatment", "condition", "drug", "line"):
            table.unify_spelling(column)
        is_name = column in given or names.is_any(column, "replicate")
        is_only_name = is_name and (len(table.of_role("replicate")) <= 1 or table.looks_merged(column))
        if is_only_name or (names.is_any(column, *LABEL_ROLES) and _is_merged_label(table, column)):
            written = table.cells[column]
            table.fill_down(column)
            _keep_doses_from_vehicle(table, column, written)


def _unify_names(table: Table, labels: list[str], places: pd.DataFrame) -> None:
    """The animals "m1" and "M1" are one, unless both were measured at some time."""
    if "time" not in places or places["time"].nunique() == 1:
        return
    for column in labels:
        if names.is_any(column, "replicate"):
            readings = places.assign(name=table.cells[column]).drop_duplicates()
            if not readings.assign(name=readings["name"].str.casefold()).duplicated().any():
                table.unify_spelling(column)


def _keep_doses_from_vehicle(table: Table, column: str, written: pd.Series) -> None:
    """A blank under "DMSO" beside another dose is not the vehicle, which would make that dose 0."""
    doses = table.of_role("dose")
    if not doses or not names.is_any(column, "drug", "treatment"):
        return
    dose = table.cells[doses[0]]
    is_other_dose = (dose != "") & (dose != dose.where(written != "").ffill())
    is_vehicle = table.cells[column].map(VEHICLE.fullmatch).notna()
    table.cells = table.cells.assign(**{column: table.cells[column].mask(is_vehicle & is_other_dose, "")})


def _is_merged_label(table: Table, column: str) -> bool:
    if table.block.layout != "across":
        return table.looks_merged(column)
    once = table.cells[column].groupby(table.lines).first().to_numpy()
    filled = [text for text in once if text]
    return bool(once[0]) and len(set(filled)) == len(filled) <= len(once) / 2


def _without_empty_rows(table: Table, places: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A run that was stopped leaves rows that have a time and nothing else."""
    is_empty = ~(table.cells[columns].to_numpy() != "").any(axis=1)
    is_bare = is_empty & ((table.cells.to_numpy() != "").sum(axis=1) <= 1)
    table.drop_rows(is_bare, "no values")
    return places[~is_bare].copy()


def _choose_values(table: Table, numeric: list[str], labels: list[str], is_long: bool, is_profile: bool) -> list[str]:
    if not is_long:
        numeric = without_comparisons(table, numeric)
    are_wells = sum(map(is_well, numeric)) > len(numeric) / 2
    if len(numeric) > 1 and all(is_dose(table.title(column)) for column in numeric):
        return numeric
    are_alike = len({names.stem(column) for column in numeric}) == 1
    if is_long and labels and not are_wells and not are_alike:
        # A seeding density is the same all along a well.
        curves = table.cells.groupby([table.cells[label] for label in labels], sort=False)
        varying = [column for column in numeric if curves[column].nunique().max() > 1]
        numeric = varying or numeric
    if values := evident_values(numeric, is_long, is_profile):
        return values
    raise ValueError(
        f"the values may be in {names.listed(numeric, 12)}; choose with value=, as a name or a list of the replicates"
    )


def _without_repeats(table: Table, identity: Identity, key: list[str], is_end_point: bool) -> list[str]:
    """End points that nothing tells apart are repeats, and are counted. A curve cannot have a time twice."""
    repeats = identity.repeats(key)
    if not repeats.any():
        return key
    has_wells = any(names.is_any(column, "well") for column in key)
    has_start_wells = _has_start_wells(identity, key)
    if (is_end_point or has_start_wells) and not has_wells and (key or "time" not in identity.places):
        count = identity.places.assign(curve=identity.curves(key))
        if has_start_wells:
            count = count[["curve"]]  # each well is read once, so no name may recur at another time
        numbers = count.groupby(list(count), dropna=False).cumcount() + 1
        identity.labels = identity.labels.assign(**{"#": "#" + numbers.astype(str)})
        table.notes.append("rows with the same labels were taken as repeats, and numbered")
        return [*key, "#"]
    line, columns = table.lines[repeats][0], names.listed(table.cells)
    if not key:
        raise ValueError(
            f"line {line} repeats a time, and no column says which well it is from; "
            f"choose one of {columns} with replicate=, or add one"
        )
    name = identity.names(key)[repeats][0]
    if "time" not in identity.places:
        raise ValueError(f"line {line} repeats {name!r}, and no column is named as a time; choose one with time=")
    raise ValueError(
        f"line {line} repeats a time of {name!r}; delete it, or name with replicate= the columns, among {columns}, "
        "that tell the wells apart"
    )


def _has_start_wells(identity: Identity, key: list[str]) -> bool:
    """Whether nameless rows are the end points of doses, with further wells that were read at time 0."""
    doses = [column for column in identity.labels if names.is_any(column, "dose")]
    if not doses or list(identity.places) != ["time"] or any(names.is_any(column, "replicate") for column in key):
        return False
    times = identity.places["time"]
    doses_at_start = identity.labels[doses[0]][times == 0].nunique()
    are_others_later = doses_at_start == 1 < identity.labels[doses[0]].nunique()
    return bool(times.min() == 0 and (times.nunique() == 2 or are_others_later))


def _kept_labels(table: Table, labels: list[str], key: list[str]) -> dict[str, Any]:
    """All but a column that has become the replicate."""
    kept: dict[str, Any] = {}
    for column in labels:
        if key == [column] and not names.is_any(column, *(set(LABEL_ROLES) - {"replicate", "repeat"})):
            continue
        name = f"{column} (as read)" if column in _OWN_NAMES else column or "unnamed"
        if column == "replicate":
            name = "replicate (as read)" if "repeat" in labels else "repeat"
        if name != "repeat" or table.block.layout != "across":
            kept[name] = table.typed(column)
    if key:
        table.notes.append(f"replicates from {names.listed(key)}")
    if unused := [name for name in kept if name not in key and not names.is_any(name, *LABEL_ROLES)]:
        table.notes.append(f"kept, but not fitted: {names.listed(unused)}")
    return kept


def _stacked(
    table: Table, shared: dict[str, Any], values: list[str], identity: Identity, key: list[str], given: list[str]
) -> pd.DataFrame:
    """The columns of values, one under the other."""
    rows = len(table.cells)
    wells = identity.wells()
    wells = wells or [column for column in key if names.is_any(column, "replicate") or identity.has_wells(column)][-1:]
    wells = wells or given[-1:]
    are_wells = not wells or (len(values) > 1 and all(map(place_of, values)))
    layers = [column for column in key if are_wells or column != wells[0]]
    layer = identity.names(layers) if layers else np.full(rows, "", object)
    prefix = identity.names(key, given) if key else None
    column_labels = _column_labels(table, values)
    if (
        len(values) > 1
        and not are_wells
        and "x" not in shared
        and "channel" not in shared
        and "dose" not in column_labels
    ):
        column_labels["channel"] = values

    own = np.repeat(np.array(values, object), rows)
    data = {name: np.tile(column, len(values)) for name, column in shared.items()}
    data["value"] = np.concatenate([table.numbers(table.cells[column]) for column in values])
    if prefix is None:
        is_profile = table.block.layout == "across" and "x" in shared
        data["replicate"] = np.full(len(own), "profile", object) if is_profile else own
    else:
        data["replicate"] = prefix if len(values) == 1 else np.tile(prefix, len(values)) + " " + own
    if are_wells:
        data[WELL] = own if len(values) > 1 or prefix is None else prefix
    else:
        data[WELL] = np.tile(identity.labels[wells[0]].to_numpy(object), len(values))
    data[LAYER] = np.tile(layer, len(values)) + (np.repeat(_layers_of(values), rows) if are_wells else " " + own)
    for name, texts in column_labels.items():
        data[name] = np.repeat(np.array(texts, object), rows)
    return pd.DataFrame(data)


def _layers_of(columns: list[str]) -> np.ndarray:
    """Where every well has several columns, as in "A1 OD, A1 GFP", what is left of each title tells them apart."""
    counts = Counter(map(place_of, columns))
    rests = [without_well(column) for column in columns]
    are_layers = None not in counts and min(counts.values()) > 1 and min(Counter(rests).values()) > 1
    if not are_layers or any(map(_PART_OF_A_WELL.search, rests)):
        return np.full(len(columns), "", object)
    return np.array(rests, object)


def _with_wells_of_rows(data: pd.DataFrame, letters: np.ndarray, numbers: list[str]) -> pd.DataFrame:
    """The curve "B 3" of a table with a row for each row of the plate is the well B3."""
    wells = np.tile(letters, len(numbers)) + np.repeat(np.array(numbers, object), len(letters))
    replicates = data["replicate"].str.replace(r"\b([A-Z]+) (\d+)$", r"\1\2", regex=True)
    layers = data[LAYER].str.replace(r" ?\b[A-Z]+$", "", regex=True)
    return data.assign(**{"replicate": replicates, WELL: wells, LAYER: layers})


def _column_labels(table: Table, values: list[str]) -> dict[str, list[str]]:
    """What the header says of each column of values."""
    labels = {}
    for name, row in table.block.labels.items():
        name = "repeat" if names.is_any(name, "repeat") else name
        labels[name] = [row[table.position[column]] for column in values]
    titles = [table.title(column) for column in values]
    shared = [title for title, count in Counter(titles).items() if count > 1]
    if shared:
        table.notes.append(f"several columns are named {names.listed(shared)}; the later ones got #2 and so on")
    has_groups = any(names.is_any(name, "group") for name in labels)
    if len(set(titles)) > 1 and all(map(is_dose, titles)) and any(map(str.isdigit, "".join(titles))):
        labels.setdefault("dose", titles)
    elif has_groups:
        return labels  # a name that recurs is then that of an animal in each group
    elif shared and len(set(titles)) > 1 and not any(is_well(title) or title.isdecimal() for title in shared):
        labels.setdefault("group", titles)
    elif table.block.layout == "flat" and len({names.stem(title) for title in titles}) > 1:
        labels.setdefault("group", titles)  # end points of several lines or drugs, side by side
    return labels


def _without_missing(table: Table, data: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    missing = data[[name for name in ("x", "value") if name in data]].isna().any(axis=1).to_numpy()
    if missing.all():
        raise ValueError(f"{names.listed(columns)} hold no numbers; choose other columns with value=")
    if missing.any():
        marks = pd.unique(table.cells[columns].to_numpy().T.ravel()[data["value"].isna()])
        shown = names.listed([mark or "blank" for mark in marks] or ["without a position"], 6)
        table.notes.append(f"left out {missing.sum()} of {len(data)} values that are missing or not numbers: {shown}")
        if unread := [mark for mark in marks if re.match(r"[(~≈]? ?\d", mark)]:
            check.warn(f"values such as {names.listed(unread, 3)} are not understood as numbers, and were left out")
        censored = [mark for mark in marks if re.match(r"[<>≤≥] ?=? ?[\d.,]", mark)]
        if data["replicate"].is_unique:  # a curve still has its other readings, but an end point is lost
            censored += [mark for mark in marks if _OFF_SCALE.fullmatch(mark)]
        if censored:
            check.warn(f"values such as {names.listed(censored, 3)} were left out, which biases a fit; put in numbers")
        if cured := [mark for mark in marks if _NOTHING_THERE.fullmatch(mark)]:
            check.warn(f"values such as {names.listed(cured, 3)} were left out, which hides a cure; write 0 for them")
        remaining = set(data["replicate"][~missing])
        if lost := [name for name in data["replicate"].unique() if name not in remaining]:
            table.notes.append(f"left out {names.listed(lost)}: no values")
    return data[~missing]


def _value_name(table: Table, values: list[str]) -> str:
    """What was measured, if the file says so."""
    if len(values) == 1 and names.plain(values[0]) != "value" and not place_of(values[0]):
        return re.sub(r"\s*[(\[].*", "", values[0])
    return _metric(table)


def _metric(table: Table) -> str:
    metric = re.search(r"^(?:metric|measure(?:ment)?)\b:?\s*([^(\[\n]+)", table.block.preamble, re.I | re.M)
    return metric[1].strip() if metric else ""
