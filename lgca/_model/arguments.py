"""The checks on what the methods of `Protocol` are given."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.labelled import in_lattice_order
from .._support.packed import Packed
from .changes import checked_change
from .events import SAME_TIME, Label, NewValues
from .model import RANGES

MAX_REPEATS = 10**6
_LONGEST_LIST = 1000  # steps given to one call, each of which becomes an event
_LARGEST_RADIUS = 2**30


def checked_centre(centre: Any) -> tuple[float, ...] | None:
    """The indices of a node, or None."""
    if centre is None:
        return None
    places = np.atleast_1d(check.reals("centre", centre, 0))
    if places.ndim != 1 or not 1 <= len(places) <= 3:
        raise ValueError(f"centre must be the 1, 2 or 3 indices of a node, not {check.show(centre)}")
    return tuple(places.tolist())


def checked_region(region: Any) -> Any:
    """A boolean array that is true on at least one node."""
    mask = check.reals("region", in_lattice_order("region", region), 0, 1)
    if not 1 <= mask.ndim <= 3 or (mask % 1).any() or not mask.any():
        raise ValueError(
            f"region must be a boolean array in the lattice's shape, and true somewhere, not {check.show(region)}"
        )
    return mask.astype(bool)


def checked_steps(name: str, steps: Any) -> list[float]:
    """One step, or each of a list."""
    if isinstance(steps, str) or not np.iterable(steps):
        return [_without_round_off(check.real(name, steps, 0))]
    given = [check.real(f"each entry of {name}", step, 0) for step in islice(steps, _LONGEST_LIST + 1)]
    found = [_without_round_off(step) for step in given]
    if not 1 <= len(found) <= _LONGEST_LIST or len(set(found)) < len(found):
        raise ValueError(
            f"{name} must be one step or a list of 1 to {_LONGEST_LIST} different ones, not {check.show(steps)}; "
            "use every and times for long series"
        )
    return found


def _without_round_off(time: float) -> float:
    """A time such as 7 × (29/7) is meant to be a whole step."""
    return float(round(time)) if math.isclose(time, round(time), rel_tol=SAME_TIME) else time


def checked_spells(start: Any, stop: Any) -> list[tuple[float, float | None]]:
    """Each start of a treatment with its stop."""
    starts = checked_steps("start", start)
    stops: Sequence[float | None] = [None] if stop is None else checked_steps("stop", stop)
    if len(stops) != len(starts):
        raise ValueError(f"stop must have one entry for each of the {len(starts)} in start, not {check.show(stop)}")
    spells = list(zip(starts, stops, strict=True))
    for begin, end in spells:
        if end is not None and end <= begin:
            raise ValueError(f"stop must be after start = {begin:g}, not {end:g}, or the treatment never happens")
    return spells


def checked_place(action: str, radius: Any, centre: Any, region: Any) -> dict[str, Any]:
    """The fields of an event that reaches a ball or a region."""
    if radius is not None and region is None:
        radius = check.real("radius", radius, 0, _LARGEST_RADIUS)
        return {"radius": radius, "centre": checked_centre(centre), "region": None}
    if region is not None and radius is None and centre is None:
        return {"radius": None, "centre": None, "region": Packed.of(checked_region(region))}
    raise ValueError(f"{action} needs either radius, perhaps with centre, or region, and not both")


def checked_repeats(every: Any, times: Any) -> tuple[float | None, int | None]:
    """As an event holds them: (None, 1) for what happens once."""
    if times is not None:
        times = check.whole("times", times, 1, MAX_REPEATS)
    if every is None:
        if times not in (None, 1):
            raise ValueError(f"times={times} needs every, the steps from one repeat to the next")
        return None, 1
    every = _without_round_off(check.positive("every", every))
    return (None, 1) if times == 1 else (every, times)


def checked_aim(action: str, radius: Any, centre: Any, region: Any, clones: Any) -> dict[str, Any]:
    """The fields that say which cells a kill reaches."""
    is_everywhere = radius is None and centre is None and region is None
    place = {} if is_everywhere else checked_place(f"{action} in a part of the lattice", radius, centre, region)
    return {**place, "clones": checked_labels(clones)}


def checked_changes(action: str, changes: Mapping[str, Any]) -> NewValues:
    """New values for at least one parameter."""
    if not changes:
        raise ValueError(f"{action} needs a new value for at least one of {', '.join(RANGES)}")
    names = [check.choice("each treated parameter", name, RANGES) for name in sorted(changes)]
    return tuple((name, checked_change(name, changes[name])) for name in names)


def checked_label(argument: str, label: Any) -> Label:
    """The name of a clone, or the value of a graded one."""
    if isinstance(label, str):
        return str(label)
    try:
        return check.real(argument, label)
    except TypeError:
        raise TypeError(f"{argument} must be a clone's name, or its value if graded, not {check.show(label)}") from None


def checked_labels(clones: Any) -> tuple[Label, ...] | None:
    """One clone or several; None for all."""
    if clones is None:
        return None
    given = clones if np.iterable(clones) and not isinstance(clones, str) else [clones]
    labels = {checked_label("each entry of clones", label) for label in islice(given, _LONGEST_LIST)}
    if not labels:
        raise ValueError(f"clones must name at least one clone, not {check.show(clones)}; leave it out for all")
    return tuple(sorted(labels, key=lambda label: (isinstance(label, str), label)))
