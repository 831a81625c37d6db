"""Where a plate map and the file's own columns say different things of a well."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lgca._support import checks as check

from . import names
from .conditions import texts_of, with_conditions
from .units import dose_unit

_ROUNDING = 0.05  # of a dose, as between 0.33 and 0.3333


def warn_of_contradictions(unmapped: pd.DataFrame, data: pd.DataFrame, decimal: str | None, notes: list[str]) -> None:
    """The two tables have the same rows: as the file has them, and with the map's conditions."""
    with check.collected_warnings():  # they are of columns that are not used
        try:
            own = with_conditions(unmapped, [], keep=(), decimal=decimal)
        except ValueError:
            return
    for role in ("dose", "drug", "line", "group"):
        if role not in own or role not in data:
            continue
        differs = _other_doses(own, data) if role == "dose" else _other_labels(own[role], data[role])
        if differs.any():
            wells = names.listed(data["replicate"][differs].unique(), 4)
            notes.append(
                f"the plate map and the file disagree on the {role} of {wells}, and the map's was taken; "
                "check that it is this plate's map"
            )
            check.warn(notes[-1])


def _other_doses(own: pd.DataFrame, data: pd.DataFrame) -> np.ndarray:
    units = [dose_unit(table.attrs["dose_unit"]) for table in (own, data)]
    factor = units[0].size / units[1].size if units[0].quantity == units[1].quantity else 1
    stated, mapped = factor * own["dose"].to_numpy(float), data["dose"].to_numpy(float)
    return np.abs(stated - mapped) > _ROUNDING * np.maximum(stated, mapped)


def _other_labels(own: pd.Series, mapped: pd.Series) -> np.ndarray:
    """A map may spell a name otherwise. It contradicts the file if it gives that very name to other wells."""
    stated, given = (pd.Series(texts_of(labels)).str.casefold() for labels in (own, mapped))
    return ((stated != given) & stated.isin(set(given) - {""}) & (given != "")).to_numpy()
