"""Phase diagrams over two parameters."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lgca._model import Model
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.version import stamp
from lgca._support.work import Job

from .._closures import pde_closures
from .._core import REGIMES, IllPosedError, NoFrontError, Theory, curve_of
from .._fronts import front
from .family import Family

if TYPE_CHECKING:
    import xarray as xr

LABELS = (*REGIMES, "undefined")


def checked_axes(family: Family, axes: dict[str, Any]) -> dict[str, Floats]:
    """Two parameters with their values."""
    if len(axes) != 2:
        raise ValueError(f"give values for exactly two of {', '.join(family.ranges)}, not for {list(axes)}")
    checked = {family.name(name): check.axis(name, values) for name, values in axes.items()}
    for name, values in checked.items():
        check.reals(name, values, *family.ranges[name])
    points = np.prod([float(len(values)) for values in checked.values()])
    check.fits_memory(400 * points, f"a grid of {points:.3g} points", "give fewer values")
    return checked


def phase_diagram(
    model: Model | Theory, closure: str | None = None, *, speed: bool = False, **axes: ArrayLike
) -> xr.Dataset:
    """What becomes of populations, over a grid of any two parameters.

    Parameters
    ----------
    model, closure
        A model and its closure, or a theory.
    speed
        Also solve for the front at each point.
    **axes
        Two parameters, each with its values, as in `kappa=[...], theta=[...]`.

    Returns
    -------
    xarray.Dataset
        `regime`, `threshold`, `bulk_density`, `well_posed` and perhaps `speed`. Numbers are NaN where they do not
        exist. The regime is "undefined" where F vanishes or has no bound, or the node closure is not defined.

    Examples
    --------
    >>> phase_diagram(Model(), "paper", kappa=[12], theta=[0.05, 0.25, 0.95])["regime"].values.tolist()
    [['monostable', 'bistable', 'extinct']]
    """
    import xarray as xr

    family = Family(model, closure)
    grid = checked_axes(family, axes)
    values = dict(zip(grid, (v.ravel() for v in np.meshgrid(*grid.values(), indexing="ij")), strict=True))
    size = len(next(iter(values.values())))
    columns = {
        "regime": np.full(size, LABELS.index("undefined")),
        "threshold": np.full(size, np.nan),
        "bulk_density": np.full(size, np.nan),
        "well_posed": np.zeros(size, bool),
    }
    if speed:
        columns["speed"] = np.full(size, np.nan)
    todo = np.arange(size)
    if not speed and not family.custom:
        todo = pde_closures()[family.closure].fill_phases(family.model, values, columns)
    with Job("phase diagram", len(todo)) as job:
        for i in todo:
            theory = family.at(**{name: float(column[i]) for name, column in values.items()})
            if (
                theory
                and not curve_of(theory).is_flat
                and (curve_of(theory).living or not curve_of(theory).is_unbounded)
            ):
                columns["regime"][i] = LABELS.index(theory.regime)
                columns["threshold"][i] = theory.allee_threshold or np.nan
                columns["bulk_density"][i] = theory.bulk_density
                columns["well_posed"][i] = theory.well_posed
                if speed:
                    with suppress(IllPosedError, NoFrontError):
                        columns["speed"][i] = front(theory).speed
            job.tick(1)
    columns["regime"] = np.array(LABELS)[columns["regime"]]
    shape = [len(axis) for axis in grid.values()]
    data = {name: (tuple(grid), column.reshape(shape)) for name, column in columns.items()}
    return xr.Dataset(data, grid, {**stamp("phase diagram"), **family.attributes()})
