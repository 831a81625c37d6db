"""The events of a protocol that a run leaves out, or that can do nothing in it, in words."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from .._support import checks as check
from .events import Event, Placed
from .model import Model, geometry
from .protocol import Protocol, events_of, grouped

RUN_LONGER = "raise steps, or continue the result"
_ALWAYS_REACHES = 1.0  # node spacings: on every lattice, a ball of this radius holds a node wherever its centre lies


class DisplayUnits(NamedTuple):
    """Those in which events are told. By default they are steps and node spacings."""

    time_step: float | None = None  # hours
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0)  # from one node to the next, along each axis

    @property
    def clock(self) -> str:
        return "hour" if self.time_step else "step"

    def moment(self, step: float) -> str:
        """As in "step 60" or "hour 120"."""
        return f"{self.clock} {step * (self.time_step or 1):.10g}"

    def event(self, event: Event) -> Event:
        """In these units, for display only."""
        steps = {name: getattr(event, name) for name in ("start", "stop", "every")}
        times: dict[str, Any] = {name: step * (self.time_step or 1) for name, step in steps.items() if step is not None}
        rescaled = event.rescaled({}, [1 / length for length in self.spacing])
        return replace(rescaled.slowed(self.time_step or 1), **times)

    def named(self, events: Iterable[Event]) -> list[str]:
        """As in "'kill 50% of all cells' at step 20, 40"."""
        return [f"'{what}' at {self.clock} {when}" for when, what in grouped(map(self.event, events))]


IN_STEPS = DisplayUnits()


def missed_events(
    protocol: Protocol, first: float, last: float, earlier: Protocol, units: DisplayUnits = IN_STEPS,
    advice: str = RUN_LONGER,
) -> list[str]:  # fmt: skip
    """All that a run from `first` to `last` leaves out. `earlier` is the protocol of the run before it."""
    events, carried_over = events_of(protocol), set(events_of(earlier))
    new = [event for event in events if event not in carried_over] if carried_over else list(events)
    messages = []
    if past := _missed_before(new, first, units):
        messages.append(
            f"{past}, as this run starts at {units.moment(first)}; {units.clock}s count from the start of the first run"
        )
    if first < last and (to_come := _missed_after(events, last, units)):
        if last <= events[0].start:
            lead = f"no event of the protocol happens, as the run ends at {units.moment(last)}"
        else:
            lead = f"the protocol has events after {units.moment(last)}, where the run ends"
        messages.append(f"{lead}: {to_come}; {advice}")
    return messages


def _missed_before(events: list[Event], first: float, units: DisplayUnits) -> str:
    over = [event for event in events if event.is_over_by(first)]
    found = [f"{name} never happens" for name in units.named(over)]
    for event in events:
        if event.every and not event.is_over_by(first) and event.start + (event.length or 1) <= first:
            found.append(f"{units.named([event])[0]} loses its first repeats")
    return "; ".join(found)


def _missed_after(events: tuple[Event, ...], last: float, units: DisplayUnits) -> str:
    found = units.named(event for event in events if event.start >= last)
    for event in events:
        if event.every and event.times and event.start < last:
            begun = len(event.starts(event.start, last))
            if begun < event.times:
                found.append(f"the last {event.times - begun} of {units.named([event])[0]}")
    return "; ".join(found)


def idle_events(protocol: Protocol, model: Model, shape: tuple[int, ...], units: DisplayUnits = IN_STEPS) -> list[str]:
    """Balls that hold no node."""
    empty = [event for event in events_of(protocol) if _reaches_no_node(event, model, shape)]
    return [f"{name} reaches no node; widen it, or put its centre on a node" for name in units.named(empty)]


def _reaches_no_node(event: Event, model: Model, shape: tuple[int, ...]) -> bool:
    if not isinstance(event, Placed) or event.radius is None or event.radius >= _ALWAYS_REACHES:
        return False
    _, inside = geometry(model).ball(shape, event.radius, event.centre)
    return not inside.any()


def switch_reads(model: Model, name: str) -> bool:
    """Whether κ or θ has a part in the switch."""
    if model.switch is None:
        return True
    from .._support.numeric import switch_expression

    return name in map(str, switch_expression(model.switch).free_symbols)


def warn_of_events(
    protocol: Protocol, model: Model, shape: tuple[int, ...], first: float, last: float, earlier: Protocol
) -> None:
    """Of those that a run on a lattice misses, and of those that are idle."""
    for message in [*missed_events(protocol, first, last, earlier), *idle_events(protocol, model, shape)]:
        check.warn(message)
