"""What `answer` returns."""

from __future__ import annotations

import math
import textwrap
from dataclasses import asdict, dataclass
from html import escape
from typing import TYPE_CHECKING

import lgca
from lgca._model import model_attrs, model_html
from lgca._support.version import stamp, storable_seed
from meanfield._prediction import QUESTIONS

from .._calibration import Calibration

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_BEST_ESTIMATE = "The intervals are for the fit's best estimate, and leave out its uncertainty."


@dataclass(frozen=True)
class Answer:
    """A value and its 95% interval, all NaN if there is no such thing. If it is not `reliable`, `note` says why."""

    value: float
    low: float
    high: float
    reliable: bool
    method: str
    note: str

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, repr=False)
class Answers:
    """Four answers about one model, and how they were asked for."""

    model: lgca.Model
    bulk_density: Answer
    front_speed: Answer
    allee_threshold: Answer
    one_cell_extinction: Answer
    precision: float
    area: int
    budget: float
    seed: int
    calibration: Calibration
    is_of_a_fit: bool

    @property
    def table(self) -> pd.DataFrame:
        """One row for each answer."""
        import pandas as pd

        rows = [{**asdict(getattr(self, name)), "unit": self._unit(name)} for name in QUESTIONS]
        return pd.DataFrame(rows, pd.Index(QUESTIONS, name="quantity"))

    @property
    def data(self) -> xr.Dataset:
        """What `save` stores, and `load` gives back as a table."""
        from .._output.conversion import as_dataset

        table = self.table
        table.attrs = {**stamp("answers"), **model_attrs(self.model), **self.calibration.attrs()}
        table.attrs |= {"precision": self.precision, "area": self.area, "budget": self.budget}
        table.attrs["seed"] = storable_seed(self.seed)
        return as_dataset(table)

    def _unit(self, name: str) -> str:
        return self.calibration.speed_unit if name == "front_speed" else QUESTIONS[name][1]

    def _preamble(self) -> list[str]:
        return self.calibration.headline() + ([_BEST_ESTIMATE] if self.is_of_a_fit else [])

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for name, (label, _) in QUESTIONS.items():
            answer = getattr(self, name)
            value, unit = "none", ""
            if not math.isnan(answer.value):
                value, unit = f"{answer.value:.4g} ({answer.low:.4g} to {answer.high:.4g})", self._unit(name)
            rows.append((label, value, unit, "reliable" if answer.reliable else "doubtful", answer.method, answer.note))
        return rows

    def __repr__(self) -> str:
        lines = self._preamble()
        for label, value, unit, trust, method, note in self._rows():
            lines.append(f"{label:<21}{f'{value} {unit}':<50} {trust} ({method})")
            lines += textwrap.wrap(note, 110, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        import pandas as pd

        table = pd.DataFrame(self._rows(), columns=["question", "answer", "unit", "trust", "method", "note"])
        preamble = "".join(f"<p>{escape(sentence)}</p>" for sentence in self._preamble())
        return f"{preamble}{model_html(self.model)}{table.to_html(index=False, justify='left')}"
