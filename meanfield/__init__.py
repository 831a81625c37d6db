"""Mean-field theories of the go-or-grow automaton: closures, fronts, bifurcations and extinction."""

from importlib import import_module as _import_module

from ._bifurcations import Bifurcation, bifurcations, branches
from ._birth_death import BirthDeathChain
from ._boundaries import boundaries
from ._branching import Invasion, extinction_probability, invasion
from ._closures import derive
from ._control import dies_out, front_stops
from ._custom import custom
from ._dispersion import dispersion
from ._errors import IllPosedError, NoFrontError
from ._front import Front, front
from ._iterate import iterate
from ._nucleus import critical_radius
from ._phase import phase_diagram
from ._solve import solve
from ._theory import FixedPoint, Theory
from ._units import Units

__all__ = [
    "Bifurcation",
    "BirthDeathChain",
    "FixedPoint",
    "Front",
    "IllPosedError",
    "Invasion",
    "NoFrontError",
    "Theory",
    "Units",
    "bifurcations",
    "boundaries",
    "branches",
    "critical_radius",
    "custom",
    "derive",
    "dies_out",
    "dispersion",
    "extinction_probability",
    "front",
    "front_stops",
    "invasion",
    "iterate",
    "phase_diagram",
    "solve",
]


def __getattr__(name: str) -> object:
    """`meanfield.plot` imports Matplotlib, so it loads on first use."""
    if name == "plot":
        return _import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
