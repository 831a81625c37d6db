"""The go-or-grow lattice-gas cellular automaton: the model, initial states and the simulator."""

from importlib import import_module as _import_module

from . import initial
from ._checks import ReliabilityWarning
from ._model import Model
from ._simulate import simulate
from ._version import __version__

__all__ = ["Model", "ReliabilityWarning", "__version__", "initial", "simulate"]


def __getattr__(name: str) -> object:
    """`lgca.plot` imports Matplotlib, so it loads on first use."""
    if name == "plot":
        return _import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
