"""The live pictures of the view Tumour. They are Bokeh's, since those change in place without being sent anew."""

from __future__ import annotations

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, CustomJS, Legend, NumeralTickFormatter, Range1d, Span
from bokeh.plotting import figure
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

from .tumours import CLONES

BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"
_INK, _EMPTY = "#1f2933", "#fbfaf7"
_CLONE_COLOURS = dict(zip(CLONES, (BLUE, ORANGE), strict=True))
_STARVED_COLOUR = "#0b7fab"
_STARVED = 0.1  # the level of oxygen at which division is halved
_REGIMES = {
    "monostable": ("always grows", "#bfe3d4"),
    "bistable": ("needs enough cells", "#fbdca3"),
    "multistable": ("has several stable densities", "#d9b8d4"),
    "extinct": ("dies out", "#c9ced6"),
}
_DENSITY_COLOURS = colormaps["magma_r"](np.linspace(0.05, 0.92, 256))[:, :3]
_DENSITY_COLOURS[0] = to_rgb(_EMPTY)


def _chart(title: str, x: str, height: int, **options: Any) -> Any:
    chart: Any = figure(
        title=title,
        x_axis_label=x,
        height=height,
        sizing_mode="stretch_width",
        tools="",
        toolbar_location=None,
        **options,
    )
    chart.title.update(text_font="system-ui", text_font_size="12px", text_color=_INK)
    for axis in chart.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="11px", axis_label_standoff=0)
        axis.update(major_label_text_font_size="10px", major_tick_in=0, minor_tick_line_color=None)
        axis.axis_line_color = axis.major_tick_line_color = "#9aa5b1"
        axis.ticker.desired_num_ticks = 4
    chart.grid.grid_line_color = chart.outline_line_color = None
    return chart


def _pane(chart: Any) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(chart, sizing_mode=chart.sizing_mode, margin=(0, 6))


def _packed(colours: Any) -> Any:
    """From red, green and blue between 0 and 1 to the pixels that Bokeh takes."""
    pixels = np.full((*colours.shape[:2], 4), 255, np.uint8)
    pixels[..., :3] = np.rint(255 * colours)
    return pixels.view(np.uint32)[..., 0]


def lattice_picture(runs: Any, channels: int) -> Any:
    """The last lattice of the first run, over (y, x)."""
    density = (runs["final_moving"].values[0] + runs["final_resting"].values[0]) / channels
    if "final_clones" in runs:
        cells = np.stack(
            [(runs["final_clones"].values[0] == 1 + index).sum(axis=2) for index in range(len(CLONES))], -1
        )
        is_commonest = cells == cells.max(axis=2, keepdims=True)  # a tie mixes the colours, and so favours neither
        palette = np.array([to_rgb(colour) for colour in _CLONE_COLOURS.values()])
        hue = is_commonest @ palette / is_commonest.sum(axis=2, keepdims=True)
        cover = np.sqrt(density)[..., None]  # the root lets a lone cell show
        colours = cover * hue + (1 - cover) * to_rgb(_EMPTY)
    else:
        colours = _DENSITY_COLOURS[np.rint(255 * density).astype(int)]
    if "final_oxygen" in runs:
        is_starved = runs["final_oxygen"].values[0] < _STARVED
        cover = 0.2 + 0.8 * density[is_starved][:, None]
        colours[is_starved] = cover * to_rgb(_STARVED_COLOUR) + (1 - cover) * to_rgb(_EMPTY)
    return _packed(colours.transpose(1, 0, 2))


def lattice_key(runs: Any) -> list[tuple[str, list[str]]]:
    if "final_clones" in runs:
        return [(f"mostly {name} cells", [_EMPTY, colour]) for name, colour in _CLONE_COLOURS.items()]
    key = [("from empty to full", [to_hex(colour) for colour in _DENSITY_COLOURS[::51]])]
    if "final_oxygen" in runs:
        key.append((f"starved: below {_STARVED:.0%} of the medium's oxygen", [_EMPTY, _STARVED_COLOUR]))
    return key


class Lattice:
    def __init__(self, side: int) -> None:
        self._sent = 0
        self._source = ColumnDataSource({"image": [], "frame": []}, name="lattice", tags=[0])
        # The browser says which frame it has drawn, so that a slow one is not buried in frames.
        receipt = "const frame = cb_obj.data.frame[0]; requestAnimationFrame(() => { cb_obj.tags = [frame] })"
        self._source.js_on_change("data", CustomJS(code=receipt))
        chart: Any = figure(
            width=side, height=side, x_range=Range1d(0, 1), y_range=Range1d(0, 1), tools="", toolbar_location=None,
            min_border=1, background_fill_color=_EMPTY, outline_line_color="#dde3e9",
        )  # fmt: skip
        chart.axis.visible = chart.grid.visible = False
        chart.image_rgba("image", x=0, y=0, dw=1, dh=1, source=self._source)
        self.pane = pn.Row(pn.pane.Bokeh(chart, margin=0), margin=(3, 10))

    @property
    def frames_under_way(self) -> int:
        return self._sent - self._source.tags[0]

    def show(self, picture: Any) -> None:
        self._sent += 1
        self._source.data = {"image": [picture], "frame": [self._sent]}

    def clear(self) -> None:
        self.show(_packed(np.array([[to_rgb(_EMPTY)]])))


def counts(result: Any, is_first: bool) -> dict[str, Any]:
    """The columns of a `Course`, from a piece of a run. A later piece begins with the last step of the one before."""
    columns = {"step": result["step"].values, "cells": result["cells"].values.ravel()}
    for index, name in enumerate(CLONES):
        has_clones = "clone_cells" in result
        columns[name] = result["clone_cells"].values[..., index].ravel() if has_clones else columns["step"] * np.nan
    return {name: values[0 if is_first else 1 :].astype(float) for name, values in columns.items()}


class Course:
    """The number of cells in time: the theory's curve over the simulated one."""

    def __init__(self, height: int) -> None:
        self.simulated, self.expected = ColumnDataSource(name="simulated"), ColumnDataSource(name="expected")
        chart = self._chart = _chart("Cells in time", "step", height, x_range=Range1d(0, 1))
        self.clear(1)
        chart.y_range.start = 0
        chart.yaxis.formatter = NumeralTickFormatter(format="0,0")
        lines = {}
        for name, colour in {**_CLONE_COLOURS, "cells": _INK}.items():
            lines["this simulation"] = chart.line("step", name, source=self.simulated, color=colour, line_width=2)
            colour = GREEN if name == "cells" else colour
            lines["theory"] = chart.line(
                "step", name, source=self.expected, color=colour, line_width=2, line_dash=[6, 4]
            )
        legend = Legend(items=[(label, [line]) for label, line in lines.items()], location="top_left")
        legend.update(label_text_font_size="11px", border_line_color=None, padding=0, spacing=0, margin=4)
        chart.add_layout(legend, "right")
        self.pane = _pane(chart)

    def clear(self, steps: int) -> None:
        self._chart.x_range.end = steps
        for source in (self.simulated, self.expected):
            source.data = {name: np.empty(0) for name in ("step", "cells", *CLONES)}


class Curve:
    """A function of the density."""

    def __init__(self, name: str, title: str, height: int, **options: Any) -> None:
        self._source = ColumnDataSource({"x": [], "y": []}, name=name)
        self._points = ColumnDataSource({"x": [], "fill": []})
        chart = _chart(title, "density", height, x_range=Range1d(-0.03, 1.03), **options)
        chart.add_layout(Span(location=0, dimension="width", line_color="#c9ced6"))
        chart.line("x", "y", source=self._source, color=BLUE, line_width=2)
        chart.scatter("x", 0, source=self._points, size=7, line_color=_INK, fill_color="fill")
        self.pane = _pane(chart)

    def show(self, density: Any, values: Any, fixed_points: Any = ()) -> None:
        self._source.data = {"x": density, "y": values}
        fills = [_INK if point.stable else "white" for point in fixed_points]
        self._points.data = {"x": [point.density for point in fixed_points], "fill": fills}


def phase_key(regimes: Any) -> list[tuple[str, list[str]]]:
    return [(words, [colour, colour]) for name, (words, colour) in _REGIMES.items() if name in regimes]


class PhaseDiagram:
    def __init__(self, height: int) -> None:
        self._image = ColumnDataSource({name: [] for name in ("image", "x", "y", "dw", "dh")}, name="phases")
        self._place = ColumnDataSource({"x": [], "y": []})
        chart = _chart("Phase diagram", "κ", height, y_axis_label="θ")
        chart.x_range.range_padding = chart.y_range.range_padding = 0
        chart.image_rgba("image", x="x", y="y", dw="dw", dh="dh", source=self._image)
        chart.scatter("x", "y", source=self._place, size=11, fill_color=_INK, line_color="white", line_width=2)
        self.pane = _pane(chart)

    def mark(self, kappa: float, theta: float) -> None:
        self._place.data = {"x": [kappa], "y": [theta]}

    def clear(self) -> None:
        self._image.data = {name: [] for name in self._image.data}

    def show(self, regimes: Any, kappa: Any, theta: Any) -> None:
        """Each pixel is centred on its point of the grid. Undefined ones stay white."""
        colours = np.ones((*regimes.shape, 3))
        for name, (_, colour) in _REGIMES.items():
            colours[regimes == name] = to_rgb(colour)
        width, height = kappa[1] - kappa[0], theta[1] - theta[0]
        corner = {"x": [kappa[0] - width / 2], "y": [theta[0] - height / 2]}
        self._image.data = {
            "image": [_packed(colours)],
            **corner,
            "dw": [width * len(kappa)],
            "dh": [height * len(theta)],
        }
