"""Measurements for `validation.sweep`. Each gives its numbers with a 95% confidence interval, `_low` to `_high`.

Set their options with `functools.partial`, or sweep over them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
from lgca._model import Recipe, checked_model, split_model
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.types import Shape

from . import _treating
from ._measuring import System, bulk_density, estimate, last_densities, measure_front, measure_plan

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["extinction_frequency", "final_density", "front_speed", "growth_rate", "outcome"]


def growth_rate(
    model: lgca.Model | lgca.Clones, seed: int, *, density: float | None = None, radius: float | None = None,
    shape: Shape | None = None, steps: int = 1000, runs: int = 8,
    start: Recipe | None = None, boundary: str = "periodic", environment: lgca.Environment | None = None,
) -> dict[str, float]:  # fmt: skip
    """`growth_rate`, ln(N(t)/N(0))/t for the mean number of cells N, and `resting_gain`, in cells per step.

    t is `steps`. If the population dies, it is the last step at which the runs together hold 50 cells; and if it
    fills the lattice, the step at which it is halfway there. The default start is the paper's, a disc of radius 10.

    Parameters
    ----------
    model
        The parameters and the lattice; or clones, whose cells count together.
    seed
        A whole number that fixes the result.
    density
        Start uniformly at this density, in cells per channel.
    radius
        Or start from a disc of this radius, in node spacings, with one moving and one resting cell on each
        node.
    shape
        Nodes along each axis; by default about 10^4 in all.
    steps, runs
        The length of each run, and how many there are.
    start
        Or start from any recipe of `lgca.initial`, such as a disc of full nodes.
    boundary
        "periodic" or "reflecting".
    environment
        Substances, and how the cells respond to them.

    Returns
    -------
    dict
        `growth_rate` per step, `resting_gain` in cells per step, and t as `duration`.
    """
    radius = 10 if density is None and radius is None and start is None else radius
    start, steps, runs = measure_plan(
        model, density=density, radius=radius, shape=shape, start=start, steps=steps, runs=runs
    )
    conditions: dict[str, Any] = {"boundary": boundary, "environment": environment}
    result = lgca.simulate(model, start, steps, runs=runs, seed=seed, keep_final=False, **conditions)
    plain, _ = split_model(model)
    cells, resting = (
        np.rint(result[name].values * plain.K * math.prod(start.shape)) for name in ("density", "resting")
    )
    totals = cells.sum(axis=0)
    if not (enough := np.flatnonzero(totals[1:] >= min(50, max(totals[0] / 2, 1)))).size:
        raise ValueError("too few cells are left after one step to measure a rate; raise density, radius or runs")
    t = min(int(enough[-1]) + 1, _before_filling(totals))
    growth = estimate.mean(cells[:, t] / cells[:, 0].mean())
    ratios = growth.value, growth.low, growth.high
    rate, low, high = (math.log(ratio) / t if ratio > 0 else -math.inf for ratio in ratios)
    gain = estimate.mean((resting[:, -1] - resting[:, 0]) / steps)
    return {
        **estimate.Estimate(rate, low, high).named("growth_rate"),
        **gain.named("resting_gain"),
        "duration": t,
    }


def extinction_frequency(
    model: lgca.Model | lgca.Clones, seed: int, *, density: float | None = None, radius: float | None = None,
    shape: Shape | None = None, steps: int = 5000, runs: int = 40,
    start: Recipe | None = None, boundary: str = "periodic", environment: lgca.Environment | None = None,
) -> dict[str, float]:  # fmt: skip
    """The share of runs that end empty. The default start has density 0.25.

    Parameters
    ----------
    model
        The parameters and the lattice; or clones, whose cells count together.
    seed
        A whole number that fixes the result.
    density
        Start uniformly at this density, in cells per channel.
    radius
        Or start from a disc of this radius, in node spacings, with one moving and one resting cell on each
        node.
    shape
        Nodes along each axis; by default about 10^4 in all.
    steps, runs
        The length of each run, and how many there are.
    start
        Or start from any recipe of `lgca.initial`, such as a disc of full nodes.
    boundary
        "periodic" or "reflecting".
    environment
        Substances, and how the cells respond to them.

    Returns
    -------
    dict
        `extinction_frequency`, from 0 to 1, with its interval.
    """
    start, steps, runs = measure_plan(
        model, density=density, radius=radius, shape=shape, start=start, steps=steps, runs=runs
    )
    final = last_densities(model, start, steps, runs, seed, boundary, environment)
    return estimate.share(final == 0).named("extinction_frequency")


def final_density(
    model: lgca.Model | lgca.Clones, seed: int, *, density: float | None = None, radius: float | None = None,
    shape: Shape | None = None, steps: int = 5000, runs: int = 8,
    start: Recipe | None = None, boundary: str = "periodic", environment: lgca.Environment | None = None,
) -> dict[str, float]:  # fmt: skip
    """The mean density at the end, extinct runs included. The default start has density 0.25.

    Parameters
    ----------
    model
        The parameters and the lattice; or clones, whose cells count together.
    seed
        A whole number that fixes the result.
    density
        Start uniformly at this density, in cells per channel.
    radius
        Or start from a disc of this radius, in node spacings, with one moving and one resting cell on each
        node.
    shape
        Nodes along each axis; by default about 10^4 in all.
    steps, runs
        The length of each run, and how many there are.
    start
        Or start from any recipe of `lgca.initial`, such as a disc of full nodes.
    boundary
        "periodic" or "reflecting".
    environment
        Substances, and how the cells respond to them.

    Returns
    -------
    dict
        `final_density`, in cells per channel, with its interval.
    """
    start, steps, runs = measure_plan(
        model, density=density, radius=radius, shape=shape, start=start, steps=steps, runs=runs
    )
    final = last_densities(model, start, steps, runs, seed, boundary, environment)
    return estimate.mean(final).named("final_density")


def front_speed(model: lgca.Model, seed: int) -> dict[str, float]:
    """The speed of a front and the density behind it, measured as in `compare`.

    Parameters
    ----------
    model
        The parameters and the lattice.
    seed
        A whole number that fixes the result.

    Returns
    -------
    dict
        `front_speed`, in node spacings per step and NaN if there is no front, and `bulk_density`. `settled` is
        0, and a warning is given, if either was still changing at the end.
    """
    if isinstance(model, lgca.Clones):
        raise TypeError("front_speed measures one kind of cell, and not lgca.Clones; give it one of their .models")
    system = System(checked_model(model), None, check.whole("seed", seed))
    bulk = bulk_density(system)
    speed = measure_front(system, bulk.value).speed
    if warning := bulk.doubt or speed.doubt:
        check.warn(f"{model}: {warning}")
    return {**speed.named("front_speed"), **bulk.named("bulk_density"), "settled": 0.0 if warning else 1.0}


def outcome(
    model: lgca.Model | lgca.Clones, seed: int, *, start: Recipe | xr.Dataset, steps: int,
    protocol: lgca.Protocol | Callable[..., lgca.Protocol] | None = None, tissue: lgca.Tissue | None = None,
    environment: lgca.Environment | None = None, runs: int = 200, boundary: str | None = None, **amounts: float,
) -> dict[str, float]:  # fmt: skip
    """The chance of cure, from `validation.outcome`. Undecided runs and the lattice's edge get numbers, not warnings.

    Parameters
    ----------
    model, seed, start, steps, tissue, environment, runs, boundary
        As for `validation.outcome`.
    protocol
        A protocol, or a function that makes one. The arguments of such a function can be swept.
    **amounts
        Those arguments, such as a margin or a duration.

    Returns
    -------
    dict
        `cure`, `median_recurrence` (a step) and `final_cells`, each with its interval; and the shares of the runs
        that are `undecided` and that were `at_wall`. Clones and adaptive treatments add their numbers.
    """
    if amounts and not callable(protocol):
        raise TypeError(f"outcome has no option {next(iter(amounts))!r}; to sweep it, let protocol be a function of it")
    plan = protocol(**amounts) if callable(protocol) else protocol
    options: dict[str, Any] = {"protocol": plan, "tissue": tissue, "environment": environment, "boundary": boundary}
    with check.collected_warnings() as warnings:
        result = _treating.outcome(model, start, steps, runs=runs, seed=seed, **options)
    for text in warnings:
        if not _treating.is_about_shares(text):
            check.warn(text)
    return {name.replace("/", "_"): value for name, value in result.items()}  # netCDF refuses a clone's slash


def _before_filling(totals: Floats) -> int:
    """The step at which a population that levels off has made half its gain; for any other, the last step."""
    last, gain = len(totals) - 1, totals.max() - totals[0]
    eighths = np.diff(np.interp(np.linspace(0, last, 9), np.arange(last + 1), totals))
    levels_off = gain > 0.1 * totals[0] and eighths[-1] < 0.5 * eighths.max() and totals[-1] > totals[0] + gain / 2
    return int(np.argmax(totals >= totals[0] + gain / 2)) if levels_off else last
