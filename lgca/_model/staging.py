"""A protocol as stretches of steps in which nothing changes."""

from __future__ import annotations

from collections import defaultdict
from functools import cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._support import checks as check
from .._support.checks import Floats
from .events import Effect, Mask
from .lattice import Lattice
from .model import Model, node_matrix
from .protocol import MAX_REPEATS, Protocol, events_of
from .rules import binomial_distribution


class Stage(NamedTuple):
    """From `start` up to `stop`. Kills and cuts act once, at the start."""

    start: float
    stop: float
    effect: Effect


def stages(protocol: Protocol, first: float, last: float, *, whole_steps: bool = True) -> list[Stage]:
    """All of the time from `first` to `last`. With `whole_steps`, a stage that kills or cuts is one step long."""
    events = events_of(protocol)
    begin, end = defaultdict(list), defaultdict(list)
    for i, event in enumerate(events):
        if whole_steps and any(time % 1 for time in (event.start, event.stop or 0, event.every or 0)):
            raise ValueError(
                f"the event '{event.what}' at {event.when} falls between steps; give whole steps, or convert "
                "from hours with meanfield.Units.protocol"
            )
        if event.every and min(event.times or np.inf, (last - first) / event.every) > MAX_REPEATS:
            raise ValueError(f"'{event.what}' would repeat over {MAX_REPEATS} times; give it times, or run less long")
        for start in event.starts(first, last).tolist():
            begin[max(start, first)].append(i)
            end[min(start + (event.length or whole_steps), last)].append(i)

    @cache
    def effect(active: frozenset[int]) -> Effect:
        return reduce(Effect.joined, [events[i].effect for i in sorted(active)] or [Effect()])

    found, lasting = [], set[int]()
    for start, stop in pairwise(sorted({first, last, *begin, *end})):
        lasting.difference_update(end[start])
        found.append(Stage(start, stop, effect(frozenset(lasting.union(begin[start])))))
        lasting.update(i for i in begin[start] if events[i].length)
    return found


def warn_of_missed_events(protocol: Protocol, first: float, last: float, earlier: Protocol) -> None:
    """`earlier` is the protocol of the run that this one continues. A run may stop part of the way through."""
    events = [event for event in events_of(protocol) if event not in events_of(earlier)]
    for event in events:
        if event.end < first or (event.end == first and event.length > 0):
            check.warn(
                f"'{event.what}' at step {event.when} never happens, as this run starts at step {first:g}; "
                "steps count from the start of the first run"
            )
    if events and first < last <= events_of(protocol)[0].start:
        check.warn(
            f"no event of the protocol happens: the first is at step {events[0].start:g}, and the run ends at "
            f"{last:g}, before that step is made; run for longer, or continue the result"
        )


def treated(model: Model, effect: Effect) -> Model:
    """The model while an effect lasts."""
    return model.replace(**dict(effect.changes)) if effect.changes else model


def step_matrix(model: Model, survival: tuple[float, float] = (1.0, 1.0)) -> Floats:
    """The transition matrix with axes (m, r, m′, r′), after each cell has first survived with these chances."""
    if survival == (1.0, 1.0):
        return node_matrix(model)
    movers, rests = (_thinning(n, chance) for n, chance in zip((model.b, model.a), survival, strict=True))
    return np.einsum("rs,msij->mrij", rests, np.tensordot(movers, node_matrix(model), 1))


def _thinning(channels: int, chance: float) -> Floats:
    matrix = np.zeros((channels + 1, channels + 1))
    for cells in range(channels + 1):
        matrix[cells, : cells + 1] = binomial_distribution(cells, chance)
    return matrix


def cut_nodes(effect: Effect, lattice: Lattice, shape: tuple[int, ...]) -> Mask:
    """The nodes that an effect empties."""
    return reduce(np.logical_or, (cut.mask(lattice, shape) for cut in effect.cuts))
