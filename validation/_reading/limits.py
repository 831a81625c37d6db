"""How large a laboratory file may be."""

from __future__ import annotations

MAX_BYTES = 100 * 10**6  # of a file, and five times that of a workbook once it is unpacked
MAX_CELLS = 20 * 10**6  # a 384-well plate at 2000 times has 0.8 million, or 2.3 million in the long layout


def refuse_above(size: int, most: int, name: str, unit: str) -> None:
    if size > most:
        raise ValueError(f"{name} has {size:,} {unit}, and the limit is {most:,}; split it, or keep fewer times")
