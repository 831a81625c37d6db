"""The page in the browser. It needs the extra `explore`, and calls only the public interface of the library."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .server import Explorer

__all__ = ["explore"]


def explore(port: int = 0) -> Explorer:
    """Start the explorer in the background, for this computer only.

    Parameters
    ----------
    port
        Where it listens; 0 takes a free port.

    Returns
    -------
    Explorer
        Its `url`, and `stop()`. As the last line of a notebook's cell, it shows the page.
    """
    if find_spec("panel") is None:
        raise ModuleNotFoundError("the explorer needs Panel; in the clone, run `pip install '.[explore]'`")
    from .server import Explorer

    explorer = Explorer()
    explorer.start(port)
    return explorer
