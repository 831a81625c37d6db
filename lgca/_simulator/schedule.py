"""A protocol and a tissue, turned into the tables and the timetable that the kernel reads."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._model import ALL_SURVIVE, Effect, Ints, Model, Stage, cut_nodes, geometry, treated
from .._support import checks as check
from .kernel import StepSchedule
from .layout import Layout
from .tables import AliasTable, reaction_table


def scheduled(models: list[Model], stages: list[Stage], layout: Layout) -> tuple[AliasTable, StepSchedule]:
    """The tables of all stages, and when to use which. `models` has those of the regions."""
    table, offsets = _joined_tables(models, stages)
    spans, cuts = _cut_spans(models[0], stages, layout)
    stops = np.array([stage.stop for stage in stages], np.int64)
    return table, StepSchedule(stops, offsets, cuts, spans)


def _joined_tables(models: list[Model], stages: list[Stage]) -> tuple[AliasTable, Ints]:
    """One table for each region under each different treatment, end to end; and where those of each stage begin."""
    plain = reaction_table(models[0], ALL_SURVIVE)
    numbers: dict[Effect, int] = {}
    of_stages = [numbers.setdefault(stage.effect.everywhere, len(numbers)) for stage in stages]
    effects = list(numbers) or [Effect()]
    size = len(models) * len(plain.entries)
    check.fits_memory(
        8 * size * len(effects),
        f"the tables for {len(effects)} different treatments in {len(models)} region(s)",
        "run a shorter stretch of the protocol, and continue it",
    )
    table_for = cache(reaction_table)  # its own cache is too small for a long protocol
    parts = [table_for(treated(model, effect), effect.survival).entries for effect in effects for model in models]
    entries = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return plain._replace(entries=entries), size * np.array(of_stages, np.int64)


def _cut_spans(model: Model, stages: list[Stage], layout: Layout) -> tuple[Ints, Ints]:
    """The spans of memory that resections empty; and for each stage, the first and beyond the last of its own."""
    spans = [np.zeros((0, 2), np.int64)]
    rows = np.zeros((len(stages), 2), np.int64)
    rows_of: dict[object, tuple[int, int]] = {}
    for i, (_, _, effect) in enumerate(stages):
        if not effect.cuts:
            continue
        if effect.cuts not in rows_of:
            first = sum(map(len, spans))
            spans.append(layout.spans(cut_nodes(effect, geometry(model), layout.shape)))
            rows_of[effect.cuts] = (first, first + len(spans[-1]))
        rows[i] = rows_of[effect.cuts]
    return np.concatenate(spans), rows
