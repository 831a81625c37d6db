"""The forms in which models, starts, events and tissues are stored, written out apart from their classes.

Stored runs are read from these forms, sweep stores are recognised by them, and seeds are drawn from them. So a form
never changes when its class does. A new field goes among the `later` ones of its form: it is then written only where
it is set, and all that was stored without it keeps its meaning.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from .._support.packed import Packed
from .events import KINDS, Event

Changes = tuple[tuple[str, float], ...]  # parameters with their values, in order of name
RegionEntry = tuple[str, Changes | None]  # a tissue's label, and its changes or None for a wall


class StoredForm(NamedTuple):
    """The names under which the fields of a class are stored, in their order."""

    first: tuple[str, ...]  # always written
    later: tuple[str, ...] = ()  # written unless None, which must be their default

    def of(self, value: object) -> dict[str, Any]:
        """The stored fields of `value`."""
        fields = {name: getattr(value, name) for name in self.first}
        for name in self.later:
            if getattr(value, name) is not None:
                fields[name] = getattr(value, name)
        return fields


MODEL_FORM = StoredForm(("kappa", "theta", "r_b", "r_d", "K", "lattice", "order", "switch"))
_TIMES = ("start", "stop", "every", "times")
_AIM = ("radius", "centre", "region", "clones")
EVENT_FORMS = {
    "treat": StoredForm((*_TIMES, "changes"), later=("clones",)),
    "adapt": StoredForm((*_TIMES, "changes", "on", "off"), later=("clones",)),
    "kill": StoredForm((*_TIMES, "fraction", "cells"), later=_AIM),
    "irradiate": StoredForm((*_TIMES, "fraction", "cells", "gray", "pressure"), later=_AIM),
    "dose": StoredForm((*_TIMES, "amounts", "half_life")),
    "resect": StoredForm((*_TIMES, "radius", "centre", "region")),
}
START_FORMS = {
    "uniform": StoredForm(("shape", "density")),
    "strip": StoredForm(("shape", "width")),
    "disc": StoredForm(("shape", "radius", "moving", "resting", "fill"), later=("centre",)),
    "from_counts": StoredForm(("shape", "moving", "resting")),
    "from_density": StoredForm(("shape", "density")),
    "scatter": StoredForm(("shape", "cells"), later=("region",)),
    "mixed": StoredForm(("shape", "start", "shares")),
    "placed": StoredForm(("shape", "starts")),
}
CLONES_FORM = ("names", "changes", "mutation", "traits")
SUBSTANCE_FORM = StoredForm(("name", "diffusion", "uptake", "decay", "supply", "level"))
_DEFAULT_SWITCH = "tanh"  # netCDF has no None


def model_attrs(model: object) -> dict[str, Any]:
    """A model's parameters, in types that netCDF and JSON can hold."""
    attrs = MODEL_FORM.of(model)
    attrs["order"] = ",".join(attrs["order"])
    attrs["switch"] = attrs["switch"] or _DEFAULT_SWITCH
    return attrs


def model_arguments(attrs: Mapping[Hashable, object]) -> dict[str, Any]:
    """The arguments of the model that `model_attrs` stored."""
    for name in MODEL_FORM.first:
        if name not in attrs:
            raise ValueError(f"attrs must be those of a go-or-grow result, but {name!r} is missing")
    arguments: dict[str, Any] = {name: attrs[name] for name in (*MODEL_FORM.first, *MODEL_FORM.later) if name in attrs}
    if arguments["switch"] == _DEFAULT_SWITCH:
        arguments["switch"] = None
    return arguments


def model_text(model: object) -> str:
    """What stands for a model that is bound into the measure of a sweep."""
    arguments = ", ".join(f"{name}={value!r}" for name, value in MODEL_FORM.of(model).items())
    return f"Model({arguments})"


def events_text(events: Iterable[Event]) -> str:
    """The events of a protocol as JSON."""
    return json.dumps([{"kind": event.kind, **EVENT_FORMS[event.kind].of(event)} for event in events])


def events_from(text: str) -> tuple[Event, ...]:
    """The events that `events_text` stored."""
    events = []
    for entry in json.loads(text):
        fields = {name: frozen(value) for name, value in entry.items()}
        kind = KINDS[fields.pop("kind")]
        if fields.get("region"):
            fields["region"] = Packed(*fields["region"])
        events.append(kind(**fields))
    return tuple(events)


def tissue_text(region_map: Packed, regions: tuple[RegionEntry, ...]) -> str:
    """A tissue as JSON."""
    return json.dumps([[region_map.shape, region_map.text], regions])


def tissue_from(text: str) -> tuple[Packed, tuple[RegionEntry, ...]]:
    """The map and the regions that `tissue_text` stored."""
    region_map, regions = frozen(json.loads(text))
    return Packed(*region_map), regions


def frozen(value: Any) -> Any:
    """JSON's lists as tuples."""
    if isinstance(value, list):
        return tuple(frozen(entry) for entry in value)
    return value
