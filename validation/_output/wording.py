"""Lets an application put the library's advice into its own words, in pages too."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_rewrite: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)


@contextmanager
def wording(rewrite: Callable[[str], str]) -> Iterator[None]:
    """Within the block, `worded` applies `rewrite`."""
    token = _rewrite.set(rewrite)
    try:
        yield
    finally:
        _rewrite.reset(token)


def worded(text: str) -> str:
    return _rewrite.get()(text)
