"""Pairwise invasibility along one trait, and the points at which the trait stops evolving."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from lgca._model import RANGES, Mask, Model, model_attrs, switch_reads
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.version import stamp
from lgca._support.work import Job

from .._core import one_kind
from .._core.curve import sign_changes
from .fitness import USE_SIMULATE, NoResidentError, Resident

if TYPE_CHECKING:
    import xarray as xr

MAX_VALUES = 1000
# The steps of differences: about a thousandth of what changes a cell's habits, so that their error is a millionth.
_STEPS = {"kappa": 1e-2, "theta": 1e-3, "r_b": 1e-4, "r_d": 1e-5}
_LOCATED = 1e-4  # of that step
_JUMP = 1e-3  # of the gradient around it: a sign change that leaves more is a jump of the resident's state

# By whether evolution leads to it, and whether no mutant nearby invades it.
KINDS = {(True, True): "stable", (True, False): "branching", (False, True): "unreachable", (False, False): "repelling"}


class _Singular(NamedTuple):
    value: float
    attracting: bool
    uninvadable: bool
    doubt: str


class _Trait:
    """Residents and mutants that differ from a model in one parameter."""

    def __init__(self, model: Model, name: str) -> None:
        self.model, self.name, self.step = model, name, _STEPS[name]
        self.resident = cache(self._resident)

    def at(self, value: float) -> Model:
        return self.model.replace(**{self.name: value})

    def _resident(self, value: float) -> Resident | None:
        try:
            return Resident(self.at(value))
        except NoResidentError:
            return None

    def _curvature(self, resident: Resident, value: float) -> float:
        """Of fitness in the mutant's trait, but for a positive factor. At the resident's own value fitness is 0."""
        low, high = RANGES[self.name]
        step = min(self.step, value - low, high - value)
        return float(resident.rates([self.at(value - step), self.at(value + step)]).sum())

    def gradient(self, value: float) -> float:
        """The slope of fitness in the mutant's trait, at the resident's. It is one-sided at an end of the range."""
        resident, step = self.resident(value), self.step
        if resident is None:
            return np.nan
        ends = np.clip([value - step, value + step], *RANGES[self.name])
        below, above = resident.rates([self.at(end) for end in ends])
        return float((above - below) / np.ptp(ends))

    def singular_points(self, values: Floats, gradients: Floats) -> Iterator[_Singular]:
        for i, j in sign_changes(np.nan_to_num(gradients)):
            if np.isnan(gradients[i:j]).any():
                continue
            try:
                value = brentq(self.gradient, values[i], values[j], xtol=_LOCATED * self.step)
            except ValueError:  # some residents in between die out
                continue
            resident = self.resident(value)
            if resident and abs(self.gradient(value)) <= _JUMP * np.abs(gradients[[i, j]]).max():
                curvature = self._curvature(resident, value)
                doubt = resident.doubt() if curvature else "fitness is too flat there to tell its kind"
                yield _Singular(value, gradients[i] > 0, curvature < 0, doubt)


def invasibility(model: Model, **trait: ArrayLike) -> xr.Dataset:
    """The `fitness` of each value of a trait among residents of each other, and where the trait evolves to.

    Parameters
    ----------
    model
        The lattice and the other parameters.
    **trait
        One of `kappa`, `theta`, `r_b` and `r_d`, with 2 to 1000 values.

    Returns
    -------
    xarray.Dataset
        Over (resident, mutant): `fitness`, and `coexist`, which is true where each invades the other. Over resident:
        its `density`; the `gradient`, whose sign says which way the trait evolves; and `reliable`, which is false
        where `fitness` would warn. Where the resident has no living state, numbers are NaN
        and `coexist` is false.

        Over point: the `singular` values, at which the gradient changes sign; whether each is `attracting` and
        `uninvadable`; and its `kind`. That is "stable" if it is both, "branching" if it only attracts, "unreachable"
        if it is only uninvadable, and else "repelling". Two points between neighbouring values are missed.

    Examples
    --------
    >>> found = invasibility(Model(theta=0.5), kappa=[-4, 0, 4])
    >>> found["fitness"].dims
    ('resident', 'mutant')
    """
    import xarray as xr

    model = one_kind(model)
    name, values = _checked_trait(model, trait)
    along = _Trait(model, name)
    mutants = [along.at(value) for value in values]
    rates = np.full((len(values), len(values)), np.nan)
    densities, doubts = np.full(len(values), np.nan), np.full(len(values), "", object)
    with Job("invasibility", len(values)) as job:
        for i, value in enumerate(values):
            if resident := along.resident(value):
                rates[i], densities[i], doubts[i] = resident.rates(mutants), resident.state.density, resident.doubt()
            job.tick(1)
    _warn_of_residents(name, values, np.isnan(densities), doubts)

    gradients = np.array([along.gradient(value) for value in values])
    points = list(along.singular_points(values, gradients))
    for point in points:
        if point.doubt:
            check.warn(f"the singular point {name} = {point.value:.4g} is in doubt, as {point.doubt}; {USE_SIMULATE}")
    pairs = ("resident", "mutant")
    variables = {
        "fitness": (pairs, rates, {"units": "per step"}),
        "coexist": (pairs, (rates > 0) & (rates.T > 0)),
        "density": ("resident", densities, {"units": "cells per channel"}),
        "gradient": ("resident", gradients),
        "reliable": ("resident", ~np.isnan(densities) & (doubts == "")),
        "singular": ("point", np.array([point.value for point in points], float)),
        "attracting": ("point", np.array([point.attracting for point in points], bool)),
        "uninvadable": ("point", np.array([point.uninvadable for point in points], bool)),
        "kind": ("point", np.array([KINDS[point.attracting, point.uninvadable] for point in points], str)),
    }
    attrs = {**stamp("invasibility"), **model_attrs(model), "trait": name}
    return xr.Dataset(variables, dict.fromkeys(pairs, values), attrs)


def _checked_trait(model: Model, trait: dict[str, ArrayLike]) -> tuple[str, Floats]:
    if len(trait) != 1:
        given = " and ".join(trait) or "none"
        raise ValueError(f"give the values of one of {', '.join(RANGES)}, as in kappa=[-4, 0, 4], not of {given}")
    ((name, given_values),) = trait.items()
    name = check.choice("the trait", name, RANGES)
    values = np.sort(check.axis(name, check.reals(name, given_values, *RANGES[name])))
    if not 2 <= len(values) <= MAX_VALUES:
        raise ValueError(f"{name} must have 2 to {MAX_VALUES} values, not {len(values)}")
    if name in ("kappa", "theta") and not switch_reads(model, name):
        raise ValueError(f"{name} changes nothing, as the switch {model.switch} lacks it; take another trait")
    return name, values


def _warn_of_residents(name: str, values: Floats, is_dead: Mask, doubts: NDArray[np.object_]) -> None:
    def some(chosen: Mask) -> str:
        stretches = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        ends = (dict.fromkeys(f"{value:.4g}" for value in values[[first, beyond - 1]]) for first, beyond in stretches)
        return f"the residents with {name} = {', '.join(' to '.join(each) for each in ends)}"

    if is_dead.all():
        raise ValueError(f"no resident has a living uniform state at these values of {name}; take others")
    if is_dead.any():
        check.warn(f"there is no living uniform state, and so no fitness, for {some(is_dead)}")
    for doubt in sorted(set(doubts) - {""}):
        check.warn(f"the fitness is in doubt for {some(doubts == doubt)}, as for each {doubt}; {USE_SIMULATE}")
