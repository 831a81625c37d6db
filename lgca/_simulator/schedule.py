"""A protocol and a tissue, turned into the tables and the timetable that the kernel reads."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._model import Effect, Model, Stage, cut_nodes, geometry, treated
from .._support import checks as check
from .kernel import Schedule
from .layout import Layout
from .tables import Table, reaction_table


def scheduled(models: list[Model], stages: list[Stage], layout: Layout) -> tuple[Table, Schedule]:
    """One table for each region in each different stage, end to end. `models` has those of the regions."""
    plain = reaction_table(models[0], Effect().spared)
    rules = list(dict.fromkeys(stage.effect[:2] for stage in stages)) or [Effect()[:2]]
    size = len(models) * len(plain.entries)
    check.fits_memory(
        8 * size * len(rules),
        f"the tables for {len(rules)} different treatments in {len(models)} region(s)",
        "run a shorter stretch of the protocol, and continue it",
    )
    table = cache(reaction_table)
    entries = [table(treated(model, Effect(changes)), spared).entries for changes, spared in rules for model in models]
    offsets = {rule: i * size for i, rule in enumerate(rules)}

    spans = [np.zeros((0, 2), np.int64)]
    rows: dict[object, tuple[int, int]] = {(): (0, 0)}
    for effect in dict.fromkeys(stage.effect for stage in stages):
        if effect.cuts not in rows:
            first = sum(map(len, spans))
            spans.append(layout.spans(cut_nodes(effect, geometry(models[0]), layout.shape)))
            rows[effect.cuts] = (first, first + len(spans[-1]))
    schedule = Schedule(
        np.array([stage.stop for stage in stages], np.int64),
        np.array([offsets[stage.effect[:2]] for stage in stages], np.int64),
        np.array([rows[stage.effect.cuts] for stage in stages], np.int64).reshape(-1, 2),
        np.concatenate(spans),
    )
    return plain._replace(entries=np.concatenate(entries) if len(entries) > 1 else entries[0]), schedule
