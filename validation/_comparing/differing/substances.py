"""A tumour among substances: its radius over time, and the thickness of its living rim."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import lgca
import meanfield
from lgca._model import RANGES, Mask, Recipe, geometry
from lgca._substances import responded
from lgca._support.checks import Floats
from meanfield._clones import final_occupancy

from ..._measuring import Estimate, margin, mean
from ..comparison import verdict
from .sheet import Sheet, rms

if TYPE_CHECKING:
    import xarray as xr

RADIUS, RIM = "radius", "living rim"
_SHAPES = {1: (400,), 2: (160, 160), 3: (48, 48, 48)}  # unless a supply has its own
_RUNS = {1: 32, 2: 4, 3: 4}
_FIRST_RADIUS = 1 / 8  # of the lattice's shortest side
_STRIDE = 10  # steps between records, and between looks at whether the tumour still fits
_MOST_STEPS = 400
_AT_THE_EDGE = 0.01  # expected occupied nodes there, from which some run is about to touch it


class SpheroidComparison(Sheet):
    """Both tolerances are relative."""

    subject = "substances"
    tolerances: ClassVar = {RADIUS: 0.05, RIM: 0.1}

    def measure(self, wanted: list[str]) -> None:
        start = self.start or self._disc()
        radii, theory = self._predicted(start)
        steps = int(theory.attrs["last_step"])
        runs = self.simulated(start, steps, RADIUS, runs=_RUNS[self.model.dimension], every=_STRIDE)
        self.attrs |= {"steps": steps, "start": start.description()}
        if RADIUS in wanted:
            self.variables["step"] = ("step", runs["step"].values)
            self._add_radius(runs["radius"].values, radii)
        if RIM in wanted:
            self._add_rim([runs.isel(run=i) for i in range(runs.sizes["run"])], theory)

    def _disc(self) -> Recipe:
        """Of full nodes, with any clones in equal shares."""
        supplies = [substance.supply for substance in self._world.substances]
        shapes = [supply.shape for supply in supplies if supply is not None and not isinstance(supply, str)]
        shape = shapes[0] if shapes else _SHAPES[self.model.dimension]
        disc = lgca.initial.disc(shape, _FIRST_RADIUS * min(shape), self.model.b, self.model.a)
        if self.clones is None:
            return disc
        return lgca.initial.mixed(disc, dict.fromkeys(self.clones.names, 1 / len(self.clones.names)))

    @property
    def _world(self) -> lgca.Environment:
        assert self.environment
        return self.environment

    def _predicted(self, start: Recipe) -> tuple[Floats, xr.Dataset]:
        """The radii, and the last result. Unless `steps` is given, it ends before the tumour touches the edge."""
        first = meanfield.iterate(self.given, start, self.steps or _STRIDE, every=_STRIDE, environment=self._world)
        radii, result = first["radius"].values.tolist(), first
        while self.steps is None and result.attrs["last_step"] < _MOST_STEPS and result["cells"][-1] >= 1:
            later = meanfield.iterate(self.given, result, _STRIDE, every=_STRIDE)
            if final_occupancy(later)[_edge(start.shape)].sum() > _AT_THE_EDGE:
                break
            radii.append(float(later["radius"][-1]))
            result = later
        return np.array(radii), result

    def _add_radius(self, runs: Floats, predicted: Floats) -> None:
        error, tolerance = float(rms(predicted - runs.mean(axis=0))), self.limits[RADIUS] * float(runs.mean())
        answer = Estimate(float(predicted[-1]), note="the error is the root-mean-square distance of the curves")
        outcome = verdict(error, rms(margin(runs)), tolerance, is_uncertain=False)
        self.add_row(RADIUS, mean(runs[:, -1], "at the last step"), answer, error, tolerance, outcome)
        self.keep("radius", ("step",), runs, predicted)

    def _add_rim(self, runs: list[xr.Dataset], theory: xr.Dataset) -> None:
        rims = [self._rim(run, (run["final_moving"] + run["final_resting"]).values > 0) for run in runs]
        answer = self._rim(theory, final_occupancy(theory))
        remarks = (sorted({text for rim in rims if (text := getattr(rim, part))}) for part in ("note", "doubt"))
        thicknesses = np.array([rim.value for rim in rims])
        measured = mean(thicknesses, *("; in other runs ".join(texts) for texts in remarks))
        error, tolerance = answer.value - measured.value, self.limits[RIM] * measured.value
        outcome = verdict(error, measured.margin, tolerance, is_uncertain=bool(measured.doubt or answer.doubt))
        self.add_row(RIM, measured, answer, error, tolerance, outcome)
        self.keep("rim", (), thicknesses, answer.value)

    def _rim(self, result: xr.Dataset, occupied: Floats | Mask) -> Estimate:
        """The thickness of a shell that has the volume of the occupied nodes outside the core, around a ball of it."""
        core = self._starved(result)
        if core[_edge(core.shape)].any():
            return Estimate(math.nan, doubt="there is no rim, as cells cannot grow even at the lattice's edge")
        if occupied.sum() < 1:
            return Estimate(math.nan, doubt="there is no rim, as the tumour has died out")
        inner, outer = geometry(self.model).radius(core.sum() + np.array([0, occupied[~core].sum()]))
        if not inner:
            return Estimate(float(outer), note="no core is starved, so the rim is the whole tumour")
        return Estimate(float(outer - inner), note="around a starved core")

    def _starved(self, result: xr.Dataset) -> Mask:
        """The nodes on which a lone resting cell, of any clone, is no likelier to divide than to die."""
        around = {substance.name: result[f"final_{substance.name}"].values for substance in self._world.substances}
        shape = next(iter(around.values())).shape
        around["rho"] = np.full(shape, 1 / self.model.K)
        is_starved = np.ones(shape, bool)
        for model in self.clones.models.values() if self.clones else [self.model]:
            own = {name: np.float64(getattr(model, name)) for name in RANGES}
            rates: dict[str, Any] = {**own, **responded(self._world, own, around)}
            is_starved &= rates["r_b"] <= rates["r_d"]
        return is_starved


def _edge(shape: tuple[int, ...]) -> Mask:
    edge = np.ones(shape, bool)
    edge[(slice(1, -1),) * len(shape)] = False
    return edge
