"""The paper, from fresh runs."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from lgca import _checks as check
from lgca._files import writable, write_together

from ._storage import netcdf_bytes

if TYPE_CHECKING:
    import xarray as xr


def reproduce(folder: str | os.PathLike[str], *, seed: int | None = None, quick: bool = False) -> dict[str, xr.Dataset]:
    """Draw the figures of Böttger et al. into a folder: fig1.png to fig4.png, and figS1.png.

    The data of Figs. 2 and 3 are saved beside them, and returned under "fig2" and "fig3". The paper's full size
    takes about a minute on two cores; `quick` uses smaller lattices, fewer steps and coarser grids.
    """
    from . import _paper_figures as figures
    from . import _paper_runs as runs
    from ._plot import png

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
