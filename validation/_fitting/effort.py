"""Counting the work of a fit, so that it can be bounded in the same way on every machine.

The unit is the work on one reading in one evaluation of a law. A second holds about 40 million of them.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from contextvars import ContextVar

_counting: ContextVar[Effort | None] = ContextVar("effort", default=None)


class EffortSpentError(Exception):
    """A task has used up the work that it was allowed."""


class Effort:
    """What is `left` to spend. It counts the work that one thread does within `with`."""

    def __init__(self, allowed: float = math.inf) -> None:
        self.allowed = allowed
        self.spent = 0
        self.kept: dict[Hashable, int] = {}

    @property
    def left(self) -> float:
        return self.allowed - self.spent

    def __enter__(self) -> Effort:
        self._token = _counting.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _counting.reset(self._token)


def spend(work: int) -> None:
    if effort := _counting.get():
        effort.spent += work


def spend_once(result: Hashable, work: int) -> None:
    """For a result that is kept, and perhaps extended: `work` is what all of it has taken so far.

    Whether it was really still in a cache depends on other threads, so that must not bear on the count.
    """
    if effort := _counting.get():
        further = max(work - effort.kept.get(result, 0), 0)
        effort.kept[result] = effort.kept.get(result, 0) + further
        effort.spent += further


def stop_if_spent() -> None:
    if (effort := _counting.get()) and effort.left <= 0:
        raise EffortSpentError
