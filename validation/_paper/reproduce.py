"""The paper, from fresh runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lgca._support import checks as check
from lgca._support.files import writable, write_together
from lgca._support.types import PathLike

from .._output import netcdf_bytes

if TYPE_CHECKING:
    import xarray as xr


def reproduce(folder: PathLike, *, seed: int | None = None, quick: bool = False) -> dict[str, xr.Dataset]:
    """Draw the figures of Böttger et al. from fresh runs.

    Parameters
    ----------
    folder
        Receives fig1.png to fig4.png, figS1.png, and the data of Figs. 2 and 3.
    seed
        A whole number that fixes the result. If None, one is drawn and recorded.
    quick
        Use smaller lattices, fewer steps and coarser grids. The paper's full size takes about a minute on two
        cores.

    Returns
    -------
    dict
        The data of Figs. 2 and 3, as Datasets under "fig2" and "fig3".
    """
    from .._output.pages import png
    from . import figures, runs

    place, seed = writable("folder", folder, folder=True), check.seed_or_new(seed)
    data = {"fig2": runs.growth_plane(seed, quick), "fig3": runs.fates(seed, quick)}
    drawn = {
        "fig1": figures.switches(),
        "fig2": figures.growth_plane(data["fig2"]),
        "fig3": figures.fates(data["fig3"]),
        "fig4": figures.per_capita(),
        "figS1": figures.fixed_points(),
    }
    write_together(
        {place / f"{name}.png": png(figure) for name, figure in drawn.items()}
        | {place / f"{name}.nc": netcdf_bytes(result) for name, result in data.items()}
    )
    return data
