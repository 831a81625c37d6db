"""Numba's compiler, with the options that every kernel shares and a cache that survives upgrades.

Numba's own cache watches only the file that defines a kernel, and has no public way to watch more. So this module
relies on private parts of Numba. Wherever those are not as expected, kernels are compiled afresh in each process.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("lgca", "meanfield", "validation")
_IMPORT = re.compile(r"^from (\.*)([\w.]*) import ([\w, ]*)", re.MULTILINE)


class _SourceCache:
    """Stands in for Numba's cache of one function, and adds a digest of all our files that the function can see."""

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core.caching import FunctionCache

        self._digest = _digest(Path(function.__code__.co_filename))
        self._inner = FunctionCache(function)
        self._load, self._save = self._inner.load_overload, self._inner.save_overload
        # The version is compared before anything is unpickled, so classes that have moved do no harm either.
        self._inner._cache_file._version += self._digest  # noqa: SLF001

    # The digest is part of each key as well, so a stale kernel is not found even if Numba ignores that version.
    def load_overload(self, signature: Any, *arguments: Any, **options: Any) -> Any:
        found = None
        with suppress(Exception):  # whatever went wrong, compiling mends it
            found = self._load((signature, self._digest), *arguments, **options)
        if found is None:
            _say_compiling()
        return found

    def save_overload(self, signature: Any, *arguments: Any, **options: Any) -> None:
        with suppress(Exception):
            self._save((signature, self._digest), *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        """All else is as for a function that is not cached, which can be neither stale nor at fault."""
        from numba.core.caching import NullCache

        return getattr(self._inner if name in ("cache_path", "flush") else NullCache(), name)


def jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile without the GIL, and cache on disk wherever a folder can be written."""
    options = {"nogil": True, "error_model": "numpy", **_if_known(no_cfunc_wrapper=True), **options}
    kernel = numba.njit(function, **options)
    with suppress(ImportError):
        from .parts import give_part

        give_part(kernel, options)
    with suppress(Exception):  # no writable cache folder, no source, or a Numba that caches in another way
        from numba.core.caching import NullCache

        if isinstance(kernel._cache, NullCache):  # noqa: SLF001
            kernel._cache = _SourceCache(function)  # noqa: SLF001
    return kernel


def in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    """For kernels that allocate nothing. They count no references, which makes views of rows free.

    So they must not return an array to a kernel that does count them.
    """
    return jit(function, **_if_known(_nrt=False))


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For small kernels on tiny arrays, where a call would cost more than the work. They cannot allocate.

    Their sums may be reordered.
    """
    return jit(function, forceinline=True, fastmath={"reassoc", "contract", "nsz"}, **_if_known(_nrt=False))


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of some private options that this Numba has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@cache
def _say_compiling() -> None:
    """Once in a process."""
    if sys.stderr is not None:
        print(
            "go-or-grow: compiling for this machine, which takes some seconds and is kept", file=sys.stderr, flush=True
        )


@cache
def _digest(file: Path) -> str:
    """Of a module, and of all of ours that it imports, directly or not."""
    digests: dict[Path, bytes] = {}
    waiting = [file]
    while waiting:
        path = waiting.pop()
        if path not in digests:
            digests[path], imported = _read(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """The digest of a module, and the modules of ours that it imports at its top."""
    text, imported = file.read_text("utf-8"), []
    for dots, module, names in _IMPORT.findall(text):
        if not dots and module.partition(".")[0] not in _PACKAGES:
            continue
        package = file.parents[len(dots) - 1] if dots else _ROOT
        base = package.joinpath(*module.split("."))
        submodules = [base / f"{name}.py" for name in re.findall(r"\w+", names)]
        candidates = [*submodules, base.with_suffix(".py"), base / "__init__.py"]
        imported += [path for path in candidates if path.is_file()]
    return hashlib.sha256(text.encode()).digest(), imported
