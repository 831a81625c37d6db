"""The pictures of a report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgca._support import checks as check
from lgca._support import style

from .._calibration import Calibration
from .._measuring import EXTINCTION_STEPS
from .comparison import CURVES
from .rows import table_of

if TYPE_CHECKING:
    import xarray as xr

_NUMBERS = ["simulated", "low", "high", "predicted", "error", "tolerance"]  # the columns that have a unit


def one(data: xr.Dataset, quantity: str | None, ax: Any) -> Axes:
    """By default the front profile."""
    present = list(table_of(data)["quantity"].unique())
    if quantity is None:
        quantity = "front profile" if "front profile" in present else present[0]
    quantity, ax = check.choice("quantity", quantity, present), style.axes(ax)
    draw = _curves if quantity in CURVES else _numbers
    draw(data, quantity, ax)
    ax.set_title(quantity)
    return ax


def quantities(data: xr.Dataset) -> list[str]:
    """Those of a report, curves first."""
    return sorted(table_of(data)["quantity"].unique(), key=lambda quantity: quantity not in CURVES)


def size(quantity: str) -> tuple[float, float]:
    """Of a panel, in inches."""
    return 4.8, _height(quantity)


def _height(quantity: str) -> float:
    return 4.6 if quantity in CURVES else 2.4


def overview(data: xr.Dataset, figure: Figure) -> Figure:
    present = quantities(data)
    columns = min(len(present), 2)
    heights = [_height(quantity) for quantity in present[::columns]]
    figure.set_layout_engine("constrained")
    figure.set_size_inches(5 * columns, sum(heights))
    grid = figure.add_gridspec(len(heights), columns, height_ratios=[min(height, 3.3) for height in heights])
    for i, quantity in enumerate(present):
        one(data, quantity, figure.add_subplot(grid[i]))
    return figure


def _curves(data: xr.Dataset, quantity: str, ax: Axes) -> None:
    name, axis = CURVES[quantity]
    calibration = Calibration.from_attrs(data.attrs)
    xlabel = f"x ({calibration.ruler})" if axis == "x" else f"time ({calibration.clock}s)"
    ax.set(xlabel=xlabel, ylabel=style.DENSITY)
    if axis not in data.coords:
        ax.text(0.5, 0.5, "the simulation has no front", ha="center", transform=ax.transAxes)
        return
    x = calibration.length(data[axis].values) if axis == "x" else calibration.time(data[axis].values)
    simulated, margin = data[f"{name}_simulated"].values, data[f"{name}_margin"].values
    ax.fill_between(x, simulated - margin, simulated + margin, color="0.8")
    ax.plot(x, simulated, **style.line_style("simulation"), lw=3.5)
    for source, curve in zip(data["source"].values, data[f"{name}_predicted"].values, strict=True):
        if not math.isnan(curve[0]):
            ax.plot(x, curve, **style.line_style(str(source)), **style.markers(ax), lw=1.2)
    style.legend(ax)


def _numbers(data: xr.Dataset, quantity: str, ax: Axes) -> None:
    """The simulation is the line, its interval the dark band, and the tolerance the pale one."""
    table, calibration = table_of(data), Calibration.from_attrs(data.attrs)
    rows = table[table["quantity"] == quantity].copy()
    if quantity == "front speed":
        rows[_NUMBERS] = calibration.speed(rows[_NUMBERS])
    units = {
        "front speed": calibration.speed_unit,
        "one-cell extinction": f"share extinct by {calibration.moment(EXTINCTION_STEPS)}",
    }
    first = rows.iloc[0]
    if not math.isnan(first.simulated):
        ax.axvspan(first.simulated - first.tolerance, first.simulated + first.tolerance, color="0.93")
        ax.axvspan(first.low, first.high, color="0.7")
        ax.axvline(first.simulated, color=style.COLOURS["simulation"])
    for i, row in enumerate(rows.itertuples()):
        look = style.line_style(row.closure)
        far = abs(row.error) > 50 * row.tolerance  # drawn to scale, it would squash the others
        if far or math.isnan(row.predicted):
            missing = "ill-posed" if row.verdict == "ill-posed" else "none"
            text = f"off the scale: {row.predicted:.3g}" if far else missing
            box = {"color": "white", "pad": 1}
            ax.text(0.02, i, text, color=look["color"], va="center", bbox=box, transform=ax.get_yaxis_transform())
        else:
            ax.plot(row.predicted, i, "o" if look["ls"] == "-" else "s", color=look["color"])
    ax.set_yticks(range(len(rows)), rows["closure"])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=units.get(quantity, style.DENSITY))
