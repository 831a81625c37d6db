"""The rows of a workbook, within a limit on memory.

Calamine fills the whole rectangle that a sheet's cells span, so two cells far apart take gigabytes, and for xls and ods
it does so on opening. Each format states its extent differently, and need not state it truly. So a second process
reads the workbook, with an allowance of memory in proportion to the file.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

import psutil

from .limits import MAX_BYTES, MAX_CELLS, refuse_above
from .merged_cells import Span

_BASE_ALLOWANCE = 250 * 10**6  # bytes
_ALLOWANCE_PER_BYTE = 30  # an xls file keeps a number in 6 bytes, which become about 150 on their way here
_CELLS_OF_ANY_SHEET = 10**6  # a sheet may span this many however small the file, and beyond it one for each byte
_WATCH_INTERVAL = 0.01  # seconds


def rows_by_sheet(path: Path) -> dict[str, tuple[dict[int, list[Any]], list[Span]]]:
    """For each sheet, its filled rows by their line numbers, and its merged cells."""
    size = _unpacked_size(path)
    refuse_above(size, 5 * MAX_BYTES, f"{path}, unpacked,", "bytes")
    allowance = _BASE_ALLOWANCE + _ALLOWANCE_PER_BYTE * size
    most_cells = min(max(size, _CELLS_OF_ANY_SHEET), MAX_CELLS)
    script = Path(__file__).with_name("unpack.py")
    command = [sys.executable, "-P", str(script), str(path), str(allowance), str(most_cells)]
    output = _run_within(command, allowance)
    if output is None:
        raise ValueError(
            f"{path} cannot be read within the limit of {allowance // 10**6} MB for a workbook of its size; "
            "delete stray cells far from the table, or save it as CSV"
        )
    sheets = pickle.loads(output)
    if isinstance(sheets, str):
        raise ValueError(f"{path} {sheets}")
    return sheets


def _unpacked_size(path: Path) -> int:
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(part.file_size for part in archive.infolist())
    except zipfile.BadZipFile:
        return path.stat().st_size


def _run_within(command: list[str], allowance: int) -> bytes | None:
    """The command's output, or None if it fails or takes more memory than allowed."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as child:
        try:
            while _memory_of(child.pid) <= allowance:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    output, _ = child.communicate(timeout=_WATCH_INTERVAL)
                    return output if child.returncode == 0 else None
            return None
        finally:
            child.kill()


def _memory_of(process_id: int) -> int:
    try:
        return psutil.Process(process_id).memory_info().rss
    except psutil.Error:
        return 0
