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
    warn_of_missed_events,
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
        "node" tracks the law of each node's resting cells and the mean of each velocity channel. "pair" adds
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

    model, earlier = checked_model(model), start.attrs if isinstance(start, xr.Dataset) else {}
    closure = earlier.get("closure", closure) if closure is _DEFAULT_CLOSURE else closure
    rules = lattice_closures()[check.choice("closure", closure, lattice_closures())]
    if isinstance(start, xr.Dataset):
        recipe, first = None, last_step(start, "final_state", "meanfield.iterate")
        shape, arrived = _final_state(start, model, rules)
    else:
        recipe, first = checked_recipe("start", start, model), 0
        shape = recipe.shape
    boundary, protocol, tissue = conditions_of(
        earlier, shape, None if boundary is _DEFAULT_BOUNDARY else boundary, protocol, tissue
    )
    node_bytes = 24 * model.K + 200
    log = Record(
        model, shape, runs=1, first=first, steps=steps, every=every, record=record, dtype=np.float64,
        other_bytes=node_bytes * math.prod(shape) * isinstance(recipe, Disc),
    )  # fmt: skip
    last = int(log.steps[-1])
    timetable = stages(protocol, first, last)
    warn_of_missed_events(protocol, first, last, Protocol.from_attrs(earlier))
    if log.spatial:
        warn_of_seam(model, shape, boundary)

    walls = tissue.walls if tissue else None
    if recipe:
        check_start_against_walls(recipe, model, tissue)
    seeding = compact(recipe, model, walls) if recipe else None
    varies = seeding.resting.shape if seeding else arrived.shape[1:]
    symmetric = tissue is None and not any(stage.effect.local for stage in timetable)
    small = _smallest_shape(varies, shape, model, boundary) if symmetric else shape
    if rules.uniform_only and (math.prod(small) > 1 or not symmetric):
        raise ValueError(
            f"the closure {rules.name!r} holds only for a population that is the same everywhere: start from "
            "lgca.initial.uniform, with no tissue, resection or local kill, or take the closure 'node'"
        )
    check.fits_memory(node_bytes * math.prod(small), f"the lattice equations on shape {small}", "use a smaller lattice")
    stepper = Stepper(rules, model, small, boundary, tissue)
    if seeding:
        origin: Seeding | Floats = _spread(seeding, small, walls)
        _observe(log, 0, small, _read_seeding(origin, model))
    else:
        origin = np.broadcast_to(arrived, (len(arrived), *small)).reshape(len(arrived), -1)
        if walls is not None and origin[:, walls.ravel()].any():
            raise ValueError("start has cells on the walls of tissue; set its final_state to 0 there")
        _observe(log, 0, small, stepper.read_arrived(origin))
    with Job("iterate", last - first, progress) as job:
        _run(stepper, origin, timetable, log, job)

    attrs: dict[str, Any] = {"closure": rules.name, "last_step": last, "shape": json.dumps(shape)}
    if timetable and (unsound := stepper.plain.unsound_steps(stepper.state)):
        attrs["diverged_at"] = last - unsound
        check.warn(
            f"the expansion of {rules.name!r} diverges from step {last - unsound}, as it does near an Allee threshold "
            "or another instability; later steps are those of 'node', and may be far off; use lgca.simulate"
        )
    attrs |= protocol_attrs(protocol) | tissue_attrs(tissue)
    final = stepper.arrived() if timetable else None if seeding else origin
    more = {} if final is None else {"final_state": _labelled(final, small, shape)}
    return log.dataset("iteration", recipe, boundary, single=True, more=more, **attrs)


def _run(stepper: Stepper, origin: Seeding | Floats, timetable: list[Stage], log: Record, job: Job) -> None:
    """Go through the stages, and record each mark after the first."""
    marks, step = log.steps, int(log.steps[0])
    in_one_call = stepper.nodes == 1 and not log.spatial and stepper.tissue is None
    for stage in timetable:
        while step < stage.stop:
            frame = int(marks.searchsorted(step, "right"))
            reach = min(int(stage.stop), step + max(_WORK // stepper.nodes, 1))
            if step == marks[0]:
                stepper.begin(origin, stage.effect)
                reach = step + 1
            elif in_one_call and not stage.effect.local:
                history = stepper.history(stage.effect, reach - step)
                frames = slice(frame, marks.searchsorted(reach, "right"))
                log.totals[0, frames] = history.T[marks[frames] - step - 1] * math.prod(log.shape)
            else:
                reach = min(reach, int(marks[frame]))
                stepper.advance(stage.effect, reach - step)
            if reach == marks[frame]:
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
    shape = tuple(state.sizes.get(axis, n) for axis, n in zip(axes, json.loads(earlier.attrs["shape"]), strict=True))
    state = state.expand_dims([axis for axis in axes if axis not in state.dims]).transpose("component", *axes)
    return shape, squeezed(check.reals("the final_state of start", state.values))
