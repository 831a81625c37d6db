"""The lattice equations, stepped like the automaton but without noise."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lgca._model import (
    AXES,
    Adapt,
    Clones,
    Disc,
    Model,
    Protocol,
    Recipe,
    Seeding,
    Stage,
    Tissue,
    compact,
    events_of,
    layers_of,
    mean_counts,
    protocol_attrs,
    split_model,
    squeezed,
    tissue_attrs,
    warn_of_events,
)
from lgca._results import (
    Conditions,
    Record,
    check_start_against_walls,
    conditions_of,
    fresh,
    last_step,
    stages_for,
    warn_of_idle_traits,
    warn_of_seam,
)
from lgca._substances import BYTES_A_NODE, Environment, check_environment_fits
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.work import Job

from .._clones import Arrived, Nodes, Seeded, check_states, renamed_state
from .._closures import OnLattice, lattice_closures
from .course import Course
from .reduced import labelled, observe, smallest_shape, spread, spread_state
from .stepper import Stepper

if TYPE_CHECKING:
    import xarray as xr

_WORK = 2**18  # node updates between looks at Ctrl-C
_FEWER_CLONES = "take fewer clones or a lower K, use lgca.simulate, or for a graded trait meanfield.invasibility"


class _Default(str):
    """A default that gives way to what an earlier result used."""


_DEFAULT_CLOSURE, _DEFAULT_BOUNDARY = _Default("node"), _Default("periodic")


def iterate(
    model: Model | Clones,
    start: Recipe | xr.Dataset,
    steps: int,
    *,
    closure: str = _DEFAULT_CLOSURE,
    every: int = 1,
    record: str = "totals",
    boundary: str = _DEFAULT_BOUNDARY,
    protocol: Protocol | None = None,
    tissue: Tissue | None = None,
    environment: Environment | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Step a closure's deterministic equations on the lattice. They are defined even where the PDE is not.

    The arguments and the result are those of `lgca.simulate`, without runs. Axes along which the start does
    not vary cost nothing.

    Parameters
    ----------
    model
        The parameters and the lattice; or a few clones on one. With K = 8 on the square lattice, up to four.
    start
        A recipe from `lgca.initial`, or an earlier result of `iterate`, which is then continued; `closure`,
        `boundary`, `protocol`, `tissue` and `environment` carry over.
    steps, every
        Record the start, every `every`-th step, and the last one.
    closure
        "node" tracks the distribution of each node's resting cells and the mean of each velocity channel. "pair" adds
        the covariances between nodes, for a uniform start, and warns if its expansion diverges. "boltzmann"
        tracks the mean of every channel. "fast-switch" is the paper's jump equation plus F. Only "node" follows
        clones, substances and adaptive treatments.
    record
        "totals"; "profile" adds the density along x; "field" adds, besides, the mean cells on every node.
    boundary
        "periodic" or "reflecting".
    protocol
        Treatments, doses and resections, by absolute step.
    tissue
        Walls, and regions with their own parameters.
    environment
        Substances, and how the cells respond to them. `Environment([])` ends one that would carry over.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    xarray.Dataset
        The variables of `lgca.simulate`, without runs, and `final_state`, from which it can be continued. It has
        no cells in channels, and so no `final_clones` or `clones_field`.

    Examples
    --------
    >>> import lgca
    >>> result = iterate(Model(), lgca.initial.uniform((100, 100), 0.5), steps=1000, closure="node")
    >>> round(float(result["density"][-1]), 3)
    0.862
    """
    import xarray as xr

    given, (model, clones) = model, split_model(model)
    earlier = start if isinstance(start, xr.Dataset) else None
    before = getattr(earlier, "attrs", {})
    if closure is _DEFAULT_CLOSURE:
        closure = before.get("closure", closure)
    rules = lattice_closures()[check.choice("closure", closure, lattice_closures())]
    if clones:
        check_states(model, len(clones.names), _FEWER_CLONES)
    if isinstance(start, xr.Dataset):
        maker = "meanfield.iterate for a step or more, or give simulated cells to lgca.initial.from_counts"
        recipe, first = None, last_step(start, "final_state", maker)
        shape, arrived = _final_state(start, model, clones, rules)
    else:
        recipe, first = start, 0
        shape = fresh(start, model, clones, runs=1).starts[0].shape
    chosen_boundary = None if boundary is _DEFAULT_BOUNDARY else boundary
    conditions = conditions_of(before, shape, chosen_boundary, protocol, tissue, environment)
    boundary, protocol, tissue, environment = conditions
    needs_course = _needs_course(rules, clones, conditions, earlier)

    other_bytes = _bytes_for(model, shape) if isinstance(recipe, Disc) else 0  # a disc varies along every axis
    log = Record(
        model, shape, runs=1, first=first, steps=steps, every=every, record=record, dtype=np.float64,
        other_bytes=other_bytes,
    )  # fmt: skip
    last = int(log.steps[-1])
    if environment:
        check_environment_fits(environment, given, protocol, tissue)
    timetable = stages_for(conditions, clones, first, last)
    warn_of_events(protocol, model, shape, first, last, Protocol.from_attrs(before))
    warn_of_idle_traits(model, clones, conditions)
    if log.spatial:
        warn_of_seam(model, shape, boundary)

    walls = tissue.walls if tissue else None
    if recipe:
        layers = layers_of(recipe, model, clones, walls)
        check_start_against_walls(recipe, model, tissue)
        seedings = [compact(layer.start, model, walls) for layer in layers]
        varies = np.broadcast_shapes(*(seeding.resting.shape for seeding in seedings))
    else:
        varies = arrived.shape[1:]
    keeps_symmetry = not (tissue or environment or any(stage.effect.local for stage in timetable))
    small = smallest_shape(varies, shape, model, boundary) if keeps_symmetry else shape
    _check_closure(rules, is_uniform=keeps_symmetry and math.prod(small) == 1)
    size = _bytes_for(model, small, clones, environment)
    check.fits_memory(size, f"the lattice equations on shape {small}", "use a smaller lattice")

    with Job("iterate", last - first, progress) as job:
        if needs_course:
            course = Course(model, clones, conditions, small, log, earlier)
            states = course.rules.states
            if recipe:
                spread_out = [spread(seeding, small, walls) for seeding in seedings]
                nodes: Nodes = Seeded(states, model, spread_out, np.array([layer.shares for layer in layers]))
            else:
                state = spread_state(arrived, small, walls)
                nodes = Arrived(states, renamed_state(state, Clones.from_attrs(before), clones, states))
            more, own_attrs = course.follow(nodes, timetable, job)
        else:
            origin = spread(seedings[0], small, walls) if recipe else spread_state(arrived, small, walls)
            more, own_attrs = _follow(Stepper(rules, model, small, boundary, tissue), origin, timetable, log, job)

    attrs: dict[str, Any] = {"closure": rules.name, "last_step": last, "shape": json.dumps(shape)}
    attrs |= own_attrs | protocol_attrs(protocol) | tissue_attrs(tissue)
    return log.dataset("iteration", recipe, boundary, single=True, more=more, **attrs)


def _needs_course(
    closure: OnLattice, clones: Clones | None, conditions: Conditions, earlier: xr.Dataset | None
) -> bool:
    """Whether the plain equations will not do. Only `node` has the others."""
    is_adaptive = any(isinstance(event, Adapt) for event in events_of(conditions.protocol))
    needs = {
        "clones": clones,
        "an environment": conditions.environment,
        "an adaptive treatment": is_adaptive or (earlier is not None and "dose_used" in earlier),
    }
    for need, is_there in needs.items():
        if is_there and closure.name != "node":
            raise ValueError(f"the closure {closure.name!r} cannot follow {need}; take 'node', or use lgca.simulate")
    return any(needs.values())


def _follow(
    stepper: Stepper, origin: Seeding | Floats, timetable: list[Stage], log: Record, job: Job
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The plain equations through all stages. Returns the further variables and attributes of the result."""
    if isinstance(origin, Seeding):
        observe(log, 0, stepper.shape, _read_seeding(origin, stepper.model))
    else:
        observe(log, 0, stepper.shape, stepper.read_arrived(origin))
    if not timetable:  # no step is made, so the state is the one that came in, if any did
        return {} if isinstance(origin, Seeding) else {"final_state": labelled(origin, stepper.shape, log.shape)}, {}
    _run(stepper, origin, timetable, log, job)
    final_state = labelled(stepper.arrived(), stepper.shape, log.shape)
    return {"final_state": final_state}, _divergence(stepper, int(log.steps[-1]))


def _bytes_for(
    model: Model, shape: tuple[int, ...], clones: Clones | None = None, environment: Environment | None = None
) -> int:
    """The working memory of the equations on a lattice."""
    count = len(clones.names) if clones else 1
    rows = model.b * count + math.comb(model.a + count, count) - 1
    substances = len(environment.substances) if environment else 0
    return (24 * rows + 200 * count + BYTES_A_NODE * substances) * math.prod(shape)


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
                observe(log, frame, stepper.shape, stepper.read(stepper.state, stepper.sources))
            job.tick(reach - step)
            step = reach


def _read_seeding(seeding: Any, model: Model) -> Floats:
    if seeding.occupancy is not None:
        occupied = 1 - (1 - seeding.occupancy) ** model.K
    elif seeding.distribution is not None:
        occupied = (1 - seeding.distribution[0, 0]) * seeding.resting
    else:
        occupied = seeding.moving + seeding.resting > 0
    return np.array([*mean_counts(seeding, model), occupied]).reshape(3, -1)


def _final_state(
    earlier: xr.Dataset, model: Model, clones: Clones | None, closure: OnLattice
) -> tuple[tuple[int, ...], Floats]:
    """The lattice's shape, and the state with length 1 along each axis on which it does not vary."""
    before = Model.from_attrs(earlier.attrs)
    if (earlier.attrs["closure"], before.K, before.lattice) != (closure.name, model.K, model.lattice):
        raise ValueError(
            f"start is from the closure {earlier.attrs['closure']!r} with K = {before.K} on the {before.lattice} "
            f"lattice, and cannot go on as {closure.name!r} with K = {model.K} on the {model.lattice} lattice"
        )
    if "clones" in earlier.attrs and not clones:
        raise ValueError("start has clones, and so model must be lgca.Clones, such as lgca.Clones.from_attrs(start)")
    state, axes = earlier["final_state"], AXES[: model.dimension]
    stored_shape = json.loads(earlier.attrs["shape"])
    shape = tuple(state.sizes.get(axis, n) for axis, n in zip(axes, stored_shape, strict=True))  # it may be cut
    uniform_axes = [axis for axis in axes if axis not in state.dims]
    state = state.expand_dims(uniform_axes).transpose("component", *axes)
    return shape, squeezed(check.reals("the final_state of start", state.values))
