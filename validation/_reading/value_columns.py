"""Which columns of a table hold what was measured, and in what unit."""

from __future__ import annotations

import re
from itertools import count

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .identity import LABEL_ROLES
from .namesakes import warn_of_namesakes
from .numbers import is_mark, is_number
from .summaries import MEANS_ONLY
from .table import Table
from .wells import is_well, place_of

_SAYS_WHAT_IS_MEASURED = re.compile(r"metric|measure|conflu|cover|viab|unit|value|read.?out", re.IGNORECASE)
_SUMMARY = "a summary of other columns"
_SIDE_NOTE_SHARE = 0.7  # of the rows
_LARGEST_SAMPLE = 1000  # animals or wells behind one mean
_MEAN_TOLERANCE = 0.02  # of the largest mean, for rounding
_GROWTH = 2.0  # a factor by which cells multiply, and the animals of a study do not
_COUNT = re.compile(r"count|cells|cell (number|no)|number of|anzahl|zellzahl", re.IGNORECASE)
_MEAN_WORDS = {"mean", "avg", "average", "median", "of", "all", "group", "overall"}


def measured_columns(table: Table, places: pd.DataFrame) -> list[str]:
    """The free columns that may hold values. Those that cannot, and are no labels either, are left out."""
    columns = list(table.free)
    table.leave_out(table.of_role("temperature"), "a temperature")
    table.leave_out(table.of_role("atmosphere"), "the incubator's air")
    table.leave_out([column for column in table.free if not table.cells[column].any()], "empty")
    table.leave_out(_side_notes(table), "beside the table")
    has_one_row_a_time = len(places.columns) > 0 and not places.duplicated().any()
    numeric = []
    for column in table.free:
        texts = pd.unique(table.cells[column])
        if is_well(column) and (table.is_numeric(column) or any(map(is_number, texts)) or all(map(is_mark, texts))):
            numeric.append(column)
        elif table.is_numeric(column):
            # In "time, control, treatment" the last is a curve; in "time, mouse, volume" the second is not.
            is_label = names.is_any(column, *LABEL_ROLES) and not re.search(r"\d$", column.partition(" #")[0])
            is_curve = has_one_row_a_time and len(texts) > len(places) / 2 and not names.is_any(column, "dose", "well")
            is_dose = names.is_any(column, "dose", "log dose") and not (has_one_row_a_time and column[-1].isdigit())
            if (not is_label or is_curve) and not is_dose and not _is_date(column):
                numeric.append(column)
    if "x" in places:
        return numeric
    if has_one_row_a_time:
        _warn_of_lone_spread(numeric)
    kept = _without_derived(table, numeric, places)
    if has_one_row_a_time:
        warn_of_namesakes(table, columns, kept, places["time"])
    return kept


def _side_notes(table: Table) -> list[str]:
    """Columns beyond an empty one that end well before the wells do."""
    if not any(map(is_well, table.free)):
        return []
    used = set(table.position.values())
    gap = next(j for j in count(min(table.position[name] for name in table.free if is_well(name))) if j not in used)
    beyond = [name for name in table.free if table.position[name] > gap]
    if any(map(place_of, beyond)):
        return []
    return [name for name in beyond if (table.cells[name] != "").mean() < _SIDE_NOTE_SHARE]


def _is_date(column: str) -> bool:
    return bool(re.search(r"\bdate\b", names.plain(column)))


def _without_derived(table: Table, numeric: list[str], places: pd.DataFrame) -> list[str]:
    unwanted = {
        "a running number, or without a name": [column for column in numeric if names.is_a("index", column)],
        "a spread of other columns": [
            column
            for column in numeric
            if names.is_any(column, "spread") or _is_sample_size(table, column, numeric, places)
        ],
        "an extreme of other columns": [column for column in numeric if names.is_any(column, "extreme")],
        _SUMMARY: [column for column in numeric if _is_summary(table, column, numeric)],
    }
    for why, columns in unwanted.items():
        columns = [column for column in columns if column in numeric]
        if len(columns) < len(numeric):
            if why == _SUMMARY and columns and not table.options.value:
                _refuse_mean_of_one(numeric, columns)
                _doubt_mean_of_rows(table, numeric, columns, places)
            _warn_of_unnamed(table, columns)
            table.leave_out(columns, why)
            numeric = [column for column in numeric if column not in columns]
    return numeric


def _is_summary(table: Table, column: str, numeric: list[str]) -> bool:
    """Beside "Area", "Avg Radiance" sums up no column: it is a measurement of its own."""
    if not names.is_any(column, "summary"):
        return False
    others = [other for other in numeric if not names.is_any(other, "summary", "spread", "index")]
    own_words = set(names.plain(column).split()) - _MEAN_WORDS
    if not own_words or any(own_words & set(names.stem(other).split()) for other in others):
        return True
    are_replicates = len(set(map(names.stem, others))) < len(others) or any(map(place_of, others))
    are_quantities = bool(table.of_role("replicate")) or any(names.is_any(other, "value") for other in others)
    return are_replicates or not are_quantities


def _refuse_mean_of_one(numeric: list[str], means: list[str]) -> None:
    """A mean sums up two columns or more. Beside fewer, such as a blank, it may be what was measured."""
    others = [column for column in numeric if column not in means]
    are_measured = all(names.is_any(column, "value") or place_of(column) for column in others)
    has_one_each = len(others) == len(means) and len({names.stem(column) for column in others}) == len(others)
    if (len(others) == 1 or has_one_each) and not are_measured:
        raise ValueError(
            f"the values may be in {names.listed(numeric)}; choose with value=, as a name or a list of the replicates"
        )


def _doubt_mean_of_rows(table: Table, numeric: list[str], means: list[str], places: pd.DataFrame) -> None:
    """Beside one column of values, a mean can only be that of several rows, and the numbers show whether it is."""
    others = [column for column in numeric if column not in means and not names.is_any(column, "design")]
    if len(others) != 1:
        return
    values = pd.Series(table.numbers(table.cells[others[0]]), places.index)
    for column in means:
        stated = pd.Series(table.numbers(table.cells[column]), places.index)
        # It stands in each of its rows, in the first of them, or in the last.
        for filled in (stated.ffill(), stated.bfill()):
            computed = values.groupby([filled, *(places[name] for name in places)]).transform("mean")
            if not ((computed - stated).abs() > _MEAN_TOLERANCE * stated.abs().max()).any():
                break
        else:
            table.warn(f"{column!r} was left out, but is not the mean of {others[0]!r}; say with value= which to read")


def _is_sample_size(table: Table, column: str, numeric: list[str], places: pd.DataFrame) -> bool:
    """As in "mean, std, count" or "Ctrl Mean, Ctrl SD, Ctrl N"."""
    title = table.title(column)
    if not names.is_any(title, "sample size", "count") or names.is_any(title, "summary", "spread"):
        return False
    means = [other for other in numeric if names.is_any(other, "summary")]
    has_spread = any(names.is_any(other, "spread") for other in numeric)
    if has_spread and title.casefold() == "n":
        return True
    bare_means = [other for other in means if names.plain(other) == "mean"]
    is_bare_count = has_spread and bool(bare_means) and title.casefold() == "count"
    is_constant = table.cells[column].nunique() == 1
    if is_bare_count and (is_constant or table.position[column] > table.position[bare_means[0]]):
        return True
    counts = pd.Series(table.numbers(table.cells[column]), table.cells.index).dropna()
    if (counts % 1 != 0).any() or counts.max() > _LARGEST_SAMPLE:
        return False
    if names.is_any(title, "sample size") and has_spread:
        return True
    # A count may also be one of cells. It is if it belongs to one well, or if it grows.
    is_beside_mean = bool(means) and (has_spread or names.is_any(title, "sample size"))
    return is_beside_mean and not table.of_role("replicate") and not _grows(counts, places)


def _grows(counts: pd.Series, places: pd.DataFrame) -> bool:
    if "time" not in places or counts.empty:
        return False
    by_time = counts.groupby(places["time"]).max()
    return bool(by_time.iloc[-1] >= _GROWTH * by_time.iloc[0])


def warn_of_means(table: Table, values: list[str], labels: list[str]) -> None:
    """A table of means and spreads has no individual curves, unless its rows name their wells or animals."""
    are_means = all(names.is_any(column, "summary") for column in values)
    has_spread = any(names.is_any(column, "spread", "sample size") for column in table.cells)
    if are_means and has_spread and not any(names.is_any(label, "replicate") for label in labels):
        table.notes.append(f"the values are the means in {names.listed(values, 4)}; {MEANS_ONLY}")
        check.warn(table.notes[-1])


def without_comparisons(table: Table, numeric: list[str]) -> list[str]:
    """Beside the curves of a wide table, a fold change or a growth inhibition is none."""
    derived = [column for column in numeric if names.is_derived(column)]
    others = [column for column in numeric if column not in derived]
    if not derived or not others:
        return numeric
    if len(others) == 1 and not (names.is_any(others[0], "value") or place_of(others[0])):
        raise ValueError(f"{others[0]!r} and {derived[0]!r} hold different quantities; choose with value=")
    table.leave_out(derived, "computed from other columns")
    return others


def _warn_of_lone_spread(numeric: list[str]) -> None:
    """A spread comes with a mean, or follows its curve. Alone among several, it may be a cell line such as CV-1."""
    spreads = [column for column in numeric if names.is_any(column, "spread")]
    others = [column for column in numeric if column not in spreads and column.casefold() != "n"]
    are_known = any(is_well(column) or names.is_any(column, "summary", "value", "index") for column in others)
    if len(spreads) == 1 and len(others) > 1 and not are_known:
        check.warn(
            f"{spreads[0]!r} was left out as a spread, though there is no mean; if it is a curve, name it in value="
        )


def _warn_of_unnamed(table: Table, columns: list[str]) -> None:
    for column in columns:
        is_counting = all(text.isdecimal() for text in table.cells[column][:50])
        if not table.title(column) and table.position[column] > 0 and not is_counting:
            check.warn(f"column {table.position[column] + 1} has numbers but no name, and was left out")


def evident_values(numeric: list[str], is_long: bool, is_profile: bool) -> list[str]:
    """The columns of values, if their names show which they are."""
    numeric = [column for column in numeric if not (is_long and names.is_any(column, "design"))] or numeric
    likely = [column for column in numeric if names.plain(column) == "value"]
    likely = likely or [column for column in numeric if names.is_a("value", column)]
    wells = [column for column in numeric if place_of(column)]
    stems = {names.stem(column) for column in numeric}
    are_wavelengths = len(numeric) > 1 and all(re.fullmatch(r"(od|abs|a) ?\d{3}", names.plain(n)) for n in numeric)
    if are_wavelengths:
        return []
    sizes = [column for column in numeric if names.is_any(column, "size")]
    if len(sizes) == 1 and all(names.is_any(column, "companion") for column in numeric if column not in sizes):
        return sizes
    if len(stems) == 1 or (len(wells) > len(numeric) / 2 and not is_profile):
        return numeric
    if not (is_long or is_profile or likely):
        return numeric
    if len(likely) == 1 and (is_long or is_profile or names.plain(likely[0]) == "value"):
        return likely
    return []


def value_unit(table: Table, columns: list[str]) -> str:
    if table.cells[columns[0]].str.endswith("%").any():
        return "%"
    own = names.unit(columns[0])
    if own and not is_well(own):
        return own
    lines = [line for line in table.block.preamble.split("\n") if _SAYS_WHAT_IS_MEASURED.search(line)]
    return "%" if any(re.search(r"percent|[(\[]%[)\]]", line, re.IGNORECASE) for line in lines) else ""


def check_thousands(table: Table, columns: list[str]) -> None:
    """1.200 cells are more likely 1200 than 1.2."""
    texts = table.cells[columns].to_numpy().ravel()
    if any(map(_COUNT.search, [*columns, *table.block.lead])):
        table.numbers.refuse_doubtful_counts(texts)
    elif text := table.numbers.doubtful_point(texts):
        table.notes.append(f"{text} was read as a decimal; if its point is between thousands, say decimal=','")


def warn_of_shares_among_percentages(table: Table, columns: list[str]) -> None:
    """A spreadsheet writes 20% as 0.2 where a cell has lost its format."""
    texts = pd.Series(pd.unique(table.cells[columns].to_numpy().ravel()), dtype=object)
    has_sign = texts.str.endswith("%")
    if not has_sign.any():
        return
    bare = texts[~has_sign]
    shares = table.numbers(bare)
    if (shares > 0).any() and np.nanmax(shares) <= 1 < np.nanmax(table.numbers(texts[has_sign]), initial=0):
        share = bare[shares > 0].iloc[0]
        table.warn(f"values such as {share!r} stand among percentages, and were not multiplied by 100; write all alike")


def scale_told(values: pd.Series, name: str, unit: str) -> str:
    low, high = values.min(), values.max()
    if unit:
        told = "in per cent" if unit == "%" else f"in {unit}"
    elif re.search("conflu|cover", name, re.IGNORECASE):
        told = f"whose unit is not stated but looks like {'a fraction' if high <= 1 else 'per cent'}"
    else:
        told = "whose unit is not stated"
    return f"{told}; they run from {low:.4g} to {high:.4g}, and were not rescaled"
