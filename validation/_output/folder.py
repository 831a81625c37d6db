"""The folder of a report: a page, a table and the data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lgca._support.files import writable, write_together

from .netcdf import netcdf_bytes

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_FORMULA = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run a cell that begins so


def save_folder(folder: Any, page: str, table: pd.DataFrame, data: xr.Dataset, **more: pd.DataFrame) -> None:
    """Write report.html, table.csv, data.nc and a CSV file for each of `more`; all of them, or none."""
    place = writable("folder", folder, folder=True)
    tables = {place / f"{name}.csv": csv_bytes(each) for name, each in {"table": table, **more}.items()}
    write_together({place / "report.html": page.encode(), place / "data.nc": netcdf_bytes(data), **tables})


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that could pass for a formula gets a leading apostrophe, so that it stays text."""
    table = table.rename(columns=_inert)
    texts = {name: table[name].map(_inert) for name in table.select_dtypes(exclude=["number", "bool"])}
    return table.assign(**texts).to_csv(index=False).encode()


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA) else value
