"""Pictures of models and of runs. Each function takes `ax=` and returns the axes, unless it says otherwise.

They also take the results of `meanfield.iterate` and `meanfield.solve`.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.animation import AbstractMovieWriter, FFMpegWriter, FuncAnimation, PillowWriter
from matplotlib.axes import Axes

from ._model import Model, checked_model
from ._results import Frames
from ._support import checks as check
from ._support import style
from ._support.files import replacing, writable
from ._support.types import PathLike

__all__ = ["animate", "density", "kymograph", "snapshot", "switch"]

_CELLS = {"moving": "#F0B400", "resting": "#5A4FCF"}


def switch(model: Model, *, ax: Axes | None = None) -> Axes:
    """The chances to rest and to move, against density.

    Parameters
    ----------
    model
        The parameters and the lattice.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    rho = np.linspace(0, 1, 401)
    rest, ax = checked_model(model).r_s(rho), style.axes(ax)
    ax.plot(rho, rest, color=_CELLS["resting"], label="rest, $r_s$")
    ax.plot(rho, 1 - rest, color=_CELLS["moving"], ls="--", label="move, $1 - r_s$")
    ax.set(xlabel=style.DENSITY, ylabel="chance per step")
    style.legend(ax)
    return ax


def density(runs: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The mean density against time. An ensemble is its mean, in a band that holds 95% of its runs.

    Parameters
    ----------
    runs
        A result of `simulate`, `iterate` or `solve`.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    frames, ax = Frames(runs), style.axes(ax)
    values = frames.variable("density", "totals")
    values = values.expand_dims("run") if "run" not in values.dims else values
    series, look = values.transpose("run", frames.clock).values, style.line_style(frames.source)
    if len(series) > 1:
        look["label"] += f", mean and 95% of {len(series)} runs"
        ax.fill_between(
            frames.times, *np.quantile(series, [0.025, 0.975], axis=0), color=look["color"], alpha=0.2, lw=0
        )
    if look["label"] in ax.get_legend_handles_labels()[1]:
        del look["label"]
    ax.plot(frames.times, series.mean(axis=0), **look)
    ax.set(xlabel=frames.clock, ylabel=style.DENSITY)
    style.legend(ax)
    return ax


def kymograph(runs: xr.Dataset, *, run: int = 0, ax: Axes | None = None) -> Axes:
    """The density along x, against time. Needs `record="profile"`.

    Parameters
    ----------
    runs
        A result of `simulate`, `iterate` or `solve`.
    run
        Which run to show, counted from 0.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    frames = Frames(runs, run)
    profile, ax = frames.one_run(frames.variable("profile", "profile")), style.axes(ax)
    values = profile.transpose(frames.clock, "x")
    mesh = ax.pcolormesh(runs["x"], frames.times, values, cmap=style.DENSITY_MAP, vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=style.DENSITY)
    ax.set(xlabel="radius (node spacings)" if frames.radial else style.POSITION, ylabel=frames.clock)
    return ax


def snapshot(
    runs: xr.Dataset, *, run: int = 0, step: float | None = None, cells: str = "all", ax: Axes | None = None
) -> Axes:
    """The density on the lattice, with a scale; for a cubic one, its middle slice.

    Parameters
    ----------
    runs
        A result of `simulate`, `iterate` or `solve`.
    run
        Which run to show, counted from 0.
    step
        A recorded step, or time. By default the last; earlier ones need `record="field"`.
    cells
        "all", "moving" or "resting".
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    frames = Frames(runs, run)
    picture = frames.picture(step, check.choice("cells", cells, ("all", "moving", "resting")))
    ax, colours = style.axes(ax), colormaps[style.DENSITY_MAP].with_extremes(bad=style.WALL_COLOUR)
    image = ax.imshow(picture.density, colours, origin="lower", extent=picture.extent, vmin=0, vmax=frames.full)
    label = style.DENSITY if cells == "all" else f"{cells} cells per channel"
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)
    ax.set(xlabel=style.POSITION, ylabel="y (node spacings)", title=f"{frames.clock} {picture.time:g}")
    if len(picture.density) == 1:
        ax.set(ylabel="", yticks=[], aspect=(picture.extent[1] - picture.extent[0]) / 4)
    return ax


def animate(
    runs: xr.Dataset, path: PathLike | None = None, *, run: int = 0, fps: int = 10, ax: Axes | None = None
) -> FuncAnimation:
    """Snapshots of all recorded steps, as a film.

    Parameters
    ----------
    runs
        A result with `record="field"`.
    path
        A file to write: .gif, .webp or .apng; or, if FFmpeg is installed, .mp4, .mov or .webm.
    run
        Which run to show, counted from 0.
    fps
        Frames per second.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        The animation.
    """
    frames, fps = Frames(runs, run), check.whole("fps", fps, 1, 100)
    file = None if path is None else writable("path", path, folder=False)
    writer = None if file is None else _writer(file, fps)
    if frames.clock == "step":
        frames.variable("moving_field", "field")
    canvas = snapshot(runs, run=run, step=frames.times[0], ax=ax)
    image = canvas.images[-1]

    def draw(time: float) -> list[Any]:
        image.set_data(frames.picture(time).density)
        return [image, canvas.set_title(f"{frames.clock} {time:g}")]

    movie = FuncAnimation(canvas.figure, draw, frames=frames.times, interval=1000 / fps)  # type: ignore[arg-type]
    if file is not None:
        with replacing(file, suffix=file.suffix or ".gif") as draft:
            movie.save(draft, writer=writer)
    return movie


def _writer(file: Path, fps: int) -> AbstractMovieWriter:
    ending = file.suffix.lower()
    if ending in ("", ".gif", ".webp", ".apng", ".png"):
        return PillowWriter(fps=fps)
    if ending not in (".mp4", ".mov", ".webm", ".avi", ".mkv"):
        raise ValueError(f"path must end in .gif, .webp, .apng, .mp4, .mov or .webm, not {file.name!r}")
    if not FFMpegWriter.isAvailable():
        raise ValueError(
            f"path={file.name!r} needs the program ffmpeg, which was not found; install it, or write a .gif"
        )
    return FFMpegWriter(fps=fps, codec="vp9" if ending == ".webm" else None)
