"""What `predict` returns."""

from __future__ import annotations

import math
import textwrap
from dataclasses import asdict, dataclass
from html import escape
from typing import TYPE_CHECKING

from lgca._model import Model, model_html

if TYPE_CHECKING:
    import pandas as pd

TWO_SUBLATTICES = "node on two sublattices"  # the method for a checkerboard
QUESTIONS = {
    "bulk_density": ("bulk density", "cells per channel"),
    "front_speed": ("front speed", "nodes per step"),
    "allee_threshold": ("Allee threshold", "cells per channel"),
    "one_cell_extinction": ("one-cell extinction", "chance"),
}


@dataclass(frozen=True)
class Answer:
    """`value` is NaN if there is no such thing. If it is not `reliable`, `note` says why, and what to call."""

    value: float
    reliable: bool
    method: str
    note: str

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, repr=False)
class Prediction:
    """Four answers about one model."""

    model: Model
    bulk_density: Answer
    front_speed: Answer
    allee_threshold: Answer
    one_cell_extinction: Answer

    @property
    def table(self) -> pd.DataFrame:
        """One row for each answer."""
        import pandas as pd

        return pd.DataFrame([asdict(getattr(self, name)) for name in QUESTIONS], pd.Index(QUESTIONS, name="quantity"))

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for name, (label, unit) in QUESTIONS.items():
            answer = getattr(self, name)
            value = "none" if math.isnan(answer.value) else f"{answer.value:.4g}"
            rows.append((label, value, unit, "reliable" if answer.reliable else "doubtful", answer.method, answer.note))
        return rows

    def __repr__(self) -> str:
        lines = []
        for label, value, _, trust, method, note in self._rows():
            lines.append(f"{label:<21}{value:<10}{trust} ({method})")
            lines += textwrap.wrap(note, 110, initial_indent="    ", subsequent_indent="    ")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        def row(cells: tuple[str, ...], tag: str) -> str:
            return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(c)}</{tag}>' for c in cells) + "</tr>"

        head = row(("question", "answer", "unit", "trust", "method", "note"), "th")
        return f"{model_html(self.model)}<table>{head}{''.join(row(cells, 'td') for cells in self._rows())}</table>"
