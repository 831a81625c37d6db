"""Phase diagrams over two parameters."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lgca._model import Model
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.version import stamp
from lgca._support.work import Job

from .._closures import pde_closures
from .._core import REGIMES, IllPosedError, NoFrontError, SeveralFrontsError, Theory, UnsolvedFrontError, curve_of
from .._fronts import front
from .._systems import System
from .family import TheoryFamily
from .systems import SYSTEM_COLUMNS, SystemFamily, system_phases

if TYPE_CHECKING:
    import xarray as xr

LABELS = (*REGIMES, "undefined")


def checked_axes(family: TheoryFamily, axes: dict[str, Any], taken: Collection[str]) -> dict[str, Floats]:
    """Two parameters with their values."""
    if len(axes) != 2:
        clashes = sorted(set(family.ranges) & {"model", "closure", "speed", "kinds"})
        hint = f"; {clashes[0]!r} is also an argument of this function, so rename the parameter" if clashes else ""
        raise ValueError(f"give values for exactly two of {', '.join(family.ranges)}, not for {list(axes)}{hint}")
    checked = {family.name(name, taken): check.axis(name, values) for name, values in axes.items()}
    for name, values in checked.items():
        check.reals(name, values, *family.ranges[name])
    points = np.prod([float(len(values)) for values in checked.values()])
    check.fits_memory(400 * points, f"a grid of {points:.3g} points", "give fewer values")
    return checked


def phase_diagram(
    model: Model | Theory | System,
    closure: str | None = None,
    *,
    speed: bool | Sequence[Mapping[str, float]] = False,
    **axes: ArrayLike,
) -> xr.Dataset:
    """What becomes of populations, over a grid of any two parameters.

    Parameters
    ----------
    model, closure
        A model and its closure, or a theory, or a `System`.
    speed
        Also solve for the front at each point. For a system it may be the pair of states (behind, ahead).
    **axes
        Two parameters, each with its values, as in `kappa=[...], theta=[...]`.

    Returns
    -------
    xarray.Dataset
        `regime`, `threshold`, `bulk_density` and `well_posed`. With `speed`, also that and `front`: its kind, or
        "none", "several", "ill-posed" or "failed". Numbers are NaN where they do not
        exist. The regime is "undefined" where F vanishes or has no bound, or the node closure is not defined.
        A system has `regime`, `stable_states`, `survivors` (the unknowns in each stable state), `patterns` and
        `well_posed`; its regime may also be "oscillating". With `speed` it has `speed`, `mean_speed` and `front`.

    Examples
    --------
    >>> phase_diagram(Model(), "paper", kappa=[12], theta=[0.05, 0.25, 0.95])["regime"].values.tolist()
    [['monostable', 'bistable', 'extinct']]
    """
    import xarray as xr

    if isinstance(model, System):
        systems = SystemFamily(model, closure)
        return system_phases(systems, checked_axes(systems, axes, taken=SYSTEM_COLUMNS), speed)
    family = TheoryFamily(model, closure)
    grid = checked_axes(family, axes, taken=("regime", "threshold", "bulk_density", "well_posed", "front"))
    meshes = np.meshgrid(*grid.values(), indexing="ij")
    values = {name: mesh.ravel() for name, mesh in zip(grid, meshes, strict=True)}
    shape, size = meshes[0].shape, meshes[0].size
    columns: dict[str, Any] = {
        "regime": np.full(size, LABELS.index("undefined")),
        "threshold": np.full(size, np.nan),
        "bulk_density": np.full(size, np.nan),
        "well_posed": np.zeros(size, bool),
    }
    if speed:
        columns["speed"] = np.full(size, np.nan)
        columns["front"] = np.full(size, "undefined", "U9")
    todo = np.arange(size)
    if not speed and not family.custom:
        todo = pde_closures()[family.closure].fill_phases(family.model, values, columns)
    with Job("phase diagram", len(todo)) as job:
        for i in todo.tolist():
            theory = family.at(**{name: float(column[i]) for name, column in values.items()})
            if theory and _has_regime(theory):
                _fill_point(theory, columns, i)
            job.tick(1)
    if speed and (count := np.isin(columns["front"], ("failed", "several")).sum()):
        check.warn(
            f"at {count} of {size} points the speed is NaN although there may be a front: the variable 'front' says "
            "whether the solver failed or there are several; ask meanfield.front or meanfield.solve there"
        )
    columns["regime"] = np.array(LABELS)[columns["regime"]]
    data = {name: (tuple(grid), column.reshape(shape)) for name, column in columns.items()}
    return xr.Dataset(data, grid, {**stamp("phase diagram"), **family.attributes()})


def _has_regime(theory: Theory) -> bool:
    curve = curve_of(theory)
    grows_for_ever = curve.is_unbounded and not curve.living
    return not (curve.is_flat or grows_for_ever)


def _fill_point(theory: Theory, columns: dict[str, Any], i: int) -> None:
    columns["regime"][i] = LABELS.index(theory.regime)
    columns["threshold"][i] = theory.allee_threshold or np.nan
    columns["bulk_density"][i] = theory.bulk_density
    columns["well_posed"][i] = theory.well_posed
    if "speed" in columns:
        columns["speed"][i], columns["front"][i] = _front_or_reason(theory)


def _front_or_reason(theory: Theory) -> tuple[float, str]:
    try:
        wave = front(theory)
    except IllPosedError:
        return np.nan, "ill-posed"
    except UnsolvedFrontError:
        return np.nan, "failed"
    except SeveralFrontsError:
        return np.nan, "several"
    except NoFrontError:
        return np.nan, "none"
    return wave.speed, wave.kind
