"""The pictures of such a report."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import lgca
from lgca._support import checks as check
from lgca._support import style
from lgca.plot import clone_colours, plain_text

from ..._calibration import Calibration
from .clones import BULK, DENSITIES, FRONT
from .sheet import CLOSURE
from .substances import RADIUS, RIM

if TYPE_CHECKING:
    import xarray as xr

_PANEL = (4.6, 4.0)  # inches


def quantities(data: xr.Dataset) -> list[str]:
    return data["quantity"].values.tolist()


def one(data: xr.Dataset, quantity: str | None, ax: Any) -> Axes:
    """By default the first quantity."""
    present = quantities(data)
    quantity, ax = check.choice("quantity", quantity or present[0], present), style.axes(ax)
    calibration = Calibration.from_attrs(data.attrs)
    when = calibration.moment(int(data.attrs["steps"]))
    if quantity == DENSITIES:
        _densities(data, calibration.time(data["step"].values), ax)
        ax.set(xlabel=f"time ({calibration.clock}s)", ylabel=style.DENSITY)
    elif quantity == RADIUS:
        curves = [calibration.length(values) for values in _parts(data, "radius")]
        _curves(ax, calibration.time(data["step"].values), *curves)
        ax.set(xlabel=f"time ({calibration.clock}s)", ylabel=f"radius ({calibration.ruler})")
    elif quantity in (BULK, FRONT):
        _points(ax, [plain_text(name) for name in data["clone"].values.tolist()], *_parts(data, quantity.split()[0]))
        ax.set(ylabel=f"share at {when}", ylim=(-0.05, 1.05))
    elif quantity == RIM:
        _points(ax, [""], *(calibration.length(values) for values in _parts(data, "rim")))
        ax.set(ylabel=f"thickness at {when} ({calibration.ruler})", ylim=(0, 1.2 * ax.get_ylim()[1]))
    ax.set_title(quantity)
    style.legend(ax)
    return ax


def overview(data: xr.Dataset, figure: Figure) -> Figure:
    present = quantities(data)
    figure.set_layout_engine("constrained")
    figure.set_size_inches(_PANEL[0] * len(present), _PANEL[1])
    for quantity, ax in zip(present, figure.subplots(1, len(present), squeeze=False)[0], strict=True):
        one(data, quantity, ax)
    return figure


def _parts(data: xr.Dataset, prefix: str) -> list[Any]:
    return [np.atleast_1d(data[f"{prefix}_{part}"].values) for part in ("simulated", "margin", "predicted")]


def _densities(data: xr.Dataset, times: Any, ax: Axes) -> None:
    clones = lgca.Clones.from_attrs(data.attrs)
    assert clones
    for i, (name, colour) in enumerate(zip(clones.names, clone_colours(clones), strict=True)):
        simulated, margin, predicted = (values[:, i] for values in _parts(data, "density"))
        ax.fill_between(times, simulated - margin, simulated + margin, color=colour, alpha=0.3, lw=0)
        ax.plot(times, simulated, color=colour, lw=3, label=f"{plain_text(name)}, simulation")
        ax.plot(times, predicted, color="black", ls="--", lw=1.2, label=CLOSURE if i == len(clones.names) - 1 else None)


def _curves(ax: Axes, times: Any, simulated: Any, margin: Any, predicted: Any) -> None:
    ax.fill_between(times, simulated - margin, simulated + margin, color="0.8")
    ax.plot(times, simulated, **style.line_style("simulation"), lw=3.5)
    ax.plot(times, predicted, **style.line_style(CLOSURE), **style.markers(ax), lw=1.2)


def _points(ax: Axes, labels: list[str], simulated: Any, margin: Any, predicted: Any) -> None:
    places = np.arange(len(labels))
    ax.errorbar(places - 0.08, simulated, margin, fmt="o", color="black", capsize=4, label="simulation")
    ax.plot(places + 0.08, predicted, "s", color=style.line_style(CLOSURE)["color"], label=CLOSURE)
    ax.set_xticks(places, labels)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    if np.isnan(simulated).all():
        ax.text(0.5, 0.5, "the simulation has none", ha="center", transform=ax.transAxes)
