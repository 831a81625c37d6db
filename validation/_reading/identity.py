"""Which columns of a long table tell its curves apart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from . import names
from .numbers import are_numbers, is_number
from .wells import is_well

# One curve never spans two values of these. A dose or a drug may change along a curve, as in a schedule.
_ALWAYS = ("experiment", "plate", "channel", "line", "group", "condition")
_IF_NEEDED = ("replicate", "treatment", "drug", "dose", "perturbation", "repeat")
LABEL_ROLES = (*_ALWAYS, *_IF_NEEDED, "dose unit")
_MOST_CHANNELS = 6
_SINGLE_SHARE = 0.25  # of new curves that may have one time only; more show a column that merely differs by row


def _is_label(column: str) -> bool:
    return names.is_any(column, *LABEL_ROLES)


class Identity:
    """`labels` has columns of text, and `places` the time and position of each row."""

    def __init__(self, labels: pd.DataFrame, places: pd.DataFrame) -> None:
        self.labels, self.places = labels, places

    def curves(self, columns: Sequence[str]) -> np.ndarray:
        """A number for each row's curve."""
        if not columns:
            return np.zeros(len(self.labels), int)
        return self.labels.groupby(list(columns), sort=False).ngroup().to_numpy()

    def repeats(self, columns: Sequence[str]) -> np.ndarray:
        """The rows whose curve already has their time."""
        return self.places.assign(curve=self.curves(columns)).duplicated().to_numpy()

    def columns(self, given: Sequence[str] = ()) -> list[str]:
        """Those that make up a curve's name. The last is the well or the animal, if there is one."""
        named = [column for column in self.labels if names.is_any(column, "replicate")]
        named = named or self.wells()
        named = named or [column for column in self.labels if self.has_wells(column) and not _is_label(column)]
        chosen = list(given)
        if not chosen and named:
            chosen = [min(named, key=self._faults_alone)]
        added: list[str] = []
        for column in self.labels:
            is_binding = names.is_any(column, *_ALWAYS) or (column in named and self.has_wells(column) and not given)
            if is_binding and self._divides([*chosen, *added], column):
                added.append(column)
        others = [column for column in self.labels if column not in (*chosen, *added)]
        known = [column for column in others if names.is_any(column, *_ALWAYS, *_IF_NEEDED)]
        words = [column for column in others if column not in known and not are_numbers(self._some(column))]
        # Without a well's name, an unknown column of numbers may as well be a position.
        numbers = [column for column in others if column not in (*known, *words)] if chosen or known else []
        readouts = [column for column in words if not names.is_any(column, "person")]  # people take turns too
        added += [column for column in readouts if self._alternates([*chosen, *added], column)][:1]
        faults = self._faults([*chosen, *added])
        for column in (*known, *words, *numbers):
            if not any(faults):
                break
            before = [*chosen, *added]
            fewer = self._faults([*before, column])
            if fewer < faults and self._leaves_curves(before, column, is_known=column in known, faults=faults):
                added.append(column)
                faults = fewer
        return [*added, *chosen]

    def names(self, columns: Sequence[str], as_given: Sequence[str] = ()) -> np.ndarray:
        """Such as "vehicle 3", or "plate 2 A1": a bare number gets its column's name."""
        parts = []
        for column in columns:
            texts = self.labels[column]
            is_name = column in as_given or (column == columns[-1] and names.is_any(column, "replicate"))
            if not is_name and all(map(is_number, self._some(column))):
                texts = f"{names.plain(column)} " + texts
            parts.append(texts)
        joined = parts[0].str.cat(parts[1:], sep=" ").str.strip() if len(parts) > 1 else parts[0]
        if joined.nunique() < self._count(columns):  # "a b" and "c" against "a" and "b c"
            joined = parts[0].str.cat(parts[1:], sep=" | ")
        return joined.to_numpy(object)

    def wells(self) -> list[str]:
        """The columns that hold the plate's wells, by their entries and their names."""
        return names.likeliest_wells([column for column in self.labels if self.has_wells(column)])

    def has_wells(self, column: str) -> bool:
        return all(is_well(text) for text in self._some(column) if text) and any(self._some(column))

    def _some(self, column: str) -> np.ndarray:
        return pd.unique(self.labels[column])[:400]

    def _count(self, columns: Sequence[str]) -> int:
        return int(self.curves(columns).max(initial=0)) + 1

    def _faults_alone(self, column: str) -> tuple[int, int]:
        return self._faults([column])

    def _faults(self, columns: Sequence[str]) -> tuple[int, int]:
        """How many rows repeat a time of their curve, and how many fall back."""
        repeats = int(self.repeats(columns).sum())
        if "time" not in self.places or "x" in self.places:
            return repeats, 0
        steps = self.places["time"].groupby(self.curves(columns)).diff()
        return repeats, int(min((steps < 0).sum(), (steps > 0).sum()))

    def _divides(self, key: list[str], column: str) -> bool:
        """Whether some curve has two entries in the column. A blank is no entry."""
        entries = self.labels[column].where(self.labels[column] != "")
        return entries.groupby(self.curves(key)).nunique().max() > 1

    def _alternates(self, key: list[str], column: str) -> bool:
        """Whether a few words take turns along the curves, as channels do that are read one after the other."""
        if "x" in self.places or not 1 < len(self._some(column)) <= _MOST_CHANNELS or "" in self._some(column):
            return False
        codes = pd.Series(pd.factorize(self.labels[column])[0])
        changes = codes.groupby(self.curves(key)).diff().dropna() != 0
        return len(changes) > 0 and changes.all() and np.bincount(self.curves([*key, column])).min() > 2

    def _leaves_curves(self, before: list[str], column: str, is_known: bool, faults: tuple[int, int]) -> bool:
        """Whether the column divides the rows into curves, and not into single readings or stretches."""
        has_repeats = faults[0] > 0
        if is_known and has_repeats:
            return True
        if not has_repeats and self._faults([*before, column])[1] > faults[1] / 2:
            return False
        if "time" not in self.places or self.places["time"].nunique() == 1:
            return not are_numbers(self._some(column)) or self.labels[column].nunique() <= len(self.labels) / 2
        sizes = [np.bincount(self.curves(columns)) for columns in (before, [*before, column])]
        new_singles = (sizes[1] == 1).sum() - (sizes[0] == 1).sum()
        return new_singles <= _SINGLE_SHARE * (len(sizes[1]) - len(sizes[0]))
