"""A timetable of treatments."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.types import Formula
from .arguments import (
    checked_aim,
    checked_changes,
    checked_labels,
    checked_place,
    checked_repeats,
    checked_spells,
    checked_steps,
)
from .changes import number_or_formula
from .events import CELLS, Adapt, Dose, Event, Irradiate, Kill, Label, Resect, Treat
from .overlap import refuse_overlaps
from .radiation import ALPHA, BETA, killed_share
from .stored import events_from, events_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_DOSE = 1000.0  # Gy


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
        every: float | None = None, times: int | None = None, clones: Label | Iterable[Label] | None = None,
        **changes: Formula,
    ) -> Protocol:  # fmt: skip
        """Change parameters for a while, in every region of a tissue alike.

        Parameters
        ----------
        start, stop
            The first step with the new values, and the first without them again. A `stop` of None means for good.
            Two lists give several spells.
        every, times
            Repeat every so many steps, `times` times in all; without `times`, for ever.
        clones
            Treat only these, by name or, if they are graded, by value. By default all.
        **changes
            New values of `kappa`, `theta`, `r_b` or `r_d`; the rates are chances per step. A formula, such as
            "0.5*r_b" or "r_d + 0.02", works from the cell's own values: those of its model, clone or region. A
            result beyond the parameter's range is held at its end, with a warning.

        Returns
        -------
        Protocol
            This one with the treatment added.
        """
        spells = checked_spells(start, stop)
        values, labels = checked_changes("treat", changes), checked_labels(clones)
        every, times = checked_repeats(every, times)
        return _with_all(self, [Treat(begin, end, every, times, values, labels) for begin, end in spells])

    def adapt(
        self, start: float | Sequence[float], stop: float | Sequence[float] | None = None, *, on: float, off: float,
        clones: Label | Iterable[Label] | None = None, **changes: Formula,
    ) -> Protocol:  # fmt: skip
        """Treat each run only while its own tumour is large. Results then hold `dose_used`, the steps treated so far.

        Parameters
        ----------
        start, stop
            The steps within which the tumour is watched, as in `treat`. The treatment starts switched off.
        on, off
            It is switched on before a step that begins with at least `on` cells, of all clones together, and off
            before one that begins with at most `off`.
        clones
            Treat only these. By default all.
        **changes
            New values while it is on, as in `treat`.

        Returns
        -------
        Protocol
            This one with the treatment added.
        """
        spells, on, off = checked_spells(start, stop), check.real("on", on, 1), check.real("off", off, 0)
        if off >= on:
            raise ValueError(f"off must be fewer cells than on = {on:g}, not {off:g}")
        values, labels = checked_changes("adapt", changes), checked_labels(clones)
        return _with_all(self, [Adapt(begin, end, None, 1, values, on, off, labels) for begin, end in spells])

    def kill(
        self, step: float | Sequence[float], fraction: Formula, *, cells: str = "all", every: float | None = None,
        times: int | None = None, radius: float | None = None, centre: Sequence[float] | None = None,
        region: ArrayLike | None = None, clones: Label | Iterable[Label] | None = None,
    ) -> Protocol:  # fmt: skip
        """Remove each cell with a given chance.

        Parameters
        ----------
        step
            When; or a list of steps.
        fraction
            The chance, from 0 to 1. With an `Environment`, it may be a formula in the substances and `rho`.
        cells
            "all", "moving" or "resting".
        every, times
            Repeat every so many steps, `times` times in all; without `times`, for ever.
        radius, centre, region
            Reach only a ball, or the nodes of a boolean array, as in `resect`. By default the whole lattice.
        clones
            Reach only these. By default all.

        Returns
        -------
        Protocol
            This one with the dose added.
        """
        steps, share = checked_steps("step", step), number_or_formula("fraction", fraction, 0, 1)
        cells, aim = check.choice("cells", cells, CELLS), checked_aim("kill", radius, centre, region, clones)
        every, times = checked_repeats(every, times)
        return _with_all(self, [Kill(when, when, every, times, share, cells, **aim) for when in steps])

    def irradiate(
        self, step: float | Sequence[float], gray: float, *, pressure: Formula | None = None, alpha: float = ALPHA,
        beta: float = BETA, every: float | None = None, times: int | None = None, radius: float | None = None,
        centre: Sequence[float] | None = None, region: ArrayLike | None = None,
        clones: Label | Iterable[Label] | None = None,
    ) -> Protocol:  # fmt: skip
        """A dose d of radiation, which a cell survives with chance exp(−αd − βd²).

        Parameters
        ----------
        step
            When; or a list of steps.
        gray
            The dose of each fraction, in Gy.
        pressure
            The oxygen p in mmHg, which scales d by (p + 1)/(p + 3). A number, or a formula in the substances: for an
            oxygen whose level 1 stands for 100 mmHg, "100*oxygen". By default no cell lacks oxygen.
        alpha, beta
            Per Gy and per Gy², with plenty of oxygen. The defaults are for glioblastoma (Pedicini et al. 2014).
        every, times
            Repeat every so many steps, `times` times in all; without `times`, for ever.
        radius, centre, region, clones
            Reach only some cells, as in `kill`.

        Returns
        -------
        Protocol
            This one with the radiation added.
        """
        steps, gray = checked_steps("step", step), check.real("gray", gray, 0, _LARGEST_DOSE)
        oxygen = None if pressure is None else number_or_formula("pressure", pressure, 0, math.inf)
        share = killed_share(gray, oxygen, check.real("alpha", alpha, 0), check.real("beta", beta, 0))
        fields = {"gray": gray, "pressure": oxygen, **checked_aim("irradiate", radius, centre, region, clones)}
        every, times = checked_repeats(every, times)
        return _with_all(self, [Irradiate(when, when, every, times, share, "all", **fields) for when in steps])

    def dose(
        self, step: float | Sequence[float], *, half_life: float | None = None, every: float | None = None,
        times: int | None = None, **amounts: float,
    ) -> Protocol:  # fmt: skip
        """Raise the level at which a substance is supplied. Doses add up, and each fades by itself.

        Parameters
        ----------
        step
            When; or a list of steps.
        half_life
            Of the dose in the supply, in steps. By default it never fades.
        every, times
            Repeat every so many steps, `times` times in all; without `times`, for ever.
        **amounts
            What is added to each substance of the `Environment` that is named, as in `drug=1.0`.

        Returns
        -------
        Protocol
            This one with the doses added.
        """
        steps = checked_steps("step", step)
        if not amounts:
            raise ValueError("dose needs the amount of at least one substance, by its name, as in drug=1.0")
        added = tuple((name, check.real(f"the dose of {name}", amounts[name], 0)) for name in sorted(amounts))
        half_life = None if half_life is None else check.positive("half_life", half_life)
        every, times = checked_repeats(every, times)
        return _with_all(self, [Dose(when, when, every, times, added, half_life) for when in steps])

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
        steps, place = checked_steps("step", step), checked_place("resect", radius, centre, region)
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
    refuse_overlaps(events_of(protocol), new)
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
