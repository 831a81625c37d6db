"""Numba's compiler, with the options that every kernel shares and a cache that survives upgrades."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (\.*)([\w.]*) import (\w*)", re.MULTILINE)


class _SourceCache(FunctionCache):
    """Numba watches only the file that defines a kernel. This watches all of ours that the file imports, too."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The version is compared before anything is unpickled, so classes that have moved do no harm either.
        self._cache_file._version += _digest(Path(function.__code__.co_filename))  # noqa: SLF001


def jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile without the GIL, and cache on disk wherever a folder can be written."""
    kernel = numba.njit(function, nogil=True, error_model="numpy", **options)
    with suppress(RuntimeError, OSError):  # no writable cache folder, or no source
        kernel._cache = _SourceCache(function)  # noqa: SLF001
    return kernel


def in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    """For kernels that allocate nothing. They count no references, which makes views of rows free."""
    return jit(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For small kernels on tiny arrays, where a call would cost more than the work. They cannot allocate.

    Their sums may be reordered.
    """
    return jit(function, forceinline=True, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


@cache
def _digest(file: Path) -> str:
    found, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path], imported = _read(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(found.values()))).hexdigest()


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """The digest of a module, and the modules of ours that it imports at its top."""
    text, imported = file.read_text("utf-8"), []
    for dots, module, name in _IMPORT.findall(text):
        if dots or module.partition(".")[0] in ("lgca", "meanfield"):
            base = (file.parents[len(dots) - 1] if dots else _ROOT).joinpath(*module.split("."))
            candidates = (base / f"{name}.py", base.with_suffix(".py"), base / "__init__.py")
            imported += [path for path in candidates if path.is_file()]
    return hashlib.sha256(text.encode()).digest(), imported
