"""From an instrument's export to a table that can be fitted."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lgca._support import checks as check
from lgca._support.files import as_path
from lgca._support.types import Names, PathLike

from .units import HOURS, TIME_UNITS

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


_UNITS = ("time_unit", "value_unit", "value_name", "x_unit", "dose_unit")


def read_data(
    source: PathLike | pd.DataFrame | xr.Dataset | list[PathLike | pd.DataFrame],
    *,
    time: str | None = None,
    value: Names | None = None,
    x: str | None = None,
    replicate: Names | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    wells: Names | None = None,
    where: Mapping[str, str | float] | None = None,
    groups: Mapping[str, Names] | None = None,
    background: float | Names | None = None,
    quiet: bool = False,
    plate_map: PathLike | pd.DataFrame | None = None,
    channel: int | Names | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Read growth curves, end points, the profiles of a scratch assay, or a limiting dilution, and say what was done.

    Parameters
    ----------
    source
        A CSV, TSV, text, xlsx or xls file of up to 100 MB and 20 million cells, or a DataFrame. Of a result of
        `simulate`, `iterate` or `solve` it takes the density. The tables of a list are each read with the same
        options, and joined as plates, with their times and doses in one unit.
    time, value, x, replicate
        The names of those columns, where it cannot tell. `value` may name several that stand side by side, and
        `replicate` several that together tell the wells apart.
    sheet
        The name of a sheet, or its number from 0; needed if several hold a table.
    decimal, dayfirst
        "." or ",", and whether dates have the day first; needed only if the file does not show it.
    wells
        Keep only these: names, patterns such as "B*", or blocks such as "B2:D5".
    where
        Keep only the rows with these values in these columns. It acts before the other options.
    groups
        For each condition its wells. This adds the column `condition`, and leaves other wells out.
    background
        A number to subtract, in the unit of the values; or blank wells, whose mean at each time is subtracted
        from the wells of the same plate and channel.
    quiet
        Do not print what was read and what was left out. It is always in `attrs["notes"]`.
    plate_map
        What each well holds: a table with a column of wells, grids in the shape of the plate, or IncuCyte's
        .PlateMap. Wells that it lacks are left out. By default a map in the file itself is used.
    channel
        Of several tables on a sheet, such as OD and GFP, the name of one, its number from 0, or a list of them.
    time_unit
        "seconds", "minutes", "hours", "days" or "weeks", for times whose unit the file does not state. With
        "minutes", 1:30 is a minute and a half.

    Returns
    -------
    pandas.DataFrame
        `time`, `replicate`, `value`, and `x` for profiles; or `cells`, `tested` and `positive`. Where the file or the
        map has them, also `dose` (0 for the control), `drug`, `line`, `group`, `plate` and `condition`, and beside end
        points `control` and `initial`. Other columns are kept. Numbers keep the file's units, which are in `attrs`,
        but clock times and dates become hours.

    Examples
    --------
    >>> import pandas as pd
    >>> plate = pd.DataFrame({"Time (h)": [0, 12], "A1": ["0,5", "1,5"], "A2": [0, 2]})
    >>> read_data(plate, quiet=True)["value"].tolist()
    [0.5, 1.5, 0.0, 2.0]
    """
    if isinstance(source, list):
        return _read_several(**locals())

    import pandas as pd

    from . import assembly
    from .curves import WELL
    from .plausibility import implausible, split_curves
    from .sources import read_source
    from .table import ReadOptions

    if decimal is not None:
        decimal = check.choice("decimal", decimal, (".", ","))
    for name, setting in (("where", where), ("groups", groups)):
        if setting is not None:
            check.instance(name, setting, Mapping, "a dict")  # type: ignore[type-abstract]
    notes: list[str] = []
    if hasattr(source, "data_vars"):
        source = _densities(source)
        notes.append("these are simulated densities, not measurements")
    origin = source if isinstance(source, pd.DataFrame) else as_path("source", source)
    is_frame = isinstance(origin, pd.DataFrame)
    known = getattr(origin, "attrs", {})  # a table that was read before keeps its units
    options = ReadOptions(time, _names(value), x, _names(replicate), decimal, dayfirst, _unit(time_unit), is_frame)
    options = options._replace(chooses_curves=any(choice is not None for choice in (wells, groups, where)))

    reading = read_source(origin, sheet, channel, options, notes)
    data, is_covered = assembly.labelled(reading, plate_map, decimal, notes)
    units = {name: data.attrs[name] or known.get(name, "") for name in _UNITS if name in data.attrs}
    conditions: dict[str, Any] = dict(where or {})
    if channel is not None and not reading.has_channel:
        conditions["channel"] = channel
    data = assembly.selected(
        data, is_covered, notes, where=conditions, wells=wells, groups=groups, background=background
    )
    doubts = split_curves(data, data[WELL]) if WELL in data else []
    data = assembly.finished(data, notes)
    doubts += implausible(data, may_lack_labels=plate_map is None and reading.own_map is not None)
    for text in doubts:
        notes.append(text)
        check.warn(text)

    label = "the table" if is_frame else origin.name
    notes = [f"read {assembly.summary(data)} from {label}", *dict.fromkeys(notes)]
    data.attrs = {**units, "source": label, "notes": notes}
    if not quiet:
        print(*notes, sep="\n  ", file=sys.stderr)
    return data


def _read_several(source: list[Any], quiet: bool, **options: Any) -> pd.DataFrame:
    from .joining import as_plates

    if not source:
        raise ValueError("source is an empty list; give it files or DataFrames")
    tables = [read_data(one, quiet=True, **options) for one in source]
    labels = [table.attrs["source"].rsplit(".", 1)[0] for table in tables]
    if len(set(labels)) < len(labels):
        labels = [f"table {number}" for number in range(1, len(tables) + 1)]
    data = as_plates(dict(zip(labels, tables, strict=True)))
    if not quiet:
        print(*data.attrs["notes"], sep="\n  ", file=sys.stderr)
    return data


def _unit(time_unit: str | None) -> str:
    if time_unit is None:
        return ""
    return TIME_UNITS.get(str(time_unit).casefold()) or check.choice("time_unit", time_unit, HOURS)


def _densities(result: Any) -> pd.DataFrame:
    dims = set(result["density"].dims) if "density" in result else set()
    if not (dims & {"step", "time"} and dims <= {"run", "step", "time"}):
        raise ValueError("source is a Dataset without a density over time; give a result of simulate, iterate or solve")
    table = result["density"].reset_coords(drop=True).to_dataframe().reset_index()
    table["replicate"] = "run " + table.pop("run").astype(str) if "run" in table else "theory"
    return table.rename(columns={"step": "time"})


def _names(names: Any) -> Any:
    return names if names is None or isinstance(names, str | int) else list(names)
