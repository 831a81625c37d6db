"""Pictures of models and of runs. Each function takes `ax=` and returns the axes, unless it says otherwise.

They also take the results of `meanfield.iterate` and `meanfield.solve`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import AbstractMovieWriter, FFMpegWriter, FuncAnimation, PillowWriter
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from scipy.ndimage import binary_fill_holes

from ._model import RANGES, Clones, Model, split_model
from ._results import Frames, Maps, shell_means
from ._results.drawing import clone_colours, draw_outline, draw_tissue, plain_text, scale_for
from ._support import checks as check
from ._support import style
from ._support.files import replacing, writable
from ._support.types import PathLike

__all__ = ["animate", "density", "kymograph", "radial", "shares", "snapshot", "switch"]

_CELLS = {"moving": "#F0B400", "resting": "#5A4FCF"}
_MOST_LINES = 8  # clones that each get their own; more are shown as a map
_FEWEST_CELLS = 5  # in a shell, for a mean over its cells: one stray cell would look like a trend
_FRINGE = 0.01  # the density at which a theory's tumour is outlined; one cell is more


def switch(model: Model | Clones, *, ax: Axes | None = None) -> Axes:
    """The chances to rest and to move, against density.

    Parameters
    ----------
    model
        The parameters and the lattice. Of clones, each has its chance to rest.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    rho = np.linspace(0, 1, 401)
    (model, clones), ax = split_model(model), style.axes(ax)
    if clones:
        named = np.linspace(0, len(clones.names) - 1, _MOST_LINES).round()
        for i, ((name, own), colour) in enumerate(zip(clones.models.items(), clone_colours(clones), strict=True)):
            ax.plot(rho, own.r_s(rho), color=colour, label=plain_text(name) if i in named else None)
    else:
        ax.plot(rho, model.r_s(rho), color=_CELLS["resting"], label="rest, $r_s$")
        ax.plot(rho, 1 - model.r_s(rho), color=_CELLS["moving"], ls="--", label="move, $1 - r_s$")
    ax.set(xlabel=style.DENSITY, ylabel="chance to rest, per step" if clones else "chance per step")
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
    if look["label"] in ax.get_legend_handles_labels()[1]:
        del look["label"]
    _mean_in_band(ax, frames.times, np.ma.masked_invalid(series), **look)
    ax.set(xlabel=frames.clock, ylabel=style.DENSITY)
    style.legend(ax)
    return ax


def shares(runs: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each clone's share of the cells against time: its mean over the living runs, in a band that holds 95% of them.

    More than eight clones are shown as a map of those means, over clone and time.

    Parameters
    ----------
    runs
        A result of `simulate` or `iterate` with clones.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    frames = Frames(runs)
    clones = Clones.from_attrs(runs.attrs)
    if clones is None or "clone_cells" not in runs:
        raise ValueError("runs holds no clone_cells; simulate lgca.Clones in the place of a model")
    cells = frames.result["clone_cells"]
    cells = cells.expand_dims([dim for dim in ("run", "clone") if dim not in cells.dims])
    labels, ax = cells["clone"].values.tolist(), style.axes(ax)
    with np.errstate(invalid="ignore"):
        fractions = np.ma.masked_invalid((cells / frames.result["cells"]).transpose("clone", "run", "step").values)
    if len(labels) > _MOST_LINES:
        rows = labels if isinstance(labels[0], float) else [plain_text(label) for label in labels]
        mesh = ax.pcolormesh(frames.times, rows, fractions.mean(axis=1), cmap=style.DENSITY_MAP, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label="share of the cells")
        ax.set(xlabel="step", ylabel=next((style.label(name) for name in RANGES if f"mean_{name}" in runs), "clone"))
        return ax
    colours = dict(zip(clones.names, clone_colours(clones), strict=True))
    is_theory = frames.source != "simulation"
    for label, series in zip(labels, fractions, strict=True):
        name = f"{plain_text(label)}, {frames.source}" if is_theory else plain_text(label)
        _mean_in_band(ax, frames.times, series, color=colours[label], label=name, ls="--" if is_theory else "-")
    ax.set(xlabel="step", ylabel="share of the cells", ylim=(-0.02, 1.02))
    style.legend(ax)
    return ax


def radial(
    runs: xr.Dataset, name: str = "density", *, step: float | None = None, cells: str = "all", ax: Axes | None = None
) -> Axes:
    """A quantity from core to rim: its mean over the living runs, in a band that holds 95% of them.

    Distances are from each tumour's centre of mass; for a strip, from its middle line. A shell with fewer than five
    cells has no share or parameter.

    Parameters
    ----------
    runs
        A result of `simulate` or `iterate`.
    name
        "density"; "clone" for the share of each; a parameter such as "kappa", for the mean of the cells' clones; or the
        name of a substance.
    step
        A recorded step. By default the last; earlier ones need `record="field"`.
    cells
        "all", "moving" or "resting".
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    frames, cells = Frames(runs), check.choice("cells", cells, ("all", "moving", "resting"))
    if frames.clock != "step":
        raise ValueError("runs must be a result of simulate or iterate; for one of solve, plot its profile")
    step = frames.recorded(step)
    each_run = [Maps(frames.result, run, step) for run in range(runs.sizes.get("run", 1))]
    name, clones = each_run[0].checked("name", name), each_run[0].clones
    living = [(maps, distances) for maps in each_run if (distances := maps.distances()) is not None]
    if not living:
        raise ValueError(f"no run has a cell at step {step:g}, and so none has a centre; choose an earlier step")
    radii, ax = np.arange(round(max(distances.max() for _, distances in living)) + 1), style.axes(ax)

    least = _FEWEST_CELLS if name in ("clone", *RANGES) else 1

    def draw(quantity: Callable[[Maps], Any], **look: Any) -> None:
        series = [shell_means(quantity(maps), distances, len(radii), least) for maps, distances in living]
        _mean_in_band(ax, radii, np.ma.masked_invalid(series), **look)

    if name == "clone" and clones:
        if len(clones.names) > _MOST_LINES:
            raise ValueError(f"name='clone' can show {_MOST_LINES} clones, not {len(clones.names)}; name a parameter")
        for i, colour in enumerate(clone_colours(clones)):
            draw(partial(Maps.share, clone=i, cells=cells), color=colour, label=plain_text(clones.names[i]))
    else:
        draw(partial(Maps.of, name=name, cells=cells), **style.line_style(frames.source))
    label = "share of the cells" if name == "clone" else scale_for(frames, name, cells).label
    ax.set(xlabel="distance from the centre (node spacings)", ylabel=label, title=f"step {step:g}")
    style.legend(ax)
    return ax


def _mean_in_band(ax: Axes, x: Any, series: Any, **look: Any) -> None:
    """`series` is over (run, x), and masked where a run has no value."""
    has_value = series.count(axis=0) > 0
    if len(series) > 1:
        band = np.nanquantile(series.filled(np.nan)[:, has_value], [0.025, 0.975], axis=0)
        ax.fill_between(np.asarray(x)[has_value], *band, color=look["color"], alpha=0.2, lw=0)
    ax.plot(x, series.mean(axis=0).filled(np.nan), **look)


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
    runs: xr.Dataset, *, run: int = 0, step: float | None = None, cells: str = "all", colour: str = "density",
    z: int | None = None, ax: Axes | None = None,
) -> Axes:  # fmt: skip
    """The lattice, with a scale, the walls of a tissue and the outlines of its regions; of a cubic one, a slice.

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
    colour
        "density"; "clone" for the commonest on each node; a parameter such as "kappa", for the mean of the cells'
        clones; or the name of a substance, over which the tumour is outlined.
    z
        The index of the slice of a cubic lattice; by default the middle one.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    frames = Frames(runs, run)
    ax, _ = _lattice_image(frames, step, cells, colour, z, ax)
    if f"final_{colour}" in runs or f"{colour}_field" in runs:
        picture = frames.picture(step, cells, layer=z)
        draw_outline(ax, binary_fill_holes(picture.density > _FRINGE), picture.extent, "#D55E00")
    return ax


def _lattice_image(frames: Frames, step: Any, cells: Any, colour: Any, z: Any, ax: Any) -> tuple[Axes, AxesImage]:
    picture = frames.picture(step, check.choice("cells", cells, ("all", "moving", "resting")), colour, z)
    ax, scale = style.axes(ax), scale_for(frames, colour, cells)
    image = ax.imshow(
        picture.density, scale.colours, origin="lower", extent=picture.extent, vmin=scale.low, vmax=scale.high,
        interpolation="nearest" if colour == "clone" else None,  # a blend of two clones would look like a third
    )  # fmt: skip
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=scale.label)
    if scale.ticks:
        bar.set_ticks(list(scale.ticks), labels=list(scale.ticks.values()))
    if frames.clock == "step":
        draw_tissue(ax, frames, Maps(frames.result, frames.run, picture.time), z)
    ax.set(xlabel=style.POSITION, ylabel="y (node spacings)", title=f"{frames.clock} {picture.time:g}")
    if len(picture.density) == 1:
        ax.set(ylabel="", yticks=[], aspect=(picture.extent[1] - picture.extent[0]) / 4)
    return ax, image


def animate(
    runs: xr.Dataset, path: PathLike | None = None, *, run: int = 0, fps: int = 10, colour: str = "density",
    ax: Axes | None = None,
) -> FuncAnimation:  # fmt: skip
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
    colour
        As in `snapshot`.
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
    canvas, image = _lattice_image(frames, frames.times[0], "all", colour, None, ax)

    def draw(time: float) -> list[Any]:
        image.set_data(frames.picture(time, colour=colour).density)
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
