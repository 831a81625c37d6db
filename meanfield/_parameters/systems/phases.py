"""What becomes of a system, over a grid of two parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.version import stamp
from lgca._support.work import Job

from ..._core import REGIMES, IllPosedError, NoFrontError, SeveralFrontsError, UnsolvedFrontError
from ..._systems import NotSteadyError, System, by_unknown, system_front
from .family import Portrait, SystemFamily

if TYPE_CHECKING:
    import xarray as xr

SYSTEM_COLUMNS = ("regime", "stable_states", "survivors", "patterns", "well_posed", "front", "mean_speed")


def system_phases(family: SystemFamily, grid: dict[str, Floats], speed: Any) -> xr.Dataset:
    """The Dataset of `phase_diagram`."""
    import xarray as xr

    system, states = family.system, _checked_states(speed, family.system)
    meshes = np.meshgrid(*grid.values(), indexing="ij")
    values = {name: mesh.ravel() for name, mesh in zip(grid, meshes, strict=True)}
    shape = meshes[0].shape
    portraits = family.portraits(family.rows(values), _neighbours(shape))
    family.warn_of_omissions(family.rows(values), portraits)
    points = [_phase(portrait, system.unknowns) for portrait in portraits]
    if states:
        with Job("phase diagram", len(points)) as job:
            for i, point in enumerate(points):
                point |= _front(system.replace(**{name: float(column[i]) for name, column in values.items()}), *states)
                job.tick(1)
        if count := sum(point["front"] in ("failed", "several", "not steady", "doubtful") for point in points):
            check.warn(
                f"at {count} of {len(points)} points the speed is NaN although there may be a front: the variable "
                "'front' says why; ask meanfield.front or meanfield.solve there"
            )
    data = {name: (tuple(grid), np.reshape([point[name] for point in points], shape)) for name in points[0]}
    return xr.Dataset(data, grid, {**stamp("phase diagram"), **family.attributes()})


def _checked_states(speed: Any, system: System) -> tuple[Any, ...]:
    """The states behind and ahead; empty if no speed is asked for."""
    if isinstance(speed, bool | np.bool_):
        return (None, None) if speed else ()
    if not (isinstance(speed, Sequence) and len(speed) == 2):
        raise TypeError(f"speed must be True, False or the pair of states (behind, ahead), not {check.show(speed)}")
    for state in speed:
        if state is not None:
            by_unknown("each state in speed", getattr(state, "state", state), system.unknowns)
    return tuple(speed)


def _neighbours(shape: tuple[int, ...]) -> list[list[int]]:
    rows, columns = shape
    around = [[(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)] for i, j in np.ndindex(shape)]
    return [[i * columns + j for i, j in places if 0 <= i < rows and 0 <= j < columns] for places in around]


def _phase(portrait: Portrait, unknowns: tuple[str, ...]) -> dict[str, Any]:
    pairs = list(zip(portrait.states, portrait.ripples, strict=True))
    stable = [(u, ripples) for u, ripples in pairs if ripples.rate < 0]
    # A state that is neither stable nor unstable to first order leaves the count open.
    if portrait.has_line or any(ripples.rate == 0 for _, ripples in pairs):
        regime = "undefined"
    elif stable:
        regime = REGIMES[min(len(stable), len(REGIMES) - 1)] if any(u.any() for u, _ in stable) else "extinct"
    else:
        regime = "oscillating" if any(ripples.leading.imag for _, ripples in pairs) else "undefined"
    survivors = sorted(" + ".join(np.array(unknowns)[u > 0]) or "none" for u, _ in stable)
    return {
        "regime": regime,
        "stable_states": len(stable),
        "survivors": " or ".join(survivors),
        "patterns": any(ripples.forms_patterns for _, ripples in stable),
        "well_posed": not any(ripples.is_ill_posed for _, ripples in pairs)
        and not any(ripples.has_no_shortest_wave for _, ripples in stable),
    }


_REASONS: dict[type[Exception], str] = {
    IllPosedError: "ill-posed",
    UnsolvedFrontError: "failed",
    SeveralFrontsError: "several",
    NoFrontError: "none",
    NotSteadyError: "not steady",
}


def _front(system: System, behind: Any, ahead: Any) -> dict[str, Any]:
    """A front that keeps its shape is named by its kind, and any other by its behaviour."""
    try:
        with check.collected_warnings() as doubts:
            wave = system_front(system, behind, ahead)
    except tuple(_REASONS) as error:
        return {"speed": math.nan, "mean_speed": math.nan, "front": _REASONS[type(error)]}
    if doubts and math.isfinite(wave.speed):
        return {"speed": math.nan, "mean_speed": wave.mean_speed, "front": "doubtful"}
    name = wave.kind if wave.behaviour == "steady" else wave.behaviour
    return {"speed": wave.speed, "mean_speed": wave.mean_speed, "front": name}
