"""What a closure must provide. A closure has a PDE, lattice equations, or both."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lgca._model import Ints, Model, Seeding, Survival
from lgca._support import style
from lgca._support.checks import Floats

from .._core import ParametricCurve

if TYPE_CHECKING:
    from .._core.forms import Typeset

Sources = NDArray[np.int32]  # for each channel and node, the node that sends it cells


class Closure:
    """A way to turn the rules into deterministic equations. Subclass `WithPDE`, `OnLattice`, or both."""

    name: ClassVar[str]  # as users write it
    summary: ClassVar[str]  # what it assumes, in a sentence for reports
    colour: ClassVar[str]  # in every plot

    def __init__(self) -> None:
        style.COLOURS[self.name] = self.colour


class WithPDE(Closure, ABC):
    """A closure that gives F and D, and so a `Theory`."""

    @abstractmethod
    def curve(self, model: Model) -> ParametricCurve:
        """F and D as numbers. Raises `IllPosedError` for a model that has none."""

    @abstractmethod
    def forms(self, model: Model) -> Typeset:
        """F and D in SymPy."""

    def fill_phases(self, model: Model, values: dict[str, Floats], columns: dict[str, Any]) -> Ints:
        """A shortcut for phase diagrams: fill in `columns` at many `values` at once, and return the points left."""
        return np.arange(len(columns["regime"]))

    def gains_from_threads(self, model: Model) -> bool:
        """Whether `curve` spends so much of its time in compiled code that many are best built side by side."""
        return False


class LatticeEquations(ABC):
    """One step of a closure on the lattice.

    A state has one column for each node, and stands after the reactions and before the hop. Row 0 is what leaves
    through any one velocity channel. The other rows describe what stays, and are 0 on an empty node.
    """

    @abstractmethod
    def first_step(self, seeding: Seeding) -> Floats:
        """The state after the reactions of the first step."""

    @abstractmethod
    def step(self, old: Floats, new: Floats, sources: Sources, spans: Ints) -> None:
        """Hop and react. Only the nodes in `spans`, whose rows are (first, beyond the last), are written to `new`."""

    @abstractmethod
    def counts(self, state: Floats, sources: Sources) -> tuple[Floats, Floats]:
        """The mean moving and resting cells on each node, after the hop."""

    def occupancy(self, state: Floats, sources: Sources) -> Floats:
        """The chance that each node holds a cell, after the hop."""
        moving, resting = self.counts(state, sources)
        return np.minimum(moving + resting, 1)

    def after_kill(self, survival: Survival) -> LatticeEquations:
        """The equations of a step that begins with a kill."""
        raise ValueError("this closure cannot represent kill; take the closure 'node'")

    def repeat(self, state: Floats, sources: Sources, steps: int) -> Floats:
        """The state after many steps. It may overwrite `state`."""
        following = np.empty_like(state)
        spans = all_nodes(state.shape[1])
        for _ in range(steps):
            self.step(state, following, sources, spans)
            state, following = following, state
        return state

    def history(self, state: Floats, b: int, steps: int) -> Floats:
        """Step a lattice of one node in place. Column i of the result is, for `counts`, the state after step i."""
        states = np.empty((len(state), steps))
        sources = isolated_nodes(b, 1)
        for i in range(steps):
            state[:] = self.repeat(state, sources, 1)
            states[:, i] = state[:, 0]
        return states

    def steps_since_divergence(self, state: Floats) -> int:
        """For how many steps the equations have not held, and something simpler has stood in for them."""
        return 0


class OnLattice(Closure, ABC):
    """A closure that `iterate` can step."""

    branches: ClassVar[bool] = False  # whether, on an empty lattice, the equations are the exact branching process
    uniform_only: ClassVar[bool] = False  # whether they describe only a population that is the same everywhere

    @abstractmethod
    def equations(self, model: Model) -> LatticeEquations:
        """Its equations for this model."""

    def steady_bulk(self, model: Model) -> tuple[float, str] | None:
        """The bulk density and any warning about it, if it can be solved for directly; by default it is measured."""
        return None

    @property
    def lattice_name(self) -> str:
        """What reports call the lattice equations."""
        return f"{self.name}-lattice" if isinstance(self, WithPDE) else self.name


def all_nodes(count: int) -> Ints:
    """The one span that covers a whole lattice."""
    return np.array([[0, count]])


def isolated_nodes(b: int, count: int) -> Sources:
    """Sources by which each node feeds itself through all b channels, and so stands for a uniform lattice."""
    return np.tile(np.arange(count, dtype=np.int32), (b, 1))
