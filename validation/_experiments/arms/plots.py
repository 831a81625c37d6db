"""The arms on one plot, and their ratios to the reference."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from lgca._support import style

from ..._fitting.data import DILUTION, GROWTH
from ..._fitting.plots import axis_label, plain, scale_cells, scale_values
from ..._fitting.stored import StoredFit

_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999")  # Okabe and Ito's
_DASHES = ("-", "--", ":", "-.")


def curves(fits: dict[str, StoredFit], ax: Axes) -> None:
    first = next(iter(fits.values()))
    draw = {GROWTH: _growth, DILUTION: _dilution}.get(first.data.kind, _last_profile)
    for number, (name, fit) in enumerate(fits.items()):
        dashes = _DASHES[max(number - 1, 0) // len(_COLOURS) % len(_DASHES)]
        draw(fit, ax, {"color": _colour(number), "ls": dashes, "lw": 2.2, "label": plain(name), "zorder": 3})
    if first.data.kind == GROWTH and first.attrs["noise"] != "additive":
        scale_values(ax, np.concatenate([fit.data.value for fit in fits.values()]), first.attrs["floor"])
    if first.data.kind == DILUTION:
        scale_cells(ax)
    style.legend(ax)


def ratios(table: pd.DataFrame, arms: list[str], ax: Axes) -> None:
    """An interval that is open runs to the edge."""
    rows = pd.concat(part for _, part in table[table["ratio"].notna()].groupby("parameter", sort=False))
    is_closed = np.isfinite(rows["high"]) & np.isfinite(rows["low"]) & (rows["low"] != 0)
    shown = np.append(rows.loc[is_closed, ["low", "high"]], [0.8, 1.25])
    is_logarithmic = shown.min() > 0 and (rows["ratio"] > 0).all()
    left, right = shown.min() / 1.2, shown.max() * 1.2
    if not is_logarithmic:
        left, right = min(shown.min(), 0) - 0.1, shown.max() + 0.1
    for place, row in enumerate(rows.itertuples()):
        colour = _colour(arms.index(row.Index[0]))
        low = left if row.low == 0 else row.low
        ax.plot(np.clip([low, row.high], left, right), [place, place], color=colour, lw=2)
        if left < row.ratio < right:
            ax.plot(row.ratio, place, "o", color=colour)
        else:
            ax.plot(np.clip(row.ratio, left, right), place, ">" if row.ratio > 1 else "<", color=colour, clip_on=False)
    ax.axvline(1, color="0.4", lw=0.8)
    ax.set_yticks(range(len(rows)), [plain(f"{group}: {name}") for group, name in rows.index])
    if is_logarithmic and right > 10 * left:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if right < 300 * left else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_locator(NullLocator())
    ax.set(xlim=(left, right), ylim=(len(rows) - 0.5, -0.5), title="Ratios, with 95% intervals")
    ax.set_xlabel(plain(f"÷ that of {arms[0]}"))


def _colour(number: int) -> str:
    return _COLOURS[(number - 1) % len(_COLOURS)] if number else "black"


def _growth(fit: StoredFit, ax: Axes, line: dict[str, Any]) -> None:
    data = fit.data
    for rows in data.each_well():
        ax.plot(data.clock[rows], data.value[rows], color=line["color"], lw=0.6, alpha=0.35)
    dense = data.at(np.linspace(data.clock.min(), data.clock.max(), 80))
    is_early = data.first == data.first.min()
    start = np.exp(np.log(np.maximum(fit.own[0][is_early, 0], 1e-300)).mean())
    typical = np.tile([start, *(fit.best[name] for name in fit.varying)], (len(data.names), 1))
    rows = dense.well == is_early.argmax()
    ax.plot(dense.clock[rows], fit.curves(fit.best, typical, dense)[rows], **line)
    ax.set(xlabel=axis_label(fit.attrs, "time"), ylabel=axis_label(fit.attrs, "value"))
    ax.set_title("Each well, and the fit of a typical one")


def _dilution(fit: StoredFit, ax: Axes, line: dict[str, Any]) -> None:
    seeded = fit.rows[fit.rows["cells"] > 0]
    curve = fit.at(np.geomspace(seeded["cells"].min() / 2, seeded["cells"].max() * 2, 100))
    ax.plot(curve["cells"], curve["fitted"], **line)
    ax.plot(seeded["cells"], seeded["positive"] / seeded["tested"], "o", color=line["color"], ms=4)
    ax.set(ylabel="share of wells that grow", title="Data and fits")


def _last_profile(fit: StoredFit, ax: Axes, line: dict[str, Any]) -> None:
    table = fit.at_the_data()
    last = table[table["time"] == table["time"].max()].groupby("x")[["value", "fitted"]].mean()
    ax.plot(last.index, last["fitted"], **line)
    ax.plot(last.index, last["value"], "o", color=line["color"], ms=2.5)
    ax.set(xlabel=axis_label(fit.attrs, "x"), ylabel=axis_label(fit.attrs, "value"))
    ax.set_title("The last profile of each arm")
