"""The smallest dose, duration or margin that cures."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import fisher_exact

import lgca
from lgca._model import Recipe
from lgca._support import checks as check
from lgca._support.types import Interval
from lgca._support.work import Job

from .._measuring import shares, sub_seed
from .amounts import Amounts, amounts_of
from .cohort import Cohort, checked_cohort
from .course import follow, shared_warnings
from .fates import CURED
from .milestones import milestones_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_SCAN = 9  # even points over the interval, which also show whether more is always better
_PRECISION = 0.03  # of the answer: amounts near it lie at most so far apart
_REFINEMENTS = 4  # each divides their distance by 128
_COLUMNS = ("cure", "high", "low")  # where these reach the goal lie the answer, its lower limit and its upper one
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
    model: lgca.Model | lgca.Clones, start: Recipe | xr.Dataset, steps: int,
    protocol: Callable[[float], lgca.Protocol], interval: Interval, *, cure: float = 0.95,
    tissue: lgca.Tissue | None = None, environment: lgca.Environment | None = None, runs: int = 200,
    seed: int | None = None, boundary: str | None = None, threads: int | None = None,
) -> LeastTreatment:  # fmt: skip
    """The smallest amount of a treatment after which a given share of tumours is gone by the last step.

    It scans the interval and then bisects. It warns if no amount will do, or if more is not always better.

    Parameters
    ----------
    model, start, steps, tissue, environment, boundary, threads
        As for `outcome`.
    protocol
        Makes the protocol for an amount, which may be a dose, a duration or a margin, in any unit. Of durations,
        those that make whole steps are tried.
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
    conditions: dict[str, Any] = {"tissue": tissue, "boundary": boundary, "threads": threads}
    seed = check.seed_or_new(seed)
    cohort = checked_cohort(model, start, steps, runs=runs, seed=seed, environment=environment, **conditions)
    if cohort.fit is not None:
        raise TypeError(
            "least_treatment cannot carry the uncertainty of a fit; give it fit.model, and then try the amount that "
            "it finds with validation.outcome(fit, ...)"
        )
    amounts = amounts_of(protocol, float(ends[0]), float(ends[1]))
    with Job("least treatment", 2 * _SCAN + 6) as job:
        search = _Search(cohort, amounts, goal, job)
        bracket = search.bracket()
    result, warnings = _answer(search, bracket)
    for text in warnings:
        check.warn(text)
    return result


class _Bracket(NamedTuple):
    """Levels of the amount."""

    value: float  # NaN if none reaches the goal
    low: float
    high: float
    is_lowest: bool  # whether no lower level could be tried


class _Search:
    """Tries levels of the amount, each once."""

    def __init__(self, cohort: Cohort, amounts: Amounts, goal: float, job: Job) -> None:
        self.cohort, self.amounts, self.goal, self.job = cohort, amounts, goal, job
        self.rows: dict[float, dict[str, float]] = {}
        self.warnings: dict[float, list[str]] = {}  # by level, those that its protocol brings

    def bracket(self) -> _Bracket:
        lowest, highest = self.amounts.ends
        levels = self.amounts.levels(lowest, highest)
        if not levels:
            raise ValueError(
                f"interval must hold an amount that gives whole steps or a whole number of repeats, but "
                f"({self.amounts.low:g}, {self.amounts.high:g}) holds none; widen it"
            )
        scan = [levels[i] for i in np.linspace(0, len(levels) - 1, _SCAN).round().astype(int)]
        for level in scan:  # what is wrong with any of them is said before the first run
            self.cohort.checked_plan(self.amounts.protocol(level))
        for level in scan:
            self._row(level)
        for column in _COLUMNS:
            levels = self._refined(levels, lowest, column)

        first, possible, certain = (self._edge(levels, column) for column in _COLUMNS)
        low = levels[max(possible - 1, 0)]
        high = levels[certain] if certain < len(levels) else math.inf
        if first == len(levels):
            return _Bracket(math.nan, low, high, is_lowest=False)
        if first == 0:
            return _Bracket(levels[0], low, high, is_lowest=True)
        value = self._crossing(self.table().loc[:high], otherwise=levels[first])
        return _Bracket(min(max(value, low), high), low, high, is_lowest=False)

    def table(self) -> pd.DataFrame:
        """By level."""
        import pandas as pd

        return pd.DataFrame.from_dict(self.rows, "index").sort_index()

    def _refined(self, levels: list[float], lowest: float, column: str) -> list[float]:
        """With finer levels where a column reaches the goal, while they are coarse there, as in a wide interval."""
        for _ in range(_REFINEMENTS):
            first = self._edge(levels, column)
            if first == len(levels):
                break
            below, above = levels[first - 1] if first else lowest, levels[first]
            if above - below <= _PRECISION * abs(above):
                break
            levels = sorted({*levels, *self.amounts.levels(below, above)})
        return levels

    def _row(self, level: float) -> dict[str, float]:
        if level not in self.rows:
            tumours, runs = self.cohort.tumours, self.cohort.runs
            first_batch = min(tumours * math.ceil(_FIRST_BATCH / tumours), runs)
            row = self._tried(level, first_batch)
            _, hope = shares(row["cured"], first_batch, 2 * _HOPELESS)
            self.rows[level] = self._tried(level, runs) if hope >= self.goal and runs > first_batch else row
            self.job.tick(1)
        return self.rows[level]

    def _tried(self, level: float, runs: int) -> dict[str, float]:
        cohort = replace(self.cohort, runs=runs, seed=sub_seed(self.cohort.seed, float(level)))
        plan = self.amounts.protocol(level)
        milestones = milestones_of(cohort, [plan], every=cohort.steps, regrown=None)
        data, shared = follow(cohort, plan, milestones), shared_warnings(cohort, milestones)
        self.warnings[level] = [text for text in json.loads(data.attrs["warnings"]) if text not in shared]
        cured = int((data["fate"] == CURED).sum())
        low, high = shares(cured, runs)
        row = {"runs": runs, "cured": cured, "cure": cured / runs, "low": low, "high": high}
        return row | {name: float(data[name].mean()) for name in ("may_die", "at_wall")}

    def _edge(self, levels: list[float], column: str) -> int:
        """The index of the first level at which a column reaches the goal, by bisection among those tried."""
        tried = [i for i, level in enumerate(levels) if level in self.rows]
        above = next((i for i in tried if self._row(levels[i])[column] >= self.goal), len(levels))
        below = max((i for i in tried if i < above), default=-1)
        while above - below > 1 and above < len(levels):
            middle = (below + above) // 2
            if self._row(levels[middle])[column] >= self.goal:
                above = middle
            else:
                below = middle
        return above

    def _crossing(self, table: pd.DataFrame, otherwise: float) -> float:
        """Where the best rising curve through the chances first reaches the goal."""
        rising = isotonic_regression(table["cure"], weights=table["runs"]).x
        return min(table.index[rising >= self.goal].tolist(), default=otherwise)


def _answer(search: _Search, bracket: _Bracket) -> tuple[LeastTreatment, list[str]]:
    """In the user's unit; and the warnings, which its note has too."""
    amounts, cohort, by_level = search.amounts, search.cohort, search.table()
    table = by_level.rename(index=amounts.amount).rename_axis("amount")
    value, low, high = (float(amounts.amount(level)) for level in (bracket.value, bracket.low, bracket.high))
    warnings = [*cohort.calibration.warnings(), *cohort.start_warnings(), *_reversals(table)]
    notes = []
    if math.isnan(value):
        warnings.append(
            f"no amount from {table.index[0]:g} to {table.index[-1]:g} cures {search.goal:.0%}: the best, "
            f"{table['cure'].idxmax():g}, cures {table['cure'].max():.0%}; widen the interval, raise steps or add "
            "another treatment"
        )
    else:
        notes = _notes(search, bracket, by_level)
        warnings += [f"with the amount {value:g}, {text}" for text in amounts.warnings(bracket.value)]
        if high == math.inf:
            warnings.append(
                f"{cohort.runs} runs cannot confirm a chance of {search.goal:g}, so high is open; raise runs"
            )
        if (table.loc[low:high, "at_wall"] > 1 - search.goal).any():
            warnings.append("near this amount, tumours reach the wall of the lattice; use a larger one")
    warnings += _plan_warnings(search, bracket.value)
    return LeastTreatment(value, low, high, "; ".join([*notes, *warnings]), table, cohort.seed), warnings


def _notes(search: _Search, bracket: _Bracket, by_level: pd.DataFrame) -> list[str]:
    notes = []
    if bracket.is_lowest:
        notes.append("the lowest amount tried is enough, so less may be too")
    elif by_level["may_die"].loc[bracket.low :].iloc[0] > 1 - search.goal:
        notes.append("with less, some remnants are still undecided at the last step, so a longer run may need less")
    if search.amounts.is_rounded(bracket.value):
        notes.append("the times of its protocol were rounded to whole steps")
    return notes


def _plan_warnings(search: _Search, answer: float) -> list[str]:
    """Those of the answer's own protocol; or if it has none, of the least amount that has any."""
    for level in sorted(search.rows, key=lambda level: (level != answer, level)):
        if warnings := search.warnings[level]:
            return [f"with the amount {search.amounts.amount(level):g}, {text}" for text in warnings]
    return []


def _reversals(table: pd.DataFrame) -> list[str]:
    """A warning if some amount cures significantly fewer than a smaller one."""
    pairs = [(less, more) for less, more in combinations(table.itertuples(), 2) if less.cure > more.cure]
    for less, more in sorted(pairs, key=lambda pair: pair[1].cure - pair[0].cure):
        counts = [[row.cured, row.runs - row.cured] for row in (less, more)]
        if fisher_exact(counts, "greater").pvalue < _FALSE_ALARM / math.comb(len(table), 2):
            return [
                f"more treatment is not always better: {less.Index:g} cures {less.cure:.0%}, but {more.Index:g} "
                f"only {more.cure:.0%}; see the table"
            ]
    return []
