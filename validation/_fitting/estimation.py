"""One fit from start to finish: the search, the intervals, the checks, and the Dataset that holds it all."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from lgca._support.version import stamp, storable_seed
from lgca._support.work import Job

from .design import DILUTION, GROWTH, pooled_conditions
from .diagnosis import diagnose
from .intervals import CUTOFF, UNSETTLED, End, Profiler, Quantity
from .search import Point, Problem

_BETTER = 0.05  # a fall in deviance, met along a profile, which means that the search had not ended


class Row(NamedTuple):
    """A parameter or a derived quantity."""

    estimate: float
    low: float
    high: float
    role: str  # "fitted", "fixed" or "derived"
    meaning: str
    note: str = ""


def aic(problem: Problem, best: Point) -> float:
    """The starts and the variances of the noise count as parameters."""
    return problem.deviance(best) + 2 * (len(best.z) + len(best.starts) + problem.noise.variances)


def require_enough(problem: Problem) -> None:
    unknowns = len(problem.space.free) + len(problem.first) + min(problem.noise.variances, 1)
    if len(problem.design.well) < unknowns:
        raise ValueError(
            f"data has {len(problem.design.well)} values to fit, and the law {problem.law.name!r} has {unknowns} "
            "unknowns with the starts and the noise; measure more, or give some in fixed"
        )


class Estimation:
    """Does the work when it is made."""

    def __init__(self, problem: Problem, seed: int, job: Job) -> None:
        self.problem, self.seed, self.job, self.space = problem, seed, job, problem.space
        self.known, agreeing = problem.optima(seed, job)
        self.rows: dict[str, Row] = {}
        self.paths: dict[str, list[tuple[float, Point]]] = {}
        for attempt in range(4):
            self.profiler = Profiler(problem, self.known[0])
            self.known = [point for point in self.known if self.profiler.rise(point) <= CUTOFF]
            self._profile_parameters()
            better = min(self.known, key=lambda point: point.squares)
            if (settled := self.profiler.rise(better) > -_BETTER) or attempt == 3:
                break
            best = problem.polish(better)
            self.known = [best, *(self._under_new_noise(point) for point in self.known)]
        self.best = self.profiler.best
        self._profile_derived()
        self.doubts = self._doubts(settled, agreeing)
        if problem.design.kind == DILUTION:
            self._all_or_none()

    def _under_new_noise(self, point: Point) -> Point:
        starts, left, _ = self.problem.settled(self.problem.solution(point.z), point.starts)
        return point._replace(starts=starts, squares=float(left @ left))

    def _ends(self, quantities: dict[str, Quantity]) -> dict[str, tuple[End, End]]:
        tasks = [(quantity, sign, list(self.known)) for quantity in quantities.values() for sign in (-1, 1)]
        ends = self.problem.each(lambda task: self.profiler.end(*task), tasks, self.job)
        self.known += [point for end in ends for _, point in end.path[1:] if self.profiler.rise(point) <= CUTOFF + 0.2]
        return dict(zip(quantities, zip(ends[::2], ends[1::2], strict=True), strict=True))

    def _profile_parameters(self) -> None:
        space = self.space
        quantities = {
            p.name: Quantity(itemgetter(i), space.low[i], space.high[i], p.name) for i, p in enumerate(space.free)
        }
        ends, values = self._ends(quantities), space.values(self.profiler.best.z)
        for i, (name, quantity) in enumerate(quantities.items()):  # another profile may have gone further
            reached = [point.z[i] for point in self.known if self.profiler.rise(point) < CUTOFF - 0.3]
            low, high = ends[name]
            if min(reached) < low.value:
                low = self.profiler.end(quantity, -1, self.known)
            if max(reached) > high.value:
                high = self.profiler.end(quantity, 1, self.known)
            ends[name] = low, high
        for p in space.all:
            if p.name in space.fixed:
                self.rows[p.name] = Row(values[p.name], values[p.name], values[p.name], "fixed", p.meaning)
            else:
                self._enter(p.name, values[p.name], ends[p.name], "fitted", p.meaning, p.value)

    def _profile_derived(self) -> None:
        quantities, meanings = {}, {}
        for name, derived in self.problem.law.derived().items():
            at = cache(lambda z, derived=derived: derived.of(self.space.values(z)))
            quantity, meanings[name] = Quantity(lambda z, at=at: at(tuple(z))), derived.meaning  # type: ignore[misc]
            if math.isfinite(quantity.of(self.best.z)) and name not in self.rows:
                quantities[name] = quantity
        everything, caveat = self.known, ""
        if any(map(self._is_ill_posed, self._extremes())) and not self._is_ill_posed(self.best):
            self.known = [point for point in everything if not self._is_ill_posed(point)]
            caveat = "; this leaves out parameters that the data allow, but at which the theory is ill-posed"
        self.known = [self.best, *self._extremes()]
        ends = self._ends(quantities) if self.space.free else {}
        for name, quantity in quantities.items():
            value = quantity.of(self.best.z)
            low, high = ends.get(name, (End(value, []),) * 2)
            if name == "threshold" and self.space.free:
                low, high = self._threshold_ends(quantity, low, high)
            self._enter(name, value, (low, high), "derived", meanings[name] + caveat, float)
        self.known += everything

    def _is_ill_posed(self, point: Point) -> bool:
        return self.problem.law.is_ill_posed(self.space.values(point.z))

    def _threshold_ends(self, threshold: Quantity, low: End, high: End) -> tuple[End, End]:
        """A threshold stays at 0 wherever thin populations grow, so a pull has no hold on it there."""
        values = [threshold.of(point.z) for point in self.known]
        if np.nanmin(values) <= 0:
            low = End(0.0, low.path)
        if np.max(values) <= 0 and "growth_rate" in self.rows and self.rows["growth_rate"].low > 0:
            high = End(0.0, [])
        return low, high

    def _extremes(self) -> list[Point]:
        """The good points that lie farthest out along each coordinate."""
        z = np.array([point.z for point in self.known])
        return [self.known[i] for i in sorted({*z.argmin(axis=0).tolist(), *z.argmax(axis=0).tolist()})]

    def _enter(
        self, name: str, value: float, ends: tuple[End, End], role: str, meaning: str, convert: Callable[[float], float]
    ) -> None:
        low, high = (convert(end.value) if math.isfinite(end.value) else end.value for end in ends)
        self.rows[name] = Row(value, min(low, value), max(high, value), role, meaning, ends[0].reason or ends[1].reason)
        self.paths[name] = sorted(
            [(value, self.profiler.best), *((convert(x), p) for end in ends for x, p in end.path)], key=itemgetter(0)
        )

    def _all_or_none(self) -> None:
        """With no well grown, or every one, the likelihood has no peak. The limit is exact, and one-sided at 95%."""
        design, row = self.problem.design, self.rows["a"]
        none, every = not design.value.any(), (design.value == design.x)[design.time > 0].all()
        if row.role == "fixed" or not (none or every):
            return
        which = "no well" if none else "every well"
        for name, other in self.rows.items():
            if other.role == "fitted":
                self.rows[name] = other._replace(estimate=math.nan, low=-math.inf, high=math.inf, note=f"{which} grew")
        self.doubts = [f"{which} grew, so there is no estimate; seed {'more' if none else 'fewer'} cells"]
        if len(self.space.free) == 1:

            def surprise(z: float) -> float:
                left = self.problem.residuals(self.problem.solution(np.array([z])), self.best.starts)
                return float(left @ left) + 2 * math.log(0.05)

            limit = math.exp(brentq(surprise, self.space.low[0] - 50, self.space.high[0] + 50))
            side: dict[str, Any] = {"low": limit} if none else {"high": limit}
            self.rows["a"] = self.rows["a"]._replace(note=f"{which} grew; the limit is one-sided", **side)

    def _doubts(self, settled: bool, agreeing: int) -> list[str]:
        problem, best = self.problem, self.best
        found = diagnose(problem.design, problem.noise, problem.values(best), len(best.z))
        found += problem.law.doubts(self.space.values(best.z), problem.design, best.starts)
        if not settled:
            found.append("the search has not converged: it kept finding better fits; fix a parameter, or give bounds")
        elif agreeing < 2 and len(best.z) > 1:
            found.append("only one search found the best fit, so a better one may exist; try another seed")
        if lost := [name for name, row in self.rows.items() if row.note == UNSETTLED]:
            found.append(
                f"the search for a limit of {' and '.join(lost)} did not converge, so that end is left open although "
                "the data may close it; try another seed, or fix a parameter"
            )
        if pressed := self.space.at_bounds(best.z):
            found.append(
                f"the estimate of {' and '.join(pressed)} lies at a bound, so read only the closed end of its interval"
            )
        return found

    def dataset(self, table: pd.DataFrame) -> xr.Dataset:
        """`table` has the rows of the data."""
        problem, best, rows = self.problem, self.best, self.rows.values()
        names = [p.name for p in self.space.all]
        edge = [best, *self._extremes()] if best.z.size else [best]
        _, left, slope = problem.settled(problem.solution(best.z), best.starts)
        steps = [(name, x, self.profiler.rise(point)) for name, path in self.paths.items() for x, point in path]
        data: dict[str, Any] = {field: ("quantity", [getattr(row, field) for row in rows]) for field in Row._fields}
        data |= {
            "samples": (
                ("sample", "parameter"),
                [[self.space.values(point.z)[name] for name in names] for point in edge],
            ),
            "profile_of": ("profile_point", np.array([step[0] for step in steps], str)),
            "profile_value": ("profile_point", [step[1] for step in steps]),
            "profile_deviance": ("profile_point", [step[2] for step in steps]),
            "residual": ("fitted_row", -left / math.sqrt(self.profiler.unit)),
        }
        if problem.design.kind == GROWTH:
            data["starts"] = (("sample", "well"), np.exp([point.starts for point in edge]))
            data["start_error"] = ("well", np.sqrt(self.profiler.unit / (problem.design.total(slope**2) + 1e-300)))
        columns = (
            ["cells", "tested", "positive"] if problem.design.kind == DILUTION else ["time", "replicate", "value", "x"]
        )
        for name in table.columns.intersection(columns):
            data[f"data_{name}"] = ("row", table[name].to_numpy(str if name == "replicate" else float))
        attrs = {
            **stamp("fit"),
            **problem.law.attrs(),
            **{name: table.attrs.get(name, "") for name in ("source", "time_unit", "value_unit", "x_unit")},
            **problem.noise.sizes(best.squares),
            "law": problem.law.name,
            "kind": problem.design.kind,
            "noise": problem.noise.name,
            "floor": getattr(problem.noise, "floor", 0.0),
            "aic": aic(problem, best),
            "seed": storable_seed(self.seed),
            "notes": json.dumps(list(table.attrs.get("notes", []))),
            "doubts": json.dumps(pooled_conditions(table) + self.doubts),
        }
        return xr.Dataset(data, {"quantity": list(self.rows), "parameter": names}, attrs)
