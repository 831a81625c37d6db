"""Argument checks for all three packages. Each names the argument, the value and what is allowed."""

from __future__ import annotations

import difflib
import inspect
import math
import os
import reprlib
import secrets
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .machine import available_memory

Floats = NDArray[np.float64]
T = TypeVar("T")

_ROOT = Path(__file__).parents[2]
_PACKAGES = tuple(f"{_ROOT / name}{os.sep}" for name in ("lgca", "meanfield", "validation", "go_or_grow"))
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 70
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("warnings", default=None)


class ReliabilityWarning(UserWarning):
    """A result is doubtful. The message says why, and what to do."""


def warn(message: str) -> None:
    """Issue a `ReliabilityWarning` that points at the user's own line."""
    if (listener := _listener.get()) is not None:
        listener(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReliabilityWarning, stacklevel=level)


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Within the block, `warn` calls `listener` in place of warning. Unlike a warnings filter, it suits threads."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Within the block, `warn` adds to a list."""
    messages: list[str] = []
    with warnings_to(messages.append):
        yield messages


def show(value: object) -> str:
    """A short one-line form of any value."""
    return " ".join(_BRIEF.repr(value.item() if isinstance(value, np.generic) else value).split())


def _allowed(low: float, high: float) -> str:
    if high < math.inf:
        return f" from {low:.12g} to {high:.12g}"
    return f" of at least {low:.12g}" if low > -math.inf else ""


def _as_float(value: Any, complaint: str) -> float:
    if isinstance(value, bool | np.bool_ | complex | bytes) or getattr(value, "ndim", 0) > 0:
        raise TypeError(complaint)
    try:
        return float(value.replace("−", "-") if isinstance(value, str) else value)
    except TypeError:
        raise TypeError(complaint) from None
    except (ValueError, OverflowError):
        raise ValueError(complaint) from None


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high]."""
    if isinstance(value, float) and low <= value <= high and math.isfinite(value):
        return float(value) + 0.0  # adding zero turns -0.0 into 0.0
    complaint = f"{name} must be a finite number{_allowed(low, high)}, not {show(value)}"
    number = _as_float(value, complaint)
    if not (math.isfinite(number) and low <= number <= high):
        raise ValueError(complaint)
    return number + 0.0


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, not {show(value)}")
    return number


def whole(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """A whole number in [low, high]; 8.0 counts as one."""
    if (type(value) is int or isinstance(value, np.integer)) and low <= value <= high:
        return int(value)
    complaint = f"{name} must be a whole number{_allowed(low, high)}, not {show(value)}"
    if isinstance(value, str) and value.isdecimal() and low <= int(value) <= high:
        return int(value)
    number = _as_float(value, complaint)
    if not (number.is_integer() and low <= number <= high):
        raise ValueError(complaint)
    return int(number)


def reals(name: str, values: Any, low: float = -math.inf, high: float = math.inf) -> Floats:
    """An array, of any shape, of finite numbers in [low, high]."""
    try:
        if values is None or np.iscomplexobj(values):
            raise TypeError
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or an array of numbers, not {show(values)}") from None
    good = np.isfinite(array) & (array >= low) & (array <= high)
    if not good.all():
        raise ValueError(f"{name} must hold finite numbers{_allowed(low, high)}, not {show(array[~good][0])}")
    return array


def axis(name: str, values: Any) -> Floats:
    """The values of one swept parameter: a flat, non-empty list without repeats."""
    array = np.atleast_1d(reals(name, values))
    if array.ndim != 1 or not array.size or len(np.unique(array)) < array.size:
        raise ValueError(f"{name} must be a flat, non-empty list of different numbers, not {show(values)}")
    return array


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of `options`; a near miss gets a suggestion."""
    if isinstance(value, str) and value in options:
        return str(value)
    complaint = f"{name} must be one of {', '.join(options)}, not {show(value)}"
    if not isinstance(value, str):
        raise TypeError(complaint)
    raise ValueError(complaint + suggestion(value, options))


def suggestion(word: str, options: Collection[str]) -> str:
    """'; did you mean …?', or nothing if no option is close."""
    by_case = {option.lower(): option for option in options}
    near = difflib.get_close_matches(word.lower(), by_case, n=1)
    return f"; did you mean {by_case[near[0]]!r}?" if near else ""


def instance(name: str, value: Any, kind: type[T], described: str) -> T:
    """A value of the given class."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {described}, not {show(value)}")
    return value


def seed_or_new(seed: Any) -> int:
    """The user's seed, or a fresh one."""
    return secrets.randbits(63) if seed is None else whole("seed", seed)


def fits_memory(size: float, what: str, advice: str) -> None:
    """Refuse, before anything is allocated, `size` bytes that the machine cannot spare."""
    if size > 2**26 and size > (free := 0.8 * available_memory()):
        raise ValueError(f"{what} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free; {advice}")
