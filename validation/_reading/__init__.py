"""Reading what users write and instruments export."""

from .protocols import read_plan, with_flag
from .read_data import read_data

__all__ = ["read_data", "read_plan", "with_flag"]
