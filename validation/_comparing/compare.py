"""Theory held against simulation."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import lgca
import meanfield
from lgca._model import Recipe
from lgca._substances import checked_environment
from lgca._support import checks as check
from lgca._support.types import Names
from lgca._support.work import thread_count

from .._calibration import Calibration, ModelOrFit, calibrated
from .comparison import TOLERANCES, Comparison
from .differing import CLOSURE, CloneComparison, SpheroidComparison
from .predictors import predictors
from .report import Report

if TYPE_CHECKING:
    import xarray as xr

_FAILED = ("disagrees", "ill-posed")


def compare(
    model: ModelOrFit | lgca.Clones,
    *,
    seed: int | None = None,
    closures: Names | None = None,
    quantities: Names | None = None,
    tolerances: Mapping[str, float] | None = None,
    threads: int | None = None,
    units: meanfield.Units | None = None,
    environment: lgca.Environment | None = None,
    start: Recipe | None = None,
    steps: int | None = None,
) -> Report:
    """Measure the automaton, and set each closure's prediction beside it. Lattices and run times size themselves.

    Parameters
    ----------
    model
        The parameters and the lattice. Or a fit of go-or-grow, whose best estimate is taken, and whose warnings
        stay with the report. Or a few clones, whose quantities are "clone densities", "bulk winner" and "front winner".
    seed
        A whole number that fixes the result. If None, one is drawn and recorded.
    closures
        Any of the PDEs "paper", "fast-switch" and "node", the system "phenotypes", and the lattice equations
        "fast-switch-lattice", "boltzmann" and "node-lattice". By default all.
    quantities
        Any of "bulk density", "front speed", "front profile", "growth curve", "Allee threshold" and
        "one-cell extinction". By default all.
    tolerances
        Your own tolerance for some quantities: relative for the speed, absolute for the others.
    threads
        How many threads to use; by default one for each core.
    units
        If given, the answers are told in hours and µm too; a fit brings its own. The table stays in steps and nodes.
    environment
        Substances. The quantities are then "radius" and "living rim", with relative tolerances. Only "node-lattice"
        has clones and substances.
    start, steps
        Only with clones or an environment: your own recipe in place of the uniform lattice or the disc, and how long
        to follow it.

    Returns
    -------
    Report
        The table, its plots and its page.

    Examples
    --------
    >>> report = compare(lgca.Model(-12, 0.25), seed=1, closures=["paper", "node"], quantities="bulk density")
    >>> report.table["verdict"].tolist()
    ['disagrees', 'agrees']
    """
    clones, environment = model if isinstance(model, lgca.Clones) else None, checked_environment(environment)
    model, calibration = calibrated(clones.model if clones else model, units)
    seed, threads = check.seed_or_new(seed), thread_count(threads)
    if clones or environment:
        kind = SpheroidComparison if environment else CloneComparison
        _chosen("closures", closures, [CLOSURE])
        sheet = kind(clones or model, environment, start, steps, seed, threads, _limits(tolerances, kind.tolerances))
        return _report(sheet.dataset(_chosen("quantities", quantities, kind.tolerances)), calibration)
    if start is not None or steps is not None:
        raise ValueError("start and steps go with clones or an environment; for a plain model, leave them out")

    names, wanted = _chosen("closures", closures, predictors()), _chosen("quantities", quantities, TOLERANCES)
    limits = _limits(tolerances, TOLERANCES)
    if not (model.r_d or model.r_b):
        raise ValueError("r_b and r_d are both 0, so there is no growth or front to compare; raise either")
    if "node-lattice" not in names:  # no other closure predicts it
        wanted = [quantity for quantity in wanted if quantity != "one-cell extinction"]
    if not wanted:
        raise ValueError("closures must include 'node-lattice', which alone predicts one-cell extinction")

    comparison = Comparison(model, seed, threads, names, limits)
    comparison.measure(wanted)
    return _report(comparison.dataset(), calibration)


def _limits(tolerances: Any, defaults: dict[str, float]) -> dict[str, float]:
    limits = dict(defaults)
    for quantity, limit in check.instance("tolerances", tolerances or {}, Mapping, "a dict").items():  # type: ignore[type-abstract]
        limits[check.choice("each key of tolerances", quantity, defaults)] = check.positive("each tolerance", limit)
    return limits


def _report(data: xr.Dataset, calibration: Calibration) -> Report:
    for text in calibration.warnings():
        check.warn(text)
    return Report(data.assign_attrs(calibration.attrs()))


def assert_agrees(
    model: lgca.Model | lgca.Clones,
    closure: str,
    *,
    seed: int | None = None,
    quantities: Names | None = None,
    tolerances: Mapping[str, float] | None = None,
    threads: int | None = None,
) -> Report:
    """For test suites: raise `AssertionError`, with the table, unless the closure agrees with the automaton.

    It fails if any quantity disagrees or is ill-posed, or if none agrees. An inconclusive one gives a warning.

    Parameters
    ----------
    model
        The parameters and the lattice; or a few clones, for "node-lattice".
    closure
        One of the names that `compare` takes.
    seed
        A whole number that fixes the result. If None, one is drawn and recorded.
    quantities
        Any of "bulk density", "front speed", "front profile", "growth curve", "Allee threshold" and "one-cell
        extinction". By default all.
    tolerances
        Your own tolerance for some quantities: relative for the speed, absolute for the others.
    threads
        How many threads to use; by default one for each core.

    Returns
    -------
    Report
        The comparison, if it passed.
    """
    __tracebackhide__ = True
    closure = check.choice("closure", closure, predictors())
    report = compare(model, seed=seed, closures=closure, quantities=quantities, tolerances=tolerances, threads=threads)
    if not agrees(report, closure):
        raise AssertionError(f"{closure!r} does not agree with the simulation\n{report}")
    if (report.table["verdict"] == "inconclusive").any():
        check.warn(f"some comparisons are inconclusive; try another seed or other tolerances\n{report}")
    return report


def agrees(report: Report, closure: str) -> bool:
    verdicts = set(report.table.loc[report.table["closure"] == closure, "verdict"])
    return "agrees" in verdicts and verdicts.isdisjoint(_FAILED)


def _chosen(name: str, given: Any, options: Collection[str]) -> list[str]:
    """One name, several, or all for None; in the order of `options`."""
    if given is None:
        return list(options)
    entries = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not entries:
        raise ValueError(f"{name} must hold at least one of {', '.join(options)}, not be empty")
    picked = {check.choice(f"each of {name}", entry, options) for entry in entries}
    return [option for option in options if option in picked]
