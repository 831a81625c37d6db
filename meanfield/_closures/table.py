"""The one list of closures. Names, theories, lattice equations and reports all follow from it."""

from __future__ import annotations

from .boltzmann import Boltzmann
from .closure import Closure, OnLattice, WithPDE
from .jump import FastSwitch, Paper
from .node import Node
from .pair import Pair

CLOSURES: list[Closure] = [Paper(), FastSwitch(), Boltzmann(), Node(), Pair()]


def pde_closures() -> dict[str, WithPDE]:
    """The closures that `derive` takes, by name."""
    return {closure.name: closure for closure in CLOSURES if isinstance(closure, WithPDE)}


def lattice_closures() -> dict[str, OnLattice]:
    """The closures that `iterate` takes, by name."""
    return {closure.name: closure for closure in CLOSURES if isinstance(closure, OnLattice)}
