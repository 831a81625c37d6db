"""Reading a result of `simulate`, `iterate` or `solve` for plots, by its names and attributes."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._model import AXES, Model, geometry
from .._support import checks as check
from .._support.checks import Floats
from .._support.labelled import plane_of
from .maps import Maps

if TYPE_CHECKING:
    import xarray as xr


class Picture(NamedTuple):
    density: Floats  # or another quantity. Rows are y, and walls are NaN.
    extent: tuple[float, float, float, float]
    time: float


class Frames:
    """One run of a result."""

    def __init__(self, result: Any, run: int = 0) -> None:
        import xarray as xr

        self.result = check.instance("runs", result, xr.Dataset, "a result of simulate, iterate or solve")
        self.clock, self.run = "time" if "time" in result.coords else "step", run
        if self.clock not in result.coords:
            raise ValueError(f"runs must be a result of simulate, iterate or solve, not {check.show(result)}")
        if self.clock not in result.dims:  # one frame was selected
            timed = [name for name in result.data_vars if not name.startswith(("final_", "start_"))]
            self.result = result.drop_vars(self.clock).assign(result[timed].expand_dims(self.clock))
        self.times = self.result[self.clock].values.tolist()
        self.radial = self.clock == "time" and result.attrs.get("dimension", 1) > 1 and "field" not in result

    @property
    def source(self) -> str:
        """As reports name it."""
        closure = self.result.attrs.get("closure", "simulation")
        return f"{closure}-lattice" if self.clock == "step" and closure in ("node", "fast-switch") else closure

    @property
    def full(self) -> float:
        """The top of the scale of densities."""
        return 1.0 if "K" in self.result.attrs else float(self.result.get("field", self.result["profile"]).max())

    def variable(self, name: str, record: str) -> xr.DataArray:
        if name not in self.result:
            raise ValueError(f"runs holds no {name!r}; simulate with record={record!r}")
        return self.result[name]

    def one_run(self, values: xr.DataArray) -> xr.DataArray:
        if "run" not in values.dims:
            return values
        return values.isel(run=check.whole("run", self.run, 0, values.sizes["run"] - 1))

    def recorded(self, time: float | None) -> float:
        """A time that was recorded; by default the last."""
        time = self.times[-1] if time is None else time
        if time not in self.times:
            raise ValueError(f"step must be one of those recorded, {check.show(self.times)}, not {check.show(time)}")
        return time

    def picture(self, time: float | None, cells: str = "all", colour: str = "density", layer: Any = None) -> Picture:
        """A quantity of all, the moving or the resting cells; by default at the last time."""
        time = self.recorded(time)
        if self.clock == "step":
            maps = Maps(self.result, self.run, time)
            return Picture(*self.flattened(maps.of(maps.checked("colour", colour), cells).values, layer), time)
        for name, value, only in (("cells", cells, "all"), ("colour", colour, "density"), ("z", layer, None)):
            if value != only:
                raise ValueError(f"a PDE is shown by the density of all its cells, so {name} cannot be {value!r}")
        return self._of_solution(time)

    def flattened(self, values: Any, layer: Any) -> tuple[Any, tuple[float, float, float, float]]:
        """An array over the lattice as an image, with its extent; of a cubic one, the layer at that z."""
        if layer is not None:
            if values.ndim < len(AXES):
                raise ValueError(f"z must be left out unless the lattice is cubic, not {check.show(layer)}")
            values = values[:, :, check.whole("z", layer, 0, values.shape[2] - 1)]
        plane, lattice = plane_of(values), geometry(Model.from_attrs(self.result.attrs))
        extent = (-0.5, plane.shape[1] - 0.5, -0.5, len(plane) * lattice.spacing[-1] - 0.5)
        if lattice.stagger:  # two pixels to a node, so that odd rows can shift by half
            plane = plane.repeat(2, axis=1)
            plane[1::2] = np.roll(plane[1::2], 1, axis=1)
        return plane, extent

    def _of_solution(self, time: float) -> Picture:
        frame = self.result.get("field", self.result["profile"]).sel(time=time)
        frame = frame.transpose(*AXES[: frame.ndim])
        if self.radial:
            box = json.loads(frame["domain"].item())["box"] if "domain" in frame.coords else None
            halves = np.array(box[:2]) / 2 if box else [float(frame["x"].max())] * 2
            x, y = (np.linspace(-half, half, 401) for half in halves)
            density = np.interp(np.hypot(x, y[:, None]), frame["x"], frame, right=np.nan)
            return Picture(density, (x[0], x[-1], y[0], y[-1]), time)
        across, up = (_ends(frame[axis].values) if axis in frame.dims else (-0.5, 0.5) for axis in "xy")
        return Picture(plane_of(frame.values), (*across, *up), time)


def _ends(centres: Floats) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half
