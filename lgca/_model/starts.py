"""What `lgca.initial` returns: recipes that become cells once the model is known."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support import checks as check
from .._support.checks import Floats
from .model import Model, geometry
from .rules import binomial_law

Bytes = NDArray[np.uint8]
MAX_NODES = 2**30
_NONE, _ONE = np.zeros(1, np.uint8), np.ones(1, np.uint8)


class Seeding(NamedTuple):
    """Cells in a window of the lattice; the arrays broadcast to the window.

    With a `law[m, r]`, `resting` only marks with 1 the nodes that are each drawn from it.
    """

    window: tuple[slice, ...]
    moving: Bytes
    resting: Bytes
    law: Floats | None = None


@dataclass(frozen=True, eq=False)
class Recipe:
    """An initial state."""

    shape: tuple[int, ...]
    name: ClassVar[str]

    def seeding(self, model: Model) -> Seeding:
        raise NotImplementedError

    def description(self) -> str:
        """The function of `lgca.initial` and its arguments, as JSON."""
        arguments = {name: value for name, value in vars(self).items() if not isinstance(value, np.ndarray | None)}
        return json.dumps({"recipe": self.name, **arguments})


@dataclass(frozen=True)
class Uniform(Recipe):
    density: float
    name = "uniform"

    def seeding(self, model: Model) -> Seeding:
        law = np.outer(binomial_law(model.b, self.density), binomial_law(model.a, self.density))
        return Seeding((slice(None),), _NONE, _ONE, law)


@dataclass(frozen=True)
class Strip(Recipe):
    width: int
    name = "strip"

    def seeding(self, model: Model) -> Seeding:
        first = (self.shape[0] - self.width) // 2
        return Seeding((slice(first, first + self.width),), model.b * _ONE, model.a * _ONE)


@dataclass(frozen=True)
class Disc(Recipe):
    radius: float
    moving: int
    resting: int
    fill: float
    centre: tuple[int, ...] | None = field(default=None, repr=False)
    name = "disc"

    def seeding(self, model: Model) -> Seeding:
        check_room(model, self.moving, self.resting)
        lattice = geometry(model)
        centre = tuple(np.array(n // 2) for n in self.shape)
        reach = [math.ceil(self.radius / step) + 1 for step in lattice.spacing]
        window = tuple(
            slice(max(n // 2 - far, 0), min(n // 2 + far + 1, n)) for n, far in zip(self.shape, reach, strict=True)
        )
        first, *others = np.ogrid[window]
        inside = np.empty([part.stop - part.start for part in window], np.uint8)
        rows = max(1, 2**16 * len(inside) // inside.size)
        for i in range(0, len(inside), rows):  # in slabs, as distances take eight bytes a node
            places = zip(lattice.positions((first[i : i + rows], *others)), lattice.positions(centre), strict=True)
            inside[i : i + rows] = sum((x - x0) ** 2 for x, x0 in places) <= self.radius**2 + 1e-9
        law = np.zeros((model.b + 1, model.a + 1))
        law[0, 0] = 1 - self.fill
        law[self.moving, self.resting] += self.fill
        return Seeding(window, _NONE, inside, law)


@dataclass(frozen=True, eq=False)
class Counts(Recipe):
    moving: Bytes
    resting: Bytes
    name = "from_counts"

    def seeding(self, model: Model) -> Seeding:
        check_room(model, int(self.moving.max()), int(self.resting.max()))
        return Seeding((slice(None),), self.moving, self.resting)


def check_room(model: Model, moving: int, resting: int) -> None:
    """Refuse more cells on a node than it has channels for."""
    for name, cells, room in (("moving", moving, model.b), ("resting", resting, model.a)):
        if cells > room:
            raise ValueError(
                f"{name} must be at most {room} on a node of the {model.lattice} lattice "
                f"with K = {model.K}, not {cells}"
            )


def checked_recipe(name: str, start: Any, model: Model) -> Recipe:
    """`start`, if it is a recipe of the model's dimension."""
    recipe = check.instance(name, start, Recipe, "a recipe from lgca.initial, such as lgca.initial.uniform(...)")
    if len(recipe.shape) != model.dimension:
        raise ValueError(
            f"the shape of {name} must have {model.dimension} dimension(s) on the {model.lattice} lattice, "
            f"not {recipe.shape}"
        )
    return recipe


def compact(recipe: Recipe, model: Model) -> Seeding:
    """The seeding of the whole lattice, with length 1 along every axis on which it does not vary."""
    window, moving, resting, law = recipe.seeding(model)
    if isinstance(recipe, Uniform):
        shape = (1,) * len(recipe.shape)
    elif isinstance(recipe, Strip):
        shape = (recipe.shape[0],) + (1,) * (len(recipe.shape) - 1)
    else:
        shape = recipe.shape
    both = np.zeros((2, *shape), np.uint8)
    both[0][window], both[1][window] = moving, resting
    for axis in range(1, both.ndim):
        if (both == (first := both.take([0], axis))).all():
            both = first
    return Seeding((slice(None),), both[0], both[1], law)


def mean_counts(seeding: Seeding) -> tuple[Floats, Floats]:
    """The expected numbers of moving and of resting cells."""
    if seeding.law is None:
        return seeding.moving.astype(float), seeding.resting.astype(float)
    moving, resting = ((seeding.law * cells).sum() * seeding.resting for cells in np.indices(seeding.law.shape))
    return moving, resting


def mean_density(recipe: Recipe, model: Model) -> Floats:
    """The expected density, with length 1 along every axis on which it does not vary."""
    return np.minimum(np.add(*mean_counts(compact(recipe, model))) / model.K, 1)
