"""The outcome of a comparison."""

from __future__ import annotations

from functools import cached_property
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING

from lgca._model import model_html, model_of, split_model
from lgca._support.types import PathLike

from .._calibration import Calibration
from .._output import save_folder
from . import differing
from .rows import answers, groups, table_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Report:
    """Simulation beside theory. `Report(validation.load(folder))` reopens a saved one.

    Parameters
    ----------
    data
        The Dataset of a report, from its `data` or from `load`.

    Attributes
    ----------
    data
        The table and the curves behind it, as an xarray Dataset.
    model, seed
        What was compared, and the seed that gives the same report again.
    """

    def __init__(self, data: xr.Dataset) -> None:
        if getattr(data, "attrs", {}).get("go_or_grow") != "report":
            raise ValueError("data must be that of a report, from validation.compare or validation.load")
        self.data = data
        self.model = model_of(data.attrs)
        self.seed = int(data.attrs["seed"])
        self._cells_differ = differing.SUBJECT in data.attrs

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each quantity and closure.

        `low` and `high` bound the 95% confidence interval of `simulated`. `error` is predicted less simulated,
        or for a curve the root-mean-square distance. `verdict` is "agrees", "disagrees", "inconclusive" or
        "ill-posed". NaN stands for something that does not exist, such as the front of a dying population.
        """
        return table_of(self.data)

    def plot(self, quantity: str | None = None, *, ax: Axes | None = None) -> Axes | Figure:
        """Draw simulation beside theory.

        Parameters
        ----------
        quantity
            One of the table's quantities. With no arguments at all, every quantity is drawn.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes or matplotlib.figure.Figure
            The axes for one quantity, the figure for all.
        """
        plots = import_module(".differing.plots" if self._cells_differ else ".plots", __package__)

        if quantity is None and ax is None:
            import matplotlib.pyplot as plt

            return plots.overview(self.data, plt.figure())
        return plots.one(self.data, quantity, ax)

    def save(self, folder: PathLike) -> None:
        """Write report.html, table.csv and data.nc.

        Parameters
        ----------
        folder
            Where to write them; it is made if need be.
        """
        page = import_module(".differing.page" if self._cells_differ else ".page", __package__).page

        save_folder(folder, page(self.data), self.table, self.data)

    def __repr__(self) -> str:
        layout = "  {:<20} {:>10} {:>18}  {:<12} {}"
        lines = [
            f"{self.model}, seed {self.seed}",
            "",
            *(differing.answers if self._cells_differ else answers)(self.data),
            "",
            layout.format("closure", "predicted", "error", "verdict", ""),
        ]
        for headline, cells in groups(self.data):
            lines += [headline, *(layout.format(*row) for row in cells)]
        lines += [f"Note: {text}." for text in Calibration.from_attrs(self.data.attrs).warnings()]
        lines += [f"Note: {text}." for text in differing.doubts(self.data)]
        return "\n".join(line.rstrip() for line in lines)

    def _repr_html_(self) -> str:
        from .page import table

        calibration = Calibration.from_attrs(self.data.attrs)
        headline = "".join(f"<p>{escape(sentence)}</p>" for sentence in calibration.headline())
        return headline + model_html(split_model(self.model)[0]) + table(self.data)
