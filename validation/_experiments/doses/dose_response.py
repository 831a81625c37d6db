"""From a table of wells with doses to the curves of their response."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
from lgca._support import checks as check
from lgca._support.types import PathLike
from lgca._support.work import Job

from .result import DoseResponse

if TYPE_CHECKING:
    import pandas as pd

    from .growth import Assay

_MOST_CURVES = 2000
_OF_DEATH = re.compile(r"inhibit|cytotox|\bdead\b|death|apopto", re.IGNORECASE)
_NO_CONTROL = r"(?i)blanks?|background|empty|no cells|pos(itive)?[ ._-]*(control|ctrl)"


def dose_response(
    data: pd.DataFrame | PathLike,
    law: str | None = None,
    *,
    by: str | Sequence[str] | None = None,
    since: float | None = None,
    until: float | None = None,
    model: lgca.Model | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> DoseResponse:
    """How growth depends on the dose: GR50, GRmax, GEC50, GR_AOC, IC50 and DIP rates, each with a 95% interval.

    GR = 2^(ln(x/x₀) ÷ ln(x_control/x₀)) − 1 is 1 where a drug does nothing, 0 where it stops growth, and below 0
    where it kills. Unlike the IC50, it does not depend on how fast the cells divide (Hafner et al. 2016).

    Parameters
    ----------
    data
        A table from `read_data` with a column `dose`, in which 0 is the control; or anything that that function reads.
        It holds time courses, or end points with wells at time 0 or with the columns `control` and `initial`.
    law
        "go-or-grow" also asks whether each drug acts on division, on death or on the switch, and lets a dose serve
        as a treatment. That needs time courses, and takes a minute or so for each drug.
    by
        The columns that tell curves apart, besides the drug and the line. By default any whose every value has a
        series of doses, such as a seeding density.
    since
        The time at which the drug was added, in the data's unit. By default that of the first readings, or 0 if some
        are from before that.
    until
        The time at which the assay ends, in the data's unit. By default that of the last readings.
    model
        For "go-or-grow": gives K, the lattice, the order and the switch.
    seed
        A whole number that fixes the searches of "go-or-grow". If None, one is drawn and recorded.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    DoseResponse
        `table`: by metric, `estimate`, `low`, `high` and a `note`; several drugs or lines index it first. A limit
        beyond the doses is infinite. `doses` and `wells`: GR, viability and DIP rate by dose, and by well. It also
        has `doubts`, `plot()` and `save(folder)`; and with "go-or-grow" `mechanism`, `fit()` and `treatment(dose)`.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = [1905, 1874, 1175, 604, 519]  # made up
    >>> wells = pd.DataFrame({"dose": [0.001, 0.01, 0.1, 1, 10], "value": counts, "control": 2000, "initial": 500})
    >>> dose_response(wells).table.loc["GR50", "estimate"].round(2)
    np.float64(0.11)
    """
    from ..._reading import as_table

    result = responses_of(as_table(data), law, by, (since, until), model, check.seed_or_new(seed), progress)
    for text in result.doubts:
        check.warn(text)
    return result


def responses_of(
    table: pd.DataFrame, law: Any, by: Any, window: tuple[Any, Any], model: Any, seed: int, progress: bool | None
) -> DoseResponse:
    """`dose_response`, with its warnings left in the result."""
    from .growth import is_time_course
    from .metrics import curve_of

    if law is not None:
        check.choice("law", law, ["go-or-grow"])
    elif model is not None:
        raise ValueError("model goes with law='go-or-grow'; leave it out")
    rows, warnings = _usable_rows(table)
    if law and not is_time_course(rows):
        raise ValueError("law='go-or-grow' needs wells that were followed in time, but data holds end points")
    since, until = (
        None if time is None else check.real(name, time) for name, time in zip(("since", "until"), window, strict=True)
    )
    assays = _assays(rows, by, since, until)
    with Job("dose and response", len(assays), progress) as job:
        curves = job.map(curve_of, assays, threads=1)
    mechanisms = []
    if law:
        from .mechanism import mechanism_of

        mechanisms = [mechanism_of(curve, model, seed, progress) for curve in curves]
    return DoseResponse(rows, curves, mechanisms, warnings, seed)


def _usable_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    from ..._fitting.tables import named_wells

    if "dose" not in table or "value" not in table:
        raise ValueError(
            "data must have values, and a column 'dose' with one dose for each well, in which 0 is the control; "
            f"it has {', '.join(map(repr, table))}. Give the doses with plate_map="
        )
    if "x" in table:
        raise ValueError("data must hold one value for each well and time, not profiles; compare doses with contrast")
    if table["dose"].dtype.kind not in "iuf" or (table["dose"] < 0).any() or np.isinf(table["dose"]).any():
        bad = next((dose for dose in table["dose"].dropna() if isinstance(dose, str) or not 0 <= dose < np.inf), None)
        raise ValueError(f"each dose must be a number of at least 0, and not its logarithm; data has {bad!r}")

    if _OF_DEATH.search(name := str(table.attrs.get("value_name", ""))):
        raise ValueError(
            f"the values must rise with the living cells, which {name!r} does not; choose others with value="
        )

    warnings = []
    is_other = are_false_controls(table)
    if others := table.loc[is_other, "replicate"].astype(str).unique().tolist():
        warnings.append(
            f"left out {named_wells(others)}: blanks and positive controls are not untreated cells; a blank's signal "
            "distorts GR and IC50 until you subtract it with background="
        )
        table = table[~is_other]
    if "time" in table:  # wells that were only counted at the start need no dose
        only_at_start = table.groupby("replicate")["time"].transform("max") == 0
        if not only_at_start.all():
            table = table.assign(dose=table["dose"].mask(only_at_start & table["dose"].isna(), 0))
    if unknown := table.loc[table["dose"].isna(), "replicate"].astype(str).unique().tolist():
        warnings.append(f"left out {named_wells(unknown)}, for lack of a dose")
    table = table[table["dose"].notna()].astype({"dose": float})
    columns = [name for name in ("time", "value", "control", "initial") if name in table]
    is_complete = np.isfinite(table[columns].to_numpy(float)).all(axis=1)
    if not is_complete.all():
        missing = (~is_complete).sum()
        warnings.append(f"{missing} of {len(table)} rows have a missing {' or '.join(columns)}, and are left out")
    table = table[is_complete].reset_index(drop=True)
    if not (table["dose"] > 0).any():
        raise ValueError("data must have wells with a dose above 0, but it has none")
    return _images_averaged(table), warnings


def are_false_controls(table: pd.DataFrame) -> pd.Series:
    """The rows of blanks and positive controls, which have the dose 0 too."""
    labels = table[table.columns.intersection(["drug", "group", "condition"])]
    is_named = [labels[name].astype(str).str.strip().str.fullmatch(_NO_CONTROL, na=False) for name in labels]
    return (table["dose"] == 0) & np.any(is_named, axis=0)


def _images_averaged(table: pd.DataFrame) -> pd.DataFrame:
    """The well or the animal is the unit, so several curves of one become their mean."""
    from ..._fitting.tables import animals

    units = animals(table)
    names = table["replicate"].unique()
    if units.max() + 1 == len(names):
        return table
    unit = table["replicate"].map(dict(zip(names, units, strict=True)))
    moments = [unit, table["time"]] if "time" in table else [unit]
    merged = table.assign(
        replicate=table["replicate"].groupby(unit).transform("first"),
        value=table["value"].groupby(moments).transform("mean"),
    )
    return merged.drop_duplicates(merged.columns.intersection(["replicate", "time"]))


def _assays(rows: pd.DataFrame, by: Any, since: float | None, until: float | None) -> list[Assay]:
    from ..._reading import hours_in
    from .conditions import experiments
    from .growth import is_time_course, of_a_time_course, of_end_points

    found = experiments(rows, by)
    if len(found) > _MOST_CURVES:
        raise ValueError(f"data has {len(found)} curves, and at most {_MOST_CURVES} are fitted; narrow it with where=")
    if is_time_course(rows):
        hours = hours_in(rows.attrs.get("time_unit", ""))
        assays = [of_a_time_course(experiment, since, until, hours) for experiment in found]
    elif since is not None:
        raise ValueError("since is for wells that were followed in time, but data holds end points; leave it out")
    else:
        assays = [assay for experiment in found for assay in of_end_points(experiment, until)]
    assays = [assay for assay in assays if (assay.wells["dose"] > 0).any()]
    if not assays:
        raise ValueError("data must have treated wells with readings at the start and at the end, but it has none")

    # The time is part of a curve's name only where there are several.
    if len({assay.experiment.key.get("time") for assay in assays}) == 1:
        for assay in assays:
            assay.experiment.key.pop("time", None)
    return assays
