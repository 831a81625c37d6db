"""Fitting one law."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.types import Interval, PathLike
from lgca._support.work import Job

from .result import Fit

if TYPE_CHECKING:
    import pandas as pd


def fit(
    data: pd.DataFrame | PathLike, law: str | meanfield.Theory, *, fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Interval] | None = None, noise: str | None = None, lag: bool = False,
    model: lgca.Model | None = None, seed: int | None = None, progress: bool | None = None,
) -> Fit:  # fmt: skip
    """Fit a law by maximum likelihood, from many starts, and give 95% profile intervals.

    All wells share the law. Each growth curve has its own starting value, and a profile starts from its first
    time. It warns if the law or the noise model does not fit.

    Parameters
    ----------
    data
        A table from `read_data`, or anything that that function reads.
    law
        For growth curves "exponential", "logistic", "gompertz", "richards" or "allee"; for profiles "fisher" or
        "porous"; for either "go-or-grow" or a theory from `meanfield.custom`; for a dilution "single-hit" or
        "cooperative".
    fixed
        Values for parameters that are not to be fitted, in the data's units.
    bounds
        (low, high) for parameters, in the data's units. A limit that comes only from a bound counts as open.
    noise
        "drift", the default for growth curves, lets each well wander. "additive", the default for profiles, and
        "relative" take errors as independent.
    lag
        Whether growth sets in with a delay after seeding, which is then fitted.
    model
        For "go-or-grow": gives K, the lattice, the order and the switch. By default those of `lgca.Model()`.
    seed
        A whole number that fixes the starts of the search. If None, one is drawn and recorded.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    Fit
        The estimates with their intervals, and the law as a theory or a model.

    Examples
    --------
    >>> import pandas as pd
    >>> wells = pd.DataFrame({"cells": [10, 40, 160], "tested": 24, "positive": [4, 13, 23]})
    >>> fit(wells, "single-hit", seed=1).table.round(1)
               estimate   low  high  identifiable
    parameter
    a              51.4  35.7  75.6          True
    """
    from .design import checked_table, design_of
    from .estimation import Estimation, require_enough
    from .laws import chosen_law
    from .noise import chosen_noise
    from .parameters import space_of
    from .search import Problem

    design, table = design_of(checked_table(data))
    chosen, root = chosen_law(law, design.kind, model, lag), check.seed_or_new(seed)
    space = space_of(partial(chosen.parameters, design), fixed, bounds)
    problem = Problem(chosen, design, chosen_noise(noise, design), space)
    require_enough(problem)
    with Job(f"fit {chosen.name}", 10 + 2 * (len(space.free) + len(chosen.derived())), progress) as job:
        result = Fit(Estimation(problem, root, job).dataset(table))
    for doubt in result.doubts:
        check.warn(doubt)
    return result
