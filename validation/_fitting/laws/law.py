"""What a law must provide. A new one is a subclass, listed in `LAWS`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import lgca
import meanfield
from lgca._support.checks import Floats

from ..data import Scales
from ..parameters import Parameter, Values

PER_TIME = "per {time}"
SPEED = "{x} per {time}"
GROWTH_RATE = "growth per cell, at low density"
THRESHOLD = "thinner populations die; 0 if none do"
_RISEN = 4.0  # in ln: what a thin seeding gains until it is half way to its capacity


class Wells(NamedTuple):
    """What each growth curve has of its own. Other kinds of data have nothing here."""

    log_starts: Floats
    parameters: dict[str, Floats]  # those that vary between wells

    def over(self, p: Values, well: Any) -> dict[str, Any]:
        """The parameters, with an entry for each of `well` in those that vary."""
        return p | {name: values[well] for name, values in self.parameters.items()}


class DerivedQuantity(NamedTuple):
    """Something that users want, and that follows from the parameters. It is NaN where there is no such thing."""

    meaning: str
    of: Callable[[Values], float]
    dimension: str  # as for a parameter
    is_costly: bool = False  # whether it takes longer than the law's curves


class Law(ABC):
    """`data` is of one of the law's `kinds`, from data.py."""

    name: ClassVar[str]
    formula: ClassVar[str]
    kinds: ClassVar[tuple[str, ...]]
    is_costly: ClassVar[bool] = False  # whether its time goes into compiled code, so that threads help

    @abstractmethod
    def parameters(self, data: Any, fixed: Values) -> list[Parameter]:
        """With ranges that suit the scales of the data."""

    @abstractmethod
    def values(self, p: Values, data: Any, wells: Wells) -> Floats:
        """For each row. It must be quick, and smooth in the parameters, but need hold only near the data."""

    def predicted(self, p: Values, data: Any, wells: Wells) -> Floats:
        """The same, at any time and size."""
        return self.values(p, data, wells)

    def able_to_vary(self, free: list[str]) -> list[str]:
        """Those of the free parameters that can differ between wells."""
        return free

    def usually_varying(self, free: list[str]) -> list[str]:
        """Those for which the data are asked, unless the user says which vary."""
        return ["r", "capacity"]

    def derived(self, data: Any) -> dict[str, DerivedQuantity]:
        return {}

    def warnings(self, p: Values, data: Any, wells: Wells) -> list[str]:
        """What is numerically doubtful about this solution."""
        return []

    def is_ill_posed(self, p: Values) -> bool:
        """Whether the theory behind the derived quantities does not exist."""
        return False

    def theory(self, p: Values) -> meanfield.Theory | None:
        return None

    def model(self, p: Values) -> lgca.Model | None:
        return None

    def attrs(self) -> dict[str, Any]:
        """What it takes, besides the name, to make the law again."""
        return {}


def rate(scales: Scales, meaning: str = "the rate of growth") -> Parameter:
    """The parameter r. Wells that level off early in an experiment have one far above its duration's scale."""
    slow = 1 / scales.duration
    fast = max(30 * slow, _RISEN / max(scales.rise, 1e-4 * scales.duration))
    return Parameter("r", meaning, usual=(0.5 * slow, fast), bounds=(1e-5 * slow, 1e6 * slow), dimension=PER_TIME)


def capacity(scales: Scales) -> Parameter:
    top, meaning = scales.top, "the value at which growth stops"
    return Parameter("capacity", meaning, (0.7 * top, 4 * top), (1e-3 * top, 1e5 * top), dimension="{value}")
