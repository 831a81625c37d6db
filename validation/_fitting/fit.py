"""Fitting one law."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.types import Interval, PathLike

from .result import Fit

if TYPE_CHECKING:
    import pandas as pd

    from .request import FitRequest
    from .tables import Selection


def fit(
    data: pd.DataFrame | PathLike,
    law: str | meanfield.Theory,
    *,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Interval] | None = None,
    noise: str | None = None,
    lag: bool = False,
    vary: Sequence[str] | None = None,
    model: lgca.Model | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a law by maximum likelihood, from many starts, and give 95% profile intervals.

    All wells share the law. Each growth curve has its own starting value, and its own value of the parameters that
    vary; a profile starts from its first time. The well or the animal is the unit of replication, so few wells give
    wide intervals. It warns if the law or the noise model does not fit.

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
        "drift", the default for growth curves, has relative errors with an additive floor, and lets each well wander.
        "additive", the default for profiles, and "relative" take errors as independent.
    lag
        Whether growth sets in with a delay after seeding, which is then fitted.
    vary
        The parameters that differ between wells, as random effects. By default those of the rate, the capacity and
        the lag that the data show to. With () the wells count as alike, and each reading as independent evidence.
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
    from .._reading import as_table
    from .options import FitOptions
    from .tables import selected

    selection = selected(as_table(data))
    request = FitOptions(fixed, bounds, noise, lag, vary, model).request(law, selection.data)
    result = fitted(request, selection, check.seed_or_new(seed), progress)
    for text in result.doubts:
        check.warn(text)
    return result


def fitted(request: FitRequest, selection: Selection, seed: int, progress: bool | None) -> Fit:
    """`fit`, once its arguments are checked. It leaves the warnings in the result."""
    from .dataset import as_dataset
    from .estimation import estimate

    return Fit(as_dataset(estimate(request, seed, progress), selection, seed))
