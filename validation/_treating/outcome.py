"""Will this tumour come back?"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import lgca
import meanfield
from lgca._model import Recipe
from lgca._support import checks as check
from lgca._support.types import PathLike

from .._calibration import Calibration, ModelOrFit
from .._measuring import Estimate, share
from .._output import save_folder
from . import sentences, summary
from .arms import in_time, untreated_of, with_untreated
from .clones import clone_numbers
from .cohort import checked_cohort
from .course import follow
from .fates import UNDECIDED
from .milestones import milestones_of
from .prediction import predicted_cells

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def outcome(
    model: ModelOrFit | lgca.Clones,
    start: Recipe | xr.Dataset,
    steps: int,
    *,
    protocol: lgca.Protocol | None = None,
    tissue: lgca.Tissue | None = None,
    environment: lgca.Environment | None = None,
    runs: int = 200,
    seed: int | None = None,
    boundary: str | None = None,
    every: int | None = None,
    regrown: float | None = None,
    threads: int | None = None,
    units: meanfield.Units | None = None,
    untreated: bool = False,
) -> Outcome:
    """Simulate a treated tumour many times, and tell how often it is cured and how soon it comes back.

    It warns if the tumour reaches the wall, or if many runs are undecided.

    Parameters
    ----------
    model
        The tumour's own parameters, or its clones. Or a fit of go-or-grow: each run then draws its parameters from
        the fit's uncertainty, the intervals carry that, and the fit's warnings are given again. If `start` is a
        result with clones, those build on each drawn model.
    start
        A recipe from `lgca.initial`, or a result of `simulate`, whose tumours then branch into `runs` futures.
    steps
        How long to follow them.
    protocol, tissue, environment, boundary, threads
        As for `lgca.simulate`.
    runs
        How many tumours. The interval of a chance is about ±1/√runs at its widest.
    seed
        A whole number that fixes the result. If None, one is drawn and recorded.
    every
        Steps between records; by default there are about 400. Each step counts for a tumour's fate.
    regrown
        The number of cells from which a tumour counts as back. By default its size when treatment began, even
        if that was before the start, or twice its start if there is none; but at least 100, and at most half of what
        the lattice can hold.
    units
        If given, the answers are told in hours and µm; a fit brings its own. `steps`, `start` and `protocol` stay in
        steps and node spacings, and `Units.protocol` converts to those.
    untreated
        Also follow the same tumours with no treatment, to tell the treatment's cures from those that come by
        themselves.

    Returns
    -------
    Outcome
        The chance of cure, the time to recurrence and the burden.

    Examples
    --------
    >>> plan = lgca.Protocol().resect(20, radius=25)
    >>> outcome(lgca.Model(-4, 0.5), lgca.initial.disc((60, 60), 3), 50, protocol=plan, runs=20, seed=1).cure.value
    1.0
    """
    conditions: dict[str, Any] = {"tissue": tissue, "boundary": boundary, "threads": threads, "units": units}
    cohort = checked_cohort(model, start, steps, runs=runs, seed=seed, environment=environment, **conditions)
    check.instance("untreated", untreated, bool, "True or False")
    plan = cohort.checked_plan(protocol)
    milestones = milestones_of(cohort, [plan], every, regrown)
    data = follow(cohort, plan, milestones)
    if untreated and plan != lgca.Protocol():
        data = with_untreated(data, follow(cohort, lgca.Protocol(), milestones))
    for text in sentences.outcome_warnings(data):
        check.warn(text)
    has_theory = cohort.is_plain and not milestones.is_adaptive
    return Outcome(data, partial(predicted_cells, cohort.model, start, data) if has_theory else None)


class Outcome(Mapping[str, float]):
    """What became of a treated ensemble. As a mapping it holds its plain numbers, so it can end a sweep's measure.

    Parameters
    ----------
    data
        Its Dataset, from `data` or from `load`.
    _predict
        Private: gives the lattice equations' cells when they are first needed.
    """

    def __init__(self, data: xr.Dataset, _predict: Callable[[], xr.DataArray] | None = None) -> None:
        if getattr(data, "attrs", {}).get("go_or_grow") != "outcome":
            raise ValueError("data must be that of an outcome, from validation.outcome or validation.load")
        self._trial, self._predict = data, _predict

    @cached_property
    def data(self) -> xr.Dataset:
        """For each run its `cells` and `radius` in time, its `fate`, `recurrence` and `at_wall`; and the theory.

        Clones, substances and adaptive treatments add their variables of `simulate`, and have no theory here.
        """
        return self._trial if self._predict is None else self._trial.assign(predicted=self._predict())

    @property
    def cure(self) -> Estimate:
        """The share of runs that end empty: `value`, `low` and `high`, at 95%. `high` allows for undecided remnants."""
        return summary.cure(self._trial)

    @property
    def undecided(self) -> Estimate:
        """The share of runs whose remnant is neither gone nor regrown."""
        return share(self._trial["fate"].values == UNDECIDED)

    @property
    def at_wall(self) -> Estimate:
        """The share of runs in which the tumour reached the edge of the lattice."""
        return share(self._trial["at_wall"].values)

    @property
    def recurrence(self) -> pd.DataFrame:
        """By step, the share of tumours that are `free` of recurrence, between `low` and `high`."""
        return summary.recurrence(self._trial)

    @property
    def burden(self) -> pd.DataFrame:
        """By step, the `mean` cells between `low` and `high`, the band of 95% of the runs, and those `predicted`."""
        return summary.burden(self.data)

    @cached_property
    def _numbers(self) -> dict[str, float]:
        median, calibration = summary.median_recurrence(self._trial), Calibration.from_attrs(self._trial.attrs)
        numbers = {
            **self.cure.named("cure"),
            **median.named("median_recurrence"),
            **summary.final_cells(self._trial).named("final_cells"),
            **clone_numbers(self._trial),
            "undecided": self.undecided.value,
            "at_wall": self.at_wall.value,
        }
        if calibration.is_flagged:
            numbers["fit_is_flagged"] = 1.0
        if calibration.time_step:
            numbers |= in_time(median, calibration).named("median_recurrence_hours")
        if "dose_used" in self._trial:
            used = summary.dose_used(self._trial)
            numbers |= used.named("dose_used")
            if calibration.time_step:
                numbers |= in_time(used, calibration).named("dose_used_hours")
        if (untreated := untreated_of(self._trial)) is not None:
            numbers |= summary.cure(untreated).named("untreated_cure")
            numbers |= summary.cure_difference(self._trial, untreated).named("cure_difference")
        return numbers

    def plot(self, *, ax: Axes | None = None) -> Axes | Figure:
        """Draw the timetable, the burden and the curve of recurrence.

        Parameters
        ----------
        ax
            If given, only the burden is drawn, and there.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            A new figure, or `ax`.
        """
        from . import plots

        return plots.outcome_overview(self.data) if ax is None else plots.burden(self.data, ax)

    def save(self, folder: PathLike) -> None:
        """Write report.html, table.csv and data.nc.

        Parameters
        ----------
        folder
            Where to write them; it is made if need be.
        """
        from .page import outcome_page

        free = self.recurrence[["free", "low", "high"]].rename(columns={"low": "free_low", "high": "free_high"})
        table = self.burden.join(free)
        if (untreated := untreated_of(self._trial)) is not None:
            table["untreated_mean"] = summary.burden(untreated)["mean"]
            table["untreated_free"] = summary.recurrence(untreated)["free"]
        save_folder(folder, outcome_page(self.data), table.reset_index(), self.data)

    def __getitem__(self, name: str) -> float:
        return self._numbers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __repr__(self) -> str:
        notes = [f"Note: {text}." for text in sentences.outcome_warnings(self._trial)]
        return "\n".join([*sentences.outcome_answers(self._trial), *notes])
