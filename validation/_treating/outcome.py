"""Will this tumour come back?"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import lgca
from lgca._model import Recipe
from lgca._support import checks as check
from lgca._support.types import PathLike

from .._measuring import Estimate, mean, share
from .._output import save_folder
from . import summary
from .trial import UNDECIDED, predicted_cells, trial

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def outcome(
    model: lgca.Model, start: Recipe | xr.Dataset, steps: int, *, protocol: lgca.Protocol | None = None,
    tissue: lgca.Tissue | None = None, runs: int = 200, seed: int | None = None, boundary: str | None = None,
    every: int | None = None, regrown: float | None = None, threads: int | None = None,
) -> Outcome:  # fmt: skip
    """Simulate a treated tumour many times, and tell how often it is cured and how soon it comes back.

    It warns if the tumour reaches the wall, or if many runs are undecided.

    Parameters
    ----------
    model
        The tumour's own parameters.
    start
        A recipe from `lgca.initial`, or a result of `simulate`, whose tumours then branch into `runs` futures.
    steps
        How long to follow them.
    protocol, tissue, boundary, threads
        As for `lgca.simulate`.
    runs
        How many tumours. The interval of a chance is about ±1/√runs at its widest.
    seed
        A whole number that fixes the result. If None, one is drawn and recorded.
    every
        Steps between records; by default there are about 400.
    regrown
        The number of cells from which a tumour counts as back. By default its size when treatment began, or
        twice its start if there is none; but at least 100, and at most half of what the lattice can hold.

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
    options: dict[str, Any] = {"protocol": protocol, "tissue": tissue, "boundary": boundary, "threads": threads}
    data = trial(model, start, steps, runs=runs, seed=seed, every=every, regrown=regrown, **options)
    for doubt in summary.doubts(data):
        check.warn(doubt)
    return Outcome(data, partial(predicted_cells, model, start, data))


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
        """For each run its `cells` and `radius` in time, its `fate`, `recurrence` and `at_wall`; and the theory."""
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
        return {
            **self.cure.named("cure"),
            **summary.median_recurrence(self._trial).named("median_recurrence"),
            **mean(self._trial["cells"].isel(step=-1).values).named("final_cells"),
            "undecided": self.undecided.value,
            "at_wall": self.at_wall.value,
        }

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
        from . import page

        return page.overview(self.data) if ax is None else page.burden(self.data, ax)

    def save(self, folder: PathLike) -> None:
        """Write report.html, table.csv and data.nc.

        Parameters
        ----------
        folder
            Where to write them; it is made if need be.
        """
        from . import page

        table = self.burden.join(self.recurrence.rename(columns={"low": "free_low", "high": "free_high"}))
        save_folder(folder, page.page(self.data), table.reset_index(), self.data)

    def __getitem__(self, name: str) -> float:
        return self._numbers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __repr__(self) -> str:
        return "\n".join([*summary.sentences(self._trial), *(f"Note: {text}." for text in summary.doubts(self._trial))])
