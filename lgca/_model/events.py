"""The kinds of event in a protocol. A new kind is a subclass of `Event`, listed in `KINDS` and given
a stored form.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._support.packed import Packed
from .lattice import Lattice

Mask = NDArray[np.bool_]
NewValues = tuple[tuple[str, float | str], ...]  # parameters with numbers or formulas, in order of name
Label = str | float  # of a clone: its name, or the value of a graded one
CELLS = ("all", "moving", "resting")
SAME_TIME = 1e-12  # relative: times that differ by less do so only by round-off, as 3 × 1.2 and 3.6 do


class Survival(NamedTuple):
    """The chance that a cell of each kind is left."""

    moving: float
    resting: float

    def times(self, other: Survival) -> Survival:
        """After both of two independent doses."""
        return Survival(self.moving * other.moving, self.resting * other.resting)


ALL_SURVIVE = Survival(1.0, 1.0)


class Effect(NamedTuple):
    """What events do in one step. This is all that the simulator and the theories need to know of them.

    The first four fields hold for every cell. The others first need a clone, a burden or substances.
    """

    changes: NewValues = ()
    survival: Survival = ALL_SURVIVE
    cuts: tuple[Resect, ...] = ()
    local_kills: tuple[Kill, ...] = ()  # those in a part of the lattice; `survival` has the others
    selective: tuple[Treat | Kill, ...] = ()  # on some clones only: see `effect_on`
    adaptive: tuple[Adapt, ...] = ()  # those that may be on: see `switched`
    varying_kills: tuple[Kill, ...] = ()  # whose fraction is a formula in the substances
    doses: tuple[Dose, ...] = ()

    @property
    def is_for_every_cell(self) -> bool:
        return not (self.selective or self.adaptive or self.varying_kills or self.doses)

    @property
    def local(self) -> tuple[Placed, ...]:
        """The events that act on only a part of the lattice."""
        other_kills = [event for event in (*self.selective, *self.varying_kills) if isinstance(event, Kill)]
        return (*self.cuts, *self.local_kills, *(kill for kill in other_kills if kill.is_local))

    @property
    def everywhere(self) -> Effect:
        """The part that is the same on every node."""
        return Effect(self.changes, self.survival) if any(self[2:]) else self

    def joined(self, other: Effect) -> Effect:
        changes = tuple(sorted(self.changes + other.changes, key=itemgetter(0)))
        survival = self.survival.times(other.survival)
        events: list[Any] = [(*mine, *others) for mine, others in zip(self[2:], other[2:], strict=True)]
        return Effect(changes, survival, *events)

    def switched(self, on: Collection[Adapt]) -> Effect:
        """With these adaptive treatments on, and the others off."""
        effect = self._replace(adaptive=()) if self.adaptive else self
        for event in self.adaptive:
            if event in on:
                effect = effect.joined(event.treatment.effect)
        return effect


@dataclass(frozen=True)
class Event(ABC):
    """Acts from `start` up to `stop` (None: for good), and again every `every` steps, `times` times in all."""

    start: float
    stop: float | None
    every: float | None
    times: int | None  # None: without end
    kind: ClassVar[str]  # the method of `Protocol` that makes it

    @property
    @abstractmethod
    def effect(self) -> Effect: ...

    @property
    @abstractmethod
    def what(self) -> str:
        """In a few words, for a timetable."""

    def rescaled(self, times: dict[str, Any], spacing: list[float]) -> Event:
        """With other times, and with its lengths divided by the spacing along each axis."""
        return replace(self, **times)

    def slowed(self, factor: float) -> Event:
        """With the durations that are not among its times, such as a half-life, multiplied."""
        return self

    def starts(self, first: float, last: float) -> NDArray[np.float64]:
        """When each repeat begins, of those that act between two steps."""
        if self.every is None:
            acts = self.start < last and (self.start >= first or self.start + self.length > first)
            return np.array([self.start] if acts else [], float)
        lowest = max(math.floor((first - self.start) / self.every), 0)
        beyond = min(math.floor((last - self.start) / self.every) + 1, self.times or math.inf)
        begins = self.start + self.every * np.arange(lowest, beyond, dtype=float)
        is_over = (begins < first) & (begins + self.length <= first)
        return begins[(begins < last) & ~is_over]

    def is_over_by(self, step: float) -> bool:
        """Whether nothing of it is left for a run that starts at this step."""
        return self.end <= step if self.length else self.end < step

    @property
    def is_on_whole_steps(self) -> bool:
        return not (self.start % 1 or (self.stop or 0) % 1 or (self.every or 0) % 1)

    @property
    def timeless(self) -> Self:
        """The same action, whenever it is taken."""
        return replace(self, start=0, stop=0, every=None, times=1)

    @property
    def length(self) -> float:
        """Of one repeat; 0 if it is over at once."""
        return math.inf if self.stop is None else self.stop - self.start

    @property
    def end(self) -> float:
        """When the last repeat is over."""
        if not self.every:
            return self.start + self.length
        return self.start + self.length + self.every * ((self.times or math.inf) - 1)

    @property
    def span(self) -> str:
        """Of the first repeat, in words."""
        if self.stop is None:
            return f"{self.start:.10g} to the end"
        return f"{self.start:.10g} to {self.stop:.10g}" if self.length else f"{self.start:.10g}"

    @property
    def rhythm(self) -> str:
        """What follows the span in a timetable."""
        if self.every is None:
            return ""
        return f", every {self.every:g}, {self.times} times" if self.times else f", every {self.every:g}"

    @property
    def when(self) -> str:
        return self.span + self.rhythm


class Placed(Event):
    """An event that may be confined to a ball, or to the nodes of a region."""

    radius: float | None
    centre: tuple[float, ...] | None
    region: Packed | None

    @property
    def where(self) -> str:
        if self.region is not None:
            return f"a region of {self.region.array().sum()} nodes"
        place = "the centre" if self.centre is None else f"({', '.join(f'{x:g}' for x in self.centre)})"
        return f"radius {self.radius:g} about {place}"

    def rescaled(self, times: dict[str, Any], spacing: list[float]) -> Event:
        lengths: dict[str, Any] = {}
        if self.radius is not None:
            lengths["radius"] = self.radius / spacing[0]
        if self.centre is not None:
            lengths["centre"] = tuple(x / step for x, step in zip(self.centre, spacing, strict=False))
        return replace(self, **times, **lengths)

    def mask(self, lattice: Lattice, shape: tuple[int, ...]) -> Mask:
        """The nodes that it reaches."""
        if self.region is None:
            window, inside = lattice.ball(shape, self.radius or 0.0, self.centre)
            mask = np.zeros(shape, bool)
            mask[window] = inside
            return mask
        if self.region.shape != shape:
            raise ValueError(
                f"the region to {self.kind} must have the lattice's shape {shape}, not {self.region.shape}"
            )
        return self.region.array().astype(bool)


@dataclass(frozen=True)
class Treat(Event):
    changes: NewValues
    clones: tuple[Label, ...] | None = None
    kind = "treat"

    @property
    def effect(self) -> Effect:
        return Effect(selective=(self.timeless,)) if self.clones else Effect(changes=self.changes)

    @property
    def what(self) -> str:
        texts = {name: value if isinstance(value, str) else f"{value:g}" for name, value in self.changes}
        return "set " + ", ".join(f"{name} = {text}" for name, text in texts.items()) + _of_clones("in", self.clones)


@dataclass(frozen=True)
class Adapt(Event):
    changes: NewValues
    on: float
    off: float
    clones: tuple[Label, ...] | None = None
    kind = "adapt"

    @property
    def treatment(self) -> Treat:
        """What it does while it is on."""
        return Treat(self.start, self.stop, self.every, self.times, self.changes, self.clones)

    @property
    def effect(self) -> Effect:
        return Effect(adaptive=(self,))

    @property
    def what(self) -> str:
        return f"{self.treatment.what}, from {self.on:.10g} cells until they fall to {self.off:.10g}"


@dataclass(frozen=True)
class Kill(Placed):
    fraction: float | str  # text is a formula in the substances
    cells: str
    radius: float | None = None
    centre: tuple[float, ...] | None = None
    region: Packed | None = None
    clones: tuple[Label, ...] | None = None
    kind = "kill"

    @property
    def is_local(self) -> bool:
        return self.radius is not None or self.region is not None

    @property
    def survival(self) -> Survival:
        """Only of a kill whose fraction is a number."""
        left = 1 - float(self.fraction)
        moving = 1.0 if self.cells == "resting" else left
        resting = 1.0 if self.cells == "moving" else left
        return Survival(moving, resting)

    @property
    def effect(self) -> Effect:
        if self.clones:
            return Effect(selective=(self.timeless,))
        if isinstance(self.fraction, str):
            return Effect(varying_kills=(self.timeless,))
        return Effect(local_kills=(self.timeless,)) if self.is_local else Effect(survival=self.survival)

    @property
    def what(self) -> str:
        dose = self._dose + _of_clones("of", self.clones)
        return f"{dose} within {self.where}" if self.is_local else dose

    @property
    def _dose(self) -> str:
        share = f"a share {self.fraction}" if isinstance(self.fraction, str) else f"{100 * self.fraction:.6g}%"
        return f"kill {share} of {self.cells} cells"


@dataclass(frozen=True, kw_only=True)
class Irradiate(Kill):
    """A kill that remembers the dose from which its fraction came."""

    gray: float
    pressure: float | str | None  # of oxygen, in mmHg
    kind = "irradiate"

    @property
    def _dose(self) -> str:
        oxygen = "" if self.pressure is None else f" at {self.pressure} mmHg"
        return f"{self.gray:g} Gy{oxygen} to {self.cells} cells"


@dataclass(frozen=True)
class Dose(Event):
    amounts: tuple[tuple[str, float], ...]  # by substance, in order of name
    half_life: float | None  # None: it never fades
    kind = "dose"

    def slowed(self, factor: float) -> Event:
        return self if self.half_life is None else replace(self, half_life=factor * self.half_life)

    @property
    def effect(self) -> Effect:
        return Effect(doses=(self.timeless,))

    @property
    def what(self) -> str:
        fading = "for good" if self.half_life is None else f"with a half-life of {self.half_life:.10g}"
        return "add " + ", ".join(f"{amount:g} to {name}" for name, amount in self.amounts) + f", {fading}"


@dataclass(frozen=True)
class Resect(Placed):
    radius: float | None
    centre: tuple[float, ...] | None
    region: Packed | None
    kind = "resect"

    @property
    def effect(self) -> Effect:
        return Effect(cuts=(self.timeless,))

    @property
    def what(self) -> str:
        return f"resect {self.where}"


def label_text(label: Label) -> str:
    """A clone as messages and legends name it."""
    return label if isinstance(label, str) else f"{label:.10g}"


def _of_clones(preposition: str, clones: tuple[Label, ...] | None) -> str:
    return f" {preposition} clone {' and '.join(map(label_text, clones))}" if clones else ""


KINDS: dict[str, type[Event]] = {event.kind: event for event in (Treat, Adapt, Kill, Irradiate, Dose, Resect)}
