"""Units that a workbook only shows: the format 0" nM" makes 10 look like 10 nM, while the cell holds just the 10."""

from __future__ import annotations

import html
import io
import re
import zipfile

from lgca._support import checks as check

from . import names
from .dose_labels import CONCENTRATION
from .units import TIME_UNITS

_MOST_STYLE_BYTES = 20 * 10**6
_TEXT = re.compile(r'"([^"]*)"|\\(.)|([µμ ])')
_NOT_SHOWN = re.compile(r"\[[^\]]*\]|[_*].|general", re.IGNORECASE)  # colours, conditions and padding
_OF_CLOCK = re.compile("[dhmsy]", re.IGNORECASE)
_XLS_FORMAT = re.compile(rb"\x1e\x04....(.)\x00([\x00\x01])", re.DOTALL)  # a FORMAT record: its length and width


def warn_of_shown_units(content: bytes, name: str, notes: list[str]) -> None:
    """Calamine does not tell which cell has which format, so the units cannot be given to their numbers."""
    codes = _of_xlsx(content) if content.startswith(b"PK") else _of_xls(content)
    if units := dict.fromkeys(unit for code in codes for unit in _units_in(code)):
        notes.append(
            f"{name} shows {names.listed(units)} through the format of its cells, and only the bare numbers were read; "
            "if they are doses or times, type the units into the cells, or save the sheet as CSV"
        )
        check.warn(notes[-1])


def _units_in(code: str) -> list[str]:
    if _OF_CLOCK.search(_NOT_SHOWN.sub("", _TEXT.sub("", code))):
        return []  # a clock or a date is read as one
    texts = ["".join(map("".join, _TEXT.findall(section))).strip(" .()") for section in code.split(";")]
    return [text for text in texts if CONCENTRATION.search(text) or text == "M" or text.casefold() in TIME_UNITS]


def _of_xlsx(content: bytes) -> list[str]:
    """Without those that no style uses any more."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/styles.xml" not in archive.namelist():
            return []
        with archive.open("xl/styles.xml") as file:
            styles = file.read(_MOST_STYLE_BYTES).decode(errors="replace")
    used = set(re.findall(r'[<:]xf [^<>]*?numFmtId="(\d+)"', styles))
    formats = [dict(re.findall(r' (\w+)="([^"]*)"', tag)) for tag in re.findall(r"[<:]numFmt( [^<]*)", styles)]
    return [html.unescape(each.get("formatCode", "")) for each in formats if each.get("numFmtId") in used]


def _of_xls(content: bytes) -> list[str]:
    codes = []
    for record in _XLS_FORMAT.finditer(content):
        length, is_wide = record[1][0], record[2][0]
        text = content[record.end() : record.end() + length * (1 + is_wide)]
        codes.append(text.decode("utf-16-le" if is_wide else "latin-1", errors="replace"))
    return codes
