"""A timetable of treatments."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.checks import Floats
from .._support.labelled import in_lattice_order
from .._support.packed import Packed
from .._support.types import Formula
from .changes import checked_change
from .events import CELLS, SAME_TIME, Event, Kill, Resect, Treat
from .model import RANGES
from .stored import events_from, events_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_REPEATS = 10**6
_LONGEST_LIST = 1000  # steps given to one call, each of which becomes an event
_LARGEST_RADIUS = 2**30


@dataclass(frozen=True, repr=False)
class Protocol:
    """What is done to a tumour, and when. It starts empty, and each call returns a new protocol.

    Protocols add: `surgery + radiation` has the events of both.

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
    >>> Protocol().resect(10, radius=8) + Protocol().kill([20, 25, 40], 0.5, radius=12)
    step        event
    10          resect radius 8 about the centre
    20, 25, 40  kill 50% of all cells within radius 12 about the centre
    """

    _events: tuple[Event, ...] = dataclasses.field(default=(), init=False)

    def treat(
        self, start: float | Sequence[float], stop: float | Sequence[float] | None = None, *,
        every: float | None = None, times: int | None = None, **changes: Formula,
    ) -> Protocol:  # fmt: skip
        """Change parameters for a while, in every region of a tissue alike.

        Parameters
        ----------
        start, stop
            The first step with the new values, and the first without them again. A `stop` of None means for good.
            Two lists give several spells.
        every, times
            Repeat every so many steps, `times` times in all; without `times`, for ever.
        **changes
            New values of `kappa`, `theta`, `r_b` or `r_d`; the rates are chances per step. A formula, such as
            "0.5*r_b" or "r_d + 0.02", works from the cell's own values: those of its model or its region. A result
            beyond the parameter's range is held at its end, with a warning.

        Returns
        -------
        Protocol
            This one with the treatment added.
        """
        spells = _spells(start, stop)
        if not changes:
            raise ValueError(f"treat needs a new value for at least one of {', '.join(RANGES)}")
        names = [check.choice("each treated parameter", name, RANGES) for name in sorted(changes)]
        values = tuple((name, checked_change(name, changes[name])) for name in names)
        every, times = _repeats(every, times)
        return _with_all(self, [Treat(begin, end, every, times, values) for begin, end in spells])

    def kill(
        self, step: float | Sequence[float], fraction: float, *, cells: str = "all", every: float | None = None,
        times: int | None = None, radius: float | None = None, centre: Sequence[float] | None = None,
        region: ArrayLike | None = None,
    ) -> Protocol:  # fmt: skip
        """Remove each cell with a given chance, as a dose of radiation does.

        Parameters
        ----------
        step
            When; or a list of steps.
        fraction
            The chance, from 0 to 1.
        cells
            "all", "moving" or "resting".
        every, times
            Repeat every so many steps, `times` times in all; without `times`, for ever.
        radius, centre, region
            Reach only a ball, or the nodes of a boolean array, as in `resect`. By default the whole lattice.

        Returns
        -------
        Protocol
            This one with the dose added.
        """
        steps, fraction = _steps("step", step), check.real("fraction", fraction, 0, 1)
        cells = check.choice("cells", cells, CELLS)
        every, times = _repeats(every, times)
        is_everywhere = radius is None and centre is None and region is None
        place = {} if is_everywhere else _place("kill in a part of the lattice", radius, centre, region)
        return _with_all(self, [Kill(when, when, every, times, fraction, cells, **place) for when in steps])

    def resect(
        self, step: float | Sequence[float], radius: float | None = None, *, centre: Sequence[float] | None = None,
        region: ArrayLike | None = None,
    ) -> Protocol:  # fmt: skip
        """Empty a part of the lattice.

        Parameters
        ----------
        step
            When; or a list of steps.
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
        steps, place = _steps("step", step), _place("resect", radius, centre, region)
        return _with_all(self, [Resect(when, when, None, 1, **place) for when in steps])

    def __add__(self, other: Protocol) -> Protocol:
        if not isinstance(other, Protocol):
            return NotImplemented
        return _with_all(self, events_of(other))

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
        rows = {action: row for row, action in enumerate(dict.fromkeys(event.timeless for event in self._events))}
        for event in self._events:
            row, colour = rows[event.timeless], style.EVENT_COLOURS[event.kind]
            starts = event.starts(0, until)
            if event.length:
                ax.broken_barh([(t, min(event.length, until)) for t in starts], (row - 0.25, 0.5), color=colour)
            else:
                ax.vlines(starts, row - 0.3, row + 0.3, color=colour, lw=2.5)
        ax.set_yticks(range(len(rows)), [action.what for action in rows])
        ax.set(xlabel="step", xlim=(-0.01 * until, until), ylim=(max(len(rows), 1) - 0.5, -0.5))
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
        attrs = getattr(attrs, "attrs", attrs)
        return with_events(events_from(str(attrs.get("protocol", "[]"))))

    def __repr__(self) -> str:
        return timetable_text(self, "step")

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
    return _with_all(protocol, [event])


def _with_all(protocol: Protocol, new: Sequence[Event]) -> Protocol:
    treatments = [event for event in events_of(protocol) if event.length]
    for event in new:
        if event.length:  # what is over at once overlaps with nothing
            _refuse_overlapping_cycles(event)
            for other in treatments:
                _refuse_overlap(event, other)
            treatments.append(event)
    return with_events((*events_of(protocol), *new))


def grouped(events: Iterable[Event]) -> list[tuple[str, str]]:
    """When and what, in words. Events that differ only in their first steps share a row."""
    spans: dict[tuple[Event, str], list[str]] = {}
    for event in events:
        spans.setdefault((event.timeless, event.rhythm), []).append(event.span)
    return [(", ".join(each) + rhythm, action.what) for (action, rhythm), each in spans.items()]


def timetable(protocol: Protocol) -> list[tuple[str, str]]:
    """When and what, in words."""
    return grouped(events_of(protocol))


def timetable_text(protocol: Protocol, clock: str) -> str:
    """The same as lines of text. `clock` heads the times."""
    if not events_of(protocol):
        return "no treatment"
    rows = [(clock, "event"), *timetable(protocol)]
    width = max(len(when) for when, _ in rows)
    return "\n".join(f"{when:<{width}}  {what}" for when, what in rows)


def protocol_attrs(protocol: Protocol) -> dict[str, str]:
    """What `Protocol.from_attrs` reads; nothing for an empty protocol."""
    events = events_of(protocol)
    return {"protocol": events_text(events)} if events else {}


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
    """A boolean array that is true on at least one node."""
    mask = check.reals("region", in_lattice_order("region", region), 0, 1)
    if not 1 <= mask.ndim <= 3 or (mask % 1).any() or not mask.any():
        raise ValueError(
            f"region must be a boolean array in the lattice's shape, and true somewhere, not {check.show(region)}"
        )
    return mask.astype(bool)


def _steps(name: str, steps: Any) -> list[float]:
    """One step, or each of a list."""
    if isinstance(steps, str) or not np.iterable(steps):
        return [_without_round_off(check.real(name, steps, 0))]
    given = [check.real(f"each entry of {name}", step, 0) for step in islice(steps, _LONGEST_LIST + 1)]
    found = [_without_round_off(step) for step in given]
    if not 1 <= len(found) <= _LONGEST_LIST or len(set(found)) < len(found):
        raise ValueError(
            f"{name} must be one step or a list of 1 to {_LONGEST_LIST} different ones, not {check.show(steps)}; "
            "use every and times for long series"
        )
    return found


def _without_round_off(time: float) -> float:
    """A time such as 7 × (29/7) is meant to be a whole step."""
    return float(round(time)) if math.isclose(time, round(time), rel_tol=SAME_TIME) else time


def _spells(start: Any, stop: Any) -> list[tuple[float, float | None]]:
    """Each start of a treatment with its stop."""
    starts = _steps("start", start)
    stops: Sequence[float | None] = [None] if stop is None else _steps("stop", stop)
    if len(stops) != len(starts):
        raise ValueError(f"stop must have one entry for each of the {len(starts)} in start, not {check.show(stop)}")
    spells = list(zip(starts, stops, strict=True))
    for begin, end in spells:
        if end is not None and end <= begin:
            raise ValueError(f"stop must be after start = {begin:g}, not {end:g}, or the treatment never happens")
    return spells


def _place(action: str, radius: Any, centre: Any, region: Any) -> dict[str, Any]:
    """The fields of an event that reaches a ball or a region."""
    if radius is not None and region is None:
        radius = check.real("radius", radius, 0, _LARGEST_RADIUS)
        return {"radius": radius, "centre": checked_centre(centre), "region": None}
    if region is not None and radius is None and centre is None:
        return {"radius": None, "centre": None, "region": Packed.of(checked_region(region))}
    raise ValueError(f"{action} needs either radius, perhaps with centre, or region, and not both")


def _repeats(every: Any, times: Any) -> tuple[float | None, int | None]:
    """As an event holds them: (None, 1) for what happens once."""
    if times is not None:
        times = check.whole("times", times, 1, MAX_REPEATS)
    if every is None:
        if times not in (None, 1):
            raise ValueError(f"times={times} needs every, the steps from one repeat to the next")
        return None, 1
    every = _without_round_off(check.positive("every", every))
    return (None, 1) if times == 1 else (every, times)


def _refuse_overlapping_cycles(event: Event) -> None:
    if event.every is not None and event.length > event.every + SAME_TIME * (event.start + event.every):
        raise ValueError(
            f"every must be at least stop − start = {event.length:g}, not {event.every:g}, or cycles overlap"
        )


def _refuse_overlap(new: Event, other: Event) -> None:
    first, last = max(new.start, other.start), min(new.end, other.end)
    if first >= last:
        return
    shared = sorted(dict(new.effect.changes).keys() & dict(other.effect.changes).keys())
    if not shared:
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
