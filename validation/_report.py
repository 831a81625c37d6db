"""The outcome of a comparison."""

from __future__ import annotations

import math
import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import lgca
from lgca._files import writable, write_together

from ._storage import netcdf_bytes

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def number(value: float) -> str:
    return "none" if math.isnan(value) else f"{value:.4g}"


class Report:
    """Simulation beside theory. `Report(validation.load(folder))` reopens a saved one.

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
        self.model = lgca.Model.from_attrs(data.attrs)
        self.seed = int(data.attrs["seed"])

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each quantity and closure.

        `low` and `high` bound the 95% confidence interval of `simulated`. `error` is predicted less simulated,
        or for a curve the root-mean-square distance. `verdict` is "agrees", "disagrees", "inconclusive" or
        "ill-posed". NaN stands for something that does not exist, such as the front of a dying population.
        """
        columns = [name for name, values in self.data.data_vars.items() if values.dims == ("row",)]
        return self.data[columns].to_dataframe().reset_index(drop=True)

    def plot(self, quantity: str | None = None, *, ax: Any = None) -> Any:
        """Draw one quantity, and return the axes; or, with no arguments, all of them, and return the figure."""
        from . import _plot

        if quantity is None and ax is None:
            import matplotlib.pyplot as plt

            return _plot.overview(self, plt.figure())
        return _plot.one(self, quantity, ax)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write report.html, table.csv and data.nc."""
        from ._html import page

        place = writable("folder", folder, folder=True)
        write_together(
            {
                place / "report.html": page(self).encode(),
                place / "table.csv": self.table.to_csv(index=False).encode(),
                place / "data.nc": netcdf_bytes(self.data),
            }
        )

    def _groups(self) -> list[tuple[str, list[list[str]]]]:
        """For each quantity a headline, and cells of text: closure, prediction, error, verdict, note."""
        groups = []
        for quantity, rows in self.table.groupby("quantity", sort=False):
            first = rows.iloc[0]
            headline = f"{quantity}: simulated {number(first.simulated)}"
            if not math.isnan(first.low):
                headline += f" [{number(first.low)}, {number(first.high)}]"
            headline += (
                f" ({first.simulation_note})" * bool(first.simulation_note) + f", tolerance {first.tolerance:.2g}"
            )
            cells = [
                [
                    row.closure,
                    number(row.predicted),
                    "" if math.isnan(row.error) else f"{row.error:+.4f}",
                    row.verdict,
                    row.note,
                ]
                for row in rows.itertuples()
            ]
            groups.append((headline, cells))
        return groups

    def __repr__(self) -> str:
        layout = "  {:<20} {:>10} {:>8}  {:<12} {}"
        lines = [f"{self.model}, seed {self.seed}", layout.format("closure", "predicted", "error", "verdict", "")]
        for headline, cells in self._groups():
            lines += [headline, *(layout.format(*row) for row in cells)]
        return "\n".join(line.rstrip() for line in lines)

    def _repr_html_(self) -> str:
        from ._html import table

        return self.model._repr_html_() + table(self)
