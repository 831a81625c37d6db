"""What ties a model to the laboratory: the size of its steps and nodes, and what its fit warned of."""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lgca._model import DisplayUnits, Model, geometry

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Calibration:
    """The default is that of a plain model, whose answers are in steps and node spacings."""

    time_step: float | None = None  # hours
    spacing: float | None = None  # µm
    fit_warnings: tuple[str, ...] = ()
    is_flagged: bool = False  # whether the first of those puts the fitted model itself in question

    def attrs(self) -> dict[str, Any]:
        """As a result stores it; nothing for a plain model."""
        attrs = {
            "time_step": self.time_step,
            "spacing": self.spacing,
            "fit_warnings": json.dumps(self.fit_warnings) if self.fit_warnings else None,
            "fit_is_flagged": int(self.is_flagged),
        }
        return {name: value for name, value in attrs.items() if value}

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, Any]) -> Calibration:
        time_step, spacing = (float(attrs[name]) if name in attrs else None for name in ("time_step", "spacing"))
        fit_warnings = tuple(json.loads(attrs.get("fit_warnings", "[]")))
        return cls(time_step, spacing, fit_warnings, bool(attrs.get("fit_is_flagged")))

    def labelled(self, runs: xr.Dataset) -> xr.Dataset:
        """A simulation with these attributes, and with its times in hours and its radii in µm beside its own."""
        if self.time_step:
            runs = runs.assign_coords(hour=("step", self.time(runs["step"].values), {"units": "hours"}))
        if self.spacing:
            runs = runs.assign(radius_um=self.length(runs["radius"]).assign_attrs(units="µm"))
        return runs.assign_attrs(self.attrs())

    @property
    def clock(self) -> str:
        """The unit of times in answers."""
        return "hour" if self.time_step else "step"

    @property
    def ruler(self) -> str:
        """The unit of lengths in answers."""
        return "µm" if self.spacing else "node spacings"

    @property
    def speed_unit(self) -> str:
        return f"{'µm' if self.spacing else 'nodes'} per {self.clock}"

    def time(self, steps: Any) -> Any:
        return steps * (self.time_step or 1)

    def length(self, nodes: Any) -> Any:
        return nodes * (self.spacing or 1)

    def speed(self, nodes_per_step: Any) -> Any:
        return self.length(nodes_per_step) / self.time(1)

    def moment(self, step: float) -> str:
        """As in "step 60" or "hour 120"."""
        return DisplayUnits(self.time_step).moment(step)

    def display_units(self, model: Model) -> DisplayUnits:
        """Those in which the events of a protocol are told."""
        if not self.spacing:
            return DisplayUnits(self.time_step)
        return DisplayUnits(self.time_step, tuple(self.length(row) for row in geometry(model).spacing))

    def headline(self) -> list[str]:
        """The sentence with which answers open if their fit is flagged."""
        if not self.is_flagged:
            return []
        return [f"These figures rest on a fit that is flagged, so read them with care: {self.fit_warnings[0]}."]

    def scale(self) -> list[str]:
        """The sentence that gives the units, if there are any."""
        if not self.time_step:
            return []
        nodes = f"nodes lie {self.spacing:.4g} µm apart" if self.spacing else "lengths are in node spacings"
        return [f"One step takes {self.time_step:.4g} h, and {nodes}."]

    def warnings(self) -> list[str]:
        return [f"from the fit: {text}" for text in self.fit_warnings]
