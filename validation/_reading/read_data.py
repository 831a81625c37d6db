"""From an instrument's export to a table that can be fitted."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lgca._support import checks as check
from lgca._support.files import as_path
from lgca._support.types import Names, PathLike

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .table import Options, Table


def read_data(
    source: PathLike | pd.DataFrame | xr.Dataset, *, time: str | None = None, value: Names | None = None,
    x: str | None = None, replicate: Names | None = None, sheet: str | int | None = None, decimal: str | None = None,
    dayfirst: bool | None = None, wells: Names | None = None, where: Mapping[str, str | float] | None = None,
    groups: Mapping[str, Names] | None = None, background: float | Names | None = None, quiet: bool = False,
) -> pd.DataFrame:  # fmt: skip
    """Read growth curves, the profiles of a scratch assay, or a limiting dilution, and say what was done.

    Parameters
    ----------
    source
        A CSV, TSV, text, xlsx or xls file of up to 100 MB and 20 million cells, or a DataFrame. Of a result of
        `simulate`, `iterate` or `solve` it takes the density.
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
        Keep only the rows with these values in these columns.
    groups
        For each condition its wells. This adds the column `condition`, and leaves other wells out.
    background
        A number to subtract, in the unit of the values; or blank wells, whose mean at each time is subtracted.
    quiet
        Do not print what was read and what was left out. It is always in `attrs["notes"]`.

    Returns
    -------
    pandas.DataFrame
        `time`, `replicate`, `value`, and `x` for profiles; or `cells`, `tested` and `positive`. Other columns are
        kept. Numbers keep the file's units, but clock times and dates become hours.

    Examples
    --------
    >>> import pandas as pd
    >>> plate = pd.DataFrame({"Time (h)": [0, 12], "A1": ["0,5", "1,5"], "A2": [0, 2]})
    >>> read_data(plate, quiet=True)["value"].tolist()
    [0.5, 1.5, 0.0, 2.0]
    """
    import pandas as pd

    from . import selection
    from .layouts import tidy
    from .table import Options

    decimal = None if decimal is None else check.choice("decimal", decimal, (".", ","))
    options, notes = Options(time, _names(value), x, _names(replicate), decimal, dayfirst), list[str]()
    if hasattr(source, "data_vars"):
        source = _densities(source)
        notes.append("these are simulated densities, not measurements")
    origin = source if isinstance(source, pd.DataFrame) else as_path("source", source)
    data = tidy(_table(origin, sheet, options, notes))
    attrs = data.attrs
    if background is not None:
        data = selection.without_background(data, background, notes)
    if wells is not None:
        before = data["replicate"].nunique() if "replicate" in data else 0
        data = data[selection.matching("wells", data, wells)]
        notes.append(f"kept {data['replicate'].nunique()} of {before} wells")
    for step, name, setting in ((selection.grouped, "groups", groups), (selection.restricted, "where", where)):
        if setting is not None:
            data = step(data, check.instance(name, setting, Mapping, "a dict"), notes)  # type: ignore[type-abstract]
    data = data.reset_index(drop=True)
    label = "the table" if isinstance(origin, pd.DataFrame) else origin.name
    data.attrs = {**attrs, "source": label, "notes": [f"read {_summary(data)} from {label}", *notes]}
    if not quiet:
        print(*data.attrs["notes"], sep="\n  ", file=sys.stderr)
    return data


def _densities(result: Any) -> pd.DataFrame:
    dims = set(result["density"].dims) if "density" in result else set()
    if not (dims & {"step", "time"} and dims <= {"run", "step", "time"}):
        raise ValueError("source is a Dataset without a density over time; give a result of simulate, iterate or solve")
    table = result["density"].reset_coords(drop=True).to_dataframe().reset_index()
    table["replicate"] = "run " + table.pop("run").astype(str) if "run" in table else "theory"
    return table.rename(columns={"step": "time"})


def _names(names: Any) -> Any:
    return names if names is None or isinstance(names, str | int) else list(names)


def _table(source: Any, sheet: Any, options: Options, notes: list[str]) -> Table:
    from .cells import sheets
    from .names import listed
    from .table import Table, find_header, likely_header

    grids = sheets(source, notes)
    if sheet is not None:
        if list(grids) == [""]:
            raise ValueError(f"sheet={sheet!r} needs a workbook, and source is not one; leave it out")
        by_number = {str(i): name for i, name in enumerate(grids)} | {name.casefold(): name for name in grids}
        name = by_number.get(str(sheet).casefold()) or check.choice("sheet", str(sheet), grids)
        grids = {name: grids[name]}
    grids = {name: grid for name, grid in grids.items() if not grid.empty}
    if not grids:
        raise ValueError("source holds no data; it needs a header and rows under it")
    headers = {name: row for name, grid in grids.items() if (row := find_header(grid, options)) is not None}
    if len(headers) > 1:
        raise ValueError(f"the sheets {listed(headers)} each hold a table; choose one with sheet=")
    if not headers:
        sought = f"time={options.time!r}" if options.time else "a column of times, or those of a dilution table,"
        raise ValueError(
            f"found no header with {sought} and values under it; the likeliest header has "
            f"{listed(likely_header(next(iter(grids.values()))), 12)}; choose a column with time=. "
            "Times must run down a column"
        )
    ((name, header),) = headers.items()
    if len(grids) > 1:
        notes.append(f"read the sheet {name!r}, and left out {listed(set(grids) - {name})}")
    return Table(grids[name], header, options, notes)


def _summary(data: pd.DataFrame) -> str:
    if "value" not in data:
        return f"{len(data)} dilutions with {data['tested'].sum():.0f} wells"
    kind = "profiles of" if "x" in data else "growth curves of"
    span = f"{data['time'].nunique()} times from {data['time'].min():.4g} to {data['time'].max():.4g}"
    return f"{kind} {data['replicate'].nunique()} replicate(s), {len(data)} values at {span},"
