"""Fitting every law that suits the data, and ranking them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.files import writable
from lgca._support.types import Interval, PathLike

from .ranked import GroupRankings, Ranking

if TYPE_CHECKING:
    import pandas as pd

    from .._fitting.options import FitOptions
    from .._fitting.page import Preface
    from .._fitting.problem import Problem

# The most work for the intervals of a law that nobody has asked for by name, in the unit of _fitting/effort.py.
_COSTLY_EFFORT = 5e8  # about 12 s
_QUICK_EFFORT = 2e8
_LEAST_EVALUATIONS = 3000  # of the law, however large the plate: several times what well-closed intervals take


def rank_laws(
    data: pd.DataFrame | PathLike,
    laws: Sequence[str | meanfield.Theory] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Interval] | None = None,
    noise: str | None = None,
    lag: bool = False,
    vary: Sequence[str] | None = None,
    model: lgca.Model | None = None,
    folder: PathLike | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Ranking | GroupRankings:
    """Fit several laws to the same data, and rank them by their AIC.

    The best of them may still be wrong: if it does not fit, or sits at a bound, the headline says so.

    Parameters
    ----------
    data
        A table from `read_data`, or anything that that function reads.
    laws
        Laws as for `fit`. By default all that suit the data; growth curves then get the evidence for an Allee effect.
        The work on intervals is bounded unless the laws are named, and a fit says if that has cut any short.
    by
        A column, or several, each of whose values is fitted on its own.
    fixed
        As for `fit`. Each law takes those of the parameters that it has.
    bounds
        As for `fit`, and shared out in the same way.
    noise
        As for `fit`.
    lag
        As for `fit`.
    vary
        As for `fit`, and shared out in the same way.
    model
        As for `fit`; it goes to the law "go-or-grow".
    folder
        Where to save the result. The quick laws are written there while the slow one is still being fitted.
    seed
        A whole number that fixes the starts of the searches. If None, one is drawn and recorded.
    progress
        By default a bar appears for each law that takes over a second, in terminals and notebooks.

    Returns
    -------
    Ranking or GroupRankings
        `table`: for each law its `aic`, the `excess` over the best, and its `flaws`. `best`: the `Fit` with the lowest
        AIC. `fits`: each `Fit` by its law. `save(folder)` writes a report. With `by`, each has the group first.

    Examples
    --------
    >>> import pandas as pd
    >>> wells = pd.DataFrame({"cells": [10, 40, 160], "tested": 24, "positive": [4, 13, 23]})
    >>> list(rank_laws(wells, seed=1).fits)
    ['single-hit', 'cooperative']
    """
    from .._fitting.options import FitOptions
    from .._reading import as_table

    table = as_table(data)
    place = None if folder is None else writable("folder", folder, folder=True)
    options = FitOptions(fixed, bounds, noise, lag, vary, model)
    result = ranked(table, laws, by, options, place, check.seed_or_new(seed), progress)
    if place is not None:
        result.save(place)
    for text in result.doubts:
        check.warn(text)
    return result


def ranked(
    table: pd.DataFrame,
    laws: Any,
    by: Any,
    options: FitOptions,
    folder: Path | None,
    seed: int,
    progress: bool | None,
    preface: Preface | None = None,
) -> Ranking | GroupRankings:
    """`folder` gets only what is ready before a long wait."""
    from .groups import folder_name, split

    if by is None:
        return _ranking(table, laws, options, folder, seed, progress, preface)
    rankings, parts = {}, split(table, by)
    for number, (name, part) in enumerate(parts.items(), 1):
        own_folder = folder and folder / folder_name(number, name)
        try:
            rankings[name] = _ranking(part, laws, options, own_folder, seed, progress, has_others=len(parts) > 1)
        except ValueError as error:
            raise ValueError(f"in the group {name!r}, {error}") from error
    return GroupRankings(rankings)


def _ranking(
    table: pd.DataFrame,
    laws: Any,
    options: FitOptions,
    folder: Path | None,
    seed: int,
    progress: bool | None,
    preface: Preface | None = None,
    has_others: bool = False,
) -> Ranking:
    from .._fitting.data import GROWTH
    from .._fitting.evidence import evidence_of
    from .._fitting.fit import fitted
    from .._fitting.options import named_laws
    from .._fitting.request import TooFewValuesError
    from .._fitting.tables import selected

    selection = selected(table)
    named = named_laws(laws, selection.data)
    requests, skipped = {}, {}
    for name, own in options.shared_out(named, selection.data).items():
        try:
            requests[name] = own.request(named[name], selection.data)
        except TooFewValuesError:
            if laws is not None or not requests:
                raise
            skipped[name] = "there are too few values for it"

    ranking = Ranking({}, skipped)
    for name, request in requests.items():
        if folder is not None and ranking.fits and request.problem.law.is_costly:
            ranking.save_so_far(folder, [each for each in requests if each not in ranking.fits], preface)
        bounded = request._replace(effort=_effort(request.problem, has_others)) if laws is None else request
        ranking.add(name, fitted(bounded, selection, seed, progress))
    if laws is None and selection.data.kind == GROWTH and not skipped:
        try:
            ranking.evidence = evidence_of(selection, seed, progress, requests if options.is_plain else None)
        except TooFewValuesError:
            ranking.skipped = {"the laws with a lag": "there are too few values for them"}
    return ranking


def _effort(problem: Problem, has_others: bool) -> float:
    """Where there are other groups, a costly law gets half. With any less, most intervals would be cut short."""
    usual = _COSTLY_EFFORT / (2 if has_others else 1) if problem.law.is_costly else _QUICK_EFFORT
    return max(usual, _LEAST_EVALUATIONS * len(problem.data.well))
