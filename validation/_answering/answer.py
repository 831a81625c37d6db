"""The four questions about a model, each answered to a given precision."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.work import Job, thread_count
from meanfield._prediction import QUESTIONS, Prediction

from .._calibration import Calibration, ModelOrFit, calibrated
from .._fitting import Fit
from .._measuring import Estimate, sub_seed
from .answers import Answer, Answers
from .colonies import one_cell_extinction
from .densities import allee_threshold, bulk_density
from .effort import Effort
from .speed import front_speed
from .theory import THRESHOLD_AREA, from_theory

_PRECISIONS = (0.001, 0.5)  # the finest would take 400 times as long as the default
_AREAS = (100, 10**7)  # nodes. On fewer, even a thriving population soon dies by chance


def answer(
    model: ModelOrFit,
    precision: float = 0.02,
    seed: int | None = None,
    *,
    area: int = THRESHOLD_AREA,
    budget: float = 1e10,
    units: meanfield.Units | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Answers:
    """The answers of `meanfield.predict`, each with an interval, and simulated where theory cannot vouch for it.

    Theory answers where its measured error is within `precision`, and that error is then the interval. Otherwise the
    automaton runs until its 95% interval is that narrow. If it cannot, the answer is marked, with a warning.

    Parameters
    ----------
    model
        The parameters and the lattice; or a fit of go-or-grow, whose best estimate, units and warnings are taken.
    precision
        How far the ends of an interval may lie from its value, as a share of that value. Speeds below 0.02 nodes per
        step count as 0.02, densities below 0.1 as 0.1, and every chance as 1.
    seed
        Fixes the result, for any number of threads. If None, one is drawn and kept in the result.
    area
        The number of nodes for which the Allee threshold holds, as a line, a square or a cube. The time that it
        takes grows in proportion, whatever the budget.
    budget
        The node updates after which a question is given up. A core makes 10⁸ to 10⁹ in a second. The first round of
        a measurement is always finished.
    units
        The hours in a step and the µm between nodes, for a speed in µm per hour.
    threads
        By default one for each core.
    progress
        By default a bar appears after a second, in terminals and notebooks. It shows how much of the budget is spent.

    Returns
    -------
    Answers
        `bulk_density` and `allee_threshold`, in cells per channel; `front_speed`, that of a wide, flat front in the
        long run, in node spacings per step unless there are units; and `one_cell_extinction`, the chance that one
        resting cell ever dies out. Each has `value`, `low` and `high` (NaN if there is no such thing), `reliable`,
        `method` and `note`. `table` has them all.

    Examples
    --------
    >>> found = answer(lgca.Model(kappa=-4, theta=0.5), precision=0.05, seed=1)
    >>> found.bulk_density.method, found.front_speed.method, round(found.front_speed.value, 2)
    ('pair', 'simulation', 0.17)
    """
    if isinstance(model, lgca.Clones):
        raise TypeError("model must be one kind of cell, not Clones; ask about each of its `.models` in turn")
    plain, calibration = calibrated(model, units)
    precision = check.real("precision", precision, *_PRECISIONS)
    area = check.whole("area", area, *_AREAS)
    budget = check.positive("budget", budget)
    seed = check.seed_or_new(seed)
    threads = thread_count(threads)
    for text in calibration.warnings():
        check.warn(text)

    inquiry = _Inquiry(meanfield.predict(plain), precision, area, budget, seed, threads, progress)
    bulk, speed, threshold, one_cell = _four_answers(inquiry)
    for quantity, doubt in inquiry.doubts.items():
        check.warn(f"the {QUESTIONS[quantity][0]} is doubtful: {doubt}")
    four = (bulk, _in_units(speed, calibration), threshold, one_cell)
    return Answers(plain, *four, precision, area, budget, seed, calibration, isinstance(model, Fit))


@dataclass(frozen=True)
class _Inquiry:
    prediction: Prediction
    precision: float
    area: int
    budget: float
    seed: int
    threads: int
    progress: bool | None
    doubts: dict[str, str] = field(default_factory=dict)  # by quantity. A later answer may make one needless

    def ask(self, quantity: str, measure: Callable[[Effort], Estimate]) -> Answer:
        """From theory if that is good enough, and otherwise from `measure`."""
        return from_theory(self.prediction, quantity, self.precision, self.area) or self.simulate(quantity, measure)

    def simulate(self, quantity: str, measure: Callable[[Effort], Estimate]) -> Answer:
        label, _ = QUESTIONS[quantity]
        with Job(label, math.ceil(self.budget), self.progress) as job:
            seed = sub_seed(self.seed, quantity)
            found = measure(Effort(quantity, self.precision, self.budget, seed, self.threads, job))
        measured = Answer(found.value, found.low, found.high, True, "simulation", found.note)
        return self.doubted(quantity, measured, found.doubt) if found.doubt else measured

    def doubted(self, quantity: str, found: Answer, doubt: str) -> Answer:
        self.doubts[quantity] = doubt
        return replace(found, reliable=False, note=f"{found.note} {doubt[0].upper()}{doubt[1:]}.".strip())


def _four_answers(inquiry: _Inquiry) -> tuple[Answer, Answer, Answer, Answer]:
    model = inquiry.prediction.model
    bulk = inquiry.ask("bulk_density", partial(bulk_density, model))
    if bulk.value > 0:
        speed = inquiry.ask("front_speed", partial(front_speed, model, bulk.value))
        gaps_close = speed.low > 0
        if not gaps_close:
            bulk = _until_a_gap_opens(inquiry, bulk)
    if not bulk.value > 0:
        inquiry.doubts.pop("front_speed", None)
        none = Answer(math.nan, math.nan, math.nan, True, bulk.method, "Every population dies out.")
        return bulk, none, none, replace(none, value=1.0, low=1.0, high=1.0)

    bisect = partial(allee_threshold, model, bulk.value, inquiry.area, gaps_close=gaps_close)
    threshold = inquiry.ask("allee_threshold", bisect)
    one_cell = inquiry.ask("one_cell_extinction", partial(one_cell_extinction, model))
    if bulk.low == 0 and not bulk.reliable:
        speed, threshold, one_cell = map(_if_anything_lives, (speed, threshold, one_cell))
    return bulk, speed, threshold, one_cell


def _until_a_gap_opens(inquiry: _Inquiry, bulk: Answer) -> Answer:
    """Where no front advances, one gap that opens by chance can end the bulk. No theory knows how soon."""
    if bulk.method != "simulation":
        bulk = inquiry.simulate("bulk_density", partial(bulk_density, inquiry.prediction.model))
    if not (bulk.value and bulk.reliable):
        return bulk
    reason = "no front was seen to advance, so a gap that opens in the population may never close"
    if inquiry.prediction.bulk_density.reliable:
        return replace(bulk, note=f"{bulk.note} It holds for an unbroken population: {reason}.")
    # Correlations are strong, so small gaps open all the time, at a pace that may be too slow to show in a run.
    doubt = f"{reason}, and the density may keep falling; follow it for as long as matters with lgca.simulate"
    return inquiry.doubted("bulk_density", bulk, doubt)


def _if_anything_lives(found: Answer) -> Answer:
    return replace(found, reliable=False, note=f"{found.note} It is uncertain whether anything lives in the long run.")


def _in_units(speed: Answer, calibration: Calibration) -> Answer:
    value, low, high = map(calibration.speed, (speed.value, speed.low, speed.high))
    return replace(speed, value=value, low=low, high=high)
