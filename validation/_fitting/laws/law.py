"""What a law must provide. A new one is a subclass, listed in `LAWS`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import lgca
import meanfield
from lgca._support.checks import Floats

from ..design import Design
from ..parameters import Parameter, Values

Solution = Callable[[Floats], Floats]  # from the logarithm of each well's start to the value in each row


class Derived(NamedTuple):
    """Something that users want, and that follows from the parameters. It is NaN where there is no such thing."""

    meaning: str
    of: Callable[[Values], float]


class Law(ABC):
    name: ClassVar[str]
    formula: ClassVar[str]
    kinds: ClassVar[tuple[str, ...]]  # of data
    is_costly: ClassVar[bool] = False  # whether its time goes into compiled code, so that threads help

    @abstractmethod
    def parameters(self, design: Design, fixed: Values) -> list[Parameter]:
        """With ranges that suit the scales of the data."""

    @abstractmethod
    def solution(self, p: Values, design: Design) -> Solution:
        """Whatever does not depend on the starts is worked out here, once."""

    def derived(self) -> dict[str, Derived]:
        return {}

    def doubts(self, p: Values, design: Design, starts: Floats) -> list[str]:
        """What is numerically doubtful about this solution."""
        return []

    def is_ill_posed(self, p: Values) -> bool:
        """Whether the theory behind the derived quantities does not exist."""
        return False

    def theory(self, p: Values) -> meanfield.Theory | None:
        return None

    def model(self, p: Values) -> lgca.Model | None:
        return None

    def units(self, p: Values) -> meanfield.Units | None:
        return None

    def attrs(self) -> dict[str, Any]:
        """What it takes, besides the name, to make the law again."""
        return {}


def rate(design: Design, meaning: str) -> Parameter:
    """The parameter r."""
    per = 1 / design.duration
    return Parameter("r", meaning, (0.5 * per, 30 * per), (1e-5 * per, 1e6 * per))


def capacity(design: Design, meaning: str = "the value at which growth stops") -> Parameter:
    return Parameter("capacity", meaning, (0.7 * design.top, 4 * design.top), (1e-3 * design.top, 1e5 * design.top))
