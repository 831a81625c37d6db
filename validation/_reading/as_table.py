"""What is fitted, as a table in the layout of `read_data`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .read_data import read_data

if TYPE_CHECKING:
    import pandas as pd


def as_table(data: Any) -> pd.DataFrame:
    """A table in the layout of `read_data` is checked and completed; anything else goes through that function."""
    import pandas as pd

    from .frames import checked, is_tidy

    if not isinstance(data, pd.DataFrame):
        return read_data(data)
    if set(data.select_dtypes("number")) >= {"cells", "tested", "positive"}:
        return data
    return checked(data) if is_tidy(data) else read_data(data)


def column_named(option: str, data: pd.DataFrame, name: str) -> str:
    """The column of that name, in any letter case."""
    from . import selection

    return selection.column_named(option, data, name)
