"""The pictures of a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from lgca._support import style
from lgca._support.checks import Floats

from .data import DILUTION, GROWTH, PROFILE, FirstProfile
from .replication import CUTOFF
from .sentences import interval, unit_of
from .stored import StoredFit

_MOST_WELLS = 12  # that are drawn with their bands; more would hide one another
_MOST_TIMES = 6  # of a profile
_MOST_BINS = 14
_NARROW = 100  # times: an axis of cells that spans less is marked at 2 and 5 as well
_FIT = "#0072B2"
_BAND = "fit, with its 95% band"


def panels(fit: StoredFit) -> dict[str, Callable[[Any], Axes]]:
    """By name, each as a function of the axes."""
    of_the_kind = {
        GROWTH: {"data": _curves, "growth": _per_cell_of_curves},
        PROFILE: {"data": _profiles, "growth": _per_cell_of_profiles},
        DILUTION: {"data": _dilution},
    }
    drawn = of_the_kind[fit.data.kind] | {"residuals": _residuals, "profiles": _likelihoods}
    return {name: partial(_on_axes, draw, fit) for name, draw in drawn.items()}


def overview(fit: StoredFit) -> Figure:
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=(10, 8.6), layout="constrained")
    for i, draw in enumerate(panels(fit).values(), 1):
        draw(figure.add_subplot(2, 2, i))
    return figure


def plain(text: Any) -> str:
    """Text from a file must not pass for a formula; nor for a label that a legend hides."""
    return str(text).replace("$", r"\$").lstrip("_")


def axis_label(attrs: Mapping[Any, Any], name: str) -> str:
    """Of "time", "value", "x" or "dose"."""
    unit = attrs.get(f"{name}_unit")
    return plain(f"{name} ({unit})") if unit else name


def scale_values(ax: Axes, values: Floats, floor: float) -> None:
    """Logarithmic, but linear near 0 if there are values at or below it."""
    if values.min() > 0:
        ax.set_yscale("log")
    else:
        width = np.clip(max(floor, values[values > 0].min()), values.max() / 1e4, values.max() / 30)
        ax.set_yscale("asinh", linear_width=width)
        decades = np.arange(np.ceil(np.log10(width)), np.floor(np.log10(values.max())) + 1)
        ax.set_yticks([0, *10**decades], [f"{tick:g}" for tick in (0, *10**decades)])


def scale_cells(ax: Axes) -> None:
    """Logarithmic, with plain numbers. Minor ticks and typeset powers would take most of the time of a report."""
    ax.set(xscale="log", xlabel="cells in a well")
    left, right = ax.get_xlim()
    is_narrow = right < _NARROW * left
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())


def _on_axes(draw: Callable[[StoredFit, Axes], None], fit: StoredFit, ax: Any) -> Axes:
    ax = style.axes(ax)
    draw(fit, ax)
    style.legend(ax)
    return ax


def _evenly(items: Any, most: int) -> Any:
    return items[np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _colours(count: int) -> Any:
    return colormaps["viridis"](np.linspace(0, 0.85, count))


def _curves(fit: StoredFit, ax: Axes) -> None:
    data = fit.data
    dense = data.at(np.union1d(np.linspace(data.clock.min(), data.clock.max(), 80), data.first + data.seeded))
    band = fit.band(dense)
    by_size = (data.total(data.value) / np.bincount(data.well)).argsort()
    shown = _evenly(by_size, _MOST_WELLS)
    colours = dict(zip(shown, _colours(len(shown)), strict=True))
    opacity = min(0.2, 0.6 / len(shown))
    for well, measured in enumerate(data.each_well()):
        rows = (dense.well == well) & (dense.time <= data.time[measured].max() * 1.01)
        if well not in colours:
            ax.plot(dense.clock[rows], band.fitted[rows], color="0.85", lw=0.6, zorder=0)
            continue
        ax.fill_between(dense.clock[rows], band.low[rows], band.high[rows], color=colours[well], alpha=opacity, lw=0)
        ax.plot(dense.clock[rows], band.fitted[rows], color=colours[well], lw=1.2)
        ax.plot(data.clock[measured], data.value[measured], "o", color=colours[well], ms=2.5)
    ax.plot([], [], "o", color="0.3", ms=3, label="data")
    ax.plot([], [], color="0.3", label="each well's fit, with its 95% band")
    if len(shown) < len(data.names):
        ax.plot([], [], color="0.85", label=f"the fits of the other {len(data.names) - len(shown)} wells")
    if fit.attrs["noise"] != "additive":
        scale_values(ax, data.value, fit.attrs["floor"])
        if data.value.min() > 0:  # a band that reaches 0 would stretch the axis without end
            ax.set_ylim(data.value.min() / 1.5, data.value.max() * 1.5)
    ax.set(xlabel=axis_label(fit.attrs, "time"), ylabel=axis_label(fit.attrs, "value"), title="Data and fit")


def _profiles(fit: StoredFit, ax: Axes) -> None:
    table = fit.at_the_data()
    table = table[table["replicate"] == fit.data.names[0]]
    times = _evenly(table["time"].unique(), _MOST_TIMES)
    for time, colour in zip(times, _colours(len(times)), strict=True):
        rows = table[table["time"] == time]
        label = f"{time:g} {fit.attrs['time_unit']}" if fit.attrs["time_unit"] else f"time {time:g}"
        ax.fill_between(rows["x"], rows["low"], rows["high"], color=colour, alpha=0.2, lw=0)
        ax.plot(rows["x"], rows["fitted"], color=colour, label=plain(label))
        ax.plot(rows["x"], rows["value"], "o", color=colour, ms=2.5)
    title = "Data and fit, first replicate" if len(fit.data.names) > 1 else "Data and fit"
    ax.set(xlabel=axis_label(fit.attrs, "x"), ylabel=axis_label(fit.attrs, "value"), title=title)


def _dilution(fit: StoredFit, ax: Axes) -> None:
    seeded = fit.rows[fit.rows["cells"] > 0]
    curve = fit.at(np.geomspace(seeded["cells"].min() / 2, seeded["cells"].max() * 2, 100))
    ax.fill_between(curve["cells"], curve["low"], curve["high"], color=_FIT, alpha=0.2, lw=0)
    ax.plot(curve["cells"], curve["fitted"], color=_FIT, label=_BAND)
    ax.plot(seeded["cells"], seeded["positive"] / seeded["tested"], "o", color="black", ms=4, label="data")
    ax.set(ylabel="share of wells that grow", title="Data and fit")
    scale_cells(ax)


def _per_cell_axes(fit: StoredFit, ax: Axes) -> None:
    ax.axhline(0, color="0.7", lw=0.8)
    ylabel = plain(f"growth per cell ({unit_of('per {time}', fit.attrs)})")
    ax.set(xlabel=axis_label(fit.attrs, "value"), ylabel=ylabel, title="Growth per cell")


def _per_cell_of_profiles(fit: StoredFit, ax: Axes) -> None:
    """A flat profile does not spread, so a short run of many flat ones shows F."""
    data = fit.data
    levels = np.linspace(0.02, 1, 25) * data.scales.top
    moment = np.array([data.scales.duration / 200])
    places = np.linspace(data.x.min(), data.x.max(), 3)
    initial = [FirstProfile(places, np.full(3, level), (places[0], places[-1]), moment) for level in levels]
    band = fit.band(replace(data, initial=initial, seeded=np.zeros(len(levels))).at(moment))
    fitted, low, high = (np.log(np.maximum(values[::3], 1e-300) / levels) / moment for values in band)
    _per_cell_axes(fit, ax)
    ax.fill_between(levels, low, high, color=_FIT, alpha=0.2, lw=0)
    ax.plot(levels, fitted, color=_FIT, label=_BAND)
    ax.locator_params("x", nbins=4)


def _per_cell_of_curves(fit: StoredFit, ax: Axes) -> None:
    """The data and the fit are put through the same differences, so that they compare."""
    data, fitted = fit.data, fit.fitted
    # Where a curve is far below what can be measured, the data's differences are only noise.
    rows = np.flatnonzero((np.diff(data.well) == 0) & (fitted[:-1] > 1e-3 * data.scales.least))
    _per_cell_axes(fit, ax)
    if not rows.size:
        return
    bins = np.array_split(rows[fitted[rows].argsort()], min(max(len(rows) // 3, 1), _MOST_BINS))

    def rate(values: Floats, rows: Any) -> tuple[float, float]:
        """With its 95% margin. Intervals are weighed by the fitted value; the measured one would bias the mean."""
        gain = (values[rows + 1] - values[rows]) / (data.time[rows + 1] - data.time[rows]) / fitted[rows]
        size = (values[rows + 1] + values[rows]) / 2 / fitted[rows]
        with np.errstate(all="ignore"):
            mean = gain.mean() / size.mean()
            return mean, 1.96 * (gain - mean * size).std() / abs(size.mean()) / np.sqrt(len(rows))

    places = np.array([np.median(fitted[rows]) for rows in bins])
    measured, margins = np.transpose([rate(data.value, rows) for rows in bins])
    expected, _ = np.transpose([rate(fitted, rows) for rows in bins])
    ax.errorbar(places, measured, margins, fmt="o", color="black", ecolor="0.6", ms=4, label="data, with 95% bars")
    ax.plot(places, expected, color=_FIT, label="fit")
    if places.max() > 30 * places.min():
        ax.set_xscale("log")
    else:
        ax.locator_params("x", nbins=4)


def _residuals(fit: StoredFit, ax: Axes) -> None:
    data, residuals = fit.data, fit.dataset["residual"].values
    if data.kind == DILUTION:
        places = data.cells
    else:
        places = data.x if data.kind == PROFILE else data.clock
        ax.set_xlabel(axis_label(fit.attrs, "x" if data.kind == PROFILE else "time"))
        parts = np.array_split(places.argsort(), min(len(np.unique(places)), 20))
        means = np.array([(places[part].mean(), residuals[part].mean()) for part in parts])
        ax.plot(*means.T, color="#D55E00", label="their mean", zorder=3)
    opacity = min(1, max(300 / len(residuals), 0.15))
    ax.axhspan(-2, 2, color="0.92", label="where 95% should lie")
    ax.plot(places, residuals, "o", color="black", ms=2.5, alpha=opacity, rasterized=True)
    ax.set(ylabel="residual (standard deviations)", title="Residuals")
    if data.kind == DILUTION:
        scale_cells(ax)


def _likelihoods(fit: StoredFit, ax: Axes) -> None:
    """Parameters differ in size, so each is drawn against its own range."""
    points = fit.dataset[["profile_of", "profile_value", "profile_deviance"]].to_dataframe()
    for name, row in fit.table("fitted").iterrows():
        own = points[(points["profile_of"] == name) & (points["profile_deviance"] < 3 * CUTOFF)]
        if not np.isfinite(row["estimate"]) or len(own) < 2:
            continue
        values = np.append(own["profile_value"], row["estimate"])
        if values.min() > 0:
            values = np.log(values)
        offsets = values[:-1] - values[-1]
        offsets /= max(np.abs(offsets).max(), 1e-300)
        label = f"{style.label(name)}: {interval(row['low'], row['high'])}"
        marker = style.markers(ax)["marker"]
        ax.plot(offsets, np.sqrt(own["profile_deviance"].clip(0)), marker=marker, ms=4, label=label)
    ax.axhline(np.sqrt(CUTOFF), color="black", ls=":", label="95% limit")
    ax.set(xticks=[-1, 0, 1], xticklabels=["lower", "estimate", "higher"], xlabel="each parameter, over its own range")
    ax.set(ylabel="loss of fit (√deviance)", ylim=(0, 3), title="Profile likelihoods")
