"""What `fit` returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.types import PathLike

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .stored import StoredFit


class Fit:
    """A fitted law. `Fit(validation.load(folder))` reopens a saved one.

    Parameters
    ----------
    data
        Its Dataset, from `data` or from `load`.
    """

    def __init__(self, data: xr.Dataset) -> None:
        if getattr(data, "attrs", {}).get("go_or_grow") != "fit":
            raise ValueError("data must be that of a fit, from validation.fit or validation.load")
        self.data = data

    def __getstate__(self) -> dict[str, xr.Dataset]:
        return {"data": self.data}

    def __setstate__(self, state: dict[str, xr.Dataset]) -> None:
        self.data = state["data"]  # pickles of release 0.2 hold more, which was worked out from this

    @cached_property
    def _stored(self) -> StoredFit:
        from .stored import StoredFit

        return StoredFit(self.data)

    @property
    def table(self) -> pd.DataFrame:
        """By fitted parameter, for a typical well: `estimate`, `low`, `high`, `identifiable`. Open ends are ±inf."""
        return self._stored.table("fitted")

    @property
    def derived(self) -> pd.DataFrame:
        """The same for `growth_rate` at low density, `threshold` and `front_speed`, as far as the law has them."""
        return self._stored.table("derived")

    @property
    def spread(self) -> pd.DataFrame:
        """By parameter that varies between wells: its standard deviation as a share of its value, with 95% limits.

        `sd` is the same in the parameter's own unit. The table is empty if nothing varies.
        """
        return self._stored.spread()

    @property
    def wells(self) -> pd.DataFrame:
        """By growth curve: its fitted `start`, and its own value of each parameter that varies."""
        return self._stored.wells()

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better. Compare it between laws on the same data and with the same noise."""
        return float(self.data.attrs["aic"])

    @property
    def doubts(self) -> list[str]:
        """What the fit warned of."""
        return list(self._stored.warnings)

    @property
    def theory(self) -> meanfield.Theory | None:
        """The law as a PDE, in the data's units; for go-or-grow, `node` in steps and nodes. None for a dilution."""
        return self._stored.law.theory(self._stored.best)

    @property
    def model(self) -> lgca.Model | None:
        """For go-or-grow, the fitted automaton; its density 1 is the data's `capacity`. Otherwise None."""
        return self._stored.law.model(self._stored.best)

    @property
    def units(self) -> meanfield.Units | None:
        """For go-or-grow, its step in hours and its node spacing in µm. Otherwise None.

        Where the data name no unit, they are taken to be in hours and µm. Growth curves leave the spacing at 1.
        """
        return self._stored.units()

    def predict(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Each well's own fitted curve, with its 95% band.

        Parameters
        ----------
        times
            In the data's unit; for a dilution, numbers of cells. By default those of the data.

        Returns
        -------
        pandas.DataFrame
            For each well, and each time from its first reading on, `fitted`, `low` and `high`; by default also
            the data, and the `residual` in standard deviations. For a dilution they are the chances that a well grows.
        """
        if times is None:
            return self._stored.at_the_data()
        data = self._stored.data
        earliest = float(data.seeded.min()) if hasattr(data, "seeded") else 0.0
        places = np.ravel(check.reals("times", times, earliest))
        table = self._stored.at(places)
        if "replicate" in table and "x" not in table and len(table) < len(places) * len(data.names):
            check.warn("a well has no curve before its first reading, so some of these times lack some of the wells")
        return table

    def plot(self, panel: str | None = None, *, ax: Axes | None = None) -> Axes | Figure:
        """Draw the data with the fit, growth per cell, the residuals and the profile likelihoods.

        Parameters
        ----------
        panel
            "data", "growth", "residuals" or "profiles". With no arguments at all, each is drawn.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes or matplotlib.figure.Figure
            The axes for one panel, the figure for all.
        """
        from . import plots

        if panel is None and ax is None:
            return plots.overview(self._stored)
        panels = plots.panels(self._stored)
        return panels[check.choice("panel", panel or "data", panels)](ax)

    def save(self, folder: PathLike) -> None:
        """Write report.html, table.csv, curves.csv and data.nc; and wells.csv for growth curves.

        Parameters
        ----------
        folder
            Where to write them; it is made if need be.
        """
        from .page import page, save_fit

        save_fit(folder, self._stored, page(self._stored))

    def __repr__(self) -> str:
        from .sentences import sentences

        return "\n".join([*sentences(self._stored), *(f"Note: {text}." for text in self.doubts)])

    def _repr_html_(self) -> str:
        from .page import summary

        return summary(self._stored)


def stored(fit: Fit) -> StoredFit:
    """What is behind a fit, for the rest of this package."""
    return fit._stored  # noqa: SLF001
