"""Results as netCDF files."""

from __future__ import annotations

import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from lgca._support.files import as_path, replacing
from lgca._support.types import PathLike
from lgca._support.version import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    import meanfield


class HasData(Protocol):
    """A report, an outcome or a fit."""

    data: xr.Dataset


Result: TypeAlias = "xr.Dataset | xr.DataArray | pd.DataFrame | meanfield.Front | HasData"


def netcdf_bytes(result: xr.Dataset) -> bytes:
    """Made in memory, because HDF5 does not recover from a full disk."""
    packed = {
        name: {"zlib": True, "complevel": 1}
        for name, v in result.data_vars.items()
        if v.size > 1000 and v.dtype.kind in "iuf"
    }
    # Beside a Dask client, xarray would ask the cluster for a lock on the buffer, and fail.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        return bytes(result.to_netcdf(engine="h5netcdf", encoding=packed))


def save(result: Result, path: PathLike) -> None:
    """Write a result of this toolkit as netCDF. An earlier file is replaced only once the new one is whole.

    Parameters
    ----------
    result
        A result of this toolkit.
    path
        The file to write.
    """
    from .conversion import as_dataset

    data = as_dataset(result)
    require_readable(data.attrs, "result")
    with replacing(path) as draft:
        draft.write_bytes(netcdf_bytes(data))


def load(path: PathLike) -> Result:
    """Read a stored result; for the folder of a sweep or a report, the result in it.

    Plain xarray opens these files too. This function also refuses those that are damaged, foreign or too new.

    Parameters
    ----------
    path
        A netCDF file, or the folder of a sweep or a report.

    Returns
    -------
    xarray.Dataset
        The result. A front, a table or an array comes back as what it was.
    """
    import xarray as xr

    from .conversion import restored

    file = as_path("path", path)
    if file.is_dir():
        inside = [file / name for name in ("result.nc", "data.nc") if (file / name).exists()]
        if not inside:
            raise ValueError(f"the folder {str(file)!r} holds no result; if it is a sweep, run that again to finish it")
        file = inside[0]
    with file.open("rb") as stream:
        try:
            result = xr.load_dataset(stream, engine="h5netcdf")
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise ValueError(
                f"{str(file)!r} is truncated, damaged or not netCDF-4; restore it or make it again"
            ) from error
    require_readable(result.attrs, repr(str(file)))
    return restored(result)


def require_readable(attrs: Any, what: str) -> None:
    """Refuse what is not ours, or is in a newer format."""
    version = attrs.get("format_version") if isinstance(attrs, dict) and "go_or_grow" in attrs else None
    if not isinstance(version, int | np.integer):
        raise ValueError(f"{what} was not made by go-or-grow: it lacks the attributes go_or_grow and format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{what} has format version {version}, and this release reads up to {FORMAT_VERSION}; upgrade go-or-grow"
        )
