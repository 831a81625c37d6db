"""The parts of `meanfield.plot` that draw a system. Each unknown has a colour, by its place."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from lgca._support import checks as check
from lgca._support import style

from .waves import SystemFront

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
_PALE = ("#BBCCEE", "#EEEEBB", "#FFCCCC", "#CCDDAA", "#CCEEFF", "#EEBBEE", "#FFDDAA", "#AAAACC")
_FRONT_COLOURS = {"advancing": "#BBCCEE", "standing": "#EEEEBB", "retreating": "#FFCCCC", "pulsating": "#CCDDAA"}
_FRONT_COLOURS |= {"breaking up": "#AAAACC", "none": "#BBBBBB", "ill-posed": "#FFDDAA"}
_MARKERS = {"fold": "o", "transcritical": "s", "pitchfork": "P", "hopf": "D", "turing": "^"}


def front(ax: Axes, wave: SystemFront, units: Any) -> Axes:
    for (name, values), colour in zip(wave.profile.items(), _COLOURS, strict=False):
        ax.plot(values["x"], values, color=colour, label=str(name))
    if np.isfinite(wave.width):
        ax.set_xlim(-2 * wave.width, 1.5 * wave.width)
    speed = f"{'speed' if np.isfinite(wave.speed) else 'mean speed'} {wave.mean_speed:.3g}"
    ax.set(xlabel=f"x ({units.length})", ylabel=f"density ({units.density})")
    ax.set_title(f"{wave.kind}, {wave.behaviour}: {speed} {units.length} per {units.time}", fontsize="medium")
    style.legend(ax)
    return ax


def branches(ax: Axes, table: pd.DataFrame, unknown: str | None) -> Axes:
    """Stable states are solid, those that form patterns dashed, and unstable ones dotted."""
    parameter, *names = table.columns[1 : table.columns.get_loc("stable")]
    colours = dict(zip(names, _COLOURS, strict=False))
    states = {
        ("stable", "-"): table["stable"] & ~table["patterns"],
        ("forms patterns", "--"): table["stable"] & table["patterns"],
        ("unstable", ":"): ~table["stable"],
    }
    for name in names if unknown is None else [check.choice("unknown", unknown, names)]:
        ax.plot([], [], color=colours[name], label=name)
        for _, branch in table.groupby("branch"):
            for (_, dashes), holds in states.items():
                ax.plot(branch[parameter], branch[name].where(holds), color=colours[name], ls=dashes)
        for point in table.attrs["bifurcations"]:
            ax.plot(point.value, point.state[name], _MARKERS[point.kind], color=colours[name])
    for (label, dashes), holds in states.items():
        if holds.any():
            ax.plot([], [], color="0.3", ls=dashes, label=label)
    for kind in dict.fromkeys(point.kind for point in table.attrs["bifurcations"]):
        ax.plot([], [], _MARKERS[kind], color="0.3", label=kind)
    style.legend(ax)
    return ax


def phases(ax: Axes, diagram: xr.Dataset, grid: dict[str, Any]) -> list[Artist]:
    """Returns its entries for the legend."""
    if "front" in diagram:
        speed = diagram["speed"].values
        directions = np.select([speed > 0, speed < 0], ["advancing", "retreating"], diagram["front"].values)
        labels, colours = directions.T, {name: _FRONT_COLOURS.get(name, "#FFFFFF") for name in np.unique(directions)}
    else:
        survivors = np.char.add("stable: ", diagram["survivors"].values.astype(str))
        labels = np.where(diagram["stable_states"].values > 0, survivors, diagram["regime"].values).T
        colours = dict(zip(np.unique(labels), cycle(_PALE)))
    codes = (labels[..., None] == np.array(list(colours))).argmax(axis=2)
    shades = ListedColormap(list(colours.values()))
    ax.pcolormesh(*grid.values(), codes, cmap=shades, vmin=-0.5, vmax=len(colours) - 0.5, rasterized=True)
    handles: list[Artist] = [Patch(fc=colour, ec="0.5", label=name) for name, colour in colours.items()]
    ill_posed = ~diagram["well_posed"].values.astype(bool)
    hatches = {
        ("..", "patterns form"): diagram["patterns"].values.astype(bool) & ~ill_posed,
        ("//", "the shortest ripples grow"): ill_posed,
    }
    for (hatch, label), where in hatches.items():
        if where.any() and min(where.shape) > 1:  # contours need a cell
            hatching = ax.contourf(*grid.values(), where.T, levels=[0.5, 1.5], colors="none", hatches=[hatch])
            hatching.set(edgecolor="0.5", linewidth=0)
            handles.append(Patch(fc="none", ec="0.5", hatch=hatch, label=label))
    return handles
