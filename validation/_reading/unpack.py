"""A script that writes the filled rows of a workbook, pickled, to its output. `workbooks.py` says why it is one."""

from __future__ import annotations

import contextlib
import pickle
import sys
from typing import Any


def _limit_memory(allowance: int) -> None:
    """Where the system cannot do this, the caller's watch is the only limit."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        with open("/proc/self/statm") as sizes:
            mapped = int(sizes.read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (mapped + allowance, mapped + allowance))


def _merged_spans(sheet: Any) -> list[tuple[int, int, int, int]]:
    """In the numbers of the rows' lines and columns. Not every format, nor every release of calamine, has them."""
    shift = sheet.start[1] if sheet.start else 0
    ranges = getattr(sheet, "merged_cell_ranges", None) or []
    return [(top + 1, end + 1, left - shift, right - shift) for (top, left), (end, right) in ranges if left >= shift]


def _filled_rows(path: str, allowance: int, most_cells: int) -> Any:
    """For each sheet its rows by line number and its merged cells; or, as text, what is wrong with the workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    _limit_memory(allowance)
    sheets = {}
    try:
        with open(path, "rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.height * sheet.width > most_cells:
                return (
                    f"has a sheet, {name!r}, that spans {sheet.height:,} rows and {sheet.width:,} columns, and the "
                    f"limit for it is {most_cells:,} cells; delete stray cells far from the table, or split it"
                )
            first_line = sheet.start[0] + 1 if sheet.start else 1
            rows = enumerate(sheet.to_python(), first_line)
            sheets[name] = {line: row for line, row in rows if row.count("") < len(row)}, _merged_spans(sheet)
    except CalamineError as error:
        if "limit exceeded" in str(error):
            return f"spans more than the limit of {most_cells:,} cells; delete stray cells far from the table"
        return f"is not a workbook that can be read ({error}); save it again, or as CSV"
    return sheets


if __name__ == "__main__":
    pickle.dump(_filled_rows(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])), sys.stdout.buffer)
