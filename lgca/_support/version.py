"""The version of the package and of its files, how a result records them, and what earlier ones left behind."""

import sys

__version__ = "0.3.0"
FORMAT_VERSION = 3


def stamp(kind: str) -> dict[str, str | int]:
    """The attributes that mark a result as ours."""
    return {"go_or_grow": kind, "version": __version__, "format_version": FORMAT_VERSION}


def storable_seed(seed: int) -> int | str:
    """netCDF has no integers beyond 64 bits."""
    return seed if seed < 2**63 else str(seed)


def keep_importable(old: str, new: str) -> None:
    """Let the module name `old` stand for `new`, which has been imported. Pickles name the module of each class."""
    sys.modules[old] = sys.modules[new]
