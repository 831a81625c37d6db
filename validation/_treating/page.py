"""The pictures and the web page of an outcome."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import lgca
from lgca._model import timetable
from lgca._support import style

from .._output import pages
from . import summary


def burden(data: xr.Dataset, ax: Axes) -> Axes:
    table, ax = summary.burden(data), style.axes(ax)
    ax.fill_between(table.index, table["band_low"], table["band_high"], color="0.85", label="95% of the runs")
    ax.plot(table["mean"], **style.line_style("simulation", "mean of the runs"), lw=2.5)
    ax.plot(table["predicted"], **style.line_style("node-lattice", "lattice equations (node)"))
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set(xlabel="step", ylabel="cells", ylim=(0, 2 * max(table.max(axis=None), 10)), title="Tumour burden")
    style.legend(ax)
    return ax


def recurrence(data: xr.Dataset, ax: Axes) -> None:
    curve, cure = summary.recurrence(data), summary.cure(data)
    ax.fill_between(curve.index, curve["low"], curve["high"], step="post", color="0.85", label="95% interval")
    ax.step(curve.index, curve["free"], where="post", color="black", label="cured or undecided")
    ax.plot(
        curve.index[-1], cure.value, "o", color=style.EVENT_COLOURS["treat"], label="cured by the end", clip_on=False
    )
    ax.set(xlabel="step", ylabel="share free of recurrence", ylim=(-0.03, 1.03), title="Time to recurrence")
    style.legend(ax)


def overview(data: xr.Dataset) -> Figure:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(3, figsize=(8, 8.5), height_ratios=(1, 3, 2.5), layout="constrained")
    lgca.Protocol.from_attrs(data.attrs).plot(until=data.attrs["last_step"], ax=axes[0])
    burden(data, axes[1])
    recurrence(data, axes[2])
    for ax in axes:
        ax.set_xlim(float(data["step"][0]), data.attrs["last_step"])
    return figure


def page(data: xr.Dataset) -> str:
    plan, tissue = lgca.Protocol.from_attrs(data.attrs), lgca.Tissue.from_attrs(data.attrs)
    cells = data["picture"].rename(picture_step="step")
    frames = xr.Dataset({"moving_field": 0 * cells, "resting_field": cells}, attrs=data.attrs)
    events = timetable(plan)
    return pages.render(
        "treat.html",
        data.attrs,
        answers=summary.sentences(data),
        doubts=summary.doubts(data),
        events=events,
        timetable=pages.panel(lambda ax: plan.plot(until=data.attrs["last_step"], ax=ax), (9, 1 + 0.4 * len(events))),
        snapshots=pages.snapshots(frames, np.unique(cells["step"].values[-4:])),
        burden=pages.panel(partial(burden, data)),
        recurrence=pages.panel(partial(recurrence, data)),
        tissue=tissue and pages.panel(lambda ax: tissue.plot(ax=ax)),
        **pages.model_section(lgca.Model.from_attrs(data.attrs)),
    )
