"""Figures and templates, made into self-contained web pages. All reports extend templates/base.html."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import jinja2
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import lgca
from lgca import plot as lattice_plot

from .wording import worded

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("validation._output"),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.filters["worded"] = worded
_DPI = 120
_MOST_TICKS = 4  # on the axis of a small snapshot
_PANEL = (4.8, 4.0)  # inches: two fit side by side on a wide page, and one stays legible on a phone


def render(template: str, attrs: Mapping[Any, Any], **context: Any) -> str:
    """`attrs` are those of the result."""
    return _TEMPLATES.get_template(template).render(attrs=attrs, **context)


def png(figure: Figure, is_cropped: bool = True) -> bytes:
    """Cropping draws the figure a second time."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="png", dpi=_DPI, metadata={"Software": None}, bbox_inches="tight" if is_cropped else None
    )
    return buffer.getvalue()


def uri(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def panel(draw: Callable[[Axes], object], size: tuple[float, float] = _PANEL) -> str:
    """A figure of one pair of axes, as the source of an image."""
    figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
    ax = figure.subplots()
    draw(ax)
    if ax.get_aspect() == "auto" and (layout := figure.get_layout_engine()):
        layout.execute(figure)
        figure.set_layout_engine(None)  # or saving would draw it all twice
    return uri("png", png(figure, is_cropped=ax.get_aspect() != "auto"))


def snapshots(runs: xr.Dataset, steps: Iterable[int], colour: str = "density") -> list[str]:
    """In hours and µm, as far as the attributes of `runs` give a `time_step` and a `spacing`."""

    def draw(step: int, ax: Axes) -> None:
        lattice_plot.snapshot(runs, step=step, colour=colour, ax=ax)
        if "time_step" in runs.attrs:
            ax.set_title(f"hour {step * runs.attrs['time_step']:g}")
        if "spacing" in runs.attrs:
            for axis in (ax.xaxis, ax.yaxis) if ax.get_ylabel() else (ax.xaxis,):
                _tick_in_micrometres(axis, runs.attrs["spacing"])
            ax.set(xlabel="x (µm)", ylabel=ax.get_ylabel() and "y (µm)")

    return [panel(partial(draw, int(step)), (3.6, 3.0)) for step in steps]


def _tick_in_micrometres(axis: Axis, spacing: float) -> None:
    """Only the ticks change, so that walls and outlines stay where they are on the image."""
    low, high = (spacing * end for end in axis.get_view_interval())
    lengths = [length for length in MaxNLocator(_MOST_TICKS).tick_values(low, high) if low <= length <= high]
    axis.set_ticks([length / spacing for length in lengths], [f"{length:g}" for length in lengths])


def model_section(model: lgca.Model) -> dict[str, Any]:
    """What templates/model.html shows: the switch, and a line on each parameter."""
    if model.switch is not None:
        steepness, midpoint = (f"a parameter of the switch r_s = {model.switch}",) * 2
    else:
        habit = (
            "crowded cells rest, and lone ones move" if model.kappa > 0 else "crowded cells move, and lone ones rest"
        )
        steepness = f"how sharply cells react to crowding; here {habit if model.kappa else 'they ignore it'}"
        midpoint = "the density at which a cell is as likely to rest as to move"
    lines = [
        ("κ", f"{model.kappa:.4g}", steepness),
        ("θ", f"{model.theta:.4g}", midpoint),
        ("r_b", f"{model.r_b:.4g}", "the chance per step that a resting cell divides; moving cells never do"),
        ("r_d", f"{model.r_d:.4g}", "the chance per step that a cell dies"),
        ("K", str(model.K), f"the cells that fit on a node, {model.b} moving and {model.a} resting; that is density 1"),
        (
            "lattice",
            model.lattice,
            f"each node has {model.b} neighbours, and in a step: {', '.join(model.order)}, move",
        ),
    ]
    return {"parameters": lines, "switch": panel(lambda ax: lattice_plot.switch(model, ax=ax), (4.8, 3.2))}
