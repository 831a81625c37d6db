"""One substance: how it spreads, what takes it up, and where it comes from."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model import AXES, RANGES, Mask, number_or_formula
from .._support import checks as check
from .._support.labelled import in_lattice_order
from .._support.packed import Packed
from .._support.pictures import read_brightness
from .._support.types import Formula, PathLike

SUPPLIES = ("medium", "edge")
_LARGEST = 1e15  # of a diffusivity, a rate or a level: products of them must not overflow
_USUAL_LEVEL = 1.0
_BRIGHT = 0.5  # from which a pixel is a vessel
# A substance's name is a word in formulas, a keyword of `Protocol.dose`, and a variable in results.
_TAKEN = {
    *RANGES, *AXES, "rho", "self", "step", "half_life", "every", "times", "run", "time", "density", "moving",
    "resting", "cells", "radius", "profile", "field", "clone", "clones", "channel", "component", "stream", "parent",
    "state", "x_shift", "dose_used", "adapting", "adaptation",
}  # fmt: skip
_TAKEN_PREFIXES = ("final_", "start_", "mean_", "clone_")


@dataclass(frozen=True, init=False, repr=False)
class Substance:
    """Something that spreads between the cells, by ∂t c = D ∇²c − uptake − decay · c. It is never negative.

    Parameters
    ----------
    name
        The word that stands for it in formulas, doses and results.
    diffusion
        D, in squared node spacings per step. `meanfield.Units.substance` converts from µm²/s.
    uptake
        What is taken up in a step, as a formula in `rho` and the substances. A negative one is secretion. It acts on
        empty nodes too, unless it has a factor `rho`.
    decay
        A rate per step.
    supply
        Where it is held at `level`: "medium", the empty nodes that connect to the lattice's edge; "edge"; vessels, as a
        boolean array or as the bright pixels of a PNG; or None for nowhere.
    level
        Of the supply. Use 0 for a drug that `Protocol.dose` gives, and for what the medium carries away.

    Examples
    --------
    >>> Substance("oxygen", diffusion=18000, uptake="40*rho*oxygen/(0.02 + oxygen)")
    oxygen: diffusion 18000, uptake 40*rho*oxygen/(0.02 + oxygen), held at 1 in the medium
    """

    name: str
    diffusion: float
    uptake: float | str
    decay: float
    supply: str | Packed | None
    level: float

    def __init__(
        self, name: str, diffusion: float, uptake: Formula = 0.0, decay: float = 0.0,
        supply: str | ArrayLike | PathLike | None = "medium", level: float = _USUAL_LEVEL,
    ) -> None:  # fmt: skip
        name = _checked_name(name)
        vars(self).update(
            name=name,
            diffusion=check.real(f"diffusion of {name}", diffusion, 0, _LARGEST),
            uptake=number_or_formula(f"uptake of {name}", uptake, -math.inf, math.inf),
            decay=check.real(f"decay of {name}", decay, 0, _LARGEST),
            supply=_checked_supply(name, supply),
            level=check.real(f"level of {name}", level, 0, _LARGEST),
        )
        if self.supply is None and self.level not in (0, _USUAL_LEVEL):
            raise ValueError(
                f"level of {name} is that of its supply, and cannot be {self.level:g} without one, as a substance "
                "starts at its steady state; give it a supply, or leave out the level"
            )

    def __repr__(self) -> str:
        parts = [f"diffusion {self.diffusion:g}"]
        if self.uptake:
            parts.append(f"uptake {self.uptake}")
        if self.decay:
            parts.append(f"decay {self.decay:g}")
        if isinstance(self.supply, Packed):
            parts.append(f"held at {self.level:g} on {self.supply.array().sum()} nodes")
        elif self.supply:
            parts.append(f"held at {self.level:g} {'in' if self.supply == 'medium' else 'at'} the {self.supply}")
        return f"{self.name}: {', '.join(parts)}"


def rescaled_substance(substance: Substance, time: float, length: float) -> Substance:
    """In units that are so many of its own times and lengths."""
    uptake = substance.uptake
    return Substance(
        substance.name,
        substance.diffusion * time / length**2,
        f"{time!r}*({uptake})" if isinstance(uptake, str) else time * uptake,
        substance.decay * time,
        substance.supply,
        substance.level,
    )


def supply_mask(substance: Substance, shape: tuple[int, ...], walls: Mask | None) -> Mask:
    """The nodes that always hold it; for the medium, those from which that is sought. A vessel may lie in a wall."""
    if substance.supply is None:
        return np.zeros(shape, bool)
    if isinstance(substance.supply, Packed):
        if substance.supply.shape != shape:
            raise ValueError(
                f"supply of {substance.name} must have the lattice's shape {shape}, not {substance.supply.shape}"
            )
        return substance.supply.array().astype(bool)
    edge = np.ones(shape, bool)
    edge[(slice(1, -1),) * len(shape)] = False
    if walls is not None:
        edge &= ~walls
    if not edge.any():
        raise ValueError(
            f"supply={substance.supply!r} of {substance.name} needs the lattice's edge, which is all wall; "
            "give its supply as an array"
        )
    return edge


def _checked_name(name: Any) -> str:
    from .._support.formula import CONSTANTS, FUNCTIONS

    if not isinstance(name, str) or not (name.isascii() and name.isidentifier() and name[0].isalpha()):
        raise ValueError(f"name must be a word of letters, digits and _, such as 'oxygen', not {check.show(name)}")
    if name in {*_TAKEN, *CONSTANTS, *FUNCTIONS} or name.startswith(_TAKEN_PREFIXES) or name.endswith("_field"):
        raise ValueError(f"name cannot be {name!r}, which means something else in formulas or results; choose another")
    return str(name)


def _checked_supply(name: str, supply: Any) -> str | Packed | None:
    argument = f"supply of {name}"
    if supply is None or isinstance(supply, Packed):
        return supply
    if isinstance(supply, str) and not supply.lower().endswith(".png"):
        return check.choice(f"{argument}, unless it is an array or a PNG,", supply, SUPPLIES)
    if isinstance(supply, str | os.PathLike):
        supply = read_brightness(supply) >= _BRIGHT
    mask = check.reals(argument, in_lattice_order(argument, supply), 0, 1)
    if not 1 <= mask.ndim <= len(AXES) or (mask % 1).any() or not mask.any():
        raise ValueError(
            f"{argument} must be a boolean array in the lattice's shape, and true somewhere, not {check.show(supply)}"
        )
    return Packed.of(mask)
