"""The one list of closures. Names, theories, lattice equations and reports all follow from it."""

from __future__ import annotations

from lgca._model import Model

from .closure import Closure, LatticeEquations, OnLattice, WithPDE
from .jump import FastSwitch, Paper
from .node import Node
from .pair import Pair


class Boltzmann(OnLattice):
    name = "boltzmann"
    summary = "Every channel is occupied independently of all others."
    colour = "#009E73"

    def equations(self, model: Model) -> LatticeEquations:
        from .channel_equations import ChannelEquations

        return ChannelEquations(model, keeps_clumps=False)


CLOSURES: list[Closure] = [Paper(), FastSwitch(), Boltzmann(), Node(), Pair()]


def pde_closures() -> dict[str, WithPDE]:
    """The closures that `derive` takes, by name."""
    return {closure.name: closure for closure in CLOSURES if isinstance(closure, WithPDE)}


def lattice_closures() -> dict[str, OnLattice]:
    """The closures that `iterate` takes, by name."""
    return {closure.name: closure for closure in CLOSURES if isinstance(closure, OnLattice)}
