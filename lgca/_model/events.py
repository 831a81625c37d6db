"""The kinds of event in a protocol. A new kind is a subclass of `Event`, listed in `KINDS`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.packed import Packed
from .lattice import Lattice

Mask = NDArray[np.bool_]
CELLS = ("all", "moving", "resting")


class Survival(NamedTuple):
    """The chance that a cell of each kind is left."""

    moving: float
    resting: float

    def times(self, other: Survival) -> Survival:
        """After both of two independent doses."""
        return Survival(self.moving * other.moving, self.resting * other.resting)


ALL_SURVIVE = Survival(1.0, 1.0)


class Effect(NamedTuple):
    """What events do in one step. This is all that the simulator and the theories need to know of them."""

    changes: tuple[tuple[str, float], ...] = ()  # parameters with their values, in order of name
    survival: Survival = ALL_SURVIVE
    cuts: tuple[Resect, ...] = ()

    @property
    def everywhere(self) -> Effect:
        """The part that is the same on every node."""
        return Effect(self.changes, self.survival)

    def joined(self, other: Effect) -> Effect:
        changes = tuple(sorted(self.changes + other.changes))
        return Effect(changes, self.survival.times(other.survival), self.cuts + other.cuts)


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

    def starts(self, first: float, last: float) -> NDArray[np.float64]:
        """When each repeat begins, of those that act between two steps."""
        if self.every is None:
            acts = self.start < last and (self.start >= first or self.start + self.length > first)
            return np.array([self.start] if acts else [], float)
        low, high = (math.floor((step - self.start) / self.every) for step in (first, last))
        begins = self.start + self.every * np.arange(max(low, 0), min(high + 1, self.times or math.inf), dtype=float)
        return begins[(begins < last) & ((begins >= first) | (begins + self.length > first))]

    @property
    def length(self) -> float:
        """Of one repeat; 0 if it is over at once."""
        return math.inf if self.stop is None else self.stop - self.start

    @property
    def end(self) -> float:
        """When the last repeat is over."""
        repeats = (self.times or math.inf) - 1
        return self.start + self.length + (self.every * repeats if self.every else 0)

    @property
    def when(self) -> str:
        span = f"{self.start:.10g}"
        if self.length:
            span += " to the end" if self.stop is None else f" to {self.stop:.10g}"
        if self.every is None:
            return span
        return f"{span}, every {self.every:g}" + (f", {self.times} times" if self.times else "")


@dataclass(frozen=True)
class Treat(Event):
    changes: tuple[tuple[str, float], ...]
    kind = "treat"

    @property
    def effect(self) -> Effect:
        return Effect(changes=self.changes)

    @property
    def what(self) -> str:
        return "set " + ", ".join(f"{name} = {value:g}" for name, value in self.changes)


@dataclass(frozen=True)
class Kill(Event):
    fraction: float
    cells: str
    kind = "kill"

    @property
    def effect(self) -> Effect:
        left = 1 - self.fraction
        moving = 1.0 if self.cells == "resting" else left
        resting = 1.0 if self.cells == "moving" else left
        return Effect(survival=Survival(moving, resting))

    @property
    def what(self) -> str:
        return f"kill {100 * self.fraction:.6g}% of {self.cells} cells"


@dataclass(frozen=True)
class Resect(Event):
    radius: float | None
    centre: tuple[float, ...] | None
    region: Packed | None
    kind = "resect"

    @property
    def effect(self) -> Effect:
        return Effect(cuts=(Resect(0, 0, None, 1, self.radius, self.centre, self.region),))  # the same at any step

    @property
    def what(self) -> str:
        if self.region is not None:
            return f"resect a region of {self.region.array().sum()} nodes"
        place = "the centre" if self.centre is None else f"({', '.join(f'{x:g}' for x in self.centre)})"
        return f"resect radius {self.radius:g} about {place}"

    def rescaled(self, times: dict[str, Any], spacing: list[float]) -> Event:
        radius = self.radius and self.radius / spacing[0]
        centre = self.centre and tuple(x / step for x, step in zip(self.centre, spacing, strict=False))
        return replace(self, **times, radius=radius, centre=centre)

    def mask(self, lattice: Lattice, shape: tuple[int, ...]) -> Mask:
        """The nodes that it empties."""
        if self.region is None:
            window, inside = lattice.ball(shape, self.radius or 0.0, self.centre)
            mask = np.zeros(shape, bool)
            mask[window] = inside
            return mask
        if self.region.shape != shape:
            raise ValueError(f"the region to resect must have the lattice's shape {shape}, not {self.region.shape}")
        return self.region.array().astype(bool)


KINDS: dict[str, type[Event]] = {event.kind: event for event in (Treat, Kill, Resect)}
