"""Numba's compiler, with the options that every kernel shares."""

from collections.abc import Callable
from typing import Any

import numba


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile without the GIL, and cache on disk wherever a folder can be written."""
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # Numba found no writable cache folder
        return numba.njit(function, nogil=True, error_model="numpy")
