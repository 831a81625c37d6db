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
from .events import Mask
from .model import Model, geometry
from .rules import binomial_distribution
from .stored import START_FORMS

Bytes = NDArray[np.uint8]
MAX_NODES = 2**30
_EVERYWHERE = (slice(None),)  # the window of the whole lattice
_NONE, _ONE = np.zeros(1, np.uint8), np.ones(1, np.uint8)


class Seeding(NamedTuple):
    """Cells in a window of the lattice; the arrays broadcast to the window.

    With a `distribution[m, r]`, `resting` is just 1 on the nodes that are each drawn from it. With an `occupancy`,
    there are no counts: each channel of a node is occupied with that chance.
    """

    window: tuple[slice, ...]
    moving: Bytes
    resting: Bytes
    distribution: Floats | None = None
    occupancy: Floats | None = None


@dataclass(frozen=True, eq=False)
class Recipe:
    """An initial state."""

    shape: tuple[int, ...]
    name: ClassVar[str]
    has_clones: ClassVar[bool] = False

    def seeding(self, model: Model) -> Seeding:
        raise NotImplementedError

    def expected(self, model: Model, walls: Mask | None) -> Seeding:
        """The start for deterministic equations."""
        return self.seeding(model)

    def drawn(self, model: Model, rng: np.random.Generator, walls: Mask | None) -> Seeding:
        """The start of one run, for recipes that need more chance than a `distribution` gives."""
        return self.seeding(model)

    def arguments(self) -> dict[str, Any]:
        """As they are stored."""
        return START_FORMS[self.name].of(self)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Its arguments that are arrays over the lattice."""
        return {name: value for name, value in self.arguments().items() if isinstance(value, np.ndarray)}

    def description(self) -> str:
        """The function of `lgca.initial` and its other arguments, as JSON."""
        arguments = {name: value for name, value in self.arguments().items() if not isinstance(value, np.ndarray)}
        return json.dumps({"recipe": self.name, **arguments})


@dataclass(frozen=True)
class Uniform(Recipe):
    density: float
    name = "uniform"

    def seeding(self, model: Model) -> Seeding:
        moving = binomial_distribution(model.b, self.density)
        resting = binomial_distribution(model.a, self.density)
        distribution = np.outer(moving, resting)
        return Seeding(_EVERYWHERE, _NONE, _ONE, distribution)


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
    centre: tuple[float, ...] | None = field(default=None, repr=False)
    name = "disc"

    def seeding(self, model: Model) -> Seeding:
        check_room(model, self.moving, self.resting)
        window, inside = geometry(model).ball(self.shape, self.radius, self.centre)
        distribution = np.zeros((model.b + 1, model.a + 1))
        distribution[0, 0] = 1 - self.fill
        distribution[self.moving, self.resting] += self.fill
        return Seeding(window, _NONE, inside, distribution)


@dataclass(frozen=True, eq=False)
class Counts(Recipe):
    moving: Bytes
    resting: Bytes
    name = "from_counts"

    def seeding(self, model: Model) -> Seeding:
        check_room(model, int(self.moving.max()), int(self.resting.max()))
        return Seeding(_EVERYWHERE, self.moving, self.resting)


@dataclass(frozen=True, eq=False)
class Densities(Recipe):
    density: Floats
    name = "from_density"

    def seeding(self, model: Model) -> Seeding:
        return Seeding(_EVERYWHERE, _NONE, _NONE, occupancy=self.density)

    def drawn(self, model: Model, rng: np.random.Generator, walls: Mask | None) -> Seeding:
        moving, resting = (rng.binomial(n, self.density).astype(np.uint8) for n in (model.b, model.a))
        return Seeding(_EVERYWHERE, moving, resting)


@dataclass(frozen=True, eq=False)
class Scatter(Recipe):
    cells: int
    region: Mask | None
    name = "scatter"

    def _room(self, model: Model, walls: Mask | None) -> Mask:
        allowed = np.ones(self.shape, bool) if self.region is None else self.region
        allowed = allowed if walls is None else allowed & ~walls
        if self.cells > (channels := model.K * int(allowed.sum())):
            raise ValueError(f"cells must be at most {channels}, the channels open to them, not {self.cells}")
        return allowed

    def expected(self, model: Model, walls: Mask | None) -> Seeding:
        allowed = self._room(model, walls)
        chance = self.cells / (model.K * allowed.sum())
        return Seeding(_EVERYWHERE, _NONE, _NONE, occupancy=np.where(allowed, chance, 0.0))

    def seeding(self, model: Model) -> Seeding:
        return self.expected(model, None)

    def drawn(self, model: Model, rng: np.random.Generator, walls: Mask | None) -> Seeding:
        nodes = np.flatnonzero(self._room(model, walls))
        places = rng.choice(len(nodes) * model.K, self.cells, replace=False)
        node, channel = nodes[places // model.K], places % model.K
        moving, resting = np.zeros((2, math.prod(self.shape)), np.uint8)
        np.add.at(moving, node[channel < model.b], 1)
        np.add.at(resting, node[channel >= model.b], 1)
        return Seeding(_EVERYWHERE, moving.reshape(self.shape), resting.reshape(self.shape))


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
    if recipe.has_clones:
        raise ValueError(f"{name} is from lgca.initial.{recipe.name}, and needs lgca.Clones in the place of the model")
    if len(recipe.shape) != model.dimension:
        raise ValueError(
            f"the shape of {name} must have {model.dimension} dimension(s) on the {model.lattice} lattice, "
            f"not {recipe.shape}"
        )
    return recipe


def compact(recipe: Recipe, model: Model, walls: Mask | None = None) -> Seeding:
    """The expected start on the whole lattice, with length 1 along every axis on which it does not vary."""
    seeding = recipe.expected(model, walls)
    if seeding.occupancy is not None:
        occupancy = squeezed(seeding.occupancy[None])[0]
        empty = np.zeros(occupancy.shape, np.uint8)
        return Seeding(seeding.window, empty, empty, occupancy=occupancy)
    if isinstance(recipe, Uniform):
        shape = (1,) * len(recipe.shape)
    elif isinstance(recipe, Strip):
        shape = (recipe.shape[0],) + (1,) * (len(recipe.shape) - 1)
    else:
        shape = recipe.shape
    both = np.zeros((2, *shape), np.uint8)
    both[0][seeding.window], both[1][seeding.window] = seeding.moving, seeding.resting
    moving, resting = squeezed(both)
    return Seeding(_EVERYWHERE, moving, resting, seeding.distribution)


def squeezed(layers: NDArray[Any]) -> NDArray[Any]:
    """Arrays over the lattice, stacked, with length 1 along every axis on which none of them varies."""
    for axis in range(1, layers.ndim):
        first = layers[(slice(None),) * axis + (slice(1),)]
        if layers.strides[axis] == 0 or (layers == first).all():
            layers = first
    return layers


def mean_counts(seeding: Seeding, model: Model) -> tuple[Floats, Floats]:
    """The expected numbers of moving and of resting cells."""
    if seeding.occupancy is not None:
        return model.b * seeding.occupancy, model.a * seeding.occupancy
    if seeding.distribution is None:
        return seeding.moving.astype(float), seeding.resting.astype(float)
    moving, resting = np.indices(seeding.distribution.shape)
    is_drawn = seeding.resting
    return (seeding.distribution * moving).sum() * is_drawn, (seeding.distribution * resting).sum() * is_drawn


def seeded_nodes(recipe: Recipe, model: Model) -> Mask:
    """The nodes that may get cells, with length 1 along every axis on which they do not vary."""
    seeding = compact(recipe, model)
    if seeding.occupancy is not None:
        return seeding.occupancy > 0
    return (seeding.moving > 0) | (seeding.resting > 0)


def mean_density(recipe: Recipe, model: Model) -> Floats:
    """The expected density, with length 1 along every axis on which it does not vary."""
    return np.minimum(np.add(*mean_counts(compact(recipe, model), model)) / model.K, 1)
