"""Bytes as text, in whichever encoding they were saved."""

from __future__ import annotations

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decoded(content: bytes, name: str) -> tuple[str, str]:
    """The text, with plain line ends, and a remark if its encoding had to be guessed."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), "utf-8")
    start, remark = content[:400], ""
    if encoding == "utf-8" and start.count(0) > len(start) / 4:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text, remark = content.decode("cp1252", "replace"), "the text is not UTF-8, and was read as Windows-1252"
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError(f"{name} is not text; save it as CSV, text, xlsx or xls")
    return re.sub(r"\r+\n|\r", "\n", text), remark
