"""What is asked of one measurement, and what it may cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from lgca._support.work import Job

from .._measuring import Estimate

_Item = TypeVar("_Item")
_Output = TypeVar("_Output")

# Precision is a share of the value, but of no less than this: no simulation finds 0 to within 2% of itself.
SMALLEST_SCALE = {"bulk_density": 0.1, "front_speed": 0.02, "allee_threshold": 0.1, "one_cell_extinction": 1.0}


def tolerance(quantity: str, precision: float, value: float) -> float:
    """How far from `value` the ends of its interval may lie."""
    return precision * max(abs(value), SMALLEST_SCALE[quantity])


@dataclass
class Effort:
    """Cost is counted in node updates and not in seconds, so that a seed gives the same answer on any machine."""

    quantity: str
    precision: float
    budget: float
    seed: int
    threads: int
    job: Job
    spent: float = 0.0

    def tolerance(self, value: float) -> float:
        return tolerance(self.quantity, self.precision, value)

    def is_met(self, found: Estimate) -> bool:
        return found.margin <= self.tolerance(found.value)

    def spend(self, updates: float) -> None:
        left = max(self.budget - self.spent, 0)
        self.job.tick(int(min(updates, left)))
        self.spent += updates

    def affords(self, updates: float) -> bool:
        return self.spent + updates <= self.budget

    def map(self, task: Callable[[_Item], _Output], items: Sequence[_Item]) -> list[_Output]:
        with Job(self.quantity, len(items), progress=False) as job:
            return job.map(task, items, self.threads)

    def out_of_budget(self, found: Estimate, reason: str = "") -> Estimate:
        """`found`, with the doubt that it falls short."""
        doubt = f"a budget of {self.budget:.3g} node updates was too small for a precision of {self.precision:g}"
        if reason:
            doubt += f", as {reason}"
        return found._replace(doubt=f"{doubt}; raise budget")
