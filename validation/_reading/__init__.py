"""Reading what users write and instruments export."""

from .as_table import as_table, column_named
from .protocols import Plan, flag_settings, read_plan, with_flag
from .read_data import read_data
from .units import hours_in, micrometres_in

__all__ = [
    "Plan",
    "as_table",
    "column_named",
    "flag_settings",
    "hours_in",
    "micrometres_in",
    "read_data",
    "read_plan",
    "with_flag",
]
