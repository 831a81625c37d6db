"""The colours of a snapshot, and the outlines that are drawn over it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.lines import Line2D

from .._model import WALLED, Clones, Tissue, label_text, region_legend, region_map
from .._support import style
from .frames import Frames
from .maps import Maps

_REGION_COLOURS = ("#00A5A5", "#7CB342", "#1E66F5", "#6D4C41")  # none is in the map of densities
_NOTHING = (1.0, 1.0, 1.0, 1.0)


class Scale(NamedTuple):
    colours: Colormap
    low: float
    high: float
    label: str
    ticks: dict[float, str] | None = None


def clone_colours(clones: Clones) -> list[Any]:
    """A few named clones get colours far apart, and any others a gradient."""
    count = len(clones.names)
    if count <= len(style.CLONE_COLOURS) and isinstance(clones.names[0], str):
        return list(style.CLONE_COLOURS[:count])
    return list(colormaps["viridis"](np.linspace(0, 1, count)))


def plain_text(label: Any) -> str:
    """A user's name, which Matplotlib must neither set as mathematics nor leave out of a legend."""
    text = label_text(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def scale_for(frames: Frames, colour: str, cells: str) -> Scale:
    """The same for all steps of a result."""
    if colour == "density":
        label = style.DENSITY if cells == "all" else f"{cells} cells per channel"
        return Scale(colormaps[style.DENSITY_MAP].with_extremes(bad=style.WALL_COLOUR), 0, frames.full, label)
    clones = Clones.from_attrs(frames.result.attrs)
    if f"final_{colour}" in frames.result or f"{colour}_field" in frames.result:
        stored = [
            frames.result[name].values for name in (f"final_{colour}", f"{colour}_field") if name in frames.result
        ]
        top = max(float(values.max()) for values in stored)
        return Scale(colormaps["viridis"].with_extremes(bad=style.WALL_COLOUR), 0, top or 1, colour)
    assert clones
    if colour == "clone":
        count = len(clones.names)
        shown = np.unique(np.linspace(0, count - 1, min(count, 9)).round().astype(int))
        colours = ListedColormap(clone_colours(clones)).with_extremes(bad=_NOTHING)
        return Scale(colours, -0.5, count - 0.5, "commonest clone", {i: plain_text(clones.names[i]) for i in shown})
    own = [getattr(model, colour) for model in clones.models.values()]
    label = f"mean {style.label(colour)} of the clones"
    if colour == "kappa":  # its sign tells attraction from repulsion
        top = max(map(abs, own)) or 1
        return Scale(colormaps["coolwarm"].with_extremes(bad=_NOTHING), -top, top, label)
    return Scale(colormaps["viridis"].with_extremes(bad=_NOTHING), min(own), max(own), label)


def draw_tissue(ax: Axes, frames: Frames, maps: Maps, layer: int | None) -> None:
    """Walls are filled, and regions are outlined and named in a legend."""
    tissue: Tissue | None = maps.tissue
    if tissue is None or tissue.shape != maps.density().shape:
        return
    indices, extent = frames.flattened(region_map(tissue), layer)
    walls = np.where(indices == WALLED, 1.0, np.nan)
    ax.imshow(walls, ListedColormap([style.WALL_COLOUR]), origin="lower", extent=extent, interpolation="nearest")
    handles = []
    for i, (index, text) in enumerate(item for item in region_legend(tissue).items() if item[0] != WALLED):
        colour = _REGION_COLOURS[i % len(_REGION_COLOURS)]
        if draw_outline(ax, indices == index, extent, colour):
            handles.append(Line2D([], [], color=colour, label=plain_text(f"region {text}")))
    if handles:
        style.legend(ax, handles=handles)


def draw_outline(ax: Axes, inside: Any, extent: tuple[float, float, float, float], colour: str) -> bool:
    """Of some pixels of an image. Returns whether there were any."""
    if not inside.any():
        return False
    left, right, bottom, top = extent
    padded = np.pad(inside.repeat(2, axis=0).repeat(2, axis=1), 1).astype(float)
    rows, columns = (2 * size for size in inside.shape)
    x = left + (right - left) * np.arange(-0.5, columns + 1) / columns
    y = bottom + (top - bottom) * np.arange(-0.5, rows + 1) / rows
    ax.contour(x, y, padded, [0.5], colors=[colour], linewidths=1.2)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    return True
