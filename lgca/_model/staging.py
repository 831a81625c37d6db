"""A protocol as stretches of steps in which nothing changes."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection
from functools import cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._support.checks import Floats
from .arguments import MAX_REPEATS
from .changes import new_values
from .events import ALL_SURVIVE, SAME_TIME, Adapt, Dose, Effect, Event, Kill, Mask
from .lattice import Lattice
from .model import Model, node_matrix
from .protocol import Protocol, events_of
from .rules import binomial_distribution

_NEEDS_SUBSTANCES = "needs an environment=lgca.Environment(…) with its substances, which only lattice models can have"
_NEEDS = {
    "selective": "singles out clones, and so needs lgca.Clones in the place of the model, on the lattice",
    "adaptive": "follows the number of cells, which needs the lattice: use lgca.simulate or meanfield.iterate",
    "varying_kills": f"has a formula for its fraction, which {_NEEDS_SUBSTANCES}",
    "doses": _NEEDS_SUBSTANCES,
}


class Stage(NamedTuple):
    """From `start` up to `stop`. Kills and cuts act once, at the start."""

    start: float
    stop: float
    effect: Effect


def stages(
    protocol: Protocol, first: float, last: float, *, whole_steps: bool = True, handles: Collection[str] = ()
) -> list[Stage]:
    """All of the time from `first` to `last`. With `whole_steps`, a stage that kills or cuts is one step long.

    `handles` lists which of the last four fields of `Effect` the caller reads. Events in the others are refused.
    """
    events = events_of(protocol)
    effects = [event.effect for event in events]
    for event, own in zip(events, effects, strict=True):
        _check_times(event, last - first, whole_steps)
        if not own.is_for_every_cell:
            _refuse_unhandled(event, handles)
    repeats = [(i, start) for i, event in enumerate(events) for start in event.starts(first, last).tolist()]

    beginning, ending = defaultdict(list), defaultdict(list)  # by time, the numbers of the events
    for i, start in repeats:
        beginning[max(start, first)].append(i)
    known_times = sorted({*beginning, last})
    lengths = [event.length for event in events]
    shortest = 1 if whole_steps else 0
    for i, start in repeats:
        stop = min(start + (lengths[i] or shortest), last)
        ending[stop if whole_steps else _snapped(stop, known_times)].append(i)

    @cache
    def effect(active: frozenset[int]) -> Effect:
        return reduce(Effect.joined, [effects[i] for i in sorted(active)] or [Effect()])

    found, lasting = [], frozenset[int]()
    for start, stop in pairwise(sorted({first, last, *beginning, *ending})):
        begun = beginning.get(start, [])
        lasting = lasting.difference(ending.get(start, ()))
        found.append(Stage(start, stop, effect(lasting.union(begun))))
        if begun:
            lasting = lasting.union([i for i in begun if lengths[i]])
    return found


def _refuse_unhandled(event: Event, handles: Collection[str]) -> None:
    needs = {
        "selective": getattr(event, "clones", None),
        "adaptive": isinstance(event, Adapt),
        "varying_kills": isinstance(event, Kill) and isinstance(event.fraction, str),
        "doses": isinstance(event, Dose),
    }
    for field, need in _NEEDS.items():
        if needs[field] and field not in handles:
            raise ValueError(f"the event '{event.what}' {need}")


def _check_times(event: Event, duration: float, whole_steps: bool) -> None:
    if whole_steps and not event.is_on_whole_steps:
        raise ValueError(
            f"the event '{event.what}' at {event.when} falls between steps; give whole steps, or convert "
            "from hours with meanfield.Units.protocol"
        )
    if event.every and min(event.times or math.inf, duration / event.every) > MAX_REPEATS:
        raise ValueError(f"'{event.what}' would repeat over {MAX_REPEATS} times; give it times, or run less long")


def _snapped(time: float, known_times: list[float]) -> float:
    """The known time that differs only by round-off, if any. A cycle then ends just where the next one begins."""
    above = bisect_left(known_times, time)
    for known in known_times[max(above - 1, 0) : above + 1]:
        if math.isclose(time, known, rel_tol=SAME_TIME):
            return known
    return time


def treated(model: Model, effect: Effect) -> Model:
    """The model while an effect lasts."""
    return model.replace(**new_values(effect.changes, vars(model))) if effect.changes else model


def step_matrix(model: Model, survival: tuple[float, float] = ALL_SURVIVE) -> Floats:
    """The transition matrix with axes (m, r, m′, r′), after a dose that moving and resting cells survive so."""
    if survival == ALL_SURVIVE:
        return node_matrix(model)
    moving, resting = survival
    after_moving = np.tensordot(_thinning(model.b, moving), node_matrix(model), 1)
    return np.einsum("rs,msij->mrij", _thinning(model.a, resting), after_moving)


def _thinning(channels: int, chance: float) -> Floats:
    """From so many cells to so many survivors."""
    matrix = np.zeros((channels + 1, channels + 1))
    for cells in range(channels + 1):
        matrix[cells, : cells + 1] = binomial_distribution(cells, chance)
    return matrix


def cut_nodes(effect: Effect, lattice: Lattice, shape: tuple[int, ...]) -> Mask:
    """The nodes that an effect empties."""
    return reduce(np.logical_or, (cut.mask(lattice, shape) for cut in effect.cuts))


def survival_map(effect: Effect, lattice: Lattice, shape: tuple[int, ...]) -> Floats:
    """Over (node, kind), the chance that a moving and that a resting cell survives all the kills of an effect."""
    chances = np.full((math.prod(shape), 2), effect.survival)
    for kill in effect.local_kills:
        chances[kill.mask(lattice, shape).ravel()] *= kill.survival
    return chances
