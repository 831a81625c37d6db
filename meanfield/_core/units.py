"""Between lattice units and micrometres and hours."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from lgca._model import LATTICES, Event, Model, Protocol, checked_protocol, events_of, with_event
from lgca._substances import Substance, rescaled_substance
from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.types import Setting

if TYPE_CHECKING:
    import xarray as xr

Amount = TypeVar("Amount", float, Floats, "xr.DataArray")

_SECONDS_IN_AN_HOUR = 3600
_TIMES = ("start", "stop", "every")  # the fields of an event that are times


@dataclass(frozen=True)
class Units:
    """Conversions from steps and node spacings to hours and µm, for numbers, arrays and DataArrays.

    Parameters
    ----------
    time_step
        The length of one step, in hours.
    spacing
        The distance between neighbouring nodes, in µm.

    Examples
    --------
    >>> units = Units(time_step=2, spacing=30)
    >>> units.model(cycle_time=20, lifetime=200).r_b, units.speed(0.1)
    (0.1, 1.5)
    """

    time_step: float
    spacing: float

    def __post_init__(self) -> None:
        for name in ("time_step", "spacing"):
            object.__setattr__(self, name, check.positive(name, getattr(self, name)))

    def model(self, cycle_time: float, lifetime: float, **others: Setting) -> Model:
        """A model from times in hours.

        Parameters
        ----------
        cycle_time
            The mean time between divisions of a resting cell, in hours; r_b = time_step / cycle_time. It may be
            infinite.
        lifetime
            The mean lifetime of a cell, in hours; r_d = time_step / lifetime. It may be infinite.
        **others
            Further arguments of `lgca.Model`.

        Returns
        -------
        lgca.Model
            The model, whose rates are per step.
        """
        r_b = self._chance_per_step("cycle_time", cycle_time)
        r_d = self._chance_per_step("lifetime", lifetime)
        return Model(r_b=r_b, r_d=r_d, **others)  # type: ignore[arg-type]

    def _chance_per_step(self, name: str, hours: float) -> float:
        if hours == math.inf:
            return 0.0
        return self.time_step / check.real(f"{name} (in hours, no less than time_step)", hours, self.time_step)

    def protocol(self, protocol: Protocol, *, lattice: str = "square") -> Protocol:
        """A timetable from hours and µm. Times are rounded to whole steps, with a warning if that moves them.

        Parameters
        ----------
        protocol
            With its times and half-lives in hours, and its radii and centres in µm. Its rates stay chances per step.
        lattice
            Matters only for a centre on "hex", whose rows lie closer than its nodes.

        Returns
        -------
        lgca.Protocol
            In steps and node spacings.
        """
        rows = (*LATTICES[check.choice("lattice", lattice, LATTICES)].spacing, 1.0, 1.0)
        events, converted = events_of(checked_protocol(protocol)), Protocol()
        for event in events:
            times = {name: self._whole_steps(getattr(event, name)) for name in _TIMES}
            if times["every"] == 0 or (event.length and times["start"] == times["stop"]):
                raise ValueError(
                    f"'{event.what}' at hour {event.when} is shorter than a step of {self.time_step:g} hours; "
                    "lower time_step"
                )
            rescaled = event.rescaled(times, [self.spacing * row for row in rows])
            converted = with_event(converted, rescaled.slowed(1 / self.time_step))
        for message in dict.fromkeys(message for event in events for message in self._roundings(event)):
            check.warn(message)
        return converted

    def substance(self, substance: Substance) -> Substance:
        """A substance from seconds and µm, in which such figures are published.

        Parameters
        ----------
        substance
            With its diffusion in µm²/s, its decay per second, and its uptake in its own unit a second, such as mmHg/s.

        Returns
        -------
        lgca.Substance
            In steps and node spacings. Its levels keep their unit.

        Examples
        --------
        >>> Units(time_step=1, spacing=20).substance(Substance("oxygen", 2000, uptake="22*rho", level=100))
        oxygen: diffusion 18000, uptake 3600.0*(22*rho), held at 100 in the medium
        """
        check.instance("substance", substance, Substance, "an lgca.Substance")
        if self.spacing == 1:  # less than a cell, and so not meant
            check.warn(
                f"{substance.name} is converted for nodes that lie 1 µm apart, which in the units of a fit stands for "
                f"an unknown spacing; take Units({self.time_step:g}, spacing) with the µm between nodes"
            )
        return rescaled_substance(substance, _SECONDS_IN_AN_HOUR * self.time_step, self.spacing)

    def _whole_steps(self, hours: float | None) -> float | None:
        return None if hours is None else float(math.floor(hours / self.time_step + 0.5))

    def _rounded(self, hours: float) -> float:
        """To whole steps, and still in hours."""
        return self.time_step * (self._whole_steps(hours) or 0)

    def _roundings(self, event: Event) -> Iterator[str]:
        """Each time of an event that whole steps move, in words."""
        for name in _TIMES:
            hours = getattr(event, name)
            if hours is not None and not math.isclose(self._rounded(hours), hours, rel_tol=1e-9):
                drift = self._drift(event, hours) if name == "every" else ""
                yield f"{hours:g} hours is not a whole number of steps, and becomes {self._rounded(hours):g}{drift}"

    def _drift(self, event: Event, period: float) -> str:
        """The error of a rounded period adds up from one repeat to the next."""
        if event.times is None:
            return f", so '{event.what}' drifts further with each repeat"
        meant = event.start + (event.times - 1) * period
        given = self._rounded(event.start) + (event.times - 1) * self._rounded(period)
        return f", so the last '{event.what}' comes at hour {given:g} and not {meant:g}; to avoid that, list its times"

    def time(self, steps: Amount) -> Amount:
        """Convert a time.

        Parameters
        ----------
        steps
            In steps.

        Returns
        -------
        float or array
            In hours.
        """
        return _scaled("steps", steps, self.time_step)

    def length(self, nodes: Amount) -> Amount:
        """Convert a length.

        Parameters
        ----------
        nodes
            In node spacings.

        Returns
        -------
        float or array
            In µm.
        """
        return _scaled("nodes", nodes, self.spacing)

    def speed(self, speed: Amount) -> Amount:
        """Convert a speed.

        Parameters
        ----------
        speed
            In node spacings per step.

        Returns
        -------
        float or array
            In µm per hour.
        """
        return _scaled("speed", speed, self.spacing / self.time_step)

    def diffusivity(self, D: Amount) -> Amount:
        """Convert a diffusivity.

        Parameters
        ----------
        D
            In squared node spacings per step.

        Returns
        -------
        float or array
            In µm² per hour.
        """
        return _scaled("D", D, self.spacing**2 / self.time_step)


def _scaled(name: str, value: Any, factor: float) -> Any:
    return factor * (value if isinstance(value, float) or hasattr(value, "shape") else check.reals(name, value))
