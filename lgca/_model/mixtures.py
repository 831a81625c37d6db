"""Starts that say which clone each cell is of."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Floats
from .clones import Clones, clone_index
from .events import Label, Mask, label_text
from .model import Model
from .starts import Recipe, Scatter, Seeding, checked_recipe, compact


class Layer(NamedTuple):
    """A plain start, each of whose cells is of a clone with that clone's share."""

    start: Recipe
    shares: Floats


class Mixture(Recipe):
    """A start that is made of plain ones."""

    has_clones = True

    def parts(self) -> list[tuple[Recipe, dict[Label, float]]]:
        raise NotImplementedError

    def seeding(self, model: Model) -> Seeding:
        raise ValueError(f"a start from lgca.initial.{self.name} needs lgca.Clones in the place of the model")

    def arrays(self) -> dict[str, NDArray[Any]]:
        numbered = enumerate(start for start, _ in self.parts())
        return {f"{i}_{name}": array for i, start in numbered for name, array in start.arrays().items()}

    def description(self) -> str:
        parts = [{**json.loads(start.description()), "shares": [*shares.items()]} for start, shares in self.parts()]
        return json.dumps({"recipe": self.name, "shape": self.shape, "parts": parts})


@dataclass(frozen=True)
class Mixed(Mixture):
    start: Recipe
    shares: tuple[tuple[Label, float], ...]
    name = "mixed"

    def parts(self) -> list[tuple[Recipe, dict[Label, float]]]:
        return [(self.start, dict(self.shares))]


@dataclass(frozen=True)
class SideBySide(Mixture):
    starts: tuple[tuple[Label, Recipe], ...]
    name = "placed"

    def parts(self) -> list[tuple[Recipe, dict[Label, float]]]:
        return [(start, {label: 1.0}) for label, start in self.starts]


def layers_of(start: Any, model: Model, clones: Clones | None, walls: Mask | None = None) -> list[Layer]:
    """Any start as plain ones, in the order of their clones. A plain start is all of the first clone."""
    if not isinstance(start, Mixture) or clones is None:
        shares = np.zeros(len(clones.names) if clones else 1)
        shares[0] = 1
        return [Layer(checked_recipe("start", start, model), shares)]
    layers = []
    for part, by_label in start.parts():
        shares = np.zeros(len(clones.names))
        for label, share in by_label.items():
            shares[clone_index(clones, label, "start")] += share
        layers.append(Layer(checked_recipe("start", part, model), shares))
    if isinstance(start, SideBySide):
        _refuse_overfilling(start, model, walls)
    return sorted(layers, key=lambda layer: int(layer.shares.argmax()))


def _refuse_overfilling(start: SideBySide, model: Model, walls: Mask | None) -> None:
    """By what each start can draw at most, so that it never depends on the seed."""
    most = {label: _most_cells(part, model, walls) for label, part in start.starts}
    for kind, (name, room) in enumerate((("moving", model.b), ("resting", model.a))):
        total = sum((cells[kind] for cells in most.values()), np.zeros(start.shape, np.uint16))
        if walls is not None:
            total[walls] = 0
        if total.max() > room:
            node = tuple(map(int, np.unravel_index(total.argmax(), start.shape)))
            there = [
                label_text(label) for label, cells in most.items() if np.broadcast_to(cells[kind], start.shape)[node]
            ]
            raise ValueError(
                f"the starts of {' and '.join(there)} overfill the node {node}: they can put {total[node]} {name} "
                f"cells on it, and it holds {room}; move them apart, or use lgca.initial.mixed for clones that mingle"
            )


def _most_cells(start: Recipe, model: Model, walls: Mask | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """The most moving and resting cells that a start can put on each node."""
    seeding = compact(start, model, walls)
    if seeding.occupancy is not None:
        limit = start.cells if isinstance(start, Scatter) else model.K
        seeded = (seeding.occupancy > 0).astype(np.uint8)
        return seeded * min(model.b, limit), seeded * min(model.a, limit)
    if seeding.distribution is None:
        return seeding.moving, seeding.resting
    moving, resting = np.nonzero(seeding.distribution)
    return seeding.resting * int(moving.max()), seeding.resting * int(resting.max())
