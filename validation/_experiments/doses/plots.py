"""The pictures of dose and response."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from lgca._support import style

from ..._fitting.plots import axis_label, plain, scale_values
from .metrics import DoseCurve

_FIT = "#0072B2"
_HALF = "#D55E00"


def response(curve: DoseCurve, attrs: Mapping[Any, Any], ax: Axes) -> None:
    name, metric = ("GR", "GR50") if "GR" in curve.doses else ("viability", "IC50")
    wells, doses = curve.wells[curve.wells["dose"] > 0], curve.doses[curve.doses.index > 0]
    ax.plot(wells["dose"], wells[name], "o", color="0.65", ms=3, label="wells")
    margins = doses[f"{name}_high"] - doses[name]
    ax.errorbar(doses.index, doses[name], margins, fmt="o", color="black", ms=4, label="means, with 95% bars")
    if (fit := curve.fits.get(name)) is not None:
        dense = np.geomspace(doses.index[0], doses.index[-1], 100)
        level = np.full(len(dense), fit.response.value.mean())
        ax.plot(dense, level if fit.is_flat else fit.best(dense), color=_FIT, label="fit")
    half = curve.metrics[metric]
    if not half.note and math.isfinite(half.estimate):
        ends = np.clip([half.low, half.high], doses.index[0], doses.index[-1])
        ax.plot(ends, [0.5, 0.5], color=_HALF, lw=2.5, zorder=4)
        ax.plot(half.estimate, 0.5, "D", color=_HALF, ms=5, zorder=4, label=f"{metric}, with its 95% interval")
    for mark in (0, 1):
        ax.axhline(mark, color="0.8", lw=0.8, zorder=0)
    ylabel = "GR (1: no effect; 0: no growth)" if name == "GR" else "cells ÷ those in the controls"
    ax.set(
        xscale="log", xlabel=axis_label(attrs, "dose"), ylabel=ylabel, title=plain(curve.name) or "Dose and response"
    )
    style.legend(ax)


def courses(curve: DoseCurve, attrs: Mapping[Any, Any], ax: Axes) -> None:
    rows = curve.assay.experiment.rows
    rows = rows[rows["replicate"].isin(curve.wells["replicate"])].sort_values("time")
    doses = curve.doses.index.tolist()
    colours = colormaps["viridis"](np.linspace(0.9, 0, len(doses)))
    for dose, colour in zip(doses, colours, strict=True):
        for number, (_, well) in enumerate(rows[rows["dose"] == dose].groupby("replicate")):
            label = plain(f"{dose:.3g} {attrs['dose_unit']}".strip()) if dose else "control"
            ax.plot(
                well["time"], well["value"], color=colour if dose else "0.55", lw=0.9, label="" if number else label
            )
    if curve.assay.end < rows["time"].max():
        ax.axvline(curve.assay.end, color="black", ls=":", lw=1)
    scale_values(ax, rows["value"].to_numpy(), 0)
    title = plain(f"{curve.name}: the wells") if curve.name else "The wells"
    ax.set(xlabel=axis_label(attrs, "time"), ylabel=axis_label(attrs, "value"), title=title)
    ax.legend(fontsize=7, ncols=2, frameon=False)
