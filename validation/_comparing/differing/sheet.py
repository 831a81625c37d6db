"""What both comparisons share: their runs, and a table in the form of every report's."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import lgca
from lgca._model import Recipe, clones_attrs, model_attrs, split_model
from lgca._substances import environment_attrs
from lgca._support import checks as check
from lgca._support.version import stamp, storable_seed

from ..._measuring import Estimate, margin, sub_seed
from ..entries import entry

if TYPE_CHECKING:
    import xarray as xr

CLOSURE = "node-lattice"  # the only one that has clones and substances
SUBJECT = "subject"  # the attribute that marks such a report


class Sheet(ABC):
    """`start` and `steps` may be None, which leaves them to the subclass."""

    subject: ClassVar[str]
    tolerances: ClassVar[dict[str, float]]  # by quantity

    def __init__(
        self, given: lgca.Model | lgca.Clones, environment: lgca.Environment | None, start: Any, steps: Any, seed: int,
        threads: int, limits: dict[str, float],
    ) -> None:  # fmt: skip
        self.given, (self.model, self.clones), self.environment = given, split_model(given), environment
        self.start = None if start is None else check.instance("start", start, Recipe, "a recipe from lgca.initial")
        self.steps = None if steps is None else check.whole("steps", steps, 1)
        self.seed, self.threads, self.limits = seed, threads, limits
        self.rows: list[dict[str, Any]] = []
        self.variables: dict[str, Any] = {}
        self.attrs: dict[str, Any] = {}

    @abstractmethod
    def measure(self, wanted: list[str]) -> None:
        """Fill the table with these quantities."""

    def dataset(self, wanted: list[str]) -> xr.Dataset:
        """The report, as it is stored. It keeps the warnings of its runs."""
        import xarray as xr

        with check.collected_warnings() as warnings:
            self.measure(wanted)
        doubts = list(dict.fromkeys(warnings))
        for doubt in doubts:
            check.warn(doubt)
        columns = {name: ("row", [row[name] for row in self.rows]) for name in self.rows[0]}
        attrs = {
            **stamp("report"),
            **model_attrs(self.model),
            **clones_attrs(self.clones),
            **environment_attrs(self.environment),
            **self.attrs,
            SUBJECT: self.subject,
            "seed": storable_seed(self.seed),
            "tolerances": json.dumps({k: v for k, v in self.limits.items() if v != self.tolerances[k]}),
            "doubts": json.dumps(doubts),
        }
        return xr.Dataset(columns | self.variables, attrs=attrs)

    def simulated(self, start: Recipe, steps: int, label: str, **options: Any) -> xr.Dataset:
        seed = sub_seed(self.seed, label)
        return lgca.simulate(
            self.given, start, steps, seed=seed, environment=self.environment, threads=self.threads, **options
        )

    def add_row(
        self, quantity: str, measured: Estimate, predicted: Estimate, error: float, tolerance: float, verdict: str
    ) -> None:
        self.rows.append(entry(quantity, CLOSURE, measured, predicted, error, tolerance, verdict))

    def keep(self, prefix: str, dims: tuple[str, ...], runs: Any, predicted: Any) -> None:
        """For plots. `runs` has the runs first, and may have none."""
        missing = np.full(np.shape(predicted), math.nan)
        self.variables |= {
            f"{prefix}_simulated": (dims, runs.mean(axis=0) if len(runs) else missing),
            f"{prefix}_margin": (dims, margin(runs) if len(runs) else missing),
            f"{prefix}_predicted": (dims, predicted),
        }


def rms(values: Any) -> Any:
    """Along the first axis."""
    return np.sqrt(np.mean(np.square(values), axis=0))
