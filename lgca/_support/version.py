"""The version of the package and of its files, and how a result records them."""

__version__ = "0.2.0"
FORMAT_VERSION = 3


def stamp(kind: str) -> dict[str, str | int]:
    """The attributes that mark a result as ours."""
    return {"go_or_grow": kind, "version": __version__, "format_version": FORMAT_VERSION}


def storable_seed(seed: int) -> int | str:
    """netCDF has no integers beyond 64 bits."""
    return seed if seed < 2**63 else str(seed)
