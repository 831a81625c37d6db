"""A timetable of treatments."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.labelled import in_lattice_order
from .._support.packed import Packed
from .events import CELLS, KINDS, Event, Kill, Resect, Treat
from .model import RANGES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_REPEATS = 10**6


@dataclass(frozen=True, repr=False)
class Protocol:
    """What is done to a tumour, and when. It starts empty, and each call returns a new protocol.

    An event at step t belongs to the step from t to t + 1, so the record of step t shows the lattice before it.
    Steps are absolute: a continued run carries on with the same protocol. To write one in hours and µm, see
    `meanfield.Units.protocol`.

    Examples
    --------
    >>> Protocol().resect(150, radius=26).treat(150, 1750, kappa=4.4).kill(200, 0.6, every=24, times=5)
    step                    event
    150                     resect radius 26 about the centre
    150 to 1750             set kappa = 4.4
    200, every 24, 5 times  kill 60% of all cells
    """

    _events: tuple[Event, ...] = dataclasses.field(default=(), init=False)

    def treat(
        self, start: float, stop: float | None = None, *, every: float | None = None, times: int | None = None,
        **changes: float,
    ) -> Protocol:  # fmt: skip
        """Change parameters for a while, in every region of a tissue alike.

        Parameters
        ----------
        start, stop
            The first step with the new values, and the first without them again. A `stop` of None means for good.
        every, times
            Repeat every so many steps, `times` times in all; without `times`, for ever.
        **changes
            New values of `kappa`, `theta`, `r_b` or `r_d`; the rates are chances per step.

        Returns
        -------
        Protocol
            This one with the treatment added.
        """
        start = check.real("start", start, 0)
        if stop is not None and (stop := check.real("stop", stop, 0)) <= start:
            raise ValueError(f"stop must be after start = {start:g}, not {stop:g}, or the treatment never happens")
        if not changes:
            raise ValueError(f"treat needs a new value for at least one of {', '.join(RANGES)}")
        names = [check.choice("each treated parameter", name, RANGES) for name in sorted(changes)]
        values = tuple((name, check.real(name, changes[name], *RANGES[name])) for name in names)
        event = Treat(start, stop, *_repeats(every, times), values)
        return with_event(self, event)

    def kill(
        self, step: float, fraction: float, *, cells: str = "all", every: float | None = None, times: int | None = None
    ) -> Protocol:
        """Remove each cell with a given chance, as a dose of radiation does.

        Parameters
        ----------
        step
            When.
        fraction
            The chance, from 0 to 1.
        cells
            "all", "moving" or "resting".
        every, times
            Repeat every so many steps, `times` times in all; without `times`, for ever.

        Returns
        -------
        Protocol
            This one with the dose added.
        """
        step, fraction = check.real("step", step, 0), check.real("fraction", fraction, 0, 1)
        event = Kill(step, step, *_repeats(every, times), fraction, check.choice("cells", cells, CELLS))
        return with_event(self, event)

    def resect(
        self, step: float, radius: float | None = None, *, centre: Sequence[float] | None = None,
        region: ArrayLike | None = None,
    ) -> Protocol:  # fmt: skip
        """Empty a part of the lattice.

        Parameters
        ----------
        step
            When.
        radius
            Euclidean, in node spacings. The ball is cut off at the lattice's edge.
        centre
            The indices of the node at the ball's centre; by default `shape // 2`.
        region
            In place of a ball, a boolean array in the lattice's shape.

        Returns
        -------
        Protocol
            This one with the resection added.
        """
        step = check.real("step", step, 0)
        if (radius is None) == (region is None) or (region is not None and centre is not None):
            raise ValueError("resect needs either radius, perhaps with centre, or region, and not both")
        radius = None if radius is None else check.real("radius", radius, 0, 2**30)
        packed = None if region is None else Packed.of(checked_region(region))
        return with_event(self, Resect(step, step, None, 1, radius, checked_centre(centre), packed))

    def plot(self, *, until: float | None = None, ax: Axes | None = None) -> Axes:
        """Draw the events on a time axis.

        Parameters
        ----------
        until
            The last step shown; by default a little after the last event.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        from .._support import style

        if until is None:
            ends = [e.end if e.end < math.inf else 2 * e.start + 5 * (e.every or 1) for e in self._events]
            until = 1.1 * max(ends, default=0) or 1
        until, ax = check.positive("until", until), style.axes(ax)
        for row, event in enumerate(self._events):
            starts, colour = event.starts(0, until), style.EVENT_COLOURS[event.kind]
            if event.length:
                ax.broken_barh([(t, min(event.length, until)) for t in starts], (row - 0.25, 0.5), color=colour)
            else:
                ax.vlines(starts, row - 0.3, row + 0.3, color=colour, lw=2.5)
        ax.set_yticks(range(len(self._events)), [event.what for event in self._events])
        ax.set(xlabel="step", xlim=(-0.01 * until, until), ylim=(max(len(self._events), 1) - 0.5, -0.5))
        return ax

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, object]) -> Protocol:
        """The protocol behind a result.

        Parameters
        ----------
        attrs
            The `attrs` of a result, fresh or loaded; or the result itself.

        Returns
        -------
        Protocol
            An empty one if the result had none.
        """
        attrs, events = getattr(attrs, "attrs", attrs), []
        for entry in json.loads(str(attrs.get("protocol", "[]"))):
            fields = {name: _frozen(value) for name, value in entry.items()}
            if fields.get("region"):
                fields["region"] = Packed(*fields["region"])
            events.append(KINDS[fields.pop("kind")](**fields))
        return with_events(tuple(events))

    def __repr__(self) -> str:
        rows = [("step", "event"), *timetable(self)]
        width = max(len(when) for when, _ in rows)
        return "\n".join(f"{when:<{width}}  {what}" for when, what in rows) if self._events else "no treatment"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><td>{escape(when)}</td><td>{escape(what)}</td></tr>" for when, what in timetable(self))
        return f"<table><tr><th>step</th><th>event</th></tr>{rows}</table>"


def events_of(protocol: Protocol) -> tuple[Event, ...]:
    """In the order of their first steps."""
    return protocol._events  # noqa: SLF001


def with_events(events: tuple[Event, ...]) -> Protocol:
    """A protocol of events that have been checked."""
    protocol = Protocol()
    object.__setattr__(protocol, "_events", tuple(sorted(events, key=lambda event: event.start)))
    return protocol


def with_event(protocol: Protocol, event: Event) -> Protocol:
    """`protocol` and one more event, unless that would give a parameter two values at once."""
    if event.every is not None and event.length > event.every:
        raise ValueError(
            f"every must be at least stop − start = {event.length:g}, not {event.every:g}, or cycles overlap"
        )
    for other in events_of(protocol):
        _refuse_overlap(event, other)
    return with_events((*events_of(protocol), event))


def timetable(protocol: Protocol) -> list[tuple[str, str]]:
    """When and what, in words."""
    return [(event.when, event.what) for event in events_of(protocol)]


def protocol_attrs(protocol: Protocol) -> dict[str, str]:
    """What `Protocol.from_attrs` reads; nothing for an empty protocol."""
    entries = [{"kind": event.kind, **vars(event)} for event in events_of(protocol)]
    return {"protocol": json.dumps(entries)} if entries else {}


def checked_protocol(protocol: Any) -> Protocol:
    """`protocol`, if it is one, or an empty one for None."""
    return Protocol() if protocol is None else check.instance("protocol", protocol, Protocol, "an lgca.Protocol")


def checked_centre(centre: Any) -> tuple[float, ...] | None:
    """The indices of a node, or None."""
    if centre is None:
        return None
    places = np.atleast_1d(check.reals("centre", centre, 0))
    if places.ndim != 1 or not 1 <= len(places) <= 3:
        raise ValueError(f"centre must be the 1, 2 or 3 indices of a node, not {check.show(centre)}")
    return tuple(places.tolist())


def checked_region(region: Any) -> Any:
    """A boolean array that marks at least one node."""
    mask = check.reals("region", in_lattice_order("region", region), 0, 1)
    if not 1 <= mask.ndim <= 3 or (mask % 1).any() or not mask.any():
        raise ValueError(
            f"region must be a boolean array in the lattice's shape, and true somewhere, not {check.show(region)}"
        )
    return mask.astype(bool)


def _repeats(every: Any, times: Any) -> tuple[float | None, int | None]:
    times = None if times is None else check.whole("times", times, 1, MAX_REPEATS)
    if every is None and times not in (None, 1):
        raise ValueError(f"times={times} needs every, the steps from one repeat to the next")
    every = None if every is None else check.positive("every", every)
    return (None, 1) if every is None or times == 1 else (every, times)


def _refuse_overlap(new: Event, other: Event) -> None:
    shared = sorted(dict(new.effect.changes).keys() & dict(other.effect.changes).keys())
    first, last = max(new.start, other.start), min(new.end, other.end)
    if not shared or first >= last:
        return
    # Endless cycles are followed until the longer has come round as often as the shorter has steps.
    periods = [event.every or 1 for event in (new, other)]
    last = min(last, first + min(math.prod(periods) + 2 * max(periods), MAX_REPEATS * min(periods)))
    for one, two in ((new, other), (other, new)):
        begins, others = one.starts(first, last), two.starts(first, last)
        before = others.searchsorted(begins, "right") - 1
        clashes = begins[before >= 0][begins[before >= 0] < others[before[before >= 0]] + two.length]
        if clashes.size:
            raise ValueError(
                f"two treatments overlap at step {clashes[0]:g}, and both set {shared[0]}: {other.when} and "
                f"{new.when}; end one before the other starts"
            )


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
