"""No parameter of a cell may have two values at once."""

from __future__ import annotations

import math
from collections.abc import Iterable

from .._support.checks import Floats
from .arguments import MAX_REPEATS
from .events import SAME_TIME, Adapt, Event, Treat


def refuse_overlaps(accepted: Iterable[Event], new: Iterable[Event]) -> None:
    """Of new treatments with themselves, with each other and with those that have been accepted."""
    treatments = [event for event in accepted if isinstance(event, Treat | Adapt)]
    for event in new:
        if isinstance(event, Treat | Adapt):  # what is over at once overlaps with nothing
            _refuse_overlapping_cycles(event)
            for other in treatments:
                _refuse_overlap(event, other)
            treatments.append(event)


def _refuse_overlapping_cycles(event: Event) -> None:
    if event.every is not None and event.length > event.every + SAME_TIME * (event.start + event.every):
        raise ValueError(
            f"every must be at least stop − start = {event.length:g}, not {event.every:g}, or cycles overlap"
        )


def _refuse_overlap(new: Treat | Adapt, other: Treat | Adapt) -> None:
    first, last = max(new.start, other.start), min(new.end, other.end)
    if first >= last:
        return
    shared = sorted(dict(new.changes).keys() & dict(other.changes).keys())
    are_apart = new.clones and other.clones and set(new.clones).isdisjoint(other.clones)
    if not shared or are_apart:
        return
    # Endless cycles are followed until the longer has come round as often as the shorter has steps.
    periods = [event.every or 1 for event in (new, other)]
    last = min(last, first + min(math.prod(periods) + 2 * max(periods), MAX_REPEATS * min(periods)))
    for one, two in ((new, other), (other, new)):
        clashes = _starts_during(one, two, first, last)
        if clashes.size:
            raise ValueError(
                f"two treatments overlap at time {clashes[0]:g}, and both set {shared[0]}: {other.when} and "
                f"{new.when}; end one before the other starts"
            )


def _starts_during(one: Event, two: Event, first: float, last: float) -> Floats:
    """The times at which a repeat of `one` begins while a repeat of `two` lasts."""
    begins, others = one.starts(first, last), two.starts(first, last)
    latest = others.searchsorted(begins, "right") - 1
    begins, latest = begins[latest >= 0], latest[latest >= 0]
    ends = others[latest] + two.length
    return begins[begins < ends * (1 - SAME_TIME)]
