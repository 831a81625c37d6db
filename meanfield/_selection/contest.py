"""Clones that set out evenly mixed: their shares in the bulk, and at a front."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lgca import initial
from lgca._model import Clones, Recipe, label_text
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._lattice import iterate
from .fitness import lattice_doubt

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

RIM_COLUMNS = 5  # the front is as many of the outermost cells as would fill so many columns
MAX_STEPS = 10**5  # the work grows with their square
_STRIP = 40  # columns, so that the two fronts and the core are apart from the start
_DENSITY = 0.8  # of the uniform start: near a typical bulk, and above most Allee thresholds
_PATCH = 10**4  # nodes of the uniform lattice, on which less than one cell counts as none


def even_starts(clones: Clones, steps: int, across: tuple[int, ...]) -> tuple[Recipe, Recipe]:
    """A uniform lattice, and a strip of this cross-section that cannot reach the edge in time."""
    dimension = clones.model.dimension
    uniform = initial.uniform((2 * round(_PATCH ** (1 / dimension) / 2),) * dimension, _DENSITY)
    strip = initial.strip((_STRIP + 2 * (steps + 1), *across), _STRIP)
    shares = dict.fromkeys(clones.names, 1 / len(clones.names))
    return initial.mixed(uniform, shares), initial.mixed(strip, shares)


def bulk_shares(result: xr.Dataset) -> Floats:
    """Over (…, clone), at the last step; NaN where no cell is left."""
    cells = result["clone_cells"].isel(step=-1).values
    total = cells.sum(axis=-1, keepdims=True)
    return np.divide(cells, total, out=np.full(cells.shape, np.nan), where=total >= 1)


def front_shares(result: xr.Dataset) -> Floats:
    """The same among the outermost cells of a strip, on both sides; NaN where it has not grown."""
    profile = result["clone_profile"].isel(step=-1).values
    sides = np.stack([profile, profile[..., ::-1]])
    density = sides.sum(axis=-2, keepdims=True)
    wanted = np.clip(RIM_COLUMNS - (density.cumsum(axis=-1) - density), 0, density)
    taken = np.divide(wanted, density, out=np.zeros(density.shape), where=density > 0)
    shares = (sides * taken).sum(axis=(0, -1)) / (2 * RIM_COLUMNS)
    mass = result["profile"].isel(step=[0, -1]).sum("x").values
    return np.where(mass[..., 1:] > mass[..., :1], shares, np.nan)


def contest(clones: Clones, steps: int = 1000) -> pd.DataFrame:
    """Who wins the bulk, and who leads a front. The two often differ, as the bulk rewards rest and a front speed.

    The clones set out in equal shares, and follow the lattice equations of "node": once from a uniform density of
    0.8, and once from a strip of full nodes. Whether a clone that is ahead takes all in the end, `fitness` tells.

    Parameters
    ----------
    clones
        As many as `iterate` holds.
    steps
        When the shares are taken.

    Returns
    -------
    pandas.DataFrame
        By clone, its share of the `bulk`, and of the `front`: as many of the outermost cells as would fill five
        columns. A column is NaN, with a warning, if the bulk has died out or the strip has not grown.

    Examples
    --------
    >>> from lgca import Model
    >>> rivals = Clones(Model(theta=0.5), {"attractive": {"kappa": 4}, "repulsive": {"kappa": -4}})
    >>> contest(rivals, steps=300).idxmax().to_dict()
    {'bulk': 'attractive', 'front': 'repulsive'}
    """
    import pandas as pd

    check.instance("clones", clones, Clones, "lgca.Clones")
    steps = check.whole("steps", steps, 1, MAX_STEPS)
    uniform, strip = even_starts(clones, steps, across=(2,) * (clones.model.dimension - 1))
    shares = {
        "bulk": bulk_shares(iterate(clones, uniform, steps, every=steps)),
        "front": front_shares(iterate(clones, strip, steps, every=steps, record="profile")),
    }
    for name, model in clones.models.items():
        if doubt := lattice_doubt(model):
            check.warn(f"the share of {label_text(name)} is in doubt, as {doubt}; validation.compare measures it")
    if np.isnan(shares["bulk"]).any():
        check.warn(f"the bulk has died out by step {steps}, and so no clone wins it")
    if np.isnan(shares["front"]).any():
        check.warn(f"the strip has not grown by step {steps}, and so no clone leads a front; a slow one needs more")
    return pd.DataFrame(shares, pd.Index(clones.names, name="clone"))
