"""The conditions of a run: what carries over from an earlier result, and whether a start suits them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from .._model import (
    BOUNDARIES,
    Counts,
    Model,
    Protocol,
    Recipe,
    Tissue,
    checked_protocol,
    checked_tissue,
    geometry,
)
from .._support import checks as check

if TYPE_CHECKING:
    import xarray as xr


class Conditions(NamedTuple):
    """What a run takes place in."""

    boundary: str
    protocol: Protocol
    tissue: Tissue | None


def conditions_of(
    earlier: Mapping[Hashable, Any], shape: tuple[int, ...], boundary: Any, protocol: Any, tissue: Any
) -> Conditions:
    """What is not given carries over from the attributes of an earlier result."""
    if boundary is None:
        boundary = earlier.get("boundary", "periodic")
    if protocol is None:
        protocol = Protocol.from_attrs(earlier)
    if tissue is None:
        tissue = Tissue.from_attrs(earlier)
    boundary = check.choice("boundary", boundary, BOUNDARIES)
    return Conditions(boundary, checked_protocol(protocol), checked_tissue(tissue, shape))


def last_step(earlier: xr.Dataset, variable: str, maker: str) -> int:
    """The step at which the final state of an earlier result stands."""
    if variable not in earlier or "last_step" not in earlier.attrs:
        raise ValueError(f"start holds no final state to continue from; make it by {maker}")
    last = int(earlier.attrs["last_step"])
    if "step" in earlier.coords and (shown := int(earlier["step"].max())) != last:
        raise ValueError(
            f"start is cut at step {shown}, but only its final state, at step {last}, can be continued; "
            "pass it whole, or give a recorded field to lgca.initial.from_counts"
        )
    return last


def check_start_against_walls(start: Recipe, model: Model, tissue: Tissue | None) -> None:
    """Recipes are drawn round the walls, but cells that the user placed would be lost."""
    if tissue is None or not isinstance(start, Counts):
        return
    lost = int((start.moving + start.resting)[tissue.walls].sum())
    if lost:
        raise ValueError(
            f"start has {lost} cells on the walls of tissue; set its counts to 0 where tissue.walls is true"
        )


def warn_of_seam(model: Model, shape: tuple[int, ...], boundary: str) -> None:
    """Positions are distorted where an odd number of hex rows wraps round."""
    if geometry(model).stagger and shape[-1] % 2 and boundary == "periodic":
        check.warn(
            f"a periodic hex lattice of shape {shape} closes with a shift of half a node along x, which "
            "distorts positions but not totals; use an even number of rows"
        )
