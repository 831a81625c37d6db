"""What is fitted, as a table in the layout of `read_data`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .read_data import read_data

if TYPE_CHECKING:
    import pandas as pd


def as_table(data: Any) -> pd.DataFrame:
    """A table in the layout of `read_data`; anything else goes through that first."""
    import pandas as pd

    if not isinstance(data, pd.DataFrame):
        return read_data(data)
    numeric = set(data.select_dtypes("number"))
    if numeric >= {"cells", "tested", "positive"} or ("value" in numeric and "replicate" in data):
        return data
    if numeric >= {"time", "value"} and not data.duplicated(data.columns.intersection(["time", "x"])).any():
        return data.assign(replicate="1")
    return read_data(data)


def column_named(option: str, data: pd.DataFrame, name: str) -> str:
    """The column of that name, in any letter case."""
    from . import selection

    return selection.column_named(option, data, name)
