"""The pictures of a fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgca._support import style
from lgca._support.checks import Floats

from .design import DILUTION, GROWTH, PROFILE
from .intervals import CUTOFF
from .stored import StoredFit, interval

_MOST_WELLS = 12  # that are drawn; more would hide one another
_FIT = "#0072B2"


def panels(fit: StoredFit) -> dict[str, Callable[[Any], Axes]]:
    """By name, each as a function of the axes."""
    data = {GROWTH: _curves, PROFILE: _profiles, DILUTION: _dilution}[fit.design.kind]
    drawn = {"data": data, "growth": _per_cell, "residuals": _residuals, "profiles": _likelihoods}
    if fit.design.kind == DILUTION:
        del drawn["growth"]
    return {name: partial(_on_axes, draw, fit) for name, draw in drawn.items()}


def overview(fit: StoredFit) -> Figure:
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=(10, 8.6), layout="constrained")
    for i, draw in enumerate(panels(fit).values(), 1):
        draw(figure.add_subplot(2, 2, i))
    return figure


def _on_axes(draw: Callable[[StoredFit, Axes], None], fit: StoredFit, ax: Any) -> Axes:
    draw(fit, ax := style.axes(ax))
    style.legend(ax)
    return ax


def _label(fit: StoredFit, name: str) -> str:
    """Text from a file must not pass for a formula."""
    unit = fit.data.attrs[f"{name}_unit"].replace("$", r"\$")
    return f"{name} ({unit})" if unit else name


def _curves(fit: StoredFit, ax: Axes) -> None:
    design = fit.design
    ranked = fit.data["starts"].values[0].argsort()
    shown = ranked[np.unique(np.linspace(0, len(ranked) - 1, _MOST_WELLS).round().astype(int))]
    dense = design.at(np.linspace(design.origins.min(), (design.time + design.origins[design.well]).max(), 80))
    band = fit.band(dense)
    for well, colour in zip(shown, colormaps["viridis"](np.linspace(0, 0.85, len(shown))), strict=True):
        own, origin = design.well == well, design.origins[well]
        rows = (dense.well == well) & (dense.time <= design.time[own].max() * 1.01)
        ax.fill_between(dense.time[rows] + origin, band["low"][rows], band["high"][rows], color=colour, alpha=0.2, lw=0)
        ax.plot(dense.time[rows] + origin, band["fitted"][rows], color=colour, lw=1.2)
        ax.plot(design.time[own] + origin, design.value[own], "o", color=colour, ms=2.5)
    ax.plot([], [], "o", color="0.3", ms=3, label="data")
    ax.plot([], [], color="0.3", label="fit, with its 95% band")
    if fit.data.attrs["noise"] != "additive":
        floor = fit.data.attrs["floor"]
        ax.set_yscale("symlog", linthresh=floor) if floor else ax.set_yscale("log")
    title = "Data and fit" + f", {len(shown)} of {len(ranked)} wells" * (len(shown) < len(ranked))
    ax.set(xlabel=_label(fit, "time"), ylabel=_label(fit, "value"), title=title)


def _profiles(fit: StoredFit, ax: Axes) -> None:
    table = fit.predicted(None)
    table = table[table["replicate"] == fit.design.names[0]]
    times = table["time"].unique()
    times = times[np.unique(np.linspace(0, len(times) - 1, 6).round().astype(int))]
    for time, colour in zip(times, colormaps["viridis"](np.linspace(0, 0.85, len(times))), strict=True):
        rows = table[table["time"] == time]
        ax.fill_between(rows["x"], rows["low"], rows["high"], color=colour, alpha=0.2, lw=0)
        ax.plot(rows["x"], rows["fitted"], color=colour, label=f"time {time:g}")
        ax.plot(rows["x"], rows["value"], "o", color=colour, ms=2.5)
    title = "Data and fit" + ", first replicate" * (len(fit.design.names) > 1)
    ax.set(xlabel=_label(fit, "x"), ylabel=_label(fit, "value"), title=title)


def _dilution(fit: StoredFit, ax: Axes) -> None:
    seeded = fit.rows[fit.rows["cells"] > 0]
    curve = fit.predicted(np.geomspace(seeded["cells"].min() / 2, seeded["cells"].max() * 2, 100))
    ax.fill_between(curve["cells"], curve["low"], curve["high"], color=_FIT, alpha=0.2, lw=0)
    ax.plot(curve["cells"], curve["fitted"], color=_FIT, label="fit, with its 95% band")
    ax.plot(seeded["cells"], seeded["positive"] / seeded["tested"], "o", color="black", ms=4, label="data")
    ax.set(xscale="log", xlabel="cells in a well", ylabel="share of wells that grow", title="Data and fit")


def _per_cell(fit: StoredFit, ax: Axes) -> None:
    """For growth curves, the data and the fit are put through the same differences, so that they compare."""
    design = fit.design
    ax.axhline(0, color="0.7", lw=0.8)
    ax.set(xlabel=_label(fit, "value"), ylabel="growth per cell and unit of time", title="Growth per cell")
    if design.kind == PROFILE:
        # A flat profile does not spread, so a short run of many flat ones shows F.
        levels, dt = np.linspace(0.02, 1, 25) * design.top, design.duration / 200
        places = np.linspace(design.x.min(), design.x.max(), 3)
        flat = replace(design, initial=[(places, np.full(3, level)) for level in levels], origins=0 * levels).at(
            np.array([dt])
        )
        rates = {name: np.log(values[::3] / levels) / dt for name, values in fit.band(flat).items()}
        ax.fill_between(levels, rates["low"], rates["high"], color=_FIT, alpha=0.2, lw=0)
        ax.plot(levels, rates["fitted"], color=_FIT, label="fit, with its 95% band")
        ax.locator_params("x", nbins=4)
        return
    fitted = fit.band(design)["fitted"]
    rows = np.flatnonzero((np.diff(design.well) == 0) & (fitted[:-1] > 0))
    bins = np.array_split(rows[fitted[rows].argsort()], min(max(len(rows) // 3, 1), 14))
    gaps = np.diff(design.time)

    def rates_of(values: Floats) -> tuple[Floats, Floats]:
        """Each step is weighed by the fitted value, as the measured one would bias the mean."""
        means, errors = [], []
        for part in bins:
            gain, size = (
                np.diff(values)[part] / fitted[part] / gaps[part],
                (values[part] + values[part + 1]) / 2 / fitted[part],
            )
            with np.errstate(all="ignore"):
                means.append(gain.mean() / size.mean())
                errors.append(1.96 * (gain - means[-1] * size).std() / abs(size.mean()) / np.sqrt(len(part)))
        return np.array(means), np.array(errors)

    places = np.array([np.median(fitted[part]) for part in bins])
    ax.errorbar(
        places, *rates_of(design.value), fmt="o", color="black", ecolor="0.6", ms=4, label="data, with 95% bars"
    )
    ax.plot(places, rates_of(fitted)[0], color=_FIT, label="fit")
    if max(places) > 30 * min(places):
        ax.set_xscale("log")
    else:
        ax.locator_params("x", nbins=4)


def _residuals(fit: StoredFit, ax: Axes) -> None:
    design, left = fit.design, fit.data["residual"].values
    places = design.x if design.kind == PROFILE else design.time + design.origins[design.well]
    ax.axhspan(-2, 2, color="0.92", label="where 95% should lie")
    ax.plot(places, left, "o", color="black", ms=2.5, alpha=min(1, max(300 / len(left), 0.15)), rasterized=True)
    if design.kind == DILUTION:
        ax.set(xscale="log", xlabel="cells in a well")
    else:
        parts = np.array_split(places.argsort(), min(len(np.unique(places)), 20))
        ax.plot(
            [places[part].mean() for part in parts],
            [left[part].mean() for part in parts],
            color="#D55E00",
            label="their mean",
        )
        ax.set_xlabel(_label(fit, "x" if design.kind == PROFILE else "time"))
    ax.set(ylabel="residual (standard deviations)", title="Residuals")


def _likelihoods(fit: StoredFit, ax: Axes) -> None:
    """Parameters differ in size, so each is drawn against its own range."""
    steps = fit.data[["profile_of", "profile_value", "profile_deviance"]].to_dataframe()
    for name, row in fit.table(derived=False).iterrows():
        own = steps[(steps["profile_of"] == name) & (steps["profile_deviance"] < 3 * CUTOFF)]
        if np.isfinite(row["estimate"]) and len(own) > 1:
            values = np.append(own["profile_value"], row["estimate"])
            values = np.log(values) if values.min() > 0 else values
            offsets = (values[:-1] - values[-1]) / max(np.abs(values - values[-1]).max(), 1e-300)
            text = f"{style.label(name)}: {interval(row)}"
            marker = style.markers(ax)["marker"]
            ax.plot(offsets, np.sqrt(own["profile_deviance"].clip(0)), marker=marker, ms=4, label=text)
    ax.axhline(np.sqrt(CUTOFF), color="black", ls=":", label="95% limit")
    ax.set(xticks=[-1, 0, 1], xticklabels=["lower", "estimate", "higher"], xlabel="each parameter, over its own range")
    ax.set(ylabel="loss of fit (√deviance)", ylim=(0, 3), title="Profile likelihoods")
