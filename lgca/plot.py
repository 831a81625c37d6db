"""Pictures of models and of runs. Each function takes `ax=` and returns the axes, unless it says otherwise.

They also take the results of `meanfield.iterate`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from ._model import Model, checked_model, geometry
from ._support import checks as check
from ._support import style
from ._support.files import replacing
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
    ax.legend()
    return ax


def density(runs: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The mean density of each run, against time.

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
    values, ax = _variable(runs, "density", "totals"), style.axes(ax)
    source = f"{runs.attrs['closure']}-lattice" if "closure" in runs.attrs else "simulation"
    look = style.line_style(source)
    name = look.pop("label")
    lines = ax.plot(runs["step"], values.transpose("step", ...), **look, alpha=0.4 if "run" in values.dims else 1)
    if name not in ax.get_legend_handles_labels()[1]:
        lines[0].set_label(name)
    ax.set(xlabel="step", ylabel=style.DENSITY)
    ax.legend()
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
    profile, ax = _one_run(_variable(runs, "profile", "profile"), run), style.axes(ax)
    mesh = ax.pcolormesh(runs["x"], runs["step"], profile, cmap="cividis", vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=style.DENSITY)
    ax.set(xlabel=style.POSITION, ylabel="step")
    return ax


def snapshot(runs: xr.Dataset, *, run: int = 0, step: int | None = None, ax: Axes | None = None) -> Axes:
    """The cells on the lattice; for a cubic one, its middle slice.

    Parameters
    ----------
    runs
        A result of `simulate`, `iterate` or `solve`.
    run
        Which run to show, counted from 0.
    step
        A recorded step, or time. By default the last; earlier ones need `record="field"`.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    picture, step = _picture(runs, run, step)
    ax = style.axes(ax)
    model = Model.from_attrs(runs.attrs)
    height = picture.shape[0] * geometry(model).spacing[-1]
    width = picture.shape[1] / (2 if geometry(model).stagger else 1)
    ax.imshow(picture, origin="lower", extent=(-0.5, width - 0.5, -0.5, height - 0.5), aspect="equal")
    ax.set(xlabel=style.POSITION, ylabel="y (node spacings)", title=f"step {step}")
    if model.dimension == 1:
        ax.set(ylabel="", yticks=[], aspect=width / 8)
    patches = [Patch(color=colour, label=name) for name, colour in _CELLS.items()]
    patches.append(Patch(color=tuple(np.prod([to_rgb(colour) for colour in _CELLS.values()], axis=0)), label="both"))
    ax.legend(handles=patches, loc="upper right", fontsize="small", ncols=3)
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
        A file to write, whose ending sets the format.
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
    steps, fps = (_variable(runs, "moving_field", "field")["step"].values.tolist(), check.whole("fps", fps, 1, 100))
    canvas = snapshot(runs, run=run, step=steps[0], ax=ax)
    image = canvas.images[-1]

    def draw(step: int) -> list[Any]:
        image.set_data(_picture(runs, run, step)[0])
        return [image, canvas.set_title(f"step {step}")]

    movie = FuncAnimation(canvas.figure, draw, frames=steps, interval=1000 / fps)  # type: ignore[arg-type]
    if path is not None:
        with replacing(path, suffix=".gif") as draft:
            movie.save(draft, writer=PillowWriter(fps=fps))
    return movie


def _variable(runs: Any, name: str, record: str) -> xr.DataArray:
    check.instance("runs", runs, xr.Dataset, "a result of lgca.simulate")
    if name not in runs:
        raise ValueError(f"runs holds no {name!r}; simulate with record={record!r}")
    return runs[name]


def _one_run(values: xr.DataArray, run: int) -> xr.DataArray:
    if "run" not in values.dims:
        return values
    return values.isel(run=check.whole("run", run, 0, values.sizes["run"] - 1))


def _picture(runs: xr.Dataset, run: int, step: int | None) -> tuple[Any, int]:
    """An RGB image in which the two kinds of cell act as two inks on white."""
    steps = np.atleast_1d(_variable(runs, "step", "field")).tolist()
    step = steps[-1] if step is None else step
    if step not in steps:
        raise ValueError(f"step must be one of the recorded steps {check.show(steps)}, not {check.show(step)}")
    if "final_moving" in runs and step == runs.attrs["last_step"]:
        fields = [runs[f"final_{name}"] for name in _CELLS]
    else:
        fields = [_variable(runs, f"{name}_field", "field") for name in _CELLS]
        fields = [field.sel(step=step) if "step" in field.dims else field for field in fields]
    model, picture = Model.from_attrs(runs.attrs), np.ones(3)
    for field, channels, colour in zip(fields, (model.b, model.a), _CELLS.values(), strict=True):
        cells = _one_run(field, run).values
        cells = np.atleast_2d((cells[:, :, cells.shape[2] // 2] if cells.ndim == 3 else cells).T)
        if geometry(model).stagger:  # two pixels to a node, so that odd rows can shift by half
            cells = cells.repeat(2, axis=1)
            cells[1::2] = np.roll(cells[1::2], 1, axis=1)
        ink = np.sqrt(np.minimum(cells / channels, 1))[..., None]
        picture = picture * (1 - ink * (1 - np.array(to_rgb(colour))))
    return picture, step
