"""Clones, regions, treatments and substances, turned into the chances that the kernel reads."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import (
    RANGES,
    WALLED,
    Bytes,
    Clones,
    Effect,
    Ints,
    Model,
    Tissue,
    Treat,
    effect_on,
    mutation_matrix,
    new_values,
    region_changes,
    region_map,
    rest_chances,
)
from .._substances import Environment, responded
from .._support.checks import Floats
from .._support.jit import in_place
from .memory import Cells, channel_at
from .reactions import BIRTH, DEATH, DIES, DIVIDES, SWITCH, Mutations, Rules

_REACTIONS = {"switch": SWITCH, "death": DEATH, "birth": BIRTH}
_NO_BYTES, _NO_ROWS = np.zeros(0, np.uint8), np.zeros(0, np.uint32)


class Treated(NamedTuple):
    """All kinds of cell under one treatment."""

    rules: Rules
    own: dict[str, Floats]  # each parameter, by row of the rules' chances


class RuleBook:
    """The rules of one model, or of its clones, in one tissue."""

    def __init__(self, model: Model, clones: Clones | None, tissue: Tissue | None) -> None:
        self.model, self.clones = model, clones
        self._models = list(clones.models.values()) if clones else [model]
        self._region_changes = region_changes(tissue)
        self._regions = _NO_BYTES
        if tissue and any(self._region_changes):
            self._regions = region_map(tissue).ravel() % WALLED
        self._mutations = _mutations(mutation_matrix(clones) if clones else np.eye(1))
        self._densities = np.arange(model.K + 1) / model.K
        self._treated = cache(self._worked_out)

    def under(self, effect: Effect) -> Treated:
        """While the treatments of an effect last. Adaptive ones must have been switched."""
        treatments = tuple(event for event in effect.selective if isinstance(event, Treat))
        return self._treated(Effect(effect.changes, selective=treatments))

    def responding(
        self, treated: Treated, environment: Environment, cells: Cells, nodes: Ints, around: Mapping[str, Floats],
        first_rows: NDArray[np.uint32],
    ) -> Rules:  # fmt: skip
        """With rows for the cells of each occupied node. `around` has rho and the substances on those `nodes`."""
        places, row_cells = self._rows(cells, nodes, first_rows)
        origins = row_cells.astype(np.intp)
        if len(self._regions):
            origins += self._regions[nodes[places]].astype(np.intp) * (len(self._models) + 1)
        own = {name: values[origins] for name, values in treated.own.items()}
        new = responded(environment, own, {name: values[places] for name, values in around.items()})
        if "kappa" in new or "theta" in new:
            chances = self._chances(own | new)
        else:
            chances = treated.rules.chances.take(origins, axis=0)
            chances[:, DIVIDES], chances[:, DIES] = (new.get(name, own[name]) for name in ("r_b", "r_d"))
        return self._rules(chances)._replace(first_rows=first_rows, row_cells=row_cells)

    def _rows(self, cells: Cells, nodes: Ints, first_rows: NDArray[np.uint32]) -> tuple[Ints, Bytes]:
        """For each row, its node's place among `nodes`, and its cell."""
        if len(self._models) == 1:
            first_rows[nodes] = np.arange(len(nodes))
            return np.arange(len(nodes)), np.ones(len(nodes), np.uint8)
        # A daughter needs chances in the step of her birth only if another reaction follows it.
        mutations = _mutations(np.eye(len(self._models))) if self.model.order[-1] == "birth" else self._mutations
        for_each_cell = 1 + int(np.diff(mutations.starts).max())
        room = len(nodes) * min(self.model.K * for_each_cell, len(self._models))
        places, row_cells = np.empty(room, np.int64), np.empty(room, np.uint8)
        listed_at = np.full(len(self._models) + 1, -1)
        rows = _list_rows(cells, nodes, mutations, listed_at, first_rows, places, row_cells)
        return places[:rows], row_cells[:rows]

    def _worked_out(self, effect: Effect) -> Treated:
        changes = [effect_on(effect, self.clones, i).changes for i in range(len(self._models))] if self.clones else []
        rows = []
        for region in self._region_changes:
            own = [{**vars(model), **dict(region)} for model in self._models]
            cells = [
                values | new_values(each, values) for values, each in zip(own, changes or [effect.changes], strict=True)
            ]
            rows += [cells[0], *cells]  # no cell has the byte 0, so any row does for it
        columns = {name: np.array([row[name] for row in rows]) for name in RANGES}
        return Treated(self._rules(self._chances(columns)), columns)

    def _chances(self, own: Mapping[str, Floats]) -> Floats:
        rests = rest_chances(self.model, own["kappa"][:, None], own["theta"][:, None], self._densities)
        return np.column_stack([own["r_b"], own["r_d"], rests])

    def _rules(self, chances: Floats) -> Rules:
        top_death = float(chances[:, DIES].max(initial=0))
        counts = np.arange(self.model.K + 1)
        some_marked = -np.expm1(counts * np.log1p(-top_death)) if top_death < 1 else np.minimum(counts, 1.0)
        first, second, third = (_REACTIONS[name] for name in self.model.order)
        return Rules(
            (first, second, third), chances, top_death, some_marked, self._mutations, self._regions, _NO_ROWS, _NO_BYTES
        )


def _mutations(matrix: Floats) -> Mutations:
    others = matrix * (1 - np.eye(len(matrix)))
    mothers, daughters = np.nonzero(others)
    starts = np.searchsorted(1 + mothers, np.arange(len(matrix) + 2))
    return Mutations(starts, (1 + daughters).astype(np.uint8), others.cumsum(axis=1)[mothers, daughters])


@in_place
def _list_rows(
    cells: Cells, nodes: Ints, mutations: Mutations, listed_at: Ints, first_rows: NDArray[np.uint32], places: Ints,
    row_cells: Bytes,
) -> int:  # fmt: skip
    """One row for each clone that is on a node, or can be born there. Returns their number."""
    rows = 0
    for place, node in enumerate(nodes):
        first_rows[node] = rows
        for channel in range(cells.b + cells.a):
            cell = cells.records[node, channel_at(cells, channel)]
            if not cell:
                continue
            for entry in range(mutations.starts[cell] - 1, mutations.starts[cell + 1]):
                listed = cell if entry < mutations.starts[cell] else mutations.daughters[entry]
                if listed_at[listed] != place:
                    listed_at[listed], places[rows], row_cells[rows] = place, place, listed
                    rows += 1
    return rows
