"""Several protocols side by side, with an untreated arm."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import lgca
import meanfield
from lgca._model import Recipe
from lgca._support import checks as check
from lgca._support.types import PathLike
from lgca._support.work import Job

from .._calibration import ModelOrFit
from .._output import save_folder
from . import arms, sentences
from .arms import UNTREATED
from .cohort import Cohort, checked_cohort
from .course import follow, shared_warnings
from .milestones import milestones_of
from .prediction import predicted_cells  # noqa: F401 (pickles of release 0.2 look for it here)

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ARMS = 24


def trial(
    model: ModelOrFit | lgca.Clones,
    start: Recipe | xr.Dataset,
    steps: int,
    protocols: Mapping[str, lgca.Protocol],
    *,
    units: meanfield.Units | None = None,
    tissue: lgca.Tissue | None = None,
    environment: lgca.Environment | None = None,
    runs: int = 200,
    seed: int | None = None,
    boundary: str | None = None,
    every: int | None = None,
    regrown: float | None = None,
    threads: int | None = None,
) -> Trial:
    """Give several protocols to the same tumours, and compare them with each other and with no treatment.

    Parameters
    ----------
    model, start, steps, tissue, environment, seed, boundary, every, threads
        As for `outcome`.
    protocols
        Up to 24, by name, in steps and node spacings. The arm "untreated" is added.
    units
        If given, the times in the answers are in hours. A fit brings its own.
    runs
        Tumours in each arm.
    regrown
        The number of cells from which a tumour counts as back. By default its size when the first arm's treatment
        begins, so that an untreated tumour is back at once. Give a larger size to compare how long growth is delayed.

    Returns
    -------
    Trial
        Cure, time to recurrence and dose by arm, and their differences.

    Examples
    --------
    >>> plans = {"one": lgca.Protocol().kill(5, 1.0), "two": lgca.Protocol().kill([5, 10], 0.1)}
    >>> result = trial(lgca.Model(-4, 0.5), lgca.initial.disc((60, 60), 5), 25, plans, runs=20, seed=1)
    >>> result.table["cure"].to_dict()
    {'untreated': 0.0, 'one': 1.0, 'two': 0.0}
    """
    conditions: dict[str, Any] = {"tissue": tissue, "boundary": boundary, "threads": threads, "units": units}
    cohort = checked_cohort(model, start, steps, runs=runs, seed=seed, environment=environment, **conditions)
    plans = _checked_plans(protocols, cohort)
    milestones = milestones_of(cohort, plans.values(), every, regrown)
    with Job("trial", len(plans)) as job:
        courses = job.map(lambda plan: follow(cohort, plan, milestones), list(plans.values()), threads=1)
    data = arms.joined(dict(zip(plans, courses, strict=True)), shared_warnings(cohort, milestones))
    for text in sentences.trial_warnings(data):
        check.warn(text)
    return Trial(data)


def _checked_plans(protocols: Any, cohort: Cohort) -> dict[str, lgca.Protocol]:
    if not isinstance(protocols, Mapping):
        raise TypeError(f'protocols must be a dict such as {{"weekly": plan}}, not {check.show(protocols)}')
    if protocols.get(UNTREATED, lgca.Protocol()) not in (None, lgca.Protocol()):
        raise ValueError(f"the arm {UNTREATED!r} is added with no events, so give your protocol another name")
    named = {name: plan for name, plan in protocols.items() if name != UNTREATED}
    if not 1 <= len(named) <= _MOST_ARMS:
        raise ValueError(f"protocols must hold 1 to {_MOST_ARMS} arms besides {UNTREATED!r}, not {len(named)}")
    plans = {UNTREATED: lgca.Protocol()}
    for name, plan in named.items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ValueError(f"each name in protocols must be one line of text, not {check.show(name)}")
        plans[name] = cohort.checked_plan(
            check.instance(f"protocols[{name!r}]", plan, lgca.Protocol, "an lgca.Protocol")
        )
    return plans


class Trial:
    """What became of the same tumours under several protocols. `Trial(validation.load(folder))` reopens a saved one.

    Parameters
    ----------
    data
        Its Dataset, from `data` or from `load`.

    Attributes
    ----------
    data
        The variables of an outcome, over `arm`. Its times are in steps.
    """

    def __init__(self, data: xr.Dataset) -> None:
        if getattr(data, "attrs", {}).get("go_or_grow") != "trial":
            raise ValueError("data must be that of a trial, from validation.trial or validation.load")
        self.data = data

    @cached_property
    def table(self) -> pd.DataFrame:
        """By arm. Each estimate has its 95% interval in `_low` and `_high`, and times are in `time_unit`.

        `cure`; `median_recurrence`, the time by which half are back; `time_free`, the mean time from the start of
        treatment to recurrence or to the end; and `final_cells`. `cure_difference` and `time_free_difference` are
        from the untreated arm. `total_dose`, the sum of −ln(1 − fraction) over all kills, and `time_treated`, the time
        under `treat`, are exact; so is `exposure`, a fitted dose × its time. `undecided` and `at_wall` are shares
        of the runs.

        Where they apply, there are `total_gray`, `amount_drug` for the doses of each substance, `dose_used` for the
        time under `adapt`, `recurs_as_name` for each named clone, and `final_kappa` for a graded trait.
        """
        return arms.table(self.data)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """By (arm, reference), for each pair: the differences in cure, time free, dose and time treated.

        Each interval holds for its own pair, and is not widened for the number of pairs.
        """
        return arms.differences(self.data)

    def plot(self, *, ax: Axes | None = None) -> Axes | Figure:
        """Draw the timetables, the chances of cure, the burden and the curves of recurrence.

        Parameters
        ----------
        ax
            If given, only the curves of recurrence are drawn, and there.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            A new figure, or `ax`.
        """
        from lgca._support import style

        from . import plots

        return plots.trial_overview(self.data) if ax is None else plots.arms_recurrence(self.data, style.axes(ax))

    def save(self, folder: PathLike) -> None:
        """Write report.html, table.csv, differences.csv and data.nc.

        Parameters
        ----------
        folder
            Where to write them; it is made if need be.
        """
        from .page import trial_page

        differences = self.differences.reset_index()
        save_folder(folder, trial_page(self.data), self.table.reset_index(), self.data, differences=differences)

    def __repr__(self) -> str:
        rows = sentences.trial_rows(self.data)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        notes = [f"Note: {text}." for text in sentences.trial_warnings(self.data)]
        return "\n".join([*sentences.trial_answers(self.data), "", *table, *notes])
