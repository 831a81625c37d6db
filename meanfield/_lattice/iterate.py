"""The lattice equations, stepped like the automaton but without noise."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lgca._model import (
    AXES,
    Disc,
    Mask,
    Model,
    Protocol,
    Recipe,
    Seeding,
    Stage,
    Tissue,
    checked_model,
    checked_recipe,
    compact,
    geometry,
    mean_counts,
    protocol_attrs,
    squeezed,
    stages,
    tissue_attrs,
    warn_of_events,
)
from lgca._results import Record, check_start_against_walls, conditions_of, last_step, warn_of_seam
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.work import Job

from .._closures import OnLattice, lattice_closures
from .stepper import Stepper

if TYPE_CHECKING:
    import xarray as xr

_WORK = 2**18  # node updates between looks at Ctrl-C


class _Default(str):
    """A default that gives way to what an earlier result used."""


_DEFAULT_CLOSURE, _DEFAULT_BOUNDARY = _Default("node"), _Default("periodic")


def iterate(
    model: Model,
    start: Recipe | xr.Dataset,
    steps: int,
    *,
    closure: str = _DEFAULT_CLOSURE,
    every: int = 1,
    record: str = "totals",
    boundary: str = _DEFAULT_BOUNDARY,
    protocol: Protocol | None = None,
    tissue: Tissue | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Step a closure's deterministic equations on the lattice. They are defined even where the PDE is not.

    The arguments and the result are those of `lgca.simulate`, without runs. Axes along which the start does
    not vary cost nothing.

    Parameters
    ----------
    model
        The parameters and the lattice.
    start
        A recipe from `lgca.initial`, or an earlier result of `iterate`, which is then continued; `closure`,
        `boundary`, `protocol` and `tissue` carry over.
    steps, every
        Record the start, every `every`-th step, and the last one.
    closure
        "node" tracks the distribution of each node's resting cells and the mean of each velocity channel. "pair" adds
        the covariances between nodes, for a uniform start, and warns if its expansion diverges. "boltzmann"
        tracks the mean of every channel. "fast-switch" is the paper's jump equation plus F.
    record
        "totals"; "profile" adds the density along x; "field" adds, besides, the mean cells on every node.
    boundary
        "periodic" or "reflecting".
    protocol
        Treatments, doses and resections, by absolute step.
    tissue
        Walls, and regions with their own parameters.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    xarray.Dataset
        The variables of `lgca.simulate`, without runs, and `final_state`, from which it can be continued.

    Examples
    --------
    >>> import lgca
    >>> result = iterate(Model(), lgca.initial.uniform((100, 100), 0.5), steps=1000, closure="node")
    >>> round(float(result["density"][-1]), 3)
    0.862
    """
    import xarray as xr

    model = checked_model(model)
    earlier = start.attrs if isinstance(start, xr.Dataset) else {}
    if closure is _DEFAULT_CLOSURE:
        closure = earlier.get("closure", closure)
    rules = lattice_closures()[check.choice("closure", closure, lattice_closures())]
    if isinstance(start, xr.Dataset):
        recipe, first = None, last_step(start, "final_state", "meanfield.iterate")
        shape, arrived = _final_state(start, model, rules)
    else:
        recipe, first = checked_recipe("start", start, model), 0
        shape = recipe.shape
    chosen_boundary = None if boundary is _DEFAULT_BOUNDARY else boundary
    boundary, protocol, tissue, _ = conditions_of(earlier, shape, chosen_boundary, protocol, tissue)

    other_bytes = _bytes_for(model, shape) if isinstance(recipe, Disc) else 0  # a disc varies along every axis
    log = Record(
        model, shape, runs=1, first=first, steps=steps, every=every, record=record, dtype=np.float64,
        other_bytes=other_bytes,
    )  # fmt: skip
    last = int(log.steps[-1])
    timetable = stages(protocol, first, last)
    warn_of_events(protocol, model, shape, first, last, Protocol.from_attrs(earlier))
    if log.spatial:
        warn_of_seam(model, shape, boundary)

    walls = tissue.walls if tissue else None
    if recipe:
        check_start_against_walls(recipe, model, tissue)
    seeding = compact(recipe, model, walls) if recipe else None
    varies = seeding.resting.shape if seeding else arrived.shape[1:]
    keeps_symmetry = tissue is None and not any(stage.effect.local for stage in timetable)
    small = _smallest_shape(varies, shape, model, boundary) if keeps_symmetry else shape
    _check_closure(rules, is_uniform=keeps_symmetry and math.prod(small) == 1)
    check.fits_memory(_bytes_for(model, small), f"the lattice equations on shape {small}", "use a smaller lattice")

    stepper = Stepper(rules, model, small, boundary, tissue)
    if seeding:
        origin: Seeding | Floats = _spread(seeding, small, walls)
        _observe(log, 0, small, _read_seeding(origin, model))
    else:
        origin = _spread_state(arrived, small, walls)
        _observe(log, 0, small, stepper.read_arrived(origin))
    with Job("iterate", last - first, progress) as job:
        _run(stepper, origin, timetable, log, job)

    attrs: dict[str, Any] = {"closure": rules.name, "last_step": last, "shape": json.dumps(shape)}
    more = {}
    if timetable:
        attrs |= _divergence(stepper, last)
        more["final_state"] = _labelled(stepper.arrived(), small, shape)
    elif not seeding:  # no step was made, so the state is the one that came in
        more["final_state"] = _labelled(origin, small, shape)
    attrs |= protocol_attrs(protocol) | tissue_attrs(tissue)
    return log.dataset("iteration", recipe, boundary, single=True, more=more, **attrs)


def _bytes_for(model: Model, shape: tuple[int, ...]) -> int:
    """The working memory of the equations on a lattice."""
    return (24 * model.K + 200) * math.prod(shape)


def _check_closure(closure: OnLattice, is_uniform: bool) -> None:
    if closure.uniform_only and not is_uniform:
        raise ValueError(
            f"the closure {closure.name!r} holds only for a population that is the same everywhere: start from "
            "lgca.initial.uniform, with no tissue, resection or local kill, or take the closure 'node'"
        )


def _divergence(stepper: Stepper, last: int) -> dict[str, int]:
    """Warn if the closure's expansion has diverged, and return the attribute that says when."""
    since = stepper.plain.steps_since_divergence(stepper.state)
    if not since:
        return {}
    check.warn(
        f"the expansion of {stepper.closure.name!r} diverges from step {last - since}, as it does near an Allee "
        "threshold or another instability; later steps are those of 'node', and may be far off; use lgca.simulate"
    )
    return {"diverged_at": last - since}


def _run(stepper: Stepper, origin: Seeding | Floats, timetable: list[Stage], log: Record, job: Job) -> None:
    """Go through the stages, and record each frame after the first."""
    step = first = int(log.steps[0])
    most_steps = max(_WORK // stepper.nodes, 1)
    in_one_call = stepper.nodes == 1 and not log.spatial and stepper.tissue is None
    for stage in timetable:
        while step < stage.stop:
            frame = int(log.steps.searchsorted(step, "right"))  # the next to be recorded
            reach = min(int(stage.stop), step + most_steps)
            if step == first:
                stepper.begin(origin, stage.effect)
                reach = step + 1
            elif in_one_call and not stage.effect.local:
                history = stepper.history(stage.effect, reach - step)
                frames = slice(frame, log.steps.searchsorted(reach, "right"))
                log.totals[0, frames] = history.T[log.steps[frames] - step - 1] * math.prod(log.shape)
            else:
                reach = min(reach, int(log.steps[frame]))
                stepper.advance(stage.effect, reach - step)
            if reach == log.steps[frame]:
                _observe(log, frame, stepper.shape, stepper.read(stepper.state, stepper.sources))
            job.tick(reach - step)
            step = reach


def _observe(log: Record, frame: int, small: tuple[int, ...], nodes: Floats) -> None:
    """`nodes` has the moving cells, the resting cells and the occupancy on the small lattice."""
    log.totals[0, frame] = nodes.mean(axis=1) * math.prod(log.shape)
    if log.spatial:
        counts = nodes[:2].reshape(2, *small)
        if log.kind == "field" and 1 < small[-1] < log.shape[-1]:
            counts = np.tile(counts, log.shape[-1] // small[-1])
        log.observe(0, frame, *counts)


def _smallest_shape(varies: tuple[int, ...], shape: tuple[int, ...], model: Model, boundary: str) -> tuple[int, ...]:
    """The smallest lattice that evolves in the same way as a start that has these lengths."""
    if not geometry(model).stagger or math.prod(varies) == 1:
        return varies
    repeats = varies[1] == 1 and boundary == "periodic" and shape[1] % 2 == 0
    return (shape[0], 2) if repeats else shape  # even and odd rows differ


def _spread(seeding: Seeding, shape: tuple[int, ...], walls: Mask | None) -> Seeding:
    """The seeding on every node of `shape` but the walls."""
    is_open = np.ones(shape, np.uint8) if walls is None else ~walls
    occupancy = None if seeding.occupancy is None else seeding.occupancy * is_open
    return seeding._replace(moving=seeding.moving * is_open, resting=seeding.resting * is_open, occupancy=occupancy)


def _spread_state(arrived: Floats, shape: tuple[int, ...], walls: Mask | None) -> Floats:
    """An earlier run's final state on every node of `shape`."""
    state = np.broadcast_to(arrived, (len(arrived), *shape)).reshape(len(arrived), -1)
    if walls is not None and state[:, walls.ravel()].any():
        raise ValueError("start has cells on the walls of tissue; set its final_state to 0 there")
    return state


def _read_seeding(seeding: Any, model: Model) -> Floats:
    if seeding.occupancy is not None:
        occupied = 1 - (1 - seeding.occupancy) ** model.K
    elif seeding.distribution is not None:
        occupied = (1 - seeding.distribution[0, 0]) * seeding.resting
    else:
        occupied = seeding.moving + seeding.resting > 0
    return np.array([*mean_counts(seeding, model), occupied]).reshape(3, -1)


def _labelled(arrived: Any, small: tuple[int, ...], shape: tuple[int, ...]) -> tuple[Any, ...]:
    """A final state as a variable, with just the axes along which it varies."""
    state = arrived.reshape(-1, *small)
    if 1 < small[-1] < shape[-1]:
        state = np.tile(state, shape[-1] // small[-1])
    axes = [axis for axis, n in zip(AXES, small, strict=False) if n > 1]
    return ("component", *axes), state.reshape(len(state), *(n for n in state.shape[1:] if n > 1))


def _final_state(earlier: xr.Dataset, model: Model, closure: OnLattice) -> tuple[tuple[int, ...], Floats]:
    """The lattice's shape, and the state with length 1 along each axis on which it does not vary."""
    before = Model.from_attrs(earlier.attrs)
    if (earlier.attrs["closure"], before.K, before.lattice) != (closure.name, model.K, model.lattice):
        raise ValueError(
            f"start is from the closure {earlier.attrs['closure']!r} with K = {before.K} on the {before.lattice} "
            f"lattice, and cannot go on as {closure.name!r} with K = {model.K} on the {model.lattice} lattice"
        )
    state, axes = earlier["final_state"], AXES[: model.dimension]
    stored_shape = json.loads(earlier.attrs["shape"])
    shape = tuple(state.sizes.get(axis, n) for axis, n in zip(axes, stored_shape, strict=True))  # it may be cut
    uniform_axes = [axis for axis in axes if axis not in state.dims]
    state = state.expand_dims(uniform_axes).transpose("component", *axes)
    return shape, squeezed(check.reals("the final_state of start", state.values))
