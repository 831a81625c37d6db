"""The pictures of an outcome and of a trial."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import lgca
from lgca._model import Adapt, events_of
from lgca._support import style
from lgca._support.checks import Floats

from .._calibration import Calibration
from . import summary
from .arms import UNTREATED, arms_of, untreated_of
from .clones import traits_of
from .sentences import shown_plan

_GREY = "0.45"
_ARM_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def _time_axis(data: xr.Dataset, ax: Axes) -> Calibration:
    calibration = Calibration.from_attrs(data.attrs)
    first, last = calibration.time(float(data["step"][0])), calibration.time(data.attrs["last_step"])
    ax.set(xlabel=f"time ({calibration.clock}s)", xlim=(first - 0.01 * (last - first), last))
    return calibration


def _burden_axes(ax: Axes) -> None:
    most = max(ax.dataLim.ymax, 10)
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set(ylabel="cells", ylim=(0, 2 * most), title="Tumour burden")


def _recurrence_axes(ax: Axes) -> None:
    ax.set(ylabel="share free of recurrence", ylim=(-0.03, 1.03), title="Time to recurrence")


def timetable(data: xr.Dataset, ax: Axes) -> None:
    shown_plan(data).plot(until=Calibration.from_attrs(data.attrs).time(data.attrs["last_step"]), ax=ax)
    _time_axis(data, ax)


def burden(data: xr.Dataset, ax: Axes) -> Axes:
    table, ax = summary.burden(data), style.axes(ax)
    times = _time_axis(data, ax).time(table.index)
    theory = "lattice equations (best fit)" if summary.is_from_fit(data) else "lattice equations (node)"
    ax.fill_between(times, table["band_low"], table["band_high"], color="0.85", label="95% of the runs")
    ax.plot(times, table["mean"], **style.line_style("simulation", "mean of the runs"), lw=2.5)
    if "predicted" in table:
        ax.plot(times, table["predicted"], **style.line_style("node-lattice", theory))
    if (untreated := untreated_of(data)) is not None:
        ax.plot(times, untreated["cells"].mean("run"), ":", color=_GREY, lw=2, label="untreated, mean")
    _burden_axes(ax)
    style.legend(ax)
    return ax


def recurrence(data: xr.Dataset, ax: Axes) -> None:
    curve, cure = summary.recurrence(data), summary.cure(data)
    times = _time_axis(data, ax).time(curve.index)
    ax.fill_between(times, curve["low"], curve["high"], step="post", color="0.85", label="95% interval")
    ax.step(times, curve["free"], where="post", color="black", label="cured or undecided")
    ax.plot(times[-1], cure.value, "o", color=style.EVENT_COLOURS["treat"], label="gone by the end", clip_on=False)
    if (untreated := untreated_of(data)) is not None:
        ax.step(times, summary.recurrence(untreated)["free"], ":", where="post", color=_GREY, lw=2, label=UNTREATED)
    _recurrence_axes(ax)
    style.legend(ax)


def further_panels(data: xr.Dataset) -> dict[str, Callable[[Axes], None]]:
    """By what they show: the clones, the substances and the adaptive dose of a course, as far as it has them."""
    panels: dict[str, Callable[[Axes], None]] = {}
    labels = {f"mean_{name}": f"mean {style.label(name)}" for name in traits_of(data)}
    if "clone_cells" in data and not labels:
        panels["The cells of each clone against time"] = partial(_clone_cells, data)
    environment = lgca.Environment.from_attrs(data.attrs)
    for substance in environment.substances if environment else ():
        labels[substance.name] = f"{substance.name} where the cells are"
    for name, label in labels.items():
        panels[f"{label} against time"] = partial(_among_the_living, data, name, label)
    if "dose_used" in data and data["dose_used"].any():
        panels["The adaptive treatment so far, against time"] = partial(_dose_used, data)
    return panels


def _clone_cells(data: xr.Dataset, ax: Axes) -> None:
    times = _time_axis(data, ax).time(data["step"].values)
    means = data["clone_cells"].transpose("run", "clone", "step").values.mean(axis=0)
    largest, lines = np.argsort(-means.max(axis=1), kind="stable")[: len(style.CLONE_COLOURS)], []
    for index, colour in zip(sorted(largest), style.CLONE_COLOURS, strict=False):
        lines += ax.plot(times, means[index], lw=2, color=colour, label=_plain_text(data["clone"].item(index)))
    _burden_axes(ax)
    ax.set(ylabel="cells, mean of the runs", title="Clones" if len(lines) == len(means) else "The largest clones")
    style.legend(ax, handles=lines)


def _among_the_living(data: xr.Dataset, name: str, label: str, ax: Axes) -> None:
    """A mean over a tumour's cells is NaN once it has none."""
    values = data[name].transpose("run", "step").values
    is_shown = ~np.isnan(values).all(axis=0)
    _mean_and_band(_time_axis(data, ax).time(data["step"].values[is_shown]), values[:, is_shown], ax)
    ax.set(ylabel=label, title="In the tumours that are left")


def _dose_used(data: xr.Dataset, ax: Axes) -> None:
    calibration = _time_axis(data, ax)
    used = calibration.time(data["dose_used"].transpose("run", "step").values)
    _mean_and_band(calibration.time(data["step"].values), used, ax)
    ax.set(ylabel=f"{calibration.clock}s treated so far", title="Adaptive treatment")


def _mean_and_band(times: Floats, values: Floats, ax: Axes) -> None:
    if len(times):
        ax.fill_between(times, *np.nanquantile(values, [0.025, 0.975], axis=0), color="0.85", label="95% of the runs")
        ax.plot(times, np.nanmean(values, axis=0), **style.line_style("simulation", "mean of the runs"), lw=2.5)
    style.legend(ax)


def _plain_text(name: str) -> str:
    """Matplotlib would read it as a formula."""
    return name.replace("$", r"\$")


def outcome_overview(data: xr.Dataset) -> Figure:
    import matplotlib.pyplot as plt

    figure, (top, middle, bottom) = plt.subplots(3, figsize=(8, 8.5), height_ratios=(1, 3, 2.5), layout="constrained")
    timetable(data, top)
    burden(data, middle)
    recurrence(data, bottom)
    return figure


def _coloured_arms(data: xr.Dataset) -> list[tuple[str, xr.Dataset, str]]:
    colours = cycle(_ARM_COLOURS)
    return [
        (_plain_text(name), arm, _GREY if name == UNTREATED else next(colours)) for name, arm in arms_of(data).items()
    ]


def arms_timetable(data: xr.Dataset, ax: Axes) -> None:
    arms, until = _coloured_arms(data), _time_axis(data, ax).time(data.attrs["last_step"])
    for row, (_, arm, colour) in enumerate(arms):
        for event in events_of(shown_plan(arm)):
            starts = event.starts(0, until)
            if event.length:
                spells = [(start, min(event.length, until)) for start in starts]
                look: dict[str, Any] = {"facecolor": "none", "hatch": "///"} if isinstance(event, Adapt) else {}
                ax.broken_barh(spells, (row - 0.15, 0.3), **{"facecolor": colour, **look}, edgecolor=colour, alpha=0.5)
            else:
                ax.vlines(starts, row - 0.3, row + 0.3, color=colour, lw=2)
    ax.set_yticks(range(len(arms)), [name for name, _, _ in arms])
    ax.set(ylim=(len(arms) - 0.5, -0.5), title="Timetables")


def arms_burden(data: xr.Dataset, ax: Axes) -> None:
    times = _time_axis(data, ax).time(data["step"].values)
    lines = []
    for name, arm, colour in _coloured_arms(data):
        table = summary.burden(arm)
        ax.fill_between(times, table["band_low"], table["band_high"], color=colour, alpha=0.15, lw=0)
        lines += ax.plot(times, table["mean"], color=colour, lw=2, label=name)
    _burden_axes(ax)
    ax.set_ylabel("cells: mean, and 95% of the runs")
    style.legend(ax, handles=lines)


def arms_recurrence(data: xr.Dataset, ax: Axes) -> Axes:
    calibration = _time_axis(data, ax)
    lines = []
    for name, arm, colour in _coloured_arms(data):
        curve = summary.recurrence(arm)
        times = calibration.time(curve.index)
        ax.fill_between(times, curve["low"], curve["high"], step="post", color=colour, alpha=0.15, lw=0)
        lines += ax.step(times, curve["free"], where="post", color=colour, lw=2, label=name)
    _recurrence_axes(ax)
    style.legend(ax, handles=lines)
    return ax


def arms_cure(data: xr.Dataset, ax: Axes) -> None:
    arms = _coloured_arms(data)
    for row, (_, arm, colour) in enumerate(arms):
        cure = summary.cure(arm)
        ax.hlines(row, cure.low, cure.high, color=colour, lw=2.5)
        ax.plot(cure.value, row, "o", color=colour)
    ax.set_yticks(range(len(arms)), [name for name, _, _ in arms])
    ax.set(xlim=(-0.03, 1.03), ylim=(len(arms) - 0.5, -0.5), title="Cure")
    ax.set_xlabel("share gone by the end, with its 95% interval")


def trial_overview(data: xr.Dataset) -> Figure:
    import matplotlib.pyplot as plt

    heights = (0.6 + 0.3 * data.sizes["arm"], 3)
    figure, axes = plt.subplots(2, 2, figsize=(10, sum(heights) + 2), height_ratios=heights, layout="constrained")
    for draw, ax in zip((arms_timetable, arms_cure, arms_burden, arms_recurrence), axes.flat, strict=True):
        draw(data, ax)
    return figure
