"""Mean-field theories of the go-or-grow automaton: closures, fronts, bifurcations and extinction."""

from importlib import import_module as _import_module

from lgca._support.version import keep_importable as _keep_importable

from ._closures import derive
from ._core import FixedPoint, IllPosedError, NoFrontError, Theory, Units, custom
from ._few_cells import BirthDeathChain, Invasion, extinction_probability, invasion
from ._fronts import Front, front
from ._lattice import dispersion, iterate
from ._parameters import Bifurcation, bifurcations, boundaries, branches, dies_out, front_stops, phase_diagram
from ._pde import critical_radius, equation, solve
from ._prediction import predict
from ._selection import contest, fitness, invasibility
from ._systems import System, phenotypes, system

__all__ = [
    "Bifurcation",
    "BirthDeathChain",
    "FixedPoint",
    "Front",
    "IllPosedError",
    "Invasion",
    "NoFrontError",
    "System",
    "Theory",
    "Units",
    "bifurcations",
    "boundaries",
    "branches",
    "contest",
    "critical_radius",
    "custom",
    "derive",
    "dies_out",
    "dispersion",
    "equation",
    "extinction_probability",
    "fitness",
    "front",
    "front_stops",
    "invasibility",
    "invasion",
    "iterate",
    "phase_diagram",
    "phenotypes",
    "predict",
    "solve",
    "system",
]

for _old in ("_bifurcations", "_birth_death", "_branching", "_errors", "_front", "_theory", "_units"):
    _keep_importable(f"meanfield.{_old}", "meanfield")
_keep_importable("meanfield._custom", "meanfield._core.custom")
_keep_importable("meanfield._pde.walls", "meanfield._pde.conditions")


def __getattr__(name: str) -> object:
    """`meanfield.plot` imports Matplotlib, so it loads on first use."""
    if name == "plot":
        return _import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
