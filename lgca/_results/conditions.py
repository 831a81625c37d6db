"""The conditions of a run: what carries over from an earlier result, and whether a start suits them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._model import (
    BOUNDARIES,
    Clones,
    Counts,
    Mixture,
    Model,
    Protocol,
    Recipe,
    Scatter,
    Stage,
    Tissue,
    Uniform,
    checked_protocol,
    checked_recipe,
    checked_tissue,
    clone_indices,
    events_of,
    geometry,
    seeded_nodes,
    stages,
    switch_reads,
)
from .._substances import Environment, checked_environment, responding
from .._support import checks as check

if TYPE_CHECKING:
    import xarray as xr


class Conditions(NamedTuple):
    """What a run takes place in."""

    boundary: str
    protocol: Protocol
    tissue: Tissue | None
    environment: Environment | None = None


def conditions_of(
    earlier: Mapping[Hashable, Any], shape: tuple[int, ...], boundary: Any, protocol: Any, tissue: Any,
    environment: Any = None,
) -> Conditions:  # fmt: skip
    """What is not given carries over from the attributes of an earlier result."""
    if boundary is None:
        boundary = earlier.get("boundary", "periodic")
    if protocol is None:
        protocol = Protocol.from_attrs(earlier)
    if tissue is None:
        tissue = Tissue.from_attrs(earlier)
    if environment is None:
        environment = Environment.from_attrs(earlier)
    boundary = check.choice("boundary", boundary, BOUNDARIES)
    return Conditions(
        boundary, checked_protocol(protocol), checked_tissue(tissue, shape), checked_environment(environment)
    )


def stages_for(conditions: Conditions, clones: Clones | None, first: int, last: int) -> list[Stage]:
    """The protocol on a lattice. Events are refused that need clones or substances which are not there."""
    handles = ["adaptive"]
    if conditions.environment:
        handles += ["varying_kills", "doses"]
    if clones:
        handles.append("selective")
        for event in events_of(conditions.protocol):
            clone_indices(clones, getattr(event, "clones", None), f"the event '{event.what}'")
    return stages(conditions.protocol, first, last, handles=handles)


def last_step(earlier: xr.Dataset, variable: str, maker: str) -> int:
    """The step at which the final state of an earlier result stands."""
    if variable not in earlier or "last_step" not in earlier.attrs:
        raise ValueError(f"start holds no final state to continue from; make it by {maker}")
    last = int(earlier.attrs["last_step"])
    # Xarray's own max() changes the warning filters for a moment, which is not safe on threads.
    if "step" in earlier.coords and (shown := int(earlier["step"].values.max())) != last:
        raise ValueError(
            f"start is cut at step {shown}, but only its final state, at step {last}, can be continued; "
            "pass it whole, or give a recorded field to lgca.initial.from_counts"
        )
    return last


def check_start_against_walls(start: Recipe, model: Model, tissue: Tissue | None) -> None:
    """Walls get no cells. Say so where that cuts a shape short, and refuse cells that were placed one by one."""
    if tissue is None or isinstance(start, Uniform | Scatter):  # these are meant to fill what is open
        return
    if isinstance(start, Mixture):
        for part, _ in start.parts():
            check_start_against_walls(checked_recipe("start", part, model), model, tissue)
        return
    if isinstance(start, Counts):
        if lost := int((start.moving + start.resting)[tissue.walls].sum()):
            raise ValueError(
                f"start has {lost} cells on the walls of tissue; set its counts to 0 where tissue.walls is true"
            )
        return
    seeded = np.broadcast_to(seeded_nodes(start, model), start.shape)
    clipped, total = np.count_nonzero(seeded & tissue.walls), np.count_nonzero(seeded)
    if clipped and clipped == total:
        raise ValueError("start lies wholly on the walls of tissue, and would have no cells; move it to open nodes")
    if clipped:
        check.warn(
            f"the start is clipped: {clipped} of its {total} nodes lie on the walls of the tissue, and get no cells; "
            "move or shrink it if that is not meant"
        )


def warn_of_idle_traits(model: Model, clones: Clones | None, conditions: Conditions) -> None:
    """κ and θ change nothing, by clone or by treatment, unless the switch or a formula reads them."""
    if model.switch is None:
        return
    changes = [change for event in events_of(conditions.protocol) for change in getattr(event, "changes", ())]
    responses = responding(conditions.environment) if conditions.environment else {}
    for name in ("kappa", "theta"):
        if switch_reads(model, name) or _any_reads(responses.values(), name):
            continue
        reason = f"which changes nothing, as the switch {model.switch} lacks it"
        if name in dict(changes):
            check.warn(f"the protocol sets {name}, {reason}")
        differ = clones and len({getattr(own, name) for own in clones.models.values()}) > 1
        if differ and not _any_reads((value for _, value in changes), name):
            check.warn(f"the clones differ in {name}, {reason}")


def _any_reads(values: Iterable[float | str], name: str) -> bool:
    from .._support.formula import names_in

    return any(isinstance(value, str) and name in names_in(value) for value in values)


def warn_of_seam(model: Model, shape: tuple[int, ...], boundary: str) -> None:
    """Positions are distorted where an odd number of hex rows wraps round."""
    if geometry(model).stagger and shape[-1] % 2 and boundary == "periodic":
        check.warn(
            f"a periodic hex lattice of shape {shape} closes with a shift of half a node along x, which "
            "distorts positions but not totals; use an even number of rows"
        )
