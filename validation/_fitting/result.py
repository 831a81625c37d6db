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

from .._output import save_folder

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

    @cached_property
    def _stored(self) -> StoredFit:
        from .stored import StoredFit

        return StoredFit(self.data)

    @property
    def table(self) -> pd.DataFrame:
        """By fitted parameter: `estimate`, `low`, `high` and `identifiable`. An open end is infinite."""
        return self._stored.table(derived=False)

    @property
    def derived(self) -> pd.DataFrame:
        """The same for `growth_rate` at low density, `threshold` and `front_speed`, as far as the law has them."""
        return self._stored.table(derived=True)

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better. Compare it between laws on the same data and with the same noise."""
        return float(self.data.attrs["aic"])

    @property
    def doubts(self) -> list[str]:
        """What the fit warned of."""
        return list(self._stored.doubts)

    @property
    def theory(self) -> meanfield.Theory | None:
        """The law as a PDE, in the data's units; for go-or-grow, `node` in steps and nodes. None for a dilution."""
        return self._stored.law.theory(self._stored.samples[0])

    @property
    def model(self) -> lgca.Model | None:
        """For go-or-grow, the fitted automaton; its density 1 is the data's `capacity`. Otherwise None."""
        return self._stored.law.model(self._stored.samples[0])

    @property
    def units(self) -> meanfield.Units | None:
        """For go-or-grow, its step and its node spacing in the data's units. Otherwise None."""
        return self._stored.law.units(self._stored.samples[0])

    def predict(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """The fitted curves, with their 95% band.

        Parameters
        ----------
        times
            In the data's unit; for a dilution, numbers of cells. By default those of the data.

        Returns
        -------
        pandas.DataFrame
            For each well and time, `fitted`, `low` and `high`; by default also the data, and the `residual` in
            standard deviations. For a dilution they are the chances that a well grows.
        """
        least = float(self._stored.design.origins.min())
        return self._stored.predicted(None if times is None else np.ravel(check.reals("times", times, least)))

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
        """Write report.html, table.csv, curves.csv and data.nc.

        Parameters
        ----------
        folder
            Where to write them; it is made if need be.
        """
        from .page import page

        table = self._stored.quantities.reset_index()
        save_folder(folder, page(self._stored), table, self.data, curves=self.predict())

    def __repr__(self) -> str:
        return "\n".join([*self._stored.sentences(), *(f"Note: {text}." for text in self.doubts)])

    def _repr_html_(self) -> str:
        from .page import summary

        return summary(self._stored)
