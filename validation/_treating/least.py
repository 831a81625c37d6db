"""The smallest dose, duration or margin that cures."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import fisher_exact

import lgca
from lgca._model import Recipe, checked_protocol, events_of
from lgca._support import checks as check
from lgca._support.types import Interval
from lgca._support.work import Job

from .._measuring import shares, sub_seed
from .trial import CURED, trial

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_SCAN = 9  # even points over the interval, which also show whether more is always better
_RESOLUTION = 1 / 128  # of the interval
_FIRST_BATCH = 24  # runs, after which a hopeless amount is given up
_HOPELESS = 1e-4  # the chance that this happens to one that does reach the goal
_FALSE_ALARM = 0.01  # the chance, over all pairs of amounts, of calling a rising curve non-monotone


@dataclass(frozen=True)
class LeastTreatment:
    """The least amount is `value`, and with 95% confidence between `low` and `high`. It is NaN if none will do."""

    value: float
    low: float
    high: float
    note: str
    table: pd.DataFrame = field(repr=False, compare=False)  # every amount tried, with its chance of cure
    seed: int = field(repr=False)


def least_treatment(
    model: lgca.Model, start: Recipe | xr.Dataset, steps: int, protocol: Callable[[float], lgca.Protocol],
    interval: Interval, *, cure: float = 0.95, tissue: lgca.Tissue | None = None, runs: int = 200,
    seed: int | None = None, boundary: str | None = None, threads: int | None = None,
) -> LeastTreatment:  # fmt: skip
    """The smallest amount of a treatment after which a given share of tumours is gone by the last step.

    It scans the interval and then bisects. It warns if no amount will do, or if more is not always better.

    Parameters
    ----------
    model, start, steps, tissue, boundary, threads
        As for `outcome`.
    protocol
        Makes the protocol for an amount, which may be a dose, a duration or a margin. Durations are whole steps.
    interval
        (low, high): the amounts to search, in the unit that `protocol` takes.
    cure
        The chance to reach, between 0 and 1.
    runs
        Tumours for each amount; fewer where it is plainly too little. It takes 72 to confirm a chance of 0.95.
    seed
        A whole number that fixes the result. If None, one is drawn and recorded.

    Returns
    -------
    LeastTreatment
        `value`, NaN if no amount will do; `low`, below which the chance is shown to be lower, and `high`, at which
        it is shown to be reached, or infinity; a `note`; and the `table` of all amounts tried.
    """
    if not callable(protocol) or isinstance(protocol, lgca.Protocol):
        raise TypeError(f"protocol must be a function from an amount to an lgca.Protocol, not {check.show(protocol)}")
    ends, goal = check.reals("interval", interval), check.real("cure", cure, 0, 1)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"interval must be a pair (low, high) with low < high, not {check.show(interval)}")
    if goal in (0, 1):
        raise ValueError(f"cure must lie between 0 and 1, since no number of runs can confirm {goal:g}")
    root, runs = check.seed_or_new(seed), check.whole("runs", runs, 2)
    options: dict[str, Any] = {
        "tissue": tissue,
        "boundary": boundary,
        "threads": threads,
        "every": steps,
        "regrown": None,
    }

    def run(amount: float, count: int) -> xr.Dataset:
        plan, own = checked_protocol(protocol(amount)), sub_seed(root, float(amount))
        with check.collected_warnings():
            return trial(model, start, steps, protocol=plan, runs=count, seed=own, **options)

    tumours = getattr(start, "sizes", {}).get("run", 1)
    search = _Search(run, goal, runs, min(tumours * math.ceil(_FIRST_BATCH / tumours), runs))
    with Job("least treatment", 2 * _SCAN + 6) as search.job:
        return search.answer(_amounts(protocol, *ends), root)


def _amounts(protocol: Callable[[float], lgca.Protocol], low: float, high: float) -> list[Any]:
    """All that the search may try: whole numbers if it is a time, and without a lowest that gives no protocol."""
    amounts: list[Any] = np.linspace(low, high, round(1 / _RESOLUTION) + 1).tolist()
    try:
        events = events_of(checked_protocol(protocol(low + (high - low) / math.pi)))
        whole = any(time % 1 for event in events for time in (event.start, event.stop or 0, event.every or 0))
    except (TypeError, ValueError):  # as for a number of doses
        whole = True
    if whole:
        amounts = sorted({int(np.clip(round(x), math.ceil(low), math.floor(high))) for x in amounts})
    try:
        protocol(amounts[0])
    except ValueError:  # such as a treatment that lasts no time
        protocol(amounts[-1])
        return amounts[1:]
    return amounts


class _Search:
    job: Job

    def __init__(self, run: Callable[[float, int], xr.Dataset], goal: float, runs: int, first_batch: int) -> None:
        self.run, self.goal, self.runs, self.first_batch = run, goal, runs, first_batch
        self.rows: dict[float, dict[str, float]] = {}

    def row(self, amount: float) -> dict[str, float]:
        if amount not in self.rows:
            data = self.run(amount, self.first_batch)
            hope = shares(int((data["fate"] == CURED).sum()), self.first_batch, 2 * _HOPELESS)[1]
            if hope >= self.goal and self.runs > self.first_batch:
                data = self.run(amount, self.runs)
            cured, count = int((data["fate"] == CURED).sum()), data.sizes["run"]
            low, high = shares(cured, count)
            self.rows[amount] = {"runs": count, "cured": cured, "cure": cured / count, "low": low, "high": high}
            self.rows[amount] |= {"may_die": float(data["may_die"].mean()), "at_wall": float(data["at_wall"].mean())}
            self.job.tick(1)
        return self.rows[amount]

    def edge(self, amounts: list[float], column: str) -> int:
        """The index of the first amount at which a column reaches the goal, by bisection among those tried."""
        tried = [i for i, amount in enumerate(amounts) if amount in self.rows]
        above = next((i for i in tried if self.row(amounts[i])[column] >= self.goal), len(amounts))
        below = max((i for i in tried if i < above), default=-1)
        while above - below > 1 and above < len(amounts):
            middle = (below + above) // 2
            below, above = (below, middle) if self.row(amounts[middle])[column] >= self.goal else (middle, above)
        return above

    def answer(self, amounts: list[float], seed: int) -> LeastTreatment:
        import pandas as pd

        for i in np.linspace(0, len(amounts) - 1, _SCAN).round().astype(int):
            self.row(amounts[i])
        first, possible, certain = (self.edge(amounts, column) for column in ("cure", "high", "low"))
        table = pd.DataFrame.from_dict(self.rows, "index").sort_index().rename_axis("amount")
        low, high = (
            float(amounts[max(possible - 1, 0)]),
            float(amounts[certain]) if certain < len(amounts) else math.inf,
        )
        doubts, note = self._reversals(table), ""
        if first == len(amounts):
            value, best = math.nan, table["cure"].idxmax()
            doubts.append(
                f"no amount from {amounts[0]:g} to {amounts[-1]:g} cures {self.goal:.0%}: the best, {best:g}, cures "
                f"{table['cure'].max():.0%}; widen the interval, raise steps or add another treatment"
            )
        elif first == 0:
            value, note = float(amounts[0]), "the lowest amount tried is enough, so less may be too"
        else:
            value = float(np.clip(self._crossing(table.loc[: min(high, amounts[-1])], amounts[first]), low, high))
        if not math.isnan(value) and high == math.inf:
            doubts.append(f"{self.runs} runs cannot confirm a chance of {self.goal:g}, so high is open; raise runs")
        near = table.loc[low : value if value > low else math.inf]
        if first and near["may_die"].iloc[0] > 1 - self.goal and not math.isnan(value):
            note = "with less, some remnants are still undecided at the last step, so a longer run may need less"
        if (table.loc[low:high, "at_wall"] > 1 - self.goal).any() and not math.isnan(value):
            doubts.append("near this amount, tumours reach the wall of the lattice; use a larger one")
        for doubt in doubts:
            check.warn(doubt)
        return LeastTreatment(value, low, high, "; ".join(filter(None, [note, *doubts])), table, seed)

    def _crossing(self, table: pd.DataFrame, otherwise: float) -> float:
        """Where the best rising curve through the chances first reaches the goal."""
        rising = isotonic_regression(table["cure"], weights=table["runs"]).x
        return float(min(table.index[rising >= self.goal], default=otherwise))

    def _reversals(self, table: pd.DataFrame) -> list[str]:
        pairs = [(less, more) for less, more in combinations(table.itertuples(), 2) if less.cure > more.cure]
        for less, more in sorted(pairs, key=lambda pair: pair[1].cure - pair[0].cure):
            counts = [[row.cured, row.runs - row.cured] for row in (less, more)]
            if fisher_exact(counts, "greater").pvalue < _FALSE_ALARM / math.comb(len(table), 2):
                return [
                    f"more treatment is not always better: {less.Index:g} cures {less.cure:.0%}, but {more.Index:g} "
                    f"only {more.cure:.0%}; see the table"
                ]
        return []
