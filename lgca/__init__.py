"""The go-or-grow lattice-gas cellular automaton: the model, initial states and the simulator."""

from importlib import import_module as _import_module

from . import initial
from ._model import Clones, Model, Protocol, Tissue
from ._simulator import simulate
from ._substances import Environment, Substance
from ._support.checks import ReliabilityWarning
from ._support.version import __version__
from ._support.version import keep_importable as _keep_importable

__all__ = [
    "Clones",
    "Environment",
    "Model",
    "Protocol",
    "ReliabilityWarning",
    "Substance",
    "Tissue",
    "__version__",
    "initial",
    "simulate",
]

_keep_importable("lgca._recipe", "lgca._model.starts")
_keep_importable("lgca._checks", "lgca._support.checks")


def __getattr__(name: str) -> object:
    """`lgca.plot` imports Matplotlib, so it loads on first use."""
    if name == "plot":
        return _import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
