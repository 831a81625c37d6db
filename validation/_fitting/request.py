"""The arguments of `fit`, checked and turned into a problem."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from .data import Observations
from .laws import Law
from .noise import chosen_noise
from .parameters import Values, space_of
from .problem import Problem
from .search import Optima
from .variation import chosen_variation


class TooFewValuesError(ValueError):
    """The law has more unknowns than the data have values."""


class FitRequest(NamedTuple):
    problem: Problem  # with no random effects yet
    varying: list[str]  # the parameters that may differ between wells
    is_automatic: bool  # whether the data decide which of them do
    searched: dict[int, Optima]  # by seed: what the search over the usual ranges found; copies of the request share it
    starts: Sequence[Values] = ()  # where the search sets out; by default from all over the usual ranges
    effort: float = math.inf  # the most work for the intervals, in the unit of effort.py

    @property
    def wells_are_units(self) -> bool:
        """Only `vary=()` declares the wells alike, so that each reading counts as independent evidence."""
        return self.is_automatic or bool(self.varying)

    def with_wells_alike(self) -> FitRequest:
        return self._replace(varying=[], is_automatic=False)


def requested(
    data: Observations, law: Law, noise: str | None = None, fixed: Any = None, bounds: Any = None, vary: Any = None
) -> FitRequest:
    space = space_of(partial(law.parameters, data), fixed, bounds)
    problem = Problem(data, law, chosen_noise(noise, data), space)
    unknowns = len(space.free) + len(problem.first_starts) + min(problem.noise.variances, 1)
    if len(data.well) < unknowns:
        raise TooFewValuesError(
            f"data has {len(data.well)} values to fit, and the law {law.name!r} has {unknowns} "
            "unknowns with the starts and the noise; measure more, or give some in fixed"
        )
    return FitRequest(problem, *chosen_variation(vary, law, data, space), searched={})
