"""A workbook keeps the entry of merged cells in the first of them. Where it labels wells, it holds for all."""

from __future__ import annotations

from . import names
from .wells import ROWS

Span = tuple[int, int, int, int]  # the first and the last line, and the first and the last column
_LABELS = ("dose", "dose unit", "drug", "line", "group", "treatment", "condition", "plate")


def fill_merged(rows: dict[int, list[str]], spans: list[Span]) -> None:
    """In a column of labels, a row of doses, or a row of a plate. Titles and captions stay in one cell."""
    if not spans:
        return
    titled = _first_titles(rows, {left for _, _, left, _ in spans})
    last_line = max(rows, default=0)
    for top, bottom, left, right in spans:
        entry = "".join(rows.get(top, [])[left : left + 1]).strip()
        if not entry or names.is_any(entry, "time", "dose", "dose unit", "replicate"):
            continue
        before = [text.strip() for text in rows[top][:left] if text]
        is_in_column = left == right and titled.get(left, top) < top and entry not in ROWS
        is_in_plate = any(text in ROWS for text in before[:2])
        is_in_doses = bool(before) and names.is_any(before[0], "dose") and entry[0].isdigit()
        if is_in_column or is_in_plate or is_in_doses:
            for line in range(top, min(bottom, last_line) + 1):
                row = rows.get(line, [])
                row[left : right + 1] = [entry] * len(row[left : right + 1])


def _first_titles(rows: dict[int, list[str]], columns: set[int]) -> dict[int, int]:
    """For each of these columns that has the title of a label, its line."""
    titled = {}
    for j in columns:
        texts = ((line, "".join(row[j : j + 1])) for line, row in rows.items())
        if first := next((line for line, text in texts if text[:1].isalpha() and names.is_any(text, *_LABELS)), 0):
            titled[j] = first
    return titled
