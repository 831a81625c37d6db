"""Writing files so that a failure never harms what was there."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from . import checks as check


def as_path(name: str, path: Any) -> Path:
    """A path given as text or as a `Path`."""
    if not isinstance(path, str | os.PathLike) or path == "":
        raise TypeError(f"{name} must be a path, not {check.show(path)}")
    return Path(path).expanduser()


def writable(name: str, path: Any, *, folder: bool) -> Path:
    """Refuse, before any long work, a place that could not be written afterwards. Nothing is created."""
    place = as_path(name, path)
    if place.exists() and place.is_dir() != folder:
        wanted, found = ("folder", "file") if folder else ("file", "folder")
        raise ValueError(f"{name} must name a {wanted}, but {str(place)!r} is a {found}")
    home = place.absolute() if folder else place.absolute().parent
    existing = next(parent for parent in (home, *home.parents) if parent.exists())
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        raise ValueError(f"{name}={str(place)!r} cannot be written: {str(existing)!r} is not a writable folder")
    return place


@contextmanager
def replacing(path: Any, suffix: str = ".part") -> Iterator[Path]:
    """Yield a draft to write. It takes the place of `path` only once it is whole and on disk."""
    target = writable("path", path, folder=False)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{secrets.token_hex(6)}{suffix}")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_together(files: dict[Path, bytes]) -> None:
    """Replace no file until the drafts of all are written."""
    with ExitStack() as drafts:
        for path, content in files.items():
            drafts.enter_context(replacing(path)).write_bytes(content)
